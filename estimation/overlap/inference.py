"""The estimate of an overlap, with its variance, exact interval and test, with or without strata."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

from estimation import validation as check
from estimation.overlap.distribution import LAWS, Law, MatchDistribution, SampleSizes, match_distribution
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
    samples = SampleSizes.checked(list_sizes, sample_sizes)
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
    samples = SampleSizes.checked(list_sizes, sample_sizes)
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


_SECANT_STEPS = 12


def overlap_interval(
    list_sizes: Iterable[int], sample_sizes: Iterable[int], matches: int, confidence: float = 0.95
) -> Interval:
    """Every overlap that leaves the observed matches in neither tail of their exact law.

    Coverage is at least `confidence`, however few the matches. If no possible overlap explains them,
    both limits are the nearer end of the possible range.

    >>> overlap_interval([4000, 2000], [300, 400], 0)
    Interval(low=0, high=241)
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    matches = samples.possible_matches(matches)
    tail = (1 - check.level("confidence", confidence)) / 2
    largest = min(samples.list_sizes)
    if samples.chance() == 1:
        return Interval(matches, matches)

    def law(overlap: int) -> MatchDistribution:
        return match_distribution(samples.list_sizes, samples.sample_sizes, overlap)

    z = NormalDist().inv_cdf(tail)
    rough = overlap_estimate(samples.list_sizes, samples.sample_sizes, matches)
    starts = (rough.clipped - rough.se, rough.clipped + rough.se)
    low = _first(lambda overlap: _probit(law(overlap).at_least(matches)) - z, matches, largest, starts)
    beyond = _first(lambda overlap: z - _probit(law(overlap).at_most(matches)), matches, largest, starts)
    return Interval(min(low, largest), max(beyond - 1, matches))


def stratified_overlap_interval(
    list_sizes: Sequence[Sequence[int]],
    sample_sizes: Sequence[Sequence[int]],
    matches: Sequence[int],
    confidence: float = 0.95,
) -> Interval:
    """The strata's exact intervals, with their reaches on each side added in quadrature.

    It is not exact, but unlike a normal interval it allows for strata with few matches or none.
    """
    total = stratified_overlap_estimate(list_sizes, sample_sizes, matches)
    centres, downs, ups = [], [], []
    for stratum in zip(list_sizes, sample_sizes, matches, strict=True):
        low, high = overlap_interval(*stratum, confidence)
        centres.append(overlap_estimate(*stratum).clipped)
        downs.append(centres[-1] - low)
        ups.append(high - centres[-1])
    centre = math.fsum(centres)
    return Interval(
        max(math.floor(round(centre - math.hypot(*downs), 6)), total.bounds.low),
        min(math.ceil(round(centre + math.hypot(*ups), 6)), total.bounds.high),
    )


def _probit(probability: float) -> float:
    if 1e-15 < probability < 1 - 1e-12:
        return NormalDist().inv_cdf(probability)
    return math.copysign(math.inf, probability - 0.5)


def _first(rising: Callable[[int], float], low: int, high: int, starts: tuple[float, float]) -> int:
    """The first whole number from `low` to `high` where `rising` is positive, or `high` + 1.

    A tail's probit is nearly straight in the overlap, so secants from two `starts` need a few steps
    where bisection needs thirty. Bisection takes over if they stall.
    """
    below, above = low - 1, high + 1
    seen: list[tuple[int, float]] = []
    while above - below > 1:
        guess = (below + above) / 2
        if len(seen) < len(starts):
            guess = starts[len(seen)]
        elif len(seen) < _SECANT_STEPS:
            (x0, y0), (x1, y1) = seen[-2:]
            if math.isfinite(y1 - y0) and y1 != y0:
                guess = x1 - y1 * (x1 - x0) / (y1 - y0)
        trial = min(max(round(guess), below + 1), above - 1)
        seen.append((trial, rising(trial)))
        below, above = (below, trial) if seen[-1][1] > 0 else (trial, above)
    return above


@dataclass(frozen=True)
class OverlapTest:
    """Reject `null_overlap` in favour of a smaller one when the matches are fewer than `critical_value`.

    A critical value of 0 means that the samples are too small ever to reject. `size` is the chance of
    rejecting wrongly, and `hand_rule` the paper's square-root approximation to the critical value.
    """

    list_sizes: tuple[int, ...]
    sample_sizes: tuple[int, ...]
    null_overlap: int
    law: Law
    expected_matches: float
    critical_value: int
    size: float
    hand_rule: float

    def power(self, overlap: int) -> float:
        """The chance of rejecting when the lists share `overlap` names."""
        return self._law(overlap).at_most(self.critical_value - 1)

    def p_value(self, matches: int) -> float:
        matches = SampleSizes(self.list_sizes, self.sample_sizes).possible_matches(matches)
        return self._law(self.null_overlap).at_most(matches)

    def _law(self, overlap: int) -> MatchDistribution:
        return match_distribution(self.list_sizes, self.sample_sizes, overlap, law=self.law)


def overlap_test(
    list_sizes: Iterable[int],
    sample_sizes: Iterable[int],
    null_overlap: int,
    alpha: float = 0.05,
    *,
    law: Law = "exact",
    rule: Literal["strict", "nearest"] = "strict",
) -> OverlapTest:
    """The one-sided test of Deming and Glasser (1959), eqs 10 and 32-34.

    The strict rule keeps the size at or below `alpha`; the paper takes the size nearest to it.

    >>> test = overlap_test([40_000, 10_000], [2000, 2000], 1000, alpha=0.01)
    >>> test.critical_value, round(test.power(250), 2)
    (4, 0.76)
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    null_overlap = samples.possible_overlap(null_overlap, "null_overlap")
    alpha = check.level("alpha", alpha)
    check.choice("rule", rule, ("strict", "nearest"))
    null = match_distribution(samples.list_sizes, samples.sample_sizes, null_overlap, law=law)
    outcomes = range(null.first + len(null.probabilities) - 1)
    critical = bisect_left(outcomes, True, key=lambda matches: null.at_most(matches) > alpha)
    if rule == "nearest" and null.at_most(critical) - alpha < alpha - null.at_most(critical - 1):
        critical += 1
    expected = float(null_overlap * samples.chance())
    root = max(math.sqrt(expected) + NormalDist().inv_cdf(alpha) / 2, 0.0)
    return OverlapTest(
        samples.list_sizes,
        samples.sample_sizes,
        null_overlap,
        law,
        expected,
        critical,
        null.at_most(critical - 1),
        root**2,
    )
