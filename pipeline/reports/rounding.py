"""Figures with no more digits than their intervals support. An interval's ends round outward."""

from dataclasses import dataclass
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

    if high == low:
        return Rounded(*[shown(value, ROUND_HALF_UP)] * 3)
    return Rounded(shown(value, ROUND_HALF_UP), shown(low, ROUND_FLOOR), shown(high, ROUND_CEILING))


def share(estimate: Estimate, *, coarse: bool = False) -> Rounded:
    """`coarse` drops the tenths from 10% up, for shares that are read side by side."""
    value, low, high = _decimals(estimate, 100)
    place = 0 if coarse or high - low >= 2 else -1

    def shown(number: Decimal, direction: str) -> str:
        # Neither "a few" nor "all but a few" may round to none or all.
        nearest_end = min(abs(number), abs(100 - number))
        if not nearest_end:
            return f"{number:.0f}%"
        finest = _second_digit(nearest_end) if 1 <= round(number, 1) < 10 else nearest_end.adjusted()
        return f"{_at_place(number, max(_FINEST_PERCENT, min(place, finest)), direction)}%"

    if high == low:
        return Rounded(*[shown(value, ROUND_HALF_UP)] * 3)
    return Rounded(shown(value, ROUND_HALF_UP), shown(low, ROUND_FLOOR), shown(high, ROUND_CEILING))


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


def _decimals(estimate: Estimate, scale: int) -> list[Decimal]:
    """Cut short, so that 4100.0000000001 is not rounded up to the next step."""
    return [Decimal(f"{x * scale:.6f}") for x in (estimate["value"], estimate["low"], estimate["high"])]


def _second_digit(number: Decimal) -> int:
    return number.adjusted() - 1


def _at_place(number: Decimal, place: int, direction: str) -> str:
    rounded = number.quantize(Decimal(1).scaleb(place), direction)
    return f"{rounded:,f}" if rounded else "0"
