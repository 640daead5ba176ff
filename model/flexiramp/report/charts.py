"""The charts of a cleared market. Each groups or trims what it draws, so that it reads as well at 1,000 units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from flexiramp.arrays import Floats, Ints, sum_by
from flexiramp.report.page import Chart
from flexiramp.report.style import COLOURS, GREY, figure_style, label, legend, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from flexiramp.case import Case
    from flexiramp.market import Clearing

MOST_SERIES = len(COLOURS) - 1
"""Black is kept for demand."""
_HIGHEST_BARS, _LOWEST_BARS = 10, 4
_DASHES = ("-", "--", "-.", ":")


def hour_edges(axes: Axes, hours: int) -> Floats:
    """Put whole hours on the x axis, and give the edges of their steps."""
    axes.set(xlabel="Hour", xlim=(0.5, hours + 0.5))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1, steps=[1, 2, 3, 6, 10])
    return np.linspace(0.5, hours + 0.5, hours + 1)


def draw_steps(axes: Axes, edges: Floats, series: Mapping[str, Floats], colours: Sequence[str] = COLOURS) -> list[Any]:
    """A stepped line for each series, in dashes as well as colours, as lines often coincide."""
    return [
        axes.stairs(values, edges, baseline=None, color=colours[n], ls=_DASHES[n % len(_DASHES)], lw=1.7, zorder=3)
        for n, values in enumerate(series.values())
    ]


def mean_price(clearing: Clearing) -> Floats:
    """Each hour's energy price, averaged over the buses by the size of their demand."""
    weights = abs(clearing.case.bus_demand)
    return np.average(clearing.prices.energy, axis=1, weights=np.where(weights.any(axis=1, keepdims=True), weights, 1))


def _span(values: Floats) -> tuple[float, float]:
    """Limits with a margin, at least a dollar apart so that rounding noise stays flat."""
    low, high = float(values.min()), float(values.max())
    margin = max(0.1 * (high - low), 1.0)
    return low - margin, high + margin


@figure_style()
def price_chart(clearing: Clearing) -> Chart:
    case, prices = clearing.case, clearing.prices
    others = {name: getattr(prices, name) for name in ("reserve", "flex_up", "flex_down")}
    others = {name.replace("_", "iramp "): values for name, values in others.items() if values.max() > 1e-6}
    figure, panels = new_figure(2 if others else 1, size=(9, 5 if others else 3.2), squeeze=False)
    axes, limits = panels[0, 0], _span(prices.energy)
    edges = hour_edges(axes, case.n_hours)
    band: tuple[str, Floats, Floats] | None = None
    if case.network is None:
        series, caption = {"energy": prices.energy[:, 0]}, "The price of energy in each hour."
        low, high = prices.energy_low, prices.energy_high
        if low is not None and high is not None and (high - low).max() > 1e-3:
            band = "valid prices", low[:, 0].clip(*limits), high[:, 0].clip(*limits)
            caption += " Where it is not unique, the shading spans the valid prices, up to the edge of the chart."
    elif case.n_buses <= MOST_SERIES:
        series, caption = dict(zip(case.network.buses, prices.energy.T, strict=True)), "The energy price at each bus."
    else:
        series, caption = {"mean, by demand": mean_price(clearing)}, f"Energy prices over the {case.n_buses:,} buses."
        band = "lowest to highest bus", prices.energy.min(axis=1), prices.energy.max(axis=1)
    handles, names = draw_steps(axes, edges, series), list(map(label, series))
    if band:
        handles.append(axes.stairs(band[2], edges, baseline=band[1], fill=True, color=COLOURS[0], alpha=0.2, lw=0))
        names.append(band[0])
    axes.set(ylabel="$/MWh", ylim=limits)
    legend(axes, handles, names)
    if others:
        below = panels[1, 0]
        legend(below, draw_steps(below, hour_edges(below, case.n_hours), others, COLOURS[1:]), list(others))
        below.set(ylabel="$/MW an hour")
    return Chart(figure, caption)


@figure_style()
def bus_price_chart(clearing: Clearing, buses: Sequence[str]) -> Chart:
    """The buses from cheapest to dearest, in the hour when their prices are furthest apart."""
    hour = int(np.ptp(clearing.prices.energy, axis=1).round(6).argmax())
    price = clearing.prices.energy[hour]
    order = np.argsort(price, kind="stable").tolist()
    figure, axes = new_figure(size=(9, 2.8))
    draw_steps(axes, np.linspace(-0.5, len(order) - 0.5, len(order) + 1), {"energy": price[order]})
    named = np.unique(np.linspace(0, len(order) - 1, 7).round().astype(int)).tolist()
    axes.set_xticks(named, [label(buses[order[place]], 14) for place in named])
    axes.set(title=f"Hour {hour + 1}", xlabel="Bus", ylabel="$/MWh", ylim=_span(price))
    return Chart(figure, "Every bus from cheapest to dearest, in the hour when they differ most.")


@figure_style()
def prices_by_method_chart(clearings: Mapping[str, Clearing]) -> Chart:
    figure, axes = new_figure()
    series = {name: mean_price(clearing) for name, clearing in clearings.items()}
    case = next(iter(clearings.values())).case
    legend(axes, draw_steps(axes, hour_edges(axes, case.n_hours), series), list(series))
    axes.set(ylabel="$/MWh", ylim=_span(np.array(list(series.values()))))
    return Chart(figure, "The energy price under each method" + (", weighted by demand." if case.network else "."))


def _groups(case: Case) -> tuple[str, list[str], Ints]:
    """What the units are grouped by, the groups' names from cheap to dear, and each unit's group."""
    sizes = case.fill(case.p_max)
    capacity = case.by_unit(sizes.sum(axis=0))
    cost = case.by_unit((sizes * case.cost_price).sum(axis=0)) / np.maximum(capacity, 1e-9)
    for basis, names in (("unit", case.units), ("type", case.type), ("owner", case.owner)):
        distinct, group = np.unique(names, return_inverse=True)
        if len(distinct) <= MOST_SERIES and (basis == "unit" or len(distinct) > 2):
            order = np.argsort(np.bincount(group, cost) / np.bincount(group), kind="stable")
            return basis, [label(name) or "not given" for name in distinct[order]], np.argsort(order)[group]
    order = np.argsort(cost, kind="stable")
    shares = np.arange(1, MOST_SERIES) / MOST_SERIES
    cuts = cost[order][np.searchsorted(capacity[order].cumsum(), shares * capacity.sum())]
    _, group = np.unique(np.searchsorted(cuts, cost), return_inverse=True)
    tiers = [cost[group == number] for number in range(group.max() + 1)]
    ranges = [" to ".join(dict.fromkeys(f"{end:z,.1f}" for end in (tier.min(), tier.max()))) for tier in tiers]
    return "cost", [f"{ends} $/MWh ({len(t):,})" for ends, t in zip(ranges, tiers, strict=True)], group


@figure_style()
def dispatch_chart(clearings: Mapping[str, Clearing]) -> Chart:
    """A stack for each clearing of one case, under its name."""
    case = next(iter(clearings.values())).case
    basis, names, group = _groups(case)
    columns = min(len(clearings), 2)
    rows = -(-len(clearings) // columns)
    figure, panels = new_figure(rows, columns, size=(9, 1.2 + 2.2 * rows), sharey=True, squeeze=False)
    short = any(clearing.dispatch.shortage.max() > 1e-6 for clearing in clearings.values())
    for axes, (title, clearing) in zip(panels.flat, clearings.items(), strict=False):
        edges = hour_edges(axes, case.n_hours)
        layers = [*sum_by(clearing.dispatch.output, group, len(names)).T, clearing.dispatch.shortage.sum(axis=1)]
        levels = np.cumsum([np.zeros(case.n_hours), *layers], axis=0)
        looks: list[dict[str, Any]] = [{"facecolor": colour} for colour in COLOURS[: len(names)]]
        looks += [{"facecolor": "white", "hatch": "////", "edgecolor": "black"}] * short
        handles = [
            axes.stairs(levels[n + 1], edges, baseline=levels[n], fill=True, lw=0, **look)
            for n, look in enumerate(looks)
        ]
        handles += draw_steps(axes, edges, {"demand": case.demand}, ["black"])
        axes.set(title=title, ylabel="MW", ylim=(min(levels.min(), case.demand.min()), 1.06 * max(levels.max(), 1.0)))
        axes.label_outer()
    legend(panels[0, -1], handles[::-1], [*names, *["not served"] * short, "demand"][::-1])
    if basis != "cost":
        return Chart(figure, f"Output by {basis}, with the cheapest at the bottom.")
    return Chart(figure, "Output, with the units grouped by their mean cost. Brackets give the number of units.")


@figure_style()
def offer_chart(case: Case, prices: Mapping[str, Floats]) -> Chart:
    """The supply curve of each set of offer prices, in the hours of least and greatest demand.

    Minimum output runs whatever its price, so it comes first, and the curve is what is offered above it.
    """
    hours = dict.fromkeys((int(case.demand.argmin()), int(case.demand.argmax())))
    figure, panels = new_figure(1, len(hours), sharey=True, squeeze=False)
    sizes, forced = case.fill(case.highest) - case.fill(case.lowest), case.lowest.sum(axis=1)
    needed, shown, any_forced = [0.0], [0.0], bool(forced[list(hours)].any())
    for axes, hour in zip(panels.flat, hours, strict=True):
        handles, there = [], sizes[hour] > 0
        for number, price in enumerate(prices.values()):
            levels, level = np.unique(price[hour, there], return_inverse=True)
            edges = forced[hour] + np.append(0.0, np.bincount(level, sizes[hour, there]).cumsum())
            steps = np.repeat(edges, 2)[1:-1], np.repeat(levels, 2)
            handles += axes.plot(*steps, color=COLOURS[number], ls=_DASHES[number % len(_DASHES)], lw=1.7)
            needed += levels[edges[:-1] <= case.demand[hour]].tolist()
            shown += levels.tolist()
        handles.append(axes.axvline(case.demand[hour], color="black", lw=1))
        if any_forced:
            handles.append(axes.axvspan(0, forced[hour], color=GREY, alpha=0.25, lw=0))
        axes.set(title=f"Hour {hour + 1}", xlabel="MW offered", ylabel="$/MWh")
        axes.locator_params(axis="x", nbins=5)
        axes.label_outer()
    top = min(max(shown), max(needed) + 3 * (max(needed) - min(needed)) or max(shown))
    limits = _span(np.array([min(shown), top]))
    axes.set(ylim=limits)
    legend(axes, handles, [*prices, "demand", *["minimum output"] * any_forced])
    caption = "The offer curve" + (" in the hours of least and greatest demand." if len(hours) > 1 else ".")
    caption += " Minimum output runs at any price, so it comes first." * any_forced
    caption += " Ramp limits, reserves and lines can move the price away from where demand crosses the curve."
    if max(shown) > limits[1]:
        caption += f" The dearest offers, up to {max(shown):,.0f} $/MWh, are off the chart."
    return Chart(figure, caption)


@figure_style()
def bar_chart(names: Sequence[str], series: Mapping[str, Floats], unit: str, caption: str) -> Chart:
    """A group of bars for each name. Of many names, those highest and lowest in the last series are drawn."""
    order = np.arange(len(names))
    if len(names) > _HIGHEST_BARS + _LOWEST_BARS:
        ranked = np.argsort(-list(series.values())[-1], kind="stable")
        order = np.concatenate([ranked[:_HIGHEST_BARS], ranked[-_LOWEST_BARS:]])
        caption += f" Of {len(names):,}, the {_HIGHEST_BARS} highest and the {_LOWEST_BARS} lowest are drawn."
    figure, axes = new_figure(size=(9, 1.0 + len(order) * (0.1 + 0.11 * len(series))))
    rows, height = np.arange(len(order)), 0.8 / len(series)
    handles = [
        axes.barh(rows - 0.4 + (n + 0.5) * height, values[order].round(6), height, color=COLOURS[n])
        for n, values in enumerate(series.values())
    ]
    axes.axvline(0, color="black", lw=0.8)
    if len(order) < len(names):
        axes.axhline(_HIGHEST_BARS - 0.5, color=GREY, ls="--", lw=1)
    axes.set_yticks(rows, [label(names[row]) for row in order.tolist()])
    axes.set(xlabel=unit, ylim=(len(order) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:z,.12g}")
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="y", visible=False)
    legend(axes, handles, list(series))
    return Chart(figure, caption)


@figure_style()
def rounds_chart(series: Mapping[str, Floats]) -> Chart:
    """A small panel for each figure of the game, by round."""
    figure, panels = new_figure(1, len(series), size=(9, 2.6), squeeze=False)
    for axes, (title, values) in zip(panels.flat, series.items(), strict=True):
        axes.plot(np.arange(1, len(values) + 1), values, marker="o", clip_on=False)
        low, high = min(values.min(), 0.0), max(values.max(), 1.0)
        axes.set(title=title, xlabel="Round", xlim=(0.5, len(values) + 0.5), ylim=(1.05 * low, 1.05 * high))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.yaxis.set_major_formatter("{x:z,.12g}")
    return Chart(figure, "The game, round by round.")
