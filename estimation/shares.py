"""Bounds for a share of a list's records, and for its change between two runs."""

import math
from statistics import NormalDist
from typing import NamedTuple

from estimation.monitoring import Difference


class Share(NamedTuple):
    value: float
    spread: float
    """The variance is value (1 - value) times this: 1 / n for n independent trials, and 0 for a census."""

    def bounds(self, risk: float) -> tuple[float, float]:
        """Wilson's (1927) score limits, each of which errs with the given risk."""
        shift = NormalDist().inv_cdf(1 - risk) ** 2 * self.spread
        reach = math.sqrt(shift * self.value * (1 - self.value) + shift**2 / 4)
        low, high = ((self.value + shift / 2 + side) / (1 + shift) for side in (-reach, reach))
        return max(0.0, min(low, self.value)), min(1.0, max(high, self.value))


def compare_shares(earlier: Share, later: Share, risk: float) -> Difference:
    """Newcombe's (1998) method 10, with `risk` in all. It errs on the wide side if samples share records."""
    (low_before, high_before), (low_after, high_after) = earlier.bounds(risk / 2), later.bounds(risk / 2)
    value = later.value - earlier.value
    down = math.hypot(later.value - low_after, high_before - earlier.value)
    up = math.hypot(high_after - later.value, earlier.value - low_before)
    return Difference(value, value - down, value + up, 1.0)
