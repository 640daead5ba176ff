"""The section beyond the paper, on a few of its hours."""

import pytest

from flexiramp.case import load_example
from reproduce.beyond import beyond_the_paper


@pytest.fixture(scope="module")
def evening():
    case = load_example("paper").select_hours(18, 23)
    return beyond_the_paper(case, price_errors=(0, 0.2, 0.55, 1), real_time_errors=(0, 0.6), days=10)


def test_flexiramp_is_free_until_the_requirement_outgrows_the_spare_ramp(evening):
    for _, rows in evening.prices.groupby("offers"):
        certain, mild, high, extreme = rows["flex_up_price"]
        assert certain == mild == 0 < high < extreme == 250
        assert rows["shortfall"].tolist()[:3] == [0, 0, 0]
    assert "first has a price at a wind error of 55%" in evening.findings[0]
    assert "From 100% the fleet falls short" in evening.findings[0]


def test_the_findings_state_the_computed_saving(evening):
    mean = evening.real_time.set_index(["wind_error", "measure", "product"])["mean"]
    assert mean[0, "shortage", "without"] == 0
    assert "changes the cost of no simulated day" in evening.findings[2]
    assert mean[0.6, "shortage", "with"] < mean[0.6, "shortage", "without"]
    assert f"the saving is {mean[0.6, 'cost', 'without'] - mean[0.6, 'cost', 'with']:,.0f} $" in evening.findings[3]


def test_each_input_that_the_paper_lacks_is_listed(evening):
    assert {"offers", "wind forecast", "wind error", "price of shortage", "outages"} <= set(
        evening.assumptions["input"]
    )
