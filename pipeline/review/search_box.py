"""The review page's search box: the rows of a list that hold the most of some words, or of their starts."""

from functools import partial

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import Wide
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout

_MOST_WORDS = 8
_START = 3
_SEPARATORS = (",", "-", "–", ". ")
"""These end a word, in the text typed and in the rows, so that "Lee" finds "Belazejewski-Lee"."""


def search_words(engine: Engine, layout: Layout, text: str, limit: int) -> Wide:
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
