"""The report's account of a review: how far it has come, what it found, and what more of it would buy."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimation.matching_error.rates import rematch_study
from estimation.survey.allowances import slip_counts
from estimation.survey.audit import ENOUGH
from estimation.survey.reviewed import (
    FALSE_MATCH,
    FALSE_NON_MATCH,
    GROSS_DIFFERENCE,
    NET_DIFFERENCE,
    PRECISION,
    RECALL,
    RematchTable,
)
from estimation.survey.solution import Figure, Solution
from pipeline.common.notices import Notice
from pipeline.results.figures import (
    ErrorRates,
    Finding,
    LinkFigures,
    MatcherErrors,
    Projection,
    RematchFigures,
    ReviewFigures,
    Slips,
)
from pipeline.results.findings import (
    NEVER,
    Answer,
    Findings,
    Verdicts,
    Workload,
    as_estimate,
    design_of,
    forethought_of,
    key_of,
    links_now,
)
from pipeline.stages.estimate.plans import Forecast, main_group, minutes_for
from pipeline.stages.estimate.queue import UsableReview, accepted_by_list, disputed, last_word, rematched

_COMPLETENESS = (
    ("under 60% of fields filled", 0.0, 0.6),
    ("60% or more, but not all", 0.6, 1.0),
    ("all fields filled", 1.0, np.inf),
)
_ENOUGH_REVIEWERS = 4
_LARGER_REVIEWS = (1, 1.5, 2, 4)
_CONFIRMING_SHARE, _CONFIRMING_WIDTH = 0.1, 1.5
"""To confirm a figure, a review's margin must be within this share of it, or so many times its own margin."""


def found_elsewhere(findings: Findings, verdicts: Verdicts) -> dict[int, Answer]:
    """For each decided record that was looked for there, whether it is on any other list."""
    found: dict[int, Answer] = {}
    for verdict in verdicts.queue:
        if reading := last_word(verdict):
            own = int(findings.sample.list_index[verdict.record])
            pairs = zip(verdict.candidates, reading.answers, strict=True)
            answers = {answer for candidate, answer in pairs if candidate.list_index != own}
            if answers:
                found[verdict.record] = next(
                    answer for answer in ("yes", "unsure", "no") if answer in answers
                )
    return found


def review_figures(
    findings: Findings, usable: UsableReview, solution: Solution, unreviewed: Solution, confidence: float
) -> ReviewFigures:
    queue, review, main = usable.verdicts.queue, usable.review, main_group(solution)
    readings = [(verdict, reading) for verdict in usable.used if (reading := last_word(verdict))]
    decided = [verdict.first for verdict in queue if verdict.first]
    work = usable.verdicts.work or Workload(
        len(decided), len(queue) - len(decided), len(queue), len(decided) == len(queue)
    )
    teaching = usable.verdicts.teaching
    table = RematchTable(review, np.ones(len(findings.sample.draw), dtype=bool)) if review else None
    return {
        "complete": work.complete,
        "sufficient": review is not None,
        "queued": teaching.queued + len(queue) if usable.bands else work.records,
        "decided": teaching.decided + len(decided),
        "used": teaching.decided + len(usable.used),
        "pairs": work.done,
        "pairs_to_come": work.to_come,
        "minutes_to_come": minutes_for(work.to_come),
        "extensions": work.extensions,
        "to_top_up": _to_top_up(usable),
        "finding": _finding(solution, unreviewed, main) if review else None,
        "slips": _slips(usable),
        "unsure": teaching.unsure
        + sum(
            any(
                a == "unsure" and c.depth != NEVER
                for c, a in zip(verdict.candidates, reading.answers, strict=True)
            )
            for verdict, reading in readings
        ),
        "found_by_search": sum(
            candidate.rank is None and answer == "yes"
            for verdict, reading in readings
            for candidate, answer in zip(verdict.candidates, reading.answers, strict=True)
        ),
        "reviewers": len({*teaching.reviewers, *(reading.reviewer for reading in decided)} - {""}),
        "intra_clerk_correlation": review.clerk_correlation(main) if review else None,
        "teaching": {
            "queued": teaching.queued,
            "decided": teaching.decided,
            "links_changed": findings.taught.links_changed if findings.taught else 0,
        },
        "links": _links(findings, table),
        "bands": usable.bands,
        "errors": _errors(findings, table) if table else None,
        "rematch": _rematch(findings, usable),
        "main_overlap": key_of(findings, main),
        "more_reviews": _projections(Forecast(findings, confidence, usable.verdicts, review), usable, work),
    }


def review_warnings(figures: ReviewFigures) -> Iterator[Notice]:
    if not figures["bands"]:
        yield {
            "code": "review_insufficient",
            "message": f"The review has not checked the figures yet: {figures['decided']:,} of about "
            f"{figures['queued']:,} records are decided. Its first questions teach the matcher, and the "
            "later ones measure its error. Carry on until nothing is due.",
        }
        return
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
    if figures["to_top_up"]:
        yield {
            "code": "review_top_up",
            "message": f"{figures['to_top_up']:,} of the queued records are new or have changed since "
            "the last review. Until they are read, the matcher is taken to err on them much as on the rest.",
        }
    elif figures["decided"] == figures["queued"] and not figures["complete"]:
        yield {
            "code": "review_incomplete",
            "message": f"About {figures['pairs_to_come']:,} more decisions are due, such as second readings "
            "of surprising answers. The intervals allow for those, and will narrow when they are made.",
        }
    elif not figures["complete"]:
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
            "message": f"With {figures['reviewers']} reviewers, a difference between them shows only if it "
            "is large. Where one shows, the interval allows for it.",
        }
    if not (rematch and rematch["corrects_estimate"]):
        remedy = (
            "It will be once enough of the rematch is read twice and adjudicated."
            if rematch
            else "Set `review.rematch` to have a share read twice and adjudicated."
        )
        yield {
            "code": "reviewer_error_unmeasured",
            "message": f"A mistake that reviewers would make at every reading is unmeasured. {remedy}",
        }


def _to_top_up(usable: UsableReview) -> int:
    queue, review = usable.verdicts.queue, usable.review
    return sum(verdict.first is None for verdict in queue) if review and review.gaps.any() else 0


def _finding(reviewed: Solution, unreviewed: Solution, group: int) -> Finding:
    """The two figures come from one sample, so its error is left out when they are compared."""
    after, before = reviewed.count(group), unreviewed.count(group)

    def reach(solution: Solution, figure: Figure, upward: bool) -> float:
        whole = figure.high - figure.value if upward else figure.value - figure.low
        return math.sqrt(max(whole**2 - solution.half_width("sampling", group) ** 2, 0))

    rise = after.value - before.value
    if abs(rise) > max(reach(reviewed, after, rise < 0), reach(unreviewed, before, rise > 0), 1):
        return "overturns"
    widest = max(_CONFIRMING_SHARE * after.value, _CONFIRMING_WIDTH * (before.high - before.low) / 2, 5)
    return "confirms" if (after.high - after.low) / 2 <= widest else "too small"


def _slips(usable: UsableReview) -> Slips | None:
    if not usable.review:
        return None
    caught, checked = slip_counts(usable.review.corrections.cases)
    rereadings = Counter(candidate.rereading for verdict in usable.used for candidate in verdict.candidates)
    again = rereadings.total() - rereadings["none"] - rereadings["due"]
    if not checked:
        return None
    return {"answers": checked, "read_again": again, "overturned": caught, "rate": caught / checked}


def _links(findings: Findings, table: RematchTable | None) -> LinkFigures:
    if table is None:
        wrong = forethought_of(findings, design_of(findings)).wrong_links(links_now(findings))
        return {"wrong": wrong, "precision": None, "recall": None}
    precision, recall = table.ratio(*PRECISION), table.ratio(*RECALL)
    return {
        "wrong": float(table.table[1:3].sum()),
        "precision": as_estimate(precision) if precision else None,
        "recall": as_estimate(recall) if recall else None,
    }


def _errors(findings: Findings, overall: RematchTable) -> MatcherErrors | None:
    completeness = findings.sample.completeness
    net, gross = overall.ratio(*NET_DIFFERENCE), overall.ratio(*GROSS_DIFFERENCE)
    if net is None or gross is None:
        return None
    parts = [
        _rates(label, replace(overall, chosen=(completeness >= low) & (completeness < high)))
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


def _rates(label: str, table: RematchTable) -> ErrorRates:
    missed, false = table.ratio(*FALSE_NON_MATCH), table.ratio(*FALSE_MATCH)
    return {
        "label": label,
        "reviewed": table.reviewed,
        "false_non_match": as_estimate(missed) if missed else None,
        "false_match": as_estimate(false) if false else None,
    }


def _rematch(findings: Findings, usable: UsableReview) -> RematchFigures | None:
    drawn = [verdict for verdict in usable.verdicts.queue if verdict.in_rematch]
    if not drawn:
        return None
    searches: Counter[tuple[bool, bool]] = Counter()
    for verdict in drawn:
        if verdict.first and verdict.second:
            own = int(findings.sample.list_index[verdict.record])
            first, second = (
                accepted_by_list(findings, verdict, reading) for reading in (verdict.first, verdict.second)
            )
            searches.update(
                (first[place] > 0, second[place] > 0)
                for place in {candidate.list_index for candidate in verdict.candidates} - {own}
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
        "corrects_estimate": bool(usable.review and usable.review.corrections.cases.rematch_weight.any()),
    }


def _projections(forecast: Forecast, usable: UsableReview, work: Workload) -> list[Projection]:
    sizes = sorted({min(round(work.records * factor), forecast.most) for factor in _LARGER_REVIEWS})
    return [
        forecast.projection(size)
        for size in sizes
        if size > len(usable.used) + usable.verdicts.teaching.decided
    ]
