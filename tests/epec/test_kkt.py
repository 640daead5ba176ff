"""Textbook bilevel problems, each through the code that also states the market's KKT conditions."""

import pyomo.environ as pyo
import pytest

from flexiramp.epec import add_kkt
from flexiramp.errors import InputError, SolverError

SOS1 = pytest.param("sos1", "scip", None, id="sos1")
BIG_M = pytest.param("big-m", "scip", 1e4, id="big-m")
FORMS = [SOS1, BIG_M, pytest.param("big-m", "highs", 1e4, id="big-m on highs")]


def bard():
    """Bard's example 5.1.1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for row in (m.x + m.y >= 3, m.y <= 2 * m.x, 2 * m.x + m.y <= 12, 3 * m.x - 2 * m.y <= 4):
        m.rows.add(row)
    m.follower = pyo.Objective(expr=m.y)
    return m


def trap():
    """Pineda and Morales's example of a big-M that looks safe and is not."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, None))
    m.row = pyo.Constraint(expr=m.x - 0.01 * m.y <= 1)
    m.follower = pyo.Objective(expr=m.y)
    return m


@pytest.mark.parametrize(("form", "solver", "dual_bound"), FORMS)
def test_bards_leader_reaches_minus_twelve(form, solver, dual_bound):
    m = bard()
    kkt = add_kkt(m, [m.x], complementarity=form, dual_bound=dual_bound)
    m.leader = pyo.Objective(expr=m.x - 4 * m.y)
    answer = kkt.solve(solver)
    assert (m.x.value, m.y.value, answer.outcome.objective) == pytest.approx((4, 4, -12), abs=1e-5)
    assert answer.status == ("optimal" if form == "sos1" else "optimal under assumed bounds")


@pytest.mark.parametrize(("form", "solver", "dual_bound"), FORMS)
def test_the_big_m_trap_has_its_true_optimum(form, solver, dual_bound):
    m = trap()
    kkt = add_kkt(m, [m.x], complementarity=form, dual_bound=dual_bound, slack_bound=1e3)
    m.leader = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    kkt.solve(solver)
    assert (m.x.value, m.y.value, kkt.multiplier(m.row).value) == pytest.approx((2, 100, 100), abs=1e-4)


def test_a_dual_bound_that_is_too_small_is_never_called_optimal_although_it_does_not_bind():
    m = trap()
    kkt = add_kkt(m, [m.x], complementarity="big-m", dual_bound=50, slack_bound=1e3)
    m.leader = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    answer = kkt.solve("highs")
    assert (m.x.value, m.y.value) == pytest.approx((1, 0), abs=1e-5)
    assert max(condition.multiplier.value for condition in kkt.conditions) < 2
    assert answer.status == "optimal under assumed bounds"
    assert "50" in answer.assumptions[0]


@pytest.mark.parametrize(("form", "solver", "dual_bound"), [SOS1, BIG_M])
def test_a_supplier_withholds_to_the_deficit_price(form, solver, dual_bound):
    """Fanzeres's example, as BilevelJuMP.jl tests it."""
    m = pyo.ConcreteModel()
    m.offered = pyo.Var(bounds=(0, 100))
    m.own, m.deficit = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 100))
    m.rival = pyo.Var([50, 100], bounds=(0, 40))
    m.within_offer = pyo.Constraint(expr=m.own <= m.offered)
    m.balance = pyo.Constraint(expr=m.own + sum(m.rival.values()) + m.deficit == 100)
    m.cost = pyo.Objective(expr=sum(price * mw for price, mw in m.rival.items()) + 1000 * m.deficit)
    kkt = add_kkt(m, [m.offered], complementarity=form, dual_bound=dual_bound)
    price = kkt.multiplier(m.balance)
    m.revenue = pyo.Objective(expr=price * m.own, sense=pyo.maximize)
    answer = kkt.solve(solver)
    assert (m.offered.value, price.value, answer.outcome.objective) == pytest.approx((20, 1000, 20_000), rel=1e-5)


@pytest.mark.parametrize("form", ["sos1", "big-m"])
def test_a_maximising_follower_with_a_ranged_row_and_a_variable_that_its_rows_fix(form):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.ranged = pyo.Constraint(expr=(-1, m.y - m.x, 2))
    m.pinned = pyo.Constraint(expr=m.z == 3)
    m.follower = pyo.Objective(expr=m.y + m.z, sense=pyo.maximize)
    kkt = add_kkt(m, [m.x], complementarity=form, dual_bound=10)
    m.leader = pyo.Objective(expr=2 * m.y - m.x)
    kkt.solve()
    assert (m.x.value, m.y.value, m.z.value) == pytest.approx((0, 2, 3), abs=1e-6)


def test_a_follower_that_is_not_a_linear_program_is_refused():
    m = bard()
    m.y.domain = pyo.Integers
    with pytest.raises(InputError, match="y is an integer"):
        add_kkt(m, [m.x])
    m = bard()
    m.curved = pyo.Constraint(expr=m.y**2 <= 50)
    with pytest.raises(InputError, match="curved is not linear"):
        add_kkt(m, [m.x])
    assert not m.x.fixed


@pytest.mark.parametrize(("bounds", "lacking"), [({}, "dual_bound"), ({"dual_bound": 10}, "slack_bound")])
def test_big_m_invents_no_bound(bounds, lacking):
    m = trap()
    with pytest.raises(InputError, match=lacking):
        add_kkt(m, [m.x], complementarity="big-m", **bounds)


def test_sos1_is_not_sent_to_a_solver_that_would_ignore_it():
    m = bard()
    kkt = add_kkt(m, [m.x])
    m.leader = pyo.Objective(expr=m.x - 4 * m.y)
    with pytest.raises(SolverError, match="does not honour SOS1"):
        kkt.solve("highs")
