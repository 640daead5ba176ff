"""Say why a market is infeasible: the first hour that cannot be served, by how much, and the cause."""

import bisect
import dataclasses

import numpy as np

from flexiramp.case import Case
from flexiramp.lp import Simplex, pick
from flexiramp.market.matrix import build_matrix
from flexiramp.market.offers import Offers

_TOLERANCE = 1e-7
_REMEDY = "Set a price cap (`price_cap` in case.toml, or --price-cap) to clear it with priced shortage or surplus."


def explain_infeasibility(case: Case, offers: Offers) -> str | None:
    """The reason in words, or None if the market is feasible."""
    if stuck := _unit_out_of_reach(case, offers):
        return f"The market is infeasible: {stuck}"
    hour = bisect.bisect_left(
        range(case.n_hours), True, key=lambda t: _last_hour_gaps(case, offers, t, strict=True) is None
    )
    if hour == case.n_hours:
        return None
    gaps = _last_hour_gaps(case, offers, hour)
    if gaps is None:
        return (
            f"The market is infeasible: in hour {hour + 1} a unit's earlier output leaves it no headroom for reserve, "
            "or the lines cannot carry the flows that their phase shifts force."
        )
    return f"The market is infeasible: hour {hour + 1} {_cause(case, offers, hour, *gaps)}. {_REMEDY}"


def _unit_out_of_reach(case: Case, offers: Offers) -> str | None:
    """A unit whose own ramp cannot take it into its own limits."""
    low = high = case.p_initial
    for t in range(case.n_hours):
        low = np.where(case.ramp_applies[t], low - offers.ramp_down[t], -np.inf)
        high = np.where(case.ramp_applies[t], high + offers.ramp_up[t], np.inf)
        for gap, words in (
            (case.lowest[t] - high, "below its minimum output"),
            (low - case.highest[t], "above its capacity"),
        ):
            if gap.max() > _TOLERANCE:
                unit = case.units[int(gap.argmax())]
                return f"in hour {t + 1} the ramp limit of unit {unit!r} leaves it {gap.max():g} MW {words}."
        low, high = np.maximum(low, case.lowest[t]), np.minimum(high, case.highest[t])
    return None


def _last_hour_gaps(case: Case, offers: Offers, hour: int, strict: bool = False) -> tuple[float, float, float] | None:
    """The least shortage, surplus and reserve shortfall in `hour` when all earlier hours are served in full.

    None if there is no such dispatch. `strict` allows no gap in `hour` either.
    """
    day = case.select_hours(0, hour + 1).replace(price_cap=1.0, flex_up=0.0, flex_down=0.0)
    program = build_matrix(day, Offers.of(day, 0.0, offers.ramp_up[: hour + 1], offers.ramp_down[: hour + 1]))
    names = ("shortage", "surplus", "reserve_shortfall")
    upper = np.append(program.upper, 0.0)
    for name in names:
        upper[program.columns[name][: hour + strict]] = 0.0
    cost = program.spread(shortage=1.0, surplus=1.0, reserve_shortfall=1e-3)
    solution = Simplex(program.replace(cost=cost, upper=upper[:-1])).solve()
    if not solution.found:
        return None
    short, over, reserve = (float(pick(solution.x, program.columns[name]).sum()) for name in names)
    return short, over, reserve


def _cause(case: Case, offers: Offers, hour: int, short: float, over: float, reserve: float) -> str:
    demand, most, least = case.demand[hour], case.highest[hour].sum(), case.lowest[hour].sum()
    if demand > most + _TOLERANCE:
        return f"is {demand - most:g} MW short of capacity (demand {demand:g} MW, capacity online {most:g} MW)"
    if demand < least - _TOLERANCE:
        return f"has {least - demand:g} MW too much minimum output (demand {demand:g} MW, minimum output {least:g} MW)"
    if max(short, over) <= _TOLERANCE:
        return f"is {reserve:g} MW short of its reserve requirement of {case.reserve[hour]:g} MW"
    amount = f"is {short:g} MW short" if short >= over else f"is {over:g} MW over its demand"
    if case.network:
        unlimited = dataclasses.replace(case.network, limit=np.full(len(case.network.lines), np.inf))
        gaps = _last_hour_gaps(case.replace(network=unlimited), offers, hour)
        if gaps and max(gaps[:2]) <= _TOLERANCE:
            return f"{amount} because of the network's line limits"
        gaps = _last_hour_gaps(case.replace(network=None, bus=0), offers, hour)
        if gaps and max(gaps[:2]) <= _TOLERANCE:
            return f"{amount} because the network is split into islands"
    gaps = _last_hour_gaps(case.replace(reserve=0.0), offers, hour)
    if gaps and max(gaps[:2]) <= _TOLERANCE:
        return f"{amount} because the ramp limits cannot follow demand while the reserve is held"
    return f"{amount} because the ramp limits cannot follow demand"
