"""Rematch studies, in which the same cases are classified twice."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from estimation import validation as check
from estimation.validation import InputError


@dataclass(frozen=True)
class Rematch:
    """A rematch table read in Biemer's three ways. A figure that would divide by zero is None.

    Case 1, the same procedure twice: `repeat_matching_variance` and `repeat_inconsistency` (eqs 23, 24).
    Case 2, the rematch is the truth: `net_difference` is the bias of the match rate, and the error rates,
    `matching_variance` and `inconsistency` follow (eqs 25-29).
    Case 3, the rematch is better but fallible: `repeat_inconsistency` understates the index, and
    |`net_difference`| understates the bias if the rematch's own is between 0 and twice that bias.
    """

    match_rate: float
    net_difference: float
    gross_difference: float
    repeat_matching_variance: float
    repeat_inconsistency: float | None
    false_non_match: float | None
    false_match: float | None
    relative_bias: float | None
    matching_variance: float
    inconsistency: float | None


def rematch_study(table: Iterable[float], match_rate: float | None = None) -> Rematch:
    """Biemer (1988), eqs 19-29, from the counts a, b, c, d, which may be weighted.

    They are the cases matched both times, originally only, on rematch only, and neither time.
    `match_rate` is that of the whole survey; by default, the original rate within the table.

    >>> round(rematch_study([16690, 9, 85, 2178]).false_non_match, 4)
    0.0051
    """
    cells = check.numbers("table", table, 0)
    check.length("table", cells, 4, "matched both times, originally only, on rematch only and neither time")
    a, b, c, d = cells
    cases = math.fsum(cells)
    if not cases:
        raise InputError("table", "holds no cases")
    p = (a + b) / cases if match_rate is None else check.probability("match_rate", match_rate)
    gross = (b + c) / cases
    matching = ((_ratio(a * c, a + c) or 0.0) + (_ratio(b * d, b + d) or 0.0)) / cases
    return Rematch(
        p,
        (b - c) / cases,
        gross,
        gross / 2,
        _ratio(gross / 2, p * (1 - p)),
        _ratio(c, a + c),
        _ratio(b, b + d),
        _ratio(b - c, a + c),
        matching,
        _ratio(matching, p * (1 - p)),
    )


def expected_rematch_table(
    match_rate: float, original: Iterable[float], rematch: Iterable[float]
) -> tuple[float, float, float, float]:
    """The expected shares a, b, c, d (eqs 15-18), when each pass errs independently with its (theta, phi).

    Given to `rematch_study`, they yield the expected difference rates of eqs 20-22.
    """
    p = check.probability("match_rate", match_rate)
    passes = []
    for name, rates in (("original", original), ("rematch", rematch)):
        passes.append(check.numbers(name, rates, 0, 1))
        check.length(name, passes[-1], 2, "the false-non-match and false-match rates")
    (theta_a, phi_a), (theta_b, phi_b) = passes
    return (
        p * (1 - theta_a) * (1 - theta_b) + (1 - p) * phi_a * phi_b,
        p * (1 - theta_a) * theta_b + (1 - p) * phi_a * (1 - phi_b),
        p * theta_a * (1 - theta_b) + (1 - p) * (1 - phi_a) * phi_b,
        p * theta_a * theta_b + (1 - p) * (1 - phi_a) * (1 - phi_b),
    )


def _ratio(top: float, bottom: float) -> float | None:
    return top / bottom if bottom else None
