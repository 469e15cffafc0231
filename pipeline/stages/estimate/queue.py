"""Which of a review's decisions form a random sample, and those decisions as arrays."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimation.survey.allowances import TaughtMatches
from estimation.survey.audit import ENOUGH, Forethought, random_numbers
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
from estimation.survey.margins import SCENARIO_CONFIDENCE
from estimation.survey.reviewed import ReviewedEstimate
from estimation.survey.second_phase import Subsample
from estimation.survey.unreviewed import solve_model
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
    forethought_of,
    links_now,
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
    # Which records are new is nobody's choice, so those that earlier runs decided count, wherever they stand.
    unskipped = completed_prefixes(verdicts, verdicts.queue, lambda v: bool(v.first) or not v.skipped)
    carried = {verdict.record for verdict in unskipped if verdict.carried and verdict.first}
    rest = [verdict for verdict in verdicts.queue if verdict.record not in carried]
    counted = carried | {v.record for v in completed_prefixes(verdicts, rest, lambda v: v.first is not None)}
    used = [verdict for verdict in verdicts.queue if verdict.record in counted]
    bands = _bands(findings, verdicts, used)
    if not used or any(band["needed"] for band in bands):
        return UsableReview(verdicts, used, bands, None)
    cases = cases_of(design, used, rematch_weights(verdicts, used), verdicts.chances)
    chance, gaps = _chances(findings, verdicts, counted)
    subsample = Subsample(
        cases.record, chance, verdicts.band.astype(np.intp), stratified=verdicts.size is None
    )
    forethought = forethought_of(findings, design)
    corrections = Corrections(cases, subsample, forethought.machine, links_now(findings))
    review = ReviewedEstimate(
        corrections, confidence, gaps, forethought, _taught_matches(findings, forethought)
    )
    return UsableReview(verdicts, used, bands, review)


def _chances(findings: Findings, verdicts: Verdicts, counted: set[int]) -> tuple[Floats, Floats]:
    """Each sampled record's chance of counting, and each band's gap.

    A band is read up to its last record that counts. Its gap is the share of those that do not count, which
    are taken to be missing at random.
    """
    record = np.array([verdict.record for verdict in verdicts.queue])
    band, counts, bands = verdicts.band[record], np.isin(record, list(counted)), len(verdicts.labels)
    last = np.full(bands, -1)
    np.maximum.at(last, band[counts], np.flatnonzero(counts))
    is_read = np.arange(len(record)) <= last[band]
    read = np.bincount(band[is_read], minlength=bands)
    gaps = np.bincount(band[is_read & ~counts], minlength=bands) / read.clip(min=1)
    if verdicts.size is None:
        return (read * (1 - gaps) / np.bincount(verdicts.band)).clip(min=1e-9)[verdicts.band], gaps
    priority = random_numbers(findings.sample.draw) / verdicts.size
    threshold = np.full(bands, np.delete(priority, record).min(initial=np.inf))
    np.minimum.at(threshold, band[~is_read], priority[record[~is_read]])
    return np.minimum(verdicts.size * threshold[verdicts.band], 1) * (1 - gaps)[verdicts.band], gaps


def _taught_matches(findings: Findings, forethought: Forethought) -> TaughtMatches:
    design = forethought.design
    if (taught := findings.taught) is None:
        return TaughtMatches(*np.zeros((4, design.masks)))
    # A larger group lacks each list's matches in proportion to its size.
    of_pair = forethought.counts[design.single[design.anchor][:, None] | design.single].clip(min=1)
    shares = (forethought.rescued[design.anchor] / of_pair * design.searched).sum(axis=1)
    confirmed = np.where(design.searched, taught.confirmed[design.anchor], np.inf).min(axis=1)
    below = above = np.zeros(design.masks)
    if findings.model:
        margins = solve_model(design, findings.model, SCENARIO_CONFIDENCE).sources["matcher"]
        below, above = margins.below[: design.masks], margins.above[: design.masks]
    return TaughtMatches(
        np.where(design.group_size > 1, confirmed, 0), shares * forethought.counts, below, above
    )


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
    accepted, linked = (
        accepted_by_list(findings, verdict, reading),
        links_now(findings).copies[verdict.record],
    )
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
    # Drawn by priority, a band may have no record in the queue, and yet each of its records had a chance.
    least = int(verdicts.size is None or len(verdicts.queue) < len(sizes))
    enough = [min(ENOUGH, size, max(queued[band], least)) for band, size in enumerate(sizes)]
    if 2 * sum(verdict.carried for verdict in used) >= len(verdicts.queue):
        # A changed record or two in a small band must not undo a whole earlier review.
        enough = [min(some, queued[band] // 2 if queued[band] else 1) for band, some in enumerate(enough)]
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
