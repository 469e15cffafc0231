"""The whole of it: train once on a sample, then block, score and resolve partition by partition."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from matchers.blocking import usual_budget
from matchers.fellegi_sunter.edges import Edges
from matchers.records import Integers
from matchers.result import Matching
from pipeline.common.notices import Progress
from pipeline.config.schema import Matcher
from pipeline.engines.base import Engine
from pipeline.stages.block import Candidates, Plan, block
from pipeline.stages.load import KeyedList
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.whole import fitted, linked, reweigh
from pipeline.stages.partitioned.cleaned import Cleaned
from pipeline.stages.partitioned.keys import WholeKeys
from pipeline.stages.partitioned.pairs import deal_pairs
from pipeline.stages.partitioned.partition import Reference
from pipeline.stages.partitioned.scoring import score_partitions
from pipeline.stages.partitioned.screening import Screen
from pipeline.stages.partitioned.spill import Spill
from pipeline.stages.sample import take_for_training

MOST_ROWS_IN_MEMORY = 100_000
"""In all the lists. Up to here they are about one partition, and are matched in memory."""


def needs_partitions(matcher: Matcher, rows: int) -> bool:
    """Only the default matcher has a model that a sample can settle for every partition."""
    return matcher.kind == "fellegi_sunter" and rows > MOST_ROWS_IN_MEMORY


def training_candidates(
    engine: Engine, lists: Sequence[KeyedList], plan: Plan, threads: int | None
) -> Candidates:
    """The sample gets its share of the budget, so the model allows for the blocks that will be cut."""
    samples, rows = take_for_training(engine, lists), sum(one.loaded.rows for one in lists)
    share = sum(len(one.keyed) for one in samples.drawn) / rows
    return block(engine, samples, replace(plan, budget=max(round(_budget(plan, rows) * share), 1)), threads)


def _budget(plan: Plan, rows: int) -> int:
    return plan.budget or usual_budget(rows, plan.rules)


@dataclass(frozen=True)
class WholeLists:
    engine: Engine
    sample: Candidates
    plan: Plan
    keys: WholeKeys
    cleaned: Cleaned
    scratch: Path
    workers: int
    partition_scale: float
    progress: Progress
    suspect: float = 1
    """The score from which a pair may keep a row out of the file, if the job suppresses any."""

    @classmethod
    def of(
        cls,
        engine: Engine,
        sample: Candidates,
        plan: Plan,
        scratch: Path,
        workers: int,
        partition_scale: float,
        progress: Progress,
    ) -> "WholeLists":
        spill = Spill.within(scratch)
        rows = int(sample.search.records.list_sizes.sum())
        cleaned = Cleaned.of(engine, sample.layouts, rows, spill, workers, progress)
        progress("Finding candidates")
        keys = WholeKeys.of(engine, sample, plan.parts, spill)
        return cls(engine, sample, plan, keys, cleaned, scratch, workers, partition_scale, progress)

    def match(self, trained: Matched, entity: str) -> Matching:
        """Every record, by the model of the sample."""
        workings, matching, records = trained.workings, trained.matching, self.keys.records
        assert workings is not None
        spill = Spill.within(self.scratch)
        suppressing = np.array([one.spec.use == "suppress" for one in self.sample.lists])
        least = min(matching.possible, matching.threshold, self.suspect)
        screen = Screen.learn(self.sample.search, matching, least, suppressing)
        budget = _budget(self.plan, len(records))
        partitions = deal_pairs(
            self.keys, self.plan, budget, screen, spill, self.workers, self.partition_scale
        )
        matcher = fitted(trained, entity)
        scored = score_partitions(
            self.engine,
            self.keys,
            self.cleaned,
            matcher,
            self._reference(workings.copy_of),
            partitions,
            spill,
            self.workers,
            self.progress,
        )
        parts = list(scored)
        shutil.rmtree(spill.folder)
        self.progress("Joining rows into entities")
        reweigh(matcher, records, parts, self.keys.parts, self.keys.first_keys)
        edges = Edges.without_hopeless(parts, least, suppressing[records.list_index])
        del parts
        return linked(trained, records, edges, self.workers)

    def _reference(self, copy_of: Integers | None) -> Reference:
        sample, keys = self.sample.search.records, self.keys
        number = np.empty(len(sample), dtype=np.int32)
        for index in range(len(sample.list_sizes)):
            own = sample.list_index == index
            number[own] = keys.records_of_rows(index)[self.sample.row[own]]
        if copy_of is None:
            return Reference(number[sample.at_random], None)
        wanted = sample.at_random | (np.bincount(copy_of)[copy_of] > 1)
        return Reference(number[wanted], number[copy_of[wanted]])
