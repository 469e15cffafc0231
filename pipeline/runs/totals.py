"""A run's figures as sums over its sampled records, which is how two runs can be compared."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimation.monitoring import Total, ratio_of, sampled_total
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.results.figures import Figures, Uncertainty, group_of
from pipeline.results.findings import Findings, Floats
from pipeline.stages.estimate import record_values
from pipeline.stages.estimate.arrays import best_outcomes
from pipeline.stages.estimate.new_names import Campaign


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
    strata = findings.sample.stratum[own]
    inclusion = np.array([s.sampled / s.rows if s.rows else 1.0 for s in findings.strata])[strata]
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
    weight = np.array([s.rows / max(s.sampled, 1) for s in findings.strata])[findings.sample.stratum]
    return np.asarray((values * weight)[own])


def new_total(findings: Findings, uses: Mapping[str, str], name: str, matcher_variance: float) -> Total:
    """A list's new names, summed over its own sample. `uses` says what each list is for."""
    job = Job.model_validate({"lists": {other: {"use": use} for other, use in uses.items()}})
    place = findings.list_names.index(name)
    own = findings.sample.list_index == place
    strata = findings.sample.stratum[own]
    inclusion = np.array([s.sampled / s.rows if s.rows else 1.0 for s in findings.strata])[strata]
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
