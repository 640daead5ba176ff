import csv
import subprocess
import sys

import numpy as np
import pytest

from case_files import assert_same, folder_with
from flexiramp.case import (
    EXAMPLES,
    Network,
    example_path,
    load_example,
    make_case,
    read_case,
    write_case,
    write_example,
)
from flexiramp.errors import InputError
from flexiramp.market import clear

NAMES = ["=1+1", "'=2", "<script>", 'a "b", c;', "007", "7", "Ünï 电", "#1", "-3", "two\nlines", "NA"]


def random_case(seed):
    rng = np.random.default_rng(seed)
    hours, units = rng.integers(1, 5), rng.integers(1, 7)

    def some(low, high):
        return [rng.choice([None, 0.0, rng.uniform(low, high)]) for _ in range(units)]

    def hourly(low, high):
        return np.where(rng.random(units) < 0.5, rng.uniform(low, high, (hours, units)), rng.uniform(low, high, units))

    blocks = [rng.uniform(100, 200, rng.integers(1, 4)) for _ in range(units)]
    shares = rng.dirichlet([1, 1, 1], hours)
    network = Network(
        tuple(NAMES[6:9]), ("=x", "y"), shares, [0, 2], [1, 1], [0.1, -1e-5], [np.inf, 0], [1, 1.1], 3, 50
    )
    return make_case(
        name='a "case" \\ é',
        units=rng.permutation(NAMES)[:units].tolist(),
        owner=rng.choice(NAMES, units).tolist(),
        type=rng.choice(["", "wind"], units).tolist(),
        demand=rng.uniform(0, 2000, hours).round(3),
        opening_price=rng.uniform(-5, 5, hours) if seed % 3 else None,
        p_min=hourly(0, 10),
        p_max=hourly(10, 100),
        marginal_cost=hourly(-10, 10),
        online=rng.random((hours, units)) < 0.8,
        ramp_up=some(0, 9),
        p_initial=some(0, 9),
        reserve_max=some(0, 9),
        fuel_gamma=some(0, 1e-6),
        block_mw=blocks if seed % 4 else None,
        block_price=[[rng.choice([None, 0.0, -2.5]) for _ in mw] for mw in blocks] if seed % 4 else None,
        **{"network": network, "bus": rng.integers(0, 3, units), "price_cap": 99.5, "derive_flex": True}
        if seed % 2
        else {},
    )


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize(("name", "rtol"), [("case", 0.0), ("case.xlsx", 1e-15)])
def test_a_written_case_reads_back_the_same(tmp_path, seed, name, rtol):
    case = random_case(seed)
    write_case(case, tmp_path / name)
    again = read_case(tmp_path / name)
    assert_same(again, case, rtol)
    assert again.name == case.name


def test_no_part_of_the_earlier_case_is_left(tmp_path):
    write_example("paper", tmp_path)
    write_case(load_example("three-bus"), tmp_path)
    assert_same(read_case(tmp_path), load_example("three-bus"))
    assert not (tmp_path / "provenance.csv").exists()


@pytest.mark.parametrize("name", ["units.csv", "blocks.csv", "Unit Hours.csv"])
def test_edits_and_additions_are_replaced_only_on_request(tmp_path, name):
    write_example("three-bus", tmp_path)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}, which would be lost"):
        write_example("three-bus", tmp_path)
    assert (tmp_path / name).read_text() == "mine"
    write_example("three-bus", tmp_path, overwrite=True)
    assert_same(read_case(tmp_path), load_example("three-bus"))


def test_a_hand_made_case_and_a_workbook_are_not_overwritten(tmp_path):
    write_example("paper", tmp_path / "a.xlsx")
    for path in (tmp_path / "a.xlsx", folder_with(tmp_path / "mine")):
        with pytest.raises(InputError, match="would be lost"):
            write_case(load_example("tutorial"), path)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_is_written_whole_and_reads_without_a_warning(tmp_path, caplog, name):
    write_example(name, tmp_path)
    assert_same(read_case(tmp_path), load_example(name))
    assert not caplog.text


def test_an_unknown_example_lists_the_others():
    with pytest.raises(InputError, match="paper, tutorial, three-bus"):
        load_example("papre")


def test_every_input_of_the_papers_case_has_a_provenance():
    with (example_path("paper") / "provenance.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["provenance"] for row in rows} == {"published", "read off", "fitted", "assumed"}
    covered = {name for row in rows for name in row["input"].split(", ")}
    for table in ("units", "hours", "unit_hours"):
        header = (example_path("paper") / f"{table}.csv").read_text().splitlines()[0]
        assert set(header.split(",")) - {"unit", "hour"} <= covered


def test_the_tutorials_ramp_limit_binds():
    case = load_example("tutorial")
    assert clear(case).iso_cost > clear(case.without_ramp_limits()).iso_cost + 100


def test_the_three_bus_case_congests_after_its_first_hour():
    # A third of the east's output and two thirds of the north's take the limited line: 2 × 35 - 15 = 55.
    # In hour 3 the gas unit is full and the peaker runs, so the east is priced halfway: (15 + 80) / 2.
    prices = clear(load_example("three-bus")).prices.energy
    np.testing.assert_allclose(prices, [[15, 15, 15], [15, 35, 55], [15, 47.5, 80]])


def test_reading_a_case_loads_no_heavy_library():
    code = "import sys, flexiramp.case as c; c.load_example('paper'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "flexiramp.case.read" in loaded
    assert not {"pandas", "openpyxl", "scipy", "pyomo"} & set(loaded)
