"""One leader's best response, by whichever method the market's structure allows."""

from dataclasses import dataclass

import numpy as np

from flexiramp.arrays import Flags
from flexiramp.epec.effort import Effort
from flexiramp.epec.game import Clock, Game, Play
from flexiramp.epec.merit import MeritOrder
from flexiramp.epec.structure import is_merit_order


@dataclass(frozen=True, eq=False)
class Reply:
    """The best play found for a leader, and a bound on its profit."""

    play: Play
    bound: float = np.inf
    solvers: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    assumed_bound: float | None = None


def respond(game: Game, play: Play, leader: Flags, effort: Effort, clock: Clock) -> Reply:
    merit, hours = MeritOrder(game), np.arange(game.case.n_hours)
    price, _ = merit.respond(hours, play.offers.price, leader, game.tick)
    trial = game.attempt(play.offers.replace(price=price))
    best = trial if trial and trial.profit(leader) > play.profit(leader) else play
    bound = float(merit.bound(hours, play.offers.price, leader).sum()) if is_merit_order(game) else np.inf
    return Reply(best, bound, ("merit order",))
