"""A run's folder, from empty and hidden to published with its report."""

import shlex
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from pipeline.common.errors import DataError, ListOverlapError
from pipeline.common.locks import LOCK, locked
from pipeline.common.notices import Notice, Progress
from pipeline.common.system_errors import machine_trouble, out_of_room
from pipeline.config.loading import LoadedJob
from pipeline.config.variables import conceal
from pipeline.reports.document import Report, TrendPoint
from pipeline.reports.terminal import summary
from pipeline.results.findings import Findings
from pipeline.results.store import load_findings, load_metadata
from pipeline.review.log import LOG, has_decisions
from pipeline.runs import manifest
from pipeline.runs.change import Comparison
from pipeline.runs.checking import FiguresAt, check_change
from pipeline.runs.folders import MANIFEST, in_use, is_run, next_run, runs_in
from pipeline.runs.history import prune, read_history, trend_up_to
from pipeline.runs.input_warnings import mix_ups
from pipeline.runs.publishing import check_replaceable, point_latest, publish, workspace
from pipeline.runs.reporting import REPORT_FILES, estimator, write_report

TREND_LENGTH = 60
"""Runs shown in a report. The job's history has them all."""


@dataclass(frozen=True)
class Run:
    """A finished run. Printing it gives the summary."""

    folder: Path
    report: Report = field(repr=False)

    def __str__(self) -> str:
        return summary(self.report, shlex.quote(str(self.folder)))


@dataclass
class _Past:
    findings: Findings | None = None
    """Of the run just before."""
    trend: list[TrendPoint] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class PendingRun:
    loaded: LoadedJob
    job_folder: Path
    out: Path | None
    work: Path
    """The hidden folder that the run fills."""
    earlier: list[Path]
    """Runs whose review decisions carry over, oldest first."""
    started: float


@contextmanager
def pending_run(loaded: LoadedJob, job_folder: Path, out: Path | None) -> Iterator[PendingRun]:
    started = time.time()
    if out:
        out = out.resolve()
        check_replaceable(out)
    parent = out.parent if out else job_folder
    with plain_errors(parent, loaded.secrets):
        parent.mkdir(mode=0o777 if out else 0o700, parents=True, exist_ok=True)
        with workspace(parent) as work:
            # Runs with decisions are never pruned, so they will still be there when they are read.
            earlier = [] if out else [run for run in runs_in(job_folder) if has_decisions(run)]
            yield PendingRun(loaded, job_folder, out, work, earlier, started)


def publish_report(run: PendingRun, findings: Findings, figures_at: FiguresAt, progress: Progress) -> Run:
    """Write the report, and give the run's folder its name."""
    job, job_folder = run.loaded.job, run.job_folder
    if run.out:
        report = _first_report(run, run.out.name, findings, figures_at, _past(run.out, None))
        progress("Saving")
        publish(run.work, run.out)
        return Run(run.out, report)
    # Runs of one job take turns from here on, so that each follows exactly one other.
    with locked(job_folder / LOCK):
        folder = next_run(job_folder, datetime.fromtimestamp(run.started, UTC))
        last = next(reversed(runs_in(job_folder)), None)
        report = _first_report(run, folder.name, findings, figures_at, _past(last, job_folder))
        progress("Saving")
        publish(run.work, folder)
        point_latest(folder)
        if job.output.keep:
            prune(job_folder, job.output.keep)
        return Run(folder, report)


def _past(last: Path | None, job_folder: Path | None) -> _Past:
    """Damage to an old run costs the comparison with it, but must not stop every later run."""
    past = _Past()
    try:
        if job_folder:
            past.trend = read_history(job_folder)
        if last and is_run(last):
            with in_use(last):
                past.trend = past.trend or trend_up_to(last)
                past.findings = load_findings(last)
    except DataError as error:
        message = f"This run could not be compared with earlier ones. {error}"
        past.warnings.append({"code": "history_unreadable", "message": message})
    return past


def _first_report(
    run: PendingRun, name: str, findings: Findings, figures_at: FiguresAt, past: _Past
) -> Report:
    work, loaded, started = run.work, run.loaded, run.started
    job, metadata = loaded.job, load_metadata(work)
    metadata["warnings"] += [*mix_ups(job, metadata), *past.warnings]
    unreviewed = figures_at(job.confidence)
    if unreviewed["basis"] == "review":
        unreviewed = estimator(findings, job, None)(job.confidence)
    comparison = Comparison(job, findings, unreviewed, past.findings)
    record: manifest.Manifest = {
        "format": manifest.FORMAT,
        "run": {
            "name": name,
            "started": f"{datetime.fromtimestamp(started, UTC):%Y-%m-%dT%H:%M:%SZ}",
            "seconds": round(time.time() - started, 2),
            "seed": job.sample.seed,
            "versions": manifest.versions(),
        },
        "facts": manifest.concealed(metadata, loaded.secrets),
        "settings": manifest.settings_of(job),
        "earlier": past.trend[1 - TREND_LENGTH :],
        "changes": comparison.overlap_changes(),
        "change_checks": [check_change(c, comparison) for c in job.checks if c.change_within is not None],
        "contents": sorted({*(path.name for path in work.iterdir()), MANIFEST, LOCK, LOG, *REPORT_FILES}),
    }
    manifest.write_manifest(work, record)
    return write_report(work, record, findings, figures_at)


@contextmanager
def plain_errors(parent: Path, secrets: Mapping[str, str]) -> Iterator[None]:
    """Say which disk is full, and keep the values of variables out of messages, which end up in logs."""
    try:
        yield
    except Exception as error:
        if out_of_room(error):
            raise DataError(f"Cannot write in {parent}. {machine_trouble(error)}") from error
        if isinstance(error, ListOverlapError):
            error.args = (conceal(str(error), secrets),)
        raise
