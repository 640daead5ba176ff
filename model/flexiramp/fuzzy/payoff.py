"""Membership ends from a payoff table: let each goal have its way in turn, and see how the others fare."""

import numpy as np

from flexiramp.arrays import Flags, Floats
from flexiramp.errors import SolverError
from flexiramp.fuzzy.goals import ISO_COST, Goal
from flexiramp.fuzzy.plans import Plans
from flexiramp.fuzzy.problem import Problem
from flexiramp.lp import Face, Program, Simplex, Solution
from flexiramp.market import Offers
from flexiramp.market.ties import share_pro_rata
from flexiramp.progress import Progress

_PRIORITY = 1e3


def with_payoff_ends(problem: Problem, progress: Progress) -> list[Goal]:
    """The goals, with each missing end set to the goal's best or worst value over the rows of the table.

    A row is lexicographic, so it does not depend on the solver: its own goal first, then every goal that asks for no
    revenue, in their order, then pro rata. Owners whose revenue its goal wants offer their caps; the rest, floors.
    """
    goals = list(problem.goals)
    if all(goal.worst is not None and goal.best is not None for goal in goals):
        return goals
    plans = Plans(problem)
    table = _Table(plans)
    rows = []
    for number, goal in enumerate(goals, 1):
        progress(f"payoff table, row {number} of {len(goals)}")
        rows.append(table.row(goal))
    values = np.array(rows)
    for n, goal in enumerate(goals):
        worst, best = sorted((values[:, n].min(), values[:, n].max()), reverse=goal.sense == "min")
        goals[n] = goal.replace(
            worst=float(worst) if goal.worst is None else goal.worst,
            best=float(best) if goal.best is None else goal.best,
        )
    return goals


class _Table:
    def __init__(self, plans: Plans) -> None:
        self.plans, self.case, self.goals = plans, plans.case, plans.problem.goals
        self.block_owner = self.case.owner_index[self.case.block_unit]
        self.start = plans.point_of(plans.problem.at_floor, Offers.of(self.case, plans.bands.floor))
        self.shared = [goal for goal in self.goals if not self._asks_revenue(goal).any()]
        self.simplex = Simplex(plans.base)
        self.gains, self.constants = plans.gains()

    def _asks_revenue(self, goal: Goal) -> Flags:
        return goal.wish(self.case, "revenue") + goal.wish(self.case, "previous_revenue") > 0

    def _cost(self, goal: Goal, price: Floats) -> Floats:
        """The linear part of a goal at fixed prices, to be minimised.

        Revenue that is wanted high is valued along its chord, which keeps the row a linear program. That is exact
        for each unit that ends at its least or greatest output.
        """
        plans, wish = self.plans, goal.wish(self.case, "revenue")[self.block_owner]
        vector = -goal.sign * plans.measure(goal)[0] * (1 - plans.base.spread(revenue=1.0, squared_cost=1.0))
        return vector - plans.base.spread(accepted=wish * np.where(wish > 0, plans.chord(price), price))

    def _solve(self, cost: Floats, nearly_optimal: bool = False) -> tuple[Program, Solution]:
        program = self.plans.base.replace(cost=cost)
        self.simplex.update(program)
        solution = self.simplex.solve(nearly_optimal=nearly_optimal)
        if not solution.found:
            raise SolverError(f"HiGHS found a row of the payoff table {solution.status}")
        return program, solution

    def _best_for(self, stages: list[Goal], price: Floats) -> Face:
        """A set that holds the row's answer, and on which the first stage reaches its own optimum.

        One owner's revenue leaves the rest of the market free, which is slow to solve. So the first two stages are
        tried as one weighted sum, which is exact if it gives the first stage its optimum.
        """
        first = self._cost(stages[0], price)
        if len(stages) == 1 or stages[0].name == ISO_COST or self.plans.curvature(stages[1]).any():
            return Face.of_optima(*self._solve(first))
        program, solution = self._solve(_PRIORITY * first + self._cost(stages[1], price))
        enough = first @ solution.x - 1e-9 * (1 + abs(first) @ abs(solution.x))
        if program.replace(cost=first).dual_bound(np.zeros(len(program.lazy))) < enough:
            alone = self._solve(first, nearly_optimal=True)
            if alone[1].objective < enough:
                return Face.of_optima(*alone)
        return Face.of_optima(program, solution)

    def row(self, goal: Goal) -> Floats:
        plans, base = self.plans, self.plans.base
        price = plans.bands.at(self._asks_revenue(goal)[self.block_owner])
        stages = [goal, *(other for other in self.shared if other is not goal)]
        face = Face(base, self.start) if plans.curvature(goal).any() else self._best_for(stages, price)
        for stage in stages:
            curvature = -stage.sign * plans.curvature(stage)
            face.minimise_squares(curvature, np.zeros(len(curvature)), self._cost(stage, price))
        share_pro_rata(face, base, self.case, awards=False)
        x = plans.true_point(face.point)
        x[base.columns["revenue"]] = plans.payments(price, plans.values(x, "accepted"))
        raised = plans.payments(price - plans.bands.floor, plans.problem.previous)
        on_previous = [each.weight(self.case, "previous_revenue") @ raised for each in self.goals]
        return np.array([each.sign for each in self.goals]) * (self.gains @ x + self.constants) + on_previous
