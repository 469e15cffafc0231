"""The estimate of an overlap and its variance, with or without strata."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from estimation import validation as check
from estimation.overlap.samples import LAWS, Law, Samples
from estimation.results import Estimate, Interval
from estimation.validation import InputError


@dataclass(frozen=True)
class OverlapEstimate(Estimate):
    """`variance` is `unbiased_variance`, or `binomial_variance` where that is undefined or negative.

    With few matches, use `overlap_interval`: no matches give a variance of 0, which means nothing.
    """

    unbiased_variance: float | None
    binomial_variance: float
    poisson_variance: float


def overlap_estimate(list_sizes: Iterable[int], sample_sizes: Iterable[int], matches: int) -> OverlapEstimate:
    """The number of names on every list, from the number found in every sample.

    Deming and Glasser (1959), eqs 9 and 52; variance estimates by eqs 22-24 and 56-58. The samples must
    be independent and the lists free of repeats. Divide by a list's size for its share (eqs 7, 8).

    >>> shared = overlap_estimate([40_000, 20_000], [900, 1800], 16)
    >>> round(shared.value), round(shared.se)
    (7901, 1950)
    """
    samples = Samples.checked(list_sizes, sample_sizes)
    matches = samples.possible_matches(matches)
    f, g = samples.chance(), samples.chance(1)
    binomial = matches * (1 - f) / f**2
    unbiased = float(binomial + matches * (matches - 1) * (1 - f / g) / f**2) if g else None
    return OverlapEstimate(
        float(matches / f),
        float(binomial) if unbiased is None or unbiased < 0 else unbiased,
        unbiased,
        float(binomial),
        float(matches / f**2),
        bounds=Interval(matches, min(samples.list_sizes)),
    )


def overlap_variance(
    list_sizes: Iterable[int], sample_sizes: Iterable[int], overlap: float, *, law: Law = "exact"
) -> float:
    """The variance of the estimate when the lists share `overlap` names: eqs 14-16 and 53-55."""
    samples = Samples.checked(list_sizes, sample_sizes)
    overlap = check.number("overlap", overlap, 0, min(samples.list_sizes))
    check.choice("law", law, LAWS)
    f, g = samples.chance(), samples.chance(1)
    if law == "poisson":
        return overlap * float(1 / f)
    binomial = overlap * float((1 - f) / f)
    if law == "binomial":
        return binomial
    return max(binomial - overlap * (overlap - 1) * float(1 - g / f), 0.0)


def stratified_overlap_estimate(
    list_sizes: Sequence[Iterable[int]], sample_sizes: Sequence[Iterable[int]], matches: Sequence[int]
) -> OverlapEstimate:
    """The sum of the strata's estimates and variance estimates: eqs 72 and 74.

    Each argument has one entry per stratum. A name that changes stratum between lists is lost.
    """
    _check_strata(list_sizes, sample_sizes)
    check.length("matches", matches, len(list_sizes), "one for each stratum")
    parts = [overlap_estimate(*stratum) for stratum in zip(list_sizes, sample_sizes, matches, strict=True)]
    unbiased = [part.unbiased_variance for part in parts if part.unbiased_variance is not None]
    return OverlapEstimate(
        math.fsum(part.value for part in parts),
        math.fsum(part.variance for part in parts),
        math.fsum(unbiased) if len(unbiased) == len(parts) else None,
        math.fsum(part.binomial_variance for part in parts),
        math.fsum(part.poisson_variance for part in parts),
        bounds=Interval(sum(part.bounds.low for part in parts), sum(part.bounds.high for part in parts)),
    )


def stratified_overlap_variance(
    list_sizes: Sequence[Iterable[int]], sample_sizes: Sequence[Iterable[int]], overlaps: Sequence[float]
) -> float:
    """The variance of the stratified estimate: eq 73. Each argument has one entry per stratum."""
    _check_strata(list_sizes, sample_sizes)
    check.length("overlaps", overlaps, len(list_sizes), "one for each stratum")
    strata = zip(list_sizes, sample_sizes, overlaps, strict=True)
    return math.fsum(overlap_variance(*stratum) for stratum in strata)


def _check_strata(list_sizes: Sequence[object], sample_sizes: Sequence[object]) -> None:
    if not len(list_sizes):
        raise InputError("list_sizes", "has no strata")
    check.length("sample_sizes", sample_sizes, len(list_sizes), "one for each stratum")
