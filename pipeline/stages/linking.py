"""The one path from records to entities, which a run, a merge, `explain` and the review all rest on:

    fit on a sample -> candidates of the queries -> score by partition -> reweigh -> second stage -> resolve

A sampled run queries its sample. A merge, or a run of whole lists, queries every row, and the two then give
the same links. Short lists are one partition in memory. The second stage is in `teaching.py`.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from matchers.blocking import BlockingRule, Keys
from matchers.columns import Column
from matchers.fellegi_sunter.matcher import POSSIBLE, THRESHOLD, Trained, resolve
from matchers.fellegi_sunter.reweighing import reweigh
from matchers.fellegi_sunter.scoring import Edges
from matchers.records import Integers, Records, Wide
from matchers.threads import meanwhile
from pipeline.common.machine import give_back_memory
from pipeline.common.notices import Progress
from pipeline.common.roles import Entity
from pipeline.common.text_columns import TextColumn
from pipeline.config.schema import Job, Sampling
from pipeline.engines.base import Engine
from pipeline.results.findings import Findings
from pipeline.stages.block import Candidates, Plan, all_drawn, block
from pipeline.stages.load import KeyedList, LoadedList, key_lists
from pipeline.stages.match.dispatch import Matched, describe_model, fit_model, match_without_model
from pipeline.stages.match.nameless import with_nameless
from pipeline.stages.match.outcomes import make_findings
from pipeline.stages.match.outside_links import OutsideLinks, read_links
from pipeline.stages.match.settings import SUSPECT, MatchSettings, match_settings, plan_blocking
from pipeline.stages.partitioned.sizes import USUAL_SIZES, MemoryPlan, Sizes
from pipeline.stages.partitioned.whole_lists import WholeLists
from pipeline.stages.sample import DrawnLists, draws_every_row, sample, take_for_training, take_whole


@dataclass(frozen=True)
class Linker:
    """A job's records, ready to be resolved into entities of any kind."""

    candidates: Candidates
    """The records in memory. In a merge of long lists, only the training sample and its candidates, and
    in a run of them, `WholeLists.outline`."""
    settings: MatchSettings
    links: OutsideLinks | None = None
    sizes: Sizes = USUAL_SIZES
    whole: WholeLists | None = None
    """Lists too long for memory."""

    @property
    def records(self) -> Records:
        """Those that the labels and pairs refer to. For their fields, use `cleaned`."""
        return self.whole.keys.records if self.whole else self.candidates.search.records

    @property
    def rows(self) -> Wide | Integers:
        """Each record's place on its list."""
        return self.whole.keys.row if self.whole else self.candidates.row

    @property
    def queries_every_row(self) -> bool:
        search = self.candidates.search
        return bool(self.whole or search.queries.sum() == search.records.list_sizes.sum())

    def cleaned(self, index: int, *, texts: bool = True) -> Iterator[tuple[Wide, Mapping[str, Column]]]:
        """One list's records and fields, in batches. Without `texts`, it only tells what is filled."""
        if self.whole:
            return ((records, batch.columns(texts=texts)) for records, batch in self.whole.batches(index))
        records = np.flatnonzero(self.records.list_index == index)
        fields = {
            name: Column(field.codes[records], field.values) for name, field in self.records.fields.items()
        }
        return iter([(records, fields)])

    def texts(self, index: int, names: Collection[str]) -> Iterator[tuple[Wide, dict[str, TextColumn]]]:
        """As `cleaned`, for work on some of the fields that Arrow can do."""
        if self.whole:
            batches = self.whole.batches(index)
            return ((records, {name: batch.fields[name] for name in names}) for records, batch in batches)
        return (
            (records, {name: TextColumn.of_column(fields[name]) for name in names})
            for records, fields in self.cleaned(index)
        )

    def match(self, entity: Entity | None = None, *, in_full: bool = False) -> Matched:
        """Only a matching `in_full` can be estimated from, or explained. Its links are the same."""
        settings = replace(self.settings, entity=entity or self.settings.entity)
        if not settings.uses_model:
            return match_without_model(self.candidates, settings, self.links)
        return self.apply(fit_model(self.training, settings, in_full=in_full))

    def apply(self, trained: Trained) -> Matched:
        """The steps after the fit."""
        search, matcher, limits = self.training.search, trained.matcher, self.settings.limits
        threshold, possible = limits.get("threshold", THRESHOLD), limits.get("possible", POSSIBLE)
        # On a suppression list even a faint match counts.
        spared = np.array([source.spec.use == "suppress" for source in self.candidates.lists])
        least = min(threshold, possible, SUSPECT if spared.any() else 1)

        scored, blocking = trained.scored, self.candidates.blocking
        if self.whole:
            scored, blocking = self.whole.score(trained, least, spared)
        if self.queries_every_row:
            reweigh(scored.parts, scored.records, matcher, search.parts, self._first_keys, self.sizes.workers)
        # Any further evidence about pairs belongs here, as one more of the edges' factors.
        every = Edges.joined(scored.parts) if self.settings.keeps_edges else None
        matching, edges = resolve(
            trained,
            scored,
            threshold=threshold,
            possible=possible,
            least=least,
            spared=spared,
            threads=self.sizes.workers,
            edges_at_once=self.sizes.edges_at_once,
        )
        matched = describe_model(trained, matching, self.training, self.settings, blocking)
        return (
            replace(matched, edges=edges, scored=scored) if matcher.in_full else replace(matched, edges=every)
        )

    @property
    def training(self) -> Candidates:
        """Those that the model is fitted to, which always have their texts."""
        return self.whole.sample if self.whole else self.candidates

    def _first_keys(self, rule: BlockingRule) -> Keys:
        keys: Keys = (
            self.whole.keys.first_keys(rule) if self.whole else rule.slots(self.training.search.parts)[0]
        )
        return keys


@dataclass(frozen=True)
class ListsToLink:
    """Where the path begins: the loaded lists, and room to work on them."""

    engine: Engine
    job: Job
    lists: Sequence[LoadedList]
    scratch: Path
    progress: Progress
    classifier: Any = None
    keeps_edges: bool = False

    @property
    def memory(self) -> MemoryPlan:
        return MemoryPlan.of(self.job, self.lists, is_taught=self.keeps_edges)

    @property
    def settings(self) -> MatchSettings:
        settings = match_settings(self.job.matcher, self.job.entity, self.lists, self.classifier)
        return replace(settings, keeps_edges=self.keeps_edges)

    @property
    def are_long(self) -> bool:
        """Whether querying every row takes partitions."""
        return self.settings.uses_model and self.memory.rows > self.memory.sizes.rows_in_memory

    def link_every_row(self, *, in_full: bool = False) -> tuple[Linker, Matched]:
        """For a merge. `in_full` is as for `Linker.match`."""
        plan, lists, links = self._keyed(wide=True, every_row=True)
        if self.are_long:
            linker, trained = self._in_partitions(lists, plan, in_full=in_full)
            matched = linker.apply(trained)
        else:
            linker, matched = self._in_memory(take_whole(self.engine, lists), plan, links, in_full=in_full)
        return linker, replace(matched, notices=[*matched.notices, *self.memory.notices()])

    def link_sample(self) -> tuple[Linker, Matched]:
        """For a run. The linker's `candidates` are all of its records, however long the lists."""
        every_row, nameless = draws_every_row(self.lists, self.job.sample), self.settings.nameless_suppression
        if not (every_row and nameless and self.settings.uses_model):
            return self._link_drawn(every_row=every_row)
        named = [source for source in self.lists if source.layout.index not in nameless]
        as_merged = replace(self, lists=named)._link_drawn(every_row=True, sampling=Sampling(size="all"))[1]
        linker, matched = self._link_drawn(every_row=True)
        return linker, with_nameless(as_merged, matched, [source.layout.index for source in named])

    def _link_drawn(self, *, every_row: bool, sampling: Sampling | None = None) -> tuple[Linker, Matched]:
        sampling, confidence = sampling or self.job.sample, self.job.confidence
        for wide in (False, True):
            plan, lists, links = self._keyed(wide=wide, every_row=every_row)
            self.progress("Sampling")
            drawn = sample(self.engine, lists, sampling, confidence, partial(self._pilot, plan, links))
            is_whole = drawn.rows == self.memory.rows
            if is_whole and not every_row and not wide:
                every_row = True  # The pilot asked for all of them.
                continue
            if is_whole and self.are_long:
                drawn = drawn.without_parts()
                return self._long_sample(drawn, plan)
            linker, matched = self._in_memory(drawn, plan, links, in_full=True)
            if not plan.falls_short(matched.matching):
                break
        return linker, matched

    def _keyed(self, *, wide: bool, every_row: bool) -> tuple[Plan, list[KeyedList], OutsideLinks | None]:
        """Settle how candidates are to be found, and give the rows their keys for it."""
        plan = plan_blocking(self.settings, self.lists, wide=wide, every_row=every_row)
        self.progress("Cleaning")
        lists = key_lists(self.engine, self.lists, plan.parts, self.job.sample.seed)
        if (path := self.job.matcher.path) is None:
            return plan, lists, None
        self.progress("Reading the links")
        layouts = [source.layout for source in lists]
        links = read_links(path, self.job.matcher.columns, self.engine, layouts, self.scratch)
        return replace(plan, also=links.rows_by_list()), lists, links

    def _in_memory(
        self, drawn: DrawnLists, plan: Plan, links: OutsideLinks | None, *, in_full: bool
    ) -> tuple[Linker, Matched]:
        self.progress("Finding candidates")
        candidates = block(self.engine, drawn, plan, self.job.threads)
        self.progress("Matching")
        linker = Linker(candidates, self.settings, links, self.memory.sizes)
        return linker, linker.match(in_full=in_full)

    def _in_partitions(
        self, lists: Sequence[KeyedList], plan: Plan, *, in_full: bool
    ) -> tuple[Linker, Trained]:
        self.progress("Training")
        drawn, rows, sizes = take_for_training(self.engine, lists), self.memory.rows, self.memory.sizes
        # The sample gets its share of the budget, so the model allows for the blocks that will be cut.
        budget = max(round(plan.budget_for(rows) * (drawn.rows / rows)), 1)
        training = block(self.engine, drawn, replace(plan, budget=budget), self.job.threads)
        # Fitting keeps one core busy, so the rows are cleaned meanwhile.
        with meanwhile(partial(fit_model, training, self.settings, in_full=in_full)) as [fitting]:
            whole = WholeLists.of(self.engine, training, plan, self.scratch, sizes, self.progress)
        return Linker(training, self.settings, None, sizes, whole), fitting.result()

    def _long_sample(self, drawn: DrawnLists, plan: Plan) -> tuple[Linker, Matched]:
        """The links are a merge's. The report and the store then need an outline of every record."""
        linker, trained = self._in_partitions(drawn.lists, plan, in_full=True)
        matched = linker.apply(trained)
        assert linker.whole is not None
        give_back_memory()
        candidates = all_drawn(drawn, linker.whole.outline(), linker.training.search.threads)
        return replace(linker, candidates=candidates), matched

    def _pilot(self, plan: Plan, links: OutsideLinks | None, drawn: DrawnLists) -> Findings:
        linker = Linker(block(self.engine, drawn, plan, self.job.threads), self.settings, links)
        return make_findings(linker.candidates, linker.match(in_full=True), self.settings, self.job.sample)
