"""A run's folder, from empty and hidden to published with its report."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from pipeline.common.atomic import LOCK, Lock, locked, to_json, write_files
from pipeline.common.errors import DataError, machine_trouble, out_of_room
from pipeline.common.notices import Progress
from pipeline.common.scratch import NoRoomError, workspace
from pipeline.config.loading import LoadedJob
from pipeline.config.variables import conceal, concealing_errors
from pipeline.reports.document import Report, RunInfo
from pipeline.results.figures import Figures
from pipeline.results.findings import Findings
from pipeline.results.store import load_metadata
from pipeline.review.carry_over import CARRIED
from pipeline.review.storage import LOG, POOL, PRIOR, QUEUE, has_decisions, has_queue
from pipeline.runs.checking import FiguresAt
from pipeline.runs.folders import (
    MANIFEST,
    MANIFEST_FORMAT,
    Manifest,
    concealed,
    next_run,
    read_manifest,
    runs_in,
    settings_of,
    versions,
)
from pipeline.runs.history import noting_failure, prune, timestamp
from pipeline.runs.inputs import Inputs, mix_ups
from pipeline.runs.past import judge_run, read_past
from pipeline.runs.publishing import check_replaceable, point_latest, publish
from pipeline.runs.reporting import REPORT_FILES, write_report
from pipeline.runs.snapshot import BASELINES, ID_HOLDERS, Baseline, Snapshot, overlap_changes, write_baselines
from pipeline.stages.save import MODEL

TREND_LENGTH = 60
"""Runs shown in a report. The job's history has them all."""


@dataclass(frozen=True)
class FinishedRun:
    folder: Path
    report: Report


@dataclass(frozen=True)
class PendingRun:
    loaded: LoadedJob
    job_folder: Path
    out: Path | None
    work: Path
    """The hidden folder that the run fills."""
    lock: Lock
    inputs: Inputs
    earlier: list[Path]
    """Runs whose review carries over, oldest first."""
    started: float


@contextmanager
def pending_run(
    loaded: LoadedJob, job_folder: Path, out: Path | None, frames: Mapping[str, object]
) -> Iterator[PendingRun]:
    started = time.time()
    if out:
        out = out.resolve()
        check_replaceable(out)
    parent = out.parent if out else job_folder
    with plain_errors(parent, loaded.secrets):
        parent.mkdir(mode=0o777 if out else 0o700, parents=True, exist_ok=True)
    with (
        nullcontext() if out else noting_failure(job_folder, started, loaded.job.label),
        plain_errors(parent, loaded.secrets),
        workspace(parent) as (work, lock),
    ):
        earlier = [] if out else list(filter(_has_begun_review, runs_in(job_folder)))
        inputs = Inputs.of(loaded.job, frames)
        yield PendingRun(
            replace(loaded, job=inputs.job), job_folder, out, work, lock, inputs, earlier, started
        )


def _has_begun_review(run: Path) -> bool:
    """Whether someone answered, or drew the queue with `review extend`. Such a run is never pruned."""
    with suppress(DataError):  # Damage to an old run must not stop every later one.
        if has_queue(run) and QUEUE not in read_manifest(run)["contents"]:
            return True
    return has_queue(run) and has_decisions(run)


def publish_report(
    run: PendingRun, findings: Findings, figures_at: FiguresAt, unreviewed: Figures, progress: Progress
) -> FinishedRun:
    """Write the report, and give the run's folder its name."""
    job, job_folder = run.loaded.job, run.job_folder
    run.inputs.check_unchanged()
    if run.out:
        report = _first_report(run, run.out.name, findings, figures_at, unreviewed, run.out)
        progress("Saving")
        publish(run.work, run.lock, run.out)
        return FinishedRun(run.out, report)
    # Runs of one job take turns from here on, so that each follows exactly one other.
    with locked(job_folder / LOCK):
        folder = next_run(job_folder, datetime.fromtimestamp(run.started, UTC))
        last = next(reversed(runs_in(job_folder)), None)
        report = _first_report(run, folder.name, findings, figures_at, unreviewed, last)
        progress("Saving")
        publish(run.work, run.lock, folder)
        point_latest(folder)
        if job.output.keep:
            prune(job_folder, job.output.keep)
        return FinishedRun(folder, report)


def _first_report(
    run: PendingRun,
    name: str,
    findings: Findings,
    figures_at: FiguresAt,
    unreviewed: Figures,
    last: Path | None,
) -> Report:
    work, job, secrets = run.work, run.loaded.job, run.loaded.secrets
    metadata = load_metadata(work)
    inputs = {
        each: run.inputs.record(each, one["input"]["sha256"]) for each, one in metadata["lists"].items()
    }
    for each in inputs.values():
        each["file"] = conceal(each["file"], secrets)
    past = read_past(last, None if run.out else run.job_folder, job.label, inputs)
    metadata["warnings"] += [*mix_ups(job, metadata), *past.warnings]
    metadata = concealed(metadata, secrets)
    # Runs are compared as the first stage saw them, or a review would look like a change in the lists.
    untaught = replace(findings, taught=None)
    info: RunInfo = {
        "name": name,
        "started": timestamp(run.started),
        "label": job.label,
        "seconds": round(time.time() - run.started, 2),
        "seed": job.sample.seed,
        "versions": versions(),
    }
    now = Snapshot(name, untaught, unreviewed, metadata, job.confidence, run.inputs.id_holders)
    results, baselines = judge_run(job, now, info, inputs, past)
    if baselines:
        write_baselines(work / BASELINES, baselines)
    if now.id_holders:
        own = {listed: Baseline(name, id_holders=holders) for listed, holders in now.id_holders.items()}
        write_baselines(work / ID_HOLDERS, own)
    record: Manifest = {
        "format": MANIFEST_FORMAT,
        "run": info,
        "facts": metadata,
        "settings": settings_of(job),
        "inputs": inputs,
        "earlier": past.trend[1 - TREND_LENGTH :],
        "changes": overlap_changes(job, past.last, now) if past.last else {},
        "change_checks": results,
        "contents": sorted(
            {
                *(path.name for path in work.iterdir()),
                MANIFEST,
                LOCK,
                LOG,
                CARRIED,
                POOL,
                PRIOR,
                MODEL,
                *REPORT_FILES,
            }
        ),
    }
    write_files({work / MANIFEST: to_json(record)})
    return write_report(work, record, findings, figures_at)


@contextmanager
def plain_errors(parent: Path, secrets: Mapping[str, str]) -> Iterator[None]:
    """Say which disk is full, and keep the values of variables out of every message."""
    with concealing_errors(secrets):
        try:
            yield
        except Exception as error:
            if out_of_room(error) and not isinstance(error, NoRoomError):
                raise DataError(f"Cannot write in {parent}. {machine_trouble(error)}") from error
            if isinstance(error, OSError) and error.filename:
                error.filename = conceal(str(error.filename), secrets)
            raise
