"""The distribution of the number of matches between independent simple random samples of several lists.

The paper's alternating sum (eqs 42, 47) is useless in floating point. The same law arises by thinning:
the first sample keeps a hypergeometric number of the shared names, the second a hypergeometric number
of those, and so on. Every term of that chain is positive.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from estimation import validation as check
from estimation.validation import InputError

# The law of the number of matches: exact, or the paper's Case 1 (binomial) or Case 2 (Poisson) limit.
Law = Literal["exact", "binomial", "poisson"]
LAWS: tuple[Law, ...] = ("exact", "binomial", "poisson")


@dataclass(frozen=True)
class SampleSizes:
    list_sizes: tuple[int, ...]
    sample_sizes: tuple[int, ...]

    @classmethod
    def checked(cls, list_sizes: Iterable[int], sample_sizes: Iterable[int]) -> Self:
        samples = cls(
            check.counts("list_sizes", list_sizes, 1), check.counts("sample_sizes", sample_sizes, 1)
        )
        if not samples.list_sizes:
            raise InputError("list_sizes", "is empty")
        check.length("sample_sizes", samples.sample_sizes, len(samples.list_sizes), "one for each list")
        for size, drawn in samples.pairs:
            if drawn > size:
                raise InputError("sample_sizes", f"has a sample of {drawn:,} from a list of only {size:,}")
        return samples

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.list_sizes, self.sample_sizes, strict=True))

    def chance(self, caught: int = 0) -> Fraction:
        """The chance that a shared name is in every sample, given that `caught` others are.

        These are the paper's f (none caught) and g (one). Fractions, because 1 - f/g cancels badly.
        """
        return math.prod((inclusion(size, drawn, caught) for size, drawn in self.pairs), start=Fraction(1))

    def possible_overlap(self, overlap: int, name: str = "overlap") -> int:
        if check.count(name, overlap) > min(self.list_sizes):
            raise InputError(name, f"is {overlap:,}, more than the shortest list ({min(self.list_sizes):,})")
        return int(overlap)

    def possible_matches(self, matches: int) -> int:
        if check.count("matches", matches) > (smallest := min(self.sample_sizes)):
            raise InputError("matches", f"is {matches:,}, more than the smallest sample ({smallest:,})")
        return int(matches)


def inclusion(size: int, drawn: int, caught: int = 0) -> Fraction:
    """The chance that a record is drawn from one list, given that `caught` others are."""
    if drawn == size:
        return Fraction(1)
    return Fraction(drawn - caught, size - caught) if drawn > caught else Fraction(0)


# By Bernstein's inequality, under 1e-19 of the mass lies beyond 10 standard deviations plus 30.
_REACH_SDS, _REACH_EXTRA = 10, 30
_NEGLIGIBLE = 1e-24
# Wider laws, which need lists of billions, would take gigabytes of memory.
_LARGEST_VARIANCE = 2e8


@dataclass(frozen=True, eq=False)
class MatchDistribution:
    """`probabilities[i]` is the chance of `first + i` matches. Chances below about 1e-19 may read 0."""

    first: int
    probabilities: NDArray[np.float64]

    def pmf(self, matches: int) -> float:
        place = matches - self.first
        return float(self.probabilities[place]) if 0 <= place < len(self.probabilities) else 0.0

    def at_most(self, matches: int) -> float:
        return min(float(self.probabilities[: max(matches - self.first + 1, 0)].sum()), 1.0)

    def at_least(self, matches: int) -> float:
        return min(float(self.probabilities[max(matches - self.first, 0) :].sum()), 1.0)


class Moments(NamedTuple):
    """The mean and the central moments of the number of matches."""

    mean: float
    variance: float
    third: float
    fourth: float


def match_distribution(
    list_sizes: Iterable[int], sample_sizes: Iterable[int], overlap: int, *, law: Law = "exact"
) -> MatchDistribution:
    """The law of the number of names in every sample, when `overlap` names are on every list.

    Deming and Glasser (1959): eqs 11 and 44 (exact), 12 and 48 (binomial), 13 and 49 (Poisson).

    >>> round(match_distribution([7, 6], [5, 4], 5).pmf(2), 4)
    0.4762
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    overlap = samples.possible_overlap(overlap)
    check.choice("law", law, LAWS)
    distribution = MatchDistribution(overlap, np.ones(1))
    if law != "exact":
        return _limit(overlap, samples.chance(), law)
    # A fixed order keeps the last bit the same however the lists are given.
    for size, drawn in sorted(samples.pairs, key=lambda pair: (-Fraction(pair[1], pair[0]), pair)):
        if drawn < size:
            distribution = _thin(distribution, size, drawn)
    return distribution


def match_moments(
    list_sizes: Iterable[int], sample_sizes: Iterable[int], overlap: int, *, law: Law = "exact"
) -> Moments:
    """The first four moments of the number of matches: eqs 25-31, with the misprint in 30 mended."""
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    overlap = samples.possible_overlap(overlap)
    check.choice("law", law, LAWS)
    f = samples.chance()
    # Each a_i is the ratio of successive factorial moments, which is all that differs between the laws.
    a0, a1, a2, a3 = (
        overlap * f
        if law == "poisson"
        else max(overlap - i, 0) * (samples.chance(i) if law == "exact" else f)
        for i in range(4)
    )
    third = 1 - 3 * a0 + 3 * a1 + a1 * a2 + 2 * a0**2 - 3 * a0 * a1
    fourth = 1 - 4 * a0 + 6 * a0**2 - 3 * a0**3 + a1 * (7 - 12 * a0 + 6 * a0**2 + a2 * (6 - 4 * a0 + a3))
    return Moments(float(a0), float(a0 * (1 + a1 - a0)), float(a0 * third), float(a0 * fourth))


def _thin(before: MatchDistribution, size: int, drawn: int) -> MatchDistribution:
    """The law of the marked records among `drawn` of `size`, when the number marked has law `before`."""
    states = before.first + np.arange(len(before.probabilities), dtype=np.float64)
    fraction = drawn / size
    variances = states * (1 - states / size) * fraction * (size - drawn) / (size - 1)
    stride = _stride(before.probabilities, states, variances, fraction)
    marked = states[::stride, None]

    reach = _reach(float(variances.max()))
    fewest = np.maximum(marked + drawn - size, 0)
    starts = np.maximum(np.floor(marked * fraction) - reach, fewest)
    kept = starts + np.arange(min(2 * reach, drawn, int(states[-1])) + 1)
    steps = kept[:, :-1]
    ratios = np.maximum(marked - steps, 0) * np.maximum(drawn - steps, 0)
    ratios /= (steps + 1) * (size - drawn + 1 - marked + steps)
    joint = _from_ratios(ratios) * before.probabilities[::stride, None]

    first = int(starts.min())
    after = np.bincount((kept - first).astype(np.intp).ravel(), joint.ravel())
    low, high = np.flatnonzero(after > _NEGLIGIBLE)[[0, -1]]
    return MatchDistribution(first + int(low), np.asarray(after[low : high + 1] / after.sum(), np.float64))


def _stride(
    probabilities: NDArray[np.float64],
    states: NDArray[np.float64],
    variances: NDArray[np.float64],
    rate: float,
) -> int:
    """How many states one term of the mixture may stand for.

    The summand is a smooth bell in the number marked. Summing a bell at steps of half its
    standard deviation errs by about exp(-8 pi^2), far below rounding, and takes fifty terms
    where lists of many millions would need tens of thousands.
    """
    mean = (probabilities * states).sum()
    spread = float((probabilities * (states - mean) ** 2).sum())
    kernel = float(variances.min()) / rate**2
    if min(spread, kernel) < 100:
        return 1
    return int(math.sqrt(spread * kernel / (spread + kernel)) / 2)


def _limit(overlap: int, chance: Fraction, law: Law) -> MatchDistribution:
    if law == "binomial" and chance == 1:
        return MatchDistribution(overlap, np.ones(1))
    mean = float(overlap * chance)
    first = max(int(mean) - _reach(mean), 0)
    steps = np.arange(first, int(mean) + _reach(mean), dtype=np.float64)
    gains = mean if law == "poisson" else np.maximum(overlap - steps, 0) * float(chance / (1 - chance))
    return MatchDistribution(first, _from_ratios((gains / (steps + 1))[None, :])[0])


def _reach(variance: float) -> int:
    if variance > _LARGEST_VARIANCE:
        raise InputError("sample_sizes", "would hold too many matches for the exact law, over 200 million")
    return math.ceil(_REACH_SDS * math.sqrt(variance)) + _REACH_EXTRA


def _from_ratios(ratios: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of probabilities from the ratios of successive terms.

    Log-gamma of a hundred million is good to only seven decimals; these ratios lose almost nothing.
    """
    logs = np.zeros((len(ratios), ratios.shape[1] + 1))
    with np.errstate(divide="ignore"):
        np.cumsum(np.log(ratios), axis=1, out=logs[:, 1:])
    terms: NDArray[np.float64] = np.exp(logs - logs.max(axis=1, keepdims=True))
    terms /= terms.sum(axis=1, keepdims=True)
    return terms
