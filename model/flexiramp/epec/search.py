"""The equilibrium search."""

import numpy as np

from flexiramp.epec.effort import Effort
from flexiramp.epec.game import Clock, Game, Play
from flexiramp.epec.hourly import search_hours
from flexiramp.epec.response import Reply, respond
from flexiramp.progress import Progress


def search(game: Game, effort: Effort, seed: int, clock: Clock, progress: Progress) -> tuple[Play, list[Reply], bool]:
    rng = np.random.default_rng(seed)
    shares: list = [0.0, 1.0, *(rng.random(game.bands.floor.shape) for _ in range(effort.starts))][: effort.starts]
    price, cycled = search_hours(game, effort, [game.at(share).price for share in shares], clock)
    play = game.play(game.at(0.0).replace(price=price))
    return play, [respond(game, play, leader, effort, clock) for leader in game.leaders], cycled
