"""Decisions from earlier runs, kept as decisions on pairs and recognised by both records' content."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, product
from pathlib import Path

from pipeline.common.roles import Entity
from pipeline.results.findings import Answer
from pipeline.review import storage
from pipeline.review.cases import load_cases, place_of
from pipeline.review.storage import (
    LOG,
    READINGS,
    ROUNDS,
    STAGES,
    Decision,
    Item,
    Round,
    ShownRecord,
    has_decisions,
    has_queue,
    stage_of,
)

CARRIED = "review-carried.json"
_SEARCH_LIMIT = 25

ListSearch = Callable[[int, str, int], list[ShownRecord]]
"""Given a list, some text and a limit: the records most like the text."""
Content = tuple[str, str]
"""A list's name, and the digest of a record's fields."""


@dataclass(frozen=True)
class Precedent:
    round: Round
    subject: Content
    candidate: Content
    ids: tuple[str, str]
    answer: Answer
    reviewer: str
    searched: bool
    """Whether a reviewer had to search for the candidate."""
    text: str
    """The fields of a match, to find it again when it is not offered."""
    corrects: bool = False
    """Whether it was a correction, which is not read again."""
    teaching: bool = False
    """Whether it answered a teaching question. Those and the audit's answers are carried apart."""


@dataclass(frozen=True)
class Memory:
    precedents: tuple[Precedent, ...]
    logs: dict[str, int] = field(default_factory=dict)
    """The `log_sizes` of the runs that they were gathered from."""

    def matched_ids(self) -> dict[str, list[str]]:
        """For each list, the ids that the confirmed matches had."""
        ids = defaultdict(list)
        for precedent in self.precedents:
            if precedent.text:
                ids[precedent.candidate[0]].append(precedent.ids[1])
        return ids


def log_sizes(runs: Sequence[Path]) -> dict[str, int]:
    """By run, where anything is logged. A log only grows, even by an undo, so its size dates it."""
    sizes = {run.name: (run / LOG).stat().st_size for run in runs if (run / LOG).exists()}
    return {name: size for name, size in sizes.items() if size}


def gather(earlier: Sequence[Path], entity: Entity) -> Memory:
    """The latest decisions on each pair, from runs that count the same kind of entity."""
    logs = log_sizes(earlier)  # First, so that an answer given meanwhile is not taken as gathered.
    known: list[Precedent] = []
    for folder in filter(has_queue, filter(has_decisions, earlier)):
        newer = list(_decided_in(folder, entity))
        decided_again = {(stage_of(p.round), p.subject, p.candidate, p.teaching) for p in newer}
        reversed_answers = {(p.candidate, p.subject): p.answer for p in newer if p.round in READINGS}
        read_again = {(p.round, p.subject) for p in newer}
        known = [
            replace(p, searched=False) if (p.round, p.subject) in read_again else p
            for p in known
            if (stage_of(p.round), p.subject, p.candidate, p.teaching) not in decided_again
            and (
                p.round not in READINGS or reversed_answers.get((p.subject, p.candidate)) in (None, p.answer)
            )
        ]
        known += newer
    return Memory(tuple(known), logs)


def _decided_in(folder: Path, entity: Entity) -> Iterator[Precedent]:
    """All that stands on each pair on which this run decided anything itself."""
    queue, cases = load_cases(folder)
    for case in cases.values() if queue.entity == entity else ():
        subject = case.item.subject
        for stage, candidate in product(STAGES, case.candidates if case.decisions else ()):
            votes = case.votes(stage, candidate)
            if all(
                decision in case.item.carried or decision not in case.decisions for decision in votes.standing
            ):
                continue
            found = any(decision.found for decision in votes.standing)
            matched = votes.answer == "yes" or (votes.answer == "unsure" and found)
            rounds = READINGS if stage == "first" else (stage,)
            for round, decision in zip(rounds, votes.standing[-len(rounds) :], strict=False):
                yield Precedent(
                    round,
                    _content(subject, queue.lists),
                    _content(candidate, queue.lists),
                    (subject.id, candidate.id),
                    decision.answer,
                    decision.reviewer,
                    searched=matched and found,
                    text=" ".join(filter(None, candidate.fields.values())) if matched else "",
                    corrects=decision.effect == "corrects",
                    teaching=case.item.pair is not None,
                )


def _content(record: ShownRecord, lists: Sequence[str]) -> Content:
    return lists[record.list_index], record.content


def save_memory(folder: Path, memory: Memory) -> None:
    if memory.logs or (folder / CARRIED).exists():
        storage.write_private(folder / CARRIED, storage.encode(memory))


def load_memory(folder: Path) -> Memory:
    path = folder / CARRIED
    return storage.decode(Memory, storage.read(path), str(path)) if path.exists() else Memory(())


class Carrier:
    """Applies what earlier runs decided to the records of a new queue."""

    def __init__(
        self, memory: Memory, lists: Sequence[str], search: ListSearch, at_hand: Iterable[ShownRecord] = ()
    ) -> None:
        """`at_hand` are rows that may be earlier matches. Each one saves a search."""
        self._lists = lists
        self._search = cache(search)
        self._at_hand: dict[Content, list[ShownRecord]] = defaultdict(list)
        for record in at_hand:
            self._at_hand[_content(record, lists)].append(record)
        self._known: dict[tuple[Round, Content, bool], list[Precedent]] = defaultdict(list)
        for precedent in memory.precedents:
            self._known[precedent.round, precedent.subject, precedent.teaching].append(precedent)

    def carry(self, item: Item) -> tuple[Decision, ...]:
        if not self._known:
            return ()
        *readings, rematch, adjudication = (self._carry_round(item, round) for round in ROUNDS)
        first = list(chain.from_iterable(readings))
        if {d.reviewer.casefold() for d in first} & {d.reviewer.casefold() for d in rematch}:
            return tuple(first)
        return (*first, *rematch, *adjudication)

    def _carry_round(self, item: Item, round: Round) -> list[Decision]:
        unoffered = [] if item.pair else self._unoffered_matches(item, round)
        if unoffered is None:
            return []
        return [
            Decision(
                round,
                item.record,
                *place_of(candidate),
                precedent.answer,
                precedent.reviewer,
                candidate if candidate in unoffered else None,
                "corrects" if precedent.corrects else "replaces",
            )
            for candidate in (*item.candidates, *unoffered)
            if (precedent := self._precedent(round, item, candidate))
        ]

    def _unoffered_matches(self, item: Item, round: Round) -> list[ShownRecord] | None:
        """Earlier matches that are still on their lists. None if one that took a search is not.

        It may only have changed, and no shortlist is likely to offer it, so someone must look again.
        """
        offered = {_content(candidate, self._lists) for candidate in item.candidates}
        shown = {place_of(record) for record in (item.subject, *item.candidates)}
        matches: dict[tuple[int, str], ShownRecord] = {}
        for precedent in self._known.get((round, _content(item.subject, self._lists), False), ()):
            name, content = precedent.candidate
            if not precedent.text or name not in self._lists:
                continue
            if precedent.candidate in offered and not precedent.searched:
                continue
            hits = self._at_hand.get(precedent.candidate) or self._search(
                self._lists.index(name), precedent.text, _SEARCH_LIMIT
            )
            same = [hit for hit in hits if hit.content == content]
            if precedent.searched and not same and precedent.candidate not in offered:
                return None
            matches |= {place_of(hit): hit for hit in same if place_of(hit) not in shown}
        return list(matches.values())

    def _precedent(self, round: Round, item: Item, candidate: ShownRecord) -> Precedent | None:
        subject, teaching = item.subject, item.pair is not None
        # A rematch checks one reading of one record, so only readings hold the other way round too.
        for first, second in [(subject, candidate), (candidate, subject)][: 2 if round in READINGS else 1]:
            known = self._known.get((round, _content(first, self._lists), teaching), ())
            alike = [p for p in known if p.candidate == _content(second, self._lists)]
            if len({p.answer for p in alike}) > 1:
                # Identical rows were told apart, which only their ids can have done.
                alike = [p for p in alike if p.ids == (first.id, second.id)]
            if alike:
                return alike[-1]
        return None
