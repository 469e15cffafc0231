"""Which of a review's decisions form a random sample, and those decisions as arrays."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimation.survey.bands import ENOUGH
from estimation.survey.corrections import (
    DUE,
    NO,
    OVERTURNED,
    READ_ONCE,
    SURPRISE_UPHELD,
    UNSURE,
    UPHELD,
    YES,
    Cases,
    Corrections,
)
from estimation.survey.design import Design
from estimation.survey.reviewed import ReviewedEstimate
from pipeline.results.figures import Band
from pipeline.results.findings import (
    Answer,
    Candidate,
    Findings,
    Floats,
    Reading,
    Rereading,
    Verdict,
    Verdicts,
    best_outcomes,
)

_REREADINGS: dict[Rereading, int] = {
    "none": READ_ONCE,
    "due": DUE,
    "upheld": UPHELD,
    "surprise upheld": SURPRISE_UPHELD,
    "narrowly upheld": SURPRISE_UPHELD,
    "overturned": OVERTURNED,
}
CODES: dict[Answer, int] = {"no": NO, "unsure": UNSURE, "yes": YES}

LEAST_REMATCH = 10
"""Completed rematches before they correct the estimate."""


@dataclass(frozen=True)
class UsableReview:
    verdicts: Verdicts
    used: list[Verdict]
    bands: list[Band]
    review: ReviewedEstimate | None
    """None until every band has enough decisions."""


def assess(findings: Findings, design: Design, verdicts: Verdicts, confidence: float) -> UsableReview:
    # Which records earlier runs decided is nobody's choice, so all of those count, wherever they stand.
    carried = {verdict.record for verdict in verdicts.queue if verdict.carried and verdict.first}
    rest = [verdict for verdict in verdicts.queue if verdict.record not in carried]
    counted = carried | {v.record for v in completed_prefixes(verdicts, rest, lambda v: v.first is not None)}
    used = [verdict for verdict in verdicts.queue if verdict.record in counted]
    bands = _bands(findings, verdicts, used)
    if any(band["needed"] for band in bands):
        return UsableReview(verdicts, used, bands, None)
    cases = cases_of(design, used, rematch_weights(verdicts, used), verdicts.chances)
    corrections = Corrections(cases, verdicts.band.astype(np.intp), best_outcomes(findings), findings.linked)
    return UsableReview(
        verdicts, used, bands, ReviewedEstimate(corrections, confidence, _gaps(verdicts, counted))
    )


def _gaps(verdicts: Verdicts, counted: set[int]) -> Floats:
    """For each band, the share of its records that do not count, up to the last one that does."""
    passed, seen, gaps = (np.zeros(len(verdicts.labels)) for _ in range(3))
    for verdict in verdicts.queue:
        band = verdicts.band[verdict.record]
        seen[band] += 1
        if verdict.record in counted:
            gaps[band] = passed[band] / seen[band]
        else:
            passed[band] += 1
    return gaps


def accepted_by_list(findings: Findings, verdict: Verdict, reading: Reading) -> list[int]:
    accepted = [0] * len(findings.list_names)
    for candidate, answer in zip(verdict.candidates, reading.answers, strict=True):
        accepted[candidate.list_index] += candidate.rows * (answer == "yes")
    return accepted


def _overturned(findings: Findings, verdict: Verdict) -> bool:
    """Whether the review surely differs from the links: on another list, or in the record's own copies."""
    reading = last_word(verdict)
    assert reading is not None
    own = int(findings.sample.list_index[verdict.record])
    pairs = zip(verdict.candidates, reading.answers, strict=True)
    open_lists = {candidate.list_index for candidate, answer in pairs if answer == "unsure"}
    accepted, linked = accepted_by_list(findings, verdict, reading), findings.linked.copies[verdict.record]
    return any(
        accepted[place] + 1 != linked[place] if place == own else bool(accepted[place]) != bool(linked[place])
        for place in {candidate.list_index for candidate in verdict.candidates} - open_lists
    )


def _bands(findings: Findings, verdicts: Verdicts, used: Sequence[Verdict]) -> list[Band]:
    def by_band(chosen: Sequence[Verdict]) -> Counter[int]:
        return Counter(int(verdicts.band[verdict.record]) for verdict in chosen)

    sizes = np.bincount(verdicts.band, minlength=len(verdicts.labels)).tolist()
    queued, decided = by_band(verdicts.queue), by_band(used)
    overturned = by_band([verdict for verdict in used if _overturned(findings, verdict)])
    enough = [min(ENOUGH, size, max(queued[band], 1)) for band, size in enumerate(sizes)]
    if 2 * sum(verdict.carried for verdict in used) >= len(verdicts.queue):
        # A changed record or two in a small band must not undo a whole earlier review.
        enough = [min(least, queued[band] // 2 if queued[band] else 1) for band, least in enumerate(enough)]
    return [
        {
            "label": label,
            "records": sizes[band],
            "queued": queued[band],
            "decided": decided[band],
            "needed": max(enough[band] - decided[band], 0),
            "overturned": overturned[band],
        }
        for band, label in enumerate(verdicts.labels)
    ]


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


def cases_of(
    design: Design, used: Sequence[Verdict], rematch: Mapping[int, float], chances: tuple[float, float]
) -> Cases:
    rows = [
        row for case, verdict in enumerate(used) for row in _rows(case, verdict, verdict.record in rematch)
    ]
    table = np.array(sorted(rows), dtype=np.float64).reshape(-1, 14)
    columns = table[:, :-1].astype(np.intp).T
    case, list_index, _, rank, copies, count, depth, expected, linked, faint, rereading, first, final = (
        columns
    )
    return Cases(
        design,
        record=np.array([verdict.record for verdict in used], dtype=np.intp),
        clerk=np.unique([verdict.first.reviewer for verdict in used if verdict.first], return_inverse=True)[
            1
        ],
        rematch_weight=np.array([rematch.get(verdict.record, 0.0) for verdict in used]),
        opened=np.array([verdict.depth for verdict in used], dtype=np.intp),
        chances=chances,
        case=case,
        list_index=list_index,
        rank=rank,
        weight=table[:, -1],
        copies=copies,
        rows=count,
        depth=depth,
        expected=expected > 0,
        linked=linked > 0,
        faint=faint > 0,
        rereading=rereading,
        first=first,
        final=final,
    )


def _is_faint_by_rank(candidate: Candidate, refused: Sequence[Candidate]) -> bool:
    """For a queue of format 1: whether it had to be searched for, or stood below a stranger."""
    above = [stranger.rank for stranger in refused if stranger.list_index == candidate.list_index]
    return candidate.rank is None or any(rank is not None and rank < candidate.rank for rank in above)


def _rows(case: int, verdict: Verdict, rematched: bool) -> Iterator[tuple[float, ...]]:
    assert verdict.first is not None
    # An adjudication outside the valid rematch would correct only the records that happen to be done.
    final = verdict.adjudicated if verdict.adjudicated and rematched else verdict.first
    refused = [
        candidate
        for candidate, answer in zip(verdict.candidates, final.answers, strict=True)
        if answer == "no"
    ]
    for candidate, *answers in zip(verdict.candidates, verdict.first.answers, final.answers, strict=True):
        faint = _is_faint_by_rank(candidate, refused) if candidate.faint is None else candidate.faint
        if candidate.rereading == "narrowly upheld" and candidate.depth > 0 and faint:
            # Among so many strangers, two slips on one pair are likelier than one slip on a true match.
            answers = ["no" if answer == "yes" else answer for answer in answers]
        place = case, candidate.list_index, candidate.rank is None, candidate.rank or 0
        offer = (
            candidate.copies,
            candidate.rows,
            candidate.depth,
            candidate.linked is not None,
            bool(candidate.linked),
            faint,
        )
        yield (
            *place,
            *offer,
            _REREADINGS[candidate.rereading],
            CODES[answers[0]],
            CODES[answers[1]],
            candidate.weight,
        )
