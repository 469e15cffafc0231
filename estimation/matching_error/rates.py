"""What missed and false matches do to a match rate, how a rematch measures them, and how to undo them.

Throughout, `false_non_match` is Biemer's theta, the chance that a true match is missed, and `false_match`
is his phi, the chance that a record with no true match is given one. Both are per record.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from estimation import validation as check
from estimation.results import Estimate, Interval
from estimation.validation import InputError


@dataclass(frozen=True)
class MatchRateError:
    """The observed match rate's mean and bias, and the two parts of one record's variance (SV and SMV).

    `inconsistency` (I_M) is the part of that variance due to matching. `neutral_ratio` is the theta / phi
    at which the two errors cancel. A figure that would divide by zero is None.
    """

    expected: float
    bias: float
    relative_bias: float | None
    sampling_variance: float
    matching_variance: float
    inconsistency: float | None
    neutral_ratio: float | None

    def variance(
        self,
        sample_size: float,
        *,
        clerk_covariance: float = 0.0,
        workloads: Iterable[float] = (),
        design_effect: float = 1.0,
    ) -> float:
        """The variance of the observed rate: eq 6, and with clerks' `workloads` eqs 11, 13 and A.3."""
        n = check.positive("sample_size", sample_size)
        sampling = check.positive("design_effect", design_effect) * self.sampling_variance
        shared = check.number("clerk_covariance", clerk_covariance, 0)
        loads = check.numbers("workloads", workloads, 0)
        if (shared or loads) and not math.isclose(math.fsum(loads), n):
            raise InputError("workloads", f"must add up to the sample size, {n:,.15g}")
        same_clerk = max(math.fsum(load**2 for load in loads) - n, 0.0)
        return (sampling + self.matching_variance) / n + shared * same_clerk / n**2


def match_rate_error(match_rate: float, false_non_match: float, false_match: float) -> MatchRateError:
    """The effect of independent errors on a true `match_rate`: Biemer (1988), eqs 4-9.

    >>> round(match_rate_error(0.85, 0.05, 0.05).bias, 3)
    -0.035
    """
    p = check.probability("match_rate", match_rate)
    theta = check.probability("false_non_match", false_non_match)
    phi = check.probability("false_match", false_match)
    sampling = p * (1 - p) * (1 - theta - phi) ** 2
    matching = p * theta * (1 - theta) + (1 - p) * phi * (1 - phi)
    return _summary(p, (1 - p) * phi - p * theta, sampling, matching)


def post_stratified_error(
    shares: Iterable[float],
    match_rates: Iterable[float],
    false_non_match: Iterable[float],
    false_match: Iterable[float],
) -> MatchRateError:
    """The same when the rates differ between post-strata of the given `shares` (the paper's section 2.3).

    Differences between strata count as sampling variance; the paper's term for them lacks its 1 / n.
    For clerks, pass `post_stratified_clerk_covariance` to the result's `variance`.
    """
    shares = check.shares("shares", shares)
    columns = {"match_rates": match_rates, "false_non_match": false_non_match, "false_match": false_match}
    rates = []
    for name, column in columns.items():
        rates.append(check.numbers(name, column, 0, 1))
        check.length(name, rates[-1], len(shares), "one for each stratum")
    strata = [match_rate_error(*stratum) for stratum in zip(*rates, strict=True)]

    def mean(values: Iterable[float]) -> float:
        return math.fsum(share * value for share, value in zip(shares, values, strict=True))

    expected = mean(stratum.expected for stratum in strata)
    return _summary(
        mean(rates[0]),
        mean(stratum.bias for stratum in strata),
        mean(stratum.sampling_variance + (stratum.expected - expected) ** 2 for stratum in strata),
        mean(stratum.matching_variance for stratum in strata),
    )


def correct_match_rate(
    observed: float,
    false_non_match: float,
    false_match: float,
    *,
    variance: float = 0.0,
    false_non_match_variance: float = 0.0,
    false_match_variance: float = 0.0,
) -> Estimate:
    """The true match rate, (observed - phi) / (1 - theta - phi): eq 4 solved for p.

    It is unbiased when the error rates are known. `variance` is that of `observed`, which may itself be
    an estimate above 1. Rates from an independent study add their variances, to first order.

    >>> round(correct_match_rate(0.815, 0.05, 0.05).value, 3)
    0.85
    """
    observed = check.number("observed", observed)
    gain = discrimination(false_non_match, false_match)
    p = (observed - false_match) / gain
    spread = (
        check.number("variance", variance, 0)
        + p**2 * check.number("false_non_match_variance", false_non_match_variance, 0)
        + (1 - p) ** 2 * check.number("false_match_variance", false_match_variance, 0)
    )
    return Estimate(p, spread / gain**2, bounds=Interval(0, 1))


def discrimination(false_non_match: float, false_match: float) -> float:
    """1 - theta - phi, which must be positive for matching to say anything."""
    total = check.probability("false_non_match", false_non_match) + check.probability(
        "false_match", false_match
    )
    if total >= 1:
        raise InputError(
            "false_non_match",
            f"plus false_match must be below 1 for matching to beat chance; got {total:.6g}",
        )
    return 1 - total


def _summary(p: float, bias: float, sampling: float, matching: float) -> MatchRateError:
    return MatchRateError(
        p + bias,
        bias,
        bias / p if p else None,
        sampling,
        matching,
        matching / (sampling + matching) if sampling + matching else None,
        (1 - p) / p if p else None,
    )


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
