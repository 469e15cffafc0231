"""Sharing a whole number of units among strata."""

import heapq
import math
from collections.abc import Iterable, Sequence

from estimation import validation as check
from estimation.validation import InputError


def neyman_allocation(
    weights: Iterable[float], total: int, *, minimum: int = 1, limits: Iterable[int] | None = None
) -> tuple[int, ...]:
    """The whole sizes m_i, adding up to `total`, that minimise sum(weights_i^2 / m_i).

    This is the integer form of Neyman (1938), eq 41: sizes in proportion to the weights, which are
    usually a stratum's size times its standard deviation. No stratum gets more than its limit, nor
    fewer than `minimum` unless its limit is lower. A `total` above all the limits takes everything.

    >>> neyman_allocation([1, 4, 4], 90, limits=[100, 100, 20])
    (14, 56, 20)
    """
    weights = check.numbers("weights", weights, 0)
    total = check.count("total", total)
    minimum = check.count("minimum", minimum, 1)
    most = (max(total, minimum),) * len(weights) if limits is None else check.counts("limits", limits)
    check.length("limits", most, len(weights), "one for each weight")
    least = [min(minimum, limit) for limit in most]
    if total < sum(least):
        raise InputError(
            "total", f"must be at least {sum(least):,}, for {minimum} in each stratum; got {total:,}"
        )
    if total >= sum(most):
        return most

    # Strata of no weight gain nothing from more units, so they share only what the others cannot take.
    useful = [high if weight else low for weight, low, high in zip(weights, least, most, strict=True)]
    if total >= sum(useful):
        return _apportion([1.0] * len(weights), total, useful, most)
    largest = max(weights)
    return _apportion([max(weight / largest, 1e-100) for weight in weights], total, least, useful)


def _apportion(
    weights: Sequence[float], total: int, least: Sequence[int], most: Sequence[int]
) -> tuple[int, ...]:
    """Give each further unit to the stratum where it lowers the variance most, from a head start."""

    def sizes_at(scale: float) -> list[int]:
        # Unit m + 1 is worth taking while m (m + 1) < (scale * weight)^2.
        return [
            min(max(math.ceil(math.hypot(0.5, scale * weight) - 0.5), low), high)
            for weight, low, high in zip(weights, least, most, strict=True)
        ]

    sizes, below, above = list(least), 0.0, 2 * total / min(weights)
    scale = total / math.fsum(weights)
    while total - sum(sizes) > 2 * len(sizes) and below < scale < above:
        trial = sizes_at(scale)
        if sum(trial) <= total:
            sizes, below = trial, scale
        else:
            above = scale
        scale = min(2 * scale, (below + above) / 2)

    def entry(stratum: int) -> tuple[float, int]:
        return -weights[stratum] / math.sqrt(sizes[stratum] * (sizes[stratum] + 1)), stratum

    queue = sorted(entry(stratum) for stratum, size in enumerate(sizes) if size < most[stratum])
    for _ in range(total - sum(sizes)):
        _, stratum = heapq.heappop(queue)
        sizes[stratum] += 1
        if sizes[stratum] < most[stratum]:
            heapq.heappush(queue, entry(stratum))
    return tuple(sizes)
