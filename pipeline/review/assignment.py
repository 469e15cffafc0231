"""Deals records to the reviewers on the page, and takes their answers."""

import hashlib
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.results.verdicts import Answer
from pipeline.review.carry_over import Search
from pipeline.review.cases import Case, Place, build_cases, place_of
from pipeline.review.log import Entry, Round, open_log, read_log
from pipeline.review.progress import Tally, tally
from pipeline.review.queue_file import QUEUE, Queue, read_queue
from pipeline.review.shortlist import ShownRecord

LEASE_SECONDS = 600
_HAND = 8
_SEARCH_LIMIT = 6


class Overtaken(DataError):
    """The record is no longer this reviewer's to answer."""


@dataclass(frozen=True)
class Task:
    case: Case
    round: Round


@dataclass(frozen=True)
class Deal:
    task: Task | None
    tally: Tally
    held_by_others: int
    can_undo: bool


@dataclass(frozen=True)
class _Lease:
    reviewer: str
    ends: float


class Assignments:
    """The log is the only record of who decided what. Leases live in memory, and a restart frees them."""

    def __init__(self, folder: Path, search: Search, clock: Callable[[], float] = time.monotonic) -> None:
        self._folder = folder
        self._search = search
        self._clock = clock
        self._dealing = threading.Lock()
        self._searching = threading.Lock()
        self._leases: dict[tuple[int, Round], _Lease] = {}
        self._found: dict[Place, ShownRecord] = {}
        self._stored: tuple[tuple[int, int, int], Queue] | None = None
        read_queue(folder)

    @property
    def queue(self) -> Queue:
        """Read again only once it has been extended."""
        status = (self._folder / QUEUE).stat()
        version = status.st_ino, status.st_mtime_ns, status.st_size
        if not self._stored or self._stored[0] != version:
            self._stored = version, read_queue(self._folder)
        return self._stored[1]

    def cases(self) -> dict[int, Case]:
        entries = read_log(self._folder)
        return build_cases(self.queue, entries)

    def deal(self, reviewer: str, *, adjudicating: bool = False) -> Deal:
        """The reviewer's record in hand, or else the next that nobody holds."""
        with self._dealing:
            entries = read_log(self._folder)
            cases = build_cases(self.queue, entries)
            name = reviewer.casefold()
            tasks = [
                Task(case, round)
                for case in _dealing_order(cases)
                if (round := _next_round(case, adjudicating)) and case.may_read(round, reviewer)
            ]
            own = [task for task in tasks if self._holder(task) == name]
            free = [task for task in tasks if self._holder(task) is None]
            task = next(iter(own or free), None)
            self._hand_over(task, reviewer)
            undoable = _last_entry(entries, reviewer, adjudicating) is not None
            return Deal(task, tally(cases.values()), len(tasks) - len(own) - len(free), undoable)

    def submit(
        self, reviewer: str, record: int, answers: Mapping[Place, Answer], *, adjudicating: bool = False
    ) -> None:
        """Returns once the answers are on disk. Sending the same answers again does no harm."""
        with self._dealing, open_log(self._folder) as log:
            case = self._case(record)
            round = _round_for(case, reviewer, adjudicating)
            asked = {place_of(candidate): candidate for candidate in case.questions(round)}
            known = self._found | case.found | {place_of(c): c for c in case.item.candidates}
            if not case.awaits(round) and case.reviewers(round) == {reviewer.casefold()}:
                given = {place: decision.answer for place, decision in case.decisions[round].items()}
                if given.items() <= answers.items():
                    return
            if not case.awaits(round) or not case.may_read(round, reviewer):
                raise Overtaken("That record was decided meanwhile, so these answers were not saved.")
            if not asked.keys() <= answers.keys() <= known.keys() - {place_of(case.item.subject)}:
                raise Overtaken("That record's candidates have changed, so your answers were not saved.")
            decisions = [
                case.decide(round, known[place], answer, reviewer)
                for place, answer in answers.items()
                if place in asked or answer != "no"
            ]
            log.record("page", decisions)
            self._hand_over(None, reviewer)

    def undo(self, reviewer: str, *, adjudicating: bool = False) -> None:
        """Take back the reviewer's last record, and put it in their hands again."""
        with self._dealing, open_log(self._folder) as log:
            if entry := _last_entry(read_log(self._folder), reviewer, adjudicating):
                log.undo(entry, reviewer)
                decision = entry.decisions[0]
                self._hand_over(Task(self._case(decision.record), decision.round), reviewer)

    def search(self, record: int, text: str) -> tuple[ShownRecord, list[ShownRecord]]:
        """The queued record, and the others on each list that are most like the text."""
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

    def _case(self, record: int) -> Case:
        if case := self.cases().get(record):
            return case
        raise Overtaken("That record is not in the queue.")

    def _holder(self, task: Task) -> str | None:
        lease = self._leases.get((task.case.item.record, task.round))
        return lease.reviewer if lease and lease.ends > self._clock() else None

    def _hand_over(self, task: Task | None, reviewer: str) -> None:
        """A reviewer holds one record at a time."""
        name = reviewer.casefold()
        self._leases = {key: lease for key, lease in self._leases.items() if lease.reviewer != name}
        if task:
            self._leases[task.case.item.record, task.round] = _Lease(name, self._clock() + LEASE_SECONDS)


def _next_round(case: Case, adjudicating: bool) -> Round | None:
    rounds: tuple[Round, ...] = ("adjudication",) if adjudicating else ("first", "rematch")
    return next(filter(case.awaits, rounds), None)


def _round_for(case: Case, reviewer: str, adjudicating: bool) -> Round:
    """The page is never told whether a reading is the first or the second, so it cannot say."""
    if adjudicating:
        return "adjudication"
    if not case.may_read("first", reviewer):
        return "rematch"
    first = case.awaits("first") or not case.in_rematch or not case.may_read("rematch", reviewer)
    return "first" if first else "rematch"


def _last_entry(entries: list[Entry], reviewer: str, adjudicating: bool) -> Entry | None:
    for entry in reversed(entries):
        decision = entry.decisions[0]
        own = entry.source == "page" and decision.reviewer.casefold() == reviewer.casefold()
        if own and (decision.round == "adjudication") == adjudicating:
            return entry
    return None


def _dealing_order(cases: dict[int, Case]) -> list[Case]:
    """The queue, shuffled a few records at a time.

    The plan takes the bands in turn, so reviewers who also take turns could each be left with one band.
    """

    def key(numbered: tuple[int, Case]) -> tuple[int, bytes]:
        position, case = numbered
        return position // _HAND, hashlib.sha256(case.item.lot.hex().encode()).digest()

    return [case for _, case in sorted(enumerate(cases.values()), key=key)]
