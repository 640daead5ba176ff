"""Run a solver and decide how much of its claim to believe."""

from dataclasses import replace
from typing import Any

from flexiramp.errors import SolverError
from flexiramp.solvers.discovery import SolverInfo
from flexiramp.solvers.loading import fill_in, integers_fixed, load, restored_on_failure, snap
from flexiramp.solvers.outcome import Claim, NoSolutionInTime, ReportedInfeasible, ReportedUnbounded, Settings, Status
from flexiramp.solvers.problem import Problem, Row, limits
from flexiramp.solvers.verify import TOLERANCE, constraint_faults, evaluate, first_fault, variable_faults

# Couenne and Bonmin stop an unbounded variable at a large number of their own, and call that optimal.
RUNAWAY = 1e12


def checked_solve(model: Any, info: SolverInfo, settings: Settings) -> tuple[Status, float, float | None]:
    """The status, objective and bound of a checked point, which is left in the model."""
    problem = Problem(model)
    if problem.sos1 and info.name != "scip":
        raise SolverError(
            f"{info.name} does not honour SOS1 constraints such as {problem.sos1[0].name}. Use scip, or a big-M form."
        )
    with restored_on_failure(problem):
        fill_in(problem.unused)
        offered = _feasible_start(problem) if settings.start else None
        claim = _run(problem, info, settings)
        if claim.ending == "infeasible or unbounded":
            claim = _tell_apart(model, info, settings)
        if offered is not None and claim.ending == "infeasible":
            raise SolverError(f"{info.name} reports that the model is infeasible, but the starting point is feasible.")
        if offered is not None and claim.ending == "time limit" and claim.point is None:
            claim = replace(claim, point=offered[1])
        _accept(problem, info, settings, claim)

        objective = evaluate(problem.goal.expr)
        if offered is not None and _better_by(problem, offered[0], objective) > TOLERANCE * max(1.0, abs(objective)):
            _accept(problem, info, settings, replace(claim, point=offered[1]))
            objective = evaluate(problem.goal.expr)
        return _judge(problem, info, settings, claim, objective)


def _run(problem: Problem, info: SolverInfo, settings: Settings) -> Claim:
    if fault := next(constraint_faults(problem.constant_constraints), None):
        raise ReportedInfeasible(f"The model is infeasible: {fault}, and has no free variable.")
    for variable in (*problem.variables, *problem.unused):
        lower, upper = limits(*variable.bounds)
        if lower - upper > TOLERANCE:
            raise ReportedInfeasible(f"The model is infeasible: {variable.name} must lie in [{lower:g}, {upper:g}].")
    if not problem.variables:
        return Claim("converged", [], problem.objective.constant)
    if info.name == "highs":
        from flexiramp.solvers.highs import run_highs

        return run_highs(problem, settings)
    if info.name == "scip":
        from flexiramp.solvers.scip import run_scip

        return run_scip(problem, settings)
    from flexiramp.solvers.coin import run_coin

    return run_coin(problem, info, settings)


def _feasible_start(problem: Problem) -> tuple[float, list[float]] | None:
    """The objective and the point of the current values, if they are feasible."""
    if first_fault(problem):
        return None
    return evaluate(problem.goal.expr), [variable.value for variable in problem.variables]


def _tell_apart(model: Any, info: SolverInfo, settings: Settings) -> Claim:
    """Presolve may prove only "infeasible or unbounded". With no objective, the same model can only be the first."""
    problem = Problem(model)
    problem.objective = Row(0.0, 0.0, 0.0, [], [], None)
    claim = _run(problem, info, settings)
    if claim.point is not None:
        return Claim("unbounded")
    return Claim("time limit" if claim.ending == "time limit" else "infeasible")


def _accept(problem: Problem, info: SolverInfo, settings: Settings, claim: Claim) -> None:
    """Load the claimed point, or raise the reason why there is none to use."""
    if claim.ending == "infeasible":
        caution = "" if info.name in ("highs", "scip") else " It can be wrong about that: try scip."
        raise ReportedInfeasible(f"{info.name} reports that the model is infeasible.{caution}")
    if claim.ending == "unbounded":
        raise ReportedUnbounded(f"{info.name} reports that the model is unbounded.")
    if claim.point is None and claim.ending == "time limit":
        within = "before it stopped" if settings.time_limit is None else f"in {settings.time_limit:g} s"
        raise NoSolutionInTime(f"{info.name} found no feasible point {within}.", claim.bound)
    if claim.point is None:
        raise SolverError(f"{info.name} reported success but returned no point.")

    load(problem, claim.point)
    for variable, (lower, upper) in zip(problem.variables, problem.bounds, strict=True):
        level = variable.value
        if abs(level) >= RUNAWAY and abs(upper if level > 0 else lower) == float("inf"):
            raise ReportedUnbounded(f"The model seems unbounded: {info.name} ran {variable.name} out to {level:.3g}.")
    if fault := next(variable_faults(problem), None) or _snap_or_mend(problem, info, settings, claim):
        called = "called optimal" if claim.ending == "converged" else "returned"
        raise SolverError(f"The point that {info.name} {called} fails the check: {fault}.")


def _snap_or_mend(problem: Problem, info: SolverInfo, settings: Settings, claim: Claim) -> str | None:
    """Round the loaded point, and return its fault if it has one.

    A binary of 1e-7 is whole to a solver, yet lets a flow through a big-M row. If rounding is all that breaks the
    point, the continuous variables are solved for again with the integers held.
    """
    assert claim.point is not None
    snap(problem)
    fault = first_fault(problem)
    if fault is None:
        return None
    load(problem, claim.point)
    if unrounded_fault := first_fault(problem):
        return unrounded_fault
    snap(problem)
    with integers_fixed(problem):
        rest = Problem(problem.model)
        try:
            point = _run(rest, info, replace(settings, start=False)).point
        except SolverError:
            point = None
        if point is None:
            return f"with its integers rounded, {fault}"
        load(rest, point)
    return first_fault(problem)


def _judge(
    problem: Problem, info: SolverInfo, settings: Settings, claim: Claim, objective: float
) -> tuple[Status, float, float | None]:
    """To be optimal needs a solver that converged, and a bound that the recomputed objective meets."""
    if not info.is_global and not problem.is_linear:
        return "local", objective, None
    if not info.is_global and claim.ending == "converged":  # on a linear model its search is exact; it gives no bound
        return "optimal", objective, None
    if claim.bound is None:
        return "best found", objective, None
    size = max(1.0, abs(objective), abs(claim.bound))
    room = _better_by(problem, claim.bound, objective)
    if room < -(TOLERANCE + settings.gap) * size - settings.absolute_gap:  # a checked point beats the bound
        return "best found", objective, None
    closed = room <= max(settings.gap * size, settings.absolute_gap) + TOLERANCE * size
    status: Status = "optimal" if claim.ending == "converged" and closed else "best found"
    return status, objective, claim.bound if room > 0 else objective


def _better_by(problem: Problem, one: float, other: float) -> float:
    return one - other if problem.maximise else other - one
