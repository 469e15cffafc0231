"""Arms that test the characters in rotation: ABC, BCA, CAB.

An arm's counts run from the units that passed every test, through those that failed the last, down to
those that failed the first: (111, 110, 10-, 0--) in the arm's own order.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from estimation import validation as check
from estimation.allocation import neyman_allocation
from estimation.results import Estimate, Interval
from estimation.screening.two import (
    arm_variance,
    checked_arm,
    checked_sizes,
    finite_estimate,
    finite_variance,
)
from estimation.validation import InputError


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
