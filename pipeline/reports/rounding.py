"""Figures with no more digits than their intervals support. An interval's ends round outward."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal

from pipeline.results.figures import Estimate

# Rounding outward widens an interval by one step on average, so a step is at most this part of it.
_STEPS_IN_INTERVAL = 8
_FINEST_PERCENT = -4


@dataclass(frozen=True)
class Rounded:
    value: str
    low: str
    high: str

    @property
    def exact(self) -> bool:
        return self.low == self.high

    @property
    def interval(self) -> str:
        """Empty for a figure that has no width."""
        return "" if self.exact else f"{self.low} to {self.high}"

    def __str__(self) -> str:
        return self.value if self.exact else f"{self.value} ({self.interval})"


def count(estimate: Estimate) -> Rounded:
    value, low, high = _decimals(estimate, 1)
    place = ((high - low) / _STEPS_IN_INTERVAL).adjusted() if high > low else 0

    def shown(number: Decimal, direction: str) -> str:
        return _at_place(number, max(0, min(place, _second_digit(number))), direction)

    return _rounded(shown, value, low, high)


def share(estimate: Estimate, *, coarse: bool = False) -> Rounded:
    """`coarse` drops the tenths from 10% up and the digits of slivers, for shares read side by side."""
    value, low, high = _decimals(estimate, 100)
    place = 0 if coarse or high - low >= 2 else -1

    def shown(number: Decimal, direction: str) -> str:
        # Neither "a few" nor "all but a few" may round to none or all.
        nearest_end = min(abs(number), abs(100 - number))
        if not nearest_end:
            return f"{number:.0f}%"
        finest = _second_digit(nearest_end) if 1 <= round(number, 1) < 10 else nearest_end.adjusted()
        return f"{_at_place(number, max(_FINEST_PERCENT, min(place, finest)), direction)}%"

    rounded = _rounded(shown, value, low, high)
    # A model's faint chances leave slivers such as 0.0001%, which the interval does not support.
    if coarse and 0 < min(value, 100 - value) < min(Decimal("0.1"), (high - low) / _STEPS_IN_INTERVAL):
        return replace(rounded, value="<0.1%" if value < 1 else ">99.9%")
    return rounded


def roughly(number: float) -> str:
    """A whole number with two significant digits, for a figure that has no interval of its own."""
    exact = Decimal(f"{number:.6f}")
    return _at_place(exact, max(0, _second_digit(exact)), ROUND_HALF_UP)


def percent(fraction: float) -> str:
    """A known share, in whole percent unless that would read as none or all."""
    if 0 < fraction < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= fraction < 1 else f"{fraction:.0%}"


def level(confidence: float) -> str:
    return f"{confidence * 100:.6g}%"


def _rounded(shown: Callable[[Decimal, str], str], value: Decimal, low: Decimal, high: Decimal) -> Rounded:
    if high == low:
        return Rounded(*[shown(value, ROUND_HALF_UP)] * 3)
    return Rounded(shown(value, ROUND_HALF_UP), shown(low, ROUND_FLOOR), shown(high, ROUND_CEILING))


def _decimals(estimate: Estimate, scale: int) -> list[Decimal]:
    """Cut short, so that 4100.0000000001 is not rounded up to the next step."""
    return [Decimal(f"{x * scale:.6f}") for x in (estimate["value"], estimate["low"], estimate["high"])]


def _second_digit(number: Decimal) -> int:
    return number.adjusted() - 1


def _at_place(number: Decimal, place: int, direction: str) -> str:
    rounded = number.quantize(Decimal(1).scaleb(place), direction)
    return f"{rounded:,f}" if rounded else "0"
