import numpy as np
import pytest

from flexiramp import compare as module
from flexiramp.case import make_case
from flexiramp.compare import METHODS, compare
from flexiramp.errors import InputError
from flexiramp.fuzzy import READINGS, run_fuzzy

# The price at cost is 40, so the bands are 10-50 and 40-80. Both units are needed.
PAIR = make_case(units=["cheap", "dear"], p_max=[100, 100], marginal_cost=[10, 40], demand=[150])


@pytest.fixture(scope="module")
def both():
    return compare(PAIR, effort="quick")


def test_floor_offers_and_the_single_leader_match_hand_arithmetic(both):
    table = both.table().set_index("method")
    assert tuple(table.index) == METHODS
    figures = ["iso_cost", "load_payment", "profit", "fuel_cost"]
    assert table.loc["floor offers", figures].tolist() == pytest.approx([3000, 3000, 0, 3000])
    assert table.loc["single leader", figures].tolist() == pytest.approx([9000, 9000, 6000, 3000])


def test_regret_at_the_floor_is_each_owners_best_markup(both):
    at_floor = both.owners_table().query("method == 'floor offers'")
    # The cheap unit undercuts 40 on 100 MW; the dear one asks 80 for its 50 MW.
    true = np.array([3000, 2000])
    assert (at_floor["regret"] <= true + 1e-6).all()
    assert (at_floor["regret_bound"] >= true - 1e-6).all()
    assert (at_floor["tolerance"] < 1).all()
    assert at_floor["proved"].all()


def test_the_saving_is_the_epecs_cost_less_the_fuzzy_one(both):
    assert both["EPEC"].status == "equilibrium"
    assert both.saving == pytest.approx(9000 - both.game.last.clearing.iso_cost, abs=0.2)
    assert both.saving > 0


def test_a_uniform_price_charges_all_load_at_the_margin():
    floor = compare(PAIR, settlement="uniform", effort="quick")["floor offers"].figures()
    assert (floor["iso_cost"], floor["load_payment"], floor["profit"]) == pytest.approx((3000, 6000, 3000))


def test_a_game_already_played_is_not_played_again(both, monkeypatch):
    monkeypatch.setattr(module, "run_fuzzy", pytest.fail)
    assert compare(PAIR, game=both.game, effort="quick").game is both.game


def test_a_game_from_another_market_is_refused(both):
    for other in (PAIR.select_units([0]), PAIR.replace(demand=[120]), PAIR.replace(price_cap=500)):
        with pytest.raises(InputError, match="another case"):
            compare(other, game=both.game)


def test_all_methods_meet_the_market_and_bands_of_the_games_last_round():
    case = PAIR.replace(ramp_up=60, ramp_down=60)
    game = run_fuzzy(case, READINGS["repaired"].replace(anchor="last-price", ramp_limits=False, rounds=2))
    both = compare(case, game=game, effort="quick")
    assert not np.allclose(both.bands.cap, game.rounds[0].bands.cap)
    assert np.array_equal(both.bands.cap, game.last.bands.cap)
    assert both["fuzzy"].clearing.iso_cost == pytest.approx(game.last.clearing.iso_cost)
    for entry in both.entries:
        assert np.isinf(entry.clearing.offers.ramp_up).all()
        assert (entry.clearing.offers.price <= both.bands.cap + 1e-6).all()
    assert "round 2" in " ".join(both.notes)


@pytest.mark.parametrize("option", [{"settlement": "barter"}, {"effort": "heroic"}])
def test_a_bad_option_is_refused_before_any_work(option, monkeypatch):
    monkeypatch.setattr(module, "run_fuzzy", pytest.fail)
    with pytest.raises(InputError, match=next(iter(option.values()))):
        compare(PAIR, **option)
