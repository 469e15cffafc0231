"""What a new run is compared with, judging it against that, and accepting a run as the new level."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import filterfalse
from pathlib import Path

from pipeline.common.atomic import to_json, write_files
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, InputRecord, RunInfo, TrendPoint, overall
from pipeline.results.store import load_findings
from pipeline.review.outcome import DecidedPair, decided_pairs
from pipeline.review.storage import has_decisions
from pipeline.runs.checking import (
    check_age,
    check_change,
    check_changed,
    check_ids,
    check_share_change,
    check_share_limits,
    check_warnings,
    is_judged_once,
)
from pipeline.runs.folders import ACCEPTED, Manifest, in_use, is_run, read_manifest, runs_in
from pipeline.runs.history import is_unwritten_merge, read_history, timestamp, trend_up_to
from pipeline.runs.reporting import estimator
from pipeline.runs.snapshot import BASELINES, ID_HOLDERS, Baseline, Snapshot, check_keys, read_baselines

RETRY_WINDOW = timedelta(hours=12)
"""Half a day tells a retry of a nightly job from the next night's run."""


@dataclass
class Past:
    last: Snapshot | None = None
    """The run just before."""
    trend: list[TrendPoint] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    is_repeated: bool = False
    """Whether the new run has the last one's label, or just the same lists."""
    is_unsound: bool = False
    """Whether the last run was for a merge that was not written, or had its ids out of step, and has not been
    accepted. Its other figures then make no baseline, even where they passed."""
    failed: set[str] = field(default_factory=set)
    """The keys of the last run's checks that did not pass."""
    inherited: Mapping[str, Baseline] = field(default_factory=dict)
    """What the last run was compared with, unless it has been accepted since."""

    def baseline(self, check: Check, key: str) -> Baseline | None:
        """A repeated run is compared with what the first one was, and so gets the same verdict."""
        if self.is_unsound and (key in self.inherited or not self.inherited):
            return self.inherited.get(key)
        passes_over_last = self.is_repeated or (check.since == "last_pass" and key in self.failed)
        if passes_over_last and key in self.inherited:
            return self.inherited[key]
        return self.last.baseline(check) if self.last else None


def read_past(
    last: Path | None, job_folder: Path | None, label: str | None, inputs: Mapping[str, InputRecord]
) -> Past:
    """Damage to an old run costs the comparison with it, but must not stop every later run."""
    past = Past()
    try:
        if job_folder:
            past.trend = read_history(job_folder)
        if last and is_run(last):
            with in_use(last):
                past.trend = past.trend or trend_up_to(last)
                manifest = read_manifest(last)
                past.last = _snapshot(last, manifest)
                past.failed = {key for key, result in _results(manifest) if result["outcome"] != "pass"}
                if not (last / ACCEPTED).exists():
                    past.inherited = read_baselines(last / BASELINES)
                    past.is_unsound = _is_unsound(manifest, trend_up_to(last)[-1:])
                digests = {name: each["input"]["sha256"] for name, each in manifest["facts"]["lists"].items()}
                same_lists = digests == {name: each["sha256"] for name, each in inputs.items()}
                past.is_repeated = same_lists or (label is not None and label == manifest["run"].get("label"))
    except DataError as error:
        message = f"This run could not be compared with earlier ones. {error}"
        past.warnings.append({"code": "history_unreadable", "message": message})
    return past


def _is_unsound(manifest: Manifest, points: list[TrendPoint]) -> bool:
    of_ids = [result for result in manifest["change_checks"] if result["kind"] == "reassigned_ids"]
    return overall(of_ids) == "fail" or any(map(is_unwritten_merge, points))


def is_retry(run: RunInfo, inputs: Mapping[str, InputRecord], earlier: TrendPoint) -> bool:
    """Labels decide. Without them, a retry comes soon, and finds every file untouched."""
    if run.get("label") and earlier.get("label"):
        return run["label"] == earlier["label"]
    waited = datetime.fromisoformat(run["started"]) - datetime.fromisoformat(earlier["started"])
    return waited < RETRY_WINDOW and _deliveries(inputs) == _deliveries(earlier.get("inputs", {}))


def accept(run: Path) -> list[CheckResult]:
    """Make a run what the next is compared with. Returns its checks on change that had not passed."""
    siblings = runs_in(run.parent)
    if run in siblings[:-1]:
        raise DataError(f"Only a job's latest run can be accepted, and that is {siblings[-1].name}.")
    with in_use(run):
        results = [result for _, result in _results(read_manifest(run))]
        write_files({run / ACCEPTED: to_json({"format": 1, "accepted": timestamp(time.time())})})
    return [result for result in results if result["outcome"] != "pass"]


def decisions_by_entity(runs: Iterable[Path]) -> dict[Entity, list[DecidedPair]]:
    """By what the reviewers were asked about, in the order of the runs."""
    decided: dict[Entity, list[DecidedPair]] = {}
    for run in runs:
        with in_use(run):
            decided.setdefault(read_manifest(run)["facts"]["entity"], []).extend(decided_pairs(run))
    return decided


def decisions_for(run: Path) -> dict[Entity, list[DecidedPair]]:
    """Those that a merge of the run's job obeys. A run outside a job's history has only its own."""
    history = runs_in(run.parent)
    return decisions_by_entity(filter(has_decisions, history) if run in history else [run])


def _deliveries(inputs: Mapping[str, InputRecord]) -> dict[str, tuple[str, str | None]]:
    return {name: (each["sha256"], each["delivery"]) for name, each in inputs.items()}


def _results(manifest: Manifest) -> list[tuple[str, CheckResult]]:
    """The key and the result of each check that has a baseline."""
    checks = Job.model_validate(manifest["settings"]).checks
    judged = [
        (key, each) for key, each in zip(check_keys(checks), checks, strict=True) if is_judged_once(each)
    ]
    results = zip(judged, manifest["change_checks"], strict=True)
    return [(key, result) for (key, check), result in results if check.has_baseline]


def _snapshot(run: Path, manifest: Manifest) -> Snapshot:
    job, findings = Job.model_validate(manifest["settings"]), load_findings(run)
    figures = estimator(findings, job, None)(job.confidence)
    name = manifest["run"].get("label") or manifest["run"]["started"]
    stored = read_baselines(run / ID_HOLDERS).items()
    holders = {listed: kept.id_holders for listed, kept in stored if kept.id_holders is not None}
    return Snapshot(name, findings, figures, manifest["facts"], job.confidence, holders)


def judge_run(
    job: Job, now: Snapshot, run: RunInfo, inputs: Mapping[str, InputRecord], past: Past
) -> tuple[list[CheckResult], dict[str, Baseline]]:
    """The results in the job's order, and the baselines that they used."""
    results, baselines = [], {}
    for check, key in zip(job.checks, check_keys(job.checks), strict=True):
        if not is_judged_once(check):
            continue
        baseline = past.baseline(check, key) if check.has_baseline else None
        if check.changed:
            # What a refused merge read was never published, so it is still new.
            published = filterfalse(is_unwritten_merge, past.trend)
            others = [point for point in published if not is_retry(run, inputs, point)]
            result = check_changed(check, job, inputs[check.changed], others)
        elif check.hours_old:
            result = check_age(check, job, inputs[check.hours_old], run["started"])
        elif check.reassigned_ids:
            result = check_ids(check, job, now, baseline)
        elif check.no_warnings:
            result = check_warnings(check, job, now, baseline)
        elif not (check.filled or check.agreement):
            result = check_change(check, job, now, baseline)
        elif check.has_baseline:
            result = check_share_change(check, job, now.shares(check), baseline)
        else:
            result = check_share_limits(check, job, now.shares(check))
        results.append(result)
        if baseline and result["compared_with"]:
            baselines[key] = baseline
    return results, baselines
