"""The second stage on the one path: gathering its pool from a matcher's result, and what it makes of that.

A run, a merge, `explain` and the review all gather the pool here, so they give the same links.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from matchers.entities import Entities
from matchers.fellegi_sunter.matcher import THRESHOLD
from matchers.fellegi_sunter.model_file import FORMAT, read_priors, second_stage_in
from matchers.fellegi_sunter.scoring import Edges
from matchers.learning.features import pair_features
from matchers.learning.pool import Answers, FirstStage, Pool
from matchers.learning.second_stage import SecondStage
from matchers.records import Integers, Pairs, Records, Wide, distinct
from matchers.result import Matching
from pipeline.common.atomic import write_files
from pipeline.engines.base import Engine
from pipeline.engines.fetching import clean_table, fetch, stack_fields
from pipeline.ingest.layout import Layout
from pipeline.stages.linking import Linker
from pipeline.stages.match.dispatch import Matched, read_model_file
from pipeline.stages.match.settings import MatchSettings, compared_topics

MOST_SEARCHED = 30_000
"""The rows for which neighbours are sought. Each takes about as long as all the rest of its merge."""
_NEIGHBOURS = 4
"""In each of the search's two views."""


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
) -> Pool:
    """`row` is each record's place on its list. With `search`, the neighbours are candidates too."""
    found = _neighbours(engine, layouts, row, first) if search else ()
    neighbours = sum(found, Pairs.from_codes(np.zeros(0, dtype=np.int64)))
    first, records = first.with_pairs(neighbours), first.records
    open_edges = first.open_edges(neighbours, searched=search)
    pairs = first.edges.pairs[open_edges]
    needed = distinct(np.concatenate([pairs.left, pairs.right, np.flatnonzero(records.at_random)]))
    needed = needed[np.lexsort((row[needed], records.list_index[needed]))]

    def cleaned(layout: Layout) -> Any:
        rows = row[needed[records.list_index[needed] == layout.index]]
        return clean_table(layout, fetch(engine, layout, rows.astype(np.int64)))

    fields = stack_fields(engine.each(cleaned, layouts))
    fetched = Records(records.list_index[needed], fields, records.list_sizes, records.at_random[needed])
    place = np.zeros(len(records), dtype=np.int32)
    place[needed] = np.arange(len(needed))
    topics = compared_topics(settings, fetched)
    return Pool.of(
        first, open_edges, pair_features(fetched, Pairs(place[pairs.left], place[pairs.right]), topics)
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
    pool = gather_pool(engine, linker.candidates.layouts, linker.rows, first, settings, search=search)
    spared = np.array([source.spec.use == "suppress" for source in sources])
    resolution = pool.resolve(stage, answers, spared)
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
