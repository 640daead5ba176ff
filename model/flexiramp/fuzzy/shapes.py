"""Membership shapes: how satisfaction grows as a goal moves from its worst end (0) to its best (1)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from flexiramp.errors import InputError


@dataclass(frozen=True)
class Shape:
    """A continuous function that rises from 0 at 0 to 1 at 1.

    The printed formulation calls it on a Pyomo variable, so write it with arithmetic, `**` and `abs` to use it there.
    """

    name: str
    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        values = np.array([self.function(x) for x in np.linspace(0, 1, 101).tolist()], dtype=float)
        if not (abs(values[0]) < 1e-9 and abs(values[-1] - 1) < 1e-9 and (np.diff(values) > -1e-12).all()):
            raise InputError(f"The membership shape {self.name!r} must rise from 0 at 0 to 1 at 1")

    def degree(self, progress: float) -> float:
        """The satisfaction at this progress, which may lie outside [0, 1]."""
        return min(max(float(self.function(min(max(progress, 0.0), 1.0))), 0.0), 1.0)

    def progress(self, degree: float) -> float:
        """The least progress that gives this satisfaction."""
        if self is LINEAR or degree <= 0:
            return min(max(degree, 0.0), 1.0)
        low, high = 0.0, 1.0
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (low, middle) if self.function(middle) >= degree else (middle, high)
        return high


def _linear(x: Any) -> Any:
    return x


def _exponential(rate: float, x: Any) -> Any:
    return (1 - math.e ** (-rate * x)) / (1 - math.e**-rate)


def _hyperbolic(steepness: float, x: Any) -> Any:
    tanh = 1 - 2 / (math.e ** (steepness * (2 * x - 1)) + 1)  # Couenne has no tanh
    return (tanh / math.tanh(steepness / 2) + 1) / 2


def _piecewise(corners: Sequence[tuple[float, float]], x: Any) -> Any:
    return sum(
        (y1 - y0) / (x1 - x0) * (abs(x - x0) - abs(x - x1) + x1 - x0) / 2 for (x0, y0), (x1, y1) in pairwise(corners)
    )


LINEAR = Shape("linear", _linear)


def exponential(rate: float = 3.0) -> Shape:
    """(1 - e^(-rate·x)) / (1 - e^(-rate)). A positive rate is soon content; a negative one is hard to please."""
    if not 1e-6 <= abs(rate) <= 50:
        raise InputError(f"An exponential shape needs a rate between -50 and 50, and not 0; got {rate:g}")
    return Shape(f"exponential:{rate:g}", partial(_exponential, rate))


def hyperbolic(steepness: float = 6.0) -> Shape:
    """The S-curve tanh(steepness·(x - 1/2)), stretched to run from 0 to 1."""
    if not 1e-3 <= steepness <= 50:
        raise InputError(f"A hyperbolic shape needs a steepness above 0 and at most 50; got {steepness:g}")
    return Shape(f"hyperbolic:{steepness:g}", partial(_hyperbolic, steepness))


def piecewise_linear(*points: tuple[float, float]) -> Shape:
    """Straight lines from (0, 0) through these (progress, satisfaction) points to (1, 1)."""
    corners = [(0.0, 0.0), *(point for point in points if tuple(point) not in ((0, 0), (1, 1))), (1.0, 1.0)]
    if not all(x0 < x1 and y0 <= y1 for (x0, y0), (x1, y1) in pairwise(corners)):
        raise InputError("The points of a piecewise-linear shape must rise, and lie between (0, 0) and (1, 1)")
    return Shape("piecewise:" + ",".join(f"{x:g},{y:g}" for x, y in points), partial(_piecewise, corners))


def parse_shape(text: str) -> Shape:
    """`linear`, `exponential[:rate]`, `hyperbolic[:steepness]` or `piecewise:x1,y1,x2,y2,...`."""
    kind, _, rest = text.strip().lower().partition(":")
    try:
        numbers = [float(number) for number in rest.split(",")] if rest else []
    except ValueError:
        kind, numbers = "", []
    if kind == "linear" and not numbers:
        return LINEAR
    if kind in ("exponential", "hyperbolic") and len(numbers) <= 1:
        return exponential(*numbers) if kind == "exponential" else hyperbolic(*numbers)
    if kind == "piecewise" and numbers and len(numbers) % 2 == 0:
        return piecewise_linear(*zip(numbers[::2], numbers[1::2], strict=True))
    raise InputError(
        f"Unknown membership shape {text!r}; use linear, exponential:RATE, hyperbolic:STEEPNESS or piecewise:X,Y,..."
    )
