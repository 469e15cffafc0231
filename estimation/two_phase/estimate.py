"""The estimate from a two-phase sample."""

import math
from collections.abc import Iterable, Sequence

from estimation import validation as check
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
