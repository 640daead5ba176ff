"""Drawn days, and days read from a file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flexiramp.case import load_example, make_case
from flexiramp.errors import InputError
from flexiramp.realtime import RealTimeOptions, draw_scenarios, read_scenarios

HALF_HOURS = RealTimeOptions(step_minutes=30)
CASE = make_case(demand=[100, 100], p_max=[200, 80], units=["Süd", "7"], type=["", "wind"])
LONG = make_case(demand=[100] * 48, p_max=[200, 80], type=["", "wind"], load_error=0.05, wind_error=0.2)
CLEAN = """scenario,hour,step,demand_change,unit,p_max_change,outage
calm,1,,12.5,,,
calm,2,2,,7,-30.25,
trip,2,1,,Süd,,true
"""


@pytest.mark.parametrize("minutes", [5, 30])
def test_errors_have_the_stated_size_and_hourly_correlation(minutes):
    options = RealTimeOptions(step_minutes=minutes, correlation=0.6)
    drawn, hour = draw_scenarios(LONG, 300, options), options.steps_per_hour
    load, wind = drawn.demand_change[:, 6 * hour :, 0], drawn.p_max_change[:, 6 * hour :, 1]
    assert (load.std(), wind.std()) == pytest.approx((5, 16), rel=0.03)
    assert np.corrcoef(load[:, hour:].ravel(), load[:, :-hour].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)
    assert abs(np.corrcoef(load.ravel(), wind.ravel())[0, 1]) < 0.04
    assert not drawn.p_max_change[:, :, 0].any()


def test_units_trip_at_the_stated_rate_for_the_stated_time():
    out = draw_scenarios(LONG, 1000, RealTimeOptions(outage_rate=0.05, outage_hours=2)).outage
    steps_between = 1 / (1 - 0.95**0.25) - 1
    assert out[:, 20:, 0].mean() == pytest.approx(8 / (8 + steps_between), rel=0.05)
    assert not out[:, :, 1].any()


def test_a_seed_fixes_the_days_and_more_days_only_add():
    options = RealTimeOptions(outage_rate=0.1)
    few, many, other = (draw_scenarios(LONG, count, options, seed=seed) for count, seed in ((2, 1), (5, 1), (2, 2)))
    for name in ("demand_change", "p_max_change", "outage"):
        assert_array_equal(getattr(few, name), getattr(many, name)[:2])
        assert (getattr(few, name) != getattr(other, name)).any()


@pytest.mark.parametrize(
    "bad",
    [
        {"step_minutes": 7},
        {"step_minutes": "15"},
        {"price_cap": 0},
        {"correlation": 1.5},
        {"outage_rate": float("nan")},
        {"settlement": "nodal"},
        {"confidence": 95},
    ],
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        RealTimeOptions(**bad)


@pytest.mark.parametrize(("count", "seed", "cause"), [(0, 0, "from 1"), (2, -1, "seed"), (10**9, 0, "over the limit")])
def test_a_bad_count_or_seed_is_refused_before_any_work(count, seed, cause):
    with pytest.raises(InputError, match=cause):
        draw_scenarios(CASE, count, seed=seed)


def read(tmp_path, content, case=CASE, **how):
    path = tmp_path / "days.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scenarios(path, case, HALF_HOURS, **how)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Our worst days\n\n" + CLEAN.replace("demand_change", "Demand Change (MW)").replace(",", " , "),
        "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]).replace(",7,", ",7.0,").replace("true", "YES"),
        CLEAN.replace("12.5,,,", "12.5,,0,no").replace("2,,7", "2,0,7"),
    ],
    ids=["clean", "bom", "utf-16", "legacy", "semicolons", "title", "reversed", "zero-filled"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    days = read(tmp_path, content)
    assert days.names == ("calm", "trip")
    assert_array_equal(days.demand_change[..., 0], [[12.5, 12.5, 0, 0], [0, 0, 0, 0]])
    assert (np.argwhere(days.p_max_change).tolist(), days.p_max_change.sum()) == ([[0, 3, 1]], -30.25)
    assert np.argwhere(days.outage).tolist() == [[1, 2, 0]]


def test_a_change_with_no_bus_is_shared_as_the_load_is(tmp_path):
    days = read(tmp_path, "hour,bus,demand_change\n1,,20\n1,East,5\n", load_example("three-bus"))
    assert_allclose(days.demand_change[0, 0], [0, 5, 20])


def test_all_faults_are_listed_by_file_row_and_column(tmp_path):
    rows = "hour,step,unit,p_max_change,outage,demand_chnge\n3,1,7,1,,\n1,3,Sud,1,,\n1,1,,much,,\n1,2,7,,maybe,\n"
    with pytest.raises(InputError) as caught:
        read(tmp_path, rows)
    for fault in (
        "row 1: 'demand_chnge' is not a column (did you mean 'demand_change'?)",
        "row 2, column hour: is 3, and the case has 2 hours",
        "row 3, column step: is 3, and an hour has 2 steps",
        "row 3, column unit: 'Sud' is not in the case's units",
        "row 4, column p_max_change: must be a number",
        "row 4, column unit: is blank",
        "row 5, column outage: must be true or false",
    ):
        assert f"days.csv, {fault}" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("hour,demand_change\n", "no rows"),
        ("hour,unit\n1,7\n", "at least one of"),
        ("demand_change\n5\n", "hour is missing"),
        ("hour,step,demand_change\n1,,5\n1,2,0\n", "row 3.*already given for this time in row 2"),
        ("hour,demand_change\n1,-101\n", "below zero"),
        ("hour,bus,demand_change\n1,a,5\n", "no network"),
        ("hour,unit,demand_change\n1,7,5\n", "goes in p_max_change"),
        ("scenario,hour,demand_change\na,1,5\n,2,5\n", "other rows name their scenario"),
        ("hour;demand_change\n1;1,250\n", "could be 1.25 or 1250.*options for this file"),
    ],
)
def test_a_file_that_cannot_be_meant_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_a_stated_decimal_mark_settles_a_doubt(tmp_path):
    assert read(tmp_path, "hour;demand_change\n1;1,250\n", decimal=",").demand_change.max() == 1.25
    for how in ({"decimal": ";"}, {"encoding": "martian"}):
        with pytest.raises(InputError, match=next(iter(how))):
            read(tmp_path, CLEAN, **how)


def test_a_file_made_for_longer_steps_draws_a_warning(tmp_path, caplog):
    (tmp_path / "days.csv").write_text("hour,step,demand_change\n1,1,5\n1,2,5\n2,1,5\n2,2,5\n")
    read_scenarios(tmp_path / "days.csv", CASE)
    assert "no step after 2, but an hour has 4 steps" in caplog.text
