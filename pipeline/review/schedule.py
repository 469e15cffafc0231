"""What is due now, and how a budget of decisions is spent.

Nobody knows beforehand how many answers will need a second reading. So under a budget the records join the
queue in three waves, each sized by what the earlier ones turned out to cost. A record is done within five
sheets, and so the review is within seven.
"""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.results.findings import Workload
from pipeline.review.cases import Case, Question, load_cases
from pipeline.review.storage import Queue, open_log, write_queue

_WAVES = (0.4, 0.85, 0.97)
"""The share of the budget that each wave is meant to bring the review to."""
_LEAST_WAVE = 0.06
_USUAL_COST = 1.25
"""Decisions in all rounds for each one at first sight, until the review shows its own rate."""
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
    coming = _next_wave(queue, list(cases), _WAVES[-1]) if _may_grow(queue) else 0
    planned = list(cases)[: len(queue.items) + coming]
    to_come = min(round(sum(_costs(queue, planned))) - done, budget_left(queue, cases))
    complete = not coming and all(case.settled for case, _ in waiting)
    to_come = max(to_come, sum(len(questions) for _, questions in waiting), 1) if waiting or coming else 0
    return Workload(done, int(to_come), len(planned), complete, queue.extensions)


def is_wave_over(queue: Queue, cases: Collection[Case]) -> bool:
    """Whether every queued record has had its first showing, and more may follow."""
    return _may_grow(queue) and all(case.decided for case in cases if case.queued)


def _may_grow(queue: Queue) -> bool:
    return queue.pairs is not None and bool(queue.reserve) and queue.waves < len(_WAVES)


def with_next_wave(queue: Queue, cases: Collection[Case]) -> Queue:
    """The queue, with more of its reserve if every record in it has had its first showing."""
    ordered = list(cases)
    while is_wave_over(queue, ordered):
        more = max(_next_wave(queue, ordered, _WAVES[queue.waves]), _carried_reach(queue, ordered))
        more = more if queue.items else max(more, 1)
        items, reserve = queue.items + queue.reserve[:more], queue.reserve[more:]
        queue = replace(queue, items=items, reserve=reserve, waves=queue.waves + 1)
        for case in ordered[: len(items)]:
            case.queued = True
    return queue


def advance(folder: Path) -> tuple[Queue, dict[int, Case]]:
    """The review as it stands, once any wave that is ready has joined the queue."""
    queue, cases = load_cases(folder)
    if not is_wave_over(queue, cases.values()):
        return queue, cases
    with open_log(folder):
        queue, cases = load_cases(folder)
        queue = with_next_wave(queue, cases.values())
        write_queue(folder, queue)
    return queue, cases


def _costs(queue: Queue, cases: Sequence[Case]) -> list[float]:
    """The decisions that each record has taken or is likely to take, in all rounds."""
    first = [len(case.first_sight) for case in cases]
    known = {
        place: len(case.decisions) + _COST_OF_DUE * len(case.due())
        for place, case in enumerate(cases)
        if case.decided
    }
    usual = (_USUAL_COST if any(case.item.offers for case in cases) else 1) + queue.rematch
    rate = (sum(known.values()) + _ENOUGH_TO_JUDGE * usual) / (
        sum(first[at] for at in known) + _ENOUGH_TO_JUDGE
    )
    return [known.get(place, rate * pairs) for place, pairs in enumerate(first)]


def _next_wave(queue: Queue, cases: Sequence[Case], share: float) -> int:
    """How many records of the reserve would bring the review to this share of its budget."""
    assert queue.pairs is not None
    total = np.cumsum([0, *_costs(queue, cases)])[len(queue.items) :]
    if queue.items and (share - _LEAST_WAVE) * queue.pairs < total[0]:
        return 0
    return max(int(np.searchsorted(total, share * queue.pairs, side="right")) - 1, 0)


def _carried_reach(queue: Queue, cases: Sequence[Case]) -> int:
    """How far into the reserve earlier runs had read: where decided less undecided records is largest."""
    lead = [1 if case.decided and case.decisions else -1 for case in cases[len(queue.items) :]]
    return int(np.argmax(np.cumsum([0, *lead])))
