"""Small markets whose answers are known from elsewhere, cleared through the matrix and through Pyomo."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flexiramp.case import make_case
from flexiramp.market import clear as clear_matrix
from flexiramp.market import settle
from flexiramp.market.model import build_model


@pytest.fixture(params=["matrix", "pyomo", "pyomo with z and θ"])
def clear(request):
    if request.param == "matrix":
        return clear_matrix
    return lambda case: clear_matrix(case, model=build_model(case, binaries=request.param != "pyomo"))


def test_a_ramp_limit_moves_prices_between_hours(clear):
    """MATPOWER's MOST, t_most_tlmp."""
    ramps = {"ramp_up": [500, 50], "ramp_down": [500, 50], "p_initial": [450, 50]}
    got = clear(make_case(demand=[419.999, 589.999, 589.999], p_max=[500, 500], marginal_cost=[25, 30], **ramps))
    assert_allclose(got.dispatch.output[:, 0], [380, 500, 500])
    assert_allclose(got.prices.energy[:, 0], [25, 35, 30])
    assert_allclose(got.prices.ramp_up, [[0, 0], [0, 5], [0, 0]])


def test_reserve_shares_headroom_with_energy(clear):
    """MATPOWER's MOST, t_most_sp, with its costs of 0.1p² in blocks of 1 MW."""
    limits = [200, 200, 500]
    case = make_case(
        demand=450,
        p_max=limits,
        block_mw=[[1] * mw for mw in limits],
        block_price=[0.2 * (np.arange(mw) + 0.5) for mw in limits],
        reserve=150,
        reserve_price=[1, 3, 5],
        reserve_max=[100, 100, 200],
    )
    got = clear(case)
    assert_allclose(got.dispatch.output, [[140, 150, 160]])
    assert_allclose(got.dispatch.reserve, [[60, 50, 40]])
    assert_allclose([got.prices.energy_low[0, 0], got.prices.energy[0, 0], got.prices.reserve[0]], [31.9, 32.1, 5])


def test_upward_flexiramp_is_priced_at_the_energy_it_displaces(clear):
    ramps = {"ramp_up": [500, 50], "ramp_down": [500, 50], "p_initial": [400, 0]}
    got = clear(make_case(demand=420, p_max=[500, 500], marginal_cost=[25, 30], flex_up=170, **ramps))
    assert_allclose(got.dispatch.output, [[380, 40]])
    assert_allclose(got.dispatch.flex_up, [[120, 50]])
    assert_allclose([got.prices.energy[0, 0], got.prices.flex_up[0]], [30, 5])
    assert_allclose(settle(got).flex_revenue, [[600, 250]])


def test_flexiramp_beyond_the_fleet_falls_short_at_its_penalty(clear):
    got = clear(make_case(demand=50, p_max=[100], ramp_down=20, flex_down=35, flex_shortfall_price=90))
    assert_allclose([got.dispatch.flex_down_shortfall[0], got.prices.flex_down[0], got.shortfall_cost], [15, 90, 1350])


@pytest.mark.parametrize(("demand", "cost", "price"), [(150, 4000, 20), (100, 3000, 20), (60, 1800, 30)])
def test_falling_offers_still_fill_in_order(clear, demand, cost, price):
    got = clear(make_case(demand=demand, p_max=[200], block_mw=[[100, 100]], block_price=[[30, 20]]))
    assert_allclose([got.iso_cost, got.prices.energy[0, 0]], [cost, price])


def test_an_empty_block_does_not_let_a_later_one_jump_the_queue(clear):
    blocks = {"block_mw": [[100, 0, 100], [100, 100], [100]], "block_price": [[50, 40, 10], [45, 5], [30]]}
    assert clear(make_case(demand=200, p_max=[200, 200, 100], **blocks)).iso_cost == pytest.approx(5000)


def test_a_slow_cheap_unit_makes_a_price_negative(clear):
    case = make_case(demand=[50, 100], p_max=[200, 200], marginal_cost=[10, 50], ramp_up=[20, 200], ramp_down=[20, 200])
    assert_allclose(clear(case).prices.energy[:, 0], [-30, 50])


@pytest.mark.parametrize(
    ("demand", "low", "price", "high"), [(100, 10, 20, 20), (200, 20, 20, np.inf), (0, -np.inf, 10, 10)]
)
def test_demand_on_an_edge_gives_both_ends_of_the_price(clear, demand, low, price, high):
    got = clear(make_case(demand=demand, p_max=[100, 100], marginal_cost=[10, 20])).prices
    assert_allclose([got.energy_low[0, 0], got.energy[0, 0], got.energy_high[0, 0]], [low, price, high])


def test_tied_offers_share_pro_rata(clear):
    got = clear(make_case(demand=200, p_max=[100, 300], marginal_cost=10, reserve=40))
    assert_allclose(got.dispatch.output, [[50, 150]])
    assert_allclose(got.dispatch.reserve, [[10, 30]])


def test_a_tie_goes_as_near_to_pro_rata_as_a_ramp_allows(clear):
    got = clear(make_case(demand=200, p_max=[100, 300], marginal_cost=10, ramp_up=[20, None], p_initial=[0, None]))
    assert_allclose(got.dispatch.output, [[20, 180]])
    assert not got.prices.ramp_up.any()


def test_an_offer_at_the_cap_is_taken_before_load_is_shed(clear):
    got = clear(make_case(demand=120, p_max=[100], marginal_cost=300, price_cap=300))
    assert_allclose([got.dispatch.output[0, 0], got.dispatch.shortage[0, 0], got.prices.energy[0, 0]], [100, 20, 300])


def test_reserve_is_given_up_before_load_is_shed(clear):
    got = clear(make_case(demand=95, p_max=[100], marginal_cost=30, reserve=20, price_cap=1000))
    assert_allclose([got.dispatch.shortage[0, 0], got.dispatch.reserve_shortfall[0]], [0, 15])
    assert_allclose([got.prices.reserve[0], got.prices.energy[0, 0]], [500, 530])


def test_one_number_replaces_the_demand_of_every_hour():
    assert make_case(demand=[1, 2], p_max=[5]).replace(demand=3).demand.tolist() == [3, 3]


def test_reserve_as_printed_rests_on_the_previous_hour(clear):
    case = make_case(demand=[100, 40], p_max=[100, 100], marginal_cost=[10, 50], reserve=[0, 30], reserve_max=[50, 0])
    assert_allclose(clear(case).dispatch.output[0], [100, 0])
    assert_allclose(clear(case.replace(headroom="previous-hour")).dispatch.output[0], [70, 30])


def test_the_flexiramp_requirement_follows_the_net_load():
    wind = [[200, 40], [200, 10], [200, 30]]
    case = make_case(
        demand=[100, 110, 90], p_max=wind, type=["gas", "Wind"], derive_flex=True, wind_error=0.5, flex_sigmas=2
    )
    assert_allclose(case.flex_required, [[50, 0, 30], [0, 70, 30]])


def test_a_type_is_variable_when_it_holds_the_word():
    kinds = {"Onshore wind": True, "SOLAR_PV": True, "renewables": True, "non-renewable": False, "Swindon gas": False}
    assert make_case(demand=1, p_max=[1] * 5, type=list(kinds)).is_variable.tolist() == list(kinds.values())
