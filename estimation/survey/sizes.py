"""How many records to draw: from each stratum, and from each list for a given precision."""

import math
from collections.abc import Sequence

import numpy as np

from estimation.allocation import neyman_allocation
from estimation.overlap.planning import overlap_plan
from estimation.results import critical_point
from estimation.survey.contributions import contributions
from estimation.survey.design import Design, Outcomes, add_up
from estimation.survey.groups import Floats, members

# A pilot's variance in a stratum is shrunk towards that of its list, as if by this many records, or by enough
# to hold this many matches. Otherwise a few chance matches would decide the allocation.
_POOLED_RECORDS = 20
_POOLED_MATCHES = 2


def share_out(rows: Sequence[int], size: int, weights: Sequence[float]) -> tuple[int, ...]:
    """Sizes in proportion to `weights`: two from every stratum if `size` allows, and one in any case."""
    minimum = 2 if size >= 2 * sum(min(2, count) for count in rows) or len(rows) == 1 else 1
    least = sum(min(minimum, count) for count in rows)
    return neyman_allocation(weights, max(size, least), minimum=minimum, limits=rows)


def stratum_spreads(design: Design, outcomes: Outcomes) -> Floats:
    """From a pilot, the standard deviation in each stratum of a record's part in the overlaps.

    The longest list carries no overlap, so there it is that of its part in the distinct count.
    """
    table = contributions(design, outcomes)
    longest = design.longer[design.list_of[table.record]] == 0
    used = longest | (design.group_size[table.column] > 1)
    values = add_up(table.record[used], table.expected[used], len(design.stratum))
    strata, sampled = len(design.stratum_list), np.maximum(design.stratum_sampled, 1)
    means = add_up(design.stratum, values, strata) / sampled
    squares = add_up(design.stratum, (values - means[design.stratum]) ** 2, strata)
    list_means = add_up(design.list_of, values, design.lists) / design.sampled
    list_squares = add_up(design.list_of, (values - list_means[design.list_of]) ** 2, design.lists)
    pooled = ((list_squares + 0.5) / design.sampled)[design.stratum_list]
    prior = np.maximum(_POOLED_RECORDS, _POOLED_MATCHES / pooled)
    return np.asarray(np.sqrt((squares + prior * pooled) / (sampled - 1 + prior)))


def precise_sizes(design: Design, outcomes: Outcomes, precision: float, confidence: float) -> list[int]:
    """From a pilot, sizes at which every pair's sampling margin is at most `precision` of its overlap."""
    table = contributions(design, outcomes)
    # The interval is a little skewed and ends on whole numbers, so aim slightly inside it.
    cv = precision / critical_point(confidence) / (1 + precision / 2)
    sizes = design.sampled.copy()
    for pair in map(int, np.flatnonzero(design.group_size == 2)):
        lists, parts = members(pair), table.part_in(pair)
        total = float((design.weight * parts).sum())
        squares = float(((design.weight * parts) ** 2).sum())
        # Plan for an overlap one standard error below the pilot's, which may have been lucky.
        matches = total**2 / squares if total > 0 else 0.0
        caution = 1 - 1 / math.sqrt(max(matches, 1.0))
        if total * caution < 1:
            needing = lists if design.sample_to_sample else [int(design.anchor[pair])]
            sizes[needing] = design.rows[needing]
        elif design.sample_to_sample:
            rows = design.rows[lists].astype(int).tolist()
            guess = min(total * caution, *rows)
            # The plan's Poisson variance D / f is the binomial one plus D, which matters for large samples.
            plan = overlap_plan(rows, guess, cv=math.sqrt(cv**2 + 1 / guess))
            sizes[lists] = np.maximum(sizes[lists], plan.sample_sizes)
        else:
            # At a common weight w the variance is (w - 1) times the sum of squares over the lists.
            totals = add_up(design.list_of, design.weight * parts, design.lists)
            spread = add_up(design.list_of, design.weight * parts**2, design.lists) - totals**2 / design.rows
            fraction = spread.sum() / (spread.sum() + (cv * total) ** 2 * caution)
            sizes = np.maximum(sizes, np.where(totals > 0, np.ceil(fraction * design.rows), 0))
    if not design.sample_to_sample:
        # The longest list's distinct count is a denominator, and deserves as many records as any other.
        sizes[design.longer == 0] = sizes.max()
    return [int(size) for size in np.minimum(sizes, design.rows)]
