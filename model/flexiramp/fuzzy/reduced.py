"""The reduced formulation: a few linear programs in place of the MINLP, with a bracket on λ as the certificate."""

import time

import numpy as np

from flexiramp.arrays import Floats
from flexiramp.fuzzy.maxmin import TOLERANCE, Bracket, MaxMin
from flexiramp.fuzzy.plans import Plans
from flexiramp.fuzzy.problem import PROOF, Compromise, Problem
from flexiramp.fuzzy.tie_break import Pareto, cheapest
from flexiramp.lp.simplex import highs_version
from flexiramp.market import Offers
from flexiramp.progress import Progress

_TANGENT_STEPS = 8
_MOST_BINARIES = 20_000
_MOST_BINARIES_FOR_TIES = 100


def why_not_reducible(problem: Problem) -> str | None:
    if problem.uses("previous_revenue"):
        return "revenue is counted on the previous dispatch and the ISO's cost on the new one"
    return None


def solve_reduced(problem: Problem, time_limit: float, progress: Progress) -> Compromise:
    """`time_limit` bounds the integer programs, which are needed only if the linear ones leave a gap."""
    plans = Plans(problem)
    max_min = MaxMin(plans, plans.memberships(), time.monotonic() + time_limit)
    start = plans.point_of(problem.at_floor, Offers.of(problem.case, problem.bands.floor))
    binaries = int((problem.case.online[:, problem.case.block_unit] & (problem.case.block_rank > 0)).sum())
    found = _bracket(plans, max_min, start, binaries <= _MOST_BINARIES, progress)

    progress(f"λ is {found.lower:.6f}, at most {found.upper:.6f}; choosing among equal plans")
    gap: float | None = None
    if problem.tie_break == "pareto":
        x, gap = _pareto(plans, max_min, found, binaries <= _MOST_BINARIES_FOR_TIES)
    else:
        x = cheapest(plans, max_min, found.x)
    satisfaction = max_min.satisfaction(x)
    return Compromise(
        *plans.read(x, problem.price_shape.progress(satisfaction)),
        satisfaction=satisfaction,
        bound=max(found.upper, satisfaction),
        status="optimal" if found.upper - satisfaction <= PROOF else "best found",
        formulation="reduced",
        solver=f"HiGHS {highs_version()}",
        tie_break_gap=gap,
    )


def _bracket(plans: Plans, max_min: MaxMin, start: Floats, may_branch: bool, progress: Progress) -> Bracket:
    """A plan from a restriction and a bound from a relaxation. Leaves `plans` restricted, with that plan inside."""
    progress("searching for λ")
    plans.restrict(start)
    found, anchor = max_min.search(start), start
    progress(f"λ is at least {found.lower:.6f}; bounding it")
    plans.relax()
    upper = max_min.search(found.x, relaxed=True).upper

    def is_open() -> bool:
        return upper - found.lower > PROOF / 2

    for _ in range(_TANGENT_STEPS):
        if not is_open():
            break
        plans.restrict(found.x)
        better = max_min.search(found.x, upper)
        if better.lower < found.lower + TOLERANCE:
            break
        found, anchor = better, found.x
    if is_open() and may_branch:
        progress(f"λ lies between {found.lower:.6f} and {upper:.6f}; branching on the order of the blocks")
        plans.make_exact()
        branched = max_min.search(found.x, upper, tolerance=PROOF / 4)
        anchor, upper = branched.x, branched.upper
        plans.restrict(anchor)
        found = max_min.search(anchor, upper)
    plans.restrict(anchor)
    return Bracket(found.x, found.lower, upper)


def _pareto(plans: Plans, max_min: MaxMin, found: Bracket, may_branch: bool) -> tuple[Floats, float | None]:
    """The Pareto plan, and how much summed progress it may leave."""
    pareto = Pareto(plans, max_min, found.x, found.lower)

    def climb(x: Floats) -> Floats:
        for step in range(_TANGENT_STEPS):
            point = pareto.point()
            if point is None:
                break
            x, gained = point, pareto.score(point) - pareto.score(x)
            if (step > 0 and gained < PROOF) or not plans.restrict(x):
                break
        return x

    x = climb(found.x)
    plans.relax()
    bound = pareto.best()[2]
    if bound - pareto.score(x) > PROOF and may_branch:
        plans.make_exact()
        _, solution, exact_bound = pareto.best(cut_rounds=6, mip_max_nodes=2000)
        bound = min(bound, exact_bound)
        if solution.found:
            plans.restrict(solution.x)
            x = max(x, climb(x), key=pareto.score)
    return x, max(bound - pareto.score(x), 0.0) if np.isfinite(bound) else None
