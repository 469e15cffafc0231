"""The matcher against the review, as a weighted rematch study: Biemer (1988), eqs 19-29."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.corrections import Corrections
from estimation.survey.decisions import Flags
from estimation.survey.groups import Floats
from estimation.survey.margins import Steps
from estimation.survey.second_phase import Phase
from estimation.survey.solution import Figure
from estimation.survey.unshown import UNSHOWN_FOR_A_FAINT

# Each figure is a ratio of sums over the four cells of the table.
_FALSE_NON_MATCH = (0, 0, 1, 0), (1, 0, 1, 0)
_FALSE_MATCH = (0, 1, 0, 0), (0, 1, 0, 1)
_NET = (0, 1, -1, 0), (1, 1, 1, 1)
_GROSS = (0, 1, 1, 0), (1, 1, 1, 1)

_Cells = tuple[int, int, int, int]


@dataclass(frozen=True)
class Comparison:
    """Of the chosen cases' searches of longer lists, which are those that the overlaps rest on."""

    review: Corrections
    chosen: Flags
    confidence: float

    def _cells(self, accepted: Flags) -> list[tuple[Floats, Floats]]:
        """For each depth, the cases' cells and their factors."""
        cases = self.review.cases
        linked = self.review.linked.copies[cases.record] > 0
        searches, tables = cases.longer & self.chosen[:, None], []
        for shown, factor in cases.at_depths(accepted):
            confirmed = cases.by_search(shown) > 0
            cells = [linked & confirmed, linked & ~confirmed, ~linked & confirmed, ~linked & ~confirmed]
            tables.append((np.column_stack([(cell & searches).sum(axis=1) * 1.0 for cell in cells]), factor))
        return tables

    def _by_case(self, accepted: Flags) -> Floats:
        """Searches that matched for both, for the matcher only, for the review only, and for neither."""
        return np.asarray(sum(cells * factor[:, None] for cells, factor in self._cells(accepted)))

    def _table(self, by_case: Floats) -> Floats:
        return np.asarray((by_case * (self._weight * self.review.subsample.expansion)[:, None]).sum(axis=0))

    @cached_property
    def by_case(self) -> Floats:
        return self._by_case(self.review.accepted)

    @property
    def reviewed(self) -> int:
        return int(np.count_nonzero(self.review.cases.longer.any(axis=1) & self.chosen))

    @cached_property
    def table(self) -> Floats:
        """What a deep search finds counts many times over, so a cell that falls below 0 is clipped."""
        return np.asarray(self._table(self.by_case).clip(min=0))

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
        cases, accepted = self.review.cases, self.review.accepted
        depths = [(cells * effect).sum(axis=1) * self._weight for cells, _ in self._cells(accepted)]
        later = [
            Phase.of((after - before)[:, None], 1 / chance)
            for before, after, chance in zip(depths, depths[1:], cases.chances, strict=False)
        ]
        margins = subsample.margins(scores[:, None], steps, self.confidence, later=later)
        # Matches never shown would move searches from the last cell to the one before.
        faint = self._table(self.by_case - self._by_case(accepted & ~cases.faint))[[0, 2]].sum()
        unshown = UNSHOWN_FOR_A_FAINT * max(float(faint), 0.0) * float(effect[2] - effect[3])
        low = value - math.hypot(float(margins.below[0]), min(unshown, 0))
        high = value + math.hypot(float(margins.above[0]), max(unshown, 0))
        return Figure(value, max(low, float(min(top))), min(high, 1.0), float(np.sqrt(margins.variance[0])))
