"""Tests that destroy the unit, such as screening against suppression lists: Ghosh (1966).

A unit is tested for each character in turn until it fails one (a 0), so that failing all is never seen. Each
arm of the sample takes the tests in another order. An arm's counts run from the units that passed every test,
through those that failed the last, down to those that failed the first.

With two characters, arm 1 tests A and then B, and counts (11, 10, 0-); arm 2 tests B and then A, and counts
(11, 01, -0). Population `cells` are in the order P00, P10, P01, P11. With three, the arms are the rotations
ABC, BCA and CAB. More need orders that begin with every subset, for inclusion and exclusion.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Literal

from estimation import validation as check
from estimation.allocation import neyman_allocation
from estimation.results import Estimate, Interval, critical_point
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


@dataclass(frozen=True)
class ScreeningLikelihood:
    """`cells` is the maximum over possible shares. `unconstrained` is eq 18, whose P00 can be negative.

    If only one arm has a unit that failed a test, the maximum need not be unique. Then `unique` is false
    and both are the cells of G2, the first kept within range.
    """

    cells: tuple[float, ...]
    unconstrained: tuple[float, ...]
    unique: bool


def screening_likelihood(arm1: Iterable[int], arm2: Iterable[int]) -> ScreeningLikelihood:
    """All four shares by maximum likelihood: Ghosh (1966), eq 18, and the maximum on the boundary P00 = 0.

    >>> [round(share, 3) for share in screening_likelihood([5, 9, 6], [3, 6, 1]).cells]
    [0.0, 0.333, 0.4, 0.267]
    """
    passed1, seen10, stopped1 = first = checked_arm("arm1", arm1)
    passed2, seen01, stopped2 = second = checked_arm("arm2", arm2)
    n = sum(first) + sum(second)
    failed1, failed2 = seen10 + stopped1, seen01 + stopped2
    p11 = Fraction(passed1 + passed2, n)
    if failed1 and failed2:
        p10, p01 = (1 - p11) * Fraction(seen10, failed1), (1 - p11) * Fraction(seen01, failed2)
    else:
        p10, p01 = Fraction(seen10, sum(first)), Fraction(seen01, sum(second))
    free = cells = (1 - p11 - p10 - p01, p10, p01, p11)
    if free[0] < 0:
        cells = (Fraction(0), Fraction(seen10 + stopped2, n), Fraction(seen01 + stopped1, n), p11)
    return ScreeningLikelihood(
        tuple(map(float, cells)), tuple(map(float, free)), bool(failed1) == bool(failed2)
    )


def screening_likelihood_covariances(
    cells: Iterable[float], arm_sizes: Iterable[int]
) -> tuple[tuple[float, ...], ...]:
    """The large-sample covariance matrix of the four estimates: eq 19."""
    _, p10, p01, p11 = checked_cells(cells)
    n1, n2 = checked_sizes(arm_sizes, 2)
    if p11 == 1:
        raise InputError("cells", "must leave some units that fail a test")
    n, q11 = n1 + n2, 1 - p11
    across = p10 * p01 * p11 / (n * q11)
    inner = (
        ((p10 * (q11 - p10) / n1 + p10**2 * p11 / n) / q11, across, -p10 * p11 / n),
        (across, (p01 * (q11 - p01) / n2 + p01**2 * p11 / n) / q11, -p01 * p11 / n),
        (-p10 * p11 / n, -p01 * p11 / n, p11 * q11 / n),
    )
    # P00 is 1 less the other three.
    edge = [-sum(row) for row in inner]
    return ((-sum(edge), *edge), *((first, *row) for first, row in zip(edge, inner, strict=True)))


@dataclass(frozen=True)
class ThreeCharacters(Estimate):
    """The share that would fail all three tests, and unbiased estimates of the `cells`, keyed by ABC."""

    cells: dict[str, float]


def three_character_estimate(
    arms: Sequence[Iterable[int]], *, population: int | None = None
) -> ThreeCharacters:
    """The share that would fail all of three tests: Ghosh (1966), eq 21, with an unbiased variance.

    >>> round(three_character_estimate([[4, 2, 3, 11], [5, 1, 4, 10], [3, 2, 5, 10]]).value, 2)
    0.2
    """
    check.length("arms", arms, 3, "for the orders ABC, BCA and CAB")
    counts = [checked_arm("arms", arm, 3) for arm in arms]
    n = sum(map(sum, counts))
    p111 = sum(arm[0] for arm in counts) / n
    p110, p011, p101 = (arm[1] / sum(arm) for arm in counts)
    e1, e2, e3 = (arm[2] / sum(arm) for arm in counts)
    variance = math.fsum(
        arm_variance(arm[2] / sum(arm), arm[0] / sum(arm), sum(arm) / n) / (sum(arm) - 1) for arm in counts
    )
    p000 = finite_estimate(1 - e1 - e2 - e3 - p111, variance, population, n)
    cells = {"000": p000.value, "100": e1 - p101, "010": e2 - p110, "001": e3 - p011}
    cells |= {"110": p110, "011": p011, "101": p101, "111": p111}
    return ThreeCharacters(p000.value, p000.variance, cells, bounds=p000.bounds)


def three_character_variance(
    events: Iterable[float], passes_all: float, arm_sizes: Iterable[int], *, population: int | None = None
) -> float:
    """The true variance of that estimate: eq 22.

    `events` are each arm's chances of passing its first test and failing its second.
    """
    events = check.numbers("events", events, 0, 1)
    check.length("events", events, 3, "one for each arm")
    fails_all = 1 - math.fsum(events) - check.probability("passes_all", passes_all)
    if fails_all < -1e-9:
        raise InputError("events", "and the share that passes every test add up to more than 1")
    sizes = checked_sizes(arm_sizes, 3)
    n = sum(sizes)
    variance = math.fsum(arm_variance(e, passes_all, m / n) / m for e, m in zip(events, sizes, strict=True))
    return finite_variance(variance, fails_all, population, n)


def screening_allocation(events: Iterable[float], total: int) -> tuple[int, ...]:
    """The best split between two arms (for G2) or three, with at least 2 in each: the paper's section 5.

    `events` are each arm's chances of passing its first test and failing its second: for two, P10 and P01.

    >>> screening_allocation([0.05, 0.2, 0.4], 60)
    (12, 22, 26)
    """
    events = check.numbers("events", events, 0, 1)
    if len(events) not in (2, 3) or math.fsum(events) > 1 + 1e-9:
        raise InputError("events", "needs 2 or 3 chances that add up to at most 1")
    return neyman_allocation([math.sqrt(e * (1 - e)) for e in events], total, minimum=2)


def cyclic_bounds(arms: Sequence[Iterable[int]]) -> Interval:
    """Unbiased estimates of the bounds on the share that would fail every test, from one arm per rotation.

    Up to three characters the two meet. Beyond that, rotations cannot identify the share, whatever the
    sample size: use `screening_orders`. The bounds carry no allowance for sampling error.
    """
    k = len(arms)
    if k < 2:
        raise InputError("arms", f"needs at least 2 arms; got {k}")
    counts = [checked_arm("arms", arm, k) for arm in arms]
    fails_some = 1 - sum(arm[0] for arm in counts) / sum(map(sum, counts))
    runs = math.fsum(arm[-2] / sum(arm) for arm in counts)
    return Interval(fails_some - runs, fails_some - runs / (k // 2))


# Ten characters already need 252 arms.
MOST_CHARACTERS = 10


def rotations(k: int) -> list[tuple[int, ...]]:
    return [tuple((start + step) % k for step in range(k)) for start in range(k)]


def screening_orders(characters: int) -> tuple[tuple[int, ...], ...]:
    """The fewest testing orders such that every subset of the characters opens one of them.

    Characters are numbered from 0. Two or three give the paper's rotations; more give one order for each
    chain of a symmetric chain decomposition.

    >>> screening_orders(3)
    ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    """
    k = check.count("characters", characters, 2, MOST_CHARACTERS)
    if k <= 3:
        return tuple(rotations(k))
    # A chain is its smallest subset and the characters then added one by one.
    chains: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), (0,))]
    for new in range(1, k):
        longer = [(base, (*added, new)) for base, added in chains]
        chains = longer + [((*base, new), added[:-1]) for base, added in chains if added]
    openings = [base + added for base, added in chains]
    return tuple(sorted((*opening, *(c for c in range(k) if c not in opening)) for opening in openings))


def screening_scores(
    orders: Sequence[Iterable[int]], arm_sizes: Iterable[int]
) -> tuple[tuple[float, ...], ...]:
    """What a unit scores for each outcome, arm by arm, in the order of the arm's counts.

    The estimate is the sum over arms of the mean score.
    """
    sequences = [check.counts("orders", order) for order in orders]
    k = len(sequences[0]) if sequences else 0
    if not 2 <= k <= MOST_CHARACTERS or any(sorted(order) != list(range(k)) for order in sequences):
        raise InputError("orders", f"must each hold the same 2 to {MOST_CHARACTERS} characters, once each")
    sizes = check.counts("arm_sizes", arm_sizes, 1)
    check.length("arm_sizes", sizes, len(sequences), "one for each order")
    openings = [[frozenset(order[:j]) for j in range(k + 1)] for order in sequences]
    units: Counter[frozenset[int]] = Counter()
    for subsets, size in zip(openings, sizes, strict=True):
        units.update(dict.fromkeys(subsets, size))
    if len(units) < 2**k:
        raise InputError(
            "orders",
            f"begin with only {len(units)} of the {2**k} subsets of characters, so no estimate exists",
        )
    return tuple(
        tuple(accumulate((-1) ** j * size / units[subset] for j, subset in enumerate(subsets)))[::-1]
        for subsets, size in zip(openings, sizes, strict=True)
    )


def many_character_estimate(
    orders: Sequence[Iterable[int]], arms: Sequence[Iterable[int]], *, population: int | None = None
) -> Estimate:
    """The share that would fail every test, for any number of tests. For two it is Ghosh's G1.

    Each arm's counts run from the units that passed every test down to those that failed the first.
    The estimate and its variance are unbiased, but precision falls quickly as characters are added.
    """
    sequences = [tuple(order) for order in orders]
    check.length("arms", arms, len(sequences), "one for each order")
    counts = [checked_arm("arms", arm, len(order)) for arm, order in zip(arms, sequences, strict=True)]
    sizes = [sum(arm) for arm in counts]
    means, variances = [], []
    for arm, size, scores in zip(counts, sizes, screening_scores(sequences, sizes), strict=True):
        outcomes = list(zip(arm, scores, strict=True))
        mean = math.fsum(units * score for units, score in outcomes) / size
        means.append(mean)
        variances.append(
            math.fsum(units * (score - mean) ** 2 for units, score in outcomes) / (size - 1) / size
        )
    return finite_estimate(math.fsum(means), math.fsum(variances), population, sum(sizes))


def screening_interval(
    arms: Sequence[Iterable[int]],
    confidence: float = 0.95,
    *,
    orders: Sequence[Iterable[int]] | None = None,
    population: int | None = None,
) -> Interval:
    """The interval around G2 (two arms), eq 21 (three), or with `orders` the many-character estimate.

    An outcome that no unit happened to have adds nothing to the estimated variance, so a plain normal
    interval is too short when outcomes are rare. Here the variance is taken as if every outcome had been
    seen z^2 / 4 times more (about once), and the upper limit is measured from the clipped estimate.

    >>> [round(limit, 3) for limit in screening_interval([[100, 0, 0], [100, 0, 0]])]
    [0.0, 0.019]
    """
    sequences = [tuple(order) for order in orders or ()]
    if not sequences and len(arms) not in (2, 3):
        raise InputError("orders", "is needed unless there are two or three arms in rotation")
    counts = [checked_arm("arms", arm, len(sequences[0]) if sequences else len(arms)) for arm in arms]
    sizes = [sum(arm) for arm in counts]
    if sequences:
        scores = screening_scores(sequences, sizes)
    else:
        # Each arm's part of the leading 1 is spread over its outcomes.
        weights = [size / sum(sizes) for size in sizes]
        scores = tuple((0, *[w] * (len(arms) - 2), w - 1, w) for w in weights)

    z = critical_point(confidence)
    value = variance = 0.0
    for arm, size, arm_scores in zip(counts, sizes, scores, strict=True):
        value += math.fsum(units * score for units, score in zip(arm, arm_scores, strict=True)) / size
        padded = [(units + z**2 / 4, score) for units, score in zip(arm, arm_scores, strict=True)]
        total = math.fsum(units for units, _ in padded)
        mean = math.fsum(units * score for units, score in padded) / total
        variance += math.fsum(units * (score - mean) ** 2 for units, score in padded) / total / (size - 1)
    share = min(max(value, 0.0), 1.0)
    margin = z * math.sqrt(finite_variance(variance, share, population, sum(sizes)))
    return Interval(max(share - margin, 0.0), min(share + margin, 1.0))
