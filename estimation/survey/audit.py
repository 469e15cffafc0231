"""Which records a review audits: the second phase of Neyman's double sampling, drawn by priority.

Each record has a size, about the standard deviation of the machine's error on it, and a permanent random
number u. Records are read in the order of u / size. If t is that priority for the first record not read, each
one read had the chance min(1, size x t). Weighting by these chances is unbiased, with no covariance between
records (Duffield, Lund and Thorup 2007). So every beginning of the order is a valid sample.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from estimation.survey.contributions import contributions, own_shares
from estimation.survey.design import Design, Outcomes, add_up
from estimation.survey.groups import Floats, Places
from estimation.survey.sampling import match_weights

ENOUGH = 5
"""Decisions that a band needs, unless its queue holds fewer."""
FOR_COPIES, _FOR_COPIES_INDEPENDENT = 0.12, 0.25
"""The longest list's share of an audit. It shows only that list's copies. Judged."""
SMALL_OVERLAP = 0.05
"""A count under this share of its shortest list is planned for, and allowed for, as if it were that much."""

_SURE = 0.02
"""A record with less doubt than this is reported in a band of clear ones."""
_UNSUSPECTED, _UNSUSPECTED_IF_TAUGHT = 0.02, 0.002
"""The errors that the machine does not suspect, as a share of the count. They steer the draw alone.

The second is for teaching that could rescue matches from among the neighbours. As many are then expected
again as it rescued.
"""
_UNSUSPECTED_COPIES = 0.1
"""The same for the copies of a repeated record. All three are judged."""
_DISMISSED = -4.0
"""The log-odds below which the untaught matcher had dismissed a record's every candidate."""
_UNSUSPECTED_IN_ONE_ANSWER = 6.0
"""After n teaching answers, unsuspected errors are taken to be under this / n of a count. See review.md."""
_STEPS = 4
"""Sizes are rounded to so many steps for each doubling, so that they are stored as small whole numbers."""


class BandKind(IntEnum):
    SURE_MATCH = 0
    DOUBTFUL = 1
    NO_MATCH = 2
    REPEATED = 3
    NOT_REPEATED = 4


@dataclass(frozen=True)
class Forethought:
    """What the machine expects of its own errors, before any record is audited."""

    design: Design
    machine: Outcomes
    best_score: Floats
    """Records by lists: the log-odds of the best candidate, which is a second opinion on the machine."""
    answers: int = 0
    """The teaching answers that the machine has learnt from."""
    untaught_score: Floats | None = None
    """`best_score` as it stood before them."""
    searched: bool = False
    """Whether the machine has judged each record's neighbours too."""

    @cached_property
    def counts(self) -> Floats:
        return contributions(self.design, self.machine).counts

    @cached_property
    def presence(self) -> Floats:
        """Records by lists: the machine's probability of a match there, or on its own list of a copy."""
        found = self.machine.copies > self._own[self.machine.record]
        return np.column_stack([self._mean(column) for column in found.T]).clip(0, 1)

    @cached_property
    def share(self) -> Floats:
        """The part of its entity that each record is expected to stand for."""
        return self._mean(self._shares)

    @cached_property
    def doubt(self) -> Floats:
        """Records by lists: the expected square of the machine's error, on its own list in the share."""
        chance, guess = self._second_opinion, self.presence
        doubt = chance * (1 - guess) ** 2 + (1 - chance) * guess**2
        # One more copy turns a share of 1 / r into 1 / (r + 1).
        by_score = doubt[self._own] * (self.share**2 / (1 + self.share)) ** 2
        doubt[self._own] = np.maximum(by_score, self._mean(self._shares**2) - self.share**2)
        return np.asarray(doubt)

    @cached_property
    def unsuspected(self) -> Floats:
        """For each count, the most that the errors which nothing suspects may come to."""
        design = self.design
        at_stake = np.where(design.group_size > 1, self.counts, design.rows[design.anchor] - self.counts)
        at_stake = np.maximum(at_stake, SMALL_OVERLAP * design.rows[design.anchor])
        return at_stake * (_UNSUSPECTED_IN_ONE_ANSWER / self.answers if self.answers else np.inf)

    @cached_property
    def rescued(self) -> Floats:
        """Lists by lists: the matches that the machine expects and the untaught matcher had dismissed."""
        design = self.design
        dismissed = (self.best_score if self.untaught_score is None else self.untaught_score) < _DISMISSED
        found = self.presence * dismissed * (design.weight * self.share * bool(self.answers))[:, None]
        return np.column_stack([add_up(design.list_of, column, design.lists) for column in found.T])

    def likely_errors(self, record: Places, groups: Places) -> Floats:
        """Records by groups: the root mean square of the weighted error that the machine expects."""
        design, own = self.design, self.design.list_of[record]
        squares, doubt = self.presence[record] ** 2 + 1e-12, self.doubt[record]
        searched = design.searched[groups].T.astype(np.float64)
        with_doubt, without = (
            np.exp(np.einsum("rl,lg->rg", np.log(table), searched)) for table in (squares + doubt, squares)
        )
        of_copies = doubt[np.arange(len(own)), own][:, None]
        amount = self.share[record][:, None] * match_weights(design)[groups]
        variance = (with_doubt - without) * amount**2 + of_copies * without
        is_anchor = own[:, None] == design.anchor[groups]
        return np.asarray(np.sqrt(variance) * is_anchor * (groups > 0) * design.weight[record][:, None])

    def wrong_links(self, linked: Outcomes) -> float:
        """How many searches of longer lists it expects these links to get wrong, weighted."""
        wrong = np.abs((linked.copies > 0) - self._second_opinion) * self._longer
        return float((wrong.sum(axis=1) * self.design.weight).sum())

    def bands(self) -> tuple[Places, list[tuple[int, BandKind]]]:
        """For the report: each record's band, and each band's list and kind."""
        longer = self._longer
        kind = np.select(
            [
                ~longer.any(axis=1) & (self.presence[self._own] > _SURE),
                ~longer.any(axis=1),
                (self.doubt * longer).max(axis=1) > _SURE,
                (self.presence * longer).max(axis=1) > 0.5,
            ],
            [BandKind.REPEATED, BandKind.NOT_REPEATED, BandKind.DOUBTFUL, BandKind.SURE_MATCH],
            BandKind.NO_MATCH,
        )
        keys, band = np.unique(self.design.list_of * len(BandKind) + kind, return_inverse=True)
        return band, [(key // len(BandKind), BandKind(key % len(BandKind))) for key in keys.tolist()]

    def sizes(self) -> Floats:
        """Neyman's (1938) allocation, record by record, for the relative variance of the overlaps."""
        design, own = self.design, self.design.list_of
        pairs = np.flatnonzero(design.group_size == 2)
        anchors = design.anchor[pairs]
        overlaps = np.maximum(self.counts[pairs], SMALL_OVERLAP * design.rows[anchors])
        importance = add_up(anchors, (match_weights(design)[pairs] / overlaps) ** 2, design.lists)
        at_stake = np.maximum(add_up(anchors, overlaps, design.lists) / design.rows, SMALL_OVERLAP)
        rescued = (self.rescued * (design.rank > design.rank[:, None])).sum(axis=1) / design.rows
        unsuspected = (
            _UNSUSPECTED_IF_TAUGHT if self.answers and self.searched else _UNSUSPECTED
        ) * at_stake + rescued
        of_matches = (self.doubt * self._longer).sum(axis=1) + unsuspected[own]
        # A record that has copies may have more, which matters most if it counts in an overlap.
        of_copies = self.doubt[self._own] + _UNSUSPECTED_COPIES * self.share * (1 - self.share)
        variance = of_matches * self.share**2 + of_copies * np.maximum(
            (self.presence * self._longer).max(axis=1), 0.25
        )
        size, longest = design.weight * np.sqrt(variance), ~self._longer.any(axis=1)
        if not longest.all():
            share = _FOR_COPIES_INDEPENDENT if design.independent else FOR_COPIES
            size[~longest] *= np.sqrt(importance / importance.max())[own[~longest]]
            size[longest] *= share / (1 - share) * size[~longest].sum() / size[longest].sum()
        return np.asarray(size)

    @cached_property
    def _second_opinion(self) -> Floats:
        return np.asarray((1 + np.tanh(self.best_score / 2)) / 2)

    @cached_property
    def _shares(self) -> Floats:
        return own_shares(self.design, self.machine).clip(0.01, 1)  # Goodman's weights can be negative.

    @cached_property
    def _own(self) -> NDArray[np.bool_]:
        return np.asarray(self.design.list_of[:, None] == np.arange(self.design.lists))

    @cached_property
    def _longer(self) -> NDArray[np.bool_]:
        return np.asarray(self.design.rank > self.design.rank[self.design.list_of][:, None])

    def _mean(self, values: Floats | NDArray[np.bool_]) -> Floats:
        return add_up(self.machine.record, self.machine.probability * values, len(self.design.stratum))


def size_steps(size: Floats) -> NDArray[np.int32]:
    return np.asarray(np.rint(_STEPS * np.log2(size)).astype(np.int32))


def size_at(steps: NDArray[np.int32]) -> Floats:
    return np.asarray(2.0 ** (steps / _STEPS))


def random_numbers(draw: NDArray[np.uint64]) -> Floats:
    """SplitMix64's finaliser: from 0 to 1, lasting from run to run, yet unrelated to the draw."""
    mixed = draw + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray((mixed ^ mixed >> np.uint64(31)) / 2.0**64)


def chances_of_first(count: int, size: Floats, priority: Floats) -> Floats:
    """Each record's chance, in an audit of the first `count`."""
    threshold = np.partition(priority, count)[count] if count < len(priority) else np.inf
    return np.asarray(np.minimum(size * threshold, 1))


def bounded(step: Floats, unsuspected: Floats, confidence: float) -> Floats:
    """What one error not yet met is allowed to stand for, if all such errors come to at most `unsuspected`.

    Their total has an exponential prior with that upper limit. An audit that meets none, where each would
    have stood for `step`, leaves an exponential posterior. Its limit is the harmonic sum of the prior's and
    the Poisson limit.
    """
    return np.asarray(step / (1 + step * unseen_errors(confidence) / unsuspected))


def unseen_errors(confidence: float) -> float:
    """The Poisson limit for none seen: 3.7 at 95%."""
    return float(-np.log((1 - confidence) / 2))
