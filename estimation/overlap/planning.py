"""How many records to draw from each list, and from each stratum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from estimation import validation as check
from estimation.allocation import neyman_allocation
from estimation.overlap.inference import overlap_variance
from estimation.validation import InputError


@dataclass(frozen=True)
class OverlapPlan:
    """Whole sample sizes, with their cost and their exact coefficient of variation."""

    sample_sizes: tuple[int, ...]
    unrounded_sizes: tuple[float, ...]
    cost: float
    cv: float
    expected_matches: float


def overlap_cost(sample_sizes: Iterable[float], costs: Iterable[float], pair_cost: float = 0.0) -> float:
    """The cost of drawing the samples and comparing every pair of records across them: eq 59."""
    sizes = check.numbers("sample_sizes", sample_sizes, 0)
    costs = check.numbers("costs", costs, 0)
    check.length("costs", costs, len(sizes), "one for each list")
    pairs = math.fsum(first * second for first, second in combinations(sizes, 2))
    drawing = math.fsum(size * cost for size, cost in zip(sizes, costs, strict=True))
    return drawing + check.number("pair_cost", pair_cost, 0) * pairs


def overlap_plan(
    list_sizes: Iterable[int],
    overlap: float,
    *,
    cv: float | None = None,
    budget: float | None = None,
    costs: Iterable[float] | None = None,
    pair_cost: float = 0.0,
) -> OverlapPlan:
    """Independent samples that reach a coefficient of variation `cv`, or that spend a `budget`.

    Deming and Glasser (1959), eqs 60-62: spend the same on drawing from each list. `overlap` is a guess.
    The Poisson variance behind the rule errs on the safe side. A list too short for its part is taken
    whole, and no sample is smaller than 2.

    >>> overlap_plan([40_000, 20_000], 2000, cv=0.5, costs=[0.5, 0.25]).sample_sizes
    (895, 1789)
    """
    lists = check.counts("list_sizes", list_sizes, 1)
    if not lists:
        raise InputError("list_sizes", "is empty")
    overlap = check.number("overlap", check.positive("overlap", overlap), 0, min(lists))
    prices = (1.0,) * len(lists) if costs is None else tuple(check.positive("costs", cost) for cost in costs)
    check.length("costs", prices, len(lists), "one for each list")

    def sizes_at(spend: float) -> tuple[float, ...]:
        return tuple(min(max(spend / price, 2), size) for price, size in zip(prices, lists, strict=True))

    def enough(spend: float) -> bool:
        if cv is not None:
            return overlap * _fraction(lists, sizes_at(spend)) * cv**2 >= 1
        return budget is not None and overlap_cost(sizes_at(spend), prices, pair_cost) >= budget

    _check_aim(cv, budget, overlap_cost(sizes_at(0), prices, pair_cost))
    low, high = 0.0, 2 * max(price * size for price, size in zip(prices, lists, strict=True))
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if enough(middle) else (middle, high)
    unrounded = sizes_at(high)
    sizes = tuple(_whole(size, up=cv is not None) for size in unrounded)
    return OverlapPlan(
        sizes,
        unrounded,
        overlap_cost(sizes, prices, pair_cost),
        math.sqrt(overlap_variance(lists, sizes, overlap)) / overlap,
        overlap * _fraction(lists, sizes),
    )


def search_plan(
    list_size: int, overlap: float, *, cv: float | None = None, budget: float | None = None, cost: float = 1.0
) -> OverlapPlan:
    """The sample of one list to look up in the whole of the others, at `cost` a record: eq 18.

    >>> search_plan(20_000, 2000, cv=0.05).sample_sizes
    (3051,)
    """
    list_size = check.count("list_size", list_size, 1)
    overlap = check.number("overlap", check.positive("overlap", overlap), 0, list_size)
    fewest = min(2, list_size)
    _check_aim(cv, budget, fewest * check.positive("cost", cost))
    if budget is not None:
        wanted = budget / cost
    elif cv is not None and overlap < list_size:
        wanted = list_size / (1 + (list_size - 1) * cv**2 * overlap / (list_size - overlap))
    else:
        wanted = fewest
    unrounded = min(max(wanted, fewest), list_size)
    size = _whole(unrounded, up=cv is not None)
    reached = math.sqrt(overlap_variance([list_size], [size], overlap)) / overlap
    return OverlapPlan((size,), (unrounded,), size * cost, reached, overlap * size / list_size)


def stratum_weights(
    list_sizes: Sequence[Iterable[int]], overlaps: Iterable[float] | None = None
) -> tuple[float, ...]:
    """The weights by which to share each sample among strata: eq 75, (D M N)^(1/3) for two lists.

    `list_sizes` has one row per stratum. For L lists the root is the (L + 1)th. Without guessed
    `overlaps`, each is taken to be in proportion to the stratum's shortest list.
    """
    strata = [check.counts("list_sizes", row, 1) for row in list_sizes]
    if not strata or not strata[0]:
        raise InputError("list_sizes", "has no strata")
    for row in strata:
        check.length("list_sizes", row, len(strata[0]), "one for each list, in every stratum")
    guesses = [min(row) for row in strata] if overlaps is None else list(overlaps)
    check.length("overlaps", guesses, len(strata), "one for each stratum")
    return tuple(
        math.pow(check.number("overlaps", guess, 0, min(row)) * math.prod(row), 1 / (len(row) + 1))
        for guess, row in zip(guesses, strata, strict=True)
    )


def stratified_overlap_allocation(
    list_sizes: Sequence[Sequence[int]], sample_sizes: Iterable[int], overlaps: Iterable[float] | None = None
) -> tuple[tuple[int, ...], ...]:
    """Each list's sample shared among strata by eq 75: one row per stratum, as in `list_sizes`.

    Every size is between 2 and that of its stratum.
    """
    weights = stratum_weights(list_sizes, overlaps)
    totals = check.counts("sample_sizes", sample_sizes, 1)
    check.length("sample_sizes", totals, len(list_sizes[0]), "one for each list")
    columns = []
    for total, limits in zip(totals, zip(*list_sizes, strict=True), strict=True):
        check.count("sample_sizes", total, sum(min(2, limit) for limit in limits), sum(limits))
        columns.append(neyman_allocation(weights, total, minimum=2, limits=limits))
    return tuple(zip(*columns, strict=True))


def stratified_search_allocation(
    stratum_sizes: Iterable[int], sample_size: int, overlaps: Iterable[float]
) -> tuple[int, ...]:
    """One list's sample shared among strata by Neyman's rule, for searching the whole of the others."""
    sizes, guesses = check.counts("stratum_sizes", stratum_sizes, 1), list(overlaps)
    check.length("overlaps", guesses, len(sizes), "one for each stratum")
    check.count("sample_size", sample_size, sum(min(2, size) for size in sizes), sum(sizes))
    weights = [
        math.sqrt(check.number("overlaps", guess, 0, size) * (size - guess))
        for guess, size in zip(guesses, sizes, strict=True)
    ]
    return neyman_allocation(weights, sample_size, minimum=2, limits=sizes)


def _check_aim(cv: float | None, budget: float | None, least_cost: float) -> None:
    if (cv is None) == (budget is None):
        raise InputError("cv", "or budget must be given, but not both")
    if cv is not None:
        check.positive("cv", cv)
    if budget is not None and check.number("budget", budget) < least_cost:
        raise InputError("budget", f"must be at least {least_cost:,.6g}, for samples of 2; got {budget:,.6g}")


def _fraction(list_sizes: Sequence[int], sample_sizes: Sequence[float]) -> float:
    return math.prod(drawn / size for size, drawn in zip(list_sizes, sample_sizes, strict=True))


def _whole(size: float, *, up: bool) -> int:
    """Round up to reach a precision, down to keep within a budget; never for rounding error alone."""
    size = round(size, 7)
    return math.ceil(size) if up else math.floor(size)
