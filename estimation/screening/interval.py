"""An interval for the share that would fail every test, which holds when failures are rare."""

import math
from collections.abc import Iterable, Sequence

from estimation.results import Interval, critical_point
from estimation.screening.chains import screening_scores
from estimation.screening.two import checked_arm, finite_variance
from estimation.validation import InputError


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
