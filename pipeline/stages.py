"""One run, from the job's sources to what is kept in its folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.figures import allocate, needs_pilot, sizes_for_precision
from pipeline.findings import Findings
from pipeline.guessing import guess_entity
from pipeline.job.schema import Job
from pipeline.lists.engine import Engine
from pipeline.lists.gathering import Gathered, Plan, gather
from pipeline.lists.layout import lay_out
from pipeline.lists.loading import KeyedList, key_list, load_list
from pipeline.lists.opening import open_engine
from pipeline.lists.sampling import TRAINING_ROWS, draw
from pipeline.matching.keeping import keep_results
from pipeline.matching.outcomes import make_findings
from pipeline.matching.outside_links import OutsideLinks, read_links
from pipeline.matching.running import Matched, run_matcher
from pipeline.matching.settings import check_names, plan_search
from pipeline.notices import Progress, silent
from pipeline.roles import Entity
from pipeline.stored import create_store

_MOST_THREADS = 8


def run_stages(
    job: Job,
    folder: Path,
    *,
    frames: Mapping[str, Any] | None = None,
    classifier: Any = None,
    earlier: Sequence[Path] = (),
    progress: Progress = silent,
) -> None:
    """Fill an empty run folder. Decisions in the `earlier` run folders, oldest first, carry over."""
    check_names(job)
    with TemporaryDirectory(prefix="scratch-", dir=folder) as temporary:
        scratch = Path(temporary)
        with (
            create_store(folder, scratch, job.memory_limit, job.threads) as db,
            open_engine(job, db, folder, scratch) as engine,
        ):
            lists, entity, plan = _load(job, engine, frames or {}, progress)
            outside = None
            if job.matcher.path is not None:
                progress("Reading the links")
                layouts = [source.layout for source in lists]
                outside = read_links(job.matcher.path, job.matcher.columns, engine, layouts, scratch)
                plan = replace(plan, also=outside.rows_by_list())
            find = partial(_find, job, engine, entity, plan, outside, classifier, progress)

            sizes, pilot = _sample_sizes(job, lists), None
            if needs_pilot(job.sample):
                # A draw of its own: sizes chosen from the sample's own records would bias it.
                apart = [replace(one, lottery=one.lottery.for_pilot()) for one in lists]
                pilot = find(apart, [min(TRAINING_ROWS, one.loaded.rows) for one in lists], None)[2]
                if job.sample.precision is not None:
                    sizes = sizes_for_precision(pilot, job.sample.precision, job.confidence)
            gathered, matched, findings = find(lists, sizes, pilot)
            progress("Saving")
            keep_results(db, folder, job, lists, gathered, matched, findings)
            # Closing would do this too, but would say nothing of a full disk.
            db.execute("CHECKPOINT")

        if job.review is not None:
            from pipeline.review.queue import start_review

            progress("Choosing records to review")
            start_review(folder, job, findings, earlier)


def _find(
    job: Job,
    engine: Engine,
    entity: Entity,
    plan: Plan,
    outside: OutsideLinks | None,
    classifier: Any,
    progress: Progress,
    lists: Sequence[KeyedList],
    sizes: Sequence[int],
    pilot: Findings | None,
) -> tuple[Gathered, Matched, Findings]:
    progress("Sampling")
    shares = allocate([source.strata for source in lists], sizes, job.sample, pilot)
    drawn = engine.each(partial(draw, engine), lists, shares)
    progress("Finding candidates")
    gathered = gather(engine, lists, drawn, plan, job.threads or min(os.cpu_count() or 1, _MOST_THREADS))
    progress("Matching")
    matched = run_matcher(job, entity, gathered, outside, classifier)
    return gathered, matched, make_findings(job, entity, lists, gathered, matched.matching, matched.fields)


def _load(
    job: Job, engine: Engine, frames: Mapping[str, Any], progress: Progress
) -> tuple[list[KeyedList], Entity, Plan]:
    layouts = [
        lay_out(index, name, spec, job.sample.stratify_by, frames.get(name))
        for index, (name, spec) in enumerate(job.lists.items())
    ]
    entity = job.entity or guess_entity([layout.roles for layout in layouts])
    progress("Reading the lists")
    loaded = engine.each(
        lambda one: load_list(engine, one, job.lists[one.name], frames.get(one.name)), layouts
    )
    plan = plan_search(job, entity, layouts, sum(read.rows for _, read in loaded))
    progress("Cleaning")
    return engine.each(lambda one: key_list(engine, one[0], one[1], plan.parts, job), loaded), entity, plan


def _sample_sizes(job: Job, lists: Sequence[KeyedList]) -> list[int]:
    """A file that is itself a sample is taken whole."""
    sizes = []
    for source in lists:
        name, rows = source.layout.name, source.loaded.rows
        size = job.sample.size[name] if isinstance(job.sample.size, dict) else job.sample.size
        sizes.append(rows if size == "all" or job.lists[name].full_size else min(size, rows))
    return sizes
