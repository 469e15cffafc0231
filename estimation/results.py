"""The results that every method shares."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

from estimation import validation as check


class Interval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """An estimate and the estimate of its variance, both raw.

    An unbiased `value` may fall outside `bounds`, the range that logic allows, and an unbiased
    `variance` may be negative. Raw figures can be averaged or added without bias; clipped ones cannot.
    """

    value: float
    variance: float
    bounds: Interval = field(default=Interval(-math.inf, math.inf), kw_only=True)
    degrees_of_freedom: float = field(default=math.inf, kw_only=True)

    @property
    def se(self) -> float:
        """The standard error; 0 if the variance estimate is negative."""
        return math.sqrt(max(self.variance, 0.0))

    @property
    def clipped(self) -> float:
        """The nearest value within `bounds`."""
        return clip(self.value, self.bounds)

    def interval(self, confidence: float = 0.95) -> Interval:
        """The large-sample interval (normal or Student's t), cut to `bounds`."""
        margin = critical_point(confidence, self.degrees_of_freedom) * self.se
        return Interval(clip(self.value - margin, self.bounds), clip(self.value + margin, self.bounds))


def clip(value: float, bounds: Interval) -> float:
    return float(min(max(value, bounds.low), bounds.high))


def critical_point(confidence: float, degrees_of_freedom: float = math.inf) -> float:
    """How many standard errors a two-sided interval reaches on either side."""
    tail = (1 - check.level("confidence", confidence)) / 2
    if degrees_of_freedom == math.inf:
        return -NormalDist().inv_cdf(tail)
    from scipy.special import stdtrit

    return -float(stdtrit(degrees_of_freedom, tail))


def proportion_interval(successes: float, trials: float, confidence: float = 0.95) -> Interval:
    """The exact (Clopper-Pearson) interval for a binomial share. No trials give 0 to 1."""
    from scipy.special import betaincinv

    trials = check.number("trials", trials, 0)
    successes = check.number("successes", successes, 0, trials)
    tail = (1 - check.level("confidence", confidence)) / 2
    failures = trials - successes
    return Interval(
        float(betaincinv(successes, failures + 1, tail)) if successes else 0.0,
        1 - float(betaincinv(failures, successes + 1, tail)) if failures else 1.0,
    )
