"""One set of prices among the valid duals, whatever the solver and the order of the rows."""

import numpy as np

from flexiramp.arrays import Floats, Ints
from flexiramp.lp import Face, Program, pick
from flexiramp.market.outcome import Prices

_NOISE = 1e-8
_REQUIREMENTS = {name: f"{name}_requirement" for name in ("reserve", "flex_up", "flex_down")}
_LIMITS = {
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    **{name: name for name in ("headroom", "earlier_headroom", "footroom", "flex_up_limit", "flex_down_limit")},
}


def choose_prices(program: Program, x: Floats, dual: Floats, intervals: bool = True) -> Prices:
    """Among all valid duals: the least total ramp price; then the highest energy prices, hour by hour; then the
    least sum of squares of all that is left.

    On a network an hour's energy price is the sum over its buses. Where it has no highest value it takes its lowest.
    """
    face = Face.of_duals(program, x, dual)
    balance = program.rows["balance"]
    low, high = face.extent(balance) if intervals else (None, None)

    def each(*families: Ints) -> Floats:
        vector = np.zeros(len(dual) + 1)
        for rows in families:
            vector[rows] = 1.0
        return vector[:-1]

    ramps = [program.rows["ramp_up_limit"], program.rows["ramp_down_limit"]]
    face.minimise(-each(*ramps))
    for hour in balance[face.is_free(balance).any(axis=1)]:
        if not face.minimise(-each(hour)):
            face.minimise(each(hour))
    paid = [balance, *ramps, *(program.rows[rows] for rows in _REQUIREMENTS.values())]
    face.minimise_squares(each(*paid), np.zeros(len(dual)))
    face.minimise_squares(each(program.rows["line_limit"]), np.zeros(len(dual)))

    def tidy(values: Floats) -> Floats:
        return np.round(values, 10) + 0.0

    def positive(values: Floats) -> Floats:
        return tidy(np.where(values > _NOISE, values, 0.0))

    return Prices(
        energy=tidy(pick(face.point, balance)),
        energy_low=None if low is None else tidy(low),
        energy_high=None if high is None else tidy(high),
        congestion=tidy(-pick(face.point, program.rows["line_limit"])),
        **{name: positive(pick(face.point, program.rows[rows])) for name, rows in _REQUIREMENTS.items()},
        **{name: positive(-pick(face.point, program.rows[rows])) for name, rows in _LIMITS.items()},
    )
