"""The second stage on the one path: gathering its pool from a matcher's result, and what it makes of that.

A run, a merge, `explain` and the review all gather the pool here, so they give the same links.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from matchers.columns import Column
from matchers.entities import Entities
from matchers.fellegi_sunter.matcher import THRESHOLD
from matchers.fellegi_sunter.model_file import FORMAT, read_priors, second_stage_in
from matchers.fellegi_sunter.scoring import Edges
from matchers.learning.features import joined_features
from matchers.learning.pool import Answers, FirstStage, Pool
from matchers.learning.second_stage import SecondStage
from matchers.records import Integers, Pairs, Records, Wide
from matchers.result import Matching
from matchers.threads import batches
from pipeline.common.atomic import write_files
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.engines.fetching import fetch, fetch_unordered
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Layout
from pipeline.stages.linking import Linker
from pipeline.stages.match.dispatch import Matched, read_model_file
from pipeline.stages.match.settings import MatchSettings, compared_topics
from pipeline.stages.partitioned.whole_lists import WholeLists
from pipeline.stages.partitioned.worker import PartitionPiece, describe_pairs, stacked

MOST_SEARCHED = 30_000
"""The rows for which neighbours are sought. Each takes about as long as all the rest of its merge."""
_NEIGHBOURS = 4
"""In each of the search's two views."""
_PAIRS_AT_ONCE = 60_000
"""Describing so many takes less memory than scoring a partition."""


def first_stage(
    records: Records, label: Integers, scored: Edges | Pairs, how: Any, settings: MatchSettings
) -> FirstStage:
    """`scored` is the default matcher's edges, or any other's pairs. `how` is as in `Matched`."""
    records = Records(records.list_index, {}, records.list_sizes, records.at_random)
    if isinstance(scored, Pairs):
        return FirstStage.of_links(records, label, scored)
    threshold = settings.limits.get("threshold", THRESHOLD)
    return FirstStage.of_edges(records, label, scored, read_priors(how["parameters"]), threshold)


def can_search(first: FirstStage, every_row: bool) -> bool:
    """Whether `every_row` was a query, and few enough need their neighbours."""
    sizes = first.records.list_sizes
    return bool(every_row and sizes.sum() - sizes.max() <= MOST_SEARCHED)


def gather_pool(
    engine: Engine,
    layouts: Sequence[Layout],
    row: Wide | Integers,
    first: FirstStage,
    settings: MatchSettings,
    *,
    search: bool,
    whole: WholeLists | None = None,
) -> Pool:
    """`row` is each record's place on its list. With `search`, the neighbours are candidates too.

    `whole` has the rows cleaned already, and workers to describe their pairs.
    """
    neighbours = sum(_neighbours(engine, layouts, row, first) if search else (), Pairs.none())
    first, records = first.with_pairs(neighbours), first.records
    open_edges = first.open_edges(neighbours, searched=search)
    pairs, is_needed = first.edges.pairs[open_edges], records.at_random.copy()
    is_needed[pairs.left] = is_needed[pairs.right] = True

    def cleaned(layout: Layout) -> PartitionPiece:
        own = np.flatnonzero(is_needed & (records.list_index == layout.index))
        table, place = fetch_unordered(engine, layout, row[own].astype(np.int64))
        texts = {name: field[place] for name, field in cleaned_texts(layout, table).items()}
        return PartitionPiece(own.astype(np.int32), texts, {})

    number, texts = stacked(whole.pieces(is_needed) if whole else engine.each(cleaned, layouts))
    filled = {name: Column(field.codes, ()) for name, field in texts.items()}
    needed = Records(records.list_index[number], filled, records.list_sizes, records.at_random[number])
    place = np.zeros(len(records), dtype=np.int32)
    place[number] = np.arange(len(number))
    tasks = _in_batches(needed, texts, Pairs(place[pairs.left], place[pairs.right]))
    describe = partial(describe_pairs, compared_topics(settings, needed))
    del texts, filled, needed
    described = engine.map(describe, tasks, whole.sizes.workers if whole else 1)
    return Pool.of(first, open_edges, joined_features(described, len(pairs)))


def _in_batches(
    records: Records, texts: Mapping[str, TextColumn], pairs: Pairs
) -> Iterator[tuple[Records, dict[str, TextColumn], Pairs]]:
    """Each has all the random records too, so that a value is as rare in one as in another."""
    for batch in batches(len(pairs), _PAIRS_AT_ONCE) or [slice(0)]:
        some, is_used = pairs[batch], records.at_random.copy()
        is_used[some.left] = is_used[some.right] = True
        used, place = np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32) - 1
        yield (
            Records(records.list_index[used], {}, records.list_sizes, records.at_random[used]),
            {name: field.excerpt(used) for name, field in texts.items()},
            Pairs(place[some.left], place[some.right]),
        )


def _neighbours(
    engine: Engine, layouts: Sequence[Layout], row: Wide | Integers, first: FirstStage
) -> Iterator[Pairs]:
    """Each record's nearest rows on every longer list, and on its own where the matcher has no model."""
    from pipeline.neighbours.index import Queries, look_up, queries_of

    list_index, sizes = first.records.list_index, first.records.list_sizes
    rank, in_file_order = np.argsort(np.argsort(sizes, kind="stable")), np.lexsort((row, list_index))
    for target in layouts:
        for_copies = not first.has_odds and sizes[target.index] <= MOST_SEARCHED
        asks = first.unsettled(rank[list_index] < rank[target.index] + for_copies, target.index)
        askers, on_target = (
            in_file_order[chosen[in_file_order]] for chosen in (asks, list_index == target.index)
        )
        by_list = ((layout, row[askers[list_index[askers] == layout.index]]) for layout in layouts)
        if queries := [
            queries_of(own, fetch(engine, own, rows.astype(np.int64))) for own, rows in by_list if len(rows)
        ]:
            hits = look_up(engine, target, int(sizes[target.index]), Queries.stack(queries), _NEIGHBOURS)
            found = on_target[np.searchsorted(row[on_target], hits.row)]
            pairs = Pairs(askers[hits.query].astype(np.int32), found.astype(np.int32))
            yield pairs[pairs.left != pairs.right]


def taught_matching(
    engine: Engine, linker: Linker, matched: Matched, stage: SecondStage, answers: Answers
) -> Matching:
    """The matching must have kept its edges."""
    matching, settings, sources = matched.matching, linker.settings, linker.candidates.lists
    scored = matching.pairs if matched.edges is None else matched.edges
    first = first_stage(linker.records, matching.linked.label, scored, matched.how, settings)
    search = stage.searched and can_search(first, linker.queries_every_row)
    pool = gather_pool(
        engine, linker.candidates.layouts, linker.rows, first, settings, search=search, whole=linker.whole
    )
    spared = np.array([source.spec.use == "suppress" for source in sources])
    resolution = pool.resolve(stage, answers, spared, linker.sizes.workers)
    edges, joining = resolution.edges[resolution.live], resolution.joining[resolution.live]
    return replace(
        matching,
        pairs=edges.pairs,
        score=edges.probability,
        linked=Entities(resolution.label),
        joining=joining,
    )


def given_second_stage(settings: MatchSettings) -> SecondStage | None:
    """That of the job's `matcher.model`."""
    if (path := settings.matcher.model) is None:
        return None
    kind, entity = settings.matcher.kind, settings.entity

    def checked(data: Any) -> SecondStage | None:
        if (stored := second_stage_in(data)) is None:
            if not settings.uses_model:
                raise ValueError(f"no review taught it, and `{kind}` has nothing else to take from a model")
            return None
        if (stage := SecondStage.from_data(stored)).kind != kind:
            raise ValueError(f"it was taught on top of `matcher.kind: {stage.kind}`")
        # The first stage of people serves for households, but what reviewers said of them does not.
        return stage if stage.entity == entity else None

    return read_model_file(path, checked)


def write_second_stage(path: Path, stage: SecondStage | None) -> None:
    """Into a run's model file, which only the default matcher has of its own."""
    old = json.loads(path.read_bytes()) if path.exists() else {}
    if old.get("second_stage") != (data := stage.to_data() if stage else None):
        entity = {"entity": stage.entity} if stage else {}
        model = {**old, "format": FORMAT, **entity, "second_stage": data}
        write_files({path: json.dumps(model, indent=1) + "\n"})
