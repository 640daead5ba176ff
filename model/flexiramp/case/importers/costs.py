"""Turn cost curves into block offers and a no-load cost that give the same total cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from flexiramp.arrays import Floats

ROUNDING = 1e-5
"""A curve that is convex to within this fraction of its cost was rounded, and is made exactly convex."""


@dataclass(frozen=True)
class Offer:
    """A unit's blocks from zero output upward."""

    mw: Floats
    price: Floats
    no_load_cost: float

    @property
    def falls(self) -> bool:
        return bool((np.diff(self.price) < 0).any())


def from_points(mw: Floats, cost: Floats, p_max: float) -> Offer:
    """The offer through these points of output and hourly cost, its end segments continued to 0 and to `p_max`."""
    keep = np.diff(mw, prepend=-np.inf) > 1e-9
    if (np.diff(mw) < -1e-9).any() or not np.allclose(cost[~keep], np.roll(cost, 1)[~keep]):
        raise ValueError("the cost curve's outputs must rise from point to point")
    mw, cost = mw[keep], cost[keep]
    if len(mw) == 1:
        average = cost[0] / mw[0] if mw[0] > 0 else 0.0
        return Offer(np.array([p_max]), np.array([average]), 0.0 if mw[0] > 0 else cost[0])
    hull = _lower_hull(mw, cost)
    if np.abs(np.interp(mw, mw[hull], cost[hull]) - cost).max() <= ROUNDING * np.abs(cost).max():
        mw, cost = mw[hull], cost[hull]
    price = np.diff(cost) / np.diff(mw)
    first = int(np.searchsorted(mw[1:-1], 0.0, side="right"))
    last = max(first, int(np.searchsorted(mw[1:-1], p_max)))
    edges = np.concatenate([[0.0], mw[first + 1 : last + 1], [p_max]])
    return Offer(np.diff(edges), price[first : last + 1], cost[first] - price[first] * mw[first])


def from_polynomial(cost: Polynomial, p_min: float, p_max: float, blocks: int) -> Offer:
    """The offer that is exact at `blocks + 1` equally spaced outputs from `p_min` to `p_max`."""
    if cost.trim().degree() <= 1 or p_min == p_max:
        slope = cost.deriv()(p_max)
        return Offer(np.array([p_max]), np.array([slope]), cost(0.0) if p_min < p_max else cost(p_max) - slope * p_max)
    mw = np.linspace(p_min, p_max, blocks + 1)
    return from_points(mw, cost(mw), p_max)


def _lower_hull(mw: Floats, cost: Floats) -> list[int]:
    """The points between which the slope strictly rises."""

    def slope(a: int, b: int) -> float:
        return (cost[b] - cost[a]) / (mw[b] - mw[a])

    hull: list[int] = []
    for point in range(len(mw)):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], point) - 1e-9:
            hull.pop()
        hull.append(point)
    return hull


def offer_fields(offers: Sequence[Offer]) -> dict[str, Any]:
    """The offers as arguments of `make_case`. A unit with one block has a marginal cost in place of a price."""
    return {
        "block_mw": [offer.mw.tolist() for offer in offers],
        "block_price": [offer.price.tolist() if len(offer.price) > 1 else [None] for offer in offers],
        "marginal_cost": [0.0 if len(offer.price) > 1 else offer.price[0] for offer in offers],
        "no_load_cost": [offer.no_load_cost for offer in offers],
    }


def offer_notes(offers: Sequence[Offer]) -> list[str]:
    notes = [
        "Cost curves became blocks from zero output, with a no_load_cost (which may be negative) that keeps the total "
        "cost. A curve's end segments are continued where it stops short, and a curve of one point is offered at its "
        "average cost."
    ]
    if falling := sum(offer.falls for offer in offers):
        notes.append(f"Units whose costs are not convex, and whose block prices therefore fall: {falling}.")
    return notes
