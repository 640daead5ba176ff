"""Membership ends from a payoff table: let each goal have its way in turn, and see how the others fare."""

import numpy as np

from flexiramp.arrays import Floats
from flexiramp.errors import SolverError
from flexiramp.fuzzy.goals import Goal
from flexiramp.fuzzy.plans import Plans
from flexiramp.fuzzy.problem import Problem
from flexiramp.lp import Face, Simplex
from flexiramp.market import Offers
from flexiramp.market.ties import share_pro_rata
from flexiramp.progress import Progress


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
        self.simplex.solve()

    def _asks_revenue(self, goal: Goal) -> Floats:
        return goal.wish(self.case, "revenue") + goal.wish(self.case, "previous_revenue") > 0

    def _cost(self, goal: Goal, price: Floats) -> Floats:
        """The linear part of a goal at fixed prices, to be minimised.

        Revenue that is wanted high is valued along its chord, which keeps the row a linear program. That is exact
        for each unit that ends at its least or greatest output.
        """
        plans, wish = self.plans, goal.wish(self.case, "revenue")[self.block_owner]
        vector = -goal.sign * plans.measure(goal, price)[0] * (1 - plans.base.spread(revenue=1.0, squared_cost=1.0))
        return vector - plans.base.spread(accepted=wish * np.where(wish > 0, plans.chord(price), price))

    def row(self, goal: Goal) -> list[float]:
        plans, base = self.plans, self.plans.base
        price = plans.bands.at(self._asks_revenue(goal)[self.block_owner])
        stages = [goal, *(other for other in self.shared if other is not goal)]
        if plans.curvature(goal).any():
            face = Face(base, self.start)
        else:
            program = base.replace(cost=self._cost(stages.pop(0), price))
            self.simplex.update(program)
            solution = self.simplex.solve()
            if not solution.found:
                raise SolverError(f"HiGHS found the payoff-table row of {goal.name!r} {solution.status}")
            face = Face.of_optima(program, solution)
        for stage in stages:
            curvature = -stage.sign * plans.curvature(stage)
            face.minimise_squares(curvature, np.zeros(len(curvature)), self._cost(stage, price))
        share_pro_rata(face, base, self.case)
        x = plans.true_point(face.point)
        x[base.columns["revenue"]] = plans.payments(price, plans.values(x, "accepted"))
        return [
            float(vector @ x + constant) for vector, constant in (plans.measure(each, price) for each in self.goals)
        ]
