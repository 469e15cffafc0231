"""Processor time to compute a report's figures and to plan a review, once matching is done.

python -m benchmarks.figures_speed
"""

import time

import numpy as np

from benchmarks.coverage_worlds import NAMES, draw, make_job, make_world, with_errors, with_model
from pipeline.stages.estimate import compute_figures, plan_review


def many(lists):
    names = NAMES[:lists]
    neighbours = {names[place : place + size]: 1500 for size in (2, 3) for place in range(lists - size + 1)}
    return dict.fromkeys(names, 20_000) | neighbours | {names: 500}


def timed(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return f"{time.process_time() - start:.2f} s"


def main():
    rng = np.random.default_rng(1)
    print("| Lists | Sample | Basis | Figures | Review plan |\n|--:|--:|---|--:|--:|")
    pair = {"a": 800_000, "ab": 200_000, "b": 800_000}
    for cells, size in ((pair, 10_000), (pair, "all"), (many(8), 10_000), (many(12), 10_000)):
        world = make_world(cells, repeats=0.02)
        job = make_job(world, sample={"size": size})
        true = draw(world, job, rng)
        findings = with_model(true, rng) if world.lists == 2 else with_errors(true, rng, 0.05, 0.01)
        basis = "model" if findings.model else "unadjusted"
        times = timed(compute_figures, findings, job), timed(plan_review, findings, 400)
        print(f"| {world.lists} | {size} | {basis} | {' | '.join(times)} |", flush=True)


if __name__ == "__main__":
    main()
