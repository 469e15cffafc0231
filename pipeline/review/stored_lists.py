"""A finished run's lists, opened again so that rows can be searched, compared and shown."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from duckdb import DuckDBPyConnection

from estimation.survey.design import Design
from matchers.plausibility import plausibility
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, distinct
from pipeline.common.arrays import table_of
from pipeline.engines.base import Engine
from pipeline.engines.choice import reopen_engine
from pipeline.engines.fetching import clean_table, fetch, rows_with_ids, stack_fields
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.results.findings import Findings, design_of
from pipeline.results.store import load_arrays, load_findings, load_note, open_store
from pipeline.review.outcome import DecidedRow
from pipeline.review.storage import ShownRecord, content_digest

_ROW_BITS = 48
_MOST_WORDS = 8
_START = 3
_SEPARATORS = (",", "-", "–", ". ")
"""These end a word, in the text typed and in the rows, so that "Lee" finds "Belazejewski-Lee"."""


def address(list_index: int | Integers | Wide, row: Integers | Wide) -> Wide:
    """A row of any list as one number, which sorts by list and then by row."""
    numbered: Wide = np.asarray(list_index, dtype=np.int64) << _ROW_BITS | row
    return numbered


def list_and_row(addresses: Wide) -> tuple[Wide, Wide]:
    return addresses >> _ROW_BITS, addresses & ((1 << _ROW_BITS) - 1)


def places_of(wanted: Wide, addresses: Wide) -> Wide:
    """Where each wanted address stands among some distinct ones, or -1."""
    order = np.argsort(addresses)
    found = order[np.searchsorted(addresses[order], wanted).clip(max=len(order) - 1)]
    return np.where(addresses[found] == wanted, found, -1)


class Suggestions(NamedTuple):
    """The matcher's candidates for the sampled records."""

    record: Wide
    candidate: Wide
    linked: Flags
    score: Floats

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Suggestions":
        linked = stored["linked"] > 0
        # A store without scores has only the links to go by.
        score = stored.get("score", linked).astype(np.float64)
        return cls(stored["record"], address(stored["list"], stored["row"]), linked, score)


@dataclass(frozen=True)
class StoredLists:
    db: DuckDBPyConnection
    engine: Engine
    layouts: list[Layout]
    findings: Findings
    sizes: Wide
    sampled: Wide
    """Each sampled record's address."""
    taught: Suggestions | None = None
    """The second stage's, which take the place of the matcher's."""

    @cached_property
    def suggestions(self) -> Suggestions:
        return self.taught or Suggestions.of(load_arrays(self.db, "suggested"))

    @property
    def has_probabilities(self) -> bool:
        return self.findings.model is not None or self.taught is not None

    @cached_property
    def design(self) -> Design:
        return design_of(self.findings)

    def is_searched(self, home: int | Wide, target: int | Wide) -> Any:
        """Whether the estimates need to know if a record of one list is on another, or has copies.

        Overlaps rest on the shorter lists' records, so the longest list's show only its own repeats.
        """
        rank = self.design.rank
        return (rank[target] >= rank[home]) | ((rank[home] < rank.max()) & (not self.design.upward))

    def tables(self, addresses: Wide) -> list[Any]:
        """For each list, an Arrow table of its rows among these sorted, distinct addresses."""
        lists, rows = list_and_row(addresses)
        wanted = [rows[lists == layout.index] for layout in self.layouts]
        return self.engine.each(lambda layout, own: fetch(self.engine, layout, own), self.layouts, wanted)

    def odds(self, one: Wide, other: Wide) -> Floats:
        """Rough odds that each pair of rows is one entity, which owe nothing to the fitted model."""
        if not len(one):
            return np.zeros(0)
        needed = distinct(np.concatenate([one, other]))
        fields = stack_fields(list(map(clean_table, self.layouts, self.tables(needed))))
        records = Records(
            list_and_row(needed)[0].astype(np.int32), fields, self.sizes, np.isin(needed, self.sampled)
        )
        pairs = Pairs(*(np.searchsorted(needed, side).astype(np.int32) for side in (one, other)))
        labels = [label for layout in self.layouts for label in layout.extra]
        return plausibility(records, pairs, self.findings.entity, labels)

    def search(self, list_index: int, text: str, limit: int) -> list[ShownRecord]:
        """The rows of a list that best fit the words typed."""
        found = address(list_index, _search_words(self.engine, self.layouts[list_index], text, limit))
        shown = self.shown(found)
        return [shown[where] for where in found.tolist()]

    def with_ids(self, ids: Mapping[str, Sequence[str]]) -> list[ShownRecord]:
        return list(self.shown(found).values()) if len(found := self.addresses_of(ids)) else []

    def addresses_of(self, ids: Mapping[str, Sequence[str]]) -> Wide:
        """The rows that have these ids, which are given by the name of their list."""
        found = [
            address(layout.index, rows_with_ids(self.engine, layout, ids[layout.name]))
            for layout in self.layouts
            if ids.get(layout.name)
        ]
        return np.concatenate([np.zeros(0, dtype=np.int64), *found])

    def shown(self, addresses: Wide) -> dict[int, ShownRecord]:
        """By address."""
        needed, findings = distinct(addresses), self.findings
        weights, copies = np.zeros(len(needed)), np.ones(len(needed), dtype=np.int64)
        if findings.design == "independent":
            _, places, records = np.intersect1d(needed, self.sampled, return_indices=True)
            stands_for = np.array([one.rows / max(one.sampled, 1) for one in findings.strata])
            weights[places] = stands_for[findings.sample.stratum[records]]
            copies[places] = findings.linked.copies[records, findings.sample.list_index[records]]
        rows = [
            (layout.index, cells["id"], {name: cells[f"c{place}"] or "" for name, place in columns})
            for layout, table in zip(self.layouts, self.tables(needed), strict=True)
            for columns in [layout.fields.items()]
            for cells in table.to_pylist()
        ]
        return {
            where: ShownRecord(list_index, id, content_digest(fields), fields, weight, count)
            for where, (list_index, id, fields), weight, count in zip(
                needed.tolist(), rows, weights.tolist(), copies.tolist(), strict=True
            )
        }


@contextmanager
def reopen_lists(folder: Path) -> Iterator[StoredLists]:
    findings = load_findings(folder)
    with open_store(folder) as db:
        metadata = load_note(db, "facts")
        layouts = [Layout.from_data(data) for data in load_note(db, "layouts")]
        sizes = np.array([own["rows"] for own in metadata["lists"].values()])
        sampled = address(findings.sample.list_index, load_arrays(db, "sampled_rows")["row"])
        with reopen_engine(metadata, layouts, db, folder) as engine:
            yield StoredLists(db, engine, layouts, findings, sizes, sampled)


def find_rows(engine: Engine, layout: Layout, rows: Collection[DecidedRow]) -> dict[DecidedRow, int]:
    """By id and content. Row numbers shift when a file is edited, so there the content alone will do."""
    if not rows:
        return {}
    ids, contents = table_of({"id": sorted({row.id for row in rows})}), {row.content for row in rows}
    by_id = {
        (own_id, content): number
        for batch in engine.scan_rows(layout, partial(_with_contents, layout, ids, contents))
        for number, own_id, content in batch
    }
    found = {row: by_id[row.id, row.content] for row in rows if (row.id, row.content) in by_id}
    if layout.id is not None or len(found) == len(rows):
        return found
    everywhere = engine.scan_rows(layout, partial(_with_contents, layout, None, contents))
    first = {content: number for number, _, content in sorted(chain(*everywhere), reverse=True)}
    return {row: first[row.content] for row in rows if row.content in first} | found


def _with_contents(
    layout: Layout, ids: Any, contents: Collection[str], db: DuckDBPyConnection, rows: str
) -> list[tuple[int, str, str]]:
    cells = ", ".join(f"coalesce(c{place}, '')" for place in layout.fields.values())
    query = f"SELECT row, id, {cells} FROM (SELECT *, {id_sql(layout)} AS id FROM {rows})"
    if ids is not None:
        db.register("decided_ids", ids)
        query += " SEMI JOIN decided_ids USING (id)"
    digests = (
        (number, own_id, content_digest(dict(zip(layout.fields, texts, strict=True))))
        for number, own_id, *texts in db.sql(query).fetchall()
    )
    return [one for one in digests if one[2] in contents]


def search_list(folder: Path, list_index: int, text: str, limit: int = 10) -> list[ShownRecord]:
    with reopen_lists(folder) as lists:
        return lists.search(list_index, text, limit)


def _search_words(engine: Engine, layout: Layout, text: str, limit: int) -> Wide:
    """For the page's search box: the rows that hold the most of the words, or of their starts."""
    for separator in _SEPARATORS:
        text = text.replace(separator, " ")
    words = text.split()[:_MOST_WORDS]
    batches = engine.scan_rows(layout, partial(_best_rows, layout, words, limit)) if words else ()
    found = sorted(hit for batch in batches for hit in batch)
    return np.array([row for _, row in found[:limit]], dtype=np.int64)


def _best_rows(
    layout: Layout, words: list[str], limit: int, db: DuckDBPyConnection, rows: str
) -> list[tuple[int, int]]:
    cells = ", ".join([id_sql(layout), *(f"c{place}" for place in layout.fields.values())])
    line = f"' ' || upper(strip_accents(concat_ws(' ', {cells}))) || ' '"
    for separator in _SEPARATORS:
        line = f"replace({line}, '{separator}', ' ')"
    typed = [f"upper(strip_accents(${place + 1}))" for place in range(len(words))]
    # A whole word counts most; its first letters alone still find a misspelt one.
    points = " + ".join(
        f"contains(line, ' ' || {word} || ' ')::INTEGER + 2 * contains(line, {word})::INTEGER"
        f" + contains(line, ' ' || left({word}, {_START}))::INTEGER"
        for word in typed
    )
    query = f"SELECT -({points}) AS rank, row FROM (SELECT row, {line} AS line FROM {rows}) WHERE rank < 0"
    return db.execute(f"{query} ORDER BY ALL LIMIT {int(limit)}", words).fetchall()
