"""What to draw from each list, what to review, and what a review will cost and achieve."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.overlap.planning import stratum_weights
from estimation.survey.bands import (
    ENOUGH,
    FOR_COPIES,
    Banding,
    BandKind,
    form_bands,
    likely_margin,
    review_order,
)
from estimation.survey.design import Design
from estimation.survey.groups import Places
from estimation.survey.reviewed import ReviewedEstimate
from estimation.survey.sizes import precise_sizes, share_out, stratum_spreads
from estimation.survey.solution import Solution
from estimation.survey.unreviewed import solve_links, solve_model
from pipeline.common.errors import JobError
from pipeline.config.schema import Sampling
from pipeline.results.figures import Projection
from pipeline.results.findings import Findings, ReviewPlan, Verdicts, best_outcomes, design_of
from pipeline.stages.estimate.queue import assess

_BAND_NAMES = {
    BandKind.SURE_MATCH: "clear matches",
    BandKind.REPEATED_MATCH: "clear matches with copies",
    BandKind.DOUBTFUL: "doubtful matches",
    BandKind.NEAR_MISS: "near misses",
    BandKind.NO_MATCH: "no likely match",
    BandKind.REPEATED: "likely copies",
    BandKind.NOT_REPEATED: "no likely copy",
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


def _bands_and_order(findings: Findings) -> tuple[Banding, Places]:
    design, machine, sample = design_of(findings), best_outcomes(findings), findings.sample
    banding = form_bands(design, machine, sample.best_score, probabilities=findings.model is not None)
    return banding, review_order(design, machine, banding, sample.draw)


def plan_review(findings: Findings, size: int) -> ReviewPlan:
    """A larger size keeps the same bands, and the smaller plan's order as its beginning."""
    banding, order = _bands_and_order(findings)
    labels = tuple(
        f"{findings.list_names[place]}: {_BAND_NAMES[kind]}{', thinly sampled strata' if thin else ''}"
        for place, kind, thin in zip(banding.list_index, banding.kind, banding.thin, strict=True)
    )
    return ReviewPlan(banding.band.astype(np.int32), labels, order[:size].astype(np.int32))


SECONDS_FOR_A_PAIR = 4
"""An assumption: most pairs are settled at a glance, and a few take a minute."""

_CHANCES = ((0.25, 0.08), (0.5, 0.15), (1.0, 0.3), (1.0, 0.6), (1.0, 1.0))
"""The chances of opening a record to its shortlist and to its deep search. The first is the usual."""
_SMALL_OVERLAP = 0.05
_LEAST_UNSHOWN, _UNSHOWN_FOR_DOUBT = 0.01, 0.4
"""Before a review, matches never shown are expected to leave this share of the overlap on either side, or
this share of the matcher's own margin. Both were set on the lists in docs/explanation/review.md."""


def minutes_for(pairs: int) -> int:
    return math.ceil(pairs * SECONDS_FOR_A_PAIR / 60)


def main_group(solution: Solution) -> int:
    """The pair of lists that shares the most, or the only list."""
    vector = solution.vector
    pairs_or_the_list = vector.design.group_size == min(2, vector.design.lists)
    return int(np.argmax(np.where(pairs_or_the_list, vector.counts, -1)))


def pairs_for_a_record(findings: Findings, chances: tuple[float, float]) -> float:
    """The decisions that a record usually takes in all rounds, from the sizes of the shortlists."""
    design = design_of(findings)
    longer = design.rank[None, :] > design.rank[design.list_of][:, None]
    carrying = longer.any(axis=1) if design.lists > 1 else np.ones(len(longer), dtype=bool)
    unmatched = (longer & (findings.linked.copies == 0)).sum(axis=1)[carrying].mean()
    at_first_sight = max(longer.sum(axis=1)[carrying].mean(), 1) + 0.2
    opened = chances[0] * (0.5 + 2 * unmatched) + chances[1] * (2 + 6 * unmatched)
    return float(1.15 * (at_first_sight + opened))


def opening_chances(findings: Findings, size: int, pairs: int | None) -> tuple[float, float]:
    """Where a review can read every record that the overlaps rest on, what is left goes into depth."""
    design = design_of(findings)
    carrying = np.count_nonzero(design.longer[design.list_of]) or len(design.list_of)
    records = min(carrying / (1 - FOR_COPIES), len(design.list_of))
    if pairs is None:
        return _CHANCES[-1] if size >= len(design.list_of) else _CHANCES[2 if size >= records else 0]
    affordable = [chances for chances in _CHANCES if records * pairs_for_a_record(findings, chances) <= pairs]
    return affordable[-1] if affordable else _CHANCES[0]


@dataclass(frozen=True)
class Forecast:
    """For the main overlap. It rests on the review so far where that is in use, and else on the matcher."""

    findings: Findings
    confidence: float
    verdicts: Verdicts | None = None
    review: ReviewedEstimate | None = None

    @classmethod
    def of(cls, findings: Findings, confidence: float, verdicts: Verdicts | None) -> "Forecast":
        review = assess(findings, design_of(findings), verdicts, confidence).review if verdicts else None
        return cls(findings, confidence, verdicts, review)

    @property
    def most(self) -> int:
        return len(self.findings.sample.draw)

    @cached_property
    def group(self) -> int:
        return main_group(self._solution)

    @property
    def value(self) -> float:
        return float(self._solution.vector.counts[self.group])

    @property
    def margin_now(self) -> float:
        figure = self._solution.count(self.group)
        return (figure.high - figure.low) / 2

    def projection(self, size: int) -> Projection:
        size = min(size, self.most)
        pairs = round(size * self._pairs_for_a_record(size))
        done = self.verdicts.work.done if self.verdicts and self.verdicts.work else 0
        return {
            "size": size,
            "half_width": self.half_width(size),
            "pairs": pairs,
            "minutes": minutes_for(max(pairs - done, 0)),
        }

    def half_width(self, size: int) -> float:
        banding, order = self._plan
        band = self.verdicts.band if self.review and self.verdicts else banding.band
        taken = np.bincount(band[order[:size]], minlength=band.max() + 1)
        if self.review:
            return self.review.half_width_with(taken, self.group)
        review = likely_margin(self._design, banding, taken, self.group, self.confidence)
        sampling, doubt = (
            self._solution.half_width(source, self.group) for source in ("sampling", "matcher")
        )
        return math.hypot(review, sampling, max(_LEAST_UNSHOWN * self.value, _UNSHOWN_FOR_DOUBT * doubt))

    def size_for(self, margin: float) -> int:
        """The least size, to two figures, that leaves this share of the figure on either side."""
        design = self._design
        wanted = margin * max(self.value, _SMALL_OVERLAP * design.rows[design.anchor[self.group]])
        if (least := self.half_width(self.most)) > wanted:
            remedy = "" if design.whole else ", or a larger `sample.size`"
            raise JobError(
                f"A margin of {margin:.1%} is out of reach: a review of the whole sample would leave about "
                f"{least / wanted * margin:.1%}. Ask for a wider margin{remedy}."
            )
        sizes: list[int] = [
            n * 10**power for power in range(8) for n in range(10, 100) if n * 10**power < self.most
        ]
        sizes = [*(size for size in sizes if size >= ENOUGH * len(self._plan[0].kind)), self.most]
        return sizes[bisect_left(sizes, True, key=lambda size: self.half_width(size) <= wanted)]

    def _pairs_for_a_record(self, size: int) -> float:
        if self.verdicts and (work := self.verdicts.work) and work.records:
            return (work.done + work.to_come) / work.records
        return pairs_for_a_record(self.findings, opening_chances(self.findings, size, None))

    @cached_property
    def _design(self) -> Design:
        return design_of(self.findings)

    @cached_property
    def _solution(self) -> Solution:
        if self.review:
            return self.review.solution
        if self.findings.model:
            return solve_model(self._design, self.findings.model, self.confidence)
        return solve_links(self._design, self.findings.linked, self.confidence)

    @cached_property
    def _plan(self) -> tuple[Banding, Places]:
        return _bands_and_order(self.findings)
