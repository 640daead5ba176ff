"""What a market is: immutable arrays, with hours down the rows and units, blocks or buses across."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from flexiramp.arrays import Flags, Floats, Ints, frozen, sum_by
from flexiramp.errors import InputError

VARIABLE_TYPES = ("wind", "solar", "pv", "renewable")
"""A unit whose type holds one of these words, in any letter case, has a forecast for its capacity."""

_VARIABLE = re.compile(rf"(?<![a-z])(?<!non.)({'|'.join(VARIABLE_TYPES)})s?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Settings:
    """The market's rules, as `case.toml` holds them."""

    headroom: Literal["same-hour", "previous-hour"] = "same-hour"
    price_cap: float | None = None
    flex_shortfall_price: float = 250.0
    derive_flex: bool = False
    load_error: float = 0.0
    wind_error: float = 0.0
    flex_sigmas: float = 1.96

    @property
    def reserve_shortfall_price(self) -> float | None:
        """Half the price cap, so that a scarce market gives up its reserve before it sheds load."""
        return None if self.price_cap is None else self.price_cap / 2


def _axes(*axes: str, dtype: type = float) -> Any:
    """Declare an array field and what its axes run over."""
    return field(metadata={"axes": axes, "dtype": dtype})


def _freeze(data: Any, sizes: dict[str, int]) -> None:
    """Replace each declared field by a read-only copy of its full shape."""
    for item in dataclasses.fields(data):
        value = getattr(data, item.name)
        if "axes" not in item.metadata or value is None:
            continue
        shape = tuple(sizes[axis] for axis in item.metadata["axes"])
        try:
            array = frozen(value, shape, item.metadata["dtype"])
        except (TypeError, ValueError):
            wanted = " × ".join(f"{sizes[axis]} {axis}s" for axis in item.metadata["axes"])
            raise InputError(f"{item.name} must be one value, or values for {wanted}") from None
        object.__setattr__(data, item.name, tuple(array.tolist()) if item.metadata["dtype"] is str else array)


def _take(data: Any, picks: dict[str, Ints]) -> dict[str, Any]:
    """The declared fields of `data`, cut down to the picked positions on each named axis."""
    taken = {}
    for item in dataclasses.fields(data):
        value = getattr(data, item.name)
        if value is None:
            continue
        for position, axis in enumerate(item.metadata.get("axes", ())):
            if axis in picks:
                value = taken[item.name] = np.take(value, picks[axis], axis=position)
    return taken


@dataclass(frozen=True, eq=False)
class Network:
    """A DC grid. A line carries `base_mva * (angle difference - shift) / (reactance * tap)` megawatts."""

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    load_share: Floats = _axes("hour", "bus")
    """Each bus's share of the hour's demand; a row sums to 1."""
    from_bus: Ints = _axes("line", dtype=int)
    to_bus: Ints = _axes("line", dtype=int)
    reactance: Floats = _axes("line")
    limit: Floats = _axes("line")
    """Megawatts either way; `inf` for no limit."""
    tap: Floats = _axes("line")
    shift: Floats = _axes("line")
    """Degrees."""
    base_mva: float = 100.0

    def __post_init__(self) -> None:
        _freeze(self, {"hour": len(self.load_share), "bus": len(self.buses), "line": len(self.lines)})

    @cached_property
    def susceptance(self) -> Floats:
        """Megawatts for each degree of angle across a line."""
        return np.radians(self.base_mva) / (self.reactance * self.tap)

    @cached_property
    def reference(self) -> Flags:
        """One bus of each island, whose angle is zero."""
        from scipy import sparse

        size = len(self.buses)
        links = sparse.coo_array((np.ones(len(self.lines)), (self.from_bus, self.to_bus)), shape=(size, size))
        _, island = sparse.csgraph.connected_components(links, directed=False)
        return np.isin(np.arange(size), np.unique(island, return_index=True)[1])


@dataclass(frozen=True, eq=False)
class Case:
    """One day-ahead market. Make one with `read_case` or `make_case`, and vary it with `replace`.

    The blocks of all units lie along one axis, unit by unit and in filling order. A limit of `inf` is no limit.
    """

    name: str
    demand: Floats = _axes("hour")
    reserve: Floats = _axes("hour")
    flex_up: Floats = _axes("hour")
    flex_down: Floats = _axes("hour")
    opening_price: Floats | None = _axes("hour")

    units: tuple[str, ...] = _axes("unit", dtype=str)
    owner: tuple[str, ...] = _axes("unit", dtype=str)
    type: tuple[str, ...] = _axes("unit", dtype=str)
    bus: Ints = _axes("unit", dtype=int)
    p_min: Floats = _axes("hour", "unit")
    p_max: Floats = _axes("hour", "unit")
    marginal_cost: Floats = _axes("hour", "unit")
    online: Flags = _axes("hour", "unit", dtype=bool)
    no_load_cost: Floats = _axes("unit")
    ramp_up: Floats = _axes("unit")
    ramp_down: Floats = _axes("unit")
    ramp_penalty: Floats = _axes("unit")
    has_initial: Flags = _axes("unit", dtype=bool)
    p_initial: Floats = _axes("unit")
    reserve_max: Floats = _axes("unit")
    reserve_price: Floats = _axes("unit")
    has_fuel: Flags = _axes("unit", dtype=bool)
    fuel_alpha: Floats = _axes("unit")
    fuel_beta: Floats = _axes("unit")
    fuel_gamma: Floats = _axes("unit")

    block_unit: Ints = _axes("block", dtype=int)
    block_mw: Floats = _axes("block")
    has_price: Flags = _axes("block", dtype=bool)
    block_price: Floats = _axes("block")

    network: Network | None = None
    settings: Settings = Settings()

    def __post_init__(self) -> None:
        _freeze(self, {"hour": len(self.demand), "unit": len(self.units), "block": len(self.block_unit)})

    # Copies

    def replace(self, **changes: Any) -> Case:
        """A copy with some fields or settings changed. A scalar fills its whole array."""
        rules = {item.name: changes.pop(item.name) for item in dataclasses.fields(Settings) if item.name in changes}
        if np.ndim(changes.get("demand", self.demand)) == 0:
            changes["demand"] = np.full(self.n_hours, changes["demand"])
        settings = dataclasses.replace(changes.pop("settings", self.settings), **rules)
        return dataclasses.replace(self, **changes, settings=settings)

    def without_ramp_limits(self) -> Case:
        return self.replace(ramp_up=np.inf, ramp_down=np.inf)

    def select_hours(self, start: int, stop: int) -> Case:
        """The hours `start` to `stop - 1`, counted from 0. A later start leaves its first hour free."""
        if not 0 <= start < min(stop, self.n_hours):
            raise InputError(f"select_hours({start}, {stop}) leaves none of the case's {self.n_hours} hours")
        picks = {"hour": np.arange(start, min(stop, self.n_hours))}
        up, down = self.flex_required
        whole = self.replace(flex_up=up, flex_down=down, derive_flex=False)
        network = self.network and dataclasses.replace(self.network, **_take(self.network, picks))
        return whole.replace(**_take(whole, picks), network=network, has_initial=self.has_initial & (start == 0))

    def select_units(self, units: Sequence[int] | Ints) -> Case:
        """The units at these positions, in this order."""
        order = np.asarray(units)
        if order.dtype.kind not in "iu" or order.ndim != 1 or not ((order >= 0) & (order < self.n_units)).all():
            raise InputError(f"select_units takes a list of positions from 0 to {self.n_units - 1}")
        taken = _take(self, {"unit": order, "block": self.blocks_of(order)})
        return self.replace(**taken | {"block_unit": np.repeat(np.arange(len(order)), self.block_count[order])})

    # Sizes and names

    @property
    def n_hours(self) -> int:
        return len(self.demand)

    @property
    def n_units(self) -> int:
        return len(self.units)

    @property
    def n_buses(self) -> int:
        return len(self.network.buses) if self.network else 1

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """The distinct owners, in order of first appearance."""
        return tuple(dict.fromkeys(self.owner))

    @cached_property
    def owner_index(self) -> Ints:
        """Each unit's position in `owners`."""
        position = {name: index for index, name in enumerate(self.owners)}
        return np.array([position[name] for name in self.owner])

    def by_owner(self, per_unit: Floats) -> Floats:
        """Totals over the day for each owner, from values for each hour and unit."""
        return sum_by(per_unit.sum(axis=0), self.owner_index, len(self.owners))

    # Blocks

    @cached_property
    def block_count(self) -> Ints:
        return np.bincount(self.block_unit, minlength=self.n_units)

    @cached_property
    def block_rank(self) -> Ints:
        """Each block's place within its unit, from 0."""
        return np.arange(len(self.block_unit)) - np.searchsorted(self.block_unit, self.block_unit)

    @cached_property
    def block_start(self) -> Floats:
        """The unit's output at which each block begins."""
        start = np.zeros(len(self.block_unit))
        for rank in range(1, int(self.block_count.max())):
            here = np.flatnonzero(self.block_rank == rank)
            start[here] = start[here - 1] + self.block_mw[here - 1]
        return start

    def blocks_of(self, units: Ints) -> Ints:
        """The positions of these units' blocks, in the units' order."""
        first = np.searchsorted(self.block_unit, units)
        return np.concatenate([np.arange(a, a + n) for a, n in zip(first, self.block_count[units], strict=True)])

    def fill(self, output: Floats) -> Floats:
        """Each block's megawatts when the units' output fills their blocks in order."""
        return np.clip(output[..., self.block_unit] - self.block_start, 0.0, self.block_mw)

    def by_unit(self, per_block: Floats) -> Floats:
        return sum_by(per_block, self.block_unit, self.n_units)

    @cached_property
    def cost_price(self) -> Floats:
        """What `clear` offers for each hour and block: its price, else the unit's marginal cost."""
        return np.where(self.has_price, self.block_price, self.marginal_cost[:, self.block_unit])

    # Limits and requirements in force

    @cached_property
    def lowest(self) -> Floats:
        """The least output in each hour: `p_min`, or 0 offline."""
        return self.p_min * self.online

    @cached_property
    def highest(self) -> Floats:
        """The greatest output in each hour: `p_max`, or 0 offline."""
        return self.p_max * self.online

    @cached_property
    def ramp_applies(self) -> Flags:
        """Whether the move into each hour is limited. Starting and stopping are not."""
        return self.online & np.vstack([self.has_initial, self.online[:-1]])

    @cached_property
    def next_hour(self) -> Ints:
        """The hour whose ramp offer backs each hour's flexiramp award: the next one, and the last for itself."""
        return np.minimum(np.arange(self.n_hours) + 1, self.n_hours - 1)

    @cached_property
    def flex_eligible(self) -> Flags:
        """A unit can hold flexiramp when it is online for the whole of the move."""
        return self.online & self.online[self.next_hour]

    @cached_property
    def bus_demand(self) -> Floats:
        """Demand for each hour and bus. Without a network there is one bus."""
        return self.demand[:, None] * (self.network.load_share if self.network else 1.0)

    @cached_property
    def is_variable(self) -> Flags:
        return np.array([_VARIABLE.search(kind) is not None for kind in self.type])

    @cached_property
    def flex_required(self) -> tuple[Floats, Floats]:
        """The up and down requirements: as given, or the change in net load plus a margin for forecast error."""
        rules = self.settings
        if not rules.derive_flex:
            return self.flex_up, self.flex_down
        variable = self.highest[:, self.is_variable].sum(axis=1)
        net_load = self.demand - variable
        change = net_load[self.next_hour] - net_load
        margin = rules.flex_sigmas * np.hypot(rules.load_error * self.demand, rules.wind_error * variable)
        return np.maximum(margin[self.next_hour] + change, 0.0), np.maximum(margin[self.next_hour] - change, 0.0)
