"""What reviewers are shown: each record's likeliest candidates, and the results of the search box.

Candidates are ranked by the comparators' starting weights, never by the fitted model, so that a matcher
which has gone wrong cannot hide the true match. The matcher's own links are always shown too.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.plausibility import plausibility
from matchers.records import Integers, Pairs, Records, Wide, among, distinct
from pipeline.common.arrays import numbers, taken
from pipeline.engines.base import Engine
from pipeline.engines.choice import reopen_engine
from pipeline.engines.fetching import clean_table, fetch, stack_fields
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import connect
from pipeline.results.findings import Findings
from pipeline.results.store import load_arrays, load_findings, load_note, open_store
from pipeline.review.choosing import choose_shown
from pipeline.review.nearest import View, best_of, lines, search_batch, views
from pipeline.review.shortlist import Shortlist, ShownRecord, content_digest
from pipeline.review.word_search import search_words

_THOROUGH_ROWS = 300_000
_NEIGHBOURS = 20
_LIST_BITS = 48


@dataclass(frozen=True)
class _Run:
    db: DuckDBPyConnection
    engine: Engine
    layouts: list[Layout]
    findings: Findings
    sizes: Wide
    sampled: Wide
    """Each sampled record's list and row, as one number."""
    threads: int

    def only_sample(self, index: int) -> Wide | None:
        """The rows that other lists may be compared with, where that is not all of them."""
        if self.findings.design == "search":
            return None
        rows: Wide = self.sampled[self.findings.sample.list_index == index] % (1 << _LIST_BITS)
        return rows


def shortlists(folder: Path, records: Sequence[int]) -> list[Shortlist]:
    if not len(records):
        return []
    with _reopen(folder) as run:
        numbered = np.array(records, dtype=np.int64)
        subjects = run.sampled[numbered]
        asker, candidate, linked = _candidates(run, numbered)
        needed = distinct(np.concatenate([subjects, candidate]))
        tables = _fetch(run, needed)
        list_index = (needed >> _LIST_BITS).astype(np.int32)
        cleaned = Records(
            list_index,
            stack_fields(list(map(clean_table, run.layouts, tables))),
            run.sizes,
            np.ones(len(needed), dtype=bool),
        )
        pairs = Pairs(
            *(np.searchsorted(needed, side).astype(np.int32) for side in (subjects[asker], candidate))
        )
        labels = [label for layout in run.layouts for label in layout.extra]
        odds = plausibility(cleaned, pairs, run.findings.entity, labels)
        shown = _shown_records(run, needed, tables)
        ties = np.array([int(shown[other].content[:15], 16) for other in pairs.right], dtype=np.int64)
        chosen = choose_shown(cleaned, pairs, asker, odds, linked, ties)
        return [
            Shortlist(
                int(record),
                shown[np.searchsorted(needed, subject)],
                tuple(shown[other] for other in pairs.right[chosen[asker[chosen] == place]]),
            )
            for place, (record, subject) in enumerate(zip(numbered, subjects, strict=True))
        ]


def search_list(folder: Path, list_index: int, text: str, limit: int = 10) -> list[ShownRecord]:
    """The rows of a list that best fit the words typed."""
    with _reopen(folder) as run:
        found = _where(list_index, search_words(run.engine, run.layouts[list_index], text, limit))
        needed = distinct(found)
        shown = _shown_records(run, needed, _fetch(run, needed))
        return [shown[place] for place in np.searchsorted(needed, found)]


@contextmanager
def _reopen(folder: Path) -> Iterator[_Run]:
    findings = load_findings(folder)
    with open_store(folder) as db:
        metadata = load_note(db, "facts")
        layouts = [Layout.from_data(data) for data in load_note(db, "layouts")]
        sizes = np.array([own["rows"] for own in metadata["lists"].values()])
        sampled = _where(findings.sample.list_index, load_arrays(db, "sampled_rows")["row"])
        with reopen_engine(metadata, layouts, db, folder) as engine:
            yield _Run(db, engine, layouts, findings, sizes, sampled, metadata["job"].get("threads", -1))


def _where(list_index: int | Integers, row: Wide) -> Wide:
    where: Wide = np.asarray(list_index, dtype=np.int64) << _LIST_BITS | row
    return where


def _fetch(run: _Run, needed: Wide) -> list[Any]:
    lists, rows = np.divmod(needed, 1 << _LIST_BITS)
    return [fetch(run.engine, layout, rows[lists == layout.index]) for layout in run.layouts]


def _candidates(run: _Run, records: Wide) -> tuple[Wide, Wide, Wide]:
    """For each distinct pair: the record's place in `records`, the candidate, and whether they are linked."""
    subjects = run.sampled[records]
    stored = load_arrays(run.db, "suggested")
    wanted = np.flatnonzero(np.isin(stored["record"], records))
    order = np.argsort(records)
    asker = order[np.searchsorted(records[order], stored["record"][wanted])]
    found = [
        np.column_stack([asker, _where(stored["list"], stored["row"])[wanted], stored["linked"][wanted]])
    ]
    questions = [list(_questions(run, subjects, target)) for target in run.layouts]
    found += chain.from_iterable(run.engine.each(partial(_search, run), run.layouts, questions))
    table = np.concatenate(found).astype(np.int64)
    asker, candidate, linked = table[np.lexsort((-table[:, 2], table[:, 1], table[:, 0]))].T

    keep = candidate != subjects[asker]
    keep[1:] &= (asker[1:] != asker[:-1]) | (candidate[1:] != candidate[:-1])
    if run.findings.design == "independent":
        keep &= (candidate >> _LIST_BITS == subjects[asker] >> _LIST_BITS) | among(
            candidate, np.sort(run.sampled)
        )
    return asker[keep], candidate[keep], linked[keep]


@dataclass(frozen=True)
class _Question:
    """What to look for in one list."""

    queries: dict[View, list[str]]
    askers: dict[View, list[int]]
    """For each query, its place among the subjects."""
    within: Wide | None
    """The rows to look among, if not all."""


def _questions(run: _Run, subjects: Wide, target: Layout) -> Iterator[_Question]:
    thorough = run.sizes.sum() <= _THOROUGH_ROWS
    lists, rows = np.divmod(subjects, 1 << _LIST_BITS)
    only = run.only_sample(target.index)
    own = lists == target.index
    for asking, within in [(own | ~own, None)] if only is None else [(own, None), (~own, only)]:
        question = _Question({}, {}, within)
        for layout in run.layouts:
            places, wanted = (
                np.flatnonzero(asking & (lists == layout.index)),
                views(layout, target, thorough=thorough),
            )
            if len(places) and wanted:
                table = _on_rows(run, layout, rows[places], partial(lines, layout, wanted))
                order = np.argsort(numbers(table["row"], np.int64))
                table = taken(table, order[np.argsort(np.argsort(rows[places]))])
                for view, column in zip(wanted, table.columns[1:], strict=True):
                    question.queries.setdefault(view, []).extend(column.to_pylist())
                    question.askers.setdefault(view, []).extend(places)
        if question.queries:
            yield question


def _search(run: _Run, target: Layout, questions: Sequence[_Question]) -> list[Wide]:
    """Rows of (place among the subjects, a near row of the target list, 0)."""
    found = []
    for question in questions:
        search = partial(search_batch, target, question.queries, _NEIGHBOURS, run.threads)
        batches = (
            list(run.engine.scan_rows(target, search))
            if question.within is None
            else [_on_rows(run, target, question.within, search)]
        )
        for view, results in zip(question.queries, zip(*batches, strict=True), strict=True):
            near = _where(target.index, best_of(results, _NEIGHBOURS))
            askers = np.repeat(question.askers[view], near.shape[1])
            found.append(np.column_stack([askers, near.ravel(), np.zeros(near.size, dtype=np.int64)]))
    return found


def _on_rows(run: _Run, layout: Layout, rows: Wide, function: Any) -> Any:
    with connect() as db:
        db.register("fetched", fetch(run.engine, layout, rows))
        return function(db, "(SELECT * FROM fetched)")


def _shown_records(run: _Run, needed: Wide, tables: Sequence[Any]) -> list[ShownRecord]:
    weights, copies = np.zeros(len(needed)), np.ones(len(needed), dtype=np.int64)
    findings = run.findings
    if findings.design == "independent":
        _, places, records = np.intersect1d(needed, run.sampled, return_indices=True)
        weights[places] = np.array([one.rows / max(one.sampled, 1) for one in findings.strata])[
            findings.sample.stratum[records]
        ]
        copies[places] = findings.linked.copies[records, findings.sample.list_index[records]]
    shown: list[ShownRecord] = []
    for layout, table in zip(run.layouts, tables, strict=True):
        for cells in table.to_pylist():
            fields = {name: cells[f"c{place}"] or "" for name, place in layout.fields.items()}
            digest = content_digest(fields)
            place = len(shown)
            shown.append(
                ShownRecord(
                    layout.index, cells["id"], digest, fields, float(weights[place]), int(copies[place])
                )
            )
    return shown
