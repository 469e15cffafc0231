"""Where each queued record stands, given the decisions so far: what is settled, and what is still to ask."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.results.findings import Answer, Reading
from pipeline.review.storage import (
    FIRST_SIGHT,
    READINGS,
    SHORTLIST,
    UNNAMED,
    Decision,
    Effect,
    Entry,
    Item,
    Offer,
    Queue,
    Round,
    ShownRecord,
    read_log,
    read_queue,
    stage_of,
)


@dataclass(frozen=True)
class Votes:
    standing: tuple[Decision, ...] = ()
    history: tuple[Decision, ...] = ()
    """Every decision, the replaced ones too."""

    def __bool__(self) -> bool:
        return bool(self.standing)

    def after(self, decision: Decision) -> "Votes":
        standing = tuple(earlier for earlier in self.standing if not _gives_way(earlier, decision))
        return Votes((*standing, decision), (*self.history, decision))

    @property
    def tied(self) -> bool:
        counts = sorted(Counter(decision.answer for decision in self.standing).values())
        return len(counts) > 1 and counts[-1] == counts[-2]

    @property
    def answer(self) -> Answer:
        """The majority's. The first holds while a third reading is due, and a lasting tie is unsure."""
        if len(self.standing) > 1 and not self.tied:
            return Counter(decision.answer for decision in self.standing).most_common(1)[0][0]
        return self.standing[0].answer if len(self.standing) == 1 or self._awaits_third else "unsure"

    def next_reading(self, offer: Offer) -> Round | None:
        """A surprising answer is read a second time, and a third if the two readings differ.

        A match among the candidates that are held back may stand for many records, so it always gets three.
        """
        if not self.standing:
            return "first"
        first, *others = self.standing
        lone_surprise = not others and first.effect != "corrects" and offer.surprises(first.answer)
        heavy = len(others) == 1 and self.answer == "yes" and offer.depth > FIRST_SIGHT and offer.faint
        if not (lone_surprise or heavy or self._awaits_third):
            return None
        had = {decision.round for decision in self.standing}
        return next((round for round in READINGS if round not in had), None)

    @property
    def overturned(self) -> bool:
        """Whether later readings showed the first yes or no to be a slip."""
        return len(self.standing) > 2 and {self.standing[0].answer, self.answer} == {"yes", "no"}

    @property
    def _awaits_third(self) -> bool:
        return len(self.standing) == 2 and self.standing[0].round in READINGS and self.tied


NO_VOTES = Votes()


def _gives_way(earlier: Decision, later: Decision) -> bool:
    if later.effect == "corrects":
        return True
    if earlier.round != later.round:
        return False
    if earlier.reviewer == UNNAMED and later.effect == "joins":
        # Two sheets with no name may be two people's, but a name may also be added to the same answer.
        return earlier.answer == later.answer
    return later.effect == "replaces" or earlier.reviewer.casefold() == later.reviewer.casefold()


Place = tuple[int, str]
"""A record's list and id."""
Question = tuple[Round, ShownRecord]

_FOUND = Offer(FIRST_SIGHT, linked=False, faint=True)


def place_of(record: ShownRecord | Decision) -> Place:
    return record.list_index, record.id


@dataclass
class Case:
    item: Item
    in_rematch: bool = False
    queued: bool = True
    """False while the record waits in reserve."""
    every_match: bool = False
    """Whether all the matches on another list count, as between samples. Otherwise one is enough."""
    found: dict[Place, ShownRecord] = field(default_factory=dict)
    turn: int = 0
    """The decisions that it has had."""
    sheets: int = 0
    """The sheets that have had answers on it, from the one that completed its first showing."""
    teachers: dict[Place, "Case"] = field(default_factory=dict)
    """For some candidates: the teaching question on the same pair, whose answer stands here too."""
    _votes: dict[tuple[Round, Place], Votes] = field(default_factory=dict)
    _due: list[Question] | None = field(default=None, compare=False)

    def apply(self, decision: Decision) -> None:
        key = stage_of(decision.round), place_of(decision)
        self._votes[key] = self._votes.get(key, NO_VOTES).after(decision)
        if decision.found and place_of(decision) not in map(place_of, self.item.candidates):
            self.found[place_of(decision)] = decision.found
        self.turn += 1
        self._due = None

    def decide(
        self,
        round: Round,
        candidate: ShownRecord,
        answer: Answer,
        reviewer: str,
        effect: Effect = "joins",
        *,
        searched: bool = False,
    ) -> Decision:
        """`searched` says that the reviewer looked the candidate up, though it may have been held back."""
        found = candidate if searched or candidate not in self.item.candidates else None
        return Decision(round, self.item.record, *place_of(candidate), answer, reviewer, found, effect)

    @property
    def candidates(self) -> list[ShownRecord]:
        """Those offered, then those that anybody found."""
        return [*self.item.candidates, *self.found.values()]

    @property
    def offers(self) -> list[Offer]:
        """One for each of `candidates`."""
        if not self.item.offers:
            return [Offer()] * len(self.candidates)
        carried = {place_of(decision) for decision in self.item.carried}
        return [*self.item.offers, *(Offer() if place in carried else _FOUND for place in self.found)]

    def votes(self, round: Round, candidate: ShownRecord) -> Votes:
        stage, place = stage_of(round), place_of(candidate)
        own = self._votes.get((stage, place), NO_VOTES)
        if (
            own
            or stage != "first"
            or place not in self.teachers
            or not (answer := self.teachers[place].taught_answer)
        ):
            return own
        return Votes((Decision(stage, self.item.record, *place, answer, "", effect="corrects"),))

    @property
    def taught_answer(self) -> Answer | None:
        """Of a question about one pair. While two readings differ, it is unsure."""
        votes = self.votes("first", self.item.candidates[0])
        return None if not votes else "unsure" if votes.tied else votes.answer

    @property
    def decisions(self) -> list[Decision]:
        """All that stand, in every round."""
        return [decision for votes in self._votes.values() for decision in votes.standing]

    def answer(self, round: Round, candidate: ShownRecord) -> Answer | None:
        if votes := self.votes(round, candidate):
            return votes.answer
        # Not to find a match that someone else found is to miss it.
        return "no" if round != "adjudication" and place_of(candidate) in self.found else None

    def reviewers(self, round: Round) -> set[str]:
        return {d.reviewer.casefold() for d in self.decisions if stage_of(d.round) == stage_of(round)}

    def may_read(self, round: Round, reviewer: str) -> bool:
        """Nobody gives a record both its reading and its rematch."""
        if round == "adjudication":
            return True
        return reviewer.casefold() not in self.reviewers("first" if round == "rematch" else "rematch")

    def is_kept_from(self, reviewer: str, team: Set[str]) -> bool:
        """Whether the readings that are due must go to its earlier readers, to save this one for its rematch.

        That is so if the reviewer is the only member of the team who has not read the record.
        """
        if not self.in_rematch or self.settled or not self.decided or self.reviewers("rematch"):
            return False
        readers = self.reviewers("first") & team
        return bool(readers) and team - readers == {reviewer.casefold()}

    def shown(self, depth: int | None = None) -> list[ShownRecord]:
        """The offered candidates that are put to reviewers, were the record opened at random to `depth`.

        A list's shortlist is opened anyway when an answer there contradicts the matcher. Once a match is
        confirmed on another list, or while a probable one is unanswered, no more are shown from that list.
        """
        item = self.item
        if not item.offers:
            return list(item.candidates)
        by_list: dict[int, list[tuple[ShownRecord, Offer, Answer | None]]] = defaultdict(list)
        for candidate, offer in zip(item.candidates, item.offers, strict=True):
            by_list[candidate.list_index].append((candidate, offer, self.answer("first", candidate)))
        copies = {
            candidate.id
            for candidate, _, answer in by_list.get(item.subject.list_index, ())
            if answer == "yes"
        }
        shown = []
        for list_index, search in by_list.items():
            surprised = any(o.depth == FIRST_SIGHT and o.contradicts(answer) for _, o, answer in search)
            reach = max(item.depth if depth is None else depth, SHORTLIST if surprised else FIRST_SIGHT)
            one_is_enough, closed = list_index != item.subject.list_index and not self.every_match, False
            for candidate, offer, answer in search:
                held = offer.depth > reach or (offer.through is not None and offer.through not in copies)
                if held and not (answer and self.votes("first", candidate).standing[0].found):
                    continue
                is_over = self.sheets >= item.showings or (offer.depth > item.depth and self.all_carried)
                late = is_over and offer is not search[0][1]
                if answer or not (closed or late):
                    shown.append(candidate)
                    probable = answer is None and bool(offer.linked or offer.likely)
                    closed |= one_is_enough and (answer == "yes" or probable)
        return shown

    def leading_to(self, asked: list[ShownRecord]) -> list[ShownRecord]:
        """The record's confirmed copies through which any of these were found, if not themselves asked."""
        ids = {
            offer.through
            for candidate, offer in zip(self.candidates, self.offers, strict=True)
            if candidate in asked
        }
        own = self.item.subject.list_index
        return [c for c in self.item.candidates if c.list_index == own and c.id in ids and c not in asked]

    def disputed(self) -> list[ShownRecord]:
        if not self.in_rematch or not self.settled or self.awaits("rematch"):
            return []
        asked = [*self.shown(), *self.found.values()]
        return [c for c in asked if self.answer("first", c) != self.answer("rematch", c)]

    def questions(self, round: Round) -> list[ShownRecord]:
        """The candidates to put to a reviewer. What others found stays hidden, to keep the rematch blind."""
        if round == "adjudication":
            return self.disputed()
        if round == "rematch" and not self.in_rematch:
            return []
        return [*self.shown(), *(record for record in self.found.values() if self.votes(round, record))]

    def unanswered(self, round: Round) -> list[ShownRecord]:
        return [candidate for candidate in self.questions(round) if self.answer(round, candidate) is None]

    def awaits(self, round: Round) -> bool:
        return bool(self.unanswered(round))

    def due(self) -> list[Question]:
        """What to ask next: any readings, or else the rematch, or else its adjudication."""
        if self._due is None:
            offers = dict(zip(map(place_of, self.candidates), self.offers, strict=True))
            self._due = [
                (round, candidate)
                for candidate in self.questions("first")
                if (round := self.votes("first", candidate).next_reading(offers[place_of(candidate)]))
            ]
            if not self._due and self.in_rematch:
                self._due = [("rematch", candidate) for candidate in self.unanswered("rematch")]
                self._due = self._due or [("adjudication", c) for c in self.unanswered("adjudication")]
        return self._due

    @property
    def settled(self) -> bool:
        """Whether no first, second or third reading is due."""
        return not any(round in READINGS for round, _ in self.due())

    @property
    def all_carried(self) -> bool:
        """Whether its first answers all come from earlier runs."""
        carried = self.item.carried
        return bool(carried) and all(d in carried for d in self.decisions if d.round == "first")

    def would_reread(self, reviewer: str) -> bool:
        """Whether a pair that is due has an answer of theirs already."""
        return any(
            decision.reviewer.casefold() == reviewer.casefold()
            for round, candidate in self.due()
            if round in READINGS
            for decision in self.votes(round, candidate).standing
        )

    @cached_property
    def first_sight(self) -> list[ShownRecord]:
        """What the record is shown with before anything is answered."""
        return Case(self.item, every_match=self.every_match, teachers=self.teachers).shown()

    @property
    def decided(self) -> bool:
        """Whether the record has had its first showing. Further readings may be due."""
        if not (self.turn or self.teachers):
            return not self.first_sight
        unread = [c for round, c in self.due() if round == "first" and not self.votes(round, c)]
        return not any(candidate in self.first_sight for candidate in unread)

    def reading(self, round: Round) -> Reading | None:
        """An answer for each of `candidates`. If never asked, it is yes only for a linked copy."""
        if not (self.decided if round == "first" else self.questions(round) and not self.awaits(round)):
            return None
        # An adjudicator answers only where the readings differ; elsewhere their common answer stands.
        answers = tuple(
            self.answer(round, candidate)
            or self.answer("first", candidate)
            or ("yes" if offer.linked and candidate.list_index == self.item.subject.list_index else "no")
            for candidate, offer in zip(self.candidates, self.offers, strict=True)
        )
        given = [d for d in self.decisions if stage_of(d.round) == round]
        authors = Counter(d.reviewer for d in [d for d in given if d.round == round] or given)
        return Reading(authors.most_common(1)[0][0] if authors else "", answers)


def team_of(cases: Iterable[Case]) -> set[str]:
    """The named people who have read or rematched anything in this run."""
    return {
        decision.reviewer.casefold()
        for case in cases
        for decision in case.decisions
        if decision.round != "adjudication" and decision not in case.item.carried
    } - {UNNAMED}


def build_cases(queue: Queue, entries: Iterable[Entry]) -> dict[int, Case]:
    """By record number, in the order of the queue: the teaching, the audit and its reserve."""
    queued = len(queue.queued)
    cases = {
        item.record: Case(item, item.lot < queue.rematch, place < queued, queue.every_match)
        for place, item in enumerate((*queue.queued, *queue.reserve))
    }
    teachers = {
        frozenset(map(place_of, (item.subject, *item.candidates))): cases[item.record]
        for item in queue.teaching
    }
    for case in cases.values():
        for place in map(place_of, case.item.candidates if teachers and not case.item.pair else ()):
            if teacher := teachers.get(frozenset((place_of(case.item.subject), place))):
                case.teachers[place] = teacher
        for decision in case.item.carried:
            case.apply(decision)
    apply_entries(cases, entries)
    return cases


def apply_entries(cases: dict[int, Case], entries: Iterable[Entry]) -> None:
    for entry in entries:
        for decision in entry.decisions:
            case = cases.get(decision.record)
            if not case or not (decision.found or place_of(decision) in map(place_of, case.item.candidates)):
                raise DataError(
                    "The review log has decisions on pairs that are not in the queue. "
                    "If it was copied from another run, put it back."
                )
            case.apply(decision)
        if entry.source == "sheet":
            on_sheet = {decision.record for decision in entry.decisions}
            for record, case in cases.items():
                # A teaching answer that is read again beside the audit may open candidates here too.
                is_reread = max(on_sheet) >= 0 and any(
                    one.item.record in on_sheet for one in case.teachers.values()
                )
                if record in on_sheet or is_reread:
                    case.sheets, case._due = case.sheets + (is_reread or case.decided), None
    for case in cases.values():
        if case.teachers:
            case._due = None


def load_cases(folder: Path) -> tuple[Queue, dict[int, Case]]:
    # The log first: the queue only grows, so it then holds every record that the log names.
    entries = read_log(folder)
    queue = read_queue(folder)
    return queue, build_cases(queue, entries)
