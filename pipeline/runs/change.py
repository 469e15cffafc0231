"""How far a run's figures have moved since an earlier run."""

from itertools import combinations

from estimation.monitoring import Difference, compare_totals
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import Change
from pipeline.runs.baselines import Baseline
from pipeline.runs.snapshot import Snapshot


def risk_of(check: Check, job: Job) -> float:
    """By default a check's bounds are those of the interval in the report."""
    return check.risk or round((1 - job.confidence) / 2, 12)


def tracked_groups(job: Job) -> list[str]:
    """Twelve lists make 4,083 groups: too many to follow them all. A lone list is its own group."""
    names = sorted(job.lists)
    checked = [sorted(check.overlap) for check in job.checks if check.overlap]
    return list(dict.fromkeys(map("&".join, [*combinations(names, 2), names, *checked])))


def measure_change(before: Baseline | None, after: Baseline | None, risk: float) -> Difference | None:
    """The difference of the reported figures, or None if the two runs did not count the same thing.

    The noise is that of the sums over sampled records, in which shared records cancel. A reported figure
    also allows for matches not found, and any change in that allowance is counted as noise.
    """
    if before is None or after is None or before.counted != after.counted:
        return None
    moved = after.value - before.value
    if before.total is None or after.total is None:
        return Difference(moved, moved, moved, 0.0)
    sums = compare_totals(before.total, after.total, risk)
    margin = sums.high - sums.value + abs(moved - sums.value)
    return Difference(moved, moved - margin, moved + margin, sums.sampling_share)


def overlap_changes(job: Job, earlier: Snapshot, later: Snapshot) -> dict[str, Change]:
    changes = {}
    for key in tracked_groups(job):
        check = Check(overlap=key.split("&"))
        before = earlier.baseline(check)
        if before and (change := measure_change(before, later.baseline(check, before), risk_of(check, job))):
            changes[key] = as_change(before.value, change)
    return changes


def as_change(previous: float, difference: Difference) -> Change:
    return {
        "previous": previous,
        "value": difference.value,
        "low": difference.low,
        "high": difference.high,
        "beyond_noise": difference.beyond_noise,
    }
