"""How many of the rows to be mailed still belong on a suppression list. See docs/explanation/new-names.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimation.results import critical_point
from estimation.survey.margins import Steps, skewed_margins
from estimation.survey.unseen import NEARLY_ALL, most_hidden
from matchers.records import Wide
from pipeline.results.figures import Estimate

_MISJUDGED = 3.0
"""The factor by which the matcher's count of faint matches may be out, either way.

On invented mailing lists of 20,000 and 100,000 rows, the true count was up to 2.7 times the expected one.
"""
_UNSUSPECTED = 0.05
"""Matches that leave no sign at all, for each one found. Two real lists of renamed colleges had about 5%."""


@dataclass(frozen=True)
class ListOutcome:
    """How one suppression list fared. The arrays and the mapping are by list."""

    rows: int
    unused: int
    """The rows that were used, and those that could not be."""
    found: Wide
    """The entities that it surely keeps out."""
    checkable: Mapping[int, float]
    """For each list to be mailed, the share of its rows that can be compared with this one."""
    unseen: float
    """The share of its matches that the search for candidates is thought to miss."""

    def unchecked(self, sizes: Wide) -> tuple[float, float]:
        """The likely and the greatest number of its entities that could not be looked for.

        An unused row is taken to be on the lists as often as a used one, and at most each of them is.
        """
        found = int(self.found.sum())
        rate = found / max(sum(share * sizes[index] for index, share in self.checkable.items()), 1)
        likely, most = self.unused * min((found + 0.5) / (self.rows + 1), 1), float(self.unused)
        for index, share in self.checkable.items():
            if share < NEARLY_ALL:
                ceiling = min(max(self.rows - found, 0), int(sizes[index]))
                likely += min(rate * (1 - share) * sizes[index], ceiling)
                most += most_hidden(self.found[index], share, ceiling)
        return likely, max(likely, most)


def slipped_through(
    faint: float, checks: Sequence[ListOutcome], sizes: Wide, kept: int, confidence: float
) -> Estimate:
    """`faint` is the sum of the kept entities' probabilities of a match, and `sizes` the lists' rows."""
    expected = faint + sum(float(one.found.sum()) * one.unseen / (1 - one.unseen) for one in checks)
    unchecked, most_unchecked = np.sum([one.unchecked(sizes) for one in checks], axis=0).tolist()
    means = np.array([expected / _MISJUDGED, expected * _MISJUDGED])
    poisson = skewed_margins(means, means, Steps(np.zeros(2), np.ones(2)), confidence)
    value = min(expected + unchecked, float(kept))
    low = min(max(math.floor(means[0] - poisson.below[0]), 0), value)
    unsuspected = _UNSUSPECTED * sum(float(one.found.sum()) for one in checks)
    above = math.hypot(means[1] + poisson.above[1] - expected, unsuspected)
    high = min(math.ceil(expected + above + most_unchecked), kept)
    se = (high - low) / (2 * critical_point(confidence))
    return {"value": value, "low": float(low), "high": float(high), "se": se}
