"""The review as the estimates see it: answers, and no names from the lists."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path

from pipeline.results.verdicts import NEVER, Candidate, Reading, Rereading, Verdict, Verdicts
from pipeline.review.cases import Case, load_cases, place_of
from pipeline.review.log import Round
from pipeline.review.queue_file import Queue, has_queue, unpack_bands
from pipeline.review.schedule import workload
from pipeline.review.shortlist import FIRST_SIGHT, Offer
from pipeline.review.votes import Votes


def load_verdicts(folder: Path) -> Verdicts | None:
    """None if the run has no queue."""
    if not has_queue(folder):
        return None
    queue, cases = load_cases(folder)
    return verdicts_of(queue, cases.values())


def verdicts_of(queue: Queue, cases: Collection[Case]) -> Verdicts:
    spellings: dict[str, str] = {}
    verdicts = tuple(_verdict(case, spellings) for case in cases if case.queued)
    return Verdicts(unpack_bands(queue.bands), queue.labels, verdicts, queue.chances, workload(queue, cases))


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
