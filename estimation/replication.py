"""The jackknife for replicated samples: Deming (1963)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from estimation import validation as check
from estimation.overlap.distribution import SampleSizes
from estimation.results import Estimate
from estimation.validation import InputError


@dataclass(frozen=True)
class Jackknife(Estimate):
    """`value` is the `plain` estimate less its estimated `bias`. There is no finite-population correction."""

    plain: float
    bias: float
    leave_outs: tuple[float, ...]
    leave_out_mean: float
    pseudo_values: tuple[float, ...]


def jackknife_leave_outs(plain: float, leave_outs: Iterable[float]) -> Jackknife:
    """The jackknife from an estimate and the same estimate without each subsample in turn: eqs 15-24."""
    plain = check.number("plain", plain)
    left = check.numbers("leave_outs", leave_outs)
    k = len(left)
    if k < 2:
        raise InputError("leave_outs", f"needs at least 2 subsamples; got {k}")
    shift = math.fsum(value - plain for value in left) / k
    return Jackknife(
        plain - (k - 1) * shift,
        (k - 1) / k * math.fsum((value - plain - shift) ** 2 for value in left),
        plain,
        (k - 1) * shift,
        left,
        plain + shift,
        tuple(plain - (k - 1) * (value - plain) for value in left),
        degrees_of_freedom=k - 1,
    )


def jackknife(statistic: Callable[..., float], *totals: Iterable[float]) -> Jackknife:
    """The jackknife of a smooth function of totals, from independent subsamples of one design: eqs 10-24.

    Each of `totals` is one variable, with a value for each subsample. `statistic` receives one grand
    total per variable. Leave-out totals are scaled by k / (k - 1), so it need not be a ratio.
    Subsamples in which the item does not occur (holes) stay in.

    >>> jackknife(lambda x: x**2, [1, 2, 3]).value
    33.0
    """
    columns = [check.numbers("totals", column) for column in totals]
    k = len(columns[0]) if columns else 0
    if k < 2:
        raise InputError("totals", f"needs at least 2 subsamples; got {k}")
    for column in columns:
        check.length("totals", column, k, "one for each subsample")

    def evaluate(arguments: list[float], where: str) -> float:
        try:
            value = float(statistic(*arguments))
        except ZeroDivisionError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError("totals", f"leave the statistic undefined {where}")
        return value

    sums = [sum(map(Fraction, column)) for column in columns]
    plain = evaluate([float(total) for total in sums], "for the whole sample")
    left = [
        evaluate(
            [
                float((total - Fraction(column[i])) * k / (k - 1))
                for total, column in zip(sums, columns, strict=True)
            ],
            f"without subsample {i + 1}",
        )
        for i in range(k)
    ]
    return jackknife_leave_outs(plain, left)


def jackknife_ratio(x: Iterable[float], y: Iterable[float]) -> Jackknife:
    """The jackknife of sum(x) / sum(y). To combine classes of items, add them within each subsample first.

    >>> round(jackknife_ratio([800, 425, 550], [8, 3, 13]).value, 2)
    64.15
    """
    x, y = check.numbers("x", x), check.numbers("y", y)
    if len(x) < 2:
        raise InputError("x", f"needs at least 2 subsamples; got {len(x)}")
    check.length("y", y, len(x), "one for each subsample")
    if sum(value != 0 for value in y) < 2:
        raise InputError(
            "y", "must be other than 0 in at least 2 subsamples, so that any one can be left out"
        )
    try:
        return jackknife(lambda top, bottom: top / bottom, x, y)
    except InputError as error:
        raise InputError("y", f"has values that {error.problem}: they add up to 0") from None


def jackknife_overlap(
    list_sizes: Iterable[int],
    sample_sizes: Iterable[int],
    matches: int,
    matches_left: Sequence[int],
    *,
    samples_cut: int = 1,
) -> Jackknife:
    """The jackknife of an overlap, from the matches left after deleting each random group in turn.

    `samples_cut` is the number of samples that lose a group; groups set by a hash of the name count
    as 1. Cutting two about doubles the variance estimate, since a match can be lost through either
    record. For the overlap itself, prefer the variance of `overlap_estimate`.
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    matches = samples.possible_matches(matches)
    k = len(matches_left)
    if k < 2:
        raise InputError("matches_left", f"needs at least 2 groups; got {k}")
    scale = Fraction(k, k - 1) ** check.count("samples_cut", samples_cut, 1, len(samples.pairs))
    f = samples.chance()
    left = [float(check.count("matches_left", kept, 0, matches) * scale / f) for kept in matches_left]
    return jackknife_leave_outs(float(matches / f), left)


def expected_jackknife_variance(
    list_sizes: Iterable[int], sample_sizes: Iterable[int], overlap: int, groups: int, *, samples_cut: int = 1
) -> float:
    """The exact mean of `jackknife_overlap`'s variance, when the first `samples_cut` samples are grouped."""
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    overlap = samples.possible_overlap(overlap)
    samples_cut = check.count("samples_cut", samples_cut, 1, len(samples.pairs))
    k = check.count("groups", groups, 2, min(samples.sample_sizes[:samples_cut]))

    def product_moment(deleted: int) -> Fraction:
        """The mean product of two leave-out counts that lack `deleted` groups between them."""
        one_name = two_names = Fraction(1)
        for place, (size, drawn) in enumerate(samples.pairs):
            group = Fraction(drawn, k) if place < samples_cut else Fraction(0)
            in_both = drawn - deleted * group
            one_name *= in_both / size
            two_names *= ((drawn - group) ** 2 - in_both) / max(size * (size - 1), 1)
        return overlap * one_name + overlap * (overlap - 1) * two_names

    scale = Fraction(k, k - 1) ** samples_cut / samples.chance()
    return float(Fraction((k - 1) ** 2, k) * scale**2 * (product_moment(1) - product_moment(2)))
