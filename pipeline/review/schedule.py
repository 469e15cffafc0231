"""What is due now, and how a budget of decisions is spent.

Nobody knows beforehand how many answers will need a second reading. So under a budget the audit's records
join the queue in two waves, the second sized by what the first turned out to cost. Three sheets of teaching,
one for each wave, and two for second and third readings make seven.
"""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pipeline.results.findings import Workload
from pipeline.review.cases import Case, Question, place_of
from pipeline.review.storage import Queue

_WAVES = (0.85, 0.97)
"""The share of the budget that each wave is meant to bring the review to."""
_LEAST_WAVE = 0.02
_USUAL_COST = 1.25
"""Decisions in all rounds for each one at first sight, until the review shows its own rate."""
_FOR_A_RECORD = 1.5
"""Decisions for each record, while the audit is not yet drawn."""
_COST_OF_DUE = 1.3
"""The decisions that a question which is due leads to, itself included."""
_ENOUGH_TO_JUDGE = 50
"""The weight of `_USUAL_COST` against the review's own rate, in decisions. All of these are judged."""

Due = list[tuple[Case, list[Question]]]


def lot(purpose: str, key: float) -> float:
    """From 0 to 1, fixed by the key, but unrelated to its size: queued records have low draws."""
    return int.from_bytes(hashlib.sha256(f"{purpose} {key}".encode()).digest()[:6]) / 2**48


def budget_left(queue: Queue, cases: Collection[Case]) -> float:
    """Decisions taken over from earlier runs are free."""
    if queue.pairs is None:
        return np.inf
    return queue.pairs - sum(case.turn - len(case.item.carried) for case in cases)


def due(queue: Queue, cases: Collection[Case]) -> Due:
    """The open questions in the order of the queue, as far as the budget goes."""
    left, chosen = budget_left(queue, cases), []
    for case in cases:
        if case.queued and (questions := case.due()) and len(questions) <= left:
            left -= len(questions)
            chosen.append((case, questions))
    return chosen


def workload(queue: Queue, cases: Collection[Case]) -> Workload:
    done, waiting = sum(len(case.decisions) for case in cases if case.queued and case.turn), due(queue, cases)
    if queue.awaits_audit:
        unread = max(queue.size - sum(case.decided for case in cases), 1)
        to_come = budget_left(queue, cases) if queue.pairs else unread * _FOR_A_RECORD
        return Workload(done, max(round(to_come), 1), queue.size, False, queue.extensions)
    coming = _next_wave(queue, list(cases), _WAVES[-1]) if _may_grow(queue) else 0
    planned = list(cases)[: len(queue.queued) + coming]
    to_come = min(round(sum(_costs(queue, planned))) - done, budget_left(queue, cases))
    complete = not coming and all(case.settled for case, _ in waiting)
    to_come = max(to_come, sum(len(questions) for _, questions in waiting), 1) if waiting or coming else 0
    return Workload(done, int(to_come), len(planned), complete, queue.extensions)


def is_ready_to_grow(queue: Queue, cases: Collection[Case], ahead: int = 0) -> bool:
    """Whether more questions may follow, and all before them have had their first showing.

    Up to `ahead` teaching questions may still be open, so that the page can prepare what follows them.
    """
    if queue.awaits_audit:
        return sum(not case.decided for case in cases) <= ahead
    audit = (case for case in cases if case.queued and not case.item.pair)
    return _may_grow(queue) and all(case.turn or case.sheets or case.decided for case in audit)


def _may_grow(queue: Queue) -> bool:
    return queue.pairs is not None and bool(queue.reserve) and queue.waves < len(_WAVES)


def with_next_wave(queue: Queue, cases: Collection[Case]) -> Queue:
    """The queue, with more of its reserve if every record in it has had its first showing."""
    ordered = list(cases)
    while is_ready_to_grow(queue, ordered):
        more = max(_next_wave(queue, ordered, _WAVES[queue.waves]), _carried_reach(queue, ordered))
        more = more if queue.items else max(more, 1)
        wave = ordered[len(queue.queued) :][:more]
        for case in wave:
            # A later wave has a sheet less.
            case.queued, case.item = True, replace(case.item, showings=case.item.showings - queue.waves)
        items = queue.items + tuple(case.item for case in wave)
        queue = replace(queue, items=items, reserve=queue.reserve[more:], waves=queue.waves + 1)
    return queue


def _costs(queue: Queue, cases: Sequence[Case]) -> list[float]:
    """The decisions that each record has taken or is likely to take, in all rounds."""
    first = [
        len(case.first_sight) - sum(place_of(c) in case.teachers for c in case.first_sight) for case in cases
    ]
    known = {
        place: len(case.decisions) + _COST_OF_DUE * len(case.due())
        for place, case in enumerate(cases)
        if case.decided
    }
    usual = (_USUAL_COST if any(case.item.offers for case in cases) else 1) + queue.rematch
    audited = [place for place in known if not cases[place].item.pair]
    taken, shown = sum(known[place] for place in audited), sum(first[place] for place in audited)
    rate = (taken + _ENOUGH_TO_JUDGE * usual) / (shown + _ENOUGH_TO_JUDGE)
    return [known.get(place, rate * pairs) for place, pairs in enumerate(first)]


def _next_wave(queue: Queue, cases: Sequence[Case], share: float) -> int:
    """How many records of the reserve would bring the review to this share of its budget."""
    assert queue.pairs is not None
    total = np.cumsum([0, *_costs(queue, cases)])[len(queue.queued) :]
    # The shares are of what the teaching leaves.
    share += (1 - share) * len(queue.teaching) / queue.pairs
    if queue.items and (share - _LEAST_WAVE) * queue.pairs < total[0]:
        return 0
    return max(int(np.searchsorted(total, share * queue.pairs, side="right")) - 1, 0)


def _carried_reach(queue: Queue, cases: Sequence[Case]) -> int:
    """How far into the reserve earlier runs had read: where decided less undecided records is largest."""
    lead = [1 if case.decided and case.decisions else -1 for case in cases[len(queue.queued) :]]
    return int(np.argmax(np.cumsum([0, *lead])))
