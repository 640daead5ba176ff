"""The game of Figure 7: the players agree on offers, the ISO clears, and the prices feed the next round."""

import dataclasses
import logging
import time
from collections.abc import Mapping, Sequence

import numpy as np

from flexiramp import check
from flexiramp.arrays import Floats
from flexiramp.case import Case
from flexiramp.errors import InputError, choice
from flexiramp.fuzzy import goals as named
from flexiramp.fuzzy.goals import Goal, standard_goals, with_paper_ends
from flexiramp.fuzzy.payoff import with_payoff_ends
from flexiramp.fuzzy.problem import Compromise, Problem
from flexiramp.fuzzy.reading import Reading, find_reading
from flexiramp.fuzzy.record import Game, Membership, Round, name_ending
from flexiramp.fuzzy.reduced import solve_reduced, why_not_reducible
from flexiramp.fuzzy.shapes import LINEAR, Shape, parse_shape
from flexiramp.market import Bands, Clearing, Offers, clear, opening_price, price_bands
from flexiramp.progress import Progress, silent
from flexiramp.solvers import default_global_solver, find_solver

FORMULATIONS = ("printed", "reduced")


def run_fuzzy(
    case: Case,
    reading: str | Reading = "repaired",
    *,
    formulation: str | None = None,
    solver: str | None = None,
    shapes: Mapping[str, Shape | str] | None = None,
    goals: Sequence[Goal] = (),
    time_limit: float = 120.0,
    progress: Progress = silent,
) -> Game:
    """Play the fuzzy max-min game. Every compromise and clearing has passed `flexiramp.check`.

    `formulation` is "reduced" or "printed"; by default the reduced one wherever it applies, unless `solver` names a
    MINLP solver. `shapes` maps a goal's name, or "revenue" or "price" for all owners, to a membership shape. `goals`
    join the standard ones. `time_limit` is in seconds, for each integer or nonlinear solve.
    """
    reading = find_reading(reading)
    if formulation is not None:
        choice("formulation", formulation, FORMULATIONS)
    if not time_limit > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {time_limit:g}")
    table = _Table(case, reading, _checked_shapes(case, reading, shapes or {}, goals), goals, time_limit)
    table.choose_solver(formulation, solver)

    rounds: list[Round] = []
    while len(rounds) < reading.rounds:
        number = len(rounds) + 1
        rounds.append(table.play(number, lambda message, n=number: progress(f"round {n}: {message}")))  # type: ignore[misc]
        progress(f"round {number}: λ = {rounds[-1].satisfaction:.6g}, ISO cost ${rounds[-1].clearing.iso_cost:,.0f}")
        ending, cycle = name_ending([each.offers for each in rounds])
        if reading.stop_early and ending != "unsettled":
            break
    notes = [*table.notes, *(note for each in rounds for note in each.compromise.notes)]
    return Game(case, reading, tuple(rounds), ending, cycle, tuple(dict.fromkeys(notes)))


def _checked_shapes(
    case: Case, reading: Reading, shapes: Mapping[str, Shape | str], extra: Sequence[Goal]
) -> dict[str, Shape]:
    names = [goal.name for goal in standard_goals(case, reading, None)]
    for goal in extra:
        goal.validate(case)
        if goal.name in (*names, named.REVENUE, named.PRICE):
            raise InputError(f"There is already a goal called {goal.name!r}")
        names.append(goal.name)
    known = {name.lower(): name for name in (named.REVENUE, named.PRICE, *names)}
    chosen = {}
    for key, shape in shapes.items():
        name = (
            key if key in names else known.get(key.lower(), known.get(key.lower().replace("-", " ").replace("_", " ")))
        )
        if name is None:
            general = [name for name in dict.fromkeys(known.values()) if not name.startswith(f"{named.REVENUE}: ")]
            raise InputError(f"No goal is called {key!r}; choose {', '.join(general)}, or 'revenue: OWNER'")
        chosen[name] = parse_shape(shape) if isinstance(shape, str) else shape
    return chosen


class _Table:
    """What carries over from round to round."""

    def __init__(
        self, case: Case, reading: Reading, shapes: dict[str, Shape], extra: Sequence[Goal], time_limit: float
    ) -> None:
        self.case, self.reading, self.shapes, self.extra, self.time_limit = case, reading, shapes, extra, time_limit
        self.notes: list[str] = []
        self.formulation: str | None = None
        self.solver: str | None = None
        self.reference: Floats | None = None
        self.at_floor: Clearing | None = None
        self.last: Clearing | None = None
        self.solved: tuple[Problem, Problem, Compromise] | None = None

    def choose_solver(self, formulation: str | None, solver: str | None) -> None:
        self.formulation = formulation
        if solver is None:
            return
        name = find_solver(solver).name
        if name != "highs":
            self.solver, self.formulation = name, formulation or "printed"
            if formulation is None and self.reading.revenue_dispatch == "own":
                logging.getLogger(__name__).warning(
                    "%s gets the printed formulation, which is slow past a few hours; omit it for the reduced one",
                    name,
                )
        elif formulation == "printed" or self.reading.revenue_dispatch == "previous":
            raise InputError("HiGHS cannot solve the printed formulation, which is nonlinear; choose scip or couenne")

    def play(self, number: int, progress: Progress) -> Round:
        started = time.perf_counter()
        posed, names = self._pose()
        if self.solved is None or not posed.same_as(self.solved[0]):
            ranged = [goal for goal in with_payoff_ends(posed, progress) if goal.has_range]
            problem = dataclasses.replace(posed, goals=tuple(ranged))
            self.solved = posed, problem, self._solve(problem, progress)
        _, problem, agreed = self.solved
        faults = check.compromise_faults(
            self.case,
            problem.bands,
            agreed.offers,
            agreed.plan,
            posed.previous,
            problem.goals,
            problem.price_shape,
            agreed.satisfaction,
        )
        check.require(faults, f"The compromise of round {number}")

        self.last = self._clear(agreed.offers, printed=agreed.formulation == "printed")
        if self.reading.anchor == "last-price":
            self.reference = self.last.prices.energy
        dropped = tuple(name for name in names if all(goal.name != name for goal in problem.goals))
        memberships = _memberships(problem, agreed, self.last)
        seconds = time.perf_counter() - started
        return Round(number, problem.bands, problem.goals, dropped, agreed, self.last, memberships, seconds)

    def _clear(self, offers: Offers, printed: bool = False) -> Clearing:
        if not self.reading.ramp_limits:
            offers = offers.replace(ramp_up=np.inf, ramp_down=np.inf)
        if not printed:
            return clear(self.case, offers)
        from flexiramp.market.model import build_model

        return clear(self.case, offers, model=build_model(self.case, offers, binaries=True))

    def _pose(self) -> tuple[Problem, list[str]]:
        """This round's problem before the payoff table, and the names of all goals."""
        case, reading = self.case, self.reading
        if self.reference is None:
            self.reference = opening_price(case)
        bands = price_bands(case, self.reference)
        if reading.price_rule == "goal-programming":
            bands = nearest_to_price(case, bands, self.reference)
        if self.at_floor is None or not np.array_equal(self.at_floor.offers.price, bands.floor):
            self.at_floor = clear(case, Offers.of(case, bands.floor), intervals=False)
        before = self.last or (self.at_floor if reading.ramp_limits else self._clear(self.at_floor.offers))

        goals = standard_goals(case, reading, self.last)
        if reading.ends == "paper":
            goals = with_paper_ends(goals, bands, self.reference, self.at_floor, before)
        general = {goal.name: goal.name.partition(": ")[0] for goal in goals}
        goals = [
            goal.replace(shape=self.shapes.get(goal.name, self.shapes.get(general.get(goal.name, ""), goal.shape)))
            for goal in (*goals, *self.extra)
        ]
        price_shape = self.shapes.get(named.PRICE, LINEAR)
        previous = before.dispatch.accepted
        problem = Problem(case, bands, tuple(goals), price_shape, reading.tie_break, previous, self.at_floor.dispatch)
        # A constant has no range in a payoff table, but against given ends it is a membership like any other.
        kept = [goal for goal in goals if goal.best is not None or not problem.is_constant(goal)]
        return dataclasses.replace(problem, goals=tuple(kept)), [goal.name for goal in goals]

    def _solve(self, problem: Problem, progress: Progress) -> Compromise:
        obstacle = why_not_reducible(problem)
        if self.formulation != "printed" and obstacle is None:
            if self.solver:
                self.notes.append(
                    f"The reduced formulation is linear, so HiGHS solved it and {self.solver} was not used."
                )
            return solve_reduced(problem, self.time_limit, progress)
        if self.formulation != "printed":
            self.notes.append(f"The printed formulation was used. The reduction does not apply, because {obstacle}.")
        from flexiramp.fuzzy.printed import solve_printed

        default = default_global_solver() if self.reading.name == "as-run" else "scip"
        return solve_printed(problem, self.solver or default, self.time_limit, progress)


def nearest_to_price(case: Case, bands: Bands, reference: Floats) -> Bands:
    """(20)-(21): the offers with the least Σ(d⁺ + d⁻) from μ, as bands of no width. Mended: the paper has d⁺ - d⁻.

    The goal program separates by block, so each offer is the point of its band that is nearest to μ.
    """
    price = np.clip(reference[:, case.bus[case.block_unit]], bands.floor, bands.cap)
    return Bands(price, price)


def _memberships(problem: Problem, agreed: Compromise, clearing: Clearing) -> tuple[Membership, ...]:
    case, offers = problem.case, agreed.offers
    # Once cleared, revenue is earned on the real dispatch, whichever dispatch it was promised on.
    promised = check.goal_values(case, offers, agreed.plan, problem.previous, problem.goals)
    realised = check.goal_values(case, offers, clearing.dispatch, clearing.dispatch.accepted, problem.goals)
    shares = check.least_price_shares(case, problem.bands, offers)
    prices = [Goal(f"{named.PRICE}: {o}", "max", {}, 0.0, 1.0, problem.price_shape, o) for o in case.owners]

    def membership(goal: Goal, hoped: float, got: float) -> Membership:
        degrees = [goal.shape.degree(goal.progress(value)) for value in (hoped, got)]
        binds = degrees[0] <= agreed.satisfaction * (1 + 1e-4) + 1e-9
        ends = goal.worst or 0.0, goal.best or 0.0
        return Membership(goal.name, goal.player or goal.name, *ends, hoped, got, degrees[0], degrees[1], binds)

    return tuple(map(membership, (*problem.goals, *prices), (*promised, *shares), (*realised, *shares)))
