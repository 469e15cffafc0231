"""The dual-system estimate of a population, and what matching error adds to its mean square error.

The estimate is a list's count over the share of the population that the list covers.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from estimation import validation as check
from estimation.matching_error.clerks import largest_clerk_covariance
from estimation.matching_error.rates import (
    MatchRateError,
    correct_match_rate,
    discrimination,
    match_rate_error,
)
from estimation.results import Estimate, Interval, critical_point, proportion_interval
from estimation.validation import InputError


@dataclass(frozen=True)
class DualSystem(Estimate):
    """The population, its two ingredients, and the first-order `bias` of dividing by an estimate."""

    match_rate: Estimate
    erroneous: Estimate
    bias: float


class PopulationError(NamedTuple):
    """The bias of a dual-system estimate over the true size, and its variance over that size squared."""

    relative_bias: float
    relative_variance: float


def dual_system(
    census: float,
    match_rate: float,
    match_rate_variance: float,
    *,
    erroneous: float = 0.0,
    erroneous_variance: float = 0.0,
    covariance: float = 0.0,
) -> DualSystem:
    """(census - erroneous) / match_rate: Biemer (1988), eq 1, net of records that should not be there.

    `match_rate` is the share of a second, independent list that is found in the census. The variance
    and bias are first-order, so they need many matches. If the two estimates share areas or clerks, give
    their `covariance` or jackknife the whole.

    >>> dual_system(90_000, 0.9, 0.0).value
    100000.0
    """
    census = check.positive("census", census)
    if check.number("match_rate", match_rate) <= 0:
        raise InputError("match_rate", "must be above 0: with no matches the population has no upper bound")
    if check.number("erroneous", erroneous, 0) >= census:
        raise InputError("erroneous", "must leave some of the census")
    rate_variance = check.number("match_rate_variance", match_rate_variance, 0)
    erroneous_variance = check.number("erroneous_variance", erroneous_variance, 0)
    largest = math.sqrt(rate_variance * erroneous_variance) * (1 + 1e-12)
    covariance = check.number("covariance", covariance, -largest, largest)
    size = (census - erroneous) / match_rate
    return DualSystem(
        size,
        (erroneous_variance + size**2 * rate_variance + 2 * size * covariance) / match_rate**2,
        Estimate(match_rate, rate_variance, bounds=Interval(0, 1)),
        Estimate(erroneous, erroneous_variance, bounds=Interval(0, census)),
        (size * rate_variance + covariance) / match_rate**2,
        bounds=Interval(census - erroneous, math.inf),
    )


@dataclass(frozen=True)
class CountedDualSystem(DualSystem):
    """A dual-system estimate that keeps its counts, for an interval that holds when they are small."""

    census: int
    sample_size: int
    matched: int
    checked: int
    found_erroneous: int
    false_non_match: float
    false_match: float
    design_effect: float

    def interval(self, confidence: float = 0.95) -> Interval:
        """Exact limits for the two shares, combined on the log scale. The upper limit may be infinite."""
        # Correlated errors, and doubt about how correlated, both act as a smaller sample.
        doubt = critical_point(confidence, self.degrees_of_freedom) / critical_point(confidence)
        worth = 1 / (self.design_effect * doubt**2)
        rates = proportion_interval(self.matched * worth, self.sample_size * worth, confidence)
        least, most = (
            correct_match_rate(rate, self.false_non_match, self.false_match).clipped for rate in rates
        )
        rate, valid = self.match_rate.clipped, 1 - self.erroneous.value / self.census
        fewest_valid = most_valid = valid
        if 0 < self.checked < self.census:
            correct = self.checked - self.found_erroneous
            fewest_valid, most_valid = proportion_interval(correct, self.checked, confidence)
        down = math.hypot(math.log(valid / fewest_valid), math.log(most / rate))
        up = math.hypot(math.log(most_valid / valid), math.log(rate / least)) if least else math.inf
        return Interval(self.clipped * math.exp(-down), self.clipped * math.exp(up))


def dual_system_from_counts(
    census: int,
    sample_size: int,
    matched: int,
    *,
    checked: int = 0,
    erroneous: int = 0,
    false_non_match: float = 0.0,
    false_match: float = 0.0,
    design_effect: float = 1.0,
    degrees_of_freedom: float = math.inf,
    classical: bool = False,
) -> CountedDualSystem:
    """`dual_system` when `matched` of a simple random sample of people were found in the census.

    Of a separate sample of `checked` census records, `erroneous` should not have been there. Known error
    rates correct the match rate. `design_effect` multiplies its variance, and rests on `degrees_of_freedom`
    if it was estimated, as by `clerk_analysis`. With `classical`, the variance has the divisor n and the
    correction 1 - n / N, which gives the familiar Nc n (Nc - x)(n - x) / x^3.

    >>> round(dual_system_from_counts(100_000, 2500, 2250, checked=2000, erroneous=80).value)
    106667
    """
    census = check.count("census", census, 1)
    n = check.count("sample_size", sample_size, 2)
    if not check.count("matched", matched):
        raise InputError("matched", "must be above 0: with no matches the population has no upper bound")
    if matched > min(n, census):
        raise InputError(
            "matched", f"is {matched:,}, more than the sample or the census ({min(n, census):,})"
        )
    checked = check.count("checked", checked, 0, census)
    if checked == 1:
        raise InputError("checked", "must be at least 2, for a variance")
    if check.count("erroneous", erroneous) and erroneous >= checked:
        raise InputError(
            "erroneous", f"must be fewer than the records checked ({checked:,}); got {erroneous:,}"
        )
    share = erroneous / checked if checked else 0.0
    share_variance = (1 - checked / census) * share * (1 - share) / (checked - 1) if checked else 0.0
    p = matched / n
    variance = p * (1 - p) * (max(1 - matched / (census * (1 - share)), 0) / n if classical else 1 / (n - 1))
    variance *= check.positive("design_effect", design_effect)
    if degrees_of_freedom != math.inf:
        check.number("degrees_of_freedom", degrees_of_freedom, 1)
    rate = correct_match_rate(p, false_non_match, false_match, variance=variance)
    if rate.value <= 0:
        raise InputError("false_match", f"would explain every match: only {p:.4g} of the sample matched")
    estimate = dual_system(
        census,
        rate.value,
        rate.variance,
        erroneous=census * share,
        erroneous_variance=census**2 * share_variance,
    )
    return CountedDualSystem(
        **vars(replace(estimate, degrees_of_freedom=degrees_of_freedom)),
        census=census,
        sample_size=n,
        matched=int(matched),
        checked=checked,
        found_erroneous=int(erroneous),
        false_non_match=false_non_match,
        false_match=false_match,
        design_effect=design_effect,
    )


def population_error(relative_bias: float, relative_variance: float) -> PopulationError:
    """What error in the match rate does to the population estimate: eqs 2 and 3.

    The rate's bias is relative to the true rate, and its variance to the square of its own mean.
    """
    if check.number("relative_bias", relative_bias) <= -1:
        raise InputError("relative_bias", "must be above -1: with no matches there is no estimate")
    relative_variance = check.number("relative_variance", relative_variance, 0)
    return PopulationError(
        (relative_variance - relative_bias) / (1 + relative_bias),
        relative_variance / (1 + relative_bias) ** 2,
    )


@dataclass(frozen=True)
class ErrorBudget:
    """The errors of the match `rate` and of the `population`, against a study with perfect matching.

    `added_mse` (Biemer's RM^2) is `added_variance` (RV^2) plus `squared_bias` (RB^2), each over the
    error-free mean square error. `added_variance` can be negative, so no roots are taken.
    """

    rate: MatchRateError
    rate_cv: float
    clerk_covariance: float
    clerk_correlation: float
    population: PopulationError
    added_mse: float
    added_variance: float
    squared_bias: float


def error_budget(
    match_rate: float,
    false_non_match: float,
    false_match: float,
    sample_size: float,
    *,
    clerks: int | None = None,
    clerk_covariance: float | None = None,
    design_effect: float = 1.0,
) -> ErrorBudget:
    """Split the error that matching adds into variance and bias: Biemer (1988), section 3.

    Without `clerks`, errors are independent. With them, the sample is shared equally and
    `clerk_covariance` is by default the largest of eq 14, as in the paper's illustration.

    >>> round(error_budget(0.85, 0.05, 0.05, 1765, clerks=10).added_mse, 1)
    21.9
    """
    p = check.level("match_rate", match_rate)
    discrimination(false_non_match, false_match)
    n = check.number("sample_size", sample_size, 1)
    rate = match_rate_error(p, false_non_match, false_match)
    if clerk_covariance is not None:
        clerk_covariance = check.number("clerk_covariance", clerk_covariance, 0, rate.matching_variance)
        if clerks is None:
            raise InputError("clerks", "is needed with a clerk covariance")
    shared, variance = 0.0, rate.variance(n, design_effect=design_effect)
    if clerks is not None:
        clerks = check.count("clerks", clerks, 1, n)
        shared = (
            largest_clerk_covariance(p, false_non_match, false_match)
            if clerk_covariance is None
            else clerk_covariance
        )
        variance += shared * (1 / clerks - 1 / n)

    actual = population_error(rate.bias / p, variance / rate.expected**2)
    ideal = population_error(0, design_effect * (1 - p) / (p * n))
    ideal_mse = ideal.relative_variance + ideal.relative_bias**2
    added_variance = actual.relative_variance / ideal_mse - 1
    squared_bias = actual.relative_bias**2 / ideal_mse
    return ErrorBudget(
        rate,
        math.sqrt(variance) / rate.expected,
        shared,
        shared / (rate.sampling_variance + rate.matching_variance),
        actual,
        added_variance + squared_bias,
        added_variance,
        squared_bias,
    )
