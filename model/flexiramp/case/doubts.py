"""Input that is legal, but is more often a slip than meant. Each doubt is one warning."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from flexiramp.arrays import Flags, Floats
from flexiramp.case.data import VARIABLE_TYPES, Case
from flexiramp.case.faults import quote
from flexiramp.case.rules import ROUNDING

NO_VARIABLE_UNIT = f"no unit whose type holds the word {', '.join(VARIABLE_TYPES[:-1])} or {VARIABLE_TYPES[-1]}"
"""Why a wind setting can have no effect on a case."""

_HYDRO = re.compile(r"hydro(?!gen)", re.IGNORECASE)
_MOST_NAMED = 10


def some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def needs_no_fuel(case: Case) -> Flags:
    """Wind, solar and hydro, for which a blank cost is no surprise."""
    return case.is_variable | np.array([_HYDRO.search(kind) is not None for kind in case.type])


def doubts(case: Case, has_cost: Flags, has_hourly_p_max: Flags, own_p_max: Floats) -> Iterator[str]:
    """The flags say, by hour and unit, which values the files gave. `own_p_max` is that of the units' table."""

    def named(flags: Flags) -> str:
        names = [quote(case.units[unit]) for unit in np.flatnonzero(np.atleast_2d(flags).any(axis=0))]
        return f"{'unit' if len(names) == 1 else 'units'} {some(names)}"

    unpriced = case.by_unit(case.fill(case.highest) * ~case.has_price) > 0
    burns = (case.fuel_alpha != 0) | (case.fuel_beta != 0) | (case.fuel_gamma != 0)
    free = (unpriced & ~has_cost).any(axis=0) & ~needs_no_fuel(case) & (burns | has_cost.any() | case.has_price.any())
    if free.any():
        fuel = " (fuel coefficients give the true cost, not the offer)" if (free & burns).any() else ""
        yield (
            f"output with no marginal_cost and no block price is offered at 0 $/MWh, for {named(free)}{fuel}; "
            "give a marginal_cost, or write 0 if that is meant"
        )

    overruled = (case.by_unit(case.has_price.astype(float)) == case.block_count) & case.marginal_cost.any(axis=0)
    if overruled.any():
        yield f"marginal_cost is not used for {named(overruled)}, as every block has a price; keep one of the two"

    if (above := (case.highest > own_p_max * (1 + ROUNDING))).any():
        hour, unit = np.argwhere(above)[0]
        yield (
            f"an hourly p_max is above the unit's own, and is used, for {named(above)} "
            f"({quote(case.units[unit])} has {case.p_max[hour, unit]:g} MW in hour {hour + 1}, "
            f"against {own_p_max[unit]:g})"
        )

    gaps = case.is_variable & has_hourly_p_max.any(axis=0) & ~has_hourly_p_max & (case.highest > 0)
    if gaps.any():
        hour, unit = np.argwhere(gaps)[0]
        yield (
            f"the hourly p_max is given for only some hours of {named(gaps)}, and the others get the "
            f"full p_max ({quote(case.units[unit])} has {own_p_max[unit]:g} MW in hour {hour + 1})"
        )

    if hours := [str(hour + 1) for hour in np.flatnonzero(case.reserve > case.demand)]:
        yield (
            f"the reserve is above the demand in hour {some(hours)}; "
            "check that no thousands mark has split a number, and that the columns are not swapped"
        )

    if case.settings.wind_error and not case.is_variable.any():
        yield f"wind_error has no effect, as the case has {NO_VARIABLE_UNIT}"
