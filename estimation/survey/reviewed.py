"""Estimates corrected by a review of part of the sample: Neyman's (1938) double sampling.

Each count is the machine's, plus the review's estimate of the machine's error. That is unbiased however
wrong the machine is, and the more precise the less wrong it is.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from estimation.matching_error.clerks import clerk_score_analysis
from estimation.results import critical_point
from estimation.survey.allowances import (
    UNSHOWN_FOR_A_FAINT,
    TaughtMatches,
    slip_margins,
    unconfirmed_margins,
    uneven_copies,
    unshown_copies,
    unshown_matches,
)
from estimation.survey.audit import Forethought, bounded
from estimation.survey.contributions import contributions
from estimation.survey.corrections import UNSURE, Corrections, Flags, extreme
from estimation.survey.design import add_up
from estimation.survey.groups import Floats, Places
from estimation.survey.margins import (
    SCENARIO_CONFIDENCE,
    Margins,
    Steps,
    in_squares,
    scenario_margins,
    widest,
)
from estimation.survey.sampling import (
    REPLICATES,
    deal,
    leave_out_changes,
    match_weights,
    sampling_covariance,
    sampling_steps,
)
from estimation.survey.second_phase import Phase, clerk_margins
from estimation.survey.solution import ErrorSource, Figure, Solution

# A stratum's mean is estimated through the few of its records that were reviewed, so small ones are pooled.
_LEAST_STRATUM = 30
_UNCHECKED = 0.01
"""Of a taught count, either way: answers that slipped and were not read again, and labels that differ."""


@dataclass(frozen=True)
class ReviewedEstimate:
    corrections: Corrections
    confidence: float
    gaps: Floats
    """For each band, the share of its queue that was passed over: what a later run has still to top up."""
    forethought: Forethought
    taught: TaughtMatches

    @cached_property
    def solution(self) -> Solution:
        sources: dict[ErrorSource, Margins] = {
            "sampling": self._sampling_margins,
            "review": self._review_margins(self.corrections.subsample.chance),
            "matcher": self._unshown_margins(),
        }
        if clerks := self._clerk_margins(sources["sampling"].variance + sources["review"].variance):
            sources["clerks"] = in_squares(clerks)
        if bounds := self._open_questions():
            below, above = np.sum([(bound.below, bound.above) for bound in bounds], axis=0)
            sources["unsure"] = Margins(below, above, np.zeros(len(below)))
        return Solution(self.corrections.vector, sources, self._leave_outs())

    def half_width_with(self, chance: Floats, group: int) -> float:
        """A count's likely half-width after a finished audit with these chances, if it erred as now."""
        sources = self.solution.sources | {"review": self._review_margins(chance)}
        sources.pop("unsure", None)
        unsure = self._unsure_margins.half_width[group] if self._unsure_margins else 0
        return float(in_squares(sources.values()).half_width[group] + unsure)

    def clerk_correlation(self, group: int) -> float | None:
        """Biemer's rho, from the residuals before any rematch."""
        found, clerk = self.corrections, self.corrections.cases.clerk
        if not 0 < clerk.max() < len(clerk) - 1:
            return None
        errors = found.errors_if(found.first_accepted, found.first_accepted) / found.weight
        residuals = found.subsample.deviations(errors)[:, group]
        return clerk_score_analysis(
            residuals[clerk == number].tolist() for number in np.unique(clerk)
        ).correlation

    @cached_property
    def _errors(self) -> list[Floats]:
        """The machine's weighted error on each case: as settled, then on each extreme reading of "unsure"."""
        found, cases = self.corrections, self.corrections.cases
        errors = [found.errors]
        if (cases.first == UNSURE).any() or (cases.final == UNSURE).any():
            for matches, copies in product((False, True), repeat=2):
                first, final = (
                    extreme(cases, answers, matches=matches, copies=copies)
                    for answers in (cases.first, cases.final)
                )
                errors.append(found.errors_if(first, final))
        return errors

    @cached_property
    def _sampling_margins(self) -> Margins:
        vector = self.corrections.vector
        covariance = sampling_covariance(self.corrections.corrected, of_outcomes=True, least=_LEAST_STRATUM)
        return vector.margins(covariance, sampling_steps(vector), self.confidence)

    def _review_margins(self, chance: Floats) -> Margins:
        found, vector = self.corrections, self.corrections.vector
        steps, expected = vector.steps(self._steps(chance)), None
        if not found.subsample.stratified:
            expected = vector.change(self._expected_errors(chance))
        later = [phase._replace(changes=vector.change(phase.changes)) for phase in found.later_phases]
        margins = widest(
            found.subsample.margins(
                vector.change(errors),
                steps,
                self.confidence,
                chance=chance,
                expected=expected,
                later=later,
                beside=self._sampling_margins,
            )
            for errors in self._errors
        )
        # If no match was confirmed, only the matcher says that there is any, so the interval reaches to 0.
        unconfirmed = (
            ~(found.values > 0).any(axis=0) & (self.taught.confirmed == 0) & (found.design.group_size > 1)
        )
        to_none = scenario_margins(vector.change(-vector.counts * unconfirmed)[None, :], SCENARIO_CONFIDENCE)
        return widest([margins, Margins(to_none.below, to_none.above, margins.variance)])

    def _expected_errors(self, chance: Floats) -> Floats:
        """Cases by masks. Errors too rare to be met cannot move a count by more than all of them together.

        So the margin that their variance gives is combined with that total, as `bounded` does for one error.
        """
        found, forethought = self.corrections, self.forethought
        errors = forethought.likely_errors(found.cases.record, np.arange(found.design.masks))
        variance = found.expand(errors**2 * (1 / chance[found.cases.record, None] - 1))
        most = found.expand(errors**2 / found.weight) + forethought.unsuspected
        return np.asarray(errors / np.sqrt(1 + critical_point(self.confidence) ** 2 * variance / most**2))

    def _steps(self, chance: Floats) -> Steps:
        """The most that one error of a kind not yet met, in any band, would move each count."""
        found = self.corrections
        design, band = found.design, found.subsample.bands
        sizes = np.bincount(band)
        step = add_up(band, design.weight, 0) * (1 / add_up(band, chance, 0) - 1 / sizes)

        band_list = np.zeros(len(sizes), dtype=np.intp)
        band_list[band] = design.list_of
        shorter = design.rank[band_list][:, None] < design.rank[design.anchor]
        step = step[:, None] * (
            (band_list[:, None] == design.anchor) | shorter & (design.group_size > 1) & (not design.upward)
        )
        most = match_weights(design)
        table = contributions(design, found.machine)
        held = np.clip(table.counts_by(band[table.record], len(sizes)) / sizes[:, None], 0, most)
        # A false match loses all that the record counts for; a missed copy loses half.
        lost = held * np.where(design.group_size > 1, 1.0, 0.5)
        moves = (step * lost).max(axis=0), (step * (most - held)).max(axis=0)
        return Steps(*(bounded(move, self.forethought.unsuspected, self.confidence) for move in moves))

    def _unshown_margins(self) -> Margins:
        found = self.corrections
        design, vector = found.design, found.vector
        moves = [move[None, :] for move in (unshown_matches(found, self.taught), *unshown_copies(found))]
        if self.forethought.answers:
            unchecked = _UNCHECKED * vector.counts * (design.group_size > 1)
            moves += [np.array([-unchecked, unchecked]), *self.taught.untaught_repeats(design)]
        if design.independent:
            # The correction for candidates' copies has the error of a distinct count.
            errors = found.subsample.deviations(found.errors)[:, design.single]
            noise = np.sqrt(((errors * found.subsample.expansion[:, None]) ** 2).sum(axis=0))
            doubt = 2 * noise / vector.counts[design.single]
            move = vector.counts * (design.over_searched(1 + doubt * (design.heaviest > 1)) - 1)
            moves += [np.array([-move, move]), uneven_copies(design, vector.counts, found.thinning)]
        return in_squares(scenario_margins(vector.change(move), self.confidence) for move in moves)

    def _clerk_margins(self, other_variance: Floats) -> list[Margins]:
        """Slips that got through and, unless a rematch corrects them, differences between reviewers."""
        found, cases = self.corrections, self.corrections.cases
        parts = [slip_margins(found, self.confidence)]
        if cases.clerk.any() and not cases.rematch_weight.any():
            errors = found.vector.change(found.errors)
            reread = bool(cases.expected.mean() > 0.5)
            parts.append(
                clerk_margins(
                    found.subsample, errors, cases.clerk, other_variance, self.confidence, reread=reread
                )
            )
        return [part for part in parts if part]

    @cached_property
    def _unsure_margins(self) -> Margins | None:
        found = self.corrections
        moves = np.array([found.expand(errors - found.errors) for errors in self._errors])
        return scenario_margins(found.vector.change(moves), SCENARIO_CONFIDENCE) if len(moves) > 1 else None

    def _open_questions(self) -> list[Margins]:
        """Bounds for unsure answers, for surprises not yet read again, and for records passed over."""
        found = self.corrections
        bounds = [self._unsure_margins, unconfirmed_margins(found)]
        if self.gaps.any():
            # Those records are new or changed. The matcher may be right on them all, or twice as wrong.
            share = (self.gaps[found.subsample.band] * found.subsample.expansion)[:, None]
            reach = np.abs(found.vector.change(found.errors * share)).sum(axis=0)
            bounds.append(Margins(reach, reach, np.zeros(len(reach))))
        return [bound for bound in bounds if bound]

    def _leave_outs(self) -> Floats:
        """Replicates dealt within strata for the sample, and within bands for the audit."""
        found, subsample = self.corrections, self.corrections.subsample
        expansion = subsample.expansion[:, None]
        scores = subsample.deviations(found.errors) * np.sqrt(expansion * (expansion - 1))
        held = np.zeros((REPLICATES, found.design.masks))
        np.add.at(held, deal(subsample.band), scores)
        second = (held.mean(axis=0) - held) * (REPLICATES / (REPLICATES - 1))
        return np.asarray(leave_out_changes(contributions(found.design, found.machine)) + second)


# Each figure is a ratio of sums over the four cells of the table.
FALSE_NON_MATCH = (0, 0, 1, 0), (1, 0, 1, 0)
FALSE_MATCH = (0, 1, 0, 0), (0, 1, 0, 1)
NET_DIFFERENCE = (0, 1, -1, 0), (1, 1, 1, 1)
GROSS_DIFFERENCE = (0, 1, 1, 0), (1, 1, 1, 1)
PRECISION = (1, 0, 0, 0), (1, 1, 0, 0)
RECALL = (1, 0, 0, 0), (1, 0, 1, 0)

_Cells = tuple[int, int, int, int]


@dataclass(frozen=True)
class RematchTable:
    """The links against the review, as a weighted rematch study: Biemer (1988), eqs 19-29.

    It counts the chosen records' searches of longer lists, which are those that the overlaps rest on. Like a
    count, each cell is what the machine expects, corrected by the audit.
    """

    estimate: ReviewedEstimate
    chosen: Flags
    """By sampled record."""

    @property
    def _review(self) -> Corrections:
        return self.estimate.corrections

    @cached_property
    def _searches(self) -> Flags:
        design = self._review.design
        return np.asarray((design.rank > design.rank[design.list_of][:, None]) & self.chosen[:, None])

    def _cells(self, record: Places | slice, matched: Floats | Flags) -> Floats:
        """Searches that matched for both, for the links only, for the review only, and for neither."""
        linked, unmatched = self._review.linked.copies[record] > 0, 1.0 - matched
        cells = [linked * matched, linked * unmatched, ~linked * matched, ~linked * unmatched]
        weight = self._review.design.weight[record][:, None]
        sums = [(cell * self._searches[record]).sum(axis=1) for cell in cells]
        return np.asarray(np.column_stack(sums) * weight)

    @cached_property
    def _expected(self) -> Floats:
        return self._cells(slice(None), self.estimate.forethought.presence)

    def _at_depths(self, accepted: Flags) -> list[tuple[Floats, Floats]]:
        """For each depth, the cases' cells and their factors."""
        cases = self._review.cases
        return [
            (self._cells(cases.record, cases.by_search(shown) > 0), factor)
            for shown, factor in cases.at_depths(accepted)
        ]

    def _errors(self, accepted: Flags) -> Floats:
        found = sum(cells * factor[:, None] for cells, factor in self._at_depths(accepted))
        return np.asarray(found - self._expected[self._review.cases.record])

    @property
    def reviewed(self) -> int:
        return int(np.count_nonzero(self._searches[self._review.cases.record].any(axis=1)))

    @cached_property
    def table(self) -> Floats:
        """What a deep search finds counts many times over, so a cell that falls below 0 is clipped."""
        cells = self._expected.sum(axis=0) + self._review.expand(self._errors(self._review.accepted))
        return np.asarray(cells.round(9).clip(min=0))

    def ratio(self, top: _Cells, bottom: _Cells) -> Figure | None:
        """One of the figures above. None if its denominator is 0."""
        base = float((self.table * bottom).sum())
        if not base:
            return None
        value = float((self.table * top).sum()) / base
        effect = (np.array(top) - value * np.array(bottom)) / base
        review, cases, accepted = self._review, self._review.cases, self._review.accepted
        errors, flips = self._errors(accepted), effect[[1, 0, 3, 2]] - effect
        depths = [(cells * effect).sum(axis=1) for cells, _ in self._at_depths(accepted)]
        later = [
            Phase.of((after - before)[:, None], 1 / chance)
            for before, after, chance in zip(depths, depths[1:], cases.chances, strict=False)
        ]
        doubt = self._cells(cases.record, self.estimate.forethought.doubt[cases.record])[:, ::2]
        expected = np.sqrt((doubt * flips[::2] ** 2).sum(axis=1, keepdims=True) * review.weight)
        margins = review.subsample.margins(
            (errors * effect).sum(axis=1, keepdims=True),
            self._steps(flips),
            self.estimate.confidence,
            expected=None if review.subsample.stratified else expected,
            later=later,
        )
        # Matches never shown would move searches from the last cell to the one before.
        faint = review.expand(errors - self._errors(accepted & ~cases.faint))[[0, 2]].sum()
        missed = UNSHOWN_FOR_A_FAINT * max(float(faint), 0.0) + self._unshown_after_teaching()
        unshown = missed * float(effect[2] - effect[3])
        low = value - math.hypot(float(margins.below[0]), min(unshown, 0))
        high = value + math.hypot(float(margins.above[0]), max(unshown, 0))
        return Figure(value, max(low, float(min(top))), min(high, 1.0), float(np.sqrt(margins.variance[0])))

    def _steps(self, flips: Floats) -> Steps:
        """A record not reviewed may differ from those that were in the review's answer, not in its link."""
        review, forethought = self._review, self.estimate.forethought
        drawn = (self._expected * (review.subsample.chance / review.design.weight)[:, None]).sum(axis=0)
        sampled = (self._expected / review.design.weight[:, None]).sum(axis=0)
        total = self._expected.sum(axis=0)
        # Cells that the machine expects to be empty are drawn with their row of the table.
        total, drawn, sampled = (
            np.repeat(sums.reshape(2, 2).sum(axis=1), 2) for sums in (total, drawn, sampled)
        )
        step = total / drawn.clip(min=1e-9) - total / sampled.clip(min=1e-9)
        unsuspected = forethought.unsuspected[review.design.group_size == 2].sum()
        moves = bounded(step, unsuspected, self.estimate.confidence) * flips * (self.table > 0)
        return Steps(np.array([max(-moves.min(), 0.0)]), np.array([max(moves.max(), 0.0)]))

    def _unshown_after_teaching(self) -> float:
        """The chosen records' part of what the counts of pairs of lists allow for."""
        estimate, pairs = self.estimate, self._review.design.group_size == 2
        if not estimate.forethought.answers:
            return 0.0
        allowed = estimate.taught.unshown(self._review.design) + _UNCHECKED * self._review.vector.counts
        return float(allowed[pairs].sum() * self.chosen.mean())
