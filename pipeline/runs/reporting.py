"""A run's report, when it finishes and again as decisions come in, and where its review stands."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from pipeline.common import shell
from pipeline.common.atomic import locked, to_json, write_files
from pipeline.common.notices import counted
from pipeline.config.schema import Job
from pipeline.reports import review_wording, wording
from pipeline.reports.document import FORMAT, CheckResult, Report, TrendPoint, overall, status_of
from pipeline.reports.html import render
from pipeline.reports.plain_text import table, wrapped
from pipeline.results.figures import Figures, Projection, ReviewFigures, group_of
from pipeline.results.findings import Findings, Verdicts, key_of
from pipeline.results.store import load_findings
from pipeline.review.outcome import load_verdicts
from pipeline.review.storage import has_queue, may_be_taught
from pipeline.runs.checking import FiguresAt, check_limits, is_judged_once
from pipeline.runs.folders import Manifest, in_use, read_manifest, runs_in
from pipeline.runs.history import POINT, as_history
from pipeline.runs.snapshot import tracked_groups
from pipeline.stages.estimate import compute_figures
from pipeline.stages.estimate.plans import SECONDS_FOR_A_PAIR, Forecast

_TURN = ".report.lock"
REPORT_FILES = ("report.json", "report.html", POINT, _TURN)
_SIZES = (100, 200, 400, 800, 1600, 3200)


def catch_up_review(folder: Path) -> None:
    """Give a job's latest run the answers that were given in earlier ones after it was made."""
    if has_queue(folder) and (runs := runs_in(folder.parent))[-1:] == [folder]:
        from pipeline.review.queue import take_late_answers

        take_late_answers(folder, runs[:-1])


def taught_findings(folder: Path, findings: Findings) -> Findings:
    """With what reviewers have taught, which the run's model file then holds too."""
    if not may_be_taught(folder):
        return findings
    from pipeline.review.teaching import Learning, keep_model_current, with_teaching

    learning = Learning.of(folder, for_estimates=True)
    keep_model_current(folder, learning)
    return with_teaching(folder, findings, learning)


def refresh_report(folder: Path) -> Report:
    """Estimate again from the decisions so far, and rewrite the report's files."""
    # One at a time, or a slow report from fewer decisions could replace a later one.
    with in_use(folder), locked(folder / _TURN):
        catch_up_review(folder)
        manifest, findings = read_manifest(folder), taught_findings(folder, load_findings(folder))
        job = Job.model_validate(manifest["settings"])
        return write_report(folder, manifest, findings, estimator(findings, job, load_verdicts(folder)))


def estimator(findings: Findings, job: Job, verdicts: Verdicts | None) -> FiguresAt:
    @cache
    def figures_at(confidence: float) -> Figures:
        return compute_figures(findings, job.model_copy(update={"confidence": confidence}), verdicts)

    return figures_at


def write_report(folder: Path, manifest: Manifest, findings: Findings, figures_at: FiguresAt) -> Report:
    job, metadata = Job.model_validate(manifest["settings"]), manifest["facts"]
    figures = figures_at(job.confidence)
    judged = iter(manifest["change_checks"])
    checks = [
        next(judged) if is_judged_once(check) else check_limits(check, job, findings, figures_at)
        for check in job.checks
    ]
    point = _point(manifest, job, figures, checks)
    report: Report = {
        "format": FORMAT,
        "run": manifest["run"],
        "job": metadata["job"],
        "entity": metadata["entity"],
        "confidence": job.confidence,
        **figures,
        "lists": {name: {**about, **figures["lists"][name]} for name, about in metadata["lists"].items()},
        "matcher": metadata["matcher"],
        "files": metadata["files"],
        "warnings": metadata["warnings"] + figures["warnings"],
        "checks": checks,
        "trend": [*manifest["earlier"], point],
    }
    texts = {
        "report.json": to_json(report),
        "report.html": render(report),
        POINT: to_json(as_history([point])),
    }
    write_files({folder / name: text for name, text in texts.items()})
    return report


def _point(manifest: Manifest, job: Job, figures: Figures, checks: list[CheckResult]) -> TrendPoint:
    overlaps = {key: group_of(figures, key) for key in tracked_groups(job)}
    return {
        "run": manifest["run"]["name"],
        "started": manifest["run"]["started"],
        "label": manifest["run"].get("label"),
        "inputs": manifest.get("inputs", {}),
        "rows": {name: about["rows"] for name, about in manifest["facts"]["lists"].items()},
        "repeat_rates": {name: about["repeat_rate"] for name, about in figures["lists"].items()},
        "overlaps": {
            key: {
                "D": overlaps[key]["D"],
                "basis": overlaps[key]["basis"],
                "change": manifest["changes"].get(key),
            }
            for key in overlaps
        },
        "outcome": overall(checks),
        "warned": sum(status_of(check) == "warn" for check in checks),
    }


def confidence_of(folder: Path) -> float:
    return float(read_manifest(folder)["settings"]["confidence"])


def for_the_page(folder: Path) -> dict[str, str]:
    """The margin and the links so far, but the figure only at the end: a reviewer might steer it."""
    report = refresh_report(folder)
    if not (review := report["review"]) or not review["decided"]:
        return {}
    standing = {"payoff": review_wording.payoff(report, review)}
    if not review["sufficient"] and report["basis"] == "unadjusted":
        return standing
    estimate = group_of(report, review["main_overlap"])["D"]
    standing["margin"] = review_wording.margin(wording.half_width(estimate), estimate["value"])
    if review["complete"] and review["sufficient"]:
        standing["headline"] = wording.headline(report)
        standing["finding"] = _findings_in_words(report, review)
    return standing


def _findings_in_words(report: Report, review: ReviewFigures) -> str:
    return " ".join(
        [wording.adjustment(report) or "", *review_wording.links(review), *review_wording.slips(review)]
    )


def status_lines(report: Report, review: ReviewFigures, run: str) -> Iterator[str]:
    """Where the main estimate stands, and what more reviews would buy."""
    yield from wrapped(wording.headline(report))
    if review["sufficient"]:
        yield from wrapped(_findings_in_words(report, review))
    elif not review["bands"]:
        yield from wrapped(
            " ".join([*review_wording.links(review), "The audit, which checks the figure, comes next."])
        )
    else:
        needed = counted(sum(band["needed"] for band in review["bands"]), "more record")
        yield f"That is not yet checked. The review counts after at least {needed}."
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
    findings, verdicts = taught_findings(folder, load_findings(folder)), load_verdicts(folder)
    forecast = Forecast.of(findings, confidence_of(folder), verdicts)
    queued = verdicts.work.records if verdicts and verdicts.work else 0
    sizes = [forecast.size_for(margin)] if margin else sorted({min(size, forecast.most) for size in _SIZES})
    plans = _worth_showing(
        [forecast.projection(size) for size in sorted({max(size, queued) for size in sizes})]
    )
    basis = "the review so far" if forecast.review else "the matcher being about as good as it believes"
    names = key_of(findings, forecast.group).replace("&", " and ")
    now = review_wording.margin(forecast.margin_now, forecast.value)
    yield from wrapped(
        f"For {names}, the figure is about {forecast.value:,.0f}, and its margin is now {now}."
    )
    yield ""
    yield from _table(plans, forecast.value)
    yield ""
    yield from wrapped(
        f"The margins rest on {basis}. The times allow {SECONDS_FOR_A_PAIR} seconds a decision."
    )
    longer = [plan for plan in plans if plan["size"] > queued]
    narrower = [plan for plan in longer if plan["half_width"] < review_wording.NARROWER * forecast.margin_now]
    if longer and not narrower and not margin:
        checks = "" if forecast.review else " A review would still show whether the matcher can be trusted."
        yield from wrapped(f"None of these would narrow the margin much.{checks}")
    if chosen := narrower or (longer if margin or not forecast.review else []):
        by = str((chosen[0] if narrower else chosen[len(chosen) // 2])["size"] - queued)
        command = shell.join(["listoverlap", "review", "extend", run, "--by", by])
        yield f"To queue {by}{' more' * bool(queued)}: {command}"


def _worth_showing(plans: list[Projection]) -> list[Projection]:
    """Without the sizes that are more work than a smaller one, for much the same margin."""
    kept = plans[:1]
    for plan in plans[1:]:
        if plan["half_width"] < review_wording.NARROWER * kept[-1]["half_width"]:
            kept.append(plan)
    return kept


def _table(plans: list[Projection], value: float) -> Iterator[str]:
    header = ["Records reviewed", "Decisions", "Time to come", "Likely margin"]
    return table(header, review_wording.projection_rows(plans, value), ">>>>")
