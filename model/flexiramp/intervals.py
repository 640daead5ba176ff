"""Means and shares of a sample, with confidence intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from flexiramp.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A mean and its interval. One value gives no interval."""

    mean: float
    low: float | None = None
    high: float | None = None


def mean_of(values: Floats, confidence: float) -> Estimate:
    """Student's t interval."""
    mean, count = float(np.mean(values)), len(values)
    if count == 1:
        return Estimate(mean)
    half = float(special.stdtrit(count - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / np.sqrt(count))
    return Estimate(mean, mean - half, mean + half)


def chance_of(happened: Floats, confidence: float) -> Estimate:
    """The exact binomial (Clopper-Pearson) interval, which has width even when the event never happened."""
    times, count, tail = int(np.sum(happened)), len(happened), (1 - confidence) / 2
    if count == 1:
        return Estimate(float(times))
    low = special.betaincinv(times, count - times + 1, tail) if times else 0.0
    high = special.betaincinv(times + 1, count - times, 1 - tail) if times < count else 1.0
    return Estimate(times / count, float(low), float(high))
