"""Where each queued record stands, given the decisions so far."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.results.verdicts import Answer, Reading
from pipeline.review.log import ROUNDS, Decision, Entry, Round, read_log
from pipeline.review.queue_file import Item, Queue, read_queue
from pipeline.review.shortlist import ShownRecord

Place = tuple[int, str]
"""A record's list and id."""


def place_of(record: ShownRecord | Decision) -> Place:
    return record.list_index, record.id


@dataclass
class Case:
    item: Item
    in_rematch: bool
    found: dict[Place, ShownRecord] = field(default_factory=dict)
    decisions: dict[Round, dict[Place, Decision]] = field(default_factory=lambda: {r: {} for r in ROUNDS})
    """The latest in each round on each candidate."""

    def apply(self, decision: Decision) -> None:
        self.decisions[decision.round][place_of(decision)] = decision
        if decision.found:
            self.found[place_of(decision)] = decision.found

    def decide(self, round: Round, candidate: ShownRecord, answer: Answer, reviewer: str) -> Decision:
        found = None if candidate in self.item.candidates else candidate
        return Decision(round, self.item.record, *place_of(candidate), answer, reviewer, found)

    @property
    def candidates(self) -> list[ShownRecord]:
        """Those offered, then those that anybody found."""
        return [*self.item.candidates, *self.found.values()]

    def answer(self, round: Round, candidate: ShownRecord) -> Answer | None:
        if decision := self.decisions[round].get(place_of(candidate)):
            return decision.answer
        # Not to find a match that someone else found is to miss it.
        return "no" if round != "adjudication" and place_of(candidate) in self.found else None

    def reviewers(self, round: Round) -> set[str]:
        return {decision.reviewer.casefold() for decision in self.decisions[round].values()}

    def may_read(self, round: Round, reviewer: str) -> bool:
        """Nobody checks their own work."""
        if round == "adjudication":
            return True
        return reviewer.casefold() not in self.reviewers("rematch" if round == "first" else "first")

    def disputed(self) -> list[ShownRecord]:
        if not (self.in_rematch and self.reading("first") and self.reading("rematch")):
            return []
        return [c for c in self.candidates if self.answer("first", c) != self.answer("rematch", c)]

    def questions(self, round: Round) -> list[ShownRecord]:
        """The candidates to put to a reviewer. What others found stays hidden, to keep the rematch blind."""
        if round == "adjudication":
            return self.disputed()
        if round == "rematch" and not self.in_rematch:
            return []
        own = [record for place, record in self.found.items() if place in self.decisions[round]]
        return [*self.item.candidates, *own]

    def awaits(self, round: Round) -> bool:
        return any(self.answer(round, candidate) is None for candidate in self.questions(round))

    def reading(self, round: Round) -> Reading | None:
        if not self.questions(round) or self.awaits(round):
            return None
        # An adjudicator answers only where the readings differ; elsewhere their common answer stands.
        answers = tuple(self.answer(round, c) or self.answer("first", c) or "no" for c in self.candidates)
        authors = Counter(decision.reviewer for decision in self.decisions[round].values())
        return Reading(authors.most_common(1)[0][0], answers)


def build_cases(queue: Queue, entries: Iterable[Entry]) -> dict[int, Case]:
    """By record number, in the order of the queue."""
    cases = {item.record: Case(item, item.lot < queue.rematch) for item in queue.items}
    carried = [decision for item in queue.items for decision in item.carried]
    for decision in (*carried, *(decision for entry in entries for decision in entry.decisions)):
        case = cases.get(decision.record)
        if not case or not (decision.found or place_of(decision) in map(place_of, case.item.candidates)):
            raise DataError(
                "The review log has decisions on pairs that are not in the queue. "
                "If it was copied from another run, put it back."
            )
        case.apply(decision)
    return cases


def load_cases(folder: Path) -> tuple[Queue, dict[int, Case]]:
    # The log first: the queue only grows, so it then holds every record that the log names.
    entries = read_log(folder)
    queue = read_queue(folder)
    return queue, build_cases(queue, entries)
