"""The EPEC baseline: best responses, regrets and the equilibrium search."""

from flexiramp.epec.api import TICK, best_response, regrets, single_leader, solve_epec
from flexiramp.epec.options import EFFORTS
from flexiramp.epec.results import Equilibrium, Regrets, Response

__all__ = [
    "EFFORTS",
    "TICK",
    "Equilibrium",
    "Regrets",
    "Response",
    "best_response",
    "regrets",
    "single_leader",
    "solve_epec",
]
