"""One dispatch among those of equal cost, whatever the units' names and order."""

import numpy as np

from flexiramp.arrays import Floats
from flexiramp.case import Case
from flexiramp.lp import Face, Program, pick
from flexiramp.market.outcome import Dispatch

SHORTFALLS = ("shortage", "surplus", "reserve_shortfall", "flex_up_shortfall", "flex_down_shortfall")
AWARDS = ("reserve", "flex_up", "flex_down")


def _inverse(size: Floats) -> Floats:
    return np.divide(1.0, size, out=np.zeros(size.shape), where=size > 1e-9)


def share_pro_rata(face: Face, program: Program, case: Case, awards: bool = True) -> None:
    """Narrow a face to one dispatch: the least shortfall, then blocks pro rata, then awards pro rata.

    Shares are pro rata when the sum of (megawatts taken)² / (megawatts available) is least; where a ramp or line
    forbids exact shares, that gives the nearest allowed ones. What a block must run to meet `p_min` is not shared.
    """
    nothing = np.zeros(len(program.cost))
    face.minimise(program.spread(**dict.fromkeys(SHORTFALLS, 1.0)))
    at_bus = 1 / (case.bus_demand.clip(min=0) + 1e-3)
    face.minimise_squares(program.spread(**dict.fromkeys(SHORTFALLS, 1.0) | {"shortage": at_bus}), nothing)

    must = case.fill(case.lowest)
    face.minimise_squares(
        program.spread(accepted=_inverse(case.fill(case.highest) - must)), program.spread(accepted=must)
    )
    if not awards:
        return

    span = case.highest - case.lowest
    sizes = (np.minimum(case.reserve_max, case.highest), *(np.minimum(r, span) for r in (case.ramp_up, case.ramp_down)))
    weights = {name: 1 / np.maximum(size, 1e-3) for name, size in zip(AWARDS, sizes, strict=True)}
    face.minimise_squares(program.spread(**weights), nothing)


def read_dispatch(program: Program, case: Case, x: Floats) -> Dispatch:
    """The dispatch at a point of the program, with each unit's output filling its blocks in order."""
    output = np.round(case.by_unit(pick(x, program.columns["accepted"])), 10) + 0.0
    amounts = {name: np.round(pick(x, program.columns[name]), 10).clip(min=0) + 0.0 for name in AWARDS + SHORTFALLS}
    angle = pick(x, program.columns["angle"])
    grid = case.network
    flow = grid.susceptance * (angle[:, grid.from_bus] - angle[:, grid.to_bus] - grid.shift) if grid else angle[:, :0]
    return Dispatch(accepted=case.fill(output), output=output, angle=angle, flow=flow, **amounts)
