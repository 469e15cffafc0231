"""What reviewers' slips may still do to the figures, once surprising answers are read again."""

import numpy as np

from estimation.results import critical_point
from estimation.survey.corrections import Corrections
from estimation.survey.decisions import DUE, OVERTURNED, SURPRISE_UPHELD, UNSURE, Cases
from estimation.survey.design import add_up
from estimation.survey.margins import Margins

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
    # The truth lies against the effect that reversing an answer of either kind would have.
    lost, repeated = (
        -corrections.effect_of((cases.rereading == kind) & (cases.depth == 0))
        for kind in (SURPRISE_UPHELD, OVERTURNED)
    )
    moving = lost.any(axis=1) | repeated.any(axis=1)
    lost, repeated = (corrections.layout.change(effects[moving]) for effects in (lost, repeated))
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
    size = len(corrections.subsample.sizes)
    slips = _HIGH_SLIP_RATE * add_up(band[cases.case], cases.asked.astype(np.float64), size)
    surprises = add_up(band[cases.case], waiting.astype(np.float64), size)
    share = np.minimum((slips + 2 * np.sqrt(slips) + 1) / surprises.clip(min=1), 1)
    effects = corrections.effect_of(waiting) * share[band][:, None]
    moves = corrections.layout.change(effects[effects.any(axis=1)])
    below, above = (-moves).clip(min=0).sum(axis=0), moves.clip(min=0).sum(axis=0)
    return Margins(below, above, np.zeros(len(below)))
