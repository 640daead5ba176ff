"""Read the matrix off a Pyomo market model, with whatever a user has added to it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from flexiramp.arrays import Ints
from flexiramp.case import Case
from flexiramp.errors import InputError
from flexiramp.lp import Program
from flexiramp.lp.program import ABSENT
from flexiramp.market.model import VARIABLES, Model, index_of

_COLUMNS = VARIABLES | {"block": (*VARIABLES["block"], "block_full"), "unit": (*VARIABLES["unit"], "headroom_is_less")}
_ROWS = {
    "block": ("block_filled", "next_block_opened", "empty_block_passed"),
    "unit": (
        *("total_output", "ramp_up_limit", "ramp_down_limit", "flex_up_limit", "flex_down_limit"),
        *("headroom", "earlier_headroom", "footroom", "reserve_within_room", "room_is_reserve_max", "room_is_headroom"),
    ),
    "bus": ("balance",),
    "line": ("line_limit",),
    "hour": ("reserve_requirement", "flex_up_requirement", "flex_down_requirement"),
}


def compile_model(model: Model, case: Case) -> Program:
    """The program of a linear model from `build_model`. Fixed variables, such as the offers, become numbers."""
    variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    column = {id(v): n for n, v in enumerate(variables)}
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        raise InputError("The market model needs exactly one active objective, and it must be a cost to minimise")
    if any(key not in model.accepted or model.accepted[key].fixed for key in index_of(case, "block")):
        raise InputError("The model must be built from this case, and limit its blocks by constraints, not `fix`")

    def linear(component: Any, expression: Any) -> Any:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{component.name} is not linear, and the clearing needs linear rows to find prices")
        return form

    forms = [linear(row, row.body) for row in constraints]
    ends = np.cumsum([0] + [len(form.linear_vars) for form in forms])
    entries = [float(a) for form in forms for a in form.linear_coefs]
    places = np.array([column[id(v)] for form in forms for v in form.linear_vars], dtype=np.int32)
    matrix = sparse.csr_array((entries, places, ends), shape=(len(forms), len(variables)))
    matrix.eliminate_zeros()
    constant = np.array([form.constant for form in forms], dtype=float)
    objective = linear(objectives[0], objectives[0].expr)
    cost = np.zeros(len(variables))
    cost[[column[id(v)] for v in objective.linear_vars]] = objective.linear_coefs

    def bounds(items: list[Any]) -> tuple[Any, Any]:
        lower = np.array([-np.inf if item.lb is None else item.lb for item in items], dtype=float)
        return lower, np.array([np.inf if item.ub is None else item.ub for item in items], dtype=float)

    (lower, upper), (row_lower, row_upper) = bounds(variables), bounds(constraints)
    return Program(
        cost,
        lower,
        upper,
        np.array([v.is_integer() for v in variables]),
        matrix,
        row_lower - constant,
        row_upper - constant,
        np.zeros(len(forms), dtype=bool),
        _families(model, case, _COLUMNS, column),
        _families(model, case, _ROWS, {id(row): n for n, row in enumerate(constraints)}),
    )


def _families(model: Model, case: Case, names: dict[str, Any], position: dict[int, int]) -> dict[str, Ints]:
    families = {}
    for axis, members in names.items():
        index = index_of(case, axis)
        for name in members:
            component = model.component(name)
            present = {} if component is None else {key: position.get(id(v), ABSENT) for key, v in component.items()}
            places = np.array([present.get(key, ABSENT) for key in index], dtype=int)
            families[name] = places if axis == "hour" else places.reshape(case.n_hours, len(index) // case.n_hours)
    return families


def is_customised(program: Program, standard: Program) -> bool:
    """Whether a compiled model differs in any number from the one that `build_model` gives."""
    vectors = ("cost", "lower", "upper", "row_lower", "row_upper")
    if not all(np.array_equal(getattr(program, name), getattr(standard, name)) for name in vectors):
        return True
    return bool((program.matrix != standard.matrix).nnz)
