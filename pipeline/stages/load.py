"""The first stage: from the job's sources to lists that are loaded, keyed and known to have sound ids."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from matchers.records import NAMING_FIELDS, Wide, among
from pipeline.common.arrays import place_in_run, table_of
from pipeline.common.digests import Digests, digest_texts, draws
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.config.schema import ListSpec
from pipeline.engines.base import Engine
from pipeline.engines.fetching import fetch, select_tuples, some_row_meets
from pipeline.ingest.blocking_keys import Keyed, available_parts, key_rows
from pipeline.ingest.cleaning import NEEDS_EVIDENCE, settle
from pipeline.ingest.derived import (
    MOST_VALUES,
    PARTS_OF_ADDRESS,
    SEVERAL_IN_A_CELL,
    count_sql,
    may_be_several_sql,
)
from pipeline.ingest.guessing.unused import pair_columns
from pipeline.ingest.laying_out import LaidOut, lay_out_lists, require_roles
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import Loaded
from pipeline.ingest.suppression_list import Gathered
from pipeline.stages.hidden_rows import without_empty_rows, without_line_items, without_unselected
from pipeline.stages.shared_columns import with_shared_columns

_EVIDENCE = 5000
_BLANK_ID = digest_texts(table_of({"id": [""]})["id"])[0]


@dataclass(frozen=True)
class PermanentRandomNumbers:
    """Gives each row of one list its permanent random number."""

    seed: int
    list_name: str
    repeated_rows: Wide
    """Sorted. Identical rows without ids, which must still be drawn independently."""
    copy: Digests

    def for_pilot(self) -> "PermanentRandomNumbers":
        return replace(self, list_name=f"{self.list_name}&pilot")

    def draws(self, batch: Keyed) -> Digests:
        copy = np.zeros(len(batch), dtype=np.uint64)
        again = among(batch.row, self.repeated_rows)
        copy[again] = self.copy[np.searchsorted(self.repeated_rows, batch.row[again])]
        return draws(batch.identity, copy, self.seed, self.list_name)


@dataclass(frozen=True)
class LoadedList:
    spec: ListSpec
    layout: Layout
    loaded: Loaded
    gathered: Gathered | None = None
    """For a suppression list: where its rows stand, and what is wrong with any."""


@dataclass(frozen=True)
class KeyedList:
    spec: ListSpec
    layout: Layout
    loaded: Loaded
    random_numbers: PermanentRandomNumbers
    strata: Mapping[str, int]
    """Label: rows, in the order of the labels. One stratum, "", for a simple sample."""
    notices: list[Notice]


def load(
    engine: Engine,
    specs: Mapping[str, ListSpec],
    frames: Mapping[str, Any],
    stratify_by: str | None,
    *,
    entity: Entity | None = None,
    every_column: bool = False,
    nameless_last: bool = False,
    every_row: bool = False,
) -> list[LoadedList]:
    """`every_column` keeps the unused columns of the lists to be mailed, and `every_row` empty rows.

    `nameless_last` puts the suppression lists without names after the others.
    """
    lists = lay_out_lists(specs, frames, stratify_by, entity, thorough=every_column)
    if nameless_last:
        lists.sort(key=lambda one: is_nameless(specs[one.layout.name], one.layout))
        lists = [replace(one, layout=replace(one.layout, index=index)) for index, one in enumerate(lists)]
    pairs = pair_columns({one.layout.index: (one.layout, one.table) for one in lists if one.layout.guessed})

    def read(one: LaidOut) -> LoadedList:
        spec = specs[one.layout.name]
        require_roles(one.layout, spec)
        spare = sorted({pair[one.layout.index] for pair in pairs if one.layout.index in pair})
        layout = replace(one.layout, spare=spare, every_column=every_column and spec.use == "mail")
        loaded = engine.load(layout, spec, one.gathered.frame if one.gathered else frames.get(layout.name))
        loaded = replace(loaded, input=loaded.input | one.gathered.input) if one.gathered else loaded
        loaded = replace(loaded, notices=loaded.notices + one.notices)
        if not every_column:
            layout, loaded = without_unselected(engine, layout, spec, loaded)
        # In a file that is only a sample, the empty rows stand for those of the whole list.
        if not every_row and spec.full_size is None:
            for without in (without_empty_rows, without_line_items)[: 1 if one.gathered else 2]:
                layout, loaded = without(engine, layout, loaded, describe(layout.name, spec))
        gathered = one.gathered and replace(one.gathered, frame=None)
        return replace(_settled(engine, layout, spec, loaded), gathered=gathered)

    found = engine.each(read, lists)
    layouts = with_shared_columns(
        engine, [one.layout for one in found], [one.loaded.rows for one in found], pairs
    )
    return [replace(one, layout=layout) for one, layout in zip(found, layouts, strict=True)]


def has_names(layout: Layout) -> bool:
    return not available_parts(layout).isdisjoint(NAMING_FIELDS)


def is_nameless(spec: ListSpec, layout: Layout) -> bool:
    """Whether it is a suppression list that holds only emails, phones, addresses or the like."""
    return spec.use == "suppress" and not has_names(layout)


def key_lists(
    engine: Engine, lists: Sequence[LoadedList], parts: Sequence[str], seed: int
) -> list[KeyedList]:
    """Give every row its blocking keys and its permanent random number."""
    return engine.each(lambda one: _key_list(engine, one, parts, seed), lists)


def _settled(engine: Engine, layout: Layout, spec: ListSpec, loaded: Loaded) -> LoadedList:
    """With the further values and the conventions that the whole list shows."""
    where = describe(layout.name, spec)
    if spec.full_size is not None and spec.full_size < loaded.rows:
        raise DataError(
            f"`full_size` is {spec.full_size:,}, but {where} has {loaded.rows:,} rows. Correct it."
        )
    layout, too_many = _split_values(engine, layout, where)
    evidence = {
        role: _some_values(engine, layout, place)
        for role, place in layout.roles.items()
        if role in NEEDS_EVIDENCE
    }
    conventions, notices = settle(evidence, date_order=spec.date_order, where=where)
    return LoadedList(
        spec,
        replace(layout, conventions=conventions),
        replace(loaded, notices=loaded.notices + too_many + notices),
    )


def _key_list(engine: Engine, source: LoadedList, parts: Sequence[str], seed: int) -> KeyedList:
    spec, layout, loaded = source.spec, source.layout, source.loaded
    notices = list(loaded.notices)
    engine.keep_keys(layout, partial(key_rows, layout, parts))
    rows, identity = engine.repeated(layout)
    fault = None if layout.id is None else _id_fault(engine, layout, rows, identity)
    if fault:
        problem = f"In {describe(layout.name, spec)}, the id column {fault}."
        if spec.id is not None:
            raise DataError(f"{problem} Mend the ids, or remove `id` from the job to have the rows numbered.")
        notices.append({"code": "id_not_used", "message": f"{problem} Rows are numbered instead."})
        numbered = LoadedList(spec, replace(layout, id=None), replace(loaded, notices=notices))
        return _key_list(engine, numbered, parts, seed)
    strata: Counter[str] = Counter()
    if layout.stratum is not None:
        for counts in engine.scan_keys(layout, _stratum_counts):
            strata += counts
    random_numbers = PermanentRandomNumbers(
        seed, layout.name, *_number_copies(engine, layout, rows, identity)
    )
    return KeyedList(
        spec, layout, loaded, random_numbers, dict(sorted(strata.items())) or {"": loaded.rows}, notices
    )


def _some_values(engine: Engine, layout: Layout, place: int) -> list[str]:
    """Distinct values, chosen without regard to the order of the rows."""
    query = f"SELECT DISTINCT hash(c{place}) AS h, c{place} FROM batch WHERE c{place} <> '' ORDER BY ALL"
    found = set(select_tuples(engine, layout, f"{query} LIMIT {_EVIDENCE}"))
    return [text for _, text in sorted(found)[:_EVIDENCE]]


def _id_fault(engine: Engine, layout: Layout, repeated: Wide, identity: Digests) -> str | None:
    column = layout.header[layout.id or 0]
    blank = np.concatenate(list(engine.scan_keys(layout, _blank_ids)))
    if len(blank):
        return f"`{column}` is blank in {len(blank):,} of the rows, first in data row {blank.min() + 1:,}"
    if not len(repeated):
        return None
    first, second = np.sort(repeated[identity == identity[repeated.argmin()]])[:2] + 1
    extra = len(repeated) - len(np.unique(identity))
    return f"`{column}` has repeated ids ({extra:,} in all), first in data rows {first:,} and {second:,}"


def _blank_ids(batch: Keyed) -> Wide:
    blank: Wide = batch.row[batch.identity == _BLANK_ID]
    return blank


def _stratum_counts(batch: Keyed) -> Counter[str]:
    labels = ["", *batch.stratum.values]
    return Counter(
        dict(zip(labels, np.bincount(batch.stratum.codes + 1, minlength=len(labels)).tolist(), strict=True))
    )


def _number_copies(engine: Engine, layout: Layout, rows: Wide, identity: Digests) -> tuple[Wide, Digests]:
    """Number the rows of each identity in an order that their content sets, not their place in the file."""
    if not len(rows):
        return rows, np.zeros(0, dtype=np.uint64)
    table = fetch(engine, layout, rows)
    cells = zip(*(table[f"c{place}"].to_pylist() for place in layout.fields.values()), strict=True)
    texts = ["|".join((cell or "").strip().upper() for cell in row) for row in cells]
    order = np.lexsort((rows, digest_texts(table_of({"text": texts})["text"]), identity))
    copy = place_in_run(identity[order])
    by_row = np.argsort(rows[order])
    return rows[order][by_row], copy[by_row].astype(np.uint64)


def _split_values(engine: Engine, layout: Layout, where: str) -> tuple[Layout, list[Notice]]:
    """The layout with a column for each value, where some row has several. `where` names the list."""
    notices: list[Notice] = []
    roles = [role for role in SEVERAL_IN_A_CELL if role in layout.roles]
    places = [role for role in PARTS_OF_ADDRESS if role in layout.roles]
    if "address" in places and not any("address" in own for own in layout.alternatives):
        roles.append("address")
    quick_tests = [may_be_several_sql(role, layout.sources(layout.roles[role])) for role in roles]
    for role in compress(roles, some_row_meets(engine, layout, quick_tests)):
        count = count_sql(role, layout.sources(layout.roles[role]))
        query = f"SELECT n, count(*) FROM (SELECT {count} AS n FROM batch) WHERE n > 1 GROUP BY n"
        several = select_tuples(engine, layout, query)
        if several:
            most = max(values for values, _ in several)
            for part in places if role == "address" else [role]:
                layout = layout.with_values(part, min(most, MOST_VALUES))
        if over := sum(rows for values, rows in several if values > MOST_VALUES):
            message = (
                f"In {where}, {over:,} of the rows have more than {MOST_VALUES} values for {role}. Only the "
                f"first {MOST_VALUES} were compared. Put the columns that matter most first under `columns`."
            )
            notices.append({"code": "too_many_values", "message": message})
    return layout, notices
