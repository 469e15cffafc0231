"""Putting a run's report together, when it finishes and again as review decisions come in."""

from functools import cache
from pathlib import Path

from pipeline.common.atomic import to_json, write_files
from pipeline.common.locks import locked
from pipeline.config.schema import Job
from pipeline.reports.alerts import overall, status_of
from pipeline.reports.document import FORMAT, CheckResult, Report, TrendPoint
from pipeline.reports.html import render
from pipeline.results.figures import Figures, group_of
from pipeline.results.findings import Findings
from pipeline.results.store import load_findings
from pipeline.results.verdicts import Verdicts
from pipeline.review.outcome import load_verdicts
from pipeline.runs.change import tracked_groups
from pipeline.runs.checking import FiguresAt, check_limits, is_judged_once
from pipeline.runs.folders import in_use
from pipeline.runs.history import POINT, as_history
from pipeline.runs.manifest import Manifest, read_manifest
from pipeline.stages.estimate import compute_figures

_TURN = ".report.lock"
REPORT_FILES = ("report.json", "report.html", POINT, _TURN)


def refresh_report(folder: Path) -> Report:
    """Estimate again from the decisions so far, and rewrite the report's files."""
    # One at a time, or a slow report from fewer decisions could replace a later one.
    with in_use(folder), locked(folder / _TURN):
        manifest, findings = read_manifest(folder), load_findings(folder)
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
