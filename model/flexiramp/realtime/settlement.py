"""Two-stage settlement: the day-ahead payments stand, and departures from the schedule trade at real-time prices."""

from dataclasses import dataclass

import numpy as np

from flexiramp.arrays import Floats
from flexiramp.market import Clearing, Dispatch, Prices, Settlement
from flexiramp.realtime.steps import Clock, StepCase


@dataclass(frozen=True, eq=False)
class TwoStageSettlement:
    """The day-ahead stage by hour; then real-time dollars by step and unit, and for the load and the grid by step."""

    day_ahead: Settlement
    energy_revenue: Floats
    flex_revenue: Floats
    load_payment: Floats
    congestion_rent: Floats

    @property
    def total_revenue(self) -> Floats:
        """By unit, over the day and both stages."""
        return self.day_ahead.revenue.sum(axis=0) + (self.energy_revenue + self.flex_revenue).sum(axis=0)

    @property
    def total_load_payment(self) -> float:
        return float(self.day_ahead.load_payment.sum() + self.load_payment.sum())


def settle_real_time(
    day_ahead: Clearing, paid: Settlement, clock: Clock, case: StepCase, got: Dispatch, price: Prices
) -> TwoStageSettlement:
    """Energy is sold day-ahead flat over its hour, and an hour's flexiramp award is spread over the move it covers."""
    sold, hour, length = day_ahead.dispatch, clock.hour, 1 / clock.per_hour
    flex = price.flex_up[:, None] * (got.flex_up - clock.move_out(sold.flex_up))
    flex += price.flex_down[:, None] * (got.flex_down - clock.move_out(sold.flex_down))
    taken = case.bus_demand - got.shortage + got.surplus
    bought = (day_ahead.case.bus_demand - sold.shortage + sold.surplus)[hour]
    rent = np.zeros(len(hour))
    if grid := case.network:
        spread = price.energy[:, grid.to_bus] - price.energy[:, grid.from_bus]
        rent = (spread * (got.flow - sold.flow[hour])).sum(axis=1)
    return TwoStageSettlement(
        paid,
        energy_revenue=length * price.energy[:, case.bus] * (got.output - sold.output[hour]),
        flex_revenue=length * flex,
        load_payment=length * ((price.energy * (taken - bought)).sum(axis=1) + flex.sum(axis=1)),
        congestion_rent=length * rent,
    )
