"""The matcher's error on each reviewed record, and the counts once it is corrected.

A record is shown with its best candidates, and with chances p1 and p2 it is opened to depth 1 and 2. If y0,
y1 and y2 are what it counts for at each depth, then y0 + (y1 - y0) / p1 + (y2 - y1) / p2, taking only the
terms that were seen, is unbiased for y2. A rematch is a further phase of the same kind.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.decisions import Cases, Flags, blend, outcomes_of, settled
from estimation.survey.design import Design
from estimation.survey.groups import Floats, Places
from estimation.survey.layout import Layout
from estimation.survey.outcomes import Outcomes
from estimation.survey.second_phase import Phase, Subsample
from estimation.survey.tally import Tally, tally


@dataclass(frozen=True)
class Corrections:
    """Of a review with at least one case in every band. Tables are cases by masks."""

    cases: Cases
    band: Places
    """For each sampled record."""
    machine: Outcomes
    linked: Outcomes

    @property
    def design(self) -> Design:
        return self.cases.design

    @cached_property
    def subsample(self) -> Subsample:
        return Subsample(np.bincount(self.band), self.band[self.cases.record])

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
        """Between samples nobody checks a candidate's copies: take them to be as wrong as its list's."""
        design, unchanged = self.design, np.ones(self.design.lists)
        if not design.independent:
            return unchanged
        values = self._by_case(self._judged(self.first_accepted, self.accepted, unchanged))
        counts = tally(design, self.machine).counts + self.expand(
            self.weight * (values - self._machine_values)
        )
        ratio = counts[design.single] / tally(design, self.linked).counts[design.single].clip(min=1)
        return np.where((design.heaviest > 1) & ~np.array(design.sample_only), ratio.clip(min=0.01), 1.0)

    @cached_property
    def corrected(self) -> Tally:
        """The difference estimator as outcomes: a case takes its expansion's worth from the machine's."""
        expansion = np.zeros(len(self.band))
        expansion[self.cases.record] = self.subsample.expansion
        machine, judged = self.machine, self._outcomes
        return tally(
            self.design, blend((machine, 1 - expansion[machine.record]), (judged, expansion[judged.record]))
        )

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.design, self.corrected.counts, overlaps_prevail=not self.design.independent)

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
        case = np.full(len(self.band), -1)
        case[self.cases.record] = np.arange(len(self.cases.record))
        return case

    def _by_case(self, outcomes: Outcomes) -> Floats:
        table = tally(self.design, outcomes)
        return table.counts_by(self._case_of[table.record], len(self.cases.record))

    @cached_property
    def _machine_values(self) -> Floats:
        return self._by_case(self.machine.rows(self._case_of[self.machine.record] >= 0))
