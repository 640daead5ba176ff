"""The results of the fuzzy game, of the EPEC, and of their comparison."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from flexiramp.report import charts, tables
from flexiramp.report.clearing import ClearingResult, clearing_notes
from flexiramp.report.page import Facts, Section, Table
from flexiramp.report.result import Result, count, dollars, listed

if TYPE_CHECKING:
    from flexiramp.case import Case
    from flexiramp.compare import Comparison
    from flexiramp.epec import Equilibrium, Regrets
    from flexiramp.fuzzy import Game
    from flexiramp.market import Bands, Clearing

_DEGREES = dict.fromkeys(("lambda", "lambda_bound", "promised", "realised"), ".4f") | {"tie_break_gap": ".2g"}
_REGRET = (
    "Regret is the most that an owner was found to gain by changing its own offers alone. No change gains more than "
    "the bound, and inf means that no bound was proved."
)


@dataclass(frozen=True, eq=False, repr=False)
class FuzzyResult(ClearingResult):
    """The fuzzy game. The market's tables are those of the last round's clearing."""

    command = "fuzzy"
    title = "Fuzzy compromise"

    game: Game

    @property
    def status(self) -> str:
        return self.game.last.compromise.status

    @property
    def satisfaction(self) -> float:
        """λ, in the last round."""
        return self.game.last.satisfaction

    @property
    def rounds(self) -> pd.DataFrame:
        return tables.rounds_table(self.game)

    @property
    def memberships(self) -> pd.DataFrame:
        return tables.memberships_table(self.game)

    @property
    def players(self) -> pd.DataFrame:
        return tables.players_table(self.game)

    @property
    def notes(self) -> tuple[str, ...]:
        unsettled = ("The offers did not converge, so the figures are those of the last round only.",)
        flat = _flat_bands(self.case, self.bands)
        return (*self.game.notes, *unsettled * (self.game.ending != "converged"), *flat, *super().notes)

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"rounds": self.rounds, "memberships": self.memberships, "players": self.players}

    def _headline(self) -> dict[str, str]:
        last, agreed = self.game.last, self.game.last.compromise
        facts = _game_facts(self.game) | {
            "Solved by": f"{agreed.solver}, {agreed.formulation} formulation",
            "Binding goals": listed(last.binding) or "none; the price memberships set λ",
        }
        return facts | ({"Dropped goals": listed(last.dropped)} if last.dropped else {}) | self._money()

    def _figures(self) -> dict[str, Any]:
        return super()._figures() | _game_figures(self.game)

    def _sections(self) -> list[Section]:
        from flexiramp.fuzzy.goals import SUPPLIERS

        rounds, last = self.rounds, self.game.last
        titles = {"lambda": "λ", "iso_cost": "ISO cost, $", "mean_price": "Mean price, $/MWh"}
        by_round = charts.rounds_chart({title: rounds[name].to_numpy() for name, title in titles.items()})
        rounds = rounds.assign(
            binding=[listed(each.binding, 4) for each in self.game.rounds],
            dropped=[listed(each.dropped, 4) for each in self.game.rounds],
        )
        degrees = dict(zip(("promised", "realised"), np.array(list(last.players.values())).T, strict=True))
        caption = "Each player's satisfaction: as agreed, and once the ISO has cleared at the agreed offers."
        memberships = self.memberships.loc[lambda table: table["round"] == last.number].drop(columns="round")
        players = ["suppliers' shared goals" if name == SUPPLIERS else name for name in last.players]
        if shared := tuple(memberships.loc[memberships["player"] == SUPPLIERS, "goal"]):
            caption += f" The shared goals, listed below under {SUPPLIERS}, are only these: {listed(shared)}."
        return [
            Section("Rounds", [by_round, Table(rounds, "From rounds.csv.", _DEGREES)]),
            Section(
                "Satisfaction",
                [
                    charts.bar_chart(players, degrees, "Satisfaction", caption),
                    Table(memberships, "From memberships.csv, the last round.", _DEGREES),
                ],
            ),
            *super()._sections(),
            Section("Reading", [Facts(dataclasses.asdict(self.game.reading))]),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class EpecResult(ClearingResult):
    """The profile of least total regret that the search met. Only `status` says whether it is an equilibrium."""

    command = "epec"
    title = "EPEC"

    equilibrium: Equilibrium

    @property
    def status(self) -> str:
        return self.equilibrium.status

    @property
    def regrets(self) -> pd.DataFrame:
        return tables.regrets_table(self.equilibrium.regrets)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.equilibrium.notes, *_flat_bands(self.case, self.bands), *super().notes)

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"regrets": self.regrets}

    def _headline(self) -> dict[str, str]:
        return {"Status": self.status, "Total regret": _total_regret(self.equilibrium.regrets)} | self._money()

    def _main_table(self) -> Table:
        return Table(self.regrets.sort_values("regret", ascending=False, kind="stable"), _REGRET)

    def _figures(self) -> dict[str, Any]:
        found, regrets = self.equilibrium, self.equilibrium.regrets
        gap = max(regrets.total_bound - regrets.total_found, 0.0)
        return (
            super()._figures()
            | {"solver": found.solver or None, "gap": gap, "cycled": found.cycled}
            | _regrets(regrets)
        )


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult(Result):
    """The four methods side by side. Each table starts with a `method` column."""

    command = "compare"
    title = "Comparison of methods"

    comparison: Comparison

    @property
    def methods(self) -> pd.DataFrame:
        return self.comparison.table()

    @property
    def regrets(self) -> pd.DataFrame:
        return self.comparison.owners_table()

    @property
    def prices(self) -> pd.DataFrame:
        return self._each(tables.prices_table)

    @property
    def dispatch(self) -> pd.DataFrame:
        return self._each(tables.dispatch_table)

    @property
    def offers(self) -> pd.DataFrame:
        return self._each(lambda clearing: tables.offers_table(clearing, self.comparison.bands))

    @property
    def notes(self) -> tuple[str, ...]:
        own = (f"{name}: {note}" for name, clearing in self._clearings().items() for note in clearing_notes(clearing))
        ramp = {entry.method: entry.settlement.ramp_revenue.sum() for entry in self.comparison.entries}
        paid = "; ".join(f"{method} {dollars(amount)}" for method, amount in ramp.items() if round(amount, 2))
        for_ramp = [f"What load pays includes payments for ramp: {paid}."] * bool(paid)
        return (*self.comparison.notes, *_flat_bands(self.case, self.comparison.bands), *for_ramp, *own)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("methods", "regrets", "prices", "dispatch", "offers")}

    def _clearings(self) -> dict[str, Clearing]:
        return {entry.method: entry.clearing for entry in self.comparison.entries}

    def _each(self, table: Callable[[Clearing], pd.DataFrame]) -> pd.DataFrame:
        return tables.stack("method", {name: table(clearing) for name, clearing in self._clearings().items()})

    def _headline(self) -> dict[str, str]:
        both, rule = self.comparison, self.comparison.equilibrium.settlement.rule
        # The ISO's cost is the offers at their own prices, which nobody pays under uniform prices.
        name, saving = ("Load pays", both.load_saving) if rule == "uniform" else ("ISO cost", both.saving)
        verdict = (
            f"{dollars(abs(saving))} {'less' if saving > 0 else 'more'} than" if round(saving, 2) else "the same as"
        )
        return {
            name: f"the fuzzy method costs {verdict} the EPEC ({both.equilibrium.status})",
            "Settlement": rule,
        } | _game_facts(both.game)

    def _main_table(self) -> Table:
        table = self.methods.drop(columns="shortfall_cost").rename(columns={"regret_proved": "proved"})
        return Table(table, f"In dollars. {_REGRET}", dict.fromkeys(table.columns, ",.0f") | {"seconds": ",.1f"})

    def _figures(self) -> dict[str, Any]:
        both, fuzzy = self.comparison, _game_figures(self.comparison.game)
        return {
            "status": {entry.method: entry.status for entry in both.entries},
            "iso_cost": {entry.method: entry.clearing.iso_cost for entry in both.entries},
            "solver": {
                "fuzzy": fuzzy["solver"],
                "EPEC": both.equilibrium.solver or None,
                "single leader": both.leader.solver or None,
            },
            "saving": both.saving,
            "load_saving": both.load_saving,
            "settlement": both.equilibrium.settlement.rule,
            "lambda": fuzzy["lambda"],
            "fuzzy": fuzzy,
            "methods": {e.method: e.figures() | {"owners": _regrets(e.regrets)} for e in both.entries},
        }

    def _sections(self) -> list[Section]:
        case, methods, clearings = self.case, self.methods, self._clearings()
        titles = {"iso_cost": "ISO cost", "load_payment": "load pays", "fuel_cost": "fuel cost"}
        costs = {title: methods[name].to_numpy() for name, title in titles.items()}
        profits = {entry.method: case.by_owner(entry.settlement.profit) for entry in self.comparison.entries}
        by_owner = charts.bar_chart(case.owners, profits, "$", "Each owner's profit under each method.")
        return [
            Section("Costs", [charts.bar_chart(list(clearings), costs, "$", "What the day costs under each method.")]),
            Section("Prices", [charts.prices_by_method_chart(clearings)]),
            Section("Dispatch", [charts.dispatch_chart(clearings)]),
            Section("Offers", [charts.offer_chart(case, {name: c.offers.price for name, c in clearings.items()})]),
            Section("Profits", [by_owner, Table(self.regrets, "From regrets.csv, in dollars.")]),
        ]


def _flat_bands(case: Case, bands: Bands | None) -> tuple[str, ...]:
    """A note on the hours in which some unit has no choice of price."""
    flat = np.zeros((1, 1), dtype=bool) if bands is None else case.by_unit(bands.width) <= 1e-9
    if not (hours := int(flat.any(axis=1).sum())):
        return ()
    where = "" if hours == flat.all(axis=1).sum() else " at some or all buses"
    return (
        f"In {hours:,} of {count(case.n_hours, 'hour')} the bands have no width{where}, as the price on which they "
        "hang is 0 or less, so those offers cannot move. A positive opening_price in hours.csv sets the opening width.",
    )


def _game_facts(game: Game) -> dict[str, str]:
    agreed = game.last.compromise
    proof = {
        "optimal": "optimal",
        "best found": f"best found, gap {agreed.bound - agreed.satisfaction:.2g}",
        "local": "local, with no bound",
    }
    cycle = f", in a cycle of {game.cycle_length}" if game.cycle_length else ""
    return {
        "Reading": game.reading.name,
        "Satisfaction λ": f"{agreed.satisfaction:z.4f} ({proof[agreed.status]})",
        "Rounds": f"{game.ending} after {count(len(game.rounds), 'round')}{cycle}",
    }


def _game_figures(game: Game) -> dict[str, Any]:
    last, agreed = game.last, game.last.compromise
    return {
        "solver": agreed.solver,
        "gap": None if agreed.status == "local" else agreed.bound - agreed.satisfaction,
        "lambda": agreed.satisfaction,
        "lambda_bound": agreed.bound,
        "tie_break_gap": agreed.tie_break_gap,
        "formulation": agreed.formulation,
        "reading": dataclasses.asdict(game.reading),
        "shapes": {goal.name: goal.shape.name for goal in last.goals},
        "rounds": len(game.rounds),
        "ending": game.ending,
        "cycle_length": game.cycle_length,
        "binding": last.binding,
        "dropped": last.dropped,
    }


def _regrets(regrets: Regrets) -> dict[str, Any]:
    return {
        "profit": regrets.profit,
        "regret": regrets.found,
        "regret_bound": regrets.bound,
        "regret_proved": regrets.proved,
    }


def _total_regret(regrets: Regrets) -> str:
    proof = "proved to within tolerance" if regrets.all_proved else "best found, not proved"
    bound = f"at most {dollars(regrets.total_bound)}" if math.isfinite(regrets.total_bound) else "no bound"
    return f"{dollars(regrets.total_found)} ({proof}; {bound})"
