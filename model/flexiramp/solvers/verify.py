"""Test the values in a Pyomo model against the model's own expressions."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core.expr.visitor import evaluate_expression
from pyomo.repn.standard_repn import generate_standard_repn

from flexiramp.solvers.problem import Problem, limits

TOLERANCE = 1e-5


def first_fault(problem: Problem) -> str | None:
    """The first thing wrong with the current values, by name, or None if they are feasible."""
    return next(_faults(problem), None)


def _faults(problem: Problem) -> Iterator[str]:
    yield from variable_faults(problem)
    yield from constraint_faults(problem.constraints)
    for group in problem.sos1:
        nonzero = [member.name for member in group.get_variables() if abs(member.value) > TOLERANCE]
        if len(nonzero) > 1:
            yield f"the SOS1 constraint {group.name} has both {nonzero[0]} and {nonzero[1]} away from zero"
    if not math.isfinite(evaluate(problem.goal.expr)):
        yield f"the objective {problem.goal.name} has no value there"


def variable_faults(problem: Problem) -> Iterator[str]:
    """A line for each variable that has no value, is out of bounds, or should be whole."""
    for variable, (lower, upper), integer in zip(problem.variables, problem.bounds, problem.integer, strict=True):
        level = variable.value
        if level is None or not math.isfinite(level):
            yield f"{variable.name} is {level}"
        elif max(lower - level, level - upper) > TOLERANCE * max(1.0, abs(level)):
            yield f"{variable.name} is {level:.9g}, outside [{lower:.9g}, {upper:.9g}]"
        elif integer and abs(level - round(level)) > TOLERANCE:
            yield f"{variable.name} is {level:.9g}, which is not a whole number"


def constraint_faults(constraints: Iterable[Any]) -> Iterator[str]:
    """A line for each constraint that is missed by more than TOLERANCE times its largest term (or times 1)."""
    for constraint in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        lower, upper = limits(low, high)
        level = evaluate(body)
        if not math.isfinite(level):
            yield f"the constraint {constraint.name} has no value there"
        elif (excess := max(lower - level, level - upper)) > TOLERANCE and excess > TOLERANCE * _largest_term(body):
            yield f"the constraint {constraint.name} is violated by {excess:.6g}"


def evaluate(expression: Any) -> float:
    """The expression's value, or NaN outside its domain."""
    try:
        return float(evaluate_expression(expression))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _largest_term(body: Any) -> float:
    terms = generate_standard_repn(body)
    sizes = [terms.constant, 0.0 if terms.nonlinear_expr is None else evaluate(terms.nonlinear_expr)]
    sizes += [a * x.value for x, a in zip(terms.linear_vars, terms.linear_coefs, strict=True)]
    sizes += [a * x.value * y.value for (x, y), a in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)]
    return max(map(abs, sizes))
