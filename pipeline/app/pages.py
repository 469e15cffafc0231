"""What each page shows. The figures and their words come from `reports`."""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from flask import request

from pipeline.app.actions import chosen_job
from pipeline.app.controls import FileContents
from pipeline.app.project import count_decisions
from pipeline.app.session import Session
from pipeline.common.atomic import read_versioned
from pipeline.reports import html, matchback, merge_summary, review_wording, wording
from pipeline.reports.document import FORMAT, Report
from pipeline.reports.rounding import count
from pipeline.results.figures import Projection, group_of
from pipeline.results.store import load_findings
from pipeline.review.carry_over import log_sizes
from pipeline.review.display import headings, view
from pipeline.review.outcome import load_verdicts
from pipeline.review.storage import DOUBTFUL, QUEUE, has_decisions, has_queue
from pipeline.review.stored_lists import reopen_lists
from pipeline.runs.folders import runs_in

Shown = dict[str, Any]
_REVIEW_SIZES = (100, 200, 400, 800)
_HITS = 5


def current_report(run: Path) -> Report:
    """With the review's answers so far."""
    if has_queue(run):
        # An answer in any of the job's runs may change this one's figures.
        sizes = ((run / QUEUE).stat().st_size, *log_sizes(runs_in(run.parent)).values())
        return _reviewed_report(run, sizes)
    report: Report = read_versioned(run / "report.json", FORMAT)
    return report


@lru_cache(maxsize=1)
def _reviewed_report(run: Path, sizes_of_the_review: tuple[int, ...]) -> Report:
    from pipeline.runs.reporting import refresh_report

    return refresh_report(run)


def _lists(session: Session) -> Shown:
    return {"seen": session.previews(session.project.job), "removed": session.project.removed_lists()}


def _list(session: Session) -> Shown:
    return {"name": request.args["name"], "seen": session.previews(chosen_job(session))}


def _delete(session: Session) -> Shown:
    project, job, name = session.project, chosen_job(session), request.args["name"]
    runs = project.runs_holding(name) if job == project.job else []
    return {
        "name": name,
        "runs": len(runs),
        "is_reviewed": any(map(has_decisions, runs)),
        "decisions": count_decisions(runs),
    }


def _last_count(session: Session) -> Shown:
    run, note = session.project.last_run(), session.project.result("count")
    is_ours = bool(run and note and note["run"] == run.name)
    return {
        "run": run,
        "report": run and current_report(run),
        "is_ours": is_ours,
        "is_current": is_ours and note and note["is_current"],
    }


def _count(session: Session) -> Shown:
    shown: Shown = _last_count(session) | {"failure": session.failure("count")}
    if report := shown["report"]:
        # Its advice is in commands, and the steps of the app take its place.
        sections = [section for section in html.every_section(report) if section[0] != "next"]
        shown |= {"opening": html.opening(report), "sections": sections}
    needs_controls = shown["failure"] or (report and shown["opening"]["warnings"])
    return shown | {"seen": session.previews(session.project.job) if needs_controls else {}}


def _review(session: Session) -> Shown:
    shown: Shown = _last_count(session) | {"failure": session.failure("review", "doubtful"), "seen": {}}
    if not (run := shown["run"]):
        return shown
    report: Report = shown["report"]
    review = report["review"]
    main = group_of(report, review["main_overlap"]) if review else wording.main_overlap(report)
    queued = review["queued"] if review else 0
    plans = [plan for plan in (review["more_reviews"] if review else _plans(run)) if plan["size"] > queued]
    figures = {"Before review": main["unreviewed"]}
    if review and review["sufficient"]:
        figures["After review" if review["complete"] else "So far"] = main["D"]
    return shown | {
        "review": review,
        "queued": queued,
        "subject": f"{wording.plural(report)} on {wording.place(report, main)}",
        "figures": [
            (title, count(figure), review_wording.margin(wording.half_width(figure), figure["value"]))
            for title, figure in figures.items()
        ],
        "outlook": review and review_wording.outlook(report, review),
        "finding": review and review["sufficient"] and wording.adjustment(report),
        "plans": list(zip(plans, review_wording.projection_rows(plans, main["D"]["value"]), strict=True)),
        "decisions": count_decisions(session.project.runs()),
        "has_doubtful": has_queue(run / DOUBTFUL),
        "is_whole": wording.taken_whole(report),
    }


@lru_cache(maxsize=1)
def _plans(run: Path) -> list[Projection]:
    from pipeline.runs.reporting import confidence_of, taught_findings
    from pipeline.stages.estimate.plans import Forecast

    forecast = Forecast.of(taught_findings(run, load_findings(run)), confidence_of(run), load_verdicts(run))
    return list(map(forecast.projection, sorted({min(size, forecast.most) for size in _REVIEW_SIZES})))


def _mailing(session: Session) -> Shown:
    seen, lists = session.previews(session.project.job), session.project.job.loaded().job.lists
    columns = (
        column.header for name, own in seen.items() if lists[name].use == "mail" for column in own.columns
    )
    return {
        "seen": seen,
        "contents": FileContents(list(dict.fromkeys(columns))),
        "result": session.project.result("mailing"),
        "options": session.last_options("mailing"),
        "failure": session.failure("mailing"),
        "words": merge_summary,
    }


def _lookup(session: Session) -> Shown:
    run, text, hits = session.project.last_run(), request.args.get("find", "").strip()[:300], []
    # An id from an older count might now be another row's.
    can_search = _last_count(session)["is_current"]
    if run and text and can_search:
        with reopen_lists(run) as lists:
            names = lists.findings.list_names
            records = [hit for index in range(len(names)) for hit in lists.search(index, text, _HITS)]
        for record in records:
            cells = view(record, record, names)["cells"]
            texts = ("".join(span[0] for span in cells[heading]) for heading in headings([record]))
            hits.append((names[record.list_index], record.id, ", ".join(texts)))
    return {
        "seen": {},
        "can_search": can_search,
        "text": text,
        "hits": hits,
        "result": session.project.result("lookup"),
        "failure": session.failure("lookup"),
    }


def _responses(session: Session) -> Shown:
    mailing = session.project.result("mailing")
    made = mailing and datetime.fromtimestamp(mailing["made"])
    return {
        "seen": session.previews(session.project.responses),
        "made": made and f"{made.day} {made:%B %Y at %H:%M}",
        "result": session.project.result("responses"),
        "options": session.last_options("responses"),
        "failure": session.failure("responses"),
        "words": matchback,
    }


PAGES: dict[str, Callable[[Session], Shown]] = {
    "lists": _lists,
    "list": _list,
    "delete": _delete,
    "count": _count,
    "review": _review,
    "mailing": _mailing,
    "lookup": _lookup,
    "responses": _responses,
}
