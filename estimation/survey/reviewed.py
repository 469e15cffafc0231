"""Estimates corrected by a review of part of the sample: Neyman's (1938) double sampling.

Each count is the machine's, plus the review's estimate of the machine's error. That is unbiased however
wrong the machine is, and the more precise the less wrong it is.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from estimation.matching_error.clerks import clerk_score_analysis
from estimation.survey.corrections import Corrections
from estimation.survey.decisions import UNSURE, extreme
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
from estimation.survey.second_phase import clerk_margins
from estimation.survey.slips import slip_margins, unconfirmed_margins
from estimation.survey.solution import Solution, Source
from estimation.survey.tally import tally
from estimation.survey.unshown import uneven_copies, unshown_copies, unshown_matches

# A stratum's mean is estimated through the few of its records that were reviewed, so small ones are pooled.
_LEAST_STRATUM = 30


@dataclass(frozen=True)
class Review:
    corrections: Corrections
    confidence: float
    gaps: Floats
    """For each band, the share of its queue that was passed over: what a later run has still to top up."""

    @cached_property
    def solution(self) -> Solution:
        sources: dict[Source, Margins] = {
            "sampling": self._sampling_margins,
            "review": self._review_margins(self.corrections.subsample.taken),
            "matcher": self._unshown_margins(),
        }
        if clerks := self._clerk_margins(sources["sampling"].variance + sources["review"].variance):
            sources["clerks"] = in_squares(clerks)
        if bounds := self._open_questions():
            below, above = np.sum([(bound.below, bound.above) for bound in bounds], axis=0)
            sources["unsure"] = Margins(below, above, np.zeros(len(below)))
        return Solution(self.corrections.layout, sources, self._leave_outs())

    def half_width_with(self, taken: Places, group: int) -> float:
        """A count's likely half-width if this many of each band were fully reviewed, and erred as now."""
        sources = self.solution.sources | {"review": self._review_margins(taken)}
        sources.pop("unsure", None)
        unsure = self._unsure_margins.half_width[group] if self._unsure_margins else 0
        return float(in_squares(sources.values()).half_width[group] + unsure)

    def clerk_correlation(self, group: int) -> float | None:
        """Biemer's rho, from the residuals within bands before any rematch."""
        found, clerk = self.corrections, self.corrections.cases.clerk
        if not 0 < clerk.max() < len(clerk) - 1:
            return None
        errors = found.errors_if(found.first_accepted, found.first_accepted) / found.weight
        residuals = found.subsample.deviations(errors)[:, group]
        return clerk_score_analysis(
            residuals[clerk == each].tolist() for each in np.unique(clerk)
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
        layout = self.corrections.layout
        covariance = sampling_covariance(self.corrections.corrected, of_outcomes=True, least=_LEAST_STRATUM)
        return layout.margins(covariance, sampling_steps(layout, upward=False), self.confidence)

    def _review_margins(self, taken: Places) -> Margins:
        found, layout = self.corrections, self.corrections.layout
        steps = layout.steps(self._steps(taken))
        later = [phase._replace(changes=layout.change(phase.changes)) for phase in found.later_phases]
        margins = widest(
            found.subsample.margins(
                layout.change(errors),
                steps,
                self.confidence,
                taken=taken,
                later=later,
                beside=self._sampling_margins,
            )
            for errors in self._errors
        )
        # With no match confirmed, all that speaks for one is the matcher, which the review is there to doubt.
        unconfirmed = ~(found.values > 0).any(axis=0) & (found.design.group_size > 1)
        to_none = scenario_margins(layout.change(-layout.counts * unconfirmed)[None, :], SCENARIO_CONFIDENCE)
        return widest([margins, Margins(to_none.below, to_none.above, margins.variance)])

    def _steps(self, taken: Places) -> Steps:
        """The most that one error of a kind not yet met, in any band, would move each count."""
        found = self.corrections
        design, band, sizes = found.design, found.band, found.subsample.sizes
        weight = add_up(band, design.weight**2, len(sizes)) / add_up(band, design.weight, len(sizes))
        step = (weight * (sizes / np.maximum(taken, 1) - 1))[:, None]

        band_list = np.zeros(len(sizes), dtype=np.intp)
        band_list[band] = design.list_of
        shorter = design.rank[band_list][:, None] < design.rank[design.anchor]
        step = step * (
            (band_list[:, None] == design.anchor) | shorter & (design.group_size > 1) & (not design.upward)
        )
        most = match_weights(design)
        held = np.clip(found.subsample.means(found.values), 0, most)
        # A false match loses all that the record counts for; a missed copy loses half.
        lost = held * np.where(design.group_size > 1, 1.0, 0.5)
        return Steps((step * lost).max(axis=0), (step * (most - held)).max(axis=0))

    def _unshown_margins(self) -> Margins:
        found = self.corrections
        design, layout = found.design, found.layout
        moves = [move[None, :] for move in (unshown_matches(found), *unshown_copies(found))]
        if design.independent:
            # The correction for candidates' copies has the error of a distinct count.
            errors = found.subsample.deviations(found.errors)[:, design.single]
            noise = np.sqrt(((errors * found.subsample.expansion[:, None]) ** 2).sum(axis=0))
            doubt = 2 * noise / layout.counts[design.single]
            move = layout.counts * (design.over_searched(1 + doubt * (design.heaviest > 1)) - 1)
            moves += [np.array([-move, move]), uneven_copies(design, layout.counts, found.thinning)]
        return in_squares(scenario_margins(layout.change(move), self.confidence) for move in moves)

    def _clerk_margins(self, other_variance: Floats) -> list[Margins]:
        """Slips that got through and, unless a rematch corrects them, differences between reviewers."""
        found, cases = self.corrections, self.corrections.cases
        parts = [slip_margins(found, self.confidence)]
        if cases.clerk.any() and not cases.rematch_weight.any():
            errors = found.layout.change(found.errors)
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
        return scenario_margins(found.layout.change(moves), SCENARIO_CONFIDENCE) if len(moves) > 1 else None

    def _open_questions(self) -> list[Margins]:
        """Bounds for unsure answers, for surprises not yet read again, and for records passed over."""
        found = self.corrections
        bounds = [self._unsure_margins, unconfirmed_margins(found)]
        if self.gaps.any():
            # Those records are new or changed. The matcher may be right on them all, or twice as wrong.
            share = (self.gaps[found.subsample.band] * found.subsample.expansion)[:, None]
            reach = np.abs(found.layout.change(found.errors * share)).sum(axis=0)
            bounds.append(Margins(reach, reach, np.zeros(len(reach))))
        return [bound for bound in bounds if bound]

    def _leave_outs(self) -> Floats:
        """Replicates dealt within strata for the sample, and within bands for the review."""
        found, subsample = self.corrections, self.corrections.subsample
        expansion = subsample.expansion[:, None]
        scores = subsample.deviations(found.errors) * np.sqrt(expansion * (expansion - 1))
        held = np.zeros((REPLICATES, found.design.masks))
        np.add.at(held, deal(subsample.band), scores)
        second = (held.mean(axis=0) - held) * (REPLICATES / (REPLICATES - 1))
        return np.asarray(leave_out_changes(tally(found.design, found.machine)) + second)
