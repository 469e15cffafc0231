"""How often the intervals for new names hold, on made-up lists with a perfect matcher.

python -m benchmarks.coverage_new_names [REPLICATES]
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.coverage_worlds import NAMES, draw, make_job, make_world
from pipeline.stages.estimate import compute_figures

CAMPAIGN = {"a": 6000, "b": 5000, "c": 2500, "d": 900, "ab": 1500, "ac": 400, "bc": 700, "abc": 300}
CAMPAIGN |= {"ad": 200, "bd": 400, "abd": 100, "cd": 60}
"""A house file, two rented lists and a suppression list."""
VENDOR = {"a": 73_000, "b": 73_000, "ab": 24_000}
TWO_VENDORS = {"a": 9000, "b": 9000, "c": 8000, "ab": 2500, "ac": 2000, "bc": 3000, "abc": 1000}


def job_for(world, size, suppress="", **keys):
    lists = {name: {"use": "suppress" if name in suppress else "mail"} for name in NAMES[: world.lists]}
    return make_job(world, lists=lists, sample={"size": size, **keys})


def with_samples_only(world, size, seed, samples):
    """The findings if the lists named in `samples` are only at hand as their samples."""
    whole, drawn = (
        draw(world, job_for(world, size, design=design), np.random.default_rng(seed))
        for design in ("search", "independent")
    )
    only = tuple(name in samples for name in whole.list_names)
    copies = np.where(only, drawn.linked.seen, whole.linked.copies)
    return replace(whole, sample_only=only, linked=replace(whole.linked, copies=copies))


def true_figures(world, job):
    """By (list, key), counted entity by entity."""
    on, truth = world.copies > 0, {}
    mailed = np.array([spec.use == "mail" for spec in job.lists.values()])
    barred = on[:, ~mailed].any(axis=1)
    for place in np.flatnonzero(mailed):
        own, name, places = on[:, place], NAMES[place], np.arange(world.lists)
        truth[name, "distinct"] = own.sum()
        truth[name, "suppressed"] = (own & barred).sum()
        truth[name, "on_higher_list"] = (own & ~barred & on[:, :place].any(axis=1)).sum()
        truth[name, "new"] = (own & ~barred & ~on[:, :place].any(axis=1)).sum()
        truth[name, "new_if_alone"] = (own & ~barred & ~(on[:, 0] & (place > 0))).sum()
        truth[name, "new_if_last"] = (own & ~on[:, places != place].any(axis=1)).sum()
    return truth


def study(world, size, replicates, suppress="", samples=""):
    """By figure: the truth, and an array of replicates by (value, low, high)."""
    job = job_for(world, size, suppress)
    truth = true_figures(world, job)
    found = {key: [] for key in truth}
    for seed in range(replicates):
        lists = compute_figures(with_samples_only(world, size, seed, samples), job)["lists"]
        for (name, key), estimates in found.items():
            estimates.append([lists[name][key][end] for end in ("value", "low", "high")])
    return {key: (truth[key], np.array(found[key])) for key in truth}


def coverage(truth, estimates):
    return float(((estimates[:, 1] <= truth) & (truth <= estimates[:, 2])).mean())


def uneven(world, seed=0):
    """The same world, in which the shared entities of list b are repeated four times as often as the rest."""
    copies, shared = np.minimum(world.copies, 1), (world.copies > 0).all(axis=1)
    copies[:, 1] *= np.random.default_rng(seed).geometric(np.where(shared, 0.84, 0.96))
    entity = [np.repeat(np.arange(len(copies)), column) for column in copies.T]
    return replace(world, copies=copies, entity=entity, stratum=[np.zeros_like(rows) for rows in entity])


def scenarios():
    yield "four lists, 1,500 from each", make_world(CAMPAIGN, repeats=0.05), 1500, "d", ""
    for repeats in (0, 0.03, 0.2):
        yield f"a vendor's 2,000, {repeats:.0%} repeats", make_world(VENDOR, repeats=repeats), 2000, "", "b"
    yield "a vendor's 2,000, shared ones repeated most", uneven(make_world(VENDOR)), 2000, "", "b"
    yield "two vendors' 2,000", make_world(TWO_VENDORS, repeats=0.03), 2000, "", "bc"


if __name__ == "__main__":
    print("| Scenario | Bias of new | Half-width of new | Of the overlap | Coverage of new | Lowest of any |")
    print("|---|--:|--:|--:|--:|--:|")
    for title, world, size, suppress, samples in scenarios():
        results = study(world, size, int(sys.argv[1]) if sys.argv[1:] else 400, suppress, samples)
        last = max(name for name, _ in results)
        (truth, new), (_, overlap) = results[last, "new"], results[last, "on_higher_list"]
        widths = [np.median((one[:, 2] - one[:, 1]) / 2 / one[:, 0]) for one in (new, overlap)]
        lowest = min(coverage(*each) for each in results.values())
        cells = [new[:, 0].mean() / truth - 1, *widths, coverage(truth, new), lowest]
        print(f"| {title} | {' | '.join(f'{cell:.1%}' for cell in cells)} |")
