"""A Pyomo model read once into rows of coefficients, which HiGHS and SCIP take far faster than expression trees."""

import math
from dataclasses import dataclass
from typing import Any

from pyomo.core import Constraint, Objective, SOSConstraint, Var, maximize, value
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn.standard_repn import generate_standard_repn

from flexiramp.errors import InputError, SolverError


@dataclass(frozen=True)
class Row:
    """lower <= constant + Σ linear + Σ quadratic + rest <= upper, by column number. `rest` is a Pyomo expression."""

    lower: float
    upper: float
    constant: float
    linear: list[tuple[int, float]]
    quadratic: list[tuple[int, int, float]]
    rest: Any

    @property
    def is_linear(self) -> bool:
        return not self.quadratic and self.rest is None


def limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Pyomo's pair of bounds, with infinities for its Nones."""
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


class Problem:
    """The active parts of a model. `variables` holds, by column, the free variables in use; `unused` the rest."""

    def __init__(self, model: Any) -> None:
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"A model needs exactly one active objective, and this one has {len(objectives)}.")
        self.model = model
        self.goal = objectives[0]
        self.maximise: bool = self.goal.sense == maximize
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.sos1 = list(model.component_data_objects(SOSConstraint, active=True))
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}

        self.objective = self._read(self.goal, None, self.goal.expr, None)
        self.rows: list[Row] = []
        self.constant_constraints: list[Any] = []
        for constraint in self.constraints:
            row = self._read(constraint, *constraint.to_bounded_expression(evaluate_bounds=True))
            if row.is_linear and not row.linear:
                self.constant_constraints.append(constraint)
            else:
                self.rows.append(row)
        self.sos1_columns = [self._read_sos1(group) for group in self.sos1]
        self.unused = [v for v in model.component_data_objects(Var) if not v.fixed and id(v) not in self._columns]
        self.bounds = [limits(*((v.value, v.value) if v.fixed else v.bounds)) for v in self.variables]
        self.integer: list[bool] = [variable.is_integer() for variable in self.variables]
        self.is_linear = self.objective.is_linear and all(row.is_linear for row in self.rows)

    def column(self, variable: Any) -> int:
        """The variable's column, which is given on first sight."""
        column = self._columns.get(id(variable))
        if column is None:
            column = self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _read(self, part: Any, lower: float | None, body: Any, upper: float | None) -> Row:
        terms = generate_standard_repn(body)
        if not all(map(math.isfinite, (terms.constant, *terms.linear_coefs, *terms.quadratic_coefs))):
            raise InputError(f"{part.name} has a coefficient that is not a finite number.")
        if terms.nonlinear_expr is not None:
            for variable in identify_variables(terms.nonlinear_expr, include_fixed=False):
                self.column(variable)
        linear = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        quadratic = zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
        return Row(
            *limits(lower, upper),
            float(terms.constant),
            [(self.column(x), float(a)) for x, a in linear if a],
            [(self.column(x), self.column(y), float(a)) for (x, y), a in quadratic if a],
            terms.nonlinear_expr,
        )

    def _read_sos1(self, group: Any) -> list[int]:
        if group.level != 1:
            raise SolverError(f"{group.name} is an SOS{group.level} constraint, and only SOS1 is supported.")
        return [self.column(member) for member in group.get_variables() if not member.fixed or value(member) != 0]
