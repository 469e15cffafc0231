"""A run as its checks see it, and how far its figures have moved since an earlier run.

The figures are as the matcher left them, so that reviewing one of two runs is no change. Each is also a sum
over the sampled records, in which the records that two runs share cancel.
"""

import json
import math
import re
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from estimation.monitoring import Difference, Share, Total, compare_totals, ratio_of, sampled_total
from pipeline.common.atomic import check_format
from pipeline.common.digests import Digests
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import Change
from pipeline.results.figures import Estimate, Figures, RunMetadata, Uncertainty, group_of
from pipeline.results.findings import Findings, Floats, best_outcomes
from pipeline.stages.estimate import record_values
from pipeline.stages.estimate.new_names import Campaign

FORMAT = 1
BASELINES = "baselines.npz"
ID_HOLDERS = "ids.npz"
"""The run's own baselines for `reassigned_ids`, by list, which could not be made again from its store."""
_ARRAYS = ("keys", "scores", "residuals", "inclusion")
MEASURED_AS = {"full_name": "surname", "birth_year": "birth_date"}
"""Roles whose fill and agreement are those of the field that cleaning takes from them."""
_BASIS_CODES = ("unadjusted", "unreviewed", "assumed_rates")
"""Every run has one of these before any review, so they say nothing of its lists."""


@dataclass(frozen=True)
class Baseline:
    """As much of an earlier run as one check needs.

    A run keeps those that it used in `baselines.npz`, and the next takes them over when it must not compare
    with that run. So a baseline outlives the run that it came from, which may be pruned or replaced.
    """

    run: str
    counted: tuple[str, ...] = ()
    """The entity and the design, where the figure depends on them."""
    value: float = 0.0
    """The figure as that run reported it, before any review."""
    total: Total | None = None
    shares: Mapping[str, Share] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    counted_from: str | None = None
    """The list over whose sample the total of an overlap is summed."""
    id_holders: Digests | None = None


def check_keys(checks: Sequence[Check]) -> list[str]:
    """A name for each check that stays the same when its limit is edited or other checks are added."""
    seen: Counter[str] = Counter()
    keys = []
    for check in checks:
        subject = json.dumps([check.subject, check.lists, check.share_of, check.role, check.has_baseline])
        seen[subject] += 1
        keys.append(f"{subject} {seen[subject]}")
    return keys


def write_baselines(path: Path, baselines: Mapping[str, Baseline]) -> None:
    notes: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for place, (key, baseline) in enumerate(baselines.items()):
        total = vars(baseline.total).copy() if baseline.total else None
        arrays |= {f"{name}_{place}": total.pop(name) for name in _ARRAYS} if total else {}
        if baseline.id_holders is not None:
            arrays[f"id_holders_{place}"] = baseline.id_holders
        notes[key] = vars(baseline) | {"total": total, "id_holders": None}
    np.savez(path, about=json.dumps({"format": FORMAT, "checks": notes}), **arrays)


def read_baselines(path: Path) -> dict[str, Baseline]:
    if not path.exists():
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(stored["about"].item())
            check_format(about["format"], FORMAT, path)
            return {
                key: _baseline(note, stored, at) for at, (key, note) in enumerate(about["checks"].items())
            }
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise DataError(f"{path} is damaged. Restore it from a backup, or move it away.") from None


def _baseline(note: Mapping[str, Any], stored: Any, place: int) -> Baseline:
    total = note["total"] and Total(**note["total"], **{name: stored[f"{name}_{place}"] for name in _ARRAYS})
    shares = {role: Share(*share) for role, share in note["shares"].items()}
    restored = {"counted": tuple(note["counted"]), "total": total, "shares": shares}
    return Baseline(**{**note, **restored, "id_holders": stored.get(f"id_holders_{place}")})


def rows_of(findings: Findings, name: str) -> int:
    return sum(s.rows for s in findings.strata if findings.list_names[s.list_index] == name)


def sampled_of(findings: Findings, name: str) -> int:
    return sum(s.sampled for s in findings.strata if findings.list_names[s.list_index] == name)


def group_total(findings: Findings, names: Sequence[str], counted_from: str | None = None) -> Total:
    """The overlap of some lists, or the distinct count of one, by the matcher and before any review.

    It is a sum over the shortest list's sample, or under `search` over that of the list `counted_from`.
    """
    places = [findings.list_names.index(name) for name in names]
    anchor, weighted = record_values(findings, places)
    if counted_from not in (None, findings.list_names[anchor]) and findings.design == "search":
        anchor = findings.list_names.index(counted_from)
        weighted = _values_on(findings, anchor, places)
    own = findings.sample.list_index == anchor
    strata, inclusion = findings.sample.stratum[own], _inclusion(findings)[own]
    others = [name for name in names if name != findings.list_names[anchor]]
    met = math.prod(sampled_of(findings, name) / rows_of(findings, name) for name in others)
    if findings.design == "independent" and met < 1:
        # A match is seen only if the other samples drew it too, so matches turn up as rare events do.
        return sampled_total(findings.sample.draw[own], weighted * inclusion * met, inclusion * met, None)
    return sampled_total(findings.sample.draw[own], weighted * inclusion, inclusion, strata)


def _values_on(findings: Findings, place: int, group: Sequence[int]) -> Floats:
    """For each sampled record of one list: its weight, over its copies, if it is on all of the group."""
    outcomes, own = best_outcomes(findings), findings.sample.list_index == place
    outcomes = outcomes.rows(own[outcomes.record] & (outcomes.copies[:, group] > 0).all(axis=1))
    values = np.bincount(outcomes.record, outcomes.probability / outcomes.copies[:, place], len(own))
    return np.asarray(values[own] / _inclusion(findings)[own])


def _inclusion(findings: Findings) -> Floats:
    """Each sampled record's chance of being drawn."""
    return np.array([s.sampled / s.rows if s.rows else 1.0 for s in findings.strata])[findings.sample.stratum]


def new_total(findings: Findings, uses: Mapping[str, str], name: str, matcher_variance: float) -> Total:
    """A list's new names, summed over its own sample. `uses` says what each list is for."""
    job = Job.model_validate({"lists": {other: {"use": use} for other, use in uses.items()}})
    place = findings.list_names.index(name)
    own = findings.sample.list_index == place
    strata, inclusion = findings.sample.stratum[own], _inclusion(findings)[own]
    values = Campaign(findings, job).new_by_record(place)[own]
    total = sampled_total(findings.sample.draw[own], values, inclusion, strata)
    return replace(total, other_variance=matcher_variance)


def uncertainties_for(check: Check, figures: Figures) -> list[Uncertainty]:
    """Of the check's overlap or, for new names, of the counts that they chiefly rest on."""
    if not check.new:
        return [group_of(figures, "&".join(check.lists))["uncertainty"]]
    names = list(figures["lists"])
    higher = names[: names.index(check.new)]
    others = [name for name in names if name in higher or figures["lists"][name]["use"] == "suppress"]
    keys = [check.new, *("&".join(sorted((check.new, other))) for other in others)]
    return [group_of(figures, key)["uncertainty"] for key in keys]


def checked_total(
    findings: Findings, check: Check, matcher_variance: float = 0.0, counted_from: str | None = None
) -> Total:
    """The overlap, share or repeat rate that a check is about."""
    if check.repeat_rate:
        distinct, rows = group_total(findings, [check.repeat_rate]), rows_of(findings, check.repeat_rate)
        return replace(
            distinct,
            value=1 - distinct.value / rows,
            scores=(1 - distinct.scores) / rows,
            residuals=-distinct.residuals / rows,
            step=distinct.step / rows,
        )
    overlap = replace(
        group_total(findings, check.overlap or (), counted_from), other_variance=matcher_variance
    )
    return ratio_of(overlap, group_total(findings, [check.share_of])) if check.share_of else overlap


@dataclass(frozen=True)
class Snapshot:
    name: str
    findings: Findings
    figures: Figures
    """Before any review."""
    metadata: RunMetadata
    confidence: float
    id_holders: Mapping[str, Digests] = field(default_factory=dict)

    def baseline(self, check: Check, like: Baseline | None = None) -> Baseline | None:
        """None if this run did not have the check's lists.

        Two totals share records only if both are summed over one list, so it follows `like` in that.
        """
        if not set(check.lists) <= set(self.findings.list_names):
            return None
        if check.no_warnings:
            return Baseline(self.name, warnings=list(self.warnings()))
        if check.reassigned_ids:
            return Baseline(self.name, id_holders=self.id_holders.get(check.reassigned_ids))
        if check.filled or check.agreement:
            return Baseline(self.name, shares=self.shares(check))
        value = estimate_for(check, self.findings, self.figures)["value"]
        if check.rows:
            return Baseline(self.name, value=value)
        counted = (self.findings.entity, self.findings.design)
        if check.new:
            uses = {name: own["use"] for name, own in self.figures["lists"].items()}
            total = new_total(self.findings, uses, check.new, self._matcher_variance(check))
            return Baseline(self.name, counted, value, total, counted_from=check.new)
        source = (
            like.counted_from if like else group_of(self.figures, "&".join(check.lists))["estimated_from"]
        )
        total = checked_total(self.findings, check, self._matcher_variance(check), source)
        return Baseline(self.name, counted, value, total, counted_from=source)

    def _matcher_variance(self, check: Check) -> float:
        if not (check.overlap or check.new):
            return 0.0
        half_width = math.hypot(*(one["matcher"] for one in uncertainties_for(check, self.figures)))
        return (half_width / NormalDist().inv_cdf((1 + self.confidence) / 2)) ** 2

    def shares(self, check: Check) -> dict[str, Share]:
        """For `filled` or `agreement`: the check's role, or else each that the list has a column for."""
        (name,) = check.lists
        about = self.metadata["lists"][name]
        extra = self.metadata["job"]["lists"][name].get("extra", ())
        roles = [check.role] if check.role else [*about["columns"], *extra]
        fields = {role: MEASURED_AS.get(role, role) for role in roles}
        if check.agreement:
            counts = about.get("agreement", {})
            found = {role: counts[field] for role, field in fields.items() if field in counts}
            return {role: Share(n["same"] / n["compared"], 1 / n["compared"]) for role, n in found.items()}
        return {
            role: Share(about["filled"].get(field, 0.0), self._sampling_spread(name))
            for role, field in fields.items()
            if check.role or role not in ("suffix", "address2")
        }

    def _sampling_spread(self, name: str) -> float:
        """The sum over strata of W^2 (1 - n / N) / n, where W is the stratum's share of the rows."""
        index, rows = self.findings.list_names.index(name), rows_of(self.findings, name)
        strata = [one for one in self.findings.strata if one.list_index == index and one.sampled]
        return sum((one.rows / rows) ** 2 * (1 / one.sampled - 1 / one.rows) for one in strata)

    def warnings(self) -> dict[str, Notice]:
        """By code and list, so that a familiar warning about another list counts as new."""
        found = {}
        for notice in [*self.metadata["warnings"], *self.figures["warnings"]]:
            if notice["code"] not in _BASIS_CODES:
                text = notice["message"]
                named = [n for n in self.findings.list_names if re.match(rf"List {re.escape(n)}\b", text)]
                found[" ".join([notice["code"], *named])] = notice
        return found


def estimate_for(check: Check, findings: Findings, figures: Figures) -> Estimate:
    """The figure that a check on rows, repeats, new names or an overlap is about."""
    if check.rows:
        rows = rows_of(findings, check.rows)
        return {"value": rows, "low": rows, "high": rows, "se": 0.0}
    if check.new:
        return figures["lists"][check.new]["new"]
    if check.repeat_rate:
        return figures["lists"][check.repeat_rate]["repeat_rate"]
    overlap = group_of(figures, "&".join(check.lists))
    return overlap["proportions"][check.share_of] if check.share_of else overlap["D"]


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
