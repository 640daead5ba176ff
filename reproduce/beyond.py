"""Beyond the paper: what flexiramp costs, and what it saves, on the paper's fleet once the wind is uncertain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from flexiramp.case import Case, load_example
from flexiramp.market import Clearing, Offers, clear, opening_bands
from flexiramp.progress import Progress, silent
from flexiramp.realtime import Comparison, RealTimeOptions, compare_product
from flexiramp.report.tables import stack

LOAD_ERROR = 0.02
PRICE_ERRORS = tuple(percent / 100 for percent in range(0, 101, 5))
REAL_TIME_ERRORS = (0.2, 0.4, 0.6)
DAYS = 40
SEED = 0
OPTIONS = RealTimeOptions()

_FREE = 1e-6
"""A flexiramp price under this is zero."""


@dataclass(frozen=True, eq=False)
class Beyond:
    """Tidy tables, and what they show in words."""

    prices: pd.DataFrame
    """Day-ahead, a row for each `offers` and `wind_error`. Prices and requirements are means over the hours."""
    real_time: pd.DataFrame
    """`wind_error, measure, unit, product, mean, low, high`; `product` is `without`, `with` or `saving`."""
    assumptions: pd.DataFrame
    """`input, value, reason`."""
    findings: tuple[str, ...]


def beyond_the_paper(
    case: Case | None = None,
    *,
    price_errors: Sequence[float] = PRICE_ERRORS,
    real_time_errors: Sequence[float] = REAL_TIME_ERRORS,
    days: int = DAYS,
    progress: Progress = silent,
) -> Beyond:
    """Sweep the wind forecast's standard deviation, given as a share of the forecast, through both stages."""
    case = (case or load_example("paper")).replace(derive_flex=True, load_error=LOAD_ERROR)
    offers = {"opening": Offers.of(case, opening_bands(case).floor), "at cost": Offers.of(case)}

    def day_ahead(name: str, error: float) -> Clearing:
        return clear(case.replace(wind_error=error), offers[name], intervals=False)

    progress("Beyond the paper: day-ahead flexiramp prices")
    prices = pd.DataFrame(
        {"offers": name, "wind_error": error} | _price_row(day_ahead(name, error))
        for name in offers
        for error in sorted(price_errors)
    )
    findings = [_price_finding(name, prices[prices["offers"] == name]) for name in offers]
    tables = {}
    for error in real_time_errors:
        progress(f"Beyond the paper: {days} real-time days at a wind error of {error:.0%}")
        comparison = compare_product(day_ahead("opening", error), days, OPTIONS, seed=SEED)
        tables[error] = comparison.tables()["measures"]
        findings.append(_saving_finding(error, comparison))
    real_time = stack("wind_error", tables)
    return Beyond(prices, real_time, _assumptions(case, days), tuple(findings))


def _price_row(clearing: Clearing) -> dict[str, float]:
    prices, got = clearing.prices, clearing.dispatch
    up, down = clearing.case.flex_required
    return {
        "flex_up_price": prices.flex_up.mean(),
        "flex_down_price": prices.flex_down.mean(),
        "highest_price": max(prices.flex_up.max(), prices.flex_down.max()),
        "hours_priced": int((prices.flex_up + prices.flex_down > _FREE).sum()),
        "flex_up_required": up.mean(),
        "flex_down_required": down.mean(),
        "shortfall": (got.flex_up_shortfall + got.flex_down_shortfall).mean(),
        "energy_price": prices.energy.mean(),
        "iso_cost": clearing.iso_cost,
    }


def _price_finding(offers: str, rows: pd.DataFrame) -> str:
    lead = f"With {'offers at cost' if offers == 'at cost' else 'the opening offers'}, day-ahead flexiramp"
    priced, short = rows[rows["hours_priced"] > 0], rows[rows["shortfall"] > _FREE]
    if priced.empty:
        return f"{lead} is free at every wind error tried, up to {rows['wind_error'].max():.0%}."
    first = priced.iloc[0]
    finding = (
        f"{lead} first has a price at a wind error of {first['wind_error']:.0%}: in {first['hours_priced']} of the "
        f"hours, and at most {first['highest_price']:.2f} $/MW."
    )
    if short.empty:
        return finding
    return f"{finding} From {short['wind_error'].min():.0%} the fleet falls short, and the penalty sets the price."


def _saving_finding(error: float, comparison: Comparison) -> str:
    saving, lead = comparison.saving(), f"In real time at a wind error of {error:.0%},"
    before, after = (run.estimate("shortage").mean for run in comparison.markets.values())
    without, with_ = (run.values("cost") for run in comparison.markets.values())
    if abs(without - with_).max() < 0.005:
        return f"{lead} the product changes the cost of no simulated day; shortage is {before:.1f} MWh a day."
    verdict = "one day gives no interval"
    if saving.low is not None and saving.high is not None:
        sign = "a saving" if saving.low > 0 else "a loss" if saving.high < 0 else "not distinguishable from zero"
        verdict = f"{OPTIONS.confidence:.0%} interval {saving.low:,.0f} to {saving.high:,.0f}: {sign}"
    return (
        f"{lead} the product takes shortage from {before:.1f} to {after:.1f} MWh a day. Net of what holding the ramp "
        f"costs, the saving is {saving.mean:,.0f} $ a day ({verdict})."
    )


def _assumptions(case: Case, days: int) -> pd.DataFrame:
    rules, absent = case.settings, "The paper gives none."
    rows = [
        (
            "offers",
            "opening: each block at the floor of its first band, with full ramp",
            "The game's first round, and the paper's own form of offer. Day-ahead prices are also shown at cost, where "
            "the wind is never held back.",
        ),
        (
            "wind forecast",
            "the two wind units' full capacity, all day",
            "The paper gives no forecast and lets them run up to capacity. So the wind can only fall short of it.",
        ),
        (
            "wind error",
            "swept; one normal error for both units, cut off at no wind and at capacity",
            f"{absent} The top of the sweep is a stress test, not an estimate of any forecast's error.",
        ),
        ("load error", f"{LOAD_ERROR:.0%} of demand", absent),
        ("correlation of errors an hour apart", f"{OPTIONS.correlation:g}", f"{absent} This is the default."),
        (
            "flexiramp requirement",
            f"the change in net load plus {rules.flex_sigmas:g} standard deviations",
            f"{absent} This is the default, and it was not tuned to the price cap.",
        ),
        ("price of unmet flexiramp", f"{rules.flex_shortfall_price:g} $/MW", f"{absent} This is the default."),
        (
            "price of shortage",
            f"{OPTIONS.cap_for(case):,.0f} $/MWh",
            f"{absent} This is the default. The saving grows with the value put on lost load.",
        ),
        (
            "outages",
            f"{OPTIONS.outage_rate:g} an hour",
            "The paper gives no rate. None are drawn, to isolate the wind.",
        ),
        ("spinning reserve", "held day-ahead, and free for use in real time", "The paper has no real-time stage."),
        (
            "simulation",
            f"{days} days in steps of {OPTIONS.step_minutes} minutes, seed {SEED}",
            "The same days are run with and without the product.",
        ),
    ]
    return pd.DataFrame(rows, columns=["input", "value", "reason"])
