"""What a review hands on: verdicts without names for the estimates, and decided pairs for a merge."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from estimation.survey.audit import size_at
from pipeline.results.findings import (
    NEVER,
    Answer,
    Candidate,
    Reading,
    Rereading,
    TeachingProgress,
    Verdict,
    Verdicts,
)
from pipeline.review.cases import Case, Votes, load_cases, place_of
from pipeline.review.schedule import workload
from pipeline.review.storage import (
    DOUBTFUL,
    FIRST_SIGHT,
    Offer,
    Queue,
    Round,
    ShownRecord,
    has_queue,
    unpack_bands,
)


def load_verdicts(folder: Path) -> Verdicts | None:
    """None if the run has no queue."""
    if not has_queue(folder):
        return None
    queue, cases = load_cases(folder)
    return verdicts_of(queue, cases.values())


def verdicts_of(queue: Queue, cases: Collection[Case]) -> Verdicts:
    spellings: dict[str, str] = {}
    verdicts = tuple(
        replace(_verdict(case, spellings), skipped=case.item.subject.content in queue.skipped)
        for case in cases
        if case.queued and not case.item.pair
    )
    taught = [case for case in cases if case.item.pair and case.decided]
    names = (decision.reviewer for case in taught for decision in case.decisions if decision.round == "first")
    teaching = TeachingProgress(
        len(queue.teaching),
        len(taught),
        sum(case.taught_answer == "unsure" and case.settled for case in taught),
        frozenset(spellings.setdefault(name.casefold(), name) for name in names),
    )
    size = size_at(unpack_bands(queue.sizes)) if queue.sizes else None
    work = workload(queue, cases)
    return Verdicts(unpack_bands(queue.bands), queue.labels, verdicts, queue.chances, work, size, teaching)


def _verdict(case: Case, spellings: dict[str, str]) -> Verdict:
    def reading(round: Round) -> Reading | None:
        if not (given := case.reading(round)):
            return None
        # "ann" and "Ann" are one clerk.
        return Reading(spellings.setdefault(given.reviewer.casefold(), given.reviewer), given.answers)

    depths = dict.fromkeys(case.found, FIRST_SIGHT)
    for depth in range(case.item.depth + 1):
        depths = dict.fromkeys(map(place_of, case.shown(depth)), depth) | depths
    offered: Counter[int] = Counter()
    candidates = []
    for shown, offer in zip(case.candidates, case.offers, strict=True):
        offered[shown.list_index] += 1
        place, votes = place_of(shown), case.votes("first", shown)
        asked = place in depths and (bool(votes) or place in case.found)
        candidates.append(
            Candidate(
                shown.list_index,
                None if place in case.found else offered[shown.list_index],
                shown.weight,
                shown.copies,
                depths[place] if asked else NEVER,
                offer.linked,
                offer.faint if case.item.offers else None,
                offer.rows,
                _rereading(votes, offer) if asked and votes else "none",
            )
        )
    first = reading("first")
    # A second reading by the same person cannot show the mistakes that they always make.
    in_rematch = case.in_rematch and not case.reviewers("first") & case.reviewers("rematch")
    second = reading("rematch") if first and in_rematch and case.settled else None
    adjudicated = reading("adjudication") if second else None
    return Verdict(
        case.item.record,
        tuple(candidates),
        first,
        in_rematch,
        second,
        adjudicated,
        case.item.depth,
        case.all_carried,
    )


def _rereading(votes: Votes, offer: Offer) -> Rereading:
    if votes.next_reading(offer):
        return "due"
    if votes.overturned:
        return "overturned"
    if len(votes.standing) == 1:
        return "none"
    if votes.answer == "yes" and any(decision.answer == "no" for decision in votes.standing):
        return "narrowly upheld"
    return "surprise upheld" if offer.contradicts(votes.answer) and not offer.likely else "upheld"


class DecidedRow(NamedTuple):
    list_name: str
    id: str
    """The user's id, or the row number where the list has none."""
    content: str
    """`content_digest` of its compared cells, which tells whether the row has changed since."""


@dataclass(frozen=True)
class DecidedPair:
    one: DecidedRow
    other: DecidedRow
    same: bool


def decided_pairs(folder: Path) -> list[DecidedPair]:
    """A run's standing yes and no decisions, with those that it took over from earlier runs.

    The doubtful pairs that were settled are among them. Each pair comes once, in a fixed order. Pairs that
    are unsure or in dispute are left out.
    """
    answers: dict[tuple[DecidedRow, DecidedRow], set[bool]] = {}
    for queue, cases in map(load_cases, filter(has_queue, (folder, folder / DOUBTFUL))):
        for case in cases.values():
            for candidate in case.candidates if case.turn else ():
                if (answer := _standing(case, candidate)) in ("yes", "no"):
                    records = case.item.subject, candidate
                    one, other = sorted(
                        DecidedRow(queue.lists[r.list_index], r.id, r.content) for r in records
                    )
                    answers.setdefault((one, other), set()).add(answer == "yes")
    return [
        DecidedPair(*pair, same=given.pop()) for pair, given in sorted(answers.items()) if len(given) == 1
    ]


def _standing(case: Case, candidate: ShownRecord) -> Answer | None:
    if last_word := case.votes("adjudication", candidate):
        return last_word.answer
    votes = case.votes("first", candidate)
    return votes.answer if votes and not votes.tied and candidate not in case.disputed() else None
