"""The rows of a list that share the most, and the rarest, terms with each of some records.

Each batch of the list is turned into an inverted index, so a record meets only the rows that share one of
its terms. A shared term scores its rarity in bits, as in TF-IDF. Scores are whole numbers that depend on
the two rows alone, so the result does not depend on how the list is cut into batches.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from duckdb import DuckDBPyConnection
from scipy.sparse import csr_array, hstack, vstack

from matchers.records import Flags, Floats, Integers, Wide, distinct, starts_run
from pipeline.common.arrays import numbers, place_in_run, table_of, taken
from pipeline.common.digests import digest_texts
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.neighbours.near_words import LEAST_LIKENESS, near_words
from pipeline.neighbours.terms import DETAIL_WEIGHTS, Terms, detail_terms, name_terms, spaced_otherwise

_COUNTED_ROWS = 100_000
"""Term frequencies come from about this many rows, evenly spaced through the list."""
_POSTINGS, _POSTINGS_IF_LONG = 10_000, 4_000
"""The rows that one record's terms may lead to. Its commonest terms are left out to stay within this."""
_LONG = 200_000
"""Among so many rows a loose likeness singles out nobody, so only close ones are followed."""
_CLOSE = 0.8
POINTS = 16
"""For each bit."""
_TIE_BITS = 32
_SURPLUS_WORD = 0.6
"""Bits taken off for each word of a row's name. It is small, as one name often contains the other."""
_DETAILS_BESIDE_A_NAME = 6
_AT_ONCE = 50


@dataclass(frozen=True)
class Queries:
    """The terms of the records to look for. Here a term's `row` is its record's number, from 0."""

    count: int
    names: Terms
    details: Terms
    wholes: Terms | None = None
    """Whole names, each as one word."""

    @classmethod
    def stack(cls, parts: Sequence["Queries"]) -> "Queries":
        starts = np.cumsum([0, *(part.count for part in parts)])

        def stacked(terms: Sequence[Terms]) -> Terms:
            return Terms.stack(
                Terms(one.row + np.int32(start), one.term) for one, start in zip(terms, starts, strict=False)
            )

        return cls(int(starts[-1]), stacked([p.names for p in parts]), stacked([p.details for p in parts]))

    def however_spaced(self) -> "Queries":
        """To find them also where names are spaced otherwise. It is slower, so it is for a few records."""
        wholes, parts = spaced_otherwise(self.names)
        return Queries(self.count, Terms.stack([self.names, parts]), self.details, wholes)


class Hits(NamedTuple):
    query: Wide
    view: Wide
    """0 where the rows were ranked mainly by name, and 1 where by everything."""
    row: Wide
    score: Wide
    """In this view. Its low bits break ties."""
    by_name: Wide
    """The points in view 0."""
    by_all: Wide


@dataclass(frozen=True)
class _Frequencies:
    rows: int
    step: int
    counts: Mapping[str, int]
    """Among every `step`th row."""

    @property
    def postings(self) -> int:
        return _POSTINGS if self.rows < _LONG else _POSTINGS_IF_LONG

    def of(self, terms: Sequence[str]) -> Floats:
        """The rows likely to hold each term. One that was not met is taken as rare."""
        counts = np.array([self.counts.get(term, 0) for term in terms], dtype=np.float64)
        return np.asarray(np.maximum(np.maximum(counts, 0.5) * self.step, 1))


def queries_of(layout: Layout, table: Any) -> Queries:
    return Queries(len(table), name_terms(layout, table), detail_terms(layout, table))


def look_up(
    engine: Engine, layout: Layout, rows: int, queries: Queries, count: int, within: Wide | None = None
) -> Hits:
    """Each query's `count` best rows in each view, the best first. `within` limits the rows."""
    step, counts = -(-rows // _COUNTED_ROWS), Counter[str]()
    for batch in engine.scan_rows(layout, partial(_count_terms, layout, queries.details.term.values, step)):
        counts.update(batch)
    search = partial(_search_batch, layout, queries, _Frequencies(rows, step, counts), count, within)
    hits = Hits(*map(np.concatenate, zip(*engine.scan_rows(layout, search), strict=True)))
    order = np.lexsort((hits.row, -hits.score, hits.view, hits.query))
    best = order[place_in_run((hits.query * 2 + hits.view)[order]) < count]
    return Hits(*(column[best] for column in hits))


def _count_terms(
    layout: Layout, details: Sequence[str], step: int, db: DuckDBPyConnection, rows: str
) -> dict[str, int]:
    table, counts = db.sql(f"SELECT * FROM {rows} WHERE row % {step} = 0").to_arrow_table(), dict[str, int]()
    for terms in (name_terms(layout, table), detail_terms(layout, table, details)):
        found = np.bincount(terms.term.codes, minlength=len(terms.term.values))
        counts |= dict(zip(terms.term.values, found.tolist(), strict=True))
    return counts


def _search_batch(
    layout: Layout,
    queries: Queries,
    frequencies: _Frequencies,
    count: int,
    within: Wide | None,
    db: DuckDBPyConnection,
    rows: str,
) -> Hits:
    cells = ", ".join(f"c{place}" for place in sorted(set(layout.fields.values())))
    table = db.sql(f"SELECT row, {cells} FROM {rows}").to_arrow_table()
    if within is not None:
        table = taken(table, np.flatnonzero(np.isin(numbers(table["row"], np.int64), within)))
    row = numbers(table["row"], np.int64)
    sought = queries.details
    used = distinct(
        sought.term.codes[_rarest(sought, frequencies.of(sought.term.values), frequencies.postings)].astype(
            np.int64
        )
    )
    names, details = (
        name_terms(layout, table),
        detail_terms(layout, table, [sought.term.values[code] for code in used]),
    )
    del table
    # Among equals the order is set by the names, and not by place in the file.
    digests = digest_texts(table_of({"word": names.term.values})["word"]) >> np.uint64(64 - _TIE_BITS)
    tie = np.bincount(names.row, digests[names.term.codes], len(row)).astype(np.int64) % (1 << _TIE_BITS)
    surplus = np.rint(_SURPLUS_WORD * POINTS * np.bincount(names.row, minlength=len(row))).astype(np.int64)
    # The points for names and for details are summed at once, as the two halves of one number.
    by_name = _name_points(queries, names.term.values, frequencies) * (1 << 32)
    by_term = hstack([by_name, _detail_points(queries, details.term.values, frequencies)], format="csr")
    names = names.only(np.bincount(by_name.indices, minlength=by_name.shape[1]) > 0)
    index = vstack([_inverted(terms, len(row)) for terms in (names, details)], format="csr")

    found = [np.zeros((6, 0), np.int64)]
    for start in range(0, queries.count, _AT_ONCE):
        points = by_term[start : start + _AT_ONCE] @ index
        for place in range(points.shape[0]):
            span = slice(*points.indptr[place : place + 2])
            met, name, detail = points.indices[span], points.data[span] >> 32, points.data[span] & 0xFFFFFFFF
            name, ties = name - surplus[met], tie[met]
            views = name + np.minimum(detail, _DETAILS_BESIDE_A_NAME * POINTS), name + detail
            for view, total in enumerate(views):
                score = total << _TIE_BITS | ties
                best = _highest(score, met, row, count)
                columns = row[met[best]], score[best], views[0][best], views[1][best]
                found.append(np.array(np.broadcast_arrays(start + place, view, *columns)))
    return Hits(*np.hstack(found))


def _highest(score: Wide, place: Wide, row: Wide, count: int) -> Wide:
    least = np.partition(score, -count)[-count] if len(score) > count else np.iinfo(np.int64).min
    high = np.flatnonzero(score >= least)
    return high if len(high) <= count else high[np.lexsort((row[place[high]], -score[high]))[:count]]


def _inverted(terms: Terms, rows: int) -> Any:
    """Terms by rows of the batch: 1 where the row holds the term."""
    places = terms.term.codes, terms.row
    index = csr_array((np.ones(len(terms.row), np.int8), places), (len(terms.term.values), rows))
    index.data = np.ones(len(index.data), np.int64)
    return index


def _name_points(queries: Queries, words: Sequence[str], frequencies: _Frequencies) -> Any:
    """Queries by the batch's words. A word that is only alike scores less, and less still if it is common."""
    least = LEAST_LIKENESS if frequencies.rows < _LONG else _CLOSE
    points = _word_points(queries.names, queries.count, words, frequencies, least)
    if queries.wholes is None:
        return points
    # A whole name stands for two words at least.
    return points.maximum(2 * _word_points(queries.wholes, queries.count, words, frequencies, _CLOSE))


def _word_points(
    terms: Terms, count: int, words: Sequence[str], frequencies: _Frequencies, least: float
) -> Any:
    wanted, word, likeness = near_words(terms.term.values, words, least)
    own, theirs = frequencies.of(terms.term.values), frequencies.of(words)[word]
    # Many words are alike by chance, so the score falls quickly with the likeness.
    share = np.where(likeness < 1, 0.15 + 0.8 * (likeness - LEAST_LIKENESS) / (1 - LEAST_LIKENESS), 1)
    points = _whole(share * np.log2(frequencies.rows / np.maximum(own[wanted], theirs) + 1))
    keep = (likeness == 1) | (theirs <= frequencies.postings / 4)
    alike = csr_array((points[keep], (wanted[keep], word[keep])), (len(own), len(words)))
    used = _rarest(terms, own, frequencies.postings)
    each = alike[terms.term.codes[used]].tocoo()
    return _largest(terms.row[used][each.row], each.col, each.data, (count, len(words)))


def _detail_points(queries: Queries, present: Sequence[str], frequencies: _Frequencies) -> Any:
    terms, place = queries.details, {term: number for number, term in enumerate(present)}
    values, codes = terms.term.values, terms.term.codes
    rows = frequencies.of(values)
    weight = np.array([DETAIL_WEIGHTS[term.partition(":")[0]] for term in values])
    column = np.array([place.get(term, -1) for term in values], dtype=np.int64)[codes]
    used = _rarest(terms, rows, frequencies.postings) & (column >= 0)
    points = _whole(weight * np.log2(frequencies.rows / rows + 1))[codes]
    return _largest(terms.row[used], column[used], points[used], (queries.count, len(present)))


def _rarest(terms: Terms, rows: Floats, most: int) -> Flags:
    """Each query's terms from the rarest up, as far as they lead to at most `most` rows."""
    spelling = np.argsort(np.argsort(np.array(terms.term.values, dtype=object)))[terms.term.codes]
    postings = rows[terms.term.codes]
    order = np.lexsort((spelling, postings, terms.row))
    total = np.cumsum(postings[order])
    before = (total - postings[order])[np.arange(len(order)) - place_in_run(terms.row[order])]
    used = np.zeros(len(order), dtype=bool)
    used[order] = total - before <= most
    return used


def _whole(bits: Floats) -> Wide:
    return np.maximum(np.rint(bits * POINTS), 1).astype(np.int64)


def _largest(row: Integers, column: Wide, points: Wide, shape: tuple[int, int]) -> Any:
    """A sparse table that holds the largest of the points given for each place."""
    key = row.astype(np.int64) * shape[1] + column
    order = np.lexsort((-points, key))
    first = order[starts_run(key[order])]
    return csr_array((points[first], (row[first], column[first].astype(np.int32))), shape)
