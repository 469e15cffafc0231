"""The report's account of a review: how far it has come, what it found, and what more of it would buy."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimation.matching_error.rematch import rematch_study
from estimation.survey.bands import ENOUGH
from estimation.survey.design import Design
from estimation.survey.error_rates import Comparison
from estimation.survey.reviewed import Review
from estimation.survey.solution import Figure, Solution
from pipeline.common.notices import Notice
from pipeline.results.figures import (
    Band,
    ErrorRates,
    Estimate,
    MatcherErrors,
    Projection,
    RematchFigures,
    ReviewFigures,
)
from pipeline.results.findings import Findings
from pipeline.results.verdicts import Answer, Reading, Verdict, Verdicts
from pipeline.stages.estimate.arrays import as_estimate, best_outcomes, key_of
from pipeline.stages.estimate.plans import plan_review
from pipeline.stages.estimate.queue import (
    cases_of,
    completed_prefixes,
    disputed,
    last_word,
    rematch_weights,
    rematched,
)

_COMPLETENESS = (
    ("under 60% of fields filled", 0.0, 0.6),
    ("60% or more, but not all", 0.6, 1.0),
    ("all fields filled", 1.0, np.inf),
)
_ENOUGH_REVIEWERS = 4
_LARGER_REVIEWS = (1, 1.5, 2, 4)


@dataclass(frozen=True)
class Progress:
    verdicts: Verdicts
    used: list[Verdict]
    bands: list[Band]
    review: Review | None
    """None until every band has enough decisions."""


def assess(findings: Findings, design: Design, verdicts: Verdicts, confidence: float) -> Progress:
    used = completed_prefixes(verdicts, verdicts.queue, lambda verdict: verdict.first is not None)
    bands = _bands(findings, verdicts, used)
    if any(band["needed"] for band in bands):
        return Progress(verdicts, used, bands, None)
    cases = cases_of(design, used, rematch_weights(verdicts, used))
    band = verdicts.band.astype(np.intp)
    return Progress(
        verdicts, used, bands, Review(cases, band, best_outcomes(findings), findings.linked, confidence)
    )


def found_elsewhere(findings: Findings, verdicts: Verdicts) -> dict[int, Answer]:
    """For each decided record, whether it is on any other list."""
    found: dict[int, Answer] = {}
    for verdict in verdicts.queue:
        if reading := last_word(verdict):
            own = int(findings.sample.list_index[verdict.record])
            pairs = zip(verdict.candidates, reading.answers, strict=True)
            answers = {answer for candidate, answer in pairs if candidate.list_index != own}
            found[verdict.record] = "yes" if "yes" in answers else "unsure" if "unsure" in answers else "no"
    return found


def review_figures(findings: Findings, progress: Progress, solution: Solution) -> ReviewFigures:
    queue, review, layout = progress.verdicts.queue, progress.review, solution.layout
    pairs_or_the_list = layout.design.group_size == min(2, layout.design.lists)
    main = int(np.argmax(np.where(pairs_or_the_list, layout.counts, -1)))
    readings = [(verdict, reading) for verdict in progress.used if (reading := last_word(verdict))]
    decided = [verdict.first for verdict in queue if verdict.first]
    return {
        "complete": len(decided) == len(queue),
        "sufficient": review is not None,
        "queued": len(queue),
        "decided": len(decided),
        "used": len(progress.used),
        "unsure": sum("unsure" in reading.answers for _, reading in readings),
        "found_by_search": sum(
            candidate.rank is None and answer == "yes"
            for verdict, reading in readings
            for candidate, answer in zip(verdict.candidates, reading.answers, strict=True)
        ),
        "reviewers": len({reading.reviewer for reading in decided}),
        "intra_clerk_correlation": review.clerk_correlation(main) if review else None,
        "bands": progress.bands,
        "errors": _errors(findings, review) if review else None,
        "rematch": _rematch(findings, progress),
        "main_overlap": key_of(findings, main),
        "more_reviews": _projections(findings, progress, review, main) if review else [],
    }


def review_cautions(figures: ReviewFigures) -> Iterator[Notice]:
    if not figures["sufficient"]:
        short = [band for band in figures["bands"] if band["needed"]]
        remedy = "Carry on in the order of the queue."
        if not all(band["queued"] for band in short):
            remedy = (
                f"The queue is too short: extend it to at least {ENOUGH * len(figures['bands'])} records."
            )
        yield {
            "code": "review_insufficient",
            "message": f"The review is not used yet: {figures['decided']:,} of {figures['queued']:,} records "
            f"are decided, and {len(short)} of its {len(figures['bands'])} bands have too few. {remedy}",
        }
        return
    if not figures["complete"]:
        waiting = figures["decided"] - figures["used"]
        later = f" Another {waiting:,} will count once those before them are decided." if waiting else ""
        yield {
            "code": "review_incomplete",
            "message": f"The figures use {figures['used']:,} of the {figures['queued']:,} queued records. "
            f"They are valid, and finishing the review will narrow them.{later}",
        }
    if figures["unsure"]:
        yield {
            "code": "review_unsure",
            "message": f"{figures['unsure']:,} of the reviewed records had an unsure answer or were skipped. "
            "The estimate follows the matcher on those, and the interval covers both answers.",
        }
    rematch = figures["rematch"]
    if 1 < figures["reviewers"] < _ENOUGH_REVIEWERS and not (rematch and rematch["corrects_estimate"]):
        yield {
            "code": "few_reviewers",
            "message": f"The allowance for differences between reviewers rests on {figures['reviewers']} "
            "people, so it is rough: it can be very wide, and is too small if they happen to err alike.",
        }
    if not (rematch and rematch["corrects_estimate"]):
        remedy = (
            "It will be once enough of the rematch is read twice and adjudicated."
            if rematch
            else "Set `review.rematch` to have a share read twice and adjudicated."
        )
        yield {
            "code": "reviewer_error_unmeasured",
            "message": f"Reviewers are taken to be right: error that they all share is unmeasured. {remedy}",
        }


def _copies(findings: Findings, verdict: Verdict, reading: Reading) -> list[int]:
    """For each list, the candidates that the reading accepts."""
    accepted = [0] * len(findings.list_names)
    for candidate, answer in zip(verdict.candidates, reading.answers, strict=True):
        accepted[candidate.list_index] += answer == "yes"
    return accepted


def _overturned(findings: Findings, verdict: Verdict) -> bool:
    """Whether the review surely differs from the links: on another list, or in the record's own copies."""
    reading = last_word(verdict)
    assert reading is not None
    own = int(findings.sample.list_index[verdict.record])
    pairs = zip(verdict.candidates, reading.answers, strict=True)
    open_lists = {candidate.list_index for candidate, answer in pairs if answer == "unsure"}
    counts = zip(
        _copies(findings, verdict, reading), findings.linked.copies[verdict.record].tolist(), strict=True
    )
    return any(
        accepted + 1 != linked if place == own else bool(accepted) != bool(linked)
        for place, (accepted, linked) in enumerate(counts)
        if place not in open_lists
    )


def _bands(findings: Findings, verdicts: Verdicts, used: Sequence[Verdict]) -> list[Band]:
    def by_band(chosen: Sequence[Verdict]) -> Counter[int]:
        return Counter(int(verdicts.band[verdict.record]) for verdict in chosen)

    sizes = np.bincount(verdicts.band, minlength=len(verdicts.labels)).tolist()
    queued, decided = by_band(verdicts.queue), by_band(used)
    overturned = by_band([verdict for verdict in used if _overturned(findings, verdict)])
    return [
        {
            "label": label,
            "records": sizes[band],
            "queued": queued[band],
            "decided": decided[band],
            "needed": max(min(ENOUGH, sizes[band], max(queued[band], 1)) - decided[band], 0),
            "overturned": overturned[band],
        }
        for band, label in enumerate(verdicts.labels)
    ]


def _errors(findings: Findings, review: Review) -> MatcherErrors | None:
    completeness = findings.sample.completeness[review.cases.record]
    overall = Comparison(review, np.ones(len(completeness), dtype=bool))
    net, gross = overall.net_difference(), overall.gross_difference()
    if net is None or gross is None:
        return None
    parts = [
        _rates(label, Comparison(review, (completeness >= low) & (completeness < high)))
        for label, low, high in _COMPLETENESS
    ]
    return {
        "table": overall.table.tolist(),
        "overall": _rates("all records", overall),
        "by_completeness": [part for part in parts if part["reviewed"]],
        "net_difference_rate": as_estimate(net),
        "gross_difference_rate": as_estimate(gross),
        "inconsistency_index": rematch_study(overall.table.tolist()).inconsistency,
    }


def _rates(label: str, comparison: Comparison) -> ErrorRates:
    def optional(figure: Figure | None) -> Estimate | None:
        return None if figure is None else as_estimate(figure)

    return {
        "label": label,
        "reviewed": comparison.reviewed,
        "false_non_match": optional(comparison.false_non_match()),
        "false_match": optional(comparison.false_match()),
    }


def _rematch(findings: Findings, progress: Progress) -> RematchFigures | None:
    drawn = [verdict for verdict in progress.verdicts.queue if verdict.in_rematch]
    if not drawn:
        return None
    searches: Counter[tuple[bool, bool]] = Counter()
    for verdict in drawn:
        if verdict.first and verdict.second:
            own = int(findings.sample.list_index[verdict.record])
            first, second = (
                _copies(findings, verdict, reading) for reading in (verdict.first, verdict.second)
            )
            searches.update(
                (first[place] > 0, second[place] > 0) for place in range(len(first)) if place != own
            )
    table = [searches[first, second] for first in (True, False) for second in (True, False)]
    study = rematch_study(table) if searches else None
    return {
        "drawn": len(drawn),
        "completed": sum(map(rematched, drawn)),
        "disagreements": sum(map(disputed, drawn)),
        "awaiting_adjudication": sum(disputed(verdict) and not verdict.adjudicated for verdict in drawn),
        "gross_difference_rate": study.gross_difference if study else None,
        "inconsistency_index": study.repeat_inconsistency if study else None,
        "corrects_estimate": bool(progress.review and progress.review.cases.rematch_weight.any()),
    }


def _projections(findings: Findings, progress: Progress, review: Review, main: int) -> list[Projection]:
    queued, band = len(progress.verdicts.queue), progress.verdicts.band
    sizes = sorted({min(round(queued * factor), len(band)) for factor in _LARGER_REVIEWS})
    order = plan_review(findings, sizes[-1]).order
    return [
        {
            "size": size,
            "half_width": review.half_width_with(
                np.bincount(band[order[:size]], minlength=len(progress.bands)), main
            ),
        }
        for size in sizes
        if size > len(progress.used)
    ]
