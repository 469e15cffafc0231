"""Checks on arguments. Each returns plain Python numbers, so that products cannot overflow."""

import math
from collections.abc import Iterable, Sized

# Beyond this a float no longer holds every whole number.
_LARGEST_COUNT = 2**53
_SHARE_TOLERANCE = 1e-6


class InputError(ValueError):
    """An argument is impossible. `argument` names it, so that a caller can name its own flag or key."""

    def __init__(self, argument: str, problem: str) -> None:
        super().__init__(argument, problem)
        self.argument = argument
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.argument} {self.problem}"


def number(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    try:
        finite = math.isfinite(value)
    except (TypeError, OverflowError):
        finite = False
    if not finite:
        raise InputError(name, f"must be a finite number; got {value!r}")
    if not low <= value <= high:
        allowed = f"at least {low:,.15g}" if high == math.inf else f"between {low:,.15g} and {high:,.15g}"
        raise InputError(name, f"must be {allowed}; got {value:,.15g}")
    return float(value)


def positive(name: str, value: float) -> float:
    if number(name, value) <= 0:
        raise InputError(name, f"must be above 0; got {value:,.15g}")
    return float(value)


def count(name: str, value: float, low: int = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    if not number(name, value, low, high).is_integer():
        raise InputError(name, f"must be a whole number; got {value}")
    if value > _LARGEST_COUNT:
        raise InputError(name, f"is too large to be a count; got {value:.3g}")
    return int(value)


def probability(name: str, value: float) -> float:
    return number(name, value, 0, 1)


def level(name: str, value: float) -> float:
    """A confidence or significance level, or any other share that can be neither 0 nor 1."""
    if not 0 < number(name, value) < 1:
        raise InputError(name, f"must be a fraction above 0 and below 1; got {value:.15g}")
    return float(value)


def numbers(
    name: str, values: Iterable[float], low: float = -math.inf, high: float = math.inf
) -> tuple[float, ...]:
    return tuple(number(name, value, low, high) for value in values)


def counts(name: str, values: Iterable[float], low: int = 0) -> tuple[int, ...]:
    return tuple(count(name, value, low) for value in values)


def shares(name: str, values: Iterable[float]) -> tuple[float, ...]:
    """Probabilities that add up to 1."""
    checked = numbers(name, values, 0, 1)
    if abs(math.fsum(checked) - 1) > _SHARE_TOLERANCE:
        raise InputError(name, f"must add up to 1; got a total of {math.fsum(checked):.10g}")
    return checked


def length(name: str, values: Sized, expected: int, meaning: str) -> None:
    if len(values) != expected:
        raise InputError(name, f"needs {expected} value{'s' * (expected != 1)}, {meaning}; got {len(values)}")


def choice(name: str, value: str, allowed: Iterable[str]) -> None:
    options = list(allowed)
    if value not in options:
        raise InputError(name, f"must be one of {', '.join(options)}; got {value!r}")
