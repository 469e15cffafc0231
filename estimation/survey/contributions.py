"""Each record's part in the totals from which all counts follow.

A record with r copies on its own list adds 1 / r to that list's distinct count. It adds as much to one
more total, that of its pattern of lists, if its own list is the shortest in the pattern. Where patterns
cannot be seen whole (`upward`), shorter lists are ignored, so that each group rests on its anchor alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.overlap.repeats import goodman_weights
from estimation.survey.design import Design, Integers, Outcomes, add_up
from estimation.survey.groups import Floats, Places, superset_sums

# Goodman's weights grow geometrically. Long before this many copies they say nothing, and later overflow.
_MOST_GOODMAN_COPIES = 8
# Tables of this many rows stay in the processor's cache.
_PIECE = 1 << 15


class Entries(NamedTuple):
    """A sparse table: if the outcome in `row` is true, its record adds `amount` to the total `column`."""

    row: Places
    column: Places
    amount: Floats


@dataclass(frozen=True)
class Contributions:
    design: Design
    outcomes: Outcomes
    upward: bool
    distinct_only: bool = False

    @cached_property
    def entries(self) -> Entries:
        design, outcomes = self.design, self.outcomes
        own_list = design.list_of[outcomes.record]
        own, share = design.single[own_list], own_shares(design, outcomes)
        if self.distinct_only:
            return Entries(np.arange(len(own)), own, share)
        pattern, longer = patterns(outcomes), design.longer[own_list]
        shared = pattern & longer != 0
        if not self.upward:
            shared &= pattern & ~longer == own
        row = np.flatnonzero(shared)
        column, amount = own[row] | pattern[row] & longer[row], share[row]
        if design.independent:
            row, column, amount = _split_by_presence(design, outcomes, row, column, amount)
        return Entries(
            np.concatenate([np.arange(len(own)), row]),
            np.concatenate([own, column]),
            np.concatenate([share, amount]),
        )

    @property
    def column(self) -> Places:
        return self.entries.column

    @cached_property
    def record(self) -> Integers:
        return self.outcomes.record[self.entries.row]

    @cached_property
    def expected(self) -> Floats:
        return self.outcomes.probability[self.entries.row] * self.entries.amount

    @cached_property
    def counts(self) -> Floats:
        """The Horvitz-Thompson estimate of every count."""
        design, totals = self.design, np.zeros(self.design.masks)
        for piece in self.pieces():
            totals += add_up(piece.column, piece.expected * design.weight[piece.record], design.masks)
        return self.to_counts(totals)

    def pieces(self) -> Iterator["Contributions"]:
        """The same in small parts, none of which ends between neighbouring rows of one record."""
        record, start = self.outcomes.record, 0
        while start < len(record):
            end = start + _PIECE
            while end < len(record) and record[end] == record[end - 1]:
                end += 1
            yield replace(self, outcomes=self.outcomes.rows(slice(start, end)))
            start = end

    def counts_by(self, units: Places, size: int, scale: Floats | float = 1.0) -> Floats:
        """Units by masks: the unweighted counts, given each entry's unit."""
        masks = self.design.masks
        totals = add_up(units * masks + self.column, self.expected * scale, size * masks)
        return self.to_counts(totals.reshape(size, masks))

    def to_counts(self, totals: Floats) -> Floats:
        design = self.design
        counts = np.where(design.group_size > 1, totals, 0.0)
        if self.upward:
            for place, mask in enumerate(design.single):
                groups = np.flatnonzero(design.searched[:, place])
                counts[..., groups ^ mask] += counts[..., groups]
            counts *= design.over_searched(design.file_weight)
        else:
            counts = superset_sums(counts)
        counts[..., design.single] = totals[..., design.single]
        counts[..., 0] = 0
        return counts

    def part_in(self, group: int) -> Floats:
        """Each sampled record's unweighted part in one count."""
        design = self.design
        if design.group_size[group] == 1:
            used = self.column == group
        else:
            used = self.column & group == group
            if self.upward:
                used &= design.anchor[self.column] == design.anchor[group]
        stands_for = design.file_weight[design.searched[group]].prod()
        return add_up(self.record[used], self.expected[used] * stands_for, len(design.stratum))


def contributions(design: Design, outcomes: Outcomes, *, upward: bool = False) -> Contributions:
    return Contributions(design, outcomes, upward or design.upward)


def patterns(outcomes: Outcomes) -> Places:
    """The mask of the lists on which each outcome puts its entity."""
    pattern = np.zeros(len(outcomes.record), dtype=np.int16)
    for place in range(outcomes.copies.shape[1]):
        pattern |= (outcomes.copies[:, place] > 0) * np.int16(1 << place)
    return pattern.astype(np.intp)


def linked_records(design: Design, linked: Outcomes) -> Floats:
    """For each group, the sampled records of its anchor that are linked to all its other lists."""
    keys = design.list_of[linked.record] * design.masks + patterns(linked)
    by_list = add_up(keys, linked.probability, design.lists * design.masks).reshape(design.lists, -1)
    return superset_sums(by_list)[design.anchor, np.arange(design.masks)]


def own_shares(design: Design, outcomes: Outcomes) -> Floats:
    """The share of its entity that each outcome's record stands for."""
    own_list = design.list_of[outcomes.record]
    shares = 1.0 / outcomes.copies[np.arange(len(own_list)), own_list]
    if outcomes.seen is not None:
        for place in np.flatnonzero(design.sample_only):
            mine = own_list == place
            shares[mine] = _goodman_shares(design, int(place), outcomes.seen[mine, place])
    return np.asarray(shares)


def presence(design: Design, outcomes: Outcomes) -> Floats:
    """Outcomes by lists: from the sample alone, an unbiased estimate of "the entity is on this list"."""
    if outcomes.seen is None or outcomes.weight is None:
        raise ValueError("Outcomes from independent samples must say which copies were seen")
    present = outcomes.weight / np.maximum(outcomes.copies, 1)
    for place in range(design.lists):
        if design.heaviest[place] == 1:
            present[:, place] = outcomes.copies[:, place] > 0
        elif design.sample_only[place]:
            shares = _goodman_shares(design, place, outcomes.seen[:, place])
            present[:, place] = outcomes.weight[:, place] * shares
    return np.asarray(present)


def _goodman_shares(design: Design, place: int, seen: Integers) -> Floats:
    """What stands in for 1 / r when only the copies in the sample are known."""
    rows, sampled = int(design.rows[place]), int(design.sampled[place])
    most = min(_MOST_GOODMAN_COPIES, sampled)
    weights = np.array(goodman_weights(rows, sampled, most))
    copies = np.maximum(seen, 1)
    return np.asarray(weights[np.minimum(copies, most)] / weights[1] / copies)


def _split_by_presence(
    design: Design, outcomes: Outcomes, row: Places, column: Places, amount: Floats
) -> tuple[Places, Places, Floats]:
    """A match with presence t counts t towards the pattern with that list, and 1 - t without it."""
    present = presence(design, outcomes)
    for place, mask in enumerate(design.single):
        factor = np.where(design.searched[column, place], present[row, place], 1.0)
        split = (factor != 1) & (design.group_size[column] > 2)
        row = np.concatenate([row, row[split]])
        column = np.concatenate([column, column[split] ^ mask])
        amount = np.concatenate([amount * factor, (amount * (1 - factor))[split]])
    return row, column, amount
