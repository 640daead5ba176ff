"""What a clearing decides. Arrays have hours down the rows."""

from dataclasses import dataclass
from typing import Literal

from flexiramp.arrays import Floats
from flexiramp.case import Case
from flexiramp.market.offers import Offers


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Megawatts. A part of the market that the case does not use is all zeros."""

    accepted: Floats
    """g, by block."""
    output: Floats
    """TG, by unit, as are the three awards."""
    reserve: Floats
    flex_up: Floats
    flex_down: Floats
    shortage: Floats
    """Demand not served, by bus."""
    surplus: Floats
    """Output that had to be spilled, by bus."""
    reserve_shortfall: Floats
    flex_up_shortfall: Floats
    flex_down_shortfall: Floats
    angle: Floats
    """Degrees, by bus."""
    flow: Floats
    """By line, from its first bus to its second."""


@dataclass(frozen=True, eq=False)
class Prices:
    """One valid set of duals, in $/MWh. All but `energy` and `congestion` are zero or more."""

    energy: Floats
    """μ^A, by bus; without a network there is one bus."""
    energy_low: Floats | None
    """What one megawatt less would save, perhaps `-inf`. None if intervals were not asked for."""
    energy_high: Floats | None
    """What one megawatt more would cost, perhaps `inf`."""
    reserve: Floats
    flex_up: Floats
    flex_down: Floats
    ramp_up: Floats
    """μ^up, by unit, as are the next six."""
    ramp_down: Floats
    headroom: Floats
    earlier_headroom: Floats
    footroom: Floats
    flex_up_limit: Floats
    flex_down_limit: Floats
    congestion: Floats
    """By line: positive at the limit from its first bus to its second, negative at the other."""


@dataclass(frozen=True, eq=False)
class Clearing:
    """The ISO's answer to a set of offers."""

    case: Case
    offers: Offers
    dispatch: Dispatch
    prices: Prices
    iso_cost: float
    """(3): accepted energy and reserve at their own prices, and no-load costs."""
    shortfall_cost: float
    """Shortage, surplus and unmet requirements at their penalty prices. The ISO minimises this plus `iso_cost`."""
    status: Literal["optimal", "best found"] = "optimal"
    gap: float = 0.0
    customised: bool = False
    """The model had rows or an objective of the user's, so the checker can test feasibility but not optimality."""
