"""Choose one plan among those that reach the best λ."""

from collections.abc import Callable

import numpy as np

from flexiramp.arrays import Floats
from flexiramp.fuzzy.goals import ISO_COST, standard_goals
from flexiramp.fuzzy.maxmin import TOLERANCE, MaxMin
from flexiramp.fuzzy.plans import RAMPS, Plans
from flexiramp.fuzzy.reading import Reading
from flexiramp.lp import Face, Program, Solution

_CUT_ROUNDS = 40


def _first_true(plans: Plans, max_min: MaxMin, level: float, choose: Callable[[], Floats | None]) -> Floats | None:
    """`choose`'s point once it truly reaches `level`, adding tangents to the fuel cost until it does."""
    for _ in range(_CUT_ROUNDS):
        point = choose()
        if point is None:
            break
        true = plans.true_point(point)
        if max_min.satisfaction(true) >= level - TOLERANCE / 2:
            return true
        if not plans.tighten(point):
            break
    return None


def cheapest(plans: Plans, max_min: MaxMin, x: Floats, most: float = 1.0) -> Floats:
    """At the best λ up to `most`: the least ISO cost, then the least ramp offered, then pro rata.

    λ is held by complementary slackness rather than by a tolerance, which would leak into the ramp offers.
    """
    level = min(max_min.satisfaction(x), most)
    iso = next(goal for goal in standard_goals(plans.case, Reading(), None) if goal.name == ISO_COST)

    def choose() -> Floats | None:
        program = max_min.program_at(level, x, most)
        solution = max_min.maximise_margin(program)
        if not solution.found:
            return None
        face = Face.of_optima(program, solution)
        face.minimise(np.append(plans.measure(iso)[0], 0.0))
        face.minimise(-program.spread(**{f"{ramp}_withheld": 1.0 for ramp in RAMPS}))
        return plans.narrow_to_one(face, program)

    chosen = _first_true(plans, max_min, level, choose)
    return x if chosen is None else chosen


class Pareto:
    """The greatest summed progress of the goals, with every membership held at λ. No goal can then gain for free."""

    def __init__(self, plans: Plans, max_min: MaxMin, x: Floats, level: float) -> None:
        self._plans, self._max_min, self._near, self._level = plans, max_min, x, max(level - 1e-9, 0.0)
        self._cost = -plans.gains()[0].T @ np.array([1 / goal.span for goal in plans.problem.goals])

    def score(self, x: Floats) -> float:
        """The summed progress, up to a constant."""
        return float(-self._cost @ x)

    def best(self, cut_rounds: int = _CUT_ROUNDS, **options: float) -> tuple[Program, Solution, float]:
        """The optimum of the plans' present program, and a score that none of its points passes."""
        plans, max_min = self._plans, self._max_min
        for _ in range(cut_rounds):
            cost = np.zeros(len(plans.program.cost))
            cost[: len(self._cost)] = self._cost * max_min.worth
            program = max_min.program_for(self._level, cost, self._near)
            solution = max_min.solve(program, **options)
            if not solution.found or not plans.tighten(solution.x):
                break
        return program, solution, -solution.bound / max_min.worth if solution.found else np.inf

    def point(self) -> Floats | None:
        """One optimum: of those, the plan nearest to merit order, then pro rata. None if the program has none."""
        plans = self._plans

        def choose() -> Floats | None:
            program, solution, _ = self.best()
            if not solution.found:
                return None
            settled = program.spread(output=1.0) > 0  # the fuel cost is strictly convex in these
            lower, upper = (np.where(settled, solution.x, side) for side in (program.lower, program.upper))
            face = Face.of_optima(program.replace(lower=lower, upper=upper), solution)
            face.minimise(program.spread(accepted=plans.bands.at(self._level)))
            return plans.narrow_to_one(face, program)

        return _first_true(plans, self._max_min, self._level, choose)
