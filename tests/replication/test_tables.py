"""Our tables, from real solves, against the published ones and against our own stored results."""

from importlib import resources

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flexiramp.case import load_example
from flexiramp.errors import SolverError
from flexiramp.solvers import find_solver
from reproduce import published
from reproduce.findings import Verdict, hours
from reproduce.parts import PARTS
from reproduce.runs import Runs, floor_rounds

EDGE_HOURS = [16, 17]


@pytest.fixture(scope="module")
def runs():
    return Runs(solver="scip")


def table(runs, name):
    return PARTS[name](runs).tables[name]


def verdict(runs, name):
    return PARTS[name](runs).findings[0].verdict


def assert_as_stored(ours, name):
    with (resources.files("reference_results") / "computed" / f"{name}.csv").open(encoding="utf-8") as file:
        stored = pd.read_csv(file, dtype={"unit": str, "round": int}, keep_default_na=False)
    pd.testing.assert_frame_equal(ours, stored, check_dtype=False, atol=1e-5, rtol=1e-7)


def test_lambda_is_zero_by_a_global_solve_in_every_round(runs):
    rounds = runs.game("as-run").rounds
    assert [(each.satisfaction, each.compromise.status) for each in rounds] == [(0, "optimal")] * 5
    assert max(each.compromise.bound for each in rounds) < 1e-8
    assert all("ramp revenue" in each.binding for each in rounds)


def test_the_shortcut_of_the_sensitivity_sweeps_is_the_full_game(runs):
    for short, full in zip(floor_rounds(runs.case), runs.game("as-run").rounds, strict=True):
        assert_allclose(short.prices.energy, full.clearing.prices.energy, atol=1e-7)
        assert_allclose(short.dispatch.output, full.clearing.dispatch.output, atol=1e-6)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_case_holds_the_published_inputs(runs, number):
    pd.testing.assert_frame_equal(table(runs, f"table{number}"), published.table(number), check_dtype=False)


def test_table_4_is_met_in_22_hours_and_reachable_in_the_other_two(runs):
    ours = table(runs, "table4")
    assert ours["hour"][abs(ours["price"] - published.prices()) > 0.005].tolist() == EDGE_HOURS
    assert_allclose(ours["nearest_valid"], published.prices(), atol=0.005, rtol=0)
    assert ours["hour"][ours["price_low"] < ours["price_high"]].tolist() == [15, 16, 17, 18, 23]
    assert verdict(runs, "table4") == Verdict.UP_TO_PRICE


def test_table_5_is_met_in_the_same_hours(runs):
    ours = table(runs, "table5")
    missed = abs(ours["price"] - published.offers().ravel()) > 0.01
    assert sorted(set(ours["hour"][missed])) == EDGE_HOURS
    assert ours["is_input"].sum() == 144
    assert verdict(runs, "table5") == Verdict.UP_TO_PRICE


def test_table_8_is_equal_from_hour_7_and_ties_before(runs):
    ours = table(runs, "table8")["mw"].to_numpy().reshape(24, 6)
    assert np.array_equal(ours[6:], published.by_unit(8)[6:])
    assert verdict(runs, "table8") == Verdict.UP_TO_TIE


@pytest.mark.parametrize("name", ["table4", "table5", "table6", "table7", "table8"])
def test_each_table_is_as_stored(runs, name):
    assert_as_stored(table(runs, name), name)


def test_every_round_of_the_three_readings_is_as_stored(runs):
    ours = PARTS["readings"](runs).tables["rounds"]
    assert_as_stored(ours, "rounds")
    endings = {name: game.ending for name, game in runs.games.items()}
    assert endings == {"as-run": "diverging", "as-written": "diverging", "repaired": "cycling"}


def test_the_claims_are_tested_on_the_papers_own_tables(runs):
    (ramp,), (falls, revenue) = PARTS["ramp-prices"](runs).findings, PARTS["iso-cost"](runs).findings
    assert (ramp.verdict, falls.verdict, revenue.verdict) == (Verdict.NOT_SUPPORTED,) * 2 + (Verdict.INCONSISTENT,)
    assert "4 ramp prices above zero, up to 4.451" in ramp.evidence
    assert "$1,489,399" in falls.evidence
    assert verdict(runs, "table6") == verdict(runs, "table7") == Verdict.INCONSISTENT


def test_one_changed_marginal_cost_changes_the_tables_and_fails_the_regression():
    case = load_example("paper")
    cost = case.marginal_cost.copy()
    cost[12, 0] += 0.5
    changed = Runs(case.replace(marginal_cost=cost), solver="scip")
    for name in ("table4", "table5"):
        assert verdict(changed, name) == Verdict.DIFFERS
        with pytest.raises(AssertionError):
            assert_as_stored(table(changed, name), name)


def test_couenne_gives_the_same_tables():
    try:
        find_solver("couenne")
    except SolverError as error:
        pytest.skip(str(error))
    runs = Runs(solver="couenne")
    for name in ("table4", "table5", "table6", "table7", "table8"):
        assert_as_stored(table(runs, name), name)


def test_hours_are_listed_as_ranges():
    assert [hours(marks) for marks in ([0, 0], [0, 1], [1, 1, 0, 1])] == ["no hour", "hour 2", "hours 1-2, 4"]
