"""Matching the whole lists for a merge: in memory if they are short, and otherwise in partitions."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline.common.notices import Notice, Progress
from pipeline.config.schema import Job
from pipeline.engines.base import Engine
from pipeline.mailing.labels import Labeller, WholeLabeller
from pipeline.mailing.partitioned_labels import PartitionedLabeller
from pipeline.mailing.purging import SUSPECT
from pipeline.runs.memory import MemoryPlan
from pipeline.runs.workflow import prepare
from pipeline.stages.block import block
from pipeline.stages.load import LoadedList
from pipeline.stages.match.dispatch import match
from pipeline.stages.match.whole import reweighed
from pipeline.stages.partitioned.matching import WholeLists, needs_partitions, training_candidates
from pipeline.stages.sample import take_whole


def match_whole(
    db: DuckDBPyConnection,
    engine: Engine,
    job: Job,
    loaded: Sequence[LoadedList],
    scratch: Path,
    progress: Progress,
) -> tuple[Labeller, list[Notice]]:
    """A labeller that knows of no decisions yet, and the warnings of matching."""
    rows, columns = sum(one.loaded.rows for one in loaded), max(len(one.layout.places) for one in loaded)
    memory = MemoryPlan(job.memory_limit, job.threads, rows, columns)
    if partitioned := needs_partitions(job.matcher, rows):
        memory.apply(db)
    settings, plan, lists, links = prepare(engine, job, loaded, None, scratch, progress, merging=True)
    if not partitioned:
        progress("Finding candidates")
        candidates = block(engine, take_whole(engine, lists), plan, job.threads)
        progress("Matching")
        matched = match(candidates, settings, links)
        matching = reweighed(candidates, matched, settings.entity)
        return WholeLabeller(db, engine, candidates, matching, settings, links), matched.notices
    progress("Training")
    candidates = training_candidates(engine, lists, plan, job.threads)
    # Training keeps one core busy, so the rows are cleaned meanwhile.
    with ThreadPoolExecutor(1) as pool:
        training = pool.submit(match, candidates, settings, links)
        whole = WholeLists.of(
            engine, candidates, plan, scratch, memory.workers, memory.partition_scale, progress
        )
    matched = training.result()
    if any(spec.use == "suppress" for spec in job.lists.values()):
        whole = replace(whole, suspect=SUSPECT)
    matching = whole.match(matched, settings.entity)
    labeller = PartitionedLabeller(db, engine, candidates, matching, settings, whole=whole)
    return labeller, [*matched.notices, *memory.notices()]
