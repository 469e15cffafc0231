"""Double sampling for stratification: Neyman (1938), with the variance estimate of Rao (1973)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from estimation import validation as check
from estimation.allocation import neyman_allocation
from estimation.results import Estimate
from estimation.validation import InputError


def two_phase_estimate(
    first_phase_counts: Iterable[int], values: Sequence[Iterable[float]], population: int | None = None
) -> Estimate:
    """The population mean by Neyman (1938), eq 38, with the unbiased variance of Rao (1973).

    Phase 1 sorted a simple random sample into strata, with `first_phase_counts`. `values` holds, for
    each stratum, what phase 2 measured on a random subsample of it: at least 2 units, or all there are.
    Without `population` there is no finite-population correction.

    >>> round(two_phase_estimate([12, 20, 8], [[1, 2, 0], [3, 5, 2, 4], [9, 4, 6, 12]]).value, 2)
    3.6
    """
    counts = check.counts("first_phase_counts", first_phase_counts)
    check.length("values", values, len(counts), "one group for each stratum")
    first = sum(counts)
    if first < 2:
        raise InputError("first_phase_counts", f"must add up to at least 2; got {first}")
    units = math.inf if population is None else check.count("population", population, first)

    means: list[tuple[float, float]] = []
    within: list[float] = []
    for stratum, (size, group) in enumerate(zip(counts, values, strict=True), start=1):
        measured = check.numbers("values", group)
        m = len(measured)
        if not min(2, size) <= m <= size:
            raise InputError(
                "values",
                f"has {m} for stratum {stratum}, which needs {min(2, size)} to {size}; "
                "a stratum measured too thinly must be merged with another",
            )
        if not m:
            continue
        mean = math.fsum(measured) / m
        means.append((size / first, mean))
        if m > 1:
            spread = math.fsum((value - mean) ** 2 for value in measured) / (m - 1)
            within.append(((size - 1) / (first - 1) - (m - 1) / (units - 1)) * size / first * spread / m)
    overall = math.fsum(share * mean for share, mean in means)
    between = math.fsum(share * (mean - overall) ** 2 for share, mean in means)
    return Estimate(
        overall, (1 - 1 / units) * math.fsum(within) + (1 - first / units) * between / (first - 1)
    )


_PLANS_SCANNED = 1000
_GRID_POINTS = 50


@dataclass(frozen=True)
class TwoPhaseVariance:
    """`variance` (eq 39) is `best_split_variance` (eq 42) plus `split_loss`, the middle term of eq 40.

    `weights` are the t_i of eq 54, to which the best phase-2 sizes are proportional.
    """

    variance: float
    best_split_variance: float
    split_loss: float
    weights: tuple[float, ...]


@dataclass(frozen=True)
class TwoPhasePlan:
    """The best whole-number plan, and the paper's approximations to it.

    `within` and `between` are its a and b. The approximate sizes are eqs 52 and 53, and the refined one
    is 53 again with eq 54's weights in place of a; they are None where the formulas break down.
    """

    first_phase: int
    second_phase: tuple[int, ...]
    cost: float
    variance: float
    single_phase_variance: float
    within: float
    between: float
    approximate_first_phase: float | None
    approximate_second_phase: float | None
    refined_second_phase: float | None
    approximate_variance: float

    @property
    def variance_ratio(self) -> float:
        """Above 1, the money is better spent on one simple random sample."""
        return self.variance / self.single_phase_variance if self.single_phase_variance else 1.0


@dataclass(frozen=True)
class _Strata:
    shares: tuple[float, ...]
    sds: tuple[float, ...]
    between_variance: float

    @classmethod
    def checked(cls, shares: Iterable[float], means: Iterable[float], sds: Iterable[float]) -> Self:
        shares = check.shares("shares", shares)
        if not all(shares):
            raise InputError("shares", "must all be above 0; leave out an empty stratum")
        means, sds = check.numbers("means", means), check.numbers("sds", sds, 0)
        check.length("means", means, len(shares), "one for each stratum")
        check.length("sds", sds, len(shares), "one for each stratum")
        overall = _dot(shares, means)
        return cls(shares, sds, _dot(shares, [(mean - overall) ** 2 for mean in means]))

    @property
    def within_variance(self) -> float:
        return _dot(self.shares, [sd**2 for sd in self.sds])

    def weights(self, first_phase: float) -> tuple[float, ...]:
        pairs = zip(self.shares, self.sds, strict=True)
        return tuple(sd * math.sqrt(p**2 + p * (1 - p) / first_phase) for p, sd in pairs)

    def variance(self, first_phase: int, second_phase: Sequence[float]) -> float:
        pairs = zip(self.weights(first_phase), second_phase, strict=True)
        return math.fsum(t**2 / m for t, m in pairs) + self.between_variance / first_phase


def two_phase_variance(
    shares: Iterable[float],
    means: Iterable[float],
    sds: Iterable[float],
    first_phase: int,
    second_phase: Iterable[int],
) -> TwoPhaseVariance:
    """The variance of the mean, for fixed phase-2 sizes and a large population: Neyman (1938), eqs 39-42."""
    strata = _Strata.checked(shares, means, sds)
    first_phase = check.count("first_phase", first_phase, 1)
    sizes = check.counts("second_phase", second_phase, 1)
    check.length("second_phase", sizes, len(strata.shares), "one for each stratum")
    weights = strata.weights(first_phase)
    average = math.fsum(weights) / sum(sizes)
    return TwoPhaseVariance(
        strata.variance(first_phase, sizes),
        average**2 * sum(sizes) + strata.between_variance / first_phase,
        math.fsum(m * (t / m - average) ** 2 for t, m in zip(weights, sizes, strict=True)),
        weights,
    )


def subsampling_variance(
    stratum_sizes: Iterable[int],
    means: Iterable[float],
    sds: Iterable[float],
    first_phase: int,
    fractions: Iterable[float],
) -> float:
    """The variance of the mean when phase 2 takes fixed `fractions` of phase 1's strata (Rao 1973).

    The population is finite, with `stratum_sizes`; `sds` have the divisor (size - 1).
    """
    sizes = check.counts("stratum_sizes", stratum_sizes, 1)
    units = check.count("stratum_sizes", sum(sizes), 2)
    strata = _Strata.checked([size / units for size in sizes], means, sds)
    first_phase = check.count("first_phase", first_phase, 1, units)
    rates = [check.probability("fractions", check.positive("fractions", rate)) for rate in fractions]
    check.length("fractions", rates, len(sizes), "one for each stratum")
    squares = [sd**2 for sd in strata.sds]
    overall = (_dot([size - 1 for size in sizes], squares) + units * strata.between_variance) / (units - 1)
    skipped = [p * (1 / rate - 1) for p, rate in zip(strata.shares, rates, strict=True)]
    return (1 / first_phase - 1 / units) * overall + _dot(skipped, squares) / first_phase


def two_phase_plan(
    shares: Iterable[float],
    means: Iterable[float],
    sds: Iterable[float],
    costs: Iterable[float],
    budget: float,
    *,
    minimum: int = 1,
    population: int | None = None,
) -> TwoPhasePlan:
    """The whole sizes that give the mean the least variance for a budget: Neyman (1938), eqs 39-56, 71-72.

    `costs` are per unit: phase 2, then phase 1. Phase 2 is drawn from phase 1, so no stratum is given
    more than phase 1 is likely to put in it: the mean plus one standard deviation. Set `minimum` to 2 if the
    variance is to be estimated. `population` caps the samples, and is needed when phase 1 is free.

    >>> plan = two_phase_plan([0.25, 0.5, 0.25], [1, 3, 6], [1, 2, 4], [4, 1], 500)
    >>> plan.first_phase, plan.second_phase, round(plan.variance_ratio, 3)
    (144, (10, 39, 40), 1.058)
    """
    strata = _Strata.checked(shares, means, sds)
    costs = check.numbers("costs", costs, 0)
    check.length("costs", costs, 2, "for a unit of phase 2 and then of phase 1")
    dear, cheap = costs
    if not dear:
        raise InputError("costs", "must begin with a phase-2 cost above 0")
    if not cheap and population is None:
        raise InputError("population", "is needed when phase 1 costs nothing, to bound its size")
    minimum = check.count("minimum", minimum, 1)
    fewest = minimum * len(strata.shares)
    units = math.inf if population is None else check.count("population", population, fewest)
    most = int(min(_affordable(check.positive("budget", budget), dear + cheap), units))
    if most < fewest:
        needed = fewest * (dear + cheap)
        raise InputError("budget", f"must be at least {needed:,.6g}, for {minimum} in each stratum")

    def design(measured: int) -> tuple[float, int, tuple[int, ...]]:
        first = max(int(min(_affordable(budget - dear * measured, cheap), units)), measured)
        limits = [max(math.ceil(first * p + math.sqrt(first * p * (1 - p))), minimum) for p in strata.shares]
        sizes = neyman_allocation(strata.weights(first), measured, minimum=minimum, limits=limits)
        return strata.variance(first, sizes), first, sizes

    # The variance is convex in the size of phase 2, but for rounding, so a grid can close in on the best.
    while most - fewest > _PLANS_SCANNED:
        step = (most - fewest) // _GRID_POINTS
        best = min(range(fewest, most + 1, step), key=design)
        fewest, most = max(fewest, best - 3 * step), min(most, best + 3 * step)
    variance, first, sizes = min(map(design, range(fewest, most + 1)))

    a, b = _dot(strata.shares, strata.sds), math.sqrt(strata.between_variance)
    root = math.sqrt(dear * cheap)
    first_guess = second_guess = refined = None
    if b and cheap:
        first_guess = budget * b / (a * root + b * cheap)
        second_guess = budget * a / (a * dear + b * root)
        # As in the paper, the weights use the phase 1 that is left once that size is rounded.
        a1 = math.fsum(strata.weights(max((budget - dear * round(second_guess)) / cheap, 1)))
        refined = budget * a1 / (a1 * dear + b * root)
    return TwoPhasePlan(
        first,
        sizes,
        dear * sum(sizes) + cheap * first,
        variance,
        (strata.within_variance + strata.between_variance) / min(budget / dear, units),
        a,
        b,
        first_guess,
        second_guess,
        refined,
        (a * math.sqrt(dear) + b * math.sqrt(cheap)) ** 2 / budget,
    )


def _affordable(money: float, price: float) -> float:
    # Rounded first, or 0.3 would buy only two units at 0.1.
    return math.floor(round(money / price, 9)) if price else math.inf


def _dot(first: Iterable[float], second: Iterable[float]) -> float:
    return math.fsum(a * b for a, b in zip(first, second, strict=True))
