"""Replay many reviews of one run, with a simulated reviewer who knows the truth and sometimes slips.

python -m benchmarks.review_replay RUN TRUTH.csv [--pairs 2000] [--slips 0.01] [--replays 20]

TRUTH.csv has the columns list, id and entity, for every row of the run's two lists. Every sampled record is
shortlisted once. Each replay then draws a new queue from that same sample, and takes it through a run's own
rounds and estimators. So the sample's luck is the same in all of them.
"""

import argparse
import csv
import random
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline.config.schema import Job
from pipeline.results.findings import Findings
from pipeline.review.cases import apply_entries, build_cases
from pipeline.review.outcome import verdicts_of
from pipeline.review.queue import depth_of, records_in_reach
from pipeline.review.schedule import due, lot, with_next_wave
from pipeline.review.shortlists import shortlists
from pipeline.review.storage import DEEP, READINGS, Entry, Item, Queue, ShownRecord, pack_bands
from pipeline.review.stored_lists import reopen_lists
from pipeline.stages.estimate import compute_figures, plan_review
from pipeline.stages.estimate.plans import opening_chances


@dataclass(frozen=True)
class Prepared:
    findings: Findings
    shortlists: dict[int, Item]
    """Each record's `content` is its true entity."""
    entities: list[set[str]]


def prepare(run, truth_file):
    with truth_file.open(encoding="utf-8-sig", newline="") as file:
        truth = {(row["list"], row["id"]): row["entity"] for row in csv.DictReader(file)}
    with reopen_lists(run) as lists:
        names, found = lists.findings.list_names, {}

        def bare(record):
            return ShownRecord(record.list_index, record.id, truth[names[record.list_index], record.id], {})

        for place in range(len(names)):
            records = np.flatnonzero(lists.findings.sample.list_index == place).tolist()
            for one in shortlists(lists, records, [DEEP] * len(records)):
                candidates = tuple(map(bare, one.candidates))
                found[one.record] = replace(one, subject=bare(one.subject), candidates=candidates)
        entities = [{entity for (on, _), entity in truth.items() if on == name} for name in names]
        return Prepared(lists.findings, found, entities)


def replay(prepared, seed, *, pairs=None, size=None, slips=0.0, rematch=0.0, reviewer_of=lambda place: "Ann"):
    """The findings under this seed's draws, the verdicts, and the rows on each sheet."""
    draws = np.random.default_rng(seed).integers(1 << 63, size=len(prepared.shortlists), dtype=np.uint64)
    findings = replace(prepared.findings, sample=replace(prepared.findings.sample, draw=draws))
    size = size or records_in_reach(pairs)
    plan, chances = plan_review(findings, size), opening_chances(findings, size, pairs)
    items = tuple(
        Item(
            record, one.subject, one.candidates, lot("rematch", draw), (), one.offers, depth_of(draw, chances)
        )
        for record in plan.order.tolist()
        for one, draw in [(prepared.shortlists[record], int(draws[record]))]
    )
    queue = Queue(
        "0" * 8,
        findings.entity,
        findings.list_names,
        rematch,
        plan.labels,
        pack_bands(plan.band),
        items,
        chances,
    )
    queue = replace(queue, items=(), reserve=items, pairs=pairs) if pairs else queue
    cases, chance, sheets = build_cases(queue, ()), random.Random(seed), []
    while waiting := due(queue := with_next_wave(queue, cases.values()), cases.values()):
        decisions = tuple(
            case.decide(
                round,
                candidate,
                "yes"
                if (candidate.content == case.item.subject.content) != (chance.random() < slips)
                else "no",
                reviewer_of(place) if round in READINGS else round,
            )
            for place, (case, questions) in enumerate(waiting)
            for round, candidate in questions
        )
        apply_entries(cases, [Entry("sheet", decisions)])
        sheets.append(len(decisions))
    return findings, verdicts_of(queue, cases.values()), sheets


def job_of(findings):
    return Job.model_validate({"lists": {name: {"path": f"{name}.csv"} for name in findings.list_names}})


def judged(prepared, figures):
    """D's error, whether its interval holds, its half-width, and the share of other intervals that hold."""
    one, other = prepared.entities
    (overlap,), shared = figures["overlaps"].values(), len(one & other)
    others = [(figures["union"], len(one | other))]
    for name, entities in zip(prepared.findings.list_names, prepared.entities, strict=True):
        others += [(figures["lists"][name]["distinct"], len(entities))]
        others += [(overlap["proportions"][name], shared / len(entities))]

    def holds(estimate, truth):
        return estimate["low"] - 1e-9 <= truth <= estimate["high"] + 1e-9

    estimate, scale = overlap["D"], max(shared, 0.05 * min(len(one), len(other)))
    half_width = (estimate["high"] - estimate["low"]) / 2
    error = (estimate["value"] - shared) / scale
    return error, holds(estimate, shared), half_width / scale, np.mean([holds(*pair) for pair in others])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("truth", type=Path)
    parser.add_argument("--pairs", type=int, default=2000)
    parser.add_argument("--slips", type=float, default=0.01)
    parser.add_argument("--replays", type=int, default=20)
    options = parser.parse_args()
    prepared, results = prepare(options.run, options.truth), []
    for seed in range(options.replays):
        findings, verdicts, _ = replay(prepared, seed, pairs=options.pairs, slips=options.slips)
        results.append(judged(prepared, compute_figures(findings, job_of(findings), verdicts)))
    bias, held, half_width, others = np.mean(results, axis=0)
    print(
        f"Bias {bias:+.1%}, half-width {half_width:.1%}. Intervals held: D {held:.0%}, others {others:.0%}."
    )


if __name__ == "__main__":
    main()
