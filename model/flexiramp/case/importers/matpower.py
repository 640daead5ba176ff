"""Import a MATPOWER case as its DC optimal power flow sees it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from flexiramp.arrays import Flags, Floats, Ints
from flexiramp.case import schema
from flexiramp.case.data import Case, Network
from flexiramp.case.importers.costs import Offer, from_points, from_polynomial, offer_fields, offer_notes
from flexiramp.case.importers.matpower_file import MatpowerFile
from flexiramp.case.make import make_case
from flexiramp.case.rules import size_faults
from flexiramp.case.schema import Range

# Columns, counted from 0, under MATPOWER's names.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN, RAMP_AGC, RAMP_10, RAMP_30 = 0, 7, 8, 9, 16, 17, 18
F_BUS, T_BUS, BR_X, RATE_A, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = 0, 1, 3, 5, 8, 9, 10, 11, 12
MODEL, NCOST, COST = 0, 3, 4
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

_USED = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "gen_name", "genfuel", "dcline")


def read_matpower(path: Path, text: str, hours: int, network: bool, blocks: int) -> tuple[Case, list[str]]:
    return _Import(MatpowerFile(path, text), network).case(path.stem, hours, blocks)


class _Import:
    def __init__(self, file: MatpowerFile, network: bool) -> None:
        self.file, self.faults, self.with_network = file, file.faults, network
        self.notes: list[str] = []
        self.tables = {
            "bus": file.matrix("bus", GS + 1),
            "gen": file.matrix("gen", PMIN + 1, RAMP_30 + 1),
            "gencost": file.matrix("gencost", COST + 1),
        }
        if network:
            self.tables["branch"] = file.matrix("branch", BR_STATUS + 1, ANGMAX + 1)
            self.tables["baseMVA"] = file.matrix("baseMVA", 1)
        self.faults.raise_any()
        bus = self.tables["bus"]
        self.live = bus[:, BUS_TYPE] != ISOLATED
        self.position: dict[float, int] = {}
        kept = np.where(self.live, np.cumsum(self.live) - 1, -1).tolist()
        for row, number in enumerate(self._column("bus", BUS_I, "BUS_I", schema.NOT_NEGATIVE).tolist()):
            if number in self.position:
                self.faults.add("mpc.bus", f"bus {number:.0f} appears twice", row + 1, "BUS_I")
            self.position[number] = kept[row]
        self._count(~self.live, "Isolated buses dropped, with their load and all that connects to them")

    def case(self, name: str, hours: int, blocks: int) -> tuple[Case, list[str]]:
        gen = self.tables["gen"]
        for cause in size_faults(hours, len(gen), 0, len(self.position) if self.with_network else 1):
            self.faults.add("size", cause)
            self.faults.raise_any()
        bus = self._buses("gen", GEN_BUS, "GEN_BUS")
        kept = (self._column("gen", GEN_STATUS, "GEN_STATUS", schema.ANY) > 0) & (bus >= 0)
        self._count(~kept, "Generators dropped as out of service or isolated")
        if not kept.any():
            self.faults.add("mpc.gen", "no generator is in service")
        p_min = self._column("gen", PMIN, "PMIN", schema.ANY, kept)
        p_max = self._column("gen", PMAX, "PMAX", schema.ANY, kept)
        for row in np.flatnonzero(kept)[p_min > p_max].tolist():
            self.faults.add("mpc.gen", f"{gen[row, PMIN]:g} is above PMAX, {gen[row, PMAX]:g}", row + 1, "PMIN")
        # A unit that can consume is a fixed load plus a unit that starts from zero.
        intake = np.maximum(-p_min, 0.0)
        costs = self._costs(kept, p_min + intake, p_max + intake, intake, blocks)
        shunt = self._column("bus", GS, "GS", schema.ANY, self.live)
        load = self._column("bus", PD, "PD", schema.ANY, self.live) + shunt
        load += np.bincount(bus[kept], intake, minlength=len(load))
        if load.sum() <= 0 and load.any():
            self.faults.add("mpc.bus", f"the loads add up to {load.sum():g} MW, and must add up to more than 0")
        ramp = self._ramps(kept)
        network = self._network(load, hours) if self.with_network else None
        self.faults.raise_any()

        self._count(shunt, "Buses whose shunt conductance GS was added to their load")
        self._count(intake, "Units with a negative PMIN, which was added to their bus's load and to their output range")
        self._note_the_rest(hours)
        case = make_case(
            name=name,
            demand=np.full(hours, load.sum()),
            bus=bus[kept] if network else 0,
            p_min=p_min + intake,
            p_max=p_max + intake,
            ramp_up=ramp,
            ramp_down=ramp,
            network=network,
            **self._labels(kept),
            **costs,
        )
        return case, self.notes

    def _count(self, which: Any, what: str) -> None:
        if count := np.count_nonzero(which):
            self.notes.append(f"{what}: {count}.")

    def _column(self, table: str, column: int, name: str, allowed: Range, kept: Flags | None = None) -> Floats:
        rows = np.arange(len(self.tables[table])) if kept is None else np.flatnonzero(kept)
        values = self.tables[table][rows, column]
        good = allowed.allows(values)
        for row, value in zip(rows[~good].tolist(), values[~good].tolist(), strict=True):
            self.faults.add(f"mpc.{table}", allowed.complaint(value), row + 1, name)
        return np.where(good, values, math.nan)

    def _buses(self, table: str, column: int, name: str) -> Ints:
        """Each row's bus as a position among those kept, or -1."""
        numbers = self.tables[table][:, column].tolist()
        for row, number in enumerate(numbers):
            if number not in self.position:
                self.faults.add(f"mpc.{table}", f"bus {number:.12g} is not in mpc.bus", row + 1, name)
        return np.array([self.position.get(number, -1) for number in numbers], dtype=int)

    def _labels(self, kept: Flags) -> dict[str, Any]:
        rows = np.flatnonzero(kept).tolist()
        named, fuels = (self.file.labels(name, len(kept)) for name in ("gen_name", "genfuel"))
        names = [named[row][0] for row in rows] if named else []
        if len(set(names) - {""}) < len(rows):
            names = [str(row + 1) for row in rows]
            self.notes.append("Units are named by their row in mpc.gen.")
        types = [fuels[row][0] if fuels else named[row][-1] if named and named[row][1:] else "" for row in rows]
        return {"units": names, "type": [kind.lower() for kind in types]}

    def _ramps(self, kept: Flags) -> list[float]:
        agc, ten, thirty = (
            self._column("gen", column, name, schema.LIMIT, kept)
            for column, name in ((RAMP_AGC, "RAMP_AGC"), (RAMP_10, "RAMP_10"), (RAMP_30, "RAMP_30"))
        )
        copied = (agc > 0) & (agc == ten) & (agc == thirty)
        ramp = np.select([copied, thirty > 0, ten > 0, agc > 0], [60 * agc, 2 * thirty, 6 * ten, 60 * agc], math.inf)
        self._count(np.isinf(ramp), "Units with no ramp limit, as a ramp of 0 means that none is stated")
        self._count(copied, "Units with one figure for RAMP_AGC, RAMP_10 and RAMP_30, taken as MW a minute")
        self._count(np.isfinite(ramp) & ~copied, "Units whose hourly ramp is scaled from RAMP_30, RAMP_10 or RAMP_AGC")
        return ramp.tolist()

    def _costs(self, kept: Flags, p_min: Floats, p_max: Floats, intake: Floats, blocks: int) -> dict[str, Any]:
        table = self.tables["gencost"]
        if len(table) not in (len(kept), 2 * len(kept)):
            self.faults.add("mpc.gencost", f"has {len(table)} rows, not one or two for each of {len(kept)} generators")
            return {}
        self._count(np.ones(len(table) - len(kept)), "Rows of reactive power costs dropped")
        offers, fuel, curved = [], [], []
        for unit, row in enumerate(np.flatnonzero(kept).tolist()):
            if not p_min[unit] <= p_max[unit]:
                continue
            try:
                offer, coefficients = _offer(table[row], p_min[unit], p_max[unit], intake[unit], blocks)
            except ValueError as error:
                self.faults.add("mpc.gencost", str(error), row + 1)
            else:
                offers.append(offer)
                fuel.append(coefficients)
                curved.append(table[row, MODEL] == POLYNOMIAL and len(offer.mw) > 1)
        self.notes += offer_notes(offers)
        self._count(curved, f"Units whose polynomial cost is approximated by {blocks} equal steps from PMIN to PMAX")
        self._count([given[0] is not None for given in fuel], "Units whose cost is also kept as fuel coefficients")
        names = ("fuel_alpha", "fuel_beta", "fuel_gamma")
        return offer_fields(offers) | dict(zip(names, zip(*fuel, strict=True), strict=False))

    def _network(self, load: Floats, hours: int) -> Network:
        branch = self.tables["branch"]
        start, end = self._buses("branch", F_BUS, "F_BUS"), self._buses("branch", T_BUS, "T_BUS")
        in_service = self._column("branch", BR_STATUS, "BR_STATUS", schema.ANY) > 0
        kept = in_service & (start >= 0) & (end >= 0) & (start != end)
        self._count(~kept, "Branches dropped as out of service, isolated or joining a bus to itself")
        rating = self._column("branch", RATE_A, "RATE_A", schema.LIMIT, kept)
        tap = self._column("branch", TAP, "TAP", schema.NOT_NEGATIVE, kept)
        network = Network(
            buses=tuple(f"{number:.0f}" for number in self.tables["bus"][self.live, BUS_I]),
            lines=tuple(str(row + 1) for row in np.flatnonzero(kept)),
            load_share=np.tile(load / load.sum() if load.sum() else np.ones_like(load) / len(load), (hours, 1)),
            from_bus=start[kept],
            to_bus=end[kept],
            reactance=self._column("branch", BR_X, "BR_X", schema.NOT_ZERO, kept),
            limit=np.where(rating == 0, math.inf, rating),
            tap=np.where(tap == 0, 1.0, tap),
            shift=self._column("branch", SHIFT, "SHIFT", schema.ANY, kept),
            base_mva=float(self._column("baseMVA", 0, "", schema.POSITIVE).sum()),
        )
        self.notes.append(
            "The network is a lossless DC one. Lines are named by their row in mpc.branch, and limited by RATE_A in "
            "MW, where 0 is no limit. Resistance, charging, voltages and reactive power are dropped."
        )
        angles = np.abs(branch[kept][:, [ANGMIN, ANGMAX]])
        widest = np.where((angles == 0) | (angles >= 360), math.inf, angles).min(axis=1)
        reach = network.limit / np.abs(network.susceptance) + np.abs(network.shift)
        self._count(widest < reach, "Branches whose angle limit is dropped, though it could bind before their rating")
        return network

    def _note_the_rest(self, hours: int) -> None:
        span = "The case is one hour" if hours == 1 else f"The snapshot is repeated for {hours} hours"
        self.notes.append(
            f"{span}, with every generator in service online and no reserve. PG and start-up and shut-down costs "
            "are dropped."
        )
        if not self.with_network:
            self.notes.append("The network is dropped: all units and load are at one bus.")
        elif "dcline" in self.file.fields:
            self._count(np.ones(len(self.file.matrix("dcline", 1))), "DC lines dropped")
        if unused := [f"mpc.{name}" for name in self.file.fields if name not in _USED]:
            self.notes.append(f"Not used: {', '.join(unused)}.")


def _offer(row: Floats, p_min: float, p_max: float, intake: float, blocks: int) -> tuple[Offer, list[float | None]]:
    """A row of `gencost` as an offer, and as fuel coefficients if it is a convex quadratic."""
    if row[MODEL] not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"MODEL must be 1 (piecewise linear) or 2 (polynomial), not {row[MODEL]:g}")
    if not schema.COUNT.allows(row[NCOST]):
        raise ValueError(f"NCOST {schema.COUNT.complaint(row[NCOST])}")
    count = int(row[NCOST]) * (2 if row[MODEL] == PIECEWISE else 1)
    values = row[COST : COST + count]
    if len(values) < count or not np.isfinite(values).all():
        raise ValueError(f"NCOST is {row[NCOST]:g}, so {count} finite numbers must follow it")
    if row[MODEL] == PIECEWISE:
        return from_points(values[::2] + intake, values[1::2], p_max), [None] * 3
    cost: Any = Polynomial(values[::-1])(Polynomial([-intake, 1.0]))
    coefficients = [*cost.trim().coef.tolist(), 0.0, 0.0]
    is_fuel = cost.trim().degree() <= 2 and coefficients[2] >= 0
    return from_polynomial(cost, p_min, p_max, blocks), coefficients[:3] if is_fuel else [None] * 3
