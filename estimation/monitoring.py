"""Decisions for a job that is run again and again: is a figure within its limit, and has it moved?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Outcome = Literal["pass", "fail", "undecided"]
Floats = NDArray[np.float64]

_CURTAILMENT = 0.99
_STRICTEST = 1 / 800
"""The least share of its risk at which a check is judged: four standard errors for a risk of 2.5%."""


def judge_limits(low: float, high: float, *, above: float | None, below: float | None) -> Outcome:
    """Deming and Glasser's (1959) one-sided test, from bounds that each err with the stated risk."""
    if (below is not None and low >= below) or (above is not None and high <= above):
        return "fail"
    if (below is None or high < below) and (above is None or low > above):
        return "pass"
    return "undecided"


def risk_at_a_look(risk: float, progress: float, extensions: int = 0) -> float:
    """The risk at which to judge a review that is a share `progress` done, for `risk` to hold over all looks.

    A check is settled early only if the rest of the review would leave it so 99 times in 100, even were the
    truth at the limit (stochastic curtailment), or if it holds at a far smaller risk (a Haybittle-Peto
    boundary). However often one looks, the two raise the risk by about a twentieth of itself. Each extension
    of a finished review is a further try, and gets a quarter of the risk of the one before.
    """
    normal, risk = NormalDist(), risk / 4 ** min(extensions, 10)
    rest = normal.inv_cdf(_CURTAILMENT) * math.sqrt(1 - progress)
    return max(normal.cdf((normal.inv_cdf(risk) - rest) / math.sqrt(max(progress, 1e-6))), risk * _STRICTEST)


def worst(outcomes: Sequence[Outcome]) -> Outcome | None:
    """A failure outranks an undecided check. None when there are no checks."""
    order: tuple[Outcome, ...] = ("fail", "undecided", "pass")
    return next((outcome for outcome in order if outcome in outcomes), None)


def enlargement_to_settle(gap: float, margin: float, reducible: float, fraction: float = 0.0) -> float | None:
    """How many times larger a sample must be for a bound's `margin` to shrink to `gap`; None if none will do.

    `reducible` is the share of the variance that is due to this sample, and `fraction` the share of its
    population that it holds now. The estimate is taken to stay where it is.
    """
    if gap <= 0 or reducible <= 0:
        return None
    if margin <= gap:
        return 1.0
    left = ((gap / margin) ** 2 - (1 - reducible)) / reducible
    return 1 / (left * (1 - fraction) + fraction) if left > 0 else None


@dataclass(frozen=True)
class Total:
    """An estimate, as a sum over sampled records that can be recognised in a later sample."""

    value: float
    keys: NDArray[np.uint64]
    """Each record's permanent random number, in rising order."""
    scores: Floats
    """What the record counts for, before weighting."""
    residuals: Floats
    """Its weighted departure from its stratum's mean."""
    inclusion: Floats
    """Its chance of being sampled."""
    step: float
    """How far one sampled record can move the estimate."""
    other_variance: float = 0.0
    """What the estimate's interval allows for besides sampling."""

    @property
    def sampling_variance(self) -> float:
        return math.fsum((1 - self.inclusion) * self.residuals**2)


def sampled_total(
    keys: NDArray[np.uint64], scores: Floats, inclusion: Floats, strata: NDArray[np.int32] | None
) -> Total:
    """The Horvitz-Thompson total. `strata` is None where the number of records sampled is itself random."""
    order = np.argsort(keys, kind="stable")
    keys, scores, inclusion = keys[order], scores[order], inclusion[order]
    residuals = weighted = scores / inclusion
    if strata is not None:
        _, stratum, counts = np.unique(strata[order], return_inverse=True, return_counts=True)
        means = np.where(counts > 1, np.bincount(stratum, weighted) / counts, 0)
        residuals = (weighted - means[stratum]) * np.sqrt(counts / np.maximum(counts - 1, 1))[stratum]
    step = float(1 / inclusion.min(initial=1.0))
    return Total(math.fsum(weighted), keys, scores, residuals, inclusion, step)


def ratio_of(top: Total, bottom: Total) -> Total:
    """The linearised ratio of two totals, whose records may be the same or different."""
    ratio = top.value / bottom.value
    keys = np.union1d(top.keys, bottom.keys)
    upper, lower = _spread(top, keys), _spread(bottom, keys)
    return Total(
        ratio,
        keys,
        upper.scores / bottom.value,
        (upper.residuals - ratio * lower.residuals) / bottom.value,
        np.where(upper.inclusion > 0, upper.inclusion, lower.inclusion),
        top.step / bottom.value,
        top.other_variance / bottom.value**2,
    )


@dataclass(frozen=True)
class Difference:
    """Later less earlier, with bounds that together err with the stated risk."""

    value: float
    low: float
    high: float
    sampling_share: float
    """The share of its variance that larger samples would remove."""

    @property
    def beyond_noise(self) -> bool:
        return self.low > 0 or self.high < 0


def compare_totals(earlier: Total, later: Total, risk: float) -> Difference:
    """The change between two samples that were drawn by the same permanent random numbers.

    A record on both lists is in both samples with the smaller of its two chances, so unchanged records
    cancel, and the noise comes from those that joined, left or changed.
    """
    keys = np.union1d(earlier.keys, later.keys)
    before, after = _spread(earlier, keys), _spread(later, keys)
    likelier = np.maximum(before.inclusion, after.inclusion)
    covariance = math.fsum((1 - likelier) * before.residuals * after.residuals)
    sampling = max(0.0, earlier.sampling_variance + later.sampling_variance - 2 * covariance)

    # Few changes in the sample do not prove few on the list: add z^2 / 2 of them, after Agresti and Coull.
    z = NormalDist().inv_cdf(1 - risk / 2)
    sampling += z**2 / 2 * max(earlier.step, later.step) ** 2 * (1 - likelier.min(initial=1.0))

    # Each match gained or lost may be the matcher's chance error, as likely one way as the other (McNemar).
    # On those records the model's uncertainty does not cancel either.
    moved = np.abs(after.scores - before.scores) / likelier
    mass = math.fsum((np.abs(after.scores) + np.abs(before.scores)) / likelier)
    turnover = math.fsum(moved) / mass if mass else 0.0
    matching = math.fsum(moved**2 * likelier)
    matching += turnover * (earlier.other_variance + later.other_variance)

    value, variance = later.value - earlier.value, sampling + matching
    margin = z * math.sqrt(variance)
    return Difference(value, value - margin, value + margin, sampling / variance if variance else 0.0)


def judge_change(change: Difference, allowed: float) -> Outcome:
    """With no change `allowed` nothing can prove a pass, so whatever is within noise passes."""
    if change.low > allowed or change.high < -allowed:
        return "fail"
    return "pass" if not allowed or -allowed <= change.low <= change.high <= allowed else "undecided"


def _spread(total: Total, keys: NDArray[np.uint64]) -> Total:
    """The same total over more records, with zeros for those that it did not sample."""
    places = np.searchsorted(keys, total.keys)
    columns = np.zeros((3, len(keys)))
    columns[:, places] = total.scores, total.residuals, total.inclusion
    return Total(total.value, keys, columns[0], columns[1], columns[2], total.step, total.other_variance)


class Share(NamedTuple):
    value: float
    spread: float
    """The variance is value (1 - value) times this: 1 / n for n independent trials, and 0 for a census."""

    def bounds(self, risk: float) -> tuple[float, float]:
        """Wilson's (1927) score limits, each of which errs with the given risk."""
        shift = NormalDist().inv_cdf(1 - risk) ** 2 * self.spread
        reach = math.sqrt(shift * self.value * (1 - self.value) + shift**2 / 4)
        low, high = ((self.value + shift / 2 + side) / (1 + shift) for side in (-reach, reach))
        return max(0.0, min(low, self.value)), min(1.0, max(high, self.value))


def compare_shares(earlier: Share, later: Share, risk: float) -> Difference:
    """Newcombe's (1998) method 10, with `risk` in all. It errs on the wide side if samples share records."""
    (low_before, high_before), (low_after, high_after) = earlier.bounds(risk / 2), later.bounds(risk / 2)
    value = later.value - earlier.value
    down = math.hypot(later.value - low_after, high_before - earlier.value)
    up = math.hypot(high_after - later.value, earlier.value - low_before)
    return Difference(value, value - down, value + up, 1.0)
