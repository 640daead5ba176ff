"""The suppliers' game: who may offer what, and what a profile of offers earns."""

from __future__ import annotations

import dataclasses
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexiramp.arrays import Flags, Floats
from flexiramp.case import Case
from flexiramp.errors import InfeasibleError, SolverError
from flexiramp.market import Bands, Clearing, Offers, clear, settle
from flexiramp.market.offers import never_falling
from flexiramp.market.settlement import Rule

ROUNDING = 1e-6
"""The share of a profit that is put down to the solvers' own tolerances."""

_ROOM = (0.0, 2e-5, 1e-3, 1e-2)


class Clock:
    """The wall-clock backstop. `rang` records that it cut some work short."""

    def __init__(self, seconds: float) -> None:
        self._began = time.perf_counter()
        self._seconds = seconds
        self._whole: Clock | None = None
        self.rang = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return max(self._seconds - self.elapsed, 0.0)

    def share(self, part: float, most: float = np.inf) -> Clock:
        """A clock for this part of the time left, and at most so many seconds."""
        clock = Clock(min(self.left * part, most))
        clock._whole = self
        return clock

    def ring(self) -> None:
        self.rang = True
        if self._whole:
            self._whole.ring()

    def is_up(self) -> bool:
        if self.left > 0:
            return False
        self.ring()
        return True


@dataclass(frozen=True, eq=False)
class Play:
    """A real clearing, and its profits by hour and unit."""

    clearing: Clearing
    profits: Floats

    @property
    def offers(self) -> Offers:
        return self.clearing.offers

    def hourly(self, leader: Flags) -> Floats:
        return self.profits[:, leader].sum(axis=1)

    def profit(self, leader: Flags) -> float:
        return float(self.profits[:, leader].sum())


@dataclass(frozen=True, eq=False)
class Game:
    """A market, the bands, the settlement rule and the price tick. A leader is a flag for each unit."""

    case: Case
    bands: Bands
    rule: Rule
    tick: float

    @cached_property
    def leaders(self) -> list[Flags]:
        return [self.case.owner_index == owner for owner in range(len(self.case.owners))]

    def at(self, share: float | Floats) -> Offers:
        """Prices this share of the way up their bands, with full ramp."""
        return Offers.of(self.case, self.allowed(self.bands.at(share)))

    def allowed(self, price: Floats) -> Floats:
        """Prices moved into their bands, and lowered where they would fall."""
        return never_falling(self.case, np.clip(price, self.bands.floor, self.bands.cap))

    def play(self, offers: Offers) -> Play:
        clearing = clear(self.case, offers, intervals=False)
        return Play(clearing, settle(clearing, self.rule).profit)

    def attempt(self, offers: Offers, leader: Flags) -> Play | None:
        """The play of a leader's trial offers; None if they leave the ISO no dispatch, or none that passes the check.

        Ramp offers that leave the ISO no room at all can fail by rounding, so a failed trial is repeated with a little.
        """
        case = self.case
        for room in _ROOM if np.isfinite([case.ramp_up, case.ramp_down])[:, leader].any() else _ROOM[:1]:
            up, down = offers.ramp_up + room * leader, offers.ramp_down + room * leader
            with suppress(InfeasibleError, SolverError):
                return self.play(
                    offers.replace(ramp_up=up.clip(max=case.ramp_up), ramp_down=down.clip(max=case.ramp_down))
                )
        return None

    def deviate(self, offers: Offers, leader: Flags, to: Offers, hours: Flags | None = None) -> Offers:
        """`offers`, with the leader's taken from `to` in these hours, or in all."""
        units = leader if hours is None else leader & hours[:, None]
        return offers.replace(
            price=np.where(units[..., self.case.block_unit], to.price, offers.price),
            ramp_up=np.where(units, to.ramp_up, offers.ramp_up),
            ramp_down=np.where(units, to.ramp_down, offers.ramp_down),
        )

    def hourly_tolerance(self, leader: Flags) -> Floats:
        """Two ticks on each megawatt it could sell: one to undercut a rival, and one to rank its own blocks."""
        case = self.case
        most_sold = max(np.abs(case.bus_demand).sum(axis=1).max(), case.lowest.sum(axis=1).max(), case.p_initial.sum())
        return 2 * self.tick * np.minimum(case.highest[:, leader].sum(axis=1), most_sold)

    def tolerance(self, leader: Flags, profit: float) -> float:
        return float(self.hourly_tolerance(leader).sum()) + ROUNDING * (1 + abs(profit))

    def window(self, start: int, stop: int) -> Game:
        bands = Bands(self.bands.floor[start:stop], self.bands.cap[start:stop])
        return dataclasses.replace(self, case=self.case.select_hours(start, stop), bands=bands)
