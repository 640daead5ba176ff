"""How much work a search may do. These are counts, so the same input gives the same answer on a busy machine."""

from dataclasses import dataclass
from typing import Literal

EffortName = Literal["quick", "normal", "thorough"]


@dataclass(frozen=True)
class Effort:
    starts: int
    """Profiles from which the owners take turns."""
    sweeps: int
    """Rounds of turns from each start, where hours clear by merit order."""
    descents: int
    """Rounds of small moves that lower the regret of an hour with no equilibrium."""


EFFORTS: dict[str, Effort] = {
    "quick": Effort(starts=2, sweeps=6, descents=2),
    "normal": Effort(starts=4, sweeps=15, descents=8),
    "thorough": Effort(starts=12, sweeps=40, descents=24),
}
