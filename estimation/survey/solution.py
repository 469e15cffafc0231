"""Estimates and their sources of error, made into intervals within what logic allows."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from estimation.replication import jackknife_leave_outs
from estimation.survey.groups import Floats, exact_cells
from estimation.survey.layout import Layout
from estimation.survey.margins import Margins, in_squares
from estimation.survey.portions import Portion

Source = Literal["sampling", "matcher", "review", "clerks", "unsure", "incomparable"]
_BOUNDS = ("unsure", "incomparable")
"""These sources are not random, so their margins add directly and not in squares."""

# Sums of many fractions miss a whole number by less than this many decimals.
_DECIMALS = 7


class Figure(NamedTuple):
    value: float
    low: float
    high: float
    se: float


@dataclass(frozen=True)
class Solution:
    layout: Layout
    sources: dict[Source, Margins]
    leave_outs: Floats
    """Replicates by masks: how the counts move without each replicate."""
    certain: Floats | None = field(default=None)
    """The counts that were actually seen, where the basis takes them as true."""

    def count(self, group: int) -> Figure:
        return self._figure(group)

    def cell(self, group: int) -> Figure:
        return self._figure(self.layout.design.masks + group)

    def union(self) -> Figure:
        return self.cell(0)

    def share(self, group: int, place: int) -> Figure:
        """A group's count over the distinct count of one of its lists."""
        return self._figure(self._share_places[group, 1 << place])

    def portion(self, portion: Portion) -> Figure:
        """One of the design's portions."""
        portions = self.layout.design.portions
        return self._figure(portions.index(portion) - len(portions))

    def repeat_rate(self, place: int) -> Figure:
        value, low, high, se = self.count(1 << place)
        rows = float(self.layout.design.rows[place])
        return Figure(1 - value / rows, 1 - high / rows, 1 - low / rows, se / rows)

    def half_width(self, source: Source, group: int) -> float:
        margins = self.sources.get(source)
        return float(margins.below[group] + margins.above[group]) / 2 if margins else 0.0

    @property
    def clipped(self) -> bool:
        """Whether a count or a cell had to be moved by a whole entity or more to be possible."""
        layout = self.layout
        moved = np.abs(layout.counts - layout.raw_counts).max()
        return bool(max(moved, -exact_cells(layout.counts).min()) >= 1)

    @cached_property
    def _share_places(self) -> dict[tuple[int, int], int]:
        pairs = zip(*(masks.tolist() for masks in self.layout.share_of), strict=True)
        return {pair: place for place, pair in enumerate(pairs, 2 * self.layout.design.masks)}

    def _figure(self, place: int) -> Figure:
        return Figure(*self._table[place].tolist())

    @cached_property
    def _table(self) -> Floats:
        layout = self.layout
        masks = layout.design.masks
        total = in_squares(margins for source, margins in self.sources.items() if source not in _BOUNDS)
        below, above = total.below, total.above
        for bound in (margins for source, margins in self.sources.items() if source in _BOUNDS):
            below, above = below + bound.below, above + bound.above

        counts = np.round(layout.counts, _DECIMALS)
        groups, lists = layout.share_of
        cells, shares = slice(masks, 2 * masks), slice(2 * masks, 2 * masks + len(groups))
        portions = slice(shares.stop, None)
        values = np.concatenate(
            [
                counts,
                self._possible_cells(exact_cells(counts), counts),
                self._shares(),
                self._possible_portions(layout.portions(counts), counts),
            ]
        )
        raw = layout.raw_counts
        raw = np.concatenate(
            [raw, exact_cells(raw), raw[groups] / layout.counts[lists], layout.portions(raw)]
        )
        # The interval reaches out from the raw estimate and from the possible one alike.
        low, high = np.minimum(raw, values) - below, np.maximum(raw, values) + above
        # A true count is a whole number, so an interval with any width ends on whole numbers.
        entities = np.r_[: shares.start, shares.stop : len(values)]
        wide = (below + above)[entities] > 10.0**-_DECIMALS
        low[entities] = np.where(wide, np.floor(np.round(low[entities], _DECIMALS)), values[entities])
        high[entities] = np.where(wide, np.ceil(np.round(high[entities], _DECIMALS)), values[entities])

        if self.certain is not None:
            low[:masks] = np.maximum(low[:masks], np.floor(np.round(self.certain, _DECIMALS)))
        low[:masks], high[:masks] = np.maximum(low[:masks], 0), layout.possible_counts(high[:masks])
        low[layout.design.single] = np.maximum(low[layout.design.single], 1)
        low[cells] = self._possible_cells(low[cells], low[:masks])
        high[cells] = self._possible_cells(high[cells], high[:masks])
        low[portions] = self._possible_portions(low[portions], low[:masks])
        high[portions] = self._possible_portions(high[portions], high[:masks])
        # Where the list's own count is known, a share's ends are those of its count.
        known = low[lists] == high[lists]
        low[shares] = np.clip(np.where(known, low[groups] / counts[lists], low[shares]), 0, 1)
        high[shares] = np.clip(np.where(known, high[groups] / counts[lists], high[shares]), 0, 1)
        ends = np.minimum(low, values), np.maximum(high, values)
        return np.column_stack([values, *ends, np.sqrt(total.variance)]) + 0.0

    def _possible_cells(self, cells: Floats, counts: Floats) -> Floats:
        distinct = counts[self.layout.design.single]
        possible = np.clip(np.round(cells, _DECIMALS), 0, counts)
        possible[0] = np.clip(np.round(cells[0], _DECIMALS), distinct.max(), distinct.sum())
        return np.asarray(possible)

    def _possible_portions(self, portions: Floats, counts: Floats) -> Floats:
        ceilings = self.layout.portion_ceilings(counts[self.layout.design.single])
        return np.asarray(np.clip(np.round(portions, _DECIMALS), 0, ceilings))

    def _shares(self) -> Floats:
        """The ratios, less the bias that a sampled denominator gives them."""
        layout = self.layout
        groups, lists = layout.share_of
        counts = np.round(layout.counts, _DECIMALS)
        shares = counts[groups] / counts[lists]
        left = counts + self.leave_outs
        sampled = (np.abs(self.leave_outs).max(axis=0) > 1e-9 * counts) & (left.min(axis=0) > counts / 2)
        for place in np.flatnonzero(sampled[lists] & (shares > 0) & (shares < 1)):
            ratios = left[:, groups[place]] / left[:, lists[place]]
            shares[place] = jackknife_leave_outs(shares[place], ratios.tolist()).value
        return np.asarray(np.clip(shares, 0, 1))
