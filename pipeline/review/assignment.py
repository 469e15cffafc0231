"""Deals records to the reviewers on the page, and takes their answers."""

import hashlib
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.results.verdicts import Answer
from pipeline.review.carry_over import ListSearch
from pipeline.review.cases import Case, Place, Question, apply_entries, build_cases, place_of
from pipeline.review.progress import ReviewProgress, progress_of
from pipeline.review.schedule import advance, due, is_wave_over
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
_SEARCH_LIMIT = 6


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
    can_undo: bool


class Assignments:
    """The log is the only record of who decided what. Leases live in memory, and a restart frees them."""

    def __init__(self, folder: Path, search: ListSearch, clock: Callable[[], float] = time.monotonic) -> None:
        self._folder = folder
        self._search = search
        self._clock = clock
        self._dealing = threading.Lock()
        self._searching = threading.Lock()
        self._in_hand: dict[str, int | None] = {}
        self._last_seen: dict[str, float] = {}
        self._found: dict[Place, ShownRecord] = {}
        self._version = (0, 0, 0)
        self._entries: list[Entry] = []
        self._cases: dict[int, Case] = {}
        self.queue: Queue = read_queue(folder)

    def deal(self, reviewer: str, *, adjudicating: bool = False) -> Deal:
        """The reviewer's record in hand, or else the next that nobody holds."""
        with self._dealing:
            self._catch_up()
            if is_wave_over(self.queue, self._cases.values()):
                advance(self._folder)
                self._catch_up()
            name, now = reviewer.casefold(), self._clock()
            present = {who for who, seen in self._last_seen.items() if now - seen < LEASE_SECONDS} - {name}
            held = {self._in_hand.get(who) for who in present}
            waiting = [
                case
                for case, open in due(self.queue, self._dealing_order())
                if (open[0][0] == "adjudication") == adjudicating and case.may_read(open[0][0], reviewer)
            ]
            free = [
                case
                for case in waiting
                if case.item.record not in held
                and not (case.would_reread(name) and any(not case.would_reread(who) for who in present))
            ]
            own = [entry for entry in self._entries if _is_own(entry, name, adjudicating)]
            recent = {entry.decisions[0].record: at for at, entry in enumerate(own[-BETWEEN_READINGS:], 1)}
            in_hand = self._in_hand.get(name)
            case = min(
                free, key=lambda c: (c.item.record != in_hand, recent.get(c.item.record, 0)), default=None
            )
            self._in_hand[name], self._last_seen[name] = case.item.record if case else None, now
            task = Task(case, case.due(), case.turn) if case else None
            progress = progress_of(self.queue, self._cases.values())
            return Deal(task, progress, len(waiting) - len(free), bool(own))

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
            is_dealt = self._in_hand.get(name) == record if turn is None else turn == case.turn
            if not is_dealt and self._is_repeated(name, record, answers, adjudicating):
                return
            asked = {place_of(candidate): round for round, candidate in case.due()}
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
            self._in_hand[name] = None

    def undo(self, reviewer: str, *, adjudicating: bool = False) -> None:
        """Take back the reviewer's last record, and put it in their hands again."""
        with self._dealing, open_log(self._folder) as log:
            self._catch_up()
            if entry := self._last_entry(reviewer.casefold(), adjudicating):
                log.undo(entry, reviewer)
                self._in_hand[reviewer.casefold()] = entry.decisions[0].record

    def search(self, record: int, text: str) -> tuple[ShownRecord, list[ShownRecord]]:
        """The queued record, and the others on each list that are most like the text."""
        with self._dealing:
            self._catch_up()
            subject = self._case(record).item.subject
        with self._searching:
            hits = [
                hit
                for list_index in range(len(self.queue.lists))
                for hit in self._search(list_index, text, _SEARCH_LIMIT)
                if place_of(hit) != place_of(subject)
            ]
        with self._dealing:
            self._found |= {place_of(hit): hit for hit in hits}
        return subject, sorted(hits, key=lambda hit: hit.list_index == subject.list_index)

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

        The plan takes the bands in turn, so reviewers who also take turns could each be left with one band.
        """

        def key(numbered: tuple[int, Case]) -> tuple[int, bytes]:
            position, case = numbered
            return position // _HAND, hashlib.sha256(case.item.lot.hex().encode()).digest()

        cases = list(self._cases.values())
        return [case for _, case in sorted(enumerate(cases), key=key)] if self.queue.sampled else cases


def _is_own(entry: Entry, name: str, adjudicating: bool) -> bool:
    decision = entry.decisions[0]
    by_them = entry.source == "page" and decision.reviewer.casefold() == name
    return by_them and (decision.round == "adjudication") == adjudicating
