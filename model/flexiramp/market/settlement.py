"""Who pays what: the ISO's cost (3), and the parts of a supplier's profit (1)."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from flexiramp.arrays import Floats, finite
from flexiramp.case import Case
from flexiramp.errors import choice
from flexiramp.market.offers import Offers
from flexiramp.market.outcome import Clearing, Dispatch

Rule = Literal["pay-as-bid", "uniform"]
RULES: tuple[str, ...] = get_args(Rule)


def iso_cost(case: Case, offers: Offers, dispatch: Dispatch) -> float:
    """Accepted energy and reserve at their own prices, and no-load costs."""
    beside_energy = case.reserve_price * dispatch.reserve + case.no_load_cost * case.online
    return float((offers.price * dispatch.accepted).sum() + beside_energy.sum())


def shortfall_cost(case: Case, dispatch: Dispatch) -> float:
    rules = case.settings
    return float(
        (rules.price_cap or 0.0) * (dispatch.shortage + dispatch.surplus).sum()
        + (rules.reserve_shortfall_price or 0.0) * dispatch.reserve_shortfall.sum()
        + rules.flex_shortfall_price * (dispatch.flex_up_shortfall + dispatch.flex_down_shortfall).sum()
    )


@dataclass(frozen=True, eq=False)
class FuelCurve:
    """A unit's true cost in an hour is `fixed + Σ per_block · g + squared · TG²`."""

    fixed: Floats
    per_block: Floats
    squared: Floats


def fuel_curve(case: Case) -> FuelCurve:
    """α + βTG + γTG² in each hour online; with no fuel coefficients, what `clear` offers."""
    return FuelCurve(
        np.where(case.has_fuel, case.fuel_alpha, case.no_load_cost) * case.online,
        np.where(case.has_fuel[case.block_unit], case.fuel_beta[case.block_unit], case.cost_price),
        case.fuel_gamma * case.has_fuel,
    )


def fuel_cost(case: Case, output: Floats) -> Floats:
    """The true cost of this output, by hour and unit."""
    curve = fuel_curve(case)
    return curve.fixed + case.by_unit(curve.per_block * case.fill(output)) + curve.squared * output**2


@dataclass(frozen=True, eq=False)
class Settlement:
    """Dollars by hour and unit, then what the load pays and the grid keeps, by hour."""

    rule: Rule
    energy_revenue: Floats
    """With the no-load cost, which is paid under either rule."""
    reserve_revenue: Floats
    flex_revenue: Floats
    ramp_revenue: Floats
    """Ramp offered, at the ramp prices of (7)."""
    fuel_cost: Floats
    reserve_cost: Floats
    """Holding reserve costs a unit its `reserve_price`."""
    ramp_penalty: Floats
    load_payment: Floats
    congestion_rent: Floats

    @property
    def revenue(self) -> Floats:
        return self.energy_revenue + self.reserve_revenue + self.flex_revenue + self.ramp_revenue

    @property
    def profit(self) -> Floats:
        """(1), by hour and unit; `case.by_owner` totals it."""
        return self.revenue - self.fuel_cost - self.reserve_cost - self.ramp_penalty


def settle(clearing: Clearing, rule: Rule = "pay-as-bid") -> Settlement:
    """Pay energy and reserve at their offers or at the clearing prices. Ramp and flexiramp always get the latter."""
    choice("settlement", rule, RULES)
    case, offers, got, price = clearing.case, clearing.offers, clearing.dispatch, clearing.prices
    up, down = finite(offers.ramp_up), finite(offers.ramp_down)
    ramp = price.ramp_up * up + price.ramp_down * down
    flex = price.flex_up[:, None] * got.flex_up + price.flex_down[:, None] * got.flex_down
    no_load = case.no_load_cost * case.online
    reserve_cost = case.reserve_price * got.reserve
    rent = np.zeros(case.n_hours)
    if rule == "uniform":
        energy, reserve = price.energy[:, case.bus] * got.output, price.reserve[:, None] * got.reserve
        for_energy = (price.energy * (case.bus_demand - got.shortage + got.surplus)).sum(axis=1)
        if grid := case.network:
            rent = (got.flow * (price.energy[:, grid.to_bus] - price.energy[:, grid.from_bus])).sum(axis=1)
    else:
        energy, reserve = case.by_unit(offers.price * got.accepted), reserve_cost
        for_energy = energy.sum(axis=1)
    return Settlement(
        rule,
        energy_revenue=energy + no_load,
        reserve_revenue=reserve,
        flex_revenue=flex,
        ramp_revenue=ramp,
        fuel_cost=fuel_cost(case, got.output),
        reserve_cost=reserve_cost,
        ramp_penalty=case.ramp_penalty * (up + down),
        load_payment=for_energy + (no_load + reserve + flex + ramp).sum(axis=1),
        congestion_rent=rent,
    )
