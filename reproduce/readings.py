"""The three readings round by round, and what each of `repaired`'s departures from the paper changes."""

from typing import Any

import numpy as np
import pandas as pd

from flexiramp.fuzzy import READINGS, Game, run_fuzzy
from flexiramp.report import Part, Table
from flexiramp.report.tables import memberships_table, players_table, rounds_table, stack
from reproduce.findings import Output, tidy, unit_table
from reproduce.runs import Runs

_FEW_ROUNDS = 4
_HARD_SECONDS = 3.0
_REVERTED: dict[str, dict[str, Any]] = {
    "clearing without ramp limits": {"ramp_limits": False, "rounds": _FEW_ROUNDS},
    "bands on the last price": {"anchor": "last-price", "rounds": _FEW_ROUNDS},
    "the paper's membership ends": {"ends": "paper", "rounds": _FEW_ROUNDS},
    "one revenue goal for all suppliers": {"revenue": "pooled", "rounds": _FEW_ROUNDS},
    "revenue on the previous dispatch": {"revenue_dispatch": "previous", "rounds": 1},
    "lowest offers as the tie-break": {"tie_break": "lowest-offers", "rounds": _FEW_ROUNDS},
    "always ten rounds": {"stop_early": False},
    "goal-programming prices, (20)-(21)": {"price_rule": "goal-programming", "rounds": 1},
}


def _by_round(game: Game) -> pd.DataFrame:
    """Every round's offers, prices and dispatch, with a row for each hour and unit."""
    case = game.case
    tables = {}
    for each in game.rounds:
        offers = {f"offer_{k + 1}": each.offers.price[:, case.block_rank == k] for k in range(case.block_count.min())}
        tables[each.number] = unit_table(
            case.units,
            **offers,
            ramp_up=each.offers.ramp_up,
            ramp_down=each.offers.ramp_down,
            mw=each.clearing.dispatch.output,
            price=np.broadcast_to(each.clearing.prices.energy, case.p_max.shape),
        )
    return stack("round", tables)


def make(runs: Runs) -> Output:
    games = {name: runs.game(name) for name in READINGS}
    rounds = stack("reading", {name: rounds_table(game) for name, game in games.items()})
    shown = rounds[["reading", "round", "lambda", "status", "iso_cost", "binding", "dropped", "solver"]]
    repaired = games["repaired"]
    players = players_table(repaired).drop_duplicates("player", keep="last").drop(columns="round")
    endings = "; ".join(
        f"{name} is {game.ending}" + (f" with a period of {game.cycle_length}" if game.cycle_length else "")
        for name, game in games.items()
    )
    parts: list[Part] = [
        "as-run is what regenerates the tables: it clears without ramp limits. as-written is the paper's equations "
        f"with their slips mended. repaired is a well-posed version of the method. Of the three, {endings}.",
        Table(shown, formats={"lambda": ".6f", "iso_cost": ",.0f"}),
        "A compromise is not a Stackelberg outcome: the ISO clears again at the agreed offers, so the players do not "
        "get the satisfaction that they were promised.",
        Table(players, "The last round of repaired.", dict.fromkeys(("promised", "realised"), ".3f")),
    ]
    tables = {
        "rounds": rounds.drop(columns=["seconds", "solver", "tie_break_gap"]).round(
            {"lambda": 9, "lambda_bound": 6, "iso_cost": 2, "mean_price": 4, "mean_offer": 4}
        ),
        "memberships": stack("reading", {name: memberships_table(game) for name, game in games.items()}),
        "round_details": stack("reading", {name: _by_round(game) for name, game in games.items()}),
    }
    return Output("The three readings", parts, tables=tables)


def departures(runs: Runs) -> Output:
    games = {"none: repaired itself": runs.game("repaired")}
    for name, changes in _REVERTED.items():
        runs.progress(f"repaired, but with {name}")
        games[name] = run_fuzzy(runs.case, READINGS["repaired"].replace(**changes), time_limit=_HARD_SECONDS)
    table = pd.DataFrame(
        {
            "change": name,
            "rounds": len(game.rounds),
            "ending": game.ending,
            "first_lambda": game.rounds[0].satisfaction,
            "last_lambda": game.last.satisfaction,
            "last_bound": game.last.compromise.bound,
            "status": game.last.compromise.status,
            "first_iso_cost": game.rounds[0].clearing.iso_cost,
            "last_iso_cost": game.last.clearing.iso_cost,
        }
        for name, game in games.items()
    )
    formats = {
        name: ",.0f" if "cost" in name else ".4f" for name in table.columns if name.startswith(("first", "last"))
    }
    table[list(formats)] = tidy(table[list(formats)].to_numpy())
    text = (
        f"Each row is repaired with one setting put back as the paper has it. Most stop after {_FEW_ROUNDS} rounds. "
        f"Two are hard integer problems, and get one round and {_HARD_SECONDS:g} seconds, so their best-found figures "
        "can differ from one machine to another."
    )
    return Output(
        "What each departure from the paper changes",
        [text, Table(table, formats=formats)],
        tables={"departures": table},
    )
