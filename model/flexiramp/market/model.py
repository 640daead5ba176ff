"""The ISO's clearing, equations (3)-(11), in Pyomo. The fuzzy and KKT models are built on this statement.

Indices are the hour t (from 1), the unit's name i, the block's number k (from 1), and the names of buses and lines.
The offers are variables that are fixed: the suppliers' level frees them.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from flexiramp.arrays import Floats
from flexiramp.case import Case
from flexiramp.market.offers import Offers, falls
from flexiramp.market.outcome import Dispatch

Model = Any
Skip = pyo.Constraint.Skip

VARIABLES = {
    "block": ("accepted",),
    "unit": ("output", "reserve", "flex_up", "flex_down"),
    "bus": ("shortage", "surplus", "angle"),
    "hour": ("reserve_shortfall", "flex_up_shortfall", "flex_down_shortfall"),
}
"""The ISO's decisions, which have the same names in `Dispatch`, by what they are indexed over besides the hour."""


def build_model(case: Case, offers: Offers | None = None, *, binaries: bool = False) -> Model:
    """The clearing at these offers (by default at cost), ready to take further constraints.

    It is a linear program unless an offer falls. `binaries` adds the paper's z and θ whether or not they are needed.
    """
    offers = offers or Offers.of(case)
    m = pyo.ConcreteModel(name="market")
    add_data(m, case)
    add_offers(m, case, offers)
    add_blocks(m, ordered=binaries or bool(falls(case, offers.price).any()))
    add_output_limits(m)
    add_grid(m, case)
    add_balance(m, case)
    add_ramp_limits(m)
    add_reserve(m, case)
    add_flexiramp(m, case)
    add_headroom(m, case, linearised_minimum=binaries)
    add_objective(m, case)
    return m


def index_of(case: Case, axis: str) -> list[Any]:
    """The Pyomo index of each cell of an array of hours by `axis` (hour, unit, block, bus or line), row by row."""
    hours = range(1, case.n_hours + 1)
    if axis == "hour":
        return list(hours)
    if axis == "block":
        blocks = [(case.units[i], int(k) + 1) for i, k in zip(case.block_unit, case.block_rank, strict=True)]
        return [(t, i, k) for t in hours for i, k in blocks]
    buses, lines = (case.network.buses, case.network.lines) if case.network else (("system",), ())
    return list(product(hours, {"unit": case.units, "bus": buses, "line": lines}[axis]))


def by_index(case: Case, axis: str, values: Any) -> dict[Any, Any]:
    """An array of hours by `axis`, or one that is the same in every hour, keyed as the model is."""
    index = index_of(case, axis)
    shape = (case.n_hours,) if axis == "hour" else (case.n_hours, len(index) // case.n_hours)
    return dict(zip(index, np.broadcast_to(values, shape).ravel().tolist(), strict=True))


def values_of(case: Case, axis: str, variable: Any, absent: float = 0.0) -> Floats:
    """A solved variable as an array of hours by `axis`."""
    values = np.array([variable[key].value if key in variable else absent for key in index_of(case, axis)], dtype=float)
    return values if axis == "hour" else values.reshape(case.n_hours, -1)


def _load(variable: Any, values: dict[Any, float]) -> None:
    for key, each in (variable or {}).items():
        each.set_value(values[key], skip_validation=True)


def load_offers(m: Model, case: Case, offers: Offers) -> None:
    """Give the offer variables these values."""
    _load(m.price, by_index(case, "block", offers.price))
    _load(m.ramp_up_offer, by_index(case, "unit", offers.ramp_up))
    _load(m.ramp_down_offer, by_index(case, "unit", offers.ramp_down))


def load_dispatch(m: Model, case: Case, dispatch: Dispatch) -> None:
    """Give every variable of the market its value in this dispatch, as a solver's starting point."""
    for axis, names in VARIABLES.items():
        for name in names:
            _load(m.component(name), by_index(case, axis, getattr(dispatch, name)))
    for (t, i, k), full in m.block_full.items():
        full.value = int(any(m.accepted[t, i, later].value > 0 for later in m.blocks[i] if later > k))
    for (t, i), room in (m.component("reserve_room") or {}).items():
        headroom = pyo.value(m.p_max[t, i] - _earlier_output(m, t, i))
        room.value = max(min(headroom, m.reserve_max[t, i]), 0)
        m.headroom_is_less[t, i].value = int(headroom < m.reserve_max[t, i])


def _where(case: Case, axis: str, condition: Any) -> list[Any]:
    return [key for key, holds in by_index(case, axis, condition).items() if holds]


def add_data(m: Model, case: Case) -> None:
    """The sets and parameters of the nomenclature."""
    m.hours = pyo.RangeSet(case.n_hours)
    m.units = pyo.Set(initialize=case.units)
    m.blocks = pyo.Set(m.units, initialize={i: range(1, n + 1) for i, n in zip(m.units, case.block_count, strict=True)})
    m.unit_hours = pyo.Set(initialize=index_of(case, "unit"), dimen=2)
    m.block_hours = pyo.Set(initialize=index_of(case, "block"), dimen=3)
    m.bus_hours = pyo.Set(initialize=index_of(case, "bus"), dimen=2)
    m.demand = pyo.Param(m.bus_hours, initialize=by_index(case, "bus", case.bus_demand))
    m.length = pyo.Param(m.block_hours, initialize=by_index(case, "block", case.block_mw))
    for name, values in {
        "p_min": case.lowest,
        "p_max": case.highest,
        "p_initial": case.p_initial,
        "ramp_applies": case.ramp_applies,
        "reserve_max": np.minimum(case.reserve_max, case.highest),
        "reserve_price": case.reserve_price,
    }.items():
        m.add_component(name, pyo.Param(m.unit_hours, initialize=by_index(case, "unit", values), within=pyo.Any))


def add_offers(m: Model, case: Case, offers: Offers) -> None:
    """The suppliers' decisions C, R^up and R^dn, fixed. A unit with no ramp limit has no ramp offer."""
    m.price = pyo.Var(m.block_hours, initialize=by_index(case, "block", offers.price))
    m.price.fix()
    for name, offer in (("ramp_up_offer", offers.ramp_up), ("ramp_down_offer", offers.ramp_down)):
        given = {key: mw for key, mw in by_index(case, "unit", offer).items() if np.isfinite(mw)}
        m.add_component(name, pyo.Var(list(given), initialize=given))
        m.component(name).fix()


def add_blocks(m: Model, ordered: bool) -> None:
    """(4): a block may run only when the one before is full. Mended: each block has its own length."""
    m.accepted = pyo.Var(m.block_hours, bounds=lambda m, t, i, k: (0, m.length[t, i, k]))
    edges = [(t, i, k) for t, i, k in m.block_hours if ordered and k < len(m.blocks[i])]
    m.block_full = pyo.Var(edges, within=pyo.Binary)

    @m.Constraint(edges)
    def block_filled(m: Model, t: int, i: str, k: int) -> Any:
        return m.length[t, i, k] * m.block_full[t, i, k] <= m.accepted[t, i, k]

    @m.Constraint(edges)
    def next_block_opened(m: Model, t: int, i: str, k: int) -> Any:
        return m.accepted[t, i, k + 1] <= m.length[t, i, k + 1] * m.block_full[t, i, k]

    @m.Constraint([(t, i, k) for t, i, k in edges if k > 1 and m.length[t, i, k] == 0])
    def empty_block_passed(m: Model, t: int, i: str, k: int) -> Any:
        return m.block_full[t, i, k] <= m.block_full[t, i, k - 1]


def add_output_limits(m: Model) -> None:
    """(5), first line, and (6): output is the sum of the blocks, and lies within the unit's limits."""
    m.output = pyo.Var(m.unit_hours, bounds=lambda m, t, i: (m.p_min[t, i], m.p_max[t, i]))

    @m.Constraint(m.unit_hours)
    def total_output(m: Model, t: int, i: str) -> Any:
        return sum(m.accepted[t, i, k] for k in m.blocks[i]) == m.output[t, i]


def add_grid(m: Model, case: Case) -> None:
    """Beyond the paper: DC flows and their limits."""
    grid = case.network
    if grid is None:
        return
    reference = by_index(case, "bus", grid.reference)
    position = {line: n for n, line in enumerate(grid.lines)}
    m.angle = pyo.Var(m.bus_hours, bounds=lambda m, t, b: (0, 0) if reference[t, b] else (None, None))

    @m.Expression(index_of(case, "line"))
    def flow(m: Model, t: int, line: str) -> Any:
        n = position[line]
        across = m.angle[t, grid.buses[grid.from_bus[n]]] - m.angle[t, grid.buses[grid.to_bus[n]]]
        return float(grid.susceptance[n]) * (across - float(grid.shift[n]))

    @m.Constraint(_where(case, "line", np.isfinite(grid.limit)))
    def line_limit(m: Model, t: int, line: str) -> Any:
        limit = float(grid.limit[position[line]])
        return -limit, m.flow[t, line], limit


def add_balance(m: Model, case: Case) -> None:
    """(5), second line: supply meets demand at each bus. Under a price cap it may fall short or over, at the cap."""
    capped = _where(case, "bus", case.settings.price_cap is not None)
    m.shortage = pyo.Var(capped, bounds=(0, None))
    m.surplus = pyo.Var(capped, bounds=(0, None))
    grid = case.network
    position = {bus: n for n, bus in enumerate(grid.buses)} if grid else {"system": 0}

    @m.Constraint(m.bus_hours)
    def balance(m: Model, t: int, b: str) -> Any:
        supply = sum(m.output[t, case.units[i]] for i in np.flatnonzero(case.bus == position[b]))
        if grid:
            supply += sum(m.flow[t, grid.lines[n]] for n in np.flatnonzero(grid.to_bus == position[b]))
            supply -= sum(m.flow[t, grid.lines[n]] for n in np.flatnonzero(grid.from_bus == position[b]))
            supply += 0 * m.angle[t, b]  # keeps the row at a bus with no unit and no line
        if capped:
            supply += m.shortage[t, b] - m.surplus[t, b]
        return supply == m.demand[t, b]


def _earlier_output(m: Model, t: int, i: str) -> Any:
    return m.output[t - 1, i] if t > 1 else m.p_initial[t, i]


def add_ramp_limits(m: Model) -> None:
    """(7): the move into an hour stays within the ramp offered. The duals are the ramp prices."""

    @m.Constraint(list(m.ramp_up_offer))
    def ramp_up_limit(m: Model, t: int, i: str) -> Any:
        return m.output[t, i] - _earlier_output(m, t, i) - m.ramp_up_offer[t, i] <= 0 if m.ramp_applies[t, i] else Skip

    @m.Constraint(list(m.ramp_down_offer))
    def ramp_down_limit(m: Model, t: int, i: str) -> Any:
        fall = _earlier_output(m, t, i) - m.output[t, i]
        return fall - m.ramp_down_offer[t, i] <= 0 if m.ramp_applies[t, i] else Skip


def _add_requirement(m: Model, case: Case, name: str, required: Floats, eligible: Any, may_fall_short: bool) -> None:
    """An award for each eligible unit, and a row that asks for their total, in the hours that require any."""
    need = by_index(case, "hour", required)
    hours = _where(case, "hour", required > 0)
    award = pyo.Var(_where(case, "unit", eligible & (required > 0)[:, None]), bounds=(0, None))
    shortfall = pyo.Var(hours if may_fall_short else [], bounds=(0, None))
    m.add_component(name, award)
    m.add_component(f"{name}_shortfall", shortfall)

    def requirement(m: Model, t: int) -> Any:
        held = sum((_award(award, t, i) for i in m.units), 0 * m.output[t, m.units.first()])
        return held + (shortfall[t] if may_fall_short else 0) >= need[t]

    m.add_component(f"{name}_requirement", pyo.Constraint(hours, rule=requirement))


def _award(award: Any, t: int, i: str) -> Any:
    return award[t, i] if (t, i) in award else 0  # noqa: SIM401 - a Pyomo variable has no `get`


def add_reserve(m: Model, case: Case) -> None:
    """Mended: the paper names the requirement MSR but states no row for it. Also SR <= SR^max, from (8)."""
    _add_requirement(m, case, "reserve", case.reserve, case.online, case.settings.price_cap is not None)
    for key, award in m.reserve.items():
        award.setub(m.reserve_max[key])


def add_flexiramp(m: Model, case: Case) -> None:
    """Beyond the paper: awards that cover the move to the next hour, within the ramp offered for that move."""
    up, down = case.flex_required
    _add_requirement(m, case, "flex_up", up, case.flex_eligible, may_fall_short=True)
    _add_requirement(m, case, "flex_down", down, case.flex_eligible, may_fall_short=True)
    for name, offer in (("flex_up", m.ramp_up_offer), ("flex_down", m.ramp_down_offer)):
        award = m.component(name)
        rows = {(t, i): award[t, i] - offer[min(t + 1, len(m.hours)), i] <= 0 for t, i in award if (t, i) in offer}
        m.add_component(f"{name}_limit", pyo.Constraint(list(rows), rule=rows))

    @m.Constraint(list(m.flex_down))
    def footroom(m: Model, t: int, i: str) -> Any:
        return m.flex_down[t, i] - m.output[t, i] <= -m.p_min[t, i]


def add_headroom(m: Model, case: Case, linearised_minimum: bool) -> None:
    """(8): reserve fits above the previous hour's output, as printed, or above the same hour's.

    Upward flexiramp always shares the same hour's headroom with reserve.
    """
    as_printed = case.settings.headroom == "previous-hour"
    earlier = [(t, i) for t, i in m.reserve if as_printed and (t > 1 or m.ramp_applies[t, i])]

    @m.Constraint(m.unit_hours)
    def headroom(m: Model, t: int, i: str) -> Any:
        if (t, i) not in m.flex_up and (as_printed or (t, i) not in m.reserve):
            return Skip
        return m.output[t, i] + _award(m.reserve, t, i) + _award(m.flex_up, t, i) <= m.p_max[t, i]

    if linearised_minimum:
        add_reserve_minimum(m, earlier)
    limited = m.reserve_room if linearised_minimum else m.reserve

    @m.Constraint(earlier)
    def earlier_headroom(m: Model, t: int, i: str) -> Any:
        return limited[t, i] + _earlier_output(m, t, i) <= m.p_max[t, i]


def add_reserve_minimum(m: Model, index: list[tuple[int, str]]) -> None:
    """(9)-(11): y is the lesser of SR^max and the headroom, and θ is 1 when that is the headroom.

    Mended: inequalities in place of the printed equations, with M from the unit's own limits. y's bound and
    `earlier_headroom` hold it under both terms; these rows hold it up to the lesser.
    """
    m.reserve_room = pyo.Var(index, bounds=lambda m, t, i: (0, m.reserve_max[t, i]))
    m.headroom_is_less = pyo.Var(index, within=pyo.Binary)

    @m.Constraint(index)
    def reserve_within_room(m: Model, t: int, i: str) -> Any:
        return m.reserve[t, i] <= m.reserve_room[t, i]

    @m.Constraint(index)
    def room_is_reserve_max(m: Model, t: int, i: str) -> Any:
        return m.reserve_room[t, i] >= m.reserve_max[t, i] * (1 - m.headroom_is_less[t, i])

    @m.Constraint(index)
    def room_is_headroom(m: Model, t: int, i: str) -> Any:
        room = m.p_max[t, i] - _earlier_output(m, t, i)
        return m.reserve_room[t, i] >= room - m.p_max[t, i] * (1 - m.headroom_is_less[t, i])


def add_objective(m: Model, case: Case) -> None:
    """(3), with the reserve term summed over hours and units; and the penalties for falling short."""
    rules = case.settings
    m.energy_cost = pyo.Expression(expr=pyo.quicksum(m.price[key] * m.accepted[key] for key in m.block_hours))
    m.reserve_cost = pyo.Expression(expr=pyo.quicksum(m.reserve_price[key] * m.reserve[key] for key in m.reserve))
    penalties = (
        (rules.price_cap, m.shortage),
        (rules.price_cap, m.surplus),
        (rules.reserve_shortfall_price, m.reserve_shortfall),
        (rules.flex_shortfall_price, m.flex_up_shortfall),
        (rules.flex_shortfall_price, m.flex_down_shortfall),
    )
    m.shortfall_cost = pyo.Expression(
        expr=pyo.quicksum(price * mw for price, short in penalties for mw in short.values())
    )
    no_load = float((case.no_load_cost * case.online).sum())
    m.cost = pyo.Objective(expr=m.energy_cost + m.reserve_cost + m.shortfall_cost + no_load)
