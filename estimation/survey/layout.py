"""All the figures as one vector, and how an error in the counts reaches each of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.design import Design
from estimation.survey.groups import Floats, Places, capped_by_subgroups, exact_cells, halves, members
from estimation.survey.margins import Margins, Steps, skewed_margins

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
class Layout:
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
