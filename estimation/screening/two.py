"""Two characters, where seeing a 0 destroys the unit, so that (0, 0) is never seen.

Arm 1 tests A and then B, and counts (11, 10, 0-). Arm 2 tests B and then A, and counts (11, 01, -0).
Population `cells` are always in the order P00, P10, P01, P11.
"""

import math
from collections.abc import Iterable
from typing import Literal

from estimation import validation as check
from estimation.results import Estimate, Interval
from estimation.validation import InputError

# The paper's four estimates (eqs 3-6). Each is T(w) = 1 - p1(10) - p2(01) - w p1(11) - (1 - w) p2(11).
Estimator = Literal["D1", "D2", "G1", "G2"]
ESTIMATORS: tuple[Estimator, ...] = ("D1", "D2", "G1", "G2")


def screening_estimate(
    arm1: Iterable[int],
    arm2: Iterable[int],
    estimator: Estimator | float = "G2",
    *,
    population: int | None = None,
) -> Estimate:
    """The share that would fail both tests: Ghosh (1966), eqs 3-6, or T(w) for any weight w.

    The estimate and its variance are unbiased; the estimate can be negative. Give `population` when the
    arms are disjoint samples from that many units.

    >>> round(screening_estimate([28, 14, 28], [13, 8, 9]).value, 4)
    0.1233
    """
    first, second = checked_arm("arm1", arm1), checked_arm("arm2", arm2)
    n1, n2 = sum(first), sum(second)
    w = _weight(estimator, n1, n2)
    value = 1 - (first[1] + w * first[0]) / n1 - (second[1] + (1 - w) * second[0]) / n2
    variance = arm_variance(first[1] / n1, first[0] / n1, w) / (n1 - 1)
    variance += arm_variance(second[1] / n2, second[0] / n2, 1 - w) / (n2 - 1)
    return finite_estimate(value, variance, population, n1 + n2)


def screening_variance(
    cells: Iterable[float],
    arm_sizes: Iterable[int],
    estimator: Estimator | Literal["ML"] | float = "G2",
    *,
    population: int | None = None,
) -> float:
    """The true variance of an estimate of P00: eqs 11-14, and 19 for maximum likelihood in large samples.

    That last equals the least variance of any T(w).
    """
    p00, p10, p01, p11 = checked_cells(cells)
    n1, n2 = checked_sizes(arm_sizes, 2)
    if estimator == "ML":
        w = (n1 * (1 - p11 - p01) + n2 * p10) / ((n1 + n2) * (1 - p11)) if p11 < 1 else 0.5
    else:
        w = _weight(estimator, n1, n2)
    variance = arm_variance(p10, p11, w) / n1 + arm_variance(p01, p11, 1 - w) / n2
    return finite_variance(variance, p00, population, n1 + n2)


def screening_covariances(
    cells: Iterable[float], arm_sizes: Iterable[int], *, population: int | None = None
) -> tuple[tuple[float, ...], ...]:
    """The covariance matrix of p1(10), p2(01) and the pooled p(11).

    This replaces eqs 8 and 9, whose corrections wrongly depend on which arm is drawn first.
    """
    _, p10, p01, p11 = checked_cells(cells)
    n1, n2 = checked_sizes(arm_sizes, 2)
    n = n1 + n2
    units = math.inf if population is None else check.count("population", population, n)
    own1, own2, pooled = ((1 / size - 1 / units) / (1 - 1 / units) for size in (n1, n2, n))
    across = p10 * p01 / (units - 1)
    return (
        (p10 * (1 - p10) * own1, across, -p11 * p10 * pooled),
        (across, p01 * (1 - p01) * own2, -p11 * p01 * pooled),
        (-p11 * p10 * pooled, -p11 * p01 * pooled, p11 * (1 - p11) * pooled),
    )


def arm_variance(fails_second: float, passes_all: float, weight: float) -> float:
    """The variance of a score that is 1 for failing the second test and `weight` for passing them all."""
    return max(fails_second + weight**2 * passes_all - (fails_second + weight * passes_all) ** 2, 0.0)


def finite_variance(variance: float, share: float, population: int | None, drawn: int) -> float:
    """An infinite population's variance, adjusted for disjoint arms from a finite one."""
    if population is None:
        return variance
    units = check.count("population", population, drawn)
    return max((units * variance - share * (1 - share)) / (units - 1), 0.0)


def finite_estimate(value: float, variance: float, population: int | None, drawn: int) -> Estimate:
    """The same adjustment to a variance estimate, which keeps it unbiased."""
    if population is not None:
        units = check.count("population", population, drawn)
        variance = ((units - 1) * variance - value * (1 - value)) / units
    return Estimate(value, variance, bounds=Interval(0, 1))


def checked_arm(name: str, arm: Iterable[int], characters: int = 2) -> tuple[int, ...]:
    counts = check.counts(name, arm)
    check.length(
        name, counts, characters + 1, "from those that passed every check to those stopped by the first"
    )
    if sum(counts) < 2:
        raise InputError(name, f"needs at least 2 units in each arm; got {sum(counts)}")
    return counts


def checked_cells(cells: Iterable[float]) -> tuple[float, ...]:
    cells = tuple(cells)
    check.length("cells", cells, 4, "P00, P10, P01 and P11")
    return check.shares("cells", cells)


def checked_sizes(arm_sizes: Iterable[int], arms: int) -> tuple[int, ...]:
    sizes = check.counts("arm_sizes", arm_sizes, 1)
    check.length("arm_sizes", sizes, arms, "one for each arm")
    return sizes


def _weight(estimator: Estimator | float, n1: int, n2: int) -> float:
    if not isinstance(estimator, str):
        return check.number("estimator", estimator)
    check.choice("estimator", estimator, ESTIMATORS)
    return {"D1": 1.0, "D2": 0.0, "G1": n2 / (n1 + n2), "G2": n1 / (n1 + n2)}[estimator]
