"""What to draw from each list, what to review, and what a review will cost and achieve."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.overlap.planning import stratum_weights
from estimation.results import critical_point
from estimation.survey.allowances import unsuspected_matches
from estimation.survey.audit import (
    ENOUGH,
    FOR_COPIES,
    SMALL_OVERLAP,
    BandKind,
    Forethought,
    bounded,
    chances_of_first,
    random_numbers,
    size_at,
    size_steps,
    unseen_errors,
)
from estimation.survey.design import Design
from estimation.survey.groups import Floats, members
from estimation.survey.reviewed import ReviewedEstimate
from estimation.survey.sampling import match_weights
from estimation.survey.sizes import precise_sizes, share_out, stratum_spreads
from estimation.survey.solution import Solution
from estimation.survey.unreviewed import solve_links, solve_model
from matchers.records import Flags
from pipeline.common.errors import JobError
from pipeline.config.schema import Sampling
from pipeline.results.figures import Projection
from pipeline.results.findings import (
    Findings,
    Integers,
    ReviewPlan,
    Verdicts,
    best_outcomes,
    design_of,
    forethought_of,
    links_now,
)
from pipeline.stages.estimate.queue import assess

_BAND_NAMES = {
    BandKind.SURE_MATCH: "clear matches",
    BandKind.DOUBTFUL: "doubtful matches",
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


def plan_review(findings: Findings, count: int, kept: Floats | None = None) -> ReviewPlan:
    """The audit of `count` records. A larger one begins with the smaller. `kept` sizes stand, unless NaN."""
    forethought = forethought_of(findings, design_of(findings))
    (band, kinds), size = forethought.bands(), forethought.sizes()
    size = size_at(size_steps(size if kept is None else np.where(np.isnan(kept), size, kept)))
    labels = tuple(f"{findings.list_names[place]}: {_BAND_NAMES[kind]}" for place, kind in kinds)
    return ReviewPlan(band.astype(np.int32), labels, size, audit_order(findings, size)[:count])


def audit_order(findings: Findings, size: Floats) -> Integers:
    return np.argsort(random_numbers(findings.sample.draw) / size, kind="stable").astype(np.int32)


def sizes_by_band(findings: Findings, band: Integers, queued: Sequence[int]) -> Floats:
    """Sizes under which a queue that sampled each band at random comes first in the order."""
    number, cutoff = random_numbers(findings.sample.draw), np.ones(band.max() + 1)
    rest = np.delete(np.arange(len(band)), queued)
    np.minimum.at(cutoff, band[rest], number[rest])
    return cutoff[band]


_TEACHING_SHARE, LEAST_TO_TEACH = 0.45, 100
"""The share of a review that teaches, if it has so many questions. See docs/explanation/review.md."""


def teaching_questions(findings: Findings, questions: int) -> int:
    """A review that can read half the sample gains more by auditing it."""
    is_worth_it = LEAST_TO_TEACH <= questions < len(findings.sample.draw) / 2
    return round(_TEACHING_SHARE * questions) if is_worth_it else 0


SECONDS_FOR_A_PAIR = 4
"""An assumption: most pairs are settled at a glance, and a few take a minute."""

PAIRS_FOR_A_QUESTION = 1.1
"""The decisions that a teaching question takes, with the further readings of surprises."""

_CHANCES = ((0.3, 0.0), (1.0, 0.0), (1.0, 0.3), (1.0, 0.6), (1.0, 1.0))
"""The chances of opening a record to its shortlist and to its deep search. The first is the usual."""
_LEAST_UNSHOWN, _EXPECTED_FOR_DOUBT = 0.01, 0.4
"""Before a review, matches never shown are expected to leave this share of the overlap on either side, or
this share of the matcher's own margin. Both were set on the lists in docs/explanation/review.md."""
_UNSEEN_EITHER_WAY = 0.7
"""Errors not seen widen one side more than the other: this is their mean, against the wider."""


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
    unmatched = (longer & (links_now(findings).copies == 0)).sum(axis=1)[carrying].mean()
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
        teaching = self._teaching(size)
        chance = chances_of_first(size - teaching if size < self.most else size, self._sizes, self._priority)
        if self.review:
            return self.review.half_width_with(chance, self.group)
        sampling, doubt = (
            self._solution.half_width(source, self.group) for source in ("sampling", "matcher")
        )
        # About half of the teaching answers confirm a match. The allowance is on one side only.
        is_shared = (links_now(self.findings).copies[:, members(self.group)] > 0).all(axis=1)
        confirmed = teaching / 2 + chance[is_shared & self._on_anchor].sum()
        unsuspected = unsuspected_matches(self._solution.vector, confirmed)[self.group] / 2
        unshown = max(_LEAST_UNSHOWN * self.value + unsuspected, _EXPECTED_FOR_DOUBT * doubt)
        return math.hypot(self._audit_margin(chance, teaching), sampling, unshown)

    def _audit_margin(self, chance: Floats, teaching: int) -> float:
        """Before any record is audited. Teaching is taken to settle only the most doubtful records."""
        design, forethought = self._design, self._forethought
        to_come = max(teaching - forethought.answers, 0)
        errors = forethought.likely_errors(np.arange(self.most), np.array([self.group]))[:, 0]
        left = np.argsort(-errors, kind="stable")[to_come:]
        variance = float((errors**2 * (1 / chance - 1))[left].sum())
        unread = (design.weight * (1 / chance - 1))[self._on_anchor]
        step = np.median(unread) * match_weights(design)[self.group]
        unsuspected = replace(forethought, answers=forethought.answers + to_come).unsuspected[self.group]
        unseen = unseen_errors(self.confidence) * bounded(step, unsuspected, self.confidence)
        return max(critical_point(self.confidence) * math.sqrt(variance), float(unseen) * _UNSEEN_EITHER_WAY)

    def _teaching(self, size: int) -> int:
        """Once the audit is drawn, a larger review only lengthens it."""
        if self.verdicts and self.verdicts.labels:
            return min(self.verdicts.teaching.queued, size)
        return teaching_questions(self.findings, size)

    def size_for(self, margin: float) -> int:
        """The least size, to two figures, that leaves this share of the figure on either side."""
        design = self._design
        wanted = margin * max(self.value, SMALL_OVERLAP * design.rows[design.anchor[self.group]])
        if (least := self.half_width(self.most)) > wanted:
            remedy = "" if design.whole else ", or a larger `sample.size`"
            raise JobError(
                f"A margin of {margin:.1%} is out of reach: a review of the whole sample would leave about "
                f"{least / wanted * margin:.1%}. Ask for a wider margin{remedy}."
            )
        sizes: list[int] = [
            n * 10**power for power in range(8) for n in range(10, 100) if n * 10**power < self.most
        ]
        sizes = [*(size for size in sizes if size >= ENOUGH * len(BandKind)), self.most]
        return sizes[bisect_left(sizes, True, key=lambda size: self.half_width(size) <= wanted)]

    def _pairs_for_a_record(self, size: int) -> float:
        if self.verdicts and (work := self.verdicts.work) and work.records:
            return (work.done + work.to_come) / work.records
        audited = pairs_for_a_record(self.findings, opening_chances(self.findings, size, None))
        share = self._teaching(size) / size
        return share * PAIRS_FOR_A_QUESTION + (1 - share) * audited

    @cached_property
    def _design(self) -> Design:
        return design_of(self.findings)

    @cached_property
    def _on_anchor(self) -> Flags:
        on_anchor: Flags = self._design.list_of == self._design.anchor[self.group]
        return on_anchor

    @cached_property
    def _solution(self) -> Solution:
        if self.review:
            return self.review.solution
        if self.findings.model:
            return solve_model(self._design, self.findings.model, self.confidence)
        return solve_links(self._design, self.findings.linked, self.confidence)

    @cached_property
    def _forethought(self) -> Forethought:
        return forethought_of(self.findings, self._design)

    @cached_property
    def _sizes(self) -> Floats:
        if not (verdicts := self.verdicts) or not verdicts.labels:
            return self._forethought.sizes()
        if verdicts.size is None:
            return sizes_by_band(self.findings, verdicts.band, [verdict.record for verdict in verdicts.queue])
        return verdicts.size

    @cached_property
    def _priority(self) -> Floats:
        return random_numbers(self.findings.sample.draw) / self._sizes
