"""Tests a solution against a case with plain arithmetic. It runs no model code and no solver.

Each `*_faults` function returns what is wrong, in words; an empty list is a pass. A clearing is proved optimal, and
its prices valid, by weak duality: no dispatch can cost less than the bound that its prices give.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from flexiramp.errors import SolverError

if TYPE_CHECKING:
    from flexiramp.arrays import Floats
    from flexiramp.case import Case
    from flexiramp.fuzzy import Goal, Shape
    from flexiramp.market import Bands, Clearing, Dispatch, Offers, Prices

MW = 1e-5
"""How far a row may be broken, in megawatts."""
PRICE = 1e-5
"""How far a price may be off, in $/MWh."""
RELATIVE = 1e-7
"""How far a total may be off, as a share of its size."""
SATISFACTION = 1e-6
"""How far λ may be off."""


def require(faults: Sequence[str], subject: str) -> None:
    """Stop, rather than show a user an answer that has faults."""
    if faults:
        more = f" (and {len(faults) - 3} more)" if len(faults) > 3 else ""
        raise SolverError(f"{subject} failed the independent check: {'; '.join(faults[:3])}{more}")


def _over(excess: Any, what: str, names: Sequence[str] = (), tolerance: float = MW) -> list[str]:
    """The worst entry of `excess`, if it is above the tolerance or is not a number."""
    excess = np.nan_to_num(np.atleast_1d(np.asarray(excess, dtype=float)), nan=np.inf, posinf=np.inf)
    if excess.size == 0 or excess.max() <= tolerance:
        return []
    hour, *column = np.unravel_index(excess.argmax(), excess.shape)
    who = f" for {names[column[0]]}" if names and column else ""
    return [f"{what} by {excess.max():.3g} in hour {hour + 1}{who}"]


def _block_names(case: Case) -> list[str]:
    return [f"unit {case.units[unit]}" for unit in case.block_unit]


def _earlier(case: Case, output: Floats) -> Floats:
    return np.vstack([case.p_initial, output[:-1]])


def _at_buses(case: Case, values: Floats, bus: Any) -> Floats:
    totals = np.zeros((case.n_hours, case.n_buses))
    np.add.at(totals.T, bus, values.T)
    return totals


def _reserve_looks_back(case: Case) -> Any:
    """Where (8) applies as printed."""
    known = np.vstack([case.has_initial, np.ones_like(case.online[1:])])
    return known & case.online & (case.reserve > 0)[:, None] & (case.settings.headroom == "previous-hour")


def dispatch_faults(case: Case, offers: Offers, got: Dispatch) -> list[str]:
    """Constraints (4)-(11), flexiramp and the network."""
    units, blocks = [f"unit {name}" for name in case.units], _block_names(case)
    low, high = case.p_min * case.online, case.p_max * case.online
    move = np.where(case.ramp_applies, got.output - _earlier(case, got.output), 0.0)
    skipped = np.minimum(got.accepted, np.roll(case.block_mw - got.accepted, 1, axis=1)) * (case.block_rank > 0)
    same_hour = (case.settings.headroom == "same-hour") | (case.flex_eligible & (case.flex_required[0] > 0)[:, None])
    amounts = {name: values for name, values in vars(got).items() if name not in ("angle", "flow")}
    faults = [fault for name, values in amounts.items() for fault in _over(-values, f"{name} is negative")]
    faults += _over(got.accepted - case.block_mw, "a block is overfilled", blocks)
    faults += _over(skipped, "blocks fill out of order", blocks)
    faults += _over(abs(case.by_unit(got.accepted) - got.output), "output differs from its blocks", units)
    faults += _over(low - got.output, "output is under p_min", units)
    faults += _over(got.output - high, "output is over p_max", units)
    faults += _over(move - offers.ramp_up, "the ramp-up offer is exceeded", units)
    faults += _over(-move - offers.ramp_down, "the ramp-down offer is exceeded", units)

    faults += _over(got.reserve - np.minimum(case.reserve_max, high), "reserve is over its limit", units)
    faults += _over(same_hour * (got.output + got.reserve + got.flex_up - high), "headroom is exceeded", units)
    looking_back = _reserve_looks_back(case) * (got.reserve + _earlier(case, got.output) - high)
    faults += _over(looking_back, "the previous hour's headroom is exceeded", units)
    faults += _over(got.flex_down - (got.output - low), "downward flexiramp reaches under p_min", units)
    for name, ramp in (("flex_up", offers.ramp_up), ("flex_down", offers.ramp_down)):
        backed = np.where(case.flex_eligible, ramp[case.next_hour], 0.0)
        faults += _over(amounts[name] - backed, f"{name} exceeds the ramp offered", units)
    for name, required in zip(("reserve", "flex_up", "flex_down"), (case.reserve, *case.flex_required), strict=True):
        faults += _over(required - amounts[name].sum(axis=1) - amounts[f"{name}_shortfall"], f"{name} falls short")

    if case.settings.price_cap is None:
        unpriced = (got.shortage + got.surplus).sum(axis=1) + got.reserve_shortfall
        faults += _over(unpriced, "there is no price cap, yet the market falls short")
    supply = _at_buses(case, got.output, case.bus) + got.shortage - got.surplus
    if grid := case.network:
        across = np.radians(got.angle[:, grid.from_bus] - got.angle[:, grid.to_bus] - grid.shift)
        physical = grid.base_mva * across / (grid.reactance * grid.tap)
        faults += _over(abs(got.flow - physical), "a flow differs from its angles", grid.lines)
        faults += _over(abs(got.flow) - grid.limit, "a line is overloaded", grid.lines)
        supply += _at_buses(case, got.flow, grid.to_bus) - _at_buses(case, got.flow, grid.from_bus)
    return faults + _over(abs(supply - case.bus_demand), "supply misses demand", grid.buses if grid else ())


def cost_of(case: Case, price: Floats, got: Dispatch) -> tuple[float, float]:
    """The ISO's cost (3), and the penalties for falling short."""
    paid = np.vdot(price, got.accepted) + (got.reserve @ case.reserve_price + case.online @ case.no_load_cost).sum()
    penalty = case.settings.flex_shortfall_price * np.sum(got.flex_up_shortfall + got.flex_down_shortfall)
    penalty += (case.settings.price_cap or 0.0) * (np.sum(got.shortage + got.surplus) + got.reserve_shortfall.sum() / 2)
    return float(paid), float(penalty)


def clearing_faults(clearing: Clearing) -> list[str]:
    """Feasibility, the stated costs, and the proof that dispatch and prices are optimal together.

    With falling offers the proof covers the dispatches that keep each unit on its present run of rising blocks.
    """
    case, offers, got = clearing.case, clearing.offers, clearing.dispatch
    paid, penalty = cost_of(case, offers.price, got)
    slack = RELATIVE * (1 + np.vdot(abs(offers.price), got.accepted) + penalty) + PRICE * got.output.sum()
    faults = dispatch_faults(case, offers, got)
    if not abs(paid - clearing.iso_cost) + abs(penalty - clearing.shortfall_cost) <= slack:
        faults.append(f"the cost is stated as {clearing.iso_cost + clearing.shortfall_cost}, not {paid + penalty}")
    if clearing.customised:
        return faults
    prices = clearing.prices
    if prices.energy_low is not None and prices.energy_high is not None:
        outside = np.maximum(prices.energy_low - prices.energy, prices.energy - prices.energy_high)
        faults += _over(outside, "an energy price is outside its interval", tolerance=PRICE)
    faults += _price_faults(case, offers, prices)
    bound = _least_possible_cost(case, offers, prices, got)
    if not paid + penalty - bound <= slack:
        faults.append(
            f"the prices do not prove the dispatch optimal: it costs {paid + penalty - bound:.6g} over their bound"
        )
    return faults


def _price_faults(case: Case, offers: Offers, prices: Prices) -> list[str]:
    """Signs, prices on rows that do not exist, and prices at which an unbounded quantity would pay."""
    rules = case.settings
    up, down = (case.flex_eligible & (required > 0)[:, None] for required in case.flex_required)
    excesses = {
        f"the {name} price is negative": -values
        for name, values in vars(prices).items()
        if not name.startswith(("energy", "congestion"))
    }
    excesses |= {
        "a ramp-up price has no row": prices.ramp_up * ~(case.ramp_applies & np.isfinite(offers.ramp_up)),
        "a ramp-down price has no row": prices.ramp_down * ~(case.ramp_applies & np.isfinite(offers.ramp_down)),
        "a headroom price has no row": prices.headroom * ~(up | (rules.headroom == "same-hour"))
        + prices.earlier_headroom * ~_reserve_looks_back(case),
        "upward flexiramp is overpriced": up * (prices.flex_up[:, None] - prices.headroom - prices.flex_up_limit),
        "downward flexiramp is overpriced": down
        * (prices.flex_down[:, None] - prices.footroom - prices.flex_down_limit),
        "flexiramp passes its shortfall price": np.maximum(prices.flex_up, prices.flex_down)
        - rules.flex_shortfall_price,
    }
    if rules.price_cap is not None:
        excesses["a price passes the cap"] = (
            np.maximum(abs(prices.energy).max(axis=1), 2 * prices.reserve) - rules.price_cap
        )
    if grid := case.network:
        stiffness = np.broadcast_to(abs(grid.susceptance), prices.congestion.shape)
        pull = grid.susceptance * _line_margin(case, prices)
        net = _at_buses(case, pull, grid.from_bus) - _at_buses(case, pull, grid.to_bus)
        scale = 1 + _at_buses(case, stiffness, grid.from_bus) + _at_buses(case, stiffness, grid.to_bus)
        excesses["nodal prices disagree with the congestion"] = abs(net) / scale
    return [fault for what, excess in excesses.items() for fault in _over(excess, what, tolerance=PRICE)]


def _line_margin(case: Case, prices: Prices) -> Floats:
    """What a megawatt along each line would lose: the fall in price plus the line's own price."""
    grid = case.network
    assert grid is not None
    return prices.energy[:, grid.from_bus] - prices.energy[:, grid.to_bus] + prices.congestion


def _least_possible_cost(case: Case, offers: Offers, p: Prices, got: Dispatch) -> float:
    """The Lagrangian bound: charge every shared row at its price, and let each unit do its best alone."""

    def charged(price: Floats, limit: Floats) -> float:
        priced = abs(price) > PRICE
        return float(np.sum(price * np.where(np.isfinite(limit) | priced, limit, 0.0)))

    low, high = case.p_min * case.online, case.p_max * case.online
    on_earlier = p.ramp_up - p.ramp_down - p.earlier_headroom
    earns = p.energy[:, case.bus] - p.ramp_up + p.ramp_down - p.headroom + p.footroom
    earns[:-1] += on_earlier[1:]

    must, can = case.fill(low), case.fill(high)
    falling = (case.block_rank > 0) & (offers.price < np.roll(offers.price, 1, axis=1) - 1e-9)
    for hour, edge in np.argwhere(falling):
        unit = case.block_unit[edge]
        before = np.arange(edge - case.block_rank[edge], edge)
        after = np.arange(edge, before[0] + case.block_count[unit])
        if (
            got.output[hour, unit] >= case.block_start[edge] - MW / 10
            and high[hour, unit] > case.block_start[edge] + MW / 10
        ):
            must[hour, before] = case.block_mw[before]
        else:
            can[hour, after] = 0.0
    loss = offers.price - earns[:, case.block_unit]
    bound = float(np.sum(loss * np.where(loss > 0, must, can)))

    reserve_loss = case.reserve_price - p.reserve[:, None] + p.headroom + p.earlier_headroom
    bound += np.sum(np.minimum(reserve_loss, 0) * np.minimum(case.reserve_max, high) * (case.reserve > 0)[:, None])
    bound += np.vdot(p.energy, case.bus_demand) + p.reserve @ case.reserve + (case.online @ case.no_load_cost).sum()
    bound += p.flex_up @ case.flex_required[0] + p.flex_down @ case.flex_required[1]
    bound += np.vdot(p.footroom, low) - np.vdot(p.headroom + p.earlier_headroom, high) - on_earlier[0] @ case.p_initial
    bound -= charged(p.ramp_up, offers.ramp_up) + charged(p.flex_up_limit, offers.ramp_up[case.next_hour])
    bound -= charged(p.ramp_down, offers.ramp_down) + charged(p.flex_down_limit, offers.ramp_down[case.next_hour])
    if grid := case.network:
        bound -= charged(abs(p.congestion), grid.limit) + np.sum(_line_margin(case, p) * grid.susceptance * grid.shift)
    return float(bound)


def offer_faults(case: Case, offers: Offers, bands: Bands) -> list[str]:
    """The suppliers' own limits in the games: the bands (22)-(24), prices that never fall, and ramp limits (2)."""
    units, blocks = [f"unit {name}" for name in case.units], _block_names(case)
    fall = (np.roll(offers.price, 1, axis=1) - offers.price) * (case.block_rank > 0)
    faults = _over(bands.floor - offers.price, "an offer is under its band", blocks, PRICE)
    faults += _over(offers.price - bands.cap, "an offer is over its band", blocks, PRICE)
    faults += _over(fall, "offers fall from block to block", blocks, PRICE)
    for offer, limit in ((offers.ramp_up, case.ramp_up), (offers.ramp_down, case.ramp_down)):
        faults += _over(-offer, "a ramp offer is negative", units)
        faults += _over(np.minimum(offer, 1e30) - np.minimum(limit, 1e30), "a ramp offer is over the limit", units)
    return faults


def goal_values(case: Case, offers: Offers, plan: Dispatch, previous: Floats, goals: Sequence[Goal]) -> list[float]:
    """Each goal's value from the offers themselves: the sums in (1) and (3)."""
    quadratic = case.fuel_alpha * case.online + case.fuel_beta * plan.output + case.fuel_gamma * plan.output**2
    at_cost = case.no_load_cost * case.online + case.by_unit(case.cost_price * plan.accepted)
    amounts = vars(plan) | {
        "revenue": case.by_owner(case.by_unit(offers.price * plan.accepted)),
        "previous_revenue": case.by_owner(case.by_unit(offers.price * previous)),
        "fuel": np.where(case.has_fuel, quadratic, at_cost),
        "ramp_up": np.nan_to_num(offers.ramp_up, posinf=0.0),
        "ramp_down": np.nan_to_num(offers.ramp_down, posinf=0.0),
        "shortfall_cost": cost_of(case, offers.price, plan)[1],
    }
    return [
        goal.constant + sum(float(np.sum(np.asarray(weight) * amounts[name])) for name, weight in goal.weights.items())
        for goal in goals
    ]


def least_price_shares(case: Case, bands: Bands, offers: Offers) -> list[float]:
    """For each owner, the least of the fractions in (25). A band of no width asks for nothing."""
    width = bands.cap - bands.floor
    share = np.divide(offers.price - bands.floor, width, out=np.ones(width.shape), where=width > PRICE).min(axis=0)
    least = np.ones(len(case.owners))
    np.minimum.at(least, case.owner_index[case.block_unit], share)
    return least.tolist()


def compromise_faults(
    case: Case,
    bands: Bands,
    offers: Offers,
    plan: Dispatch,
    previous: Floats,
    goals: Sequence[Goal],
    price_shape: Shape,
    satisfaction: float,
) -> list[str]:
    """The printed max-min problem: (2), (4)-(11) and (22)-(24) hold, and the least membership is the λ claimed."""
    degrees = {"the offers' place in their bands": price_shape.degree(min(least_price_shares(case, bands, offers)))}
    for goal, value in zip(goals, goal_values(case, offers, plan, previous, goals), strict=True):
        assert goal.worst is not None
        assert goal.best is not None
        degrees[goal.name] = goal.shape.degree((value - goal.worst) / (goal.best - goal.worst))
    name = min(degrees, key=degrees.__getitem__)
    faults = offer_faults(case, offers, bands) + dispatch_faults(case, offers, plan)
    if not abs(degrees[name] - satisfaction) <= SATISFACTION:
        faults.append(f"λ is stated as {satisfaction:.7g}, but the least membership, {name}, is {degrees[name]:.7g}")
    return faults
