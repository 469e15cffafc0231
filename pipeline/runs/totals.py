"""A run's figures as sums over its sampled records, which is how two runs can be compared."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.monitoring import Total, ratio_of, sampled_total
from pipeline.config.checks import Check
from pipeline.results.findings import Findings
from pipeline.stages.estimate import record_values


def rows_of(findings: Findings, name: str) -> int:
    return sum(s.rows for s in findings.strata if findings.list_names[s.list_index] == name)


def sampled_of(findings: Findings, name: str) -> int:
    return sum(s.sampled for s in findings.strata if findings.list_names[s.list_index] == name)


def group_total(findings: Findings, names: Sequence[str]) -> Total:
    """The overlap of some lists, or the distinct count of one, by the matcher and before any review."""
    anchor, weighted = record_values(findings, [findings.list_names.index(name) for name in names])
    own = findings.sample.list_index == anchor
    strata = findings.sample.stratum[own]
    inclusion = np.array([s.sampled / s.rows if s.rows else 1.0 for s in findings.strata])[strata]
    others = [name for name in names if name != findings.list_names[anchor]]
    met = math.prod(sampled_of(findings, name) / rows_of(findings, name) for name in others)
    if findings.design == "independent" and met < 1:
        # A match is seen only if the other samples drew it too, so matches turn up as rare events do.
        return sampled_total(findings.sample.draw[own], weighted * inclusion * met, inclusion * met, None)
    return sampled_total(findings.sample.draw[own], weighted * inclusion, inclusion, strata)


def checked_total(findings: Findings, check: Check, matcher_variance: float = 0.0) -> Total:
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
    overlap = replace(group_total(findings, check.overlap or ()), other_variance=matcher_variance)
    return ratio_of(overlap, group_total(findings, [check.share_of])) if check.share_of else overlap
