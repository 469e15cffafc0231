"""Where a review's estimate stands, for its commands and its page."""

from collections.abc import Iterator
from pathlib import Path

from pipeline.common import shell
from pipeline.reports import review_wording, wording
from pipeline.reports.document import Report
from pipeline.reports.plain_text import table, wrapped
from pipeline.results.figures import Projection, ReviewFigures, group_of
from pipeline.results.store import load_findings
from pipeline.review.outcome import load_verdicts
from pipeline.runs.manifest import read_manifest
from pipeline.runs.reporting import refresh_report
from pipeline.stages.estimate.arrays import key_of
from pipeline.stages.estimate.forecast import SECONDS_FOR_A_PAIR, Forecast

_SIZES = (100, 200, 400, 800, 1600, 3200)


def confidence_of(folder: Path) -> float:
    return float(read_manifest(folder)["settings"]["confidence"])


def for_the_page(folder: Path) -> dict[str, str]:
    """The margin so far, but the figure only at the end: a reviewer who saw it move might steer it."""
    report = refresh_report(folder)
    if not (review := report["review"]) or not review["sufficient"]:
        return {}
    estimate = group_of(report, review["main_overlap"])["D"]
    standing = {"margin": review_wording.margin(wording.half_width(estimate), estimate["value"])}
    if review["complete"]:
        standing["headline"] = wording.headline(report)
        standing["finding"] = " ".join([wording.adjustment(report) or "", *review_wording.slips(review)])
    return standing


def status_lines(report: Report, review: ReviewFigures, run: str) -> Iterator[str]:
    """Where the main estimate stands, and what more reviews would buy."""
    yield from wrapped(wording.headline(report))
    if review["sufficient"]:
        yield from wrapped(" ".join([wording.adjustment(report) or "", *review_wording.slips(review)]))
    else:
        needed = wording.counted(sum(band["needed"] for band in review["bands"]), "more record")
        yield f"That is before review. The review counts after at least {needed}."
    if (waiting := review["decided"] - review["used"]) > 0:
        yield f"Records not used until those before them in the queue are decided: {waiting:,}."
    if plans := review["more_reviews"]:
        yield ""
        yield from _table(plans, group_of(report, review["main_overlap"])["D"]["value"])
        if review["complete"]:
            command = [
                "listoverlap",
                "review",
                "extend",
                run,
                "--by",
                str(plans[0]["size"] - review["queued"]),
            ]
            yield f"To queue more: {shell.join(command)}"
    yield ""


def plan_lines(folder: Path, margin: float | None, run: str) -> Iterator[str]:
    """What reviews of several sizes would take and leave."""
    findings, verdicts = load_findings(folder), load_verdicts(folder)
    forecast = Forecast.of(findings, confidence_of(folder), verdicts)
    queued = verdicts.work.records if verdicts and verdicts.work else 0
    sizes = [forecast.size_for(margin)] if margin else sorted({min(size, forecast.most) for size in _SIZES})
    plans = [forecast.projection(size) for size in sorted({max(size, queued) for size in sizes})]
    basis = "the review so far" if forecast.review else "the matcher being about as good as it believes"
    names = key_of(findings, forecast.group).replace("&", " and ")
    yield from wrapped(f"For {names}, where the figure is about {forecast.value:,.0f}:")
    yield ""
    yield from _table(plans, forecast.value)
    yield ""
    yield from wrapped(
        f"The margins rest on {basis}. The times allow {SECONDS_FOR_A_PAIR} seconds a decision."
    )
    if more := [plan["size"] - queued for plan in plans if plan["size"] > queued]:
        by = str(more[len(more) // 2 - 1])
        yield f"To queue {by}: {shell.join(['listoverlap', 'review', 'extend', run, '--by', by])}"


def _table(plans: list[Projection], value: float) -> Iterator[str]:
    header = ["Records reviewed", "Decisions", "Time to come", "Likely margin"]
    return table(header, review_wording.projection_rows(plans, value), ">>>>")
