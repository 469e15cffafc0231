"""The matcher against the review, as a weighted rematch study: Biemer (1988), eqs 19-29."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.decisions import Flags
from estimation.survey.groups import Floats
from estimation.survey.margins import Steps
from estimation.survey.reviewed import Review
from estimation.survey.solution import Figure

# Each figure is a ratio of sums over the four cells of the table.
_FALSE_NON_MATCH = (0, 0, 1, 0), (1, 0, 1, 0)
_FALSE_MATCH = (0, 1, 0, 0), (0, 1, 0, 1)
_NET = (0, 1, -1, 0), (1, 1, 1, 1)
_GROSS = (0, 1, 1, 0), (1, 1, 1, 1)

_Cells = tuple[int, int, int, int]


@dataclass(frozen=True)
class Comparison:
    """Of the chosen cases' searches of longer lists, which are those that the overlaps rest on."""

    review: Review
    chosen: Flags

    @cached_property
    def by_case(self) -> Floats:
        """Searches that matched for both, for the matcher only, for the review only, and for neither."""
        cases = self.review.cases
        linked = self.review.linked.copies[cases.record] > 0
        confirmed = cases.by_search(self.review.accepted) > 0
        cells = [linked & confirmed, linked & ~confirmed, ~linked & confirmed, ~linked & ~confirmed]
        searches = cases.longer & self.chosen[:, None]
        return np.column_stack([(cell & searches).sum(axis=1) for cell in cells]).astype(np.float64)

    @property
    def reviewed(self) -> int:
        return int(np.count_nonzero(self.by_case.sum(axis=1)))

    @cached_property
    def table(self) -> Floats:
        return np.asarray(
            (self.by_case * (self._weight * self.review.subsample.expansion)[:, None]).sum(axis=0)
        )

    def false_non_match(self) -> Figure | None:
        return self._ratio(*_FALSE_NON_MATCH)

    def false_match(self) -> Figure | None:
        return self._ratio(*_FALSE_MATCH)

    def net_difference(self) -> Figure | None:
        return self._ratio(*_NET)

    def gross_difference(self) -> Figure | None:
        return self._ratio(*_GROSS)

    @property
    def _weight(self) -> Floats:
        return self.review.design.weight[self.review.cases.record]

    def _ratio(self, top: _Cells, bottom: _Cells) -> Figure | None:
        base = float((self.table * bottom).sum())
        if not base:
            return None
        value = float((self.table * top).sum()) / base
        effect = (np.array(top) - value * np.array(bottom)) / base
        subsample = self.review.subsample
        scores = (self.by_case * effect).sum(axis=1) * self._weight
        # A record not reviewed may differ from those that were in the review's answer, not in the matcher's.
        flips = effect[[1, 0, 3, 2]] - effect
        unreviewed = (self._weight * (subsample.expansion - 1))[:, None] * (self.by_case > 0)
        moves = unreviewed.max(axis=0) * flips
        steps = Steps(np.array([max(-moves.min(), 0.0)]), np.array([max(moves.max(), 0.0)]))
        margins = subsample.margins(scores[:, None], steps, self.review.confidence)
        low, high = value - float(margins.below[0]), value + float(margins.above[0])
        return Figure(value, max(low, float(min(top))), min(high, 1.0), float(np.sqrt(margins.variance[0])))
