"""Estimates corrected by a review of part of the sample: Neyman's (1938) double sampling.

Each count is the machine's, plus the review's estimate of the machine's error. That is unbiased however
wrong the machine is, and the more precise the less wrong it is.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from estimation.matching_error.clerks import clerk_score_analysis
from estimation.survey.decisions import UNSURE, Cases, Flags, blend, extreme, outcomes_of, settled
from estimation.survey.design import Design, add_up
from estimation.survey.groups import Floats, Places
from estimation.survey.layout import Layout
from estimation.survey.margins import (
    SCENARIO_CONFIDENCE,
    Margins,
    Steps,
    in_squares,
    scenario_margins,
    skewed_margins,
    widest,
)
from estimation.survey.outcomes import Outcomes
from estimation.survey.sampling import (
    REPLICATES,
    deal,
    leave_out_changes,
    match_weights,
    sampling_covariance,
    sampling_steps,
)
from estimation.survey.second_phase import Subsample, clerk_margins
from estimation.survey.solution import Solution, Source
from estimation.survey.tally import Tally, tally
from estimation.survey.unshown import UNSHOWN_COPIES, uneven_copies, unshown_share, without_misplaced_copies

# A stratum's mean is estimated through the few of its records that were reviewed, so small ones are pooled.
_LEAST_STRATUM = 30


@dataclass(frozen=True)
class Review:
    """A review with at least one case in every band."""

    cases: Cases
    band: Places
    """For each sampled record."""
    machine: Outcomes
    linked: Outcomes
    confidence: float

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
    def solution(self) -> Solution:
        layout, confidence = self._layout, self.confidence
        sources: dict[Source, Margins] = {
            "sampling": self._sampling_margins,
            "review": self._review_margins(self.subsample.taken),
            "matcher": self._unshown_margins(),
        }
        if self._several_clerks and not self.cases.rematch_weight.any():
            others = sources["sampling"].variance, sources["review"].variance
            errors = layout.change(self._errors[0])
            sources["clerks"] = clerk_margins(self.subsample, errors, self.cases.clerk, *others, confidence)
        if len(self._errors) > 1:
            moves = np.array([self._expand(errors - self._errors[0]) for errors in self._errors])
            reach = scenario_margins(layout.change(moves), SCENARIO_CONFIDENCE)
            sources["unsure"] = Margins(reach.below, reach.above, np.zeros(len(reach.below)))
        return Solution(layout, sources, self._leave_outs())

    def half_width_with(self, taken: Places, group: int) -> float:
        """A count's likely half-width if this many of each band were reviewed, and erred as now."""
        sources = self.solution.sources | {"review": self._review_margins(taken)}
        unsure = sources.pop("unsure", None)
        return float(
            in_squares(sources.values()).half_width[group] + (unsure.half_width[group] if unsure else 0)
        )

    def clerk_correlation(self, group: int) -> float | None:
        """Biemer's rho, from the first readings' residuals within bands."""
        if not self._several_clerks:
            return None
        clerk = self.cases.clerk
        first = self._by_case(outcomes_of(self.cases, self._first_accepted, self._thinning))
        residuals = self.subsample.deviations(first - self._machine_values)[:, group]
        return clerk_score_analysis(
            residuals[clerk == each].tolist() for each in np.unique(clerk)
        ).correlation

    @property
    def _several_clerks(self) -> bool:
        return bool(0 < self.cases.clerk.max() < len(self.cases.clerk) - 1)

    @cached_property
    def _first_accepted(self) -> Flags:
        return settled(self.cases, self.cases.first, self.linked)

    def _judged(self, first: Flags, final: Flags, thinning: Floats) -> Outcomes:
        """The first readings, corrected by the rematch as a third phase."""
        weight = self.cases.rematch_weight
        return blend(
            (outcomes_of(self.cases, first, thinning), 1 - weight),
            (outcomes_of(self.cases, final, thinning), weight),
        )

    @cached_property
    def _case_of(self) -> Places:
        case = np.full(len(self.band), -1)
        case[self.cases.record] = np.arange(len(self.cases.record))
        return case

    def _by_case(self, outcomes: Outcomes) -> Floats:
        """Cases by masks: each one's unweighted part in every count."""
        table = tally(self.design, outcomes)
        return table.counts_by(self._case_of[table.record], len(self.cases.record))

    @cached_property
    def _machine_values(self) -> Floats:
        return self._by_case(self.machine.rows(self._case_of[self.machine.record] >= 0))

    @cached_property
    def _weight(self) -> Floats:
        return self.design.weight[self.cases.record][:, None]

    def _expand(self, errors: Floats) -> Floats:
        return np.asarray((errors * self.subsample.expansion[:, None]).sum(axis=0))

    @cached_property
    def _thinning(self) -> Floats:
        """Between samples nobody checks a candidate's copies: take them to be as wrong as its list's."""
        design, unchanged = self.design, np.ones(self.design.lists)
        if not design.independent:
            return unchanged
        values = self._by_case(self._judged(self._first_accepted, self.accepted, unchanged))
        counts = tally(design, self.machine).counts + self._expand(
            self._weight * (values - self._machine_values)
        )
        ratio = counts[design.single] / tally(design, self.linked).counts[design.single].clip(min=1)
        return np.where((design.heaviest > 1) & ~np.array(design.sample_only), ratio.clip(min=0.01), 1.0)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return self._judged(self._first_accepted, self.accepted, self._thinning)

    @cached_property
    def _values(self) -> Floats:
        return self._by_case(self._outcomes)

    @cached_property
    def _errors(self) -> list[Floats]:
        """The machine's weighted error on each case: as settled, then on each extreme reading of "unsure"."""
        cases, readings = self.cases, [self._values]
        if (cases.first == UNSURE).any() or (cases.final == UNSURE).any():
            for matches, copies in product((False, True), repeat=2):
                first, final = (
                    extreme(cases, answers, matches=matches, copies=copies)
                    for answers in (cases.first, cases.final)
                )
                readings.append(self._by_case(self._judged(first, final, self._thinning)))
        return [self._weight * (values - self._machine_values) for values in readings]

    @cached_property
    def _corrected(self) -> Tally:
        """The difference estimator as outcomes: a case takes its expansion's worth from the machine's."""
        expansion = np.zeros(len(self.band))
        expansion[self.cases.record] = self.subsample.expansion
        machine, judged = self.machine, self._outcomes
        return tally(
            self.design, blend((machine, 1 - expansion[machine.record]), (judged, expansion[judged.record]))
        )

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.design, self._corrected.counts, overlaps_prevail=not self.design.independent)

    @cached_property
    def _sampling_margins(self) -> Margins:
        covariance = sampling_covariance(self._corrected, of_outcomes=True, least=_LEAST_STRATUM)
        return self._layout.margins(covariance, sampling_steps(self._layout, upward=False), self.confidence)

    def _review_margins(self, taken: Places) -> Margins:
        layout, subsample = self._layout, self.subsample
        steps = layout.steps(self._steps(taken))
        margins = widest(
            subsample.margins(
                layout.change(errors), steps, self.confidence, taken=taken, beside=self._sampling_margins
            )
            for errors in self._errors
        )
        weight = self.cases.rematch_weight
        if not weight.any():
            return margins
        # The residuals carry the rematch's own noise, but only for the share of each band left unreviewed.
        first, final = (
            self._by_case(outcomes_of(self.cases, accepted, self._thinning))
            for accepted in (self._first_accepted, self.accepted)
        )
        changes = layout.change(self._weight * (final - first))
        rest = (changes**2 * (subsample.expansion * weight * (weight - 1))[:, None]).sum(axis=0)
        nothing = np.zeros(len(rest))
        return in_squares([margins, skewed_margins(rest, nothing, Steps(nothing, nothing), self.confidence)])

    def _steps(self, taken: Places) -> Steps:
        """The most that one error of a kind not yet met, in any band, would move each count."""
        design, sizes = self.design, self.subsample.sizes
        weight = add_up(self.band, design.weight**2, len(sizes)) / add_up(
            self.band, design.weight, len(sizes)
        )
        rematch = self.cases.rematch_weight
        checked = len(rematch) / np.count_nonzero(rematch) if rematch.any() else 1.0
        step = (weight * (sizes / np.maximum(taken, 1) * checked - 1))[:, None]

        band_list = np.zeros(len(sizes), dtype=np.intp)
        band_list[self.band] = design.list_of
        shorter = design.rank[band_list][:, None] < design.rank[design.anchor]
        step = step * (
            (band_list[:, None] == design.anchor)
            | shorter & (design.group_size > 1) & (not design.independent)
        )
        most = match_weights(design)
        held = np.clip(self.subsample.means(self._values), 0, most)
        # A false match loses all that the record counts for; a missed copy loses half.
        lost = held * np.where(design.group_size > 1, 1.0, 0.5)
        return Steps((step * lost).max(axis=0), (step * (most - held)).max(axis=0))

    def _unshown_margins(self) -> Margins:
        design, layout, cases = self.design, self._layout, self.cases
        outcomes = outcomes_of(cases, self.accepted, self._thinning)
        share = unshown_share(cases, self.accepted, outcomes, self.subsample.expansion)
        matches = (layout.counts * share + 1) * (design.group_size - 1).clip(min=0)
        plain = outcomes_of(cases, without_misplaced_copies(cases, self.accepted), self._thinning)
        copies = UNSHOWN_COPIES * self._expand(
            self._weight * (self._by_case(outcomes) - self._by_case(plain))
        )
        moves = [matches[None, :], copies[None, :]]
        if design.independent:
            # The correction for candidates' copies has the error of a distinct count.
            errors = self.subsample.deviations(self._errors[0])[:, design.single]
            noise = np.sqrt(((errors * self.subsample.expansion[:, None]) ** 2).sum(axis=0))
            doubt = 2 * noise / layout.counts[design.single]
            move = layout.counts * (design.over_searched(1 + doubt * (design.heaviest > 1)) - 1)
            moves += [np.array([-move, move]), uneven_copies(design, layout.counts, self._thinning)]
        return in_squares(scenario_margins(layout.change(move), self.confidence) for move in moves)

    def _leave_outs(self) -> Floats:
        """Replicates dealt within strata for the sample, and within bands for the review."""
        subsample = self.subsample
        expansion = subsample.expansion[:, None]
        scores = subsample.deviations(self._errors[0]) * np.sqrt(expansion * (expansion - 1))
        held = np.zeros((REPLICATES, self.design.masks))
        np.add.at(held, deal(subsample.band), scores)
        second = (held.mean(axis=0) - held) * (REPLICATES / (REPLICATES - 1))
        return np.asarray(leave_out_changes(tally(self.design, self.machine)) + second)
