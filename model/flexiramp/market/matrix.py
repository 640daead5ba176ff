"""The clearing of `model.py` written straight into a matrix, for speed. A property test holds the two equal.

Families of rows and columns have the names that they have in the Pyomo model. Output has no column of its own: it is
the sum of the unit's blocks, and because blocks fill in order, the output limits (6) are bounds on the blocks.
"""

import numpy as np
from numpy.typing import ArrayLike

from flexiramp.arrays import Flags, Floats, Ints
from flexiramp.case import Case
from flexiramp.lp import Builder, Program
from flexiramp.market.offers import Offers


def build_matrix(case: Case, offers: Offers) -> Program:
    """The clearing as a linear program, less the no-load costs. Falling offers also need `add_block_order`."""
    lp = Builder()
    lp.add_columns("accepted", case.fill(case.lowest), case.fill(case.highest), offers.price)
    _add_balance(lp, case)
    _add_ramp_limits(lp, case, offers)
    _add_awards(lp, case, offers)
    _add_headroom(lp, case)
    return lp.program()


def add_output(lp: Builder, case: Case, rows: Ints, coefficient: ArrayLike = 1.0, earlier: bool = False) -> None:
    """Add each unit's output, or its output of the hour before, to a family of hours × units rows."""
    if (rows < 0).all():
        return
    accepted = lp.columns["accepted"]
    by_block = rows[:, case.block_unit]
    if earlier:
        lp.add_terms(by_block[1:], accepted[:-1], coefficient)
    else:
        lp.add_terms(by_block, accepted, coefficient)


def add_block_order(program: Program, case: Case, ordered: Flags) -> Program:
    """(4)'s binaries for the hours and units in `ordered`."""
    lp = Builder(program)
    accepted = program.columns["accepted"]
    edges = ordered[:, case.block_unit] & (np.roll(case.block_rank, -1) > 0)
    full = lp.add_columns("block_full", 0.0, 1.0, where=edges, integer=True)
    filled = lp.add_rows("block_filled", lower=0.0, where=edges)
    lp.add_terms(filled, accepted)
    lp.add_terms(filled, full, -case.block_mw)
    opened = lp.add_rows("next_block_opened", upper=0.0, where=edges)
    lp.add_terms(opened, np.roll(accepted, -1, axis=1))
    lp.add_terms(opened, full, -np.roll(case.block_mw, -1))
    passed = lp.add_rows("empty_block_passed", upper=0.0, where=edges & (case.block_mw == 0) & (case.block_rank > 0))
    lp.add_terms(passed, full)
    lp.add_terms(passed, np.roll(full, 1, axis=1), -1.0)
    return lp.program()


def _initial_output(case: Case) -> Floats:
    """`p_initial` in the first hour's row, and zero below."""
    return np.eye(case.n_hours, 1) * case.p_initial


def _add_balance(lp: Builder, case: Case) -> None:
    grid, cap = case.network, case.settings.price_cap
    everywhere = np.ones_like(case.bus_demand, dtype=bool)
    demand = case.bus_demand.copy()
    if grid:
        shifted = grid.susceptance * grid.shift
        demand += np.bincount(grid.to_bus, shifted, case.n_buses) - np.bincount(grid.from_bus, shifted, case.n_buses)
    balance = lp.add_rows("balance", demand, demand)
    add_output(lp, case, balance[:, case.bus])
    for name, sign in (("shortage", 1.0), ("surplus", -1.0)):
        lp.add_terms(balance, lp.add_columns(name, cost=cap or 0.0, where=everywhere & (cap is not None)), sign)
    if grid is None:
        lp.add_columns("angle", where=~everywhere)
        lp.add_rows("line_limit", where=np.zeros((case.n_hours, 0)))
        return
    swing = np.where(grid.reference, 0.0, np.inf)
    angle = lp.add_columns("angle", -swing, swing, where=everywhere)
    limited = np.tile(np.isfinite(grid.limit), (case.n_hours, 1))
    limit = lp.add_rows("line_limit", shifted - grid.limit, shifted + grid.limit, where=limited, lazy=True)
    for rows, sign in ((limit, 1.0), (balance[:, grid.to_bus], 1.0), (balance[:, grid.from_bus], -1.0)):
        lp.add_terms(rows, angle[:, grid.from_bus], sign * grid.susceptance)
        lp.add_terms(rows, angle[:, grid.to_bus], -sign * grid.susceptance)


def _add_ramp_limits(lp: Builder, case: Case, offers: Offers) -> None:
    for name, offer, sign in (("ramp_up_limit", offers.ramp_up, 1.0), ("ramp_down_limit", offers.ramp_down, -1.0)):
        limited = case.ramp_applies & np.isfinite(offer)
        rows = lp.add_rows(name, upper=offer + sign * _initial_output(case), where=limited, lazy=True)
        add_output(lp, case, rows, sign)
        add_output(lp, case, rows, -sign, earlier=True)


def _add_awards(lp: Builder, case: Case, offers: Offers) -> None:
    rules = case.settings

    def add(
        name: str, required: Floats, eligible: Flags, most: ArrayLike, cost: ArrayLike, short: float | None
    ) -> Ints:
        asked = required > 0
        award = lp.add_columns(name, 0.0, most, cost, where=eligible & asked[:, None])
        shortfall = lp.add_columns(f"{name}_shortfall", cost=short or 0.0, where=asked & (short is not None))
        requirement = lp.add_rows(f"{name}_requirement", lower=required, where=asked)
        lp.add_terms(requirement[:, None], award)
        lp.add_terms(requirement, shortfall)
        return award

    most = np.minimum(case.reserve_max, case.highest)
    add("reserve", case.reserve, case.online, most, case.reserve_price, rules.reserve_shortfall_price)
    directions = zip(("flex_up", "flex_down"), case.flex_required, (offers.ramp_up, offers.ramp_down), strict=True)
    for name, required, offer in directions:
        award = add(name, required, case.flex_eligible, np.inf, 0.0, rules.flex_shortfall_price)
        limited = (award >= 0) & np.isfinite(offer)
        lp.add_terms(lp.add_rows(f"{name}_limit", upper=offer[case.next_hour], where=limited), award)


def _add_headroom(lp: Builder, case: Case) -> None:
    reserve, up, down = (lp.columns[name] for name in ("reserve", "flex_up", "flex_down"))
    as_printed = case.settings.headroom == "previous-hour"

    rows = lp.add_rows("headroom", upper=case.highest, where=(up >= 0) | ((reserve >= 0) & (not as_printed)))
    add_output(lp, case, rows)
    lp.add_terms(rows, reserve)
    lp.add_terms(rows, up)

    has_earlier = (np.arange(case.n_hours) > 0)[:, None] | case.has_initial
    room = case.highest - _initial_output(case)
    rows = lp.add_rows("earlier_headroom", upper=room, where=(reserve >= 0) & has_earlier & as_printed)
    add_output(lp, case, rows, earlier=True)
    lp.add_terms(rows, reserve)

    rows = lp.add_rows("footroom", upper=-case.lowest, where=down >= 0)
    add_output(lp, case, rows, -1.0)
    lp.add_terms(rows, down)
