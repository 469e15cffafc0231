"""From the counts to every figure of a report, each with an interval within what logic allows.

A `FigureVector` carries an error in the counts through to the cells, shares and portions. A `Solution` adds
up the sources of error.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from estimation.matching_error.population import dual_system
from estimation.replication import jackknife_leave_outs
from estimation.results import critical_point
from estimation.survey.design import Design
from estimation.survey.groups import (
    Floats,
    Places,
    Portion,
    capped_by_subgroups,
    exact_cells,
    halves,
    members,
)
from estimation.survey.margins import Margins, Steps, in_squares, skewed_margins

LinearMap = Callable[[Floats], Floats]
"""Acts on the last axis."""


def mapped(covariance: Floats, transform: LinearMap) -> Floats:
    """T C T', written over C: with twelve lists one such matrix takes 134 MB."""
    for view in (covariance, covariance.T):
        for rows in _filled_rows(view):
            view[rows] = transform(np.ascontiguousarray(view[rows]))
    return covariance


def mapped_variances(covariance: Floats, transform: LinearMap) -> Floats:
    """The diagonal of T C T', without the rest of it."""
    variances = np.zeros(len(covariance))
    for rows in _filled_rows(covariance):
        units = np.asarray(rows[:, None] == np.arange(len(covariance)), dtype=np.float64)
        variances += np.einsum("rk,rk->k", transform(units), transform(covariance[rows]))
    return variances


def _filled_rows(matrix: Floats) -> Iterator[Places]:
    """The rows that are not all zero, few enough at a time to stay in the processor's cache."""
    filled = np.flatnonzero(matrix.any(axis=1))
    return (filled[start : start + 32] for start in range(0, len(filled), 32))


@dataclass(frozen=True)
class FigureVector:
    """The figures in order: the counts, the union and the exact cells, the shares, and the portions."""

    design: Design
    raw_counts: Floats
    """Unbiased, so possibly beyond what logic allows."""
    overlaps_prevail: bool = False
    """Whether an overlap larger than one of its lists raises that list's count, as the better measured."""

    @cached_property
    def share_of(self) -> tuple[Places, Places]:
        """For each share, the mask of its group and that of the list which it is a share of."""
        design = self.design
        groups, lists = np.nonzero(design.member & (design.group_size > 1)[:, None])
        return groups, design.single[lists]

    @cached_property
    def counts(self) -> Floats:
        return self.possible_counts(self.raw_counts)

    @cached_property
    def shares(self) -> Floats:
        groups, lists = self.share_of
        return self.counts[groups] / self.counts[lists]

    def portions(self, counts: Floats) -> Floats:
        return np.asarray(np.einsum("...m,pm->...p", counts, self.design.portion_coefficients))

    def portion_ceilings(self, sizes: Floats) -> Floats:
        """The most that each portion could be, given the size of each list."""
        return np.array([sizes[members(portion.on)].sum() for portion in self.design.portions])

    def possible_counts(self, counts: Floats) -> Floats:
        single = self.design.single
        counts = np.maximum(counts, 0.0)
        if self.overlaps_prevail:
            pairs = (self.design.group_size == 2)[:, None] & self.design.searched
            counts[single] = np.maximum(counts[single], (counts[:, None] * pairs).max(axis=0))
        counts[single] = np.clip(counts[single], 1, self.design.rows)
        return capped_by_subgroups(counts)

    def change(self, counts: Floats) -> Floats:
        """What a change in the counts does to every figure; to the shares, to first order."""
        groups, lists = self.share_of
        shares = (counts[..., groups] - self.shares * counts[..., lists]) / self.counts[lists]
        return np.concatenate([counts, exact_cells(counts), shares, self.portions(counts)], axis=-1)

    def variance(self, covariance: Floats) -> Floats:
        """Every figure's variance, from the covariance of the counts."""
        groups, lists = self.share_of
        own = covariance.diagonal()
        shares = own[groups] - 2 * self.shares * covariance[groups, lists] + self.shares**2 * own[lists]
        cells = mapped_variances(covariance, exact_cells)
        portions = []
        for signs in self.design.portion_coefficients:
            used = np.flatnonzero(signs * own)
            portions.append(np.einsum("g,gh,h->", signs[used], covariance[np.ix_(used, used)], signs[used]))
        return np.asarray(
            np.concatenate([own, cells, shares / self.counts[lists] ** 2, portions]).clip(min=0)
        )

    def steps(self, of_counts: Steps) -> Steps:
        """Every figure's steps: the largest of any count in it, reversed where that count is subtracted."""
        groups, lists = self.share_of
        # No count can rise past the groups within it, however heavy its records.
        room = capped_by_subgroups(self.counts + 4 * of_counts.up) - self.counts
        rise = np.where(self.design.group_size > 2, np.minimum(of_counts.up, room / 2), of_counts.up)
        down, up = of_counts.down.copy(), rise.copy()
        down[0] = up[0] = 0
        for (cell_down, larger_down), (cell_up, larger_up) in zip(halves(down), halves(up), strict=True):
            np.maximum(cell_down, larger_up, out=cell_down)
            np.maximum(cell_up, larger_down, out=cell_up)
        down[0], up[0] = up[0], down[0]
        distinct = self.counts[lists]
        share_down = np.maximum(of_counts.down[groups], self.shares * of_counts.up[lists]) / distinct
        share_up = np.maximum(of_counts.up[groups], self.shares * of_counts.down[lists]) / distinct
        signs = np.sign(self.design.portion_coefficients)
        portion_down = np.maximum(signs * of_counts.down, -signs * rise).max(axis=1)
        portion_up = np.maximum(signs * rise, -signs * of_counts.down).max(axis=1)
        return Steps(
            np.concatenate([of_counts.down, down, share_down, portion_down]),
            np.concatenate([of_counts.up, up, share_up, portion_up]),
        )

    def count_steps(self, weights: Floats) -> Steps:
        """The steps of counts whose records have these weights. A count near its ceiling can mostly fall."""
        filled = self.counts / self.ceilings
        return Steps(weights * filled, weights * (1 - filled))

    @cached_property
    def ceilings(self) -> Floats:
        """The most that each count could be: the rows of a list, or the distinct count of an anchor."""
        design = self.design
        return np.where(
            design.group_size > 1, self.counts[design.single[design.anchor]], design.rows[design.anchor]
        )

    def margins(self, covariance: Floats, of_counts: Steps, confidence: float) -> Margins:
        """The margins of figures that behave like counts of records: skewed away from the nearer bound."""
        variance, steps = self.variance(covariance), self.steps(of_counts)
        counts, cells = self.counts, exact_cells(self.counts)
        distinct = counts[self.design.single]
        values = np.concatenate([counts, cells, self.shares, self.portions(counts)])
        rows = self.portion_ceilings(self.design.rows)
        room = np.concatenate([self.ceilings, self.ceilings, np.ones(len(self.shares)), rows]) - values
        room[len(counts)] = distinct.sum() - cells[0]
        typical = np.minimum(np.sqrt(variance), variance / np.maximum(np.minimum(values, room), 1e-12))
        third = variance * np.clip(steps.up - steps.down, -typical, typical)
        return skewed_margins(variance, third, steps, confidence)


ErrorSource = Literal["sampling", "matcher", "review", "clerks", "unsure", "incomparable"]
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
    vector: FigureVector
    sources: dict[ErrorSource, Margins]
    leave_outs: Floats
    """Replicates by masks: how the counts move without each replicate."""
    certain: Floats | None = field(default=None)
    """The counts that were actually seen, where the basis takes them as true."""

    def count(self, group: int) -> Figure:
        return self._figure(group)

    def cell(self, group: int) -> Figure:
        return self._figure(self.vector.design.masks + group)

    def union(self) -> Figure:
        return self.cell(0)

    def share(self, group: int, place: int) -> Figure:
        """A group's count over the distinct count of one of its lists."""
        return self._figure(self._share_places[group, 1 << place])

    def portion(self, portion: Portion) -> Figure:
        """One of the design's portions."""
        portions = self.vector.design.portions
        return self._figure(portions.index(portion) - len(portions))

    def repeat_rate(self, place: int) -> Figure:
        value, low, high, se = self.count(1 << place)
        rows = float(self.vector.design.rows[place])
        return Figure(1 - value / rows, 1 - high / rows, 1 - low / rows, se / rows)

    def half_width(self, source: ErrorSource, group: int) -> float:
        margins = self.sources.get(source)
        return float(margins.below[group] + margins.above[group]) / 2 if margins else 0.0

    @property
    def clipped(self) -> bool:
        """Whether a count or a cell had to be moved by a whole entity or more to be possible."""
        vector = self.vector
        moved = np.abs(vector.counts - vector.raw_counts).max()
        return bool(max(moved, -exact_cells(vector.counts).min()) >= 1)

    @cached_property
    def _share_places(self) -> dict[tuple[int, int], int]:
        pairs = zip(*(masks.tolist() for masks in self.vector.share_of), strict=True)
        return {pair: place for place, pair in enumerate(pairs, 2 * self.vector.design.masks)}

    def _figure(self, place: int) -> Figure:
        return Figure(*self._table[place].tolist())

    @cached_property
    def _table(self) -> Floats:
        vector = self.vector
        masks = vector.design.masks
        total = in_squares(margins for source, margins in self.sources.items() if source not in _BOUNDS)
        below, above = total.below, total.above
        for bound in (margins for source, margins in self.sources.items() if source in _BOUNDS):
            below, above = below + bound.below, above + bound.above

        counts = np.round(vector.counts, _DECIMALS)
        groups, lists = vector.share_of
        cells, shares = slice(masks, 2 * masks), slice(2 * masks, 2 * masks + len(groups))
        portions = slice(shares.stop, None)
        values = np.concatenate(
            [
                counts,
                self._possible_cells(exact_cells(counts), counts),
                self._shares(),
                self._possible_portions(vector.portions(counts), counts),
            ]
        )
        raw = vector.raw_counts
        raw = np.concatenate(
            [raw, exact_cells(raw), raw[groups] / vector.counts[lists], vector.portions(raw)]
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
        low[:masks], high[:masks] = np.maximum(low[:masks], 0), vector.possible_counts(high[:masks])
        low[vector.design.single] = np.maximum(low[vector.design.single], 1)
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
        distinct = counts[self.vector.design.single]
        possible = np.clip(np.round(cells, _DECIMALS), 0, counts)
        possible[0] = np.clip(np.round(cells[0], _DECIMALS), distinct.max(), distinct.sum())
        return np.asarray(possible)

    def _possible_portions(self, portions: Floats, counts: Floats) -> Floats:
        ceilings = self.vector.portion_ceilings(counts[self.vector.design.single])
        return np.asarray(np.clip(np.round(portions, _DECIMALS), 0, ceilings))

    def _shares(self) -> Floats:
        """The ratios, less the bias that a sampled denominator gives them."""
        vector = self.vector
        groups, lists = vector.share_of
        counts = np.round(vector.counts, _DECIMALS)
        shares = counts[groups] / counts[lists]
        left = counts + self.leave_outs
        sampled = (np.abs(self.leave_outs).max(axis=0) > 1e-9 * counts) & (left.min(axis=0) > counts / 2)
        for place in np.flatnonzero(sampled[lists] & (shares > 0) & (shares < 1)):
            ratios = left[:, groups[place]] / left[:, lists[place]]
            shares[place] = jackknife_leave_outs(shares[place], ratios.tolist()).value
        return np.asarray(np.clip(shares, 0, 1))


def population(
    solution: Solution, first: int, second: int, confidence: float
) -> tuple[Figure, Figure] | None:
    """All the entities, and those on neither list. None if the overlap may be 0, which bounds nothing."""
    design = solution.vector.design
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
    left = solution.vector.counts + solution.leave_outs
    if left[:, both].min() > shared.value / 2:
        size = jackknife_leave_outs(
            plain, (left[:, 1 << survey] * left[:, 1 << census] / left[:, both]).tolist()
        ).value
    union = surveyed.value + counted.value - shared.value
    size = max(size, union)

    # Being on a list is itself random, with the classical relative variance (1 - D/n)(1 - D/m) / D.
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
