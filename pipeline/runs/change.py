"""How far a run's figures have moved since the run before.

Both runs are taken as the matcher left them. Otherwise reviewing one of the two would look like a change.
"""

from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist

from estimation.monitoring import Difference, compare_totals
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import Change
from pipeline.results.figures import Figures, group_of
from pipeline.results.findings import Findings
from pipeline.runs.totals import checked_total, rows_of


def risk_of(check: Check, job: Job) -> float:
    """By default a check's bounds are those of the interval in the report."""
    return check.risk or round((1 - job.confidence) / 2, 12)


def lists_of(check: Check) -> list[str]:
    return sorted(check.overlap or [check.repeat_rate or check.rows or ""])


def tracked_groups(job: Job) -> list[str]:
    """Twelve lists make 4,083 groups: too many to follow them all. A lone list is its own group."""
    names = sorted(job.lists)
    checked = [sorted(check.overlap) for check in job.checks if check.overlap]
    return list(dict.fromkeys(map("&".join, [*combinations(names, 2), names, *checked])))


@dataclass(frozen=True)
class Comparison:
    job: Job
    findings: Findings
    unreviewed: Figures
    previous: Findings | None

    def measure(self, check: Check) -> tuple[float, Difference] | None:
        """The earlier figure and the change, or None if the earlier run did not count the same thing."""
        previous, findings, names = self.previous, self.findings, lists_of(check)
        if previous is None or not set(names) <= set(previous.list_names):
            return None
        if check.rows:
            earlier = rows_of(previous, check.rows)
            moved = rows_of(findings, check.rows) - earlier
            return earlier, Difference(moved, moved, moved, 0.0)
        if (previous.entity, previous.design) != (findings.entity, findings.design):
            return None
        doubt = 0.0
        if check.overlap:
            half_width = group_of(self.unreviewed, "&".join(names))["uncertainty"]["matcher"]
            doubt = (half_width / NormalDist().inv_cdf((1 + self.job.confidence) / 2)) ** 2
        before, after = (checked_total(run, check, doubt) for run in (previous, findings))
        return before.value, compare_totals(before, after, risk_of(check, self.job))

    def overlap_changes(self) -> dict[str, Change]:
        measured = {key: self.measure(Check(overlap=key.split("&"))) for key in tracked_groups(self.job)}
        return {key: as_change(*found) for key, found in measured.items() if found}


def as_change(previous: float, difference: Difference) -> Change:
    return {
        "previous": previous,
        "value": difference.value,
        "low": difference.low,
        "high": difference.high,
        "beyond_noise": difference.beyond_noise,
    }
