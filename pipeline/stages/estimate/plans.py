"""What to draw from each list, and what to review."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimation.overlap.planning import stratum_weights
from estimation.survey.bands import Kind, form_bands, review_order
from estimation.survey.sizes import precise_sizes, share_out, stratum_spreads
from pipeline.common.errors import JobError
from pipeline.config.schema import Sampling
from pipeline.results.findings import Findings
from pipeline.results.verdicts import ReviewPlan
from pipeline.stages.estimate.arrays import best_outcomes, design_of

_BAND_NAMES = {
    Kind.SURE_MATCH: "clear matches",
    Kind.REPEATED_MATCH: "clear matches with copies",
    Kind.DOUBTFUL: "doubtful matches",
    Kind.NEAR_MISS: "near misses",
    Kind.NO_MATCH: "no likely match",
    Kind.REPEATED: "likely copies",
    Kind.NOT_REPEATED: "no likely copy",
}


def needs_pilot(sampling: Sampling) -> bool:
    optimum = sampling.allocation == "optimum" and sampling.stratify_by is not None
    return sampling.precision is not None or (optimum and sampling.design == "search")


def sizes_for_precision(pilot: Findings, precision: float, confidence: float) -> list[int]:
    """For each list, the records to draw. Never fewer than the pilot's."""
    return precise_sizes(design_of(pilot), best_outcomes(pilot), precision, confidence)


def allocate(
    rows: Sequence[Mapping[str, int]], sizes: Sequence[int], sampling: Sampling, pilot: Findings | None
) -> list[dict[str, int]]:
    """For each list, the records to draw from each stratum. Every stratum gets at least one."""
    if isinstance(sampling.allocation, dict):
        return _given(rows, sampling.allocation)
    optimum = _optimum_weights(rows, sampling, pilot) if sampling.allocation == "optimum" else {}
    plans = []
    for place, (strata, size) in enumerate(zip(rows, sizes, strict=True)):
        labels = sorted(strata)
        weights = [optimum.get((place, label), strata[label]) for label in labels]
        drawn = share_out([strata[label] for label in labels], size, weights)
        plans.append(dict(zip(labels, drawn, strict=True)))
    return plans


def _given(rows: Sequence[Mapping[str, int]], wanted: Mapping[str, int]) -> list[dict[str, int]]:
    wanted = {label.strip().upper(): size for label, size in wanted.items()}
    labels = {label for strata in rows for label in strata}
    if unknown := sorted(set(wanted) - labels):
        raise JobError(
            f"sample.allocation names strata that are on no list: {', '.join(map(repr, unknown))}. "
            "Spell each as its cleaned value, or use `proportional`."
        )
    # A stratum left out must still be sampled, or its entities would go uncounted.
    plans = []
    for strata in rows:
        named = {label: min(wanted[label], count) for label, count in strata.items() if label in wanted}
        named_rows = sum(strata[label] for label in named)
        fraction = (
            sum(named.values()) / named_rows if named_rows else sum(wanted.values()) / sum(strata.values())
        )
        plans.append(
            {
                label: named.get(label, min(max(round(fraction * strata[label]), 2), strata[label]))
                for label in sorted(strata)
            }
        )
    return plans


def _optimum_weights(
    rows: Sequence[Mapping[str, int]], sampling: Sampling, pilot: Findings | None
) -> dict[tuple[int, str], float]:
    if sampling.design == "search":
        if pilot is None:
            return {}
        spreads = stratum_spreads(design_of(pilot), best_outcomes(pilot))
        return {
            (stratum.list_index, stratum.label): stratum.rows * float(spread)
            for stratum, spread in zip(pilot.strata, spreads, strict=True)
        }
    labels = sorted({label for strata in rows for label in strata})
    # A stratum that some list lacks can still hold entities that change stratum.
    weights = stratum_weights([[max(strata.get(label, 0), 1) for strata in rows] for label in labels])
    return {
        (place, label): weight
        for label, weight in zip(labels, weights, strict=True)
        for place in range(len(rows))
    }


def plan_review(findings: Findings, size: int) -> ReviewPlan:
    """A larger size keeps the same bands, and the smaller plan's order as its beginning."""
    design, machine = design_of(findings), best_outcomes(findings)
    banding = form_bands(
        design, machine, findings.sample.best_score, probabilities=findings.model is not None
    )
    order = review_order(design, machine, banding, findings.sample.draw)
    labels = tuple(
        f"{findings.list_names[place]}: {_BAND_NAMES[Kind(kind)]}{', thinly sampled strata' if thin else ''}"
        for place, kind, thin in zip(banding.list_index, banding.kind, banding.thin, strict=True)
    )
    return ReviewPlan(banding.band.astype(np.int32), labels, order[:size].astype(np.int32))
