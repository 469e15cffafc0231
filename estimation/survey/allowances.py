"""Allowances for what a review cannot measure: slips that get through, and matches that are never shown.

Nothing can count the true matches and copies that even the deep search would not have shown. But where the
search fails it also often only just succeeds, so the allowance is a multiple of the *faint* matches: those
confirmed below first place, or on slight evidence. It adds a smaller multiple of the other confirmed matches
that the matcher missed, and of those that the matcher had dismissed until it was taught.
"""

from typing import NamedTuple

import numpy as np

from estimation.results import critical_point
from estimation.survey.corrections import DUE, OVERTURNED, SURPRISE_UPHELD, UNSURE, Cases, Corrections
from estimation.survey.design import Design, add_up
from estimation.survey.groups import Floats
from estimation.survey.margins import Margins
from estimation.survey.solution import FigureVector

_HIGH_SLIP_RATE = 0.03
"""Allowed for until surprises have been read again. It is the highest that the review was tried with."""


def slip_counts(cases: Cases) -> tuple[int, int]:
    """First answers that later readings overturned, and those that a slip would have brought back."""
    checked = cases.asked & cases.expected & (cases.rereading != DUE)
    return int((cases.rereading == OVERTURNED).sum()), int(checked.sum())


def slip_margins(corrections: Corrections, confidence: float) -> Margins | None:
    """Two kinds of slip get through, at rates that follow from the rate e of those that were caught.

    A slip that agrees with a wrong matcher is never read again, which loses a share e of the true surprises.
    A slip that a second or third reading repeats stands; that happens about 2e times for each one caught.
    Each kind is a Poisson count of effects like those seen.
    """
    cases = corrections.cases
    caught, checked = slip_counts(cases)
    if not caught:
        return None
    rate = caught / checked
    # A correction has the opposite sign to the effect of reversing an answer of either kind.
    lost, repeated = (
        -corrections.effect_of((cases.rereading == kind) & (cases.depth == 0))
        for kind in (SURPRISE_UPHELD, OVERTURNED)
    )
    moving = lost.any(axis=1) | repeated.any(axis=1)
    lost, repeated = (corrections.vector.change(effects[moving]) for effects in (lost, repeated))
    mean = rate * (lost + 2 * repeated).sum(axis=0)
    # The review's own variance holds all but 1 / expansion of their noise.
    unsampled = 1 / corrections.subsample.expansion[moving, None]
    down, up = (
        rate
        * (unsampled * ((sign * lost).clip(min=0) ** 2 + 2 * (sign * repeated).clip(min=0) ** 2)).sum(axis=0)
        for sign in (-1, 1)
    )
    z = critical_point(confidence)
    return Margins((-mean).clip(min=0) + z * np.sqrt(down), mean.clip(min=0) + z * np.sqrt(up), down + up)


def unconfirmed_margins(corrections: Corrections) -> Margins | None:
    """Surprises that await another reading count as given, but as many as may be slips could be undone."""
    cases, band = corrections.cases, corrections.subsample.band
    waiting = (cases.rereading == DUE) & (cases.final != UNSURE)
    if not waiting.any():
        return None
    size = int(band.max()) + 1
    slips = _HIGH_SLIP_RATE * add_up(band[cases.case], cases.asked.astype(np.float64), size)
    surprises = add_up(band[cases.case], waiting.astype(np.float64), size)
    share = np.minimum((slips + 2 * np.sqrt(slips) + 1) / surprises.clip(min=1), 1)
    effects = corrections.effect_of(waiting) * share[band][:, None]
    moves = corrections.vector.change(effects[effects.any(axis=1)])
    below, above = (-moves).clip(min=0).sum(axis=0), moves.clip(min=0).sum(axis=0)
    return Margins(below, above, np.zeros(len(below)))


UNSHOWN_FOR_A_FAINT = 1.5
"""The most matches, or copies, that are plausibly unshown for each faint one."""
_UNSHOWN_FOR_A_MISS = 0.2
"""The same for each other missed match. Both were set on the real lists of explanation/review.md."""
_LEAST_UNSHOWN_COPIES = 0.02
"""Of a list's repeats. A copy that resembles none of the others is never confirmed, even as a faint one."""
_OTHER_LISTS_WEIGHT = 0.25
"""The weight of a match confirmed between other lists, against one between these. Judged."""
_PRIOR_MATCHES = 3.0
"""Even if no confirmed match was faint, this many more may have gone unshown: the rule of three."""
_UNSHOWN_FOR_A_RESCUE, _UNSHOWN_FOR_DOUBT = 0.5, 0.2
"""The same for each match that only teaching rescued, and for the untaught matcher's own upper margin. Both
were set on all the cases of explanation/review.md."""
_DOUBT_LEFT_ON_REPEATS = 0.7
"""Judged."""


class TaughtMatches(NamedTuple):
    """What teaching showed before the audit. Each is by masks."""

    confirmed: Floats
    rescued: Floats
    """Weighted: the matches of the taught model that the untaught matcher had dismissed."""
    below: Floats
    above: Floats
    """The untaught matcher's margins, which are wide where lists hide their matches or their repeats."""

    def unshown(self, design: Design) -> Floats:
        of_overlaps = self.above * (design.group_size > 1)
        return np.asarray(_UNSHOWN_FOR_A_RESCUE * self.rescued + _UNSHOWN_FOR_DOUBT * of_overlaps)

    def untaught_repeats(self, design: Design) -> Floats:
        """Moves of each distinct count, down and up. Few questions are about repeats, so much doubt stays."""
        moves = np.array([-self.below, self.above]) * _DOUBT_LEFT_ON_REPEATS
        return np.asarray(moves * (np.arange(design.masks) == design.single[:, None, None]))


def unshown_matches(corrections: Corrections, taught: TaughtMatches) -> Floats:
    """How far the counts would rise with the most matches that are likely to have gone unshown."""
    cases, design, accepted = corrections.cases, corrections.design, corrections.accepted
    faint = _faint_matches(corrections)
    missed = accepted & (cases.rereading == SURPRISE_UPHELD) & ~cases.faint & ~cases.is_copy
    suspected = UNSHOWN_FOR_A_FAINT * faint - _UNSHOWN_FOR_A_MISS * corrections.effect_of(missed).sum(axis=0)
    confirmed = np.count_nonzero(cases.by_search(accepted & cases.asked)[cases.longer])
    own = (
        np.minimum(np.count_nonzero(corrections.values > 0, axis=0), confirmed)
        if design.lists > 2
        else confirmed
    )
    in_all = own + _OTHER_LISTS_WEIGHT * (confirmed - own) + taught.confirmed
    unsuspected = unsuspected_matches(corrections.vector, in_all)
    return np.asarray(suspected.clip(min=0) + taught.unshown(design) + unsuspected)


def unsuspected_matches(vector: FigureVector, confirmed: Floats | float) -> Floats:
    """By masks: those that may have gone unshown, though so many were confirmed and none was faint."""
    share = _PRIOR_MATCHES / (confirmed + _PRIOR_MATCHES)
    return np.asarray((vector.counts * share + 1) * (vector.design.group_size - 1).clip(min=0))


def _faint_matches(corrections: Corrections) -> Floats:
    """Their weighted total, winsorised.

    One match from the deep search may stand for a hundred, and the review's own margin allows for that
    already. So the largest weight is cut to the second largest, or to its record's weight before opening if
    that is more: weights of 125, 10 and 10 add up to 30.
    """
    cases = corrections.cases
    effects = -corrections.effect_of(corrections.accepted & cases.faint & ~cases.is_copy)
    top, columns = effects.argmax(axis=0), np.arange(effects.shape[1])
    heaviest = effects[top, columns]
    effects[top, columns] = 0
    unopened = (corrections.weight[:, 0] * corrections.subsample.expansion)[top]
    return np.asarray(effects.sum(axis=0) + np.minimum(heaviest, np.maximum(effects.max(axis=0), unopened)))


def unshown_copies(corrections: Corrections) -> Floats:
    """Lists by masks: how the counts would fall with the most copies that are likely to have gone unshown."""
    cases, design = corrections.cases, corrections.design
    copies = corrections.accepted & cases.is_copy
    effects = corrections.effect_of(copies & cases.faint)
    moves = np.array([-effects[cases.own_list == place].sum(axis=0) for place in range(design.lists)])
    moves *= UNSHOWN_FOR_A_FAINT
    confirmed = np.count_nonzero(cases.by_search(copies & cases.asked), axis=0)
    repeats = design.rows - corrections.vector.counts[design.single]
    unsuspected = (
        repeats * np.maximum(_PRIOR_MATCHES / (confirmed + _PRIOR_MATCHES), _LEAST_UNSHOWN_COPIES) + 1
    )
    # An overlap rests on its shortest list, and falls in step with that list's distinct count.
    rests_on = (design.anchor == np.arange(design.lists)[:, None]) & (design.group_size > 0)
    counts = corrections.vector.counts
    return np.asarray(moves - rests_on * counts * (unsuspected / counts[design.single])[:, None])


def uneven_copies(design: Design, counts: Floats, thinning: Floats) -> Floats:
    """Scenarios by masks: the moves if a list's misjudged copies were all of shared entities, or none.

    Between samples they are taken to fall evenly, yet those on several lists are often the most repeated.
    A count is at most halved or doubled.
    """
    excess = (1 / thinning - 1)[:, None] * design.searched.T
    all_shared = excess * (counts - counts[design.single][:, None])
    return np.vstack([all_shared.clip(-counts / 2, counts), excess * counts])
