"""The review as the estimates see it: answers, and no names from the lists."""

from collections import Counter
from pathlib import Path

from pipeline.results.verdicts import Candidate, Reading, Verdict, Verdicts
from pipeline.review.cases import Case, load_cases, place_of
from pipeline.review.log import Round
from pipeline.review.queue_file import has_queue, unpack_bands


def load_verdicts(folder: Path) -> Verdicts | None:
    """None if the run has no queue."""
    if not has_queue(folder):
        return None
    queue, cases = load_cases(folder)
    spellings: dict[str, str] = {}
    verdicts = tuple(_verdict(case, spellings) for case in cases.values())
    return Verdicts(unpack_bands(queue.bands), queue.labels, verdicts)


def _verdict(case: Case, spellings: dict[str, str]) -> Verdict:
    def reading(round: Round) -> Reading | None:
        if not (given := case.reading(round)):
            return None
        # "ann" and "Ann" are one clerk.
        return Reading(spellings.setdefault(given.reviewer.casefold(), given.reviewer), given.answers)

    offered: Counter[int] = Counter()
    candidates = []
    for shown in case.candidates:
        offered[shown.list_index] += 1
        rank = None if place_of(shown) in case.found else offered[shown.list_index]
        candidates.append(Candidate(shown.list_index, rank, shown.weight, shown.copies))
    first = reading("first")
    second = reading("rematch") if first else None
    return Verdict(
        case.item.record, tuple(candidates), first, case.in_rematch, second, reading("adjudication")
    )
