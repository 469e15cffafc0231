"""Any number of characters, by inclusion and exclusion over orders that begin with every subset."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate

from estimation import validation as check
from estimation.results import Estimate
from estimation.screening.two import checked_arm, finite_estimate
from estimation.validation import InputError

# Ten characters already need 252 arms.
MOST_CHARACTERS = 10


def screening_orders(characters: int) -> tuple[tuple[int, ...], ...]:
    """The fewest testing orders such that every subset of the characters opens one of them.

    Characters are numbered from 0. Two or three give the paper's rotations; more give one order for each
    chain of a symmetric chain decomposition.

    >>> screening_orders(3)
    ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    """
    k = check.count("characters", characters, 2, MOST_CHARACTERS)
    if k <= 3:
        return tuple(tuple((start + step) % k for step in range(k)) for start in range(k))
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
