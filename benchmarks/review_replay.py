"""Replay many reviews of one run, with a simulated reviewer who knows the truth and sometimes slips.

python -m benchmarks.review_replay RUN TRUTH.csv [--pairs 600] [--slips 0.01] [--unsure 0] [--replays 5]

TRUTH.csv has the columns list, id and entity, for every row of the run's two lists. The run must have no
queue. Each replay reviews a copy of it by sheets, and draws its audit with other random numbers. So the
sample's luck is the same in all of them. The wrong links mean something only if the lists were taken whole.
"""

import argparse
import csv
import random
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import duckdb
import numpy as np
from rapidfuzz import fuzz

from pipeline.config.schema import Job
from pipeline.results.store import STORE, load_findings
from pipeline.review.outcome import load_verdicts
from pipeline.review.queue import Extension, advance, extend_review
from pipeline.review.schedule import due
from pipeline.review.storage import open_log
from pipeline.review.stored_lists import address, reopen_lists
from pipeline.review.teaching import Learning, with_teaching
from pipeline.stages.estimate import compute_figures


def read_truth(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {(row["list"], row["id"]): row["entity"] for row in csv.DictReader(file)}


def review(run, truth, seed, *, pairs, slips=0.0, unsure=0.0):
    """Returns the rows on each sheet. The hardest share `unsure` of each gets that answer."""
    with duckdb.connect(run / STORE) as db:
        db.execute("UPDATE sample SET draw = hash(draw, ?)", [seed])
    extend_review(run, load_findings(run), Extension(pairs=pairs))
    chance, sheets = random.Random(seed), []
    while True:
        queue, cases = advance(run)
        asked = [
            (case, *question) for case, questions in due(queue, cases.values()) for question in questions
        ]
        if not asked:
            return sheets
        sheets.append(len(asked))

        def is_same(case, candidate, lists=queue.lists):
            return len({truth[lists[row.list_index], row.id] for row in (case.item.subject, candidate)}) == 1

        hardness = [_hardness(case.item.subject, other, is_same(case, other)) for case, _, other in asked]
        hardest = set(np.argsort(hardness)[::-1][: round(unsure * len(asked))].tolist())
        decisions = []
        for place, (case, round_, candidate) in enumerate(asked):
            answer = "yes" if is_same(case, candidate) != (chance.random() < slips) else "no"
            decisions.append(case.decide(round_, candidate, "unsure" if place in hardest else answer, "Ann"))
        with open_log(run) as log:
            log.record("sheet", decisions)


def _hardness(one, other, is_same):
    """A match is hard if its rows look unlike, and any other pair if they look alike."""
    likeness = fuzz.token_set_ratio(*(" ".join(row.fields.values()).upper() for row in (one, other)))
    return 100 - likeness if is_same else likeness - 50


def wrong_links(run, truth):
    """Shared entities that no link joins, and linked entities that join none, by the taught model alone."""
    linkage = Learning.of(run).linkage
    with reopen_lists(run) as lists:
        shown, names = (
            lists.shown(where := address(linkage.list_index, linkage.row)),
            lists.findings.list_names,
        )
    really, claimed, joined = defaultdict(set), defaultdict(set), defaultdict(set)
    for row, label in zip(map(shown.get, where.tolist()), linkage.label.tolist(), strict=True):
        own = truth[names[row.list_index], row.id]
        for on in really[own], claimed[label], joined[own, label]:
            on.add(row.list_index)
    right = [key for key, on in joined.items() if len(on) == 2]
    found = min(len({own for own, _ in right}), len({label for _, label in right}))
    return sum(len(on) == 2 for on in (*really.values(), *claimed.values())) - 2 * found


def judged(findings, verdicts, truth):
    """D's error, whether its interval holds, its half-width, and the share of other intervals that hold."""
    job = Job.model_validate({"lists": {name: {"path": f"{name}.csv"} for name in findings.list_names}})
    figures = compute_figures(findings, job, verdicts)
    one, other = on = [{own for (there, _), own in truth.items() if there == name} for name in job.lists]
    (overlap,), shared = figures["overlaps"].values(), len(one & other)
    others = [(figures["union"], len(one | other))]
    for name, entities in zip(findings.list_names, on, strict=True):
        others += [(figures["lists"][name]["distinct"], len(entities))]
        others += [(overlap["proportions"][name], shared / len(entities))]

    def holds(estimate, value):
        return estimate["low"] - 1e-9 <= value <= estimate["high"] + 1e-9

    estimate, scale = overlap["D"], max(shared, 0.05 * min(len(one), len(other)))
    half_width, error = (estimate["high"] - estimate["low"]) / 2, estimate["value"] - shared
    return (
        error / scale,
        holds(estimate, shared),
        half_width / scale,
        np.mean([holds(*pair) for pair in others]),
        scale,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("truth", type=Path)
    parser.add_argument("--pairs", type=int, default=600)
    parser.add_argument("--slips", type=float, default=0.01)
    parser.add_argument("--unsure", type=float, default=0.0)
    parser.add_argument("--replays", type=int, default=5)
    options = parser.parse_args()
    truth, results = read_truth(options.truth), []
    for seed in range(options.replays):
        with tempfile.TemporaryDirectory() as scratch:
            run = shutil.copytree(options.run, Path(scratch) / "run")
            review(run, truth, seed, pairs=options.pairs, slips=options.slips, unsure=options.unsure)
            *result, scale = judged(with_teaching(run, load_findings(run)), load_verdicts(run), truth)
            results.append([*result, wrong_links(run, truth) / scale])
    bias, held, half_width, others, wrong = np.mean(results, axis=0)
    print(f"Bias {bias:+.1%}, half-width {half_width:.1%}, wrong links {wrong:.1%}.")
    print(f"Intervals held: D {held:.0%}, others {others:.0%}.")


if __name__ == "__main__":
    main()
