"""Deals records to the reviewers on the page, and takes their answers."""

import hashlib
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.results.findings import Answer
from pipeline.review.carry_over import ListSearch
from pipeline.review.cases import Case, Place, Question, apply_entries, build_cases, place_of, team_of
from pipeline.review.progress import ReviewProgress, progress_of
from pipeline.review.queue import advance
from pipeline.review.schedule import budget_left, due, is_ready_to_grow
from pipeline.review.storage import (
    QUEUE,
    Entry,
    Queue,
    Round,
    ShownRecord,
    open_log,
    read_log,
    read_queue,
    stage_of,
)

LEASE_SECONDS = 600
BETWEEN_READINGS = 15
"""The other records that someone reads before one of their own comes back, while there are others."""
_HAND = 8
_AHEAD = 15
"""With so many teaching questions left, the next are chosen meanwhile, so that nobody waits for them."""
FIRST_HITS = 6
"""The hits on each list that a search shows until more are asked for."""


class Overtaken(DataError):
    """The record is no longer this reviewer's to answer."""


@dataclass(frozen=True)
class Task:
    case: Case
    questions: list[Question]
    turn: int
    """The decisions that the record had had. It tells a second reading from a first that is sent again."""

    @property
    def round(self) -> Round:
        return stage_of(self.questions[0][0])


@dataclass(frozen=True)
class Deal:
    task: Task | None
    progress: ReviewProgress
    held_by_others: int
    """Records that others have in hand, or that wait for one of them to read again."""
    barred: int
    """Records that this reviewer may not take, since a reading and its rematch need two people."""
    last_entry: str | None
    """The id of the log entry that an undo would take back."""

    @property
    def can_undo(self) -> bool:
        return self.last_entry is not None


@dataclass
class _Seat:
    """One reviewer's place at the page."""

    task: Task | None = None
    seen: float = -math.inf
    adjudicating: bool = False
    answered: tuple[int, int] | None = None
    """The record and turn that they last answered."""


class Assignments:
    """The log is the only record of who decided what. Leases live in memory, and a restart frees them."""

    def __init__(self, folder: Path, search: ListSearch, clock: Callable[[], float] = time.monotonic) -> None:
        self._folder = folder
        self._search = search
        self._clock = clock
        self._dealing = threading.Lock()
        self._searching = threading.Lock()
        self._seats: dict[str, _Seat] = defaultdict(_Seat)
        self._found: dict[Place, ShownRecord] = {}
        self._growing: Future[object] | None = None
        self._version = (0, 0, 0)
        self._entries: list[Entry] = []
        self._cases: dict[int, Case] = {}
        self.queue: Queue = read_queue(folder)

    def deal(self, reviewer: str, *, adjudicating: bool = False) -> Deal:
        """The reviewer's record in hand, or else the next that nobody holds."""
        with self._dealing:
            self._grow()
            name, now = reviewer.casefold(), self._clock()
            seat, team = self._seats[name], team_of(self._cases.values()) | {name}
            present = {who: other for who, other in self._seats.items() if now - other.seen < LEASE_SECONDS}
            was_present = present.pop(name, None) is not None
            held = {other.task.case.item.record for other in present.values() if other.task}
            colleagues = {who for who, other in present.items() if not other.adjudicating}
            team |= colleagues

            def may_take(who: str, case: Case) -> bool:
                return case.may_read(case.due()[0][0], who) and not case.is_kept_from(who, team)

            def is_better_reread(case: Case) -> bool:
                fresh = (who for who in colleagues if not case.would_reread(who))
                return case.would_reread(name) and any(may_take(who, case) for who in fresh)

            pending = [
                case
                for case, open in due(self.queue, self._dealing_order())
                if (open[0][0] == "adjudication") == adjudicating
            ]
            waiting = [case for case in pending if may_take(name, case)]
            free = [case for case in waiting if case.item.record not in held and not is_better_reread(case)]
            entries = [entry for entry in self._entries if _is_own(entry, name, adjudicating)]
            task = self._task_in_hand(name, adjudicating)
            if task and not was_present:
                affordable = len(task.questions) <= budget_left(self.queue, self._cases.values())
                task = task if affordable and task.case.item.record not in held else None
            if not task:
                recent = {e.decisions[0].record: at for at, e in enumerate(entries[-BETWEEN_READINGS:], 1)}
                case = min(free, key=lambda case: recent.get(case.item.record, 0), default=None)
                task = Task(case, case.due(), case.turn) if case else None
            seat.task, seat.seen, seat.adjudicating = task, now, adjudicating
            return Deal(
                task,
                progress_of(self.queue, self._cases.values()),
                held_by_others=len(waiting) - len(free),
                barred=len(pending) - len(waiting),
                last_entry=entries[-1].id if entries else None,
            )

    def leave(self, reviewer: str) -> None:
        """Free their record for others, and stop keeping second readings for them."""
        with self._dealing:
            self._seats[reviewer.casefold()].seen = -math.inf

    def submit(
        self,
        reviewer: str,
        record: int,
        answers: Mapping[Place, Answer],
        *,
        adjudicating: bool = False,
        turn: int | None = None,
    ) -> None:
        """Returns once the answers are on disk. Sending the same answers again does no harm."""
        with self._dealing, open_log(self._folder) as log:
            self._catch_up()
            case, name = self._case(record), reviewer.casefold()
            seat = self._seats[name]
            task = self._task_in_hand(name, adjudicating)
            in_hand = task if task and task.case is case and turn in (None, task.turn) else None
            is_dealt = in_hand is not None or (turn == case.turn and seat.answered != (record, turn))
            if not is_dealt and self._is_repeated(name, record, answers, adjudicating):
                return
            questions = in_hand.questions if in_hand else case.due()
            asked = {place_of(candidate): round for round, candidate in questions}
            stage = stage_of(next(iter(asked.values()), "first"))
            overtaken = not asked or (
                not is_dealt and (turn is not None or case.turn > len(case.item.carried))
            )
            if overtaken or (stage == "adjudication") != adjudicating or not case.may_read(stage, reviewer):
                raise Overtaken("That record was decided meanwhile, so these answers were not saved.")
            known = self._found | {place_of(candidate): candidate for candidate in case.candidates}
            if not asked.keys() <= answers.keys() <= known.keys() - {place_of(case.item.subject)}:
                raise Overtaken("That record's candidates have changed, so your answers were not saved.")
            decisions = [
                case.decide(
                    asked.get(place, stage), known[place], answer, reviewer, searched=place not in asked
                )
                for place, answer in answers.items()
                if place in asked or answer != "no"
            ]
            log.record("page", decisions)
            seat.task, seat.answered = None, (record, case.turn if turn is None else turn)

    def undo(self, reviewer: str, *, adjudicating: bool = False, entry_id: str | None = None) -> None:
        """Take back the reviewer's last entry, and ask them its questions again, whoever else has the record.

        With `entry_id`, only that entry is taken back, so that sending the request again does no harm.
        """
        with self._dealing, open_log(self._folder) as log:
            self._catch_up()
            entry = self._last_entry(reviewer.casefold(), adjudicating)
            if not entry or entry_id not in (None, entry.id):
                return
            log.undo(entry, reviewer)
            self._catch_up()
            case = self._cases[entry.decisions[0].record]
            known = {place_of(candidate): candidate for candidate in case.candidates}
            # A match that they searched for goes with their answer, unless someone else has read it since.
            questions = [
                (decision.round, known[place_of(decision)])
                for decision in entry.decisions
                if not decision.found or place_of(decision) in case.found
            ]
            task = Task(case, questions, case.turn) if questions else None
            self._seats[reviewer.casefold()] = _Seat(task, self._clock(), adjudicating)

    def search(
        self, record: int, text: str, limit: int = FIRST_HITS
    ) -> tuple[ShownRecord, list[ShownRecord], bool]:
        """The queued record, the `limit` others on each list most like the text, and whether more fit it."""
        with self._dealing:
            self._catch_up()
            subject = self._case(record).item.subject
        with self._searching:
            # Two more than are shown: one may be the record itself, and one tells that there are more.
            by_list = [
                [hit for hit in self._search(place, text, limit + 2) if place_of(hit) != place_of(subject)]
                for place in range(len(self.queue.lists))
            ]
        hits = [hit for found in by_list for hit in found[:limit]]
        with self._dealing:
            self._found |= {place_of(hit): hit for hit in hits}
        hits.sort(key=lambda hit: hit.list_index == subject.list_index)
        return subject, hits, any(len(found) > limit for found in by_list)

    def _task_in_hand(self, name: str, adjudicating: bool) -> Task | None:
        """What they were dealt, unless someone has answered one of its questions meanwhile.

        An undo by someone else may change what is due on the record, but leaves these questions open.
        """
        task = self._seats[name].task
        if not task or (task.round == "adjudication") != adjudicating:
            return None
        case = self._cases.get(task.case.item.record)
        if not case or not case.may_read(task.round, name):
            return None
        if any(
            decision.round == round or decision.effect == "corrects"
            for round, candidate in task.questions
            for decision in case.votes(round, candidate).standing
        ):
            return None
        return Task(case, task.questions, task.turn)

    def _grow(self) -> None:
        """Catch up, and add the next questions: in the background while enough are left to go on with."""
        self._catch_up()
        unread = sum(case.queued and not case.decided for case in self._cases.values())
        if self._growing and (self._growing.done() or unread <= len(self._seats)):
            growing, self._growing = self._growing, None
            growing.result()
            self._catch_up()
        if self._growing or not is_ready_to_grow(self.queue, self._cases.values(), _AHEAD):
            return
        if self.queue.awaits_audit and unread > len(self._seats):
            pool = ThreadPoolExecutor(1)
            self._growing = pool.submit(advance, self._folder, _AHEAD)
            pool.shutdown(wait=False)
        else:
            advance(self._folder, _AHEAD)
            self._catch_up()

    def _catch_up(self) -> None:
        """Apply what the log has gained, or start again if an entry was undone or the queue has changed."""
        entries, status = read_log(self._folder), (self._folder / QUEUE).stat()
        version, known = (status.st_ino, status.st_mtime_ns, status.st_size), len(self._entries)
        stale = version != self._version or [e.id for e in entries[:known]] != [e.id for e in self._entries]
        # If either step fails, the next call starts again.
        self._version = (0, 0, 0)
        if stale:
            self.queue = read_queue(self._folder)
            self._cases = build_cases(self.queue, entries)
        else:
            apply_entries(self._cases, entries[known:])
        self._version, self._entries = version, entries

    def _case(self, record: int) -> Case:
        if (case := self._cases.get(record)) and case.queued:
            return case
        raise Overtaken("That record is not in the queue.")

    def _last_entry(self, name: str, adjudicating: bool) -> Entry | None:
        return next((entry for entry in reversed(self._entries) if _is_own(entry, name, adjudicating)), None)

    def _is_repeated(
        self, name: str, record: int, answers: Mapping[Place, Answer], adjudicating: bool
    ) -> bool:
        last = self._last_entry(name, adjudicating)
        return last is not None and all(
            decision.record == record and answers.get(place_of(decision)) == decision.answer
            for decision in last.decisions
        )

    def _dealing_order(self) -> list[Case]:
        """A random sample's queue is shuffled a few records at a time.

        So reviewers who take turns are not each left with one kind of record.
        """

        def key(numbered: tuple[int, Case]) -> tuple[int, bytes]:
            position, case = numbered
            return position // _HAND, hashlib.sha256(case.item.lot.hex().encode()).digest()

        cases = list(self._cases.values())
        teaching, audit = cases[: len(self.queue.teaching)], cases[len(self.queue.teaching) :]
        return (
            teaching + [case for _, case in sorted(enumerate(audit), key=key)]
            if self.queue.sampled
            else cases
        )


def _is_own(entry: Entry, name: str, adjudicating: bool) -> bool:
    decision = entry.decisions[0]
    by_them = entry.source == "page" and decision.reviewer.casefold() == name
    return by_them and (decision.round == "adjudication") == adjudicating
