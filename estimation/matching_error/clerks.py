"""Errors that are correlated within each clerk's workload."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from estimation import validation as check
from estimation.results import Estimate
from estimation.validation import InputError


@dataclass(frozen=True)
class ClerkAnalysis(Estimate):
    """The overall mean, with a variance that includes the clerks' part, `added_variance`.

    `covariance` (Biemer's CC) is unbiased, often negative, and rests on one degree of freedom fewer than
    there are clerks. `correlation` (rho_M) is None if every value is the same. `design_effect` is
    the variance over the usual estimate, which ignores clerks, and is never below 1.
    """

    covariance: float
    correlation: float | None
    added_variance: float
    between_mean_square: float
    within_mean_square: float
    effective_workload: float
    design_effect: float


def clerk_covariance(
    match_rate: float, false_non_match_variance: float, false_match_variance: float, covariance: float = 0.0
) -> float:
    """CC, from how the two error rates vary and covary between clerks: Biemer (1988), eq 12."""
    p = check.probability("match_rate", match_rate)
    missed = check.number("false_non_match_variance", false_non_match_variance, 0, 0.25)
    false = check.number("false_match_variance", false_match_variance, 0, 0.25)
    largest = math.sqrt(missed * false) * (1 + 1e-12)
    covariance = check.number("covariance", covariance, -largest, largest)
    return max(p**2 * missed + (1 - p) ** 2 * false - 2 * p * (1 - p) * covariance, 0.0)


def largest_clerk_covariance(match_rate: float, false_non_match: float, false_match: float) -> float:
    """CC*, the most that CC can be if clerks' two rates are uncorrelated, unimodal betas: eq 14."""
    theta = check.number("false_non_match", false_non_match, 0, 0.5)
    phi = check.number("false_match", false_match, 0, 0.5)
    return clerk_covariance(match_rate, theta**2 * (1 - theta) / (1 + theta), phi**2 * (1 - phi) / (1 + phi))


def post_stratified_clerk_covariance(shares: Iterable[float], covariances: Iterable[float]) -> float:
    """The overall CC from that of each post-stratum, if a clerk's rates are uncorrelated between them."""
    shares, covariances = check.shares("shares", shares), check.numbers("covariances", covariances, 0)
    check.length("covariances", covariances, len(shares), "one for each stratum")
    return math.fsum(share**2 * covariance for share, covariance in zip(shares, covariances, strict=True))


def clerk_analysis(workloads: Iterable[int], matches: Iterable[int]) -> ClerkAnalysis:
    """The match rate and the clerks' effect on it, by one-way analysis of variance.

    Cases must have been dealt to the clerks at random, or the effect also holds the differences
    between their workloads.

    >>> round(clerk_analysis([120, 80, 150, 50], [108, 62, 131, 37]).correlation, 4)
    0.0275
    """
    loads, found = check.counts("workloads", workloads), check.counts("matches", matches)
    check.length("matches", found, len(loads), "one for each clerk")
    clerks = []
    for load, matched in zip(loads, found, strict=True):
        if matched > load:
            raise InputError("matches", f"has {matched:,} for a clerk with only {load:,} cases")
        if load:
            clerks.append((load, matched / load, matched * (1 - matched / load)))
    return _analyse("workloads", clerks)


def clerk_score_analysis(scores: Iterable[Iterable[float]]) -> ClerkAnalysis:
    """The same for any numbers, such as residuals within bands: one group of `scores` per clerk."""
    clerks = []
    for group in scores:
        if values := check.numbers("scores", group):
            mean = math.fsum(values) / len(values)
            clerks.append((len(values), mean, math.fsum((value - mean) ** 2 for value in values)))
    return _analyse("scores", clerks)


def _analyse(name: str, clerks: Sequence[tuple[int, float, float]]) -> ClerkAnalysis:
    """From each clerk's number of cases, their mean, and their sum of squares about it."""
    k, n = len(clerks), sum(load for load, _, _ in clerks)
    if k < 2 or n <= k:
        raise InputError(name, "needs at least 2 clerks with cases, and more cases than clerks")
    overall = math.fsum(load * mean for load, mean, _ in clerks) / n
    between = math.fsum(load * (mean - overall) ** 2 for load, mean, _ in clerks) / (k - 1)
    within = math.fsum(squares for _, _, squares in clerks) / (n - k)
    squared_loads = sum(load**2 for load, _, _ in clerks)
    workload = (n - squared_loads / n) / (k - 1)
    covariance = (between - within) / workload
    added = covariance * (squared_loads - n) / n**2
    variance = (within + covariance) / n + added
    ignoring_clerks = (between * (k - 1) + within * (n - k)) / (n * (n - 1))
    return ClerkAnalysis(
        overall,
        variance,
        covariance,
        covariance / (covariance + within) if covariance + within else None,
        added,
        between,
        within,
        workload,
        variance / ignoring_clerks if variance > ignoring_clerks else 1.0,
        degrees_of_freedom=k - 1,
    )
