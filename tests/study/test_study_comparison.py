"""The statistics, against SciPy's own tests and against sums done by hand."""

import numpy as np
import pytest
from scipy import stats

from flexiramp.study.comparison import Sample, compare, mean_interval, share_interval, summarise


@pytest.mark.parametrize(("count", "total"), [(0, 200), (1, 2), (37, 200), (200, 200)])
def test_a_shares_interval_is_the_exact_one(count, total):
    exact = stats.binomtest(count, total).proportion_ci(0.95, "exact")
    assert share_interval(count, total) == pytest.approx((count / total, *exact))


def test_a_differences_interval_is_that_of_the_paired_t_test():
    random = np.random.default_rng(0)
    second = random.normal(1000, 100, 30)
    first = second + random.normal(-1, 2, 30)
    sample = Sample({}, {"a": [{"profit": x} for x in first], "b": [{"profit": x} for x in second]})
    (row,) = compare(sample, ["profit"])
    ends = stats.ttest_rel(first, second).confidence_interval(0.95)
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(tuple(ends))


def test_one_market_gives_no_interval():
    assert mean_interval(np.array([5.0])) == (5.0, None, None)
    assert share_interval(1, 1) == (1.0, None, None)


def test_a_failure_drops_its_own_pair_and_rounding_is_a_tie():
    first = [{"iso_cost": 90.0}, {"status": "failed"}, {"iso_cost": 200.00000001}, {"iso_cost": 420.0}]
    second = [{"iso_cost": cost} for cost in (100.0, 7.0, 200.0, 400.0)]
    (row,) = compare(Sample({}, {"a": first, "b": second}), ["iso_cost"])
    assert [row[name] for name in ("pairs", "left_out", "lower", "tied", "higher")] == [3, 1, 1, 1, 1]
    assert (row["difference"], row["percent"]) == pytest.approx((10 / 3, (-10 + 0 + 5) / 3))


def test_a_games_other_rounds_are_compared_with_the_other_methods_one_cost():
    game = {"iso_cost": 110.0, "iso_cost_first": 90.0, "iso_cost_low": 95.0, "iso_cost_high": 110.0}
    rows = compare(Sample({}, {"fuzzy": [game], "epec": [{"iso_cost": 100.0}]}), ["iso_cost", "lambda"])
    assert {row["measure"]: row["difference"] for row in rows} == {name: cost - 100 for name, cost in game.items()}


def test_no_percentage_is_taken_of_a_loss():
    (row,) = compare(Sample({}, {"a": [{"profit": 5.0}], "b": [{"profit": -5.0}]}), ["profit"])
    assert (row["difference"], row["percent"]) == (10, None)


def test_an_unproved_bound_has_no_mean():
    (row,) = summarise(Sample({}, {"epec": [{"regret_bound": x} for x in (1.0, 2.0, np.inf)]}))
    assert [row[name] for name in ("mean", "min", "median", "max")] == [None, 1, 2, np.inf]
