"""How much matching error adds to the mean square error of a dual-system estimate."""

import math
from dataclasses import dataclass

from estimation import validation as check
from estimation.matching_error.clerks import largest_clerk_covariance
from estimation.matching_error.errors import MatchRateError, discrimination, match_rate_error
from estimation.matching_error.population import PopulationError, population_error
from estimation.validation import InputError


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
