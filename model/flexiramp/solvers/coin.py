"""Couenne and Bonmin, the COIN-OR programs: each reads an AMPL .nl file and answers in a .sol file."""

import math
import re
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pyomo.repn.plugins.nl_writer import NLWriter

from flexiramp.errors import SolverError
from flexiramp.solvers.discovery import SolverInfo
from flexiramp.solvers.loading import values_hidden
from flexiramp.solvers.outcome import Claim, Ending, Settings
from flexiramp.solvers.problem import Problem
from flexiramp.solvers.process import run_program

# Both programs count processor time, and look at the clock only between nodes.
SECONDS_OF_GRACE = 2.0

_OPTIONS: dict[str, dict[str, str | float]] = {
    # On a day's market, these two ways of tightening bounds and the rounding heuristic cost more than they save.
    "couenne": {"aggressive_fbbt": "no", "optimality_bt": "no", "local_optimization_heuristic": "no"},
    # Outer approximation cuts off optima of nonconvex models, and the dive ignores the time limit.
    "bonmin": {"algorithm": "B-BB", "heuristic_dive_MIP_fractional": "no"},
}
# By the hundreds of AMPL's result code. 1 is "solved, with doubts", so its point gets no more credit than a time-out's.
_ENDINGS: dict[int, Ending] = {0: "converged", 1: "time limit", 2: "infeasible", 3: "unbounded", 4: "time limit"}
_NO_BOUND = 1e12


def run_coin(problem: Problem, info: SolverInfo, settings: Settings) -> Claim:
    if info.executable is None:
        program = [sys.executable, "-P", str(Path(__file__).with_name("casadi_bonmin.py"))]
    else:
        program = [str(info.executable)]
    seconds = None if settings.time_limit is None else settings.time_limit + SECONDS_OF_GRACE
    with tempfile.TemporaryDirectory(prefix="flexiramp-") as name:
        folder = Path(name)
        written = _write_model(problem, folder / "model.nl", settings.start)
        _write_options(folder / f"{info.name}.opt", info.name, settings)
        run = run_program([*program, "model.nl", "-AMPL"], folder, seconds)
        if run.exit_status is None:
            return Claim("time limit")
        if run.exit_status != 0:
            raise SolverError(f"{info.name} {run.describe()}. Try scip.")
        try:
            code, levels = _read_answer(folder / "model.sol", len(written))
        except FileNotFoundError:
            raise SolverError(f"{info.name} wrote no answer. It {run.describe()}.") from None
        except (ValueError, IndexError):
            raise SolverError(f"{info.name} wrote an answer that cannot be read. It {run.describe()}.") from None
    if code // 100 not in _ENDINGS:
        raise SolverError(f"{info.name} failed with result code {code}. It {run.describe()}.")

    ending, point = _ENDINGS[code // 100], None
    if levels and code not in (410, 411):  # a limit with no feasible point
        by_variable = dict(zip(map(id, written), levels, strict=True))
        point = [by_variable.get(id(variable)) for variable in problem.variables]
    return Claim(ending, point, _bound(run.log, problem.maximise))


def _write_model(problem: Problem, path: Path, start: bool) -> list[Any]:
    """Write the .nl file, and return its variables in its order."""
    with path.open("w", newline="") as file, nullcontext() if start else values_hidden(problem):
        written = NLWriter().write(
            problem.model,
            file,
            linear_presolve=False,
            scale_model=False,
            skip_trivial_constraints=True,
            export_defined_variables=False,
        )
    return list(written.variables)


def _write_options(path: Path, solver: str, settings: Settings) -> None:
    options = _OPTIONS[solver] | {"allowable_fraction_gap": settings.gap, "allowable_gap": settings.absolute_gap}
    if settings.time_limit is not None:
        options["time_limit"] = settings.time_limit
    path.write_text("".join(f"{name} {setting}\n" for name, setting in options.items()))


def _read_answer(path: Path, variables: int) -> tuple[int, list[float]]:
    """The result code and the point, which may be empty.

    A .sol file holds a message, `Options`, some counts, the duals, the point, and `objno 0 CODE`.
    """
    lines = [line.strip() for line in path.read_text(errors="replace").splitlines()]
    words = " ".join(lines[lines.index("Options") + 1 :]).split()
    _, duals, _, primals = map(int, words[int(words[0]) + 1 :][:4])
    numbers = words[int(words[0]) + 5 : words.index("objno")]
    if primals not in (0, variables) or len(numbers) != duals + primals:
        raise ValueError("the counts do not fit the model")
    return int(words[words.index("objno") + 2]), [float(number) for number in numbers[duals:]]


def _bound(log: str, maximise: bool) -> float | None:
    """The bound in the log, where it is always that of a minimisation."""
    if printed := re.findall(r"^Lower bound:\s+(-?\d+\.?\d*(?:e[-+]?\d+)?)\s*$", log, re.MULTILINE):
        bound = float(printed[-1])
        if bound:  # Couenne prints six digits, so allow for their rounding
            bound -= 0.5 * 10 ** (math.floor(math.log10(abs(bound))) - 5)
        if abs(bound) < _NO_BOUND:
            return -bound + 0.0 if maximise else bound
    return None
