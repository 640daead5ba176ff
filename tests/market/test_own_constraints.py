import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from flexiramp.case import make_case
from flexiramp.errors import InfeasibleError, InputError
from flexiramp.market import clear
from flexiramp.market.model import build_model

CASE = make_case(demand=[100, 100], p_max=[100, 100], marginal_cost=[10, 30], units=["hydro", "gas"])


def test_an_added_energy_budget_moves_the_dispatch_and_the_price():
    model = build_model(CASE)
    model.water = pyo.Constraint(expr=model.output[1, "hydro"] + model.output[2, "hydro"] <= 120)
    got = clear(CASE, model=model)
    assert got.customised
    assert_allclose(got.dispatch.output, [[60, 40], [60, 40]])
    assert_allclose(got.prices.energy, 30)


def test_an_added_binary_is_fixed_for_the_prices():
    model = build_model(CASE.replace(demand=[110, 100]))
    model.on = pyo.Var(within=pyo.Binary)
    model.least = pyo.Constraint(expr=model.output[1, "gas"] >= 40 * model.on)
    model.most = pyo.Constraint(expr=model.output[1, "gas"] <= 100 * model.on)
    got = clear(CASE.replace(demand=[110, 100]), model=model)
    assert_allclose([*got.dispatch.output[0], got.prices.energy[0, 0]], [70, 40, 10])


def test_a_nonlinear_or_impossible_addition_is_explained():
    model = build_model(CASE)
    model.mine = pyo.Constraint(expr=model.output[1, "gas"] ** 2 <= 4)
    with pytest.raises(InputError, match="mine is not linear"):
        clear(CASE, model=model)
    model.mine.set_value(model.output[1, "gas"] >= 101)
    with pytest.raises(InfeasibleError, match="changes made to its model"):
        clear(CASE, model=model)
