"""The EPEC's entry points: check the input, solve in a standard order, and verify the answer in the user's own."""

import dataclasses
import math
from numbers import Integral, Real

import numpy as np

from flexiramp import check
from flexiramp.arrays import Flags
from flexiramp.case import Case
from flexiramp.epec.game import Clock, Game, Play
from flexiramp.epec.options import EFFORTS, Approach, Complementarity, Effort, EffortName, Method
from flexiramp.epec.order import reorder_game, reorder_offers, standard_order
from flexiramp.epec.response import Reply, respond, respond_all
from flexiramp.epec.results import Equilibrium, Regrets, Response
from flexiramp.epec.search import Outcome, search
from flexiramp.epec.structure import has_ramp_offers, reserve_is_idle
from flexiramp.errors import InputError, SolverError, choice
from flexiramp.market import Bands, Offers, clear, opening_bands, settle
from flexiramp.market.offers import falls
from flexiramp.market.settlement import RULES, Rule
from flexiramp.progress import Progress, silent

TICK = 0.001
"""$/MWh by which a supplier undercuts, as ties share pro rata."""

SMALLEST_TICK = 1e-4
_ALONE = 3
"""A best response that is asked for alone gets this many times the restarts."""


def solve_epec(
    case: Case,
    *,
    settlement: Rule = "pay-as-bid",
    time_limit: float | None = 110.0,
    effort: EffortName = "normal",
    tick: float = TICK,
    starts: int | None = None,
    seed: int = 0,
    bands: Bands | None = None,
    progress: Progress = silent,
) -> Equilibrium:
    """Search for offers from which no owner gains by deviating alone; failing that, for those of least total regret.

    `effort` sets the work done, and `starts` overrides its number of starting profiles. `time_limit` (seconds) is a
    backstop: the answer is then the best verified one so far, and its notes say so. `bands` defaults to
    `opening_bands(case)`.
    """
    clock, work = _clock(time_limit), _effort(effort)
    if starts is not None:
        work = dataclasses.replace(work, starts=_whole("starts", starts, 1))
    seed = _whole("seed", seed, 0)
    game = _game(case, settlement, tick, bands)
    table = _Table(game, game.at(0.0))
    found = search(table.standard, work, seed, clock, progress)
    play, replies = table.accept(found, Approach(work), clock)
    offers = play.offers
    check.require(check.offer_faults(case, offers, game.bands), "The EPEC's profile")
    clearing = clear(case, offers)
    money = settle(clearing, settlement)
    result = table.regrets(play, replies, clock)
    return Equilibrium(
        clearing, money, result, found.cycled, result.solver, (_verdict(result), *result.notes), clock.elapsed
    )


def regrets(
    case: Case,
    offers: Offers,
    *,
    settlement: Rule = "pay-as-bid",
    time_limit: float | None = 110.0,
    effort: EffortName = "normal",
    tick: float = TICK,
    bands: Bands | None = None,
    progress: Progress = silent,
) -> Regrets:
    """What each owner could gain by deviating alone from any profile. Deviations keep to `bands`; `offers` need not."""
    clock, work = _clock(time_limit), _effort(effort)
    table = _Table(_game(case, settlement, tick, bands), offers)
    replies = respond_all(table.standard, table.start, Approach(work), clock, progress)
    return table.regrets(table.given, replies, clock)


def best_response(
    case: Case,
    owner: str,
    offers: Offers,
    *,
    settlement: Rule = "pay-as-bid",
    method: Method = "auto",
    complementarity: Complementarity = "sos1",
    solver: str | None = None,
    time_limit: float | None = 60.0,
    effort: EffortName = "normal",
    tick: float = TICK,
    bands: Bands | None = None,
) -> Response:
    """The offers that earn `owner` most while the others keep theirs: the MPEC.

    `merit-order` is for independent hours on one bus, `search` for any market, and `kkt` hands the KKT model to
    `solver`, an hour at a time where hours are independent. `auto` takes the first that applies, and then `kkt` for
    what is left unproved if the market is small.
    """
    clock, approach = _clock(time_limit), Approach(_effort(effort), method, complementarity, solver)
    if owner not in case.owners:
        raise InputError(f"No unit belongs to {owner!r}; the owners are {', '.join(map(repr, case.owners))}")
    return _Table(_game(case, settlement, tick, bands), offers).lead((owner,), approach, clock)


def single_leader(
    case: Case,
    *,
    settlement: Rule = "pay-as-bid",
    method: Method = "auto",
    complementarity: Complementarity = "sos1",
    solver: str | None = None,
    time_limit: float | None = 60.0,
    effort: EffortName = "normal",
    tick: float = TICK,
    bands: Bands | None = None,
) -> Response:
    """All suppliers as one leader that maximises their total profit: the paper's "KKT method". See `best_response`."""
    clock, approach = _clock(time_limit), Approach(_effort(effort), method, complementarity, solver)
    game = _game(case, settlement, tick, bands)
    return _Table(game, game.at(1.0)).lead(case.owners, approach, clock)


class _Table:
    """A game and a profile as the user gave them, and the same in the standard order."""

    def __init__(self, game: Game, offers: Offers) -> None:
        _check_offers(game.case, offers)
        self.game = game
        self.given = game.play(offers)
        order = standard_order(game, offers)
        self._back = np.argsort(order)
        self.standard = reorder_game(game, order)
        if reserve_is_idle(game):
            self.standard = dataclasses.replace(self.standard, case=self.standard.case.replace(reserve=0.0))
        self.start = self.standard.play(reorder_offers(game.case, offers, order))

    def restore(self, offers: Offers) -> Offers:
        return reorder_offers(self.standard.case, offers, self._back)

    def accept(self, found: Outcome, approach: Approach, clock: Clock) -> tuple[Play, list[Reply]]:
        """The search's profile cleared in the user's case; with new replies if that took a little more ramp."""
        offers = self.restore(found.play.offers)
        play = self.game.attempt(offers, np.ones(self.game.case.n_units, dtype=bool)) or self.game.play(offers)
        if play.offers.distance(offers) == 0:
            return play, found.replies
        changed = self.standard.play(reorder_offers(self.game.case, play.offers, np.argsort(self._back)))
        hints = [(reply.play.offers,) for reply in found.replies]
        return play, respond_all(self.standard, changed, approach, clock, silent, hints)

    def _verified(self, reply: Reply, leader: Flags) -> tuple[Play, float]:
        """The reply cleared again in the user's case, and its bound, which that clearing must not contradict."""
        game, offers = self.game, self.restore(reply.play.offers)
        faults = check.offer_faults(game.case, game.deviate(game.at(0.0), leader, offers), game.bands)
        check.require(faults, "A best response")
        play = game.attempt(offers, leader) or game.play(offers)
        profit = play.profit(leader)
        if profit > reply.bound + game.tolerance(leader, profit):
            raise SolverError(f"A real clearing earns {profit:.2f}, which refutes the bound of {reply.bound:.2f}")
        return play, max(reply.bound, profit)

    def lead(self, owners: tuple[str, ...], approach: Approach, clock: Clock) -> Response:
        effort = dataclasses.replace(approach.effort, shakes=_ALONE * approach.effort.shakes)
        approach = dataclasses.replace(approach, effort=effort)
        reply = respond(self.standard, self.start, np.isin(self.standard.case.owner, owners), approach, clock)
        leader = np.isin(self.game.case.owner, owners)
        play, bound = self._verified(reply, leader)
        clearing, profit = clear(self.game.case, play.offers), play.profit(leader)
        return Response(
            owners,
            clearing,
            settle(clearing, self.game.rule),
            profit,
            profit - self.given.profit(leader),
            bound,
            self.game.tolerance(leader, profit),
            reply.assumed_bound,
            ", ".join(reply.solvers),
            self._notes([reply], self.given, clock),
            clock.elapsed,
        )

    def regrets(self, play: Play, replies: list[Reply], clock: Clock) -> Regrets:
        reply_of = dict(zip(self.standard.case.owners, replies, strict=True))
        profit, found, bound, tolerance, deviation = {}, {}, {}, {}, {}
        for owner, leader in zip(self.game.case.owners, self.game.leaders, strict=True):
            best, most = self._verified(reply_of[owner], leader)
            profit[owner] = play.profit(leader)
            found[owner] = max(best.profit(leader) - profit[owner], 0.0)
            bound[owner] = max(most - profit[owner], 0.0)
            tolerance[owner] = self.game.tolerance(leader, profit[owner])
            deviation[owner] = best.offers if found[owner] > 0 else play.offers
        solver = ", ".join(dict.fromkeys(name for reply in replies for name in reply.solvers))
        notes = self._notes(replies, play, clock)
        return Regrets(profit, found, bound, tolerance, deviation, solver, notes, clock.elapsed)

    def _notes(self, replies: list[Reply], play: Play, clock: Clock) -> tuple[str, ...]:
        case = self.game.case
        notes = [note for reply in replies for note in reply.notes]
        if check.offer_faults(case, play.offers, self.game.bands):
            notes.append("Some of the given offers lie outside their bands. Deviations keep within them.")
        if has_ramp_offers(case).any() and case.settings.price_cap is None:
            notes.append("The case has no price cap, so ramp offers that leave the ISO no dispatch are not allowed.")
        if self.game.tick > 1e-3 * self.game.bands.width.max() > 0:
            notes.append(
                f"The price tick of {self.game.tick:g} $/MWh is coarse for bands this narrow, so the tolerance of a "
                "proof is a large share of profit. Lower the tick, or state prices in a smaller unit."
            )
        if clock.rang:
            notes.append("The time limit cut the work short, so another run may give other numbers.")
        return tuple(dict.fromkeys(notes))


def _verdict(result: Regrets) -> str:
    if result.status == "equilibrium":
        return f"Proved: the owners' regrets total at most ${result.total_bound:,.2f}, each within its tolerance."
    known = "proved" if result.all_proved else "the best found, and the true regret may be larger"
    if result.status == "no profitable deviation found":
        return "No owner was found to gain more than its tolerance, but the bounds do not prove an equilibrium."
    return (
        f"Not an equilibrium: it is the profile of least total regret that the search met, ${result.total_found:,.2f} "
        f"({known}). The search does not prove that no equilibrium exists."
    )


def _game(case: Case, settlement: Rule, tick: float, bands: Bands | None) -> Game:
    choice("settlement", settlement, RULES)
    if not (isinstance(tick, Real) and SMALLEST_TICK <= tick < math.inf):
        raise InputError(f"The tick must be at least {SMALLEST_TICK:g} $/MWh, or the ISO may see a tie; it is {tick!r}")
    bands = bands or opening_bands(case)
    ends = (bands.floor, bands.cap)
    if any(np.shape(end) != case.cost_price.shape or not np.isfinite(end).all() for end in ends):
        raise InputError("The bands need a finite floor and cap for each hour and block of the case")
    if (bands.width < 0).any() or any(falls(case, end).any() for end in ends):
        raise InputError("A band's cap must not be under its floor, and neither may fall from block to block")
    return Game(case, bands, settlement, float(tick))


def _check_offers(case: Case, offers: Offers) -> None:
    offers.checked(case)
    for hour, block in np.argwhere(falls(case, offers.price))[:1]:
        raise InputError(
            f"Unit {case.units[case.block_unit[block]]!r}, hour {hour + 1}: its offers fall from block to block. The "
            "ISO's problem is then not convex, so KKT conditions do not describe it and the EPEC cannot take it."
        )
    for offer, limit in ((offers.ramp_up, case.ramp_up), (offers.ramp_down, case.ramp_down)):
        for hour, unit in np.argwhere(np.isfinite(offer) != np.isfinite(limit))[:1]:
            raise InputError(
                f"Unit {case.units[unit]!r}, hour {hour + 1}: it offers a ramp of {offer[hour, unit]:g} MW. A unit "
                "with a ramp limit makes a finite offer, and a unit with no limit makes none."
            )


def _effort(name: str) -> Effort:
    choice("effort", name, tuple(EFFORTS))
    return EFFORTS[name]


def _whole(name: str, value: int, least: int) -> int:
    if not (isinstance(value, Integral) and value >= least):
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def _clock(seconds: float | None) -> Clock:
    if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
        raise InputError(f"The time limit must be zero or more seconds, not {seconds!r}")
    return Clock(math.inf if seconds is None else float(seconds))
