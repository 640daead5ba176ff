import pkgutil

import numpy as np
import pyomo.environ as pyo
import pytest

import flexiramp as fr

PAIR = fr.make_case(units=["hydro", "gas"], p_max=[100, 200], marginal_cost=[10, 40], demand=[80, 150])


def test_every_public_name_loads_and_none_is_a_submodules():
    assert [getattr(fr, name) for name in fr.__all__]
    assert sorted(fr.__all__) == sorted(name for names in fr._HOMES.values() for name in names)
    assert not set(fr.__all__) & {module.name for module in pkgutil.iter_modules(fr.__path__)}
    with pytest.raises(AttributeError, match="simmer"):
        _ = fr.simmer


def test_clear_takes_a_path_and_gives_tidy_tables(tmp_path):
    fr.write_case(PAIR, tmp_path)
    result = fr.clear(tmp_path)
    assert result.dispatch[["hour", "unit", "mw"]].to_numpy().tolist() == [
        [1, "hydro", 80],
        [1, "gas", 0],
        [2, "hydro", 100],
        [2, "gas", 50],
    ]
    assert result.owners.set_index("owner")["profit"].to_dict() == {"hydro": 3000, "gas": 0}


def test_clear_takes_offers():
    assert fr.clear(PAIR, fr.Offers.of(PAIR, price=[50, 45])).prices["energy"].tolist() == [45, 45]


def test_an_added_constraint_sets_the_price_and_is_noted():
    model = fr.build_model(PAIR)
    model.drought = pyo.Constraint(expr=model.output[1, "hydro"] <= 30)
    result = fr.clear(PAIR, model=model)
    assert result.prices["energy"].tolist() == [40, 40]
    assert "not optimality" in str(result)


@pytest.mark.parametrize("method", ["clear", "play_fuzzy", "play_epec", "compare_methods", "simulate_real_time"])
def test_a_changed_case_is_checked(method):
    with pytest.raises(fr.InputError, match="demand"):
        getattr(fr, method)(PAIR.replace(demand=[np.nan, 1]))


def test_an_unknown_settlement_is_refused_before_the_game():
    with pytest.raises(fr.InputError, match="barter"):
        fr.play_fuzzy(PAIR, settlement="barter", progress=pytest.fail)


def test_a_games_tables_are_those_of_its_last_round():
    result = fr.play_fuzzy(PAIR)
    offers = result.offers
    assert ((offers["floor"] <= offers["price"]) & (offers["price"] <= offers["cap"] + 1e-9)).all()
    assert (offers["price"] * offers["accepted"]).sum() == pytest.approx(result.iso_cost)
    assert result.rounds.iloc[-1][["lambda", "iso_cost"]].tolist() == [result.satisfaction, result.iso_cost]
    assert result.players["promised"].min() == pytest.approx(result.satisfaction, abs=1e-4)


def test_real_time_keeps_the_day_aheads_settlement():
    result = fr.simulate_real_time(fr.clear(PAIR, settlement="pay-as-bid"), 1)
    assert result.summary()["real_time"]["settings"]["settlement"] == "pay-as-bid"


def test_an_argument_of_the_wrong_kind_is_an_input_error():
    with pytest.raises(fr.InputError, match=r"not ndarray; make one with Offers\.of"):
        fr.clear(PAIR, offers=PAIR.cost_price)
    with pytest.raises(fr.InputError, match="must be a Case or the path of one, not dict"):
        fr.play_epec({"demand": 1})
    with pytest.raises(fr.InputError, match="must be a RealTimeOptions, not dict"):
        fr.simulate_real_time(PAIR, 2, {"step_minutes": 30})
