"""Axes with round numbers on them."""

import math
from typing import NamedTuple

from pipeline.reports.page.blocks import Tick


class Scale(NamedTuple):
    low: int
    high: int
    step: int

    def at(self, value: float) -> float:
        """In percent from the low end."""
        return 100 * (value - self.low) / (self.high - self.low)

    def from_top(self, value: float) -> float:
        return 100 - self.at(value)

    def ticks(self) -> list[Tick]:
        values = range(self.low, self.high + 1, self.step)
        return [Tick(self.at(value), f"{value:,}".replace("-", "−")) for value in values]

    def ticks_from_top(self) -> list[Tick]:
        return [Tick(100 - tick.at, tick.text) for tick in self.ticks()]


def scale_over(low: float, high: float, steps: int = 4) -> Scale:
    """The finest scale of whole, round numbers that covers both in at most `steps` steps (2 or more)."""
    power = 1
    while True:
        for step in (power, 2 * power, 5 * power):
            first, last = math.floor(low / step), math.ceil(high / step)
            if last - first <= steps:
                return Scale(first * step, max(last, first + 1) * step, step)
        power *= 10
