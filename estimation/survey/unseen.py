"""Allowances for what no matcher and no reviewer could see.

A match is hidden if its records have no field in common: an email address says nothing about a postal one.
What such lists share is only bounded: at least those whom a third list ties together, and at most all of the
smaller remainder (the Fréchet bounds).

Repeats are hidden on a list that is only at hand as a sample, whose records were looked up in whole lists.
A sample of a share f of the rows holds both records of a repeated entity with chance f squared, so it shows
almost none of the repeats. Goodman's unbiased weights count each repeat that it does show 1 / f squared
times, against that entity's own lists. With 2,000 of 100,000 rows, one repeat then moves a quarter's overlap
by a tenth. Here the few repeats seen give one rate for the list, which shared entities depart from only as
far as the sample shows.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimation.survey.design import Design, Outcomes
from estimation.survey.groups import Floats, exact_cells, members
from estimation.survey.margins import SCENARIO_CONFIDENCE, Margins, in_squares, scenario_margins
from estimation.survey.solution import Solution

NEARLY_ALL = 0.9
"""Where this share of pairs can be compared, the rest widen the interval but need no warning."""
AS_GOOD_AS_ALL = 0.995
"""Past this share, the rest would not show in an interval."""

_UNEVEN = 1.5
"""Records that lack the field may be shared this many times as often as those that have it. A judgement."""
_NONE_SEEN = 3.0
"""The rule of three: with none found, this many could have been."""
_TAILS = np.array([1 - SCENARIO_CONFIDENCE, 1 + SCENARIO_CONFIDENCE]) / 2
_EVEN_REPEATS = 8.0
"""The weight, in repeats seen, of the beta prior that shared entities are repeated as often as others.

It is a judgement. With a quarter shared, it allows the shared ones from a seventh to over twice the rate.
"""


def most_hidden(found: float, comparable: float, ceiling: float) -> float:
    """The most matches that are hidden, where only a share `comparable` of pairs could show one."""
    if comparable >= AS_GOOD_AS_ALL:
        return 0.0
    return min((found + _NONE_SEEN) * (1 / comparable - 1) * _UNEVEN, ceiling) if comparable else ceiling


def with_hidden_matches(solution: Solution, comparable: Floats) -> Solution:
    """Widen the intervals. `comparable` is lists by lists: the share of pairs with a field in common."""
    vector = solution.vector
    if comparable.min() >= AS_GOOD_AS_ALL:
        return solution
    groups, cells = np.arange(vector.design.masks), exact_cells(vector.counts)
    filled = [int(group) for group in groups[1:] if cells[group] >= 0.5]
    # For each cell and list: how well its entities can be compared with that list, by their best record.
    best = {group: comparable[members(group)].max(axis=0) for group in filled}
    below, above = np.zeros((2, len(vector.change(cells))))
    for cell_a in filled:
        for cell_b in (cell_b for cell_b in filled if cell_b < cell_a and not cell_b & cell_a):
            ceiling = min(solution.cell(cell_a).high, solution.cell(cell_b).high)
            hidden = most_hidden(max(cells[cell_a | cell_b], 0), best[cell_a][members(cell_b)].max(), ceiling)
            if hidden:
                # Each hidden match makes one entity on both sets of lists out of one on each.
                both, first, second = (groups & ~cell == 0 for cell in (cell_a | cell_b, cell_a, cell_b))
                change = vector.change(hidden * (1.0 * both - first - second) * (groups > 0))
                below, above = below + np.maximum(-change, 0), above + np.maximum(change, 0)
    margins = Margins(below, above, np.zeros(len(below)))
    return replace(solution, sources=solution.sources | {"incomparable": margins})


@dataclass(frozen=True)
class _SampleRepeats:
    """The entities in one list's sample."""

    fraction: float
    entities: float
    repeated: float
    shared: float
    repeated_and_shared: float

    @classmethod
    def on(cls, design: Design, linked: Outcomes, place: int) -> "_SampleRepeats":
        copies = linked.copies[design.list_of[linked.record] == place]
        part, repeated, shared = 1 / copies[:, place], copies[:, place] > 1, (copies > 0).sum(axis=1) > 1
        sums = (float(part[chosen].sum()) for chosen in (repeated, shared, repeated & shared))
        return cls(float(design.sampled[place] / design.rows[place]), float(part.sum()), *sums)

    def if_geometric(self, repeated: float) -> float:
        """The list's distinct count over the sample's weighted one, if copies are geometric in number."""
        odds = repeated / max(self.entities - repeated, 0.5)
        return self.fraction * (1 + odds) / (self.fraction + odds)

    def if_equal(self, repeated: float) -> float:
        """The same at its least: copies come in pairs or, if there are too many for that, in equal sets."""
        unseen = repeated / self.entities * (1 / self.fraction - 1)
        return min(max(1 - unseen, 1 / (1 + 2 * unseen), self.fraction), self.if_geometric(repeated))

    def ratios(self) -> tuple[float, float, float]:
        """That ratio, and its ends from the Jeffreys limits of the number of repeated entities seen."""
        from scipy.special import gammaincinv

        # The binomial standard error of repeated / f^2, as a multiple of the Poisson one of the unseen part.
        stretch = np.sqrt((1 + self.fraction) / (1 - self.fraction))
        fewest, most = self.repeated + (gammaincinv(self.repeated + 0.5, _TAILS) - self.repeated) * stretch
        fewest = max(fewest, 0.0) if self.repeated else 0.0
        return self.if_geometric(self.repeated), self.if_equal(most), self.if_geometric(fewest)

    def relative_rates(self) -> tuple[float, float, float]:
        """The repeat rate of shared entities over that of all, and its ends, from a beta posterior."""
        from scipy.special import betaincinv

        share = self.shared / self.entities
        if not 1e-9 < share < 1 - 1e-9:
            return 1.0, 1.0, 1.0
        theirs = self.repeated_and_shared + _EVEN_REPEATS * share
        others = self.repeated + _EVEN_REPEATS - theirs
        low, high = betaincinv(theirs, others, _TAILS) / share
        return theirs / (theirs + others) / share, low, high


def with_unseen_repeats(solution: Solution, linked: Outcomes, confidence: float) -> Solution:
    """The figures less the repeats that samples do not show. Between samples, Goodman's weights did that."""
    design = solution.vector.design
    for place in np.flatnonzero(design.looked_up_samples):
        solution = _for_one_list(
            solution, _SampleRepeats.on(design, linked, int(place)), int(place), confidence
        )
    return solution


def _for_one_list(solution: Solution, seen: _SampleRepeats, place: int, confidence: float) -> Solution:
    design, raw = solution.vector.design, solution.vector.raw_counts

    def factors(ratio: float, relative_rate: float) -> Floats:
        of_overlaps = max(1 - (1 - ratio) * relative_rate, seen.fraction)
        return np.where(design.member[:, place], np.where(design.group_size > 1, of_overlaps, ratio), 1)

    (ratio, *other_ratios), (relative_rate, *other_rates) = seen.ratios(), seen.relative_rates()
    vector = replace(solution.vector, raw_counts=raw * factors(ratio, relative_rate))
    scenarios = (
        [raw * factors(other, relative_rate) for other in other_ratios],
        [raw * factors(ratio, other) for other in other_rates],
    )
    errors = [
        scenario_margins(vector.change(np.array(ends) - vector.raw_counts), confidence) for ends in scenarios
    ]
    # A count's margins shrink with it. Those of the figures made from several counts are left as they were.
    scale = np.ones(len(errors[0].below))
    scale[: design.masks] = factors(ratio, relative_rate)
    sources = {
        source: Margins(margins.below * scale, margins.above * scale, margins.variance * scale**2)
        for source, margins in solution.sources.items()
    }
    sources["sampling"] = in_squares([sources["sampling"], *errors])
    return replace(solution, vector=vector, sources=sources, certain=None)
