import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flexiramp as fr
from flexiramp.files import unguard_text
from flexiramp.report import charts
from flexiramp.report.result import Result

NAMES = ["<script>alert(1)</script>", "=1+1", "_$a$"]
# Prices are negative, then zero, then positive; the last hour takes every megawatt, so its price has no upper end.
ODD = fr.make_case(name=NAMES[0], units=NAMES, p_max=[100, 50, 30], marginal_cost=[-20, 0, 15], demand=[60, 120, 180])
RUNS = {
    "clear": lambda: fr.clear(ODD),
    "one hour": lambda: fr.clear(ODD.select_hours(0, 1).replace(demand=[0])),
    "network": lambda: fr.clear(fr.load_example("three-bus")),
    "fuzzy": lambda: fr.play_fuzzy(ODD),
    "epec": lambda: fr.play_epec(ODD, effort="quick"),
    "compare": lambda: fr.compare_methods(ODD, effort="quick"),
    "realtime": lambda: fr.simulate_real_time(ODD.replace(load_error=0.05), 3),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Each kind of result, and the folder that it was saved in."""
    results = {name: run() for name, run in RUNS.items()}
    return {name: (result, result.save(tmp_path_factory.mktemp("out")).parent) for name, result in results.items()}


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", RUNS)
def test_the_page_is_self_contained_with_charts_and_no_empty_table(saved, kind):
    page = page_of(saved[kind][1])
    assert "<script" not in page
    assert page.count("<img") >= 4
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert not re.search(r"<tbody>\s*</tbody>", page)


@pytest.mark.parametrize("kind", RUNS)
def test_the_summary_is_strict_json(saved, kind):
    result, folder = saved[kind]
    summary = json.loads((folder / "summary.json").read_text(encoding="ascii"), parse_constant=pytest.fail)
    assert summary == result.summary()
    assert summary["format_version"] == 1
    assert {"status", "iso_cost", "solver", "versions"} <= summary.keys()


@pytest.mark.parametrize("kind", RUNS)
def test_the_csv_files_read_back_as_the_tables(saved, kind):
    result, folder = saved[kind]
    for name, table in result.tables().items():
        text = {column: unguard_text for column in table if table[column].dtype.kind == "O"}
        back = pd.read_csv(folder / f"{name}.csv", converters=text)
        pd.testing.assert_frame_equal(back, table, check_dtype=False, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("kind", RUNS)
def test_the_manual_names_every_file_column_and_key(saved, kind):
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
    result = saved[kind][0]
    words = set(result.summary())
    for name, table in result.tables().items():
        words |= {f"{name}.csv", *(() if name.startswith("real_time") else table.columns)}
    assert {word for word in words if f"`{word}`" not in manual} == set()


def test_prices_keep_their_sign_and_unbounded_ends_and_a_formula_stays_text(saved):
    folder = saved["clear"][1]
    assert (folder / "prices.csv").read_text().splitlines() == [
        "hour,energy,energy_low,energy_high,reserve,flex_up,flex_down",
        "1,-20.0,-20.0,-20.0,0.0,0.0,0.0",
        "2,0.0,0.0,0.0,0.0,0.0,0.0",
        "3,15.0,15.0,inf,0.0,0.0,0.0",
    ]
    assert "\n2,'=1+1,20.0," in (folder / "dispatch.csv").read_text()


def test_on_a_network_the_tables_account_for_the_money(saved):
    result = saved["network"][0]
    prices, flows = result.prices.set_index(["hour", "bus"])["energy"], result.flows
    rent = sum(row.mw * (prices[row.hour, row.to_bus] - prices[row.hour, row.from_bus]) for row in flows.itertuples())
    assert rent > 0
    assert result.balance["congestion_rent"].sum() == pytest.approx(rent)
    assert result.balance["load_payment"].sum() == pytest.approx(result.owners["energy_revenue"].sum() + rent)


def test_a_failure_while_saving_leaves_the_earlier_results(saved, monkeypatch):
    folder = saved["clear"][1]
    before = {file: file.read_bytes() for file in folder.iterdir()}
    monkeypatch.setattr(Result, "html", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        saved["fuzzy"][0].save(folder)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_clearing_cut_short_shows_its_gap(saved):
    result = saved["clear"][0]
    cut = dataclasses.replace(result, clearing=dataclasses.replace(result.clearing, status="best found", gap=0.012))
    assert "best found, gap 1.2%" in str(cut)
    assert "optimal" not in str(cut)


@pytest.mark.parametrize(("status", "shown", "gap"), [("best found", "gap 0.25", 0.25), ("local", "(local", None)])
def test_an_unproved_lambda_is_not_called_optimal(saved, status, shown, gap):
    result = saved["fuzzy"][0]
    agreed = dataclasses.replace(result.game.last.compromise, status=status, satisfaction=0.5, bound=0.75)
    game = dataclasses.replace(result.game, rounds=(dataclasses.replace(result.game.last, compromise=agreed),))
    unproved = dataclasses.replace(result, game=game)
    assert shown in str(unproved)
    assert "optimal" not in str(unproved)
    assert (unproved.summary()["status"], unproved.summary()["gap"]) == (status, gap)


def test_a_regret_with_no_bound_is_not_proved_and_is_null_in_json(saved):
    result = saved["epec"][0]
    regrets = dataclasses.replace(result.equilibrium.regrets, bound=dict.fromkeys(NAMES, np.inf))
    unproved = dataclasses.replace(result, equilibrium=dataclasses.replace(result.equilibrium, regrets=regrets))
    assert "not proved; no bound" in str(unproved)
    assert unproved.summary()["regret_bound"] == dict.fromkeys(NAMES)


def test_a_thousand_units_for_a_week_give_a_small_page_whose_stack_loses_nothing():
    rng = np.random.default_rng(0)
    p_max = rng.uniform(20, 400, 1000)
    demand = p_max.sum() * rng.uniform(0.3, 0.9, 168)
    case = fr.make_case(p_max=p_max, marginal_cost=rng.lognormal(3, 1, 1000), demand=demand)
    result = fr.clear(case, intervals=False)
    assert len(result.html()) < 1_000_000
    assert len(str(result).splitlines()) < 10
    *layers, _ = charts.dispatch_chart({"": result.clearing}).figure.axes[0].patches
    assert len(layers) == charts.MOST_SERIES
    assert sum(layer.get_data().values - layer.get_data().baseline for layer in layers) == pytest.approx(demand)


def test_of_many_bars_the_highest_and_lowest_are_drawn():
    chart = charts.bar_chart([str(n) for n in range(100)], {"profit": np.arange(100.0)}, "$", "")
    assert [int(tick.get_text()) for tick in chart.figure.axes[0].get_yticklabels()] == [*range(99, 89, -1), 3, 2, 1, 0]
    assert "Of 100" in chart.caption


def test_demand_crosses_the_offer_curve_at_the_price_when_dear_output_is_forced():
    case = fr.make_case(p_max=[100, 100, 100], p_min=[0, 0, 80], marginal_cost=[10, 30, 50], demand=[150])
    chart = charts.offer_chart(case, {"offers": case.cost_price})
    mw, price = chart.figure.axes[0].lines[0].get_data()
    assert (mw[0], mw[-1]) == (80, 300)
    assert np.interp(150, mw, price) == fr.clear(case).prices["energy"].item() == 10


@pytest.mark.parametrize("kind", ["fuzzy", "epec", "compare"])
def test_a_note_counts_the_hours_whose_bands_have_no_width(saved, kind):
    (note,) = (note for note in saved[kind][0].notes if "the bands have no width" in note)
    assert note.startswith("In 2 of 3 hours")
    assert "opening_price" in note


def test_an_opening_price_gives_every_band_a_width():
    assert not any("no width" in note for note in fr.play_epec(ODD.replace(opening_price=5), effort="quick").notes)


def test_a_proved_regret_is_shown_with_its_bound():
    result = fr.play_epec(fr.make_case(p_max=[100, 200], marginal_cost=[10, 40], demand=[150]))
    regrets = result.equilibrium.regrets
    assert regrets.all_proved
    assert f"(proved to within tolerance; at most ${regrets.total_bound:,.2f})" in str(result)


def test_a_comparison_under_uniform_prices_leads_with_what_load_pays(saved):
    case = fr.make_case(p_max=[100, 200], marginal_cost=[10, 40], demand=[80, 150])
    result = fr.compare_methods(case, settlement="uniform", effort="quick")
    pays = result.methods.set_index("method")["load_payment"]
    saving = pays["EPEC"] - pays["fuzzy"]
    assert result.summary()["load_saving"] == pytest.approx(saving)
    assert abs(saving - result.summary()["saving"]) > 1
    assert re.search(rf"Load pays +the fuzzy method costs \${abs(saving):,.2f} ", str(result))
    assert re.search("ISO cost +the fuzzy method", str(saved["compare"][0]))


def test_what_load_pays_for_ramp_is_named_unless_it_is_nothing(saved):
    result = fr.clear(fr.load_example("tutorial"))
    assert f"including ${result.profits['ramp_revenue'].sum():,.2f} for ramp" in str(result)
    assert "for ramp" not in str(saved["clear"][0])


def test_the_suppliers_bar_is_said_to_hold_only_their_shared_goals(saved):
    assert re.search(r"listed below under all suppliers, are only these: [^<]*fuel cost", page_of(saved["fuzzy"][1]))
