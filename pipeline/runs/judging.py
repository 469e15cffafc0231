"""Judging the checks that look at the lists as delivered, or back at earlier runs, as a run finishes."""

from collections.abc import Mapping

from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, InputRecord, RunInfo
from pipeline.runs import feed_checks
from pipeline.runs.baselines import Baseline, check_keys
from pipeline.runs.checking import check_change, is_judged_once
from pipeline.runs.past import Past, is_retry
from pipeline.runs.snapshot import Snapshot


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
            others = [point for point in past.trend if not is_retry(run, inputs, point)]
            result = feed_checks.check_changed(check, job, inputs[check.changed], others)
        elif check.hours_old:
            result = feed_checks.check_age(check, job, inputs[check.hours_old], run["started"])
        elif check.no_warnings:
            result = feed_checks.check_warnings(check, job, now, baseline)
        elif not (check.filled or check.agreement):
            result = check_change(check, job, now, baseline)
        elif check.has_baseline:
            result = feed_checks.check_share_change(check, job, now.shares(check), baseline)
        else:
            result = feed_checks.check_share_limits(check, job, now.shares(check))
        results.append(result)
        if baseline and result["compared_with"]:
            baselines[key] = baseline
    return results, baselines
