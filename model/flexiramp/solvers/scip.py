"""SCIP, a global solver for every model here, SOS1 included."""

import math
import operator
import threading
from functools import reduce
from typing import Any

import pyscipopt
from pyomo.common.tee import redirect_fd
from pyomo.core import expr as pyomo_expr
from pyomo.core import value
from pyscipopt.scip import Expr, ExprCons, Term

from flexiramp.errors import SolverError
from flexiramp.solvers.outcome import Claim, Ending, Settings
from flexiramp.solvers.problem import Problem, Row
from flexiramp.solvers.verify import evaluate

_ENDINGS: dict[str, Ending] = {
    "optimal": "converged",
    "gaplimit": "converged",
    "timelimit": "time limit",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible or unbounded",
}
_FUNCTIONS = {"abs": abs} | {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
_OUTPUT_LOCK = threading.Lock()  # overlapping redirections would leave the terminal silent for good


def run_scip(problem: Problem, settings: Settings) -> Claim:
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/gap": settings.gap, "limits/absgap": settings.absolute_gap, "lp/threads": 1})
    if settings.time_limit is not None:
        scip.setParam("limits/time", min(settings.time_limit, scip.infinity()))
    try:
        with _OUTPUT_LOCK, redirect_fd(1), redirect_fd(2):  # errors and the LP solver's warnings go past hideOutput
            columns = _translate(scip, problem, settings.start)
            scip.optimize()
    except Exception as error:  # PySCIPOpt raises nothing narrower
        raise SolverError(f"scip failed: {error}") from error

    status = scip.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status not in _ENDINGS:
        raise SolverError(f"scip failed: it stopped with status {status!r}.")
    best = scip.getBestSol() if scip.getNSols() else None
    point = None if best is None else [scip.getSolVal(best, column) for column in columns]
    bound = scip.getDualbound()
    return Claim(_ENDINGS[status], point, None if scip.isInfinity(abs(bound)) else bound)


def _translate(scip: Any, problem: Problem, start: bool) -> list[Any]:
    columns = [
        scip.addVar(lb=_finite(lower), ub=_finite(upper), vtype=_kind(lower, upper, integer))
        for (lower, upper), integer in zip(problem.bounds, problem.integer, strict=True)
    ]

    def expression(row: Row) -> Any:
        terms = {Term(columns[i]): a for i, a in row.linear}
        terms |= {Term(columns[i], columns[j]): a for i, j, a in row.quadratic}
        return Expr(terms) if row.rest is None else Expr(terms) + _nonlinear(row.rest, problem, columns)

    for row in problem.rows:
        lower, upper = _finite(row.lower - row.constant), _finite(row.upper - row.constant)
        if lower is not None or upper is not None:
            scip.addCons(ExprCons(expression(row), lower, upper))
    for members in problem.sos1_columns:
        if len(members) > 1:
            scip.addConsSOS1([columns[i] for i in members])

    first_point = [(column, v.value) for column, v in zip(columns, problem.variables, strict=True)]
    objective = expression(problem.objective) + problem.objective.constant
    if not problem.objective.is_linear:  # SCIP's objective is linear, so a variable stands in for it
        level = scip.addVar(lb=None)
        scip.addCons(objective - level >= 0 if problem.maximise else objective - level <= 0)
        objective = level
        first_point.append((level, evaluate(problem.goal.expr)))
    scip.setObjective(objective, "maximize" if problem.maximise else "minimize")
    if start:
        _offer(scip, first_point)
    return columns


def _offer(scip: Any, point: list[tuple[Any, float | None]]) -> None:
    """Hand over a first point. SCIP completes a partial one if it can, and drops an infeasible one."""
    known = [(column, level) for column, level in point if level is not None and math.isfinite(level)]
    solution = scip.createSol() if len(known) == len(point) else scip.createPartialSol()
    for column, level in known:
        scip.setSolVal(solution, column, level)
    if len(known) < len(point) or scip.checkSol(solution, printreason=False, original=True):
        scip.addSol(solution)
    else:
        scip.freeSol(solution)


def _nonlinear(node: Any, problem: Problem, columns: list[Any]) -> Any:
    """A Pyomo expression as SCIP's."""
    if not pyomo_expr.numvalue.is_potentially_variable(node) or node.is_fixed():
        return float(value(node))
    if node.is_variable_type():
        return columns[problem.column(node)]
    if node.is_named_expression_type():
        return _nonlinear(node.expr, problem, columns)
    parts = [_nonlinear(part, problem, columns) for part in node.args]
    if isinstance(node, pyomo_expr.SumExpression):
        return reduce(operator.add, parts)
    if isinstance(node, pyomo_expr.ProductExpression):
        return parts[0] * parts[1]
    if isinstance(node, pyomo_expr.DivisionExpression):
        return parts[0] / parts[1]
    if isinstance(node, pyomo_expr.NegationExpression):
        return -parts[0]
    if isinstance(node, pyomo_expr.PowExpression):
        base, power = parts
        return base**power if isinstance(power, float) else pyscipopt.exp(power * pyscipopt.log(base))
    if node.getname() == "tanh":
        return 1 - 2 / (pyscipopt.exp(2 * parts[0]) + 1)
    if node.getname() in _FUNCTIONS:
        return _FUNCTIONS[node.getname()](parts[0])
    raise ValueError(f"it does not know the function {node.getname()}.")


def _kind(lower: float, upper: float, integer: bool) -> str:
    if not integer:
        return "C"
    return "B" if (lower, upper) == (0, 1) else "I"


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
