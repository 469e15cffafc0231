"""Which of a review's decisions form a random sample, and those decisions as arrays."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from estimation.survey.decisions import NO, UNSURE, YES, Cases
from estimation.survey.design import Design
from pipeline.results.verdicts import Answer, Reading, Verdict, Verdicts

CODES: dict[Answer, int] = {"no": NO, "unsure": UNSURE, "yes": YES}

LEAST_REMATCH = 10
"""Completed rematches before they correct the estimate."""


def completed_prefixes(
    verdicts: Verdicts, queue: Iterable[Verdict], done: Callable[[Verdict], bool]
) -> list[Verdict]:
    """Each band's records up to its first unfinished one. Later ones may have been picked for being easy."""
    stopped: set[int] = set()
    prefixes = []
    for verdict in queue:
        band = int(verdicts.band[verdict.record])
        if not done(verdict):
            stopped.add(band)
        elif band not in stopped:
            prefixes.append(verdict)
    return prefixes


def disputed(verdict: Verdict) -> bool:
    return bool(verdict.first and verdict.second and verdict.first.answers != verdict.second.answers)


def rematched(verdict: Verdict) -> bool:
    return bool(verdict.first and verdict.second and (verdict.adjudicated or not disputed(verdict)))


def last_word(verdict: Verdict) -> Reading | None:
    return verdict.adjudicated or verdict.first


def rematch_weights(verdicts: Verdicts, used: Sequence[Verdict]) -> dict[int, float]:
    """Record: the used records that its rematch stands for. Empty while the rematch is too incomplete."""
    drawn = [verdict for verdict in used if verdict.in_rematch]
    done = completed_prefixes(verdicts, drawn, rematched)
    drawn_in, done_in = (Counter(verdicts.band[verdict.record] for verdict in part) for part in (drawn, done))
    if len(done) < min(LEAST_REMATCH, len(used)) or len(done_in) < len(drawn_in):
        return {}
    bands = {verdict.record: verdicts.band[verdict.record] for verdict in done}
    return {record: len(used) / len(drawn) * drawn_in[band] / done_in[band] for record, band in bands.items()}


def cases_of(design: Design, used: Sequence[Verdict], rematch: Mapping[int, float]) -> Cases:
    rows, reviewers = [], []
    for case, verdict in enumerate(used):
        first = verdict.first
        assert first is not None
        reviewers.append(first.reviewer)
        # An adjudication outside the valid rematch would correct only the records that happen to be done.
        final = verdict.adjudicated if verdict.adjudicated and verdict.record in rematch else first
        for candidate, *answers in zip(verdict.candidates, first.answers, final.answers, strict=True):
            metadata = (
                case,
                candidate.list_index,
                candidate.rank is None,
                candidate.rank or 0,
                candidate.copies,
            )
            rows.append((*metadata, CODES[answers[0]], CODES[answers[1]], candidate.weight))
    table = np.array(sorted(rows), dtype=np.float64).reshape(-1, 8)
    case_of, list_index, _, rank, copies, first_answers, final_answers = table[:, :-1].astype(np.intp).T
    return Cases(
        design,
        np.array([verdict.record for verdict in used], dtype=np.intp),
        np.unique(reviewers, return_inverse=True)[1],
        np.array([rematch.get(verdict.record, 0.0) for verdict in used]),
        case_of,
        list_index,
        rank,
        table[:, -1],
        copies,
        first_answers,
        final_answers,
    )
