"""The dual-system estimate from two lists' estimated figures."""

import math

from estimation.matching_error.population import dual_system
from estimation.replication import jackknife_leave_outs
from estimation.results import critical_point
from estimation.survey.solution import Figure, Solution


def population(
    solution: Solution, first: int, second: int, confidence: float
) -> tuple[Figure, Figure] | None:
    """All the entities, and those on neither list. None if the overlap may be 0, which bounds nothing."""
    design = solution.layout.design
    survey, census = sorted((first, second), key=lambda place: design.rank[place])
    both = 1 << survey | 1 << census
    rate, counted, surveyed = (
        solution.share(both, survey),
        solution.count(1 << census),
        solution.count(1 << survey),
    )
    shared = solution.count(both)
    if rate.low <= 0 or shared.value < 1:
        return None

    plain = surveyed.value * counted.value / shared.value
    size = plain
    left = solution.layout.counts + solution.leave_outs
    if left[:, both].min() > shared.value / 2:
        size = jackknife_leave_outs(
            plain, (left[:, 1 << survey] * left[:, 1 << census] / left[:, both]).tolist()
        ).value
    union = surveyed.value + counted.value - shared.value
    size = max(size, union)

    # Even whole lists catch their entities by chance. This is the classical relative variance.
    capture = (1 - shared.value / surveyed.value) * (1 - shared.value / counted.value) / shared.value
    chance = critical_point(confidence) * math.sqrt(max(capture, 0.0))
    down = math.hypot(math.log(rate.high / rate.value), math.log(counted.value / counted.low), chance)
    up = math.hypot(math.log(rate.value / rate.low), math.log(counted.high / counted.value), chance)
    rate_variance = rate.se**2 + rate.value**2 * max(capture, 0.0)
    se = math.hypot(dual_system(counted.value, rate.value, rate_variance).se, counted.se / rate.value)
    low = min(max(math.floor(size * math.exp(-down)), counted.low, surveyed.low), size)
    high = max(math.ceil(size * math.exp(up)), size)
    # The union moves with the total, only less, so the total's margins are enough for the difference.
    neither = Figure(size - union, max(low - union, 0.0), high - union, se)
    return Figure(size, float(low), float(high), se), neither
