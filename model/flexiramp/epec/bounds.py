"""An upper bound on a leader's profit in any market, coupled or not, from three linear programs.

Let x0 be a dispatch that uses none of the leader's ramp, and is therefore open to the ISO whatever the leader offers.
The ISO's cost is convex in the ramp offers, with the ramp prices as slopes, so at the dispatch x that it chooses

    ramp revenue <= cost(x0) - cost(x),                                                                   (a)

which also says that x costs no more than x0. Paid as bid, adding the leader's accepted offers to both sides gives

    energy, reserve and ramp revenue <= cost(x0) at the leader's caps - what the rivals are paid at x.    (b)

At uniform prices, convexity in the leader's quantities gives

    energy, reserve and flexiramp revenue <= the ISO's cost without the leader - what the rivals are paid at x.   (c)

These hold for every valid set of prices. The bound is their maximum, less the leader's costs, over all x that meet (a).
"""

import numpy as np

from flexiramp.arrays import Flags, Floats
from flexiramp.epec.game import Game
from flexiramp.epec.leader import LeaderProgram
from flexiramp.errors import SolverError
from flexiramp.lp import Builder, Program, Simplex, Solution
from flexiramp.market import Offers
from flexiramp.market.settlement import fuel_curve


def duality_bound(game: Game, offers: Offers, leader: Flags) -> float:
    """No offers of the leader's earn more. `inf` if the ISO cannot do without its ramp or, at uniform prices, it."""
    lp = LeaderProgram(game, offers, leader)
    case, program = game.case, lp.program
    cost, upper = program.cost.copy(), program.upper.copy()
    cost[lp.blocks], upper[lp.ramps] = lp.cap, 0.0
    steady = _solve(program.replace(cost=cost, upper=upper))
    if steady is None:
        return np.inf
    slope, room = _saving(lp, steady.x)
    builder = Builder(program)
    builder.add_terms(builder.add_rows("no_dearer", upper=[room]), np.arange(len(slope)), slope)
    induced = builder.program()

    if game.rule == "pay-as-bid":
        revenue = steady.objective + case.settings.flex_shortfall_price * float(np.sum(case.flex_required))
        least = _solve(induced.replace(cost=lp.true_cost))
    else:
        absent = _solve(_without_leader(lp))
        ramps = float(len(lp.ramps) > 0)
        revenue = absent.objective + ramps * room if absent else np.inf
        least = _solve(induced.replace(cost=lp.true_cost + ramps * slope))
    return revenue - least.objective + _constant_profit(lp) if least else np.inf


def _solve(program: Program) -> Solution | None:
    try:
        solution = Simplex(program).solve()
    except SolverError:
        return None
    return solution if solution.found else None


def _saving(lp: LeaderProgram, steady: Floats) -> tuple[Floats, float]:
    """`slope` and `room` such that cost(x0) - cost(x) <= room - slope @ x, whatever prices the leader asks.

    On each block the most that it can be is convex in x, so the chord between the block's ends lies above it.
    """
    slope = lp.program.cost.copy()
    slope[lp.blocks] = 0.0
    at_least, at_most = lp.cap * (steady[lp.blocks] - lp.least), lp.floor * (steady[lp.blocks] - lp.most)
    room = slope @ steady
    slope[lp.blocks] = (at_least - at_most) / np.maximum(lp.most - lp.least, 1e-9)
    room += np.sum(at_least + slope[lp.blocks] * lp.least)
    return slope, float(room + 1e-9 * abs(room))


def _without_leader(lp: LeaderProgram) -> Program:
    lower, upper, row_upper = lp.program.lower.copy(), lp.program.upper.copy(), lp.program.row_upper.copy()
    lower[lp.blocks] = upper[lp.blocks] = upper[lp.awards] = 0.0
    row_upper[lp.rows] = np.inf
    return lp.program.replace(lower=lower, upper=upper, row_upper=row_upper)


def _constant_profit(lp: LeaderProgram) -> float:
    """No-load pay less fixed fuel, and what makes each block's mean slope a tangent that lies under its true cost."""
    case = lp.game.case
    fixed = (case.no_load_cost * case.online - fuel_curve(case).fixed) @ lp.leader
    return float(fixed.sum() + np.sum(lp.curvature * ((lp.least + lp.most) / 2) ** 2))
