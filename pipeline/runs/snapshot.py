"""A run as its checks see it: as the matcher left it, so that reviewing one of two runs is no change."""

import math
import re
from dataclasses import dataclass
from statistics import NormalDist

from estimation.shares import Share
from pipeline.common.notices import Notice
from pipeline.config.checks import Check
from pipeline.results.figures import Estimate, Figures, group_of
from pipeline.results.findings import Findings
from pipeline.results.metadata import RunMetadata
from pipeline.runs.baselines import Baseline
from pipeline.runs.totals import checked_total, new_total, rows_of, uncertainties_for

MEASURED_AS = {"full_name": "surname", "birth_year": "birth_date"}
"""Roles whose fill and agreement are those of the field that cleaning takes from them."""
_BASIS_CODES = ("unadjusted", "unreviewed", "assumed_rates")
"""Every run has one of these before any review, so they say nothing of its lists."""


@dataclass(frozen=True)
class Snapshot:
    name: str
    findings: Findings
    figures: Figures
    """Before any review."""
    metadata: RunMetadata
    confidence: float

    def baseline(self, check: Check, like: Baseline | None = None) -> Baseline | None:
        """None if this run did not have the check's lists.

        Two totals share records only if both are summed over one list, so it follows `like` in that.
        """
        if not set(check.lists) <= set(self.findings.list_names):
            return None
        if check.no_warnings:
            return Baseline(self.name, warnings=list(self.warnings()))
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
