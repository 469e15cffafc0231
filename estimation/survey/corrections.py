"""The matcher's error on each reviewed record, and the counts once it is corrected.

A record is shown with its best candidates, and with chances p1 and p2 it is opened to depth 1 and 2. If y0,
y1 and y2 are what it counts for at each depth, then y0 + (y1 - y0) / p1 + (y2 - y1) / p2, taking only the
terms that were seen, is unbiased for y2. A rematch is a further phase of the same kind.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from estimation.survey.contributions import Contributions, contributions
from estimation.survey.design import Design, Outcomes, add_up
from estimation.survey.groups import Floats, Places
from estimation.survey.second_phase import Phase, Subsample
from estimation.survey.solution import FigureVector

NO, UNSURE, YES = 0, 1, 2
READ_ONCE, DUE, UPHELD, SURPRISE_UPHELD, OVERTURNED = range(5)
"""What further readings made of a pair's first answer."""
DEEPEST = 2

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Cases:
    """The reviewed records that count, and their candidates in the order of (case, list, rank)."""

    design: Design
    record: Places
    clerk: Places
    rematch_weight: Floats
    """The cases that each stands for in the adjudicated rematch, or 0."""
    opened: Places
    """How far each was opened at random: 0, 1 or 2."""
    chances: tuple[float, float]
    """That a record is opened to depth 1, and to depth 2."""
    case: Places
    list_index: Places
    rank: Places
    """From 1. A candidate that a reviewer found by searching has 0, and comes last."""
    weight: Floats
    copies: Places
    rows: Places
    """The identical rows that the candidate stands for."""
    depth: Places
    """How far its record had to be opened for it to be shown. Beyond DEEPEST if nobody was asked."""
    expected: Flags
    """Whether the matcher's view of the pair was known, so that an answer against it was read again."""
    linked: Flags
    faint: Flags
    """Whether a match here would be one that the search only just caught."""
    rereading: Places
    first: Places
    """NO, UNSURE or YES."""
    final: Places
    """The last word, which is the first unless the case was rematched and adjudicated."""

    @cached_property
    def own_list(self) -> Places:
        return self.design.list_of[self.record]

    @cached_property
    def is_copy(self) -> Flags:
        """Whether the candidate is on its record's own list."""
        return np.asarray(self.list_index == self.own_list[self.case])

    @cached_property
    def asked(self) -> Flags:
        return np.asarray(self.depth <= DEEPEST)

    def at_depths(self, accepted: Flags) -> list[tuple[Flags, Floats]]:
        """What would have been accepted at each depth, and each case's factor for that depth.

        A candidate that is not shown is taken as no match, unless it is a copy that the matcher links.
        """
        depths = range(int(self.depth[self.asked].max(initial=0)) + 1)
        reached = [(self.opened >= depth) / (1.0, *self.chances)[depth] for depth in depths]
        return [
            (np.where(self.depth <= depth, accepted, self.linked & self.is_copy), here - further)
            for depth, here, further in zip(depths, reached, [*reached[1:], 0 * reached[0]], strict=True)
        ]

    @cached_property
    def search(self) -> Places:
        """Numbers each record's search of each list."""
        return self.case * self.design.lists + self.list_index

    @cached_property
    def longer(self) -> Flags:
        """Cases by lists: the searches on which the overlaps rest."""
        rank = self.design.rank
        return np.asarray(rank[None, :] > rank[self.own_list][:, None])

    def by_search(self, values: Floats | Flags | Places) -> Floats:
        """Cases by lists: the sum over the candidates."""
        lists = self.design.lists
        return add_up(self.search, values.astype(np.float64), len(self.record) * lists).reshape(-1, lists)

    def so_far(self, flags: Flags) -> Places:
        """How many of its search's candidates, up to and including each one, are flagged."""
        total = np.cumsum(flags)
        return np.asarray(total - (total - flags)[np.searchsorted(self.search, self.search)])


def settled(cases: Cases, answers: Places, linked: Outcomes) -> Flags:
    """The candidates accepted when "unsure" goes the matcher's way, the likeliest first."""
    links = linked.copies[cases.record[cases.case], cases.list_index] - cases.is_copy
    room = links - cases.by_search((answers == YES) * cases.rows).ravel()[cases.search]
    return np.asarray((answers == YES) | (answers == UNSURE) & (cases.so_far(answers == UNSURE) <= room))


def extreme(cases: Cases, answers: Places, *, matches: bool, copies: bool) -> Flags:
    """The candidates accepted when "unsure" is read as given, for matches and for copies."""
    return np.asarray((answers == YES) | (answers == UNSURE) & np.where(cases.is_copy, copies, matches))


def outcomes_of(cases: Cases, accepted: Flags, thinning: Floats) -> Outcomes:
    """One certain outcome for each case.

    Between samples a match counts 1 / the matcher's count of its copies, times its list's `thinning`.
    """
    design = cases.design
    own = cases.own_list[:, None] == np.arange(design.lists)
    record, certain = cases.record.astype(np.int32), np.ones(len(cases.record))
    rows = cases.by_search(accepted * cases.rows)
    if not design.sample_to_sample:
        return Outcomes(record, certain, (rows + own).astype(np.int32))

    drawn = accepted & (cases.weight > 0)
    seen = cases.by_search(drawn) + own
    counted = ~cases.is_copy & ~np.array(design.sample_only)[cases.list_index]
    # Copies that the reviewer happens to see are not counted as well: the thinning allows for them already.
    share = thinning[cases.list_index] / cases.copies.clip(min=1)
    weight = cases.by_search(drawn * cases.weight * np.where(counted, share, 1))
    copies = np.where(own, rows + 1, seen > 0)
    weight += own * design.weight[cases.record][:, None]
    return Outcomes(record, certain, copies.astype(np.int32), seen.astype(np.int32), weight)


def blend(*parts: tuple[Outcomes, Floats]) -> Outcomes:
    """All the rows, with their probabilities multiplied by the given factors, which may be negative."""
    tables = [replace(outcomes, probability=outcomes.probability * by) for outcomes, by in parts]
    seen = [table.seen for table in tables if table.seen is not None]
    weight = [table.weight for table in tables if table.weight is not None]
    return Outcomes(
        np.concatenate([table.record for table in tables]),
        np.concatenate([table.probability for table in tables]),
        np.concatenate([table.copies for table in tables]),
        np.concatenate(seen) if len(seen) == len(tables) else None,
        np.concatenate(weight) if len(weight) == len(tables) else None,
    )


@dataclass(frozen=True)
class Corrections:
    """Of an audit in which every record had some chance. Tables are cases by masks."""

    cases: Cases
    subsample: Subsample
    machine: Outcomes
    linked: Outcomes

    @property
    def design(self) -> Design:
        return self.cases.design

    @cached_property
    def accepted(self) -> Flags:
        """The candidates taken as the same entity, on the last word."""
        return settled(self.cases, self.cases.final, self.linked)

    @cached_property
    def first_accepted(self) -> Flags:
        """The same, before any adjudicated rematch."""
        return settled(self.cases, self.cases.first, self.linked)

    @cached_property
    def weight(self) -> Floats:
        return self.design.weight[self.cases.record][:, None]

    @cached_property
    def values(self) -> Floats:
        """Each case's unweighted part in every count."""
        return self._by_case(self._outcomes)

    @cached_property
    def errors(self) -> Floats:
        """The machine's weighted error."""
        return self.weight * (self.values - self._machine_values)

    def errors_if(self, first: Flags, final: Flags) -> Floats:
        """The same, had these candidates been accepted."""
        return self.weight * (self._by_case(self._judged(first, final, self.thinning)) - self._machine_values)

    def effect_of(self, reversing: Flags) -> Floats:
        """How each case would move the counts, with its expansion, if these answers were the other way."""
        if not reversing.any():
            return np.zeros((len(self.cases.record), self.design.masks))
        other = self.errors_if(self.first_accepted ^ reversing, self.accepted ^ reversing)
        return (other - self.errors) * self.subsample.expansion[:, None]

    def expand(self, errors: Floats) -> Floats:
        return np.asarray((errors * self.subsample.expansion[:, None]).sum(axis=0))

    @cached_property
    def later_phases(self) -> list[Phase]:
        """For each opening and the rematch: the weighted changes that it made."""
        cases, phases = self.cases, []
        depths = [self._values_of(accepted) for accepted, _ in cases.at_depths(self.accepted)]
        for before, after, chance in zip(depths, depths[1:], cases.chances, strict=False):
            phases.append(Phase.of(self.weight * (after - before), 1 / chance))
        if cases.rematch_weight.any():
            change = self.errors_if(self.accepted, self.accepted) - self.errors_if(*[self.first_accepted] * 2)
            phases.append(Phase.of(change, cases.rematch_weight))
        return phases

    @cached_property
    def thinning(self) -> Floats:
        """For each list, its reviewed distinct count over its linked one.

        Between samples nobody checks a candidate's copies, so its weight is corrected by this ratio.
        """
        design, unchanged = self.design, np.ones(self.design.lists)
        if not design.independent:
            return unchanged
        values = self._by_case(self._judged(self.first_accepted, self.accepted, unchanged))
        counts = contributions(design, self.machine).counts + self.expand(
            self.weight * (values - self._machine_values)
        )
        ratio = counts[design.single] / contributions(design, self.linked).counts[design.single].clip(min=1)
        return np.where((design.heaviest > 1) & ~np.array(design.sample_only), ratio.clip(min=0.01), 1.0)

    @cached_property
    def corrected(self) -> Contributions:
        """The difference estimator: a case with expansion e counts e y(review) + (1 - e) y(machine)."""
        expansion = np.zeros(len(self.design.stratum))
        expansion[self.cases.record] = self.subsample.expansion
        machine, judged = self.machine, self._outcomes
        return contributions(
            self.design, blend((machine, 1 - expansion[machine.record]), (judged, expansion[judged.record]))
        )

    @cached_property
    def vector(self) -> FigureVector:
        return FigureVector(self.design, self.corrected.counts, overlaps_prevail=not self.design.independent)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return self._judged(self.first_accepted, self.accepted, self.thinning)

    def _judged(self, first: Flags, final: Flags, thinning: Floats) -> Outcomes:
        """Every phase's outcomes, with the factors of the formula above as their probabilities."""
        cases, weight = self.cases, self.cases.rematch_weight
        readings = [(first, 1 - weight), (final, weight)] if weight.any() else [(first, 1 - weight)]
        return blend(
            *(
                (outcomes_of(cases, accepted, thinning), share * factor)
                for reading, share in readings
                for accepted, factor in cases.at_depths(reading)
            )
        )

    def _values_of(self, accepted: Flags) -> Floats:
        return self._by_case(outcomes_of(self.cases, accepted, self.thinning))

    @cached_property
    def _case_of(self) -> Places:
        case = np.full(len(self.design.stratum), -1)
        case[self.cases.record] = np.arange(len(self.cases.record))
        return case

    def _by_case(self, outcomes: Outcomes) -> Floats:
        table = contributions(self.design, outcomes)
        return table.counts_by(self._case_of[table.record], len(self.cases.record))

    @cached_property
    def _machine_values(self) -> Floats:
        return self._by_case(self.machine.rows(self._case_of[self.machine.record] >= 0))
