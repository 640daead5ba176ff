"""Small models whose answers can be worked out by hand."""

import numpy as np
import pyomo.environ as pyo


def two_variables(objective, sense=pyo.maximize):
    """x and y in [0, 4], which add up to 3 at most, or to 5 if the binary z is on."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4))
    model.y = pyo.Var(bounds=(0, 4))
    model.z = pyo.Var(domain=pyo.Binary)
    model.capacity = pyo.Constraint(expr=model.x + model.y <= 3 + 2 * model.z)
    model.goal = pyo.Objective(expr=objective(model), sense=sense)
    return model


def linear():
    """15, at x = 1, y = 4, z = 1."""
    return two_variables(lambda m: m.x + 2 * m.y - m.z + 7)


def bilinear():
    """5.25, at x = y = 2.5, z = 1."""
    return two_variables(lambda m: m.x * m.y - m.z)


def unbounded():
    model = two_variables(lambda m: m.x)
    model.free = pyo.Var(domain=pyo.NonNegativeReals)
    model.link = pyo.Constraint(expr=model.free >= model.x + model.y)
    model.goal.expr = model.free + model.z
    return model


def market_split(slack):
    """Five equations in 45 binaries: branch and bound needs hours. With `slack`, any choice is a feasible point."""
    weights = np.random.default_rng(1).integers(1, 100, size=(5, 45)).tolist()
    model = pyo.ConcreteModel()
    model.z = pyo.Var(range(45), domain=pyo.Binary)
    model.miss = pyo.Var(range(5), bounds=(0, 5000 if slack else 0))
    model.split = pyo.Constraint(
        range(5),
        rule=lambda m, i: sum(w * m.z[j] for j, w in enumerate(weights[i])) + m.miss[i] == sum(weights[i]) // 2,
    )
    model.goal = pyo.Objective(expr=10 + sum(model.miss.values()))
    return model
