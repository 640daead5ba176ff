"""Solve a wide linear program on the few columns that matter, given a fair guess at its duals.

In a large market most blocks are far from the price, and are simply full or empty. They stay out of the solver
until the duals say that they should move, or a violated row names them.
"""

from typing import Any

import highspy
import numpy as np

from flexiramp.arrays import Flags, Floats, Ints
from flexiramp.lp.program import Program
from flexiramp.lp.simplex import FEASIBILITY, Simplex, Solution

_WIDE = 20_000
_FIRST_SHARE = 0.05
_WIDENING = 3


def solve_from_guess(program: Program, guess: Floats) -> Solution:
    """The optimum of a linear program. A poor guess costs only time."""
    found = _Sieve(program, guess).solve() if len(program.cost) >= _WIDE else None
    return found or Simplex(program).solve()


class _Sieve:
    """HiGHS holds steps from the guess's own answer, so a column that it lacks is simply a step of zero."""

    def __init__(self, program: Program, guess: Floats) -> None:
        self.program = program
        reduced = program.cost - program.matrix.T @ guess
        side = np.where(reduced < 0, program.upper, program.lower)
        self.origin = np.where(np.isfinite(side), side, np.clip(0.0, program.lower, program.upper))
        self.distance = np.where(np.isfinite(side), np.abs(reduced), 0.0)
        self.activity = program.matrix @ self.origin
        self.column_at, self.row_at = np.full(len(program.cost), -1), np.full(len(program.lazy), -1)
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")

    def solve(self) -> Solution | None:
        """None if the program may be infeasible or unbounded, which is for the whole program to decide."""
        program, share = self.program, _FIRST_SHARE
        self._add_columns(self.distance <= np.quantile(self.distance, share))
        self._add_rows(~program.lazy)
        while True:
            self.highs.run()
            if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                if (share := share * _WIDENING) > 1:
                    return None
                self._add_columns(self.distance <= np.quantile(self.distance, share))
                continue
            answer = self.highs.getSolution()
            x = self.origin + np.append(answer.col_value, 0.0)[self.column_at]
            dual = np.append(answer.row_dual, 0.0)[self.row_at]
            activity, reduced = program.matrix @ x, program.cost - program.matrix.T @ dual
            outside = np.maximum(program.row_lower - activity, activity - program.row_upper)
            rows = (outside > FEASIBILITY) & (self.row_at < 0)
            columns = ((reduced < -FEASIBILITY) & (x < program.upper)) | ((reduced > FEASIBILITY) & (x > program.lower))
            columns[program.matrix[np.flatnonzero(rows)].indices] = True
            if not rows.any() and not (columns & (self.column_at < 0)).any():
                cost = float(program.cost @ x)
                return Solution("optimal", x, dual, cost, cost)
            self._add_columns(columns)
            self._add_rows(rows)

    def _add_columns(self, wanted: Flags) -> None:
        program, new = self.program, np.flatnonzero(wanted & (self.column_at < 0))
        self.column_at[new] = self.highs.getNumCol() + np.arange(len(new))
        lower, upper = program.lower[new] - self.origin[new], program.upper[new] - self.origin[new]
        held = np.flatnonzero(self.row_at >= 0)
        entries = _held(program.matrix[held][:, new].tocsc(), self.row_at[held])
        self.highs.addCols(len(new), program.cost[new], lower, upper, *entries)

    def _add_rows(self, wanted: Flags) -> None:
        program, new = self.program, np.flatnonzero(wanted)
        self.row_at[new] = self.highs.getNumRow() + np.arange(len(new))
        lower, upper = program.row_lower[new] - self.activity[new], program.row_upper[new] - self.activity[new]
        self.highs.addRows(len(new), lower, upper, *_held(program.matrix[new], self.column_at))


def _held(vectors: Any, position: Ints) -> tuple[int, Ints, Ints, Floats]:
    """Compressed rows or columns, cut down to the entries that the solver holds, as HiGHS takes them."""
    index = position[vectors.indices]
    keep = index >= 0
    starts = np.concatenate([[0], np.cumsum(keep)])[vectors.indptr[:-1]]
    return int(keep.sum()), starts, index[keep], vectors.data[keep]
