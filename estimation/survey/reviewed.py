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
from estimation.survey.allowances import (
    UNSHOWN_FOR_A_FAINT,
    slip_margins,
    unconfirmed_margins,
    uneven_copies,
    unshown_copies,
    unshown_matches,
)
from estimation.survey.contributions import contributions
from estimation.survey.corrections import UNSURE, Corrections, Flags, extreme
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


@dataclass(frozen=True)
class ReviewedEstimate:
    corrections: Corrections
    confidence: float
    gaps: Floats
    """For each band, the share of its queue that was passed over: what a later run has still to top up."""

    @cached_property
    def solution(self) -> Solution:
        sources: dict[ErrorSource, Margins] = {
            "sampling": self._sampling_margins,
            "review": self._review_margins(self.corrections.subsample.taken),
            "matcher": self._unshown_margins(),
        }
        if clerks := self._clerk_margins(sources["sampling"].variance + sources["review"].variance):
            sources["clerks"] = in_squares(clerks)
        if bounds := self._open_questions():
            below, above = np.sum([(bound.below, bound.above) for bound in bounds], axis=0)
            sources["unsure"] = Margins(below, above, np.zeros(len(below)))
        return Solution(self.corrections.vector, sources, self._leave_outs())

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

    def _review_margins(self, taken: Places) -> Margins:
        found, vector = self.corrections, self.corrections.vector
        steps = vector.steps(self._steps(taken))
        later = [phase._replace(changes=vector.change(phase.changes)) for phase in found.later_phases]
        margins = widest(
            found.subsample.margins(
                vector.change(errors),
                steps,
                self.confidence,
                taken=taken,
                later=later,
                beside=self._sampling_margins,
            )
            for errors in self._errors
        )
        # If no match was confirmed, only the matcher says that there is any, so the interval reaches to 0.
        unconfirmed = ~(found.values > 0).any(axis=0) & (found.design.group_size > 1)
        to_none = scenario_margins(vector.change(-vector.counts * unconfirmed)[None, :], SCENARIO_CONFIDENCE)
        return widest([margins, Margins(to_none.below, to_none.above, margins.variance)])

    def _steps(self, taken: Places) -> Steps:
        """The most that one error of a kind not yet met, in any band, would move each count."""
        found = self.corrections
        design, band, sizes = found.design, found.band, found.subsample.sizes
        step = (design.band_weights(band) * (sizes / np.maximum(taken, 1) - 1))[:, None]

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
        design, vector = found.design, found.vector
        moves = [move[None, :] for move in (unshown_matches(found), *unshown_copies(found))]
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
        """Replicates dealt within strata for the sample, and within bands for the review."""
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

_Cells = tuple[int, int, int, int]


@dataclass(frozen=True)
class RematchTable:
    """The matcher against the review, as a weighted rematch study: Biemer (1988), eqs 19-29.

    It counts the chosen cases' searches of longer lists, which are those that the overlaps rest on.
    """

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

    @property
    def _weight(self) -> Floats:
        return self.review.design.weight[self.review.cases.record]

    def ratio(self, top: _Cells, bottom: _Cells) -> Figure | None:
        """One of the four figures above. None if its denominator is 0."""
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
