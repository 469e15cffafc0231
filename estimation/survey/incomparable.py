"""An allowance for the matches that nobody could find, because the two records have no field in common.

An email address says nothing about a postal one. What such lists share is only bounded: at least those whom a
third list ties together, and at most all of the smaller remainder (the Fréchet bounds).
"""

from dataclasses import replace

import numpy as np

from estimation.survey.groups import Floats, exact_cells, members
from estimation.survey.margins import Margins
from estimation.survey.solution import Solution

NEARLY_ALL = 0.9
"""Where this share of pairs can be compared, the rest widen the interval but need no warning."""
AS_GOOD_AS_ALL = 0.995
"""Past this share, the rest would not show in an interval."""

_UNEVEN = 1.5
"""Records that lack the field may be shared this many times as often as those that have it. A judgement."""
_NONE_SEEN = 3.0
"""The rule of three: with none found, this many could have been."""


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
