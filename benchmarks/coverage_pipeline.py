"""Bias and coverage on real files, through a run's own reading, cleaning, matching, draw and figures.

Lists of up to 10,000 rows are matched whole whatever the sample, so they are matched once. Each replicate
then allocates, draws and estimates with a seed of its own.
"""

import argparse
import csv
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pipeline.config.schema import Job
from pipeline.demo.lists import make_lists
from pipeline.runs.workflow import open_lists
from pipeline.stages.block import block
from pipeline.stages.estimate import allocate, compute_figures, needs_pilot, sizes_for_precision
from pipeline.stages.linking import Linker
from pipeline.stages.load import key_lists, load
from pipeline.stages.match.outcomes import make_findings
from pipeline.stages.match.settings import match_settings, plan_blocking
from pipeline.stages.sample import DrawnLists, draw

ROWS = (3000, 1500, 2200)
SIZES = {"search": 300, "independent": 700}
_STRATA = {"stratify_by": "surname_initial"}

# Name: the number of lists, and the job's `sample`.
SCENARIOS = {
    f"{design}, {lists} lists, {kind}": (lists, {"design": design, "size": size, **keys})
    for design, size in SIZES.items()
    for lists in (2, 3)
    for kind, keys in (("simple", {}), ("strata", _STRATA))
} | {
    "search, 2 lists, optimum": (2, {"size": 300, "allocation": "optimum", **_STRATA}),
    "search, 2 lists, precision": (2, {"size": 300, "precision": 0.1}),
    "independent, 2 lists, precision": (2, {"design": "independent", "size": 300, "precision": 0.2}),
}


@dataclass(frozen=True)
class Lists:
    specs: dict
    """The job's `lists`."""
    truth: Path
    entities: dict
    """For each list, the set of its entities."""

    def against_truth(self, figures):
        """Each figure's name, estimate and true value."""
        for key, overlap in figures["overlaps"].items():
            shared = len(self._on_all(overlap["lists"]))
            yield f"D {key}", overlap["D"], shared
            for name, share in overlap["proportions"].items():
                yield f"share {key} of {name}", share, shared / len(self.entities[name])
        for name, own in self.entities.items():
            yield f"distinct {name}", figures["lists"][name]["distinct"], len(own)
        for key, cell in figures["cells"].items():
            others = [own for name, own in self.entities.items() if name not in cell["lists"]]
            yield f"cell {key}", cell["count"], len(self._on_all(cell["lists"]).difference(*others))
        yield "union", figures["union"], len(set().union(*self.entities.values()))

    def _on_all(self, names):
        return set.intersection(*(self.entities[name] for name in names))


def write_lists(folder, rows, *, overlap=0.5, clean=True):
    """Invented lists, cut to the given lengths."""
    made = make_lists(folder, max(rows), lists=len(rows), overlap=overlap, clean=clean)
    with made.truth.open(encoding="utf-8", newline="") as file:
        truth = list(csv.DictReader(file))
    specs, entities = {}, {}
    for (name, path), length in zip(made.paths.items(), rows, strict=True):
        path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[: length + 1]))
        specs[name] = {"path": str(path), "id": made.ids[name], "columns": made.columns[name]}
        entities[name] = set(islice((row["entity"] for row in truth if row["list"] == name), length))
    return Lists(specs, made.truth, entities)


@contextmanager
def matched_once(job):
    """Gives a function from a seed to the findings of a run with that seed.

    A pilot has a draw of its own, as in a run, but only `sample.size` records, to suit these short lists.
    """
    with TemporaryDirectory() as temporary, open_lists(job, Path(temporary)) as (_, engine, _):
        loaded = load(engine, job.lists, {}, job.sample.stratify_by)
        settings = match_settings(job.matcher, job.entity, loaded)
        plan = plan_blocking(settings, loaded)
        lists = key_lists(engine, loaded, plan.parts, job.sample.seed)
        rows = [source.loaded.rows for source in lists]
        whole = block(engine, DrawnLists(lists, [draw(engine, one, one.strata) for one in lists]), plan, 1)
        matched = Linker(whole, settings).match(in_full=True)
        where = list(zip(lists, np.split(whole.row, np.cumsum(rows)[:-1]), strict=True))

        share_out = partial(allocate, [source.strata for source in lists], sampling=job.sample)
        asked = [min(job.sample.size, count) for count in rows]
        plain = share_out(asked, pilot=None)

        def find(seed, shares, *, for_pilot=False):
            strata, draws = [], []
            for (source, row), share in zip(where, shares, strict=True):
                random_numbers = replace(source.random_numbers, seed=seed)
                random_numbers = random_numbers.for_pilot() if for_pilot else random_numbers
                drawn = draw(engine, replace(source, random_numbers=random_numbers), share)
                place = np.argsort(drawn.keyed.row)[row]
                strata.append(np.where(drawn.sampled, drawn.stratum, -1)[place])
                draws.append(random_numbers.draws(drawn.keyed)[place])
            candidates = replace(whole, stratum=np.concatenate(strata), draw=np.concatenate(draws))
            return make_findings(candidates, matched, settings, job.sample)

        def findings_for(seed):
            if not needs_pilot(job.sample):
                return find(seed, plain)
            pilot, sizes = find(seed, plain, for_pilot=True), asked
            if job.sample.precision is not None:
                sizes = sizes_for_precision(pilot, job.sample.precision, job.confidence)
            return find(seed, share_out(sizes, pilot=pilot))

        yield findings_for


def job_for(lists, sample, matcher="exact", **keys):
    keys |= {"lists": lists.specs, "sample": sample, "matcher": {"kind": matcher}, "threads": 1}
    return Job.model_validate(keys)


@dataclass(frozen=True)
class Result:
    bias: float
    """As a share of the truth, like the next two."""
    bias_se: float
    half_width: float
    coverage: float


def summarise(lists, replicates):
    """The result for each figure, from each replicate's figures."""
    rows = defaultdict(list)
    for figures in replicates:
        for figure, estimate, truth in lists.against_truth(figures):
            rows[figure].append([(estimate[key] - truth) / (truth or 1) for key in ("value", "low", "high")])
    results = {}
    for figure, table in rows.items():
        error, low, high = np.array(table).T
        covered = (low <= 1e-9) & (high >= -1e-9)
        results[figure] = Result(
            error.mean(), error.std() / np.sqrt(len(error)), (high - low).mean() / 2, covered.mean()
        )
    return results


def study(lists, job, replicates):
    with matched_once(job) as findings_for:
        return summarise(lists, (compute_figures(findings_for(seed), job) for seed in range(replicates)))


def table_row(name, results):
    overlap = results[max((figure for figure in results if figure.startswith("D ")), key=len)]
    worst = min(results, key=lambda figure: results[figure].coverage)
    return (
        f"| {name} | {overlap.bias:+.2%} ± {overlap.bias_se:.2%} | {overlap.half_width:.1%} "
        f"| {overlap.coverage:.1%} | {results[worst].coverage:.1%} ({worst}) |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the scenarios whose names hold one of these")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--messy", action="store_true", help="repeats and slips, and the default matcher")
    options = parser.parse_args()
    print("| Scenario | Bias of D | Half-width | Coverage of D | Lowest of any figure |")
    print("|---|--:|--:|--:|--:|")
    for name, (count, sample) in SCENARIOS.items():
        if not options.words or any(word in name for word in options.words):
            with TemporaryDirectory() as folder:
                lists = write_lists(Path(folder), ROWS[:count], clean=not options.messy)
                job = job_for(lists, sample, "fellegi_sunter" if options.messy else "exact")
                print(table_row(name, study(lists, job, options.replicates)), flush=True)


if __name__ == "__main__":
    main()
