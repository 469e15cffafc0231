"""Distinct names and distinct overlap, when a list may hold a name more than once."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from estimation import validation as check
from estimation.overlap.distribution import SampleSizes, inclusion
from estimation.results import Estimate, Interval
from estimation.validation import InputError

# One row per name, giving its copies in each sample; or the same rows counted, as by a Counter.
Copies = Iterable[Sequence[int]] | Mapping[tuple[int, ...], int]


def goodman_weights(list_size: int, sample_size: int, copies: int) -> tuple[float, ...]:
    """What a name counts for if the sample holds it 0, 1, ..., `copies` times (Goodman 1949).

    >>> goodman_weights(10, 5, 2)
    (0.0, 2.0, -0.5)
    """
    [(size, drawn)] = SampleSizes.checked([list_size], [sample_size]).pairs
    return tuple(map(_float, _weights(size, drawn, check.count("copies", copies, 0, drawn))))


def goodman_estimate(list_sizes: Iterable[int], sample_sizes: Iterable[int], copies: Copies) -> Estimate:
    """The distinct names on one list, or on all of several, from their copies in the samples alone.

    With repeats of at most two this is Deming and Glasser (1959), eqs 69-71. The estimate is unbiased
    if no name has more copies than its sample has records, and its variance if no two names do.
    Either can be negative. Below a sampling fraction of one half both can be wild without showing it:
    see `goodman_noise`, and prefer `counted_overlap_estimate`.

    >>> goodman_estimate([10], [5], [[1], [1], [1], [2]]).value
    5.5
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    names = _tally(samples, copies)
    tables = [
        _weights(size, drawn, min(2 * max((row[place] for row in names), default=0), drawn))
        for place, (size, drawn) in enumerate(samples.pairs)
    ]
    total = sum(
        (times * math.prod(w[i] for w, i in zip(tables, row, strict=True)) for row, times in names.items()),
        Fraction(0),
    )
    pairs = Fraction(0)
    for row, times in names.items():
        for other, other_times in names.items():
            if ordered := times * (other_times - (row == other)):
                both = zip(tables, row, other, strict=True)
                pairs += ordered * math.prod(w[i] + w[j] - w[i + j] for w, i, j in both)
    bounds = Interval(names.total(), min(samples.list_sizes))
    return Estimate(_float(total), _float(total**2 - total - pairs), bounds=bounds)


def goodman_noise(list_sizes: Iterable[int], sample_sizes: Iterable[int], copies: Iterable[int]) -> float:
    """Roughly the variance that a name with these `copies` on the full lists adds to Goodman's estimate.

    >>> round(goodman_noise([1000], [100], [5]))
    59049
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    copies = check.counts("copies", copies, 1)
    check.length("copies", copies, len(samples.pairs), "one for each list")
    odds = [(size - drawn) / drawn for size, drawn in samples.pairs]
    try:
        return math.prod(1 + against**times for against, times in zip(odds, copies, strict=True)) - 1
    except OverflowError:
        return math.inf


def counted_search_estimate(list_size: int, copies: ArrayLike, found: ArrayLike | None = None) -> Estimate:
    """The distinct names on a list, from each sampled record's `copies` on the whole of it.

    With `found`, which says whether each is on the other lists, it is the distinct overlap. The
    estimate and its variance are unbiased and never negative.

    >>> counted_search_estimate(100, [1, 1, 2, 2], found=[True, False, True, False]).value
    37.5
    """
    list_size = check.count("list_size", list_size, 1)
    repeats = np.asarray(copies, dtype=np.float64)
    if repeats.ndim != 1 or not min(2, list_size) <= len(repeats) <= list_size:
        raise InputError("copies", f"needs one count for each of 2 to {list_size:,} sampled records")
    if not np.all((repeats >= 1) & (repeats <= list_size) & (repeats == np.floor(repeats))):
        raise InputError("copies", "must be whole numbers from 1 to the size of the list")
    present = np.ones(len(repeats)) if found is None else np.asarray(found, dtype=bool)
    if present.shape != repeats.shape:
        raise InputError("found", "needs one value for each sampled record")
    scores = np.sort(present / repeats)
    unseen = list_size - len(scores)
    variance = list_size * unseen * float(scores.var(ddof=1)) / len(scores) if unseen else 0.0
    return Estimate(float(scores.sum()) * (list_size / len(scores)), variance, bounds=Interval(0, list_size))


def counted_overlap_estimate(
    list_sizes: Iterable[int],
    sample_sizes: Iterable[int],
    sample_copies: Iterable[Sequence[int]],
    list_copies: Iterable[Sequence[int]],
) -> Estimate:
    """The distinct overlap from independent samples, when copies can be counted in the full lists.

    Both tables have one row per name found in every sample and one column per list. Each combination
    of sampled copies counts 1 / (the product of the name's copies on the lists). The estimate and its
    variance are unbiased; the variance can be negative.

    >>> counted_overlap_estimate([100, 80], [50, 40], [[1, 1], [2, 1]], [[1, 1], [2, 2]]).value
    6.0
    """
    samples = SampleSizes.checked(list_sizes, sample_sizes)
    f, g = samples.chance(), samples.chance(1)
    if not g:
        raise InputError("sample_sizes", "must be at least 2, for a variance")
    seen_rows, held_rows = list(map(tuple, sample_copies)), list(map(tuple, list_copies))
    check.length("list_copies", held_rows, len(seen_rows), "one row for each row of sample_copies")
    found = _tally(samples, seen_rows, "sample_copies").total()
    second = [inclusion(size, drawn, 1) for size, drawn in samples.pairs]
    total = squares = same_name = Fraction(0)
    for (seen_row, held_row), times in Counter(zip(seen_rows, held_rows, strict=True)).items():
        seen, held = check.counts("sample_copies", seen_row), check.counts("list_copies", held_row, 1)
        check.length("list_copies", held, len(seen), "one for each list, in every row")
        if any(i > r for i, r in zip(seen, held, strict=True)):
            raise InputError(
                "sample_copies", f"has a name with copies {seen}, but the lists hold only {held}"
            )
        share = Fraction(1, math.prod(held))
        total += times * share * math.prod(seen)
        squares += times * (share * math.prod(seen)) ** 2
        same_name += (
            times * share**2 * math.prod(i + i * (i - 1) / q for i, q in zip(seen, second, strict=True))
        )
    # The variance estimate is the square of the estimate less an unbiased estimate of the true square.
    true_square = (same_name + (total**2 - squares) / g) / f
    bounds = Interval(found, min(samples.list_sizes))
    return Estimate(float(total / f), float((total / f) ** 2 - true_square), bounds=bounds)


def _weights(size: int, drawn: int, most: int) -> list[Fraction]:
    missed = [Fraction(1)]
    for i in range(1, most + 1):
        missed.append(-missed[-1] * Fraction(size - drawn + i - 1, drawn - i + 1))
    return [1 - z for z in missed]


def _tally(samples: SampleSizes, copies: Copies, name: str = "copies") -> Counter[tuple[int, ...]]:
    """How many names have each row of copies, leaving out those missing from a sample."""
    rows = copies if isinstance(copies, Mapping) else Counter(map(tuple, copies))
    names: Counter[tuple[int, ...]] = Counter()
    for row, times in rows.items():
        check.length(name, row, len(samples.pairs), "one for each list, in every row")
        names[check.counts(name, row)] += check.count(name, times)
    for place, drawn in enumerate(samples.sample_sizes):
        if (records := sum(row[place] * times for row, times in names.items())) > drawn:
            raise InputError(name, f"counts {records:,} records in a sample of only {drawn:,}")
    return Counter({row: times for row, times in names.items() if times and all(row)})


def _float(exact: Fraction | int) -> float:
    try:
        return float(exact)
    except OverflowError:
        raise InputError(
            "copies", "has a name repeated so often that Goodman's weights overflow; count its copies instead"
        ) from None
