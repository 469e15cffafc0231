"""A search that ignores blocking: the rows whose text is most like each of some texts."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from duckdb import DuckDBPyConnection
from rapidfuzz.distance import Indel
from rapidfuzz.process import Matcher

from matchers.records import Floats, Wide
from pipeline.common.arrays import numbers, taken
from pipeline.common.digests import Digests, digest_texts
from pipeline.ingest.key_texts import available_texts, column_of, select_texts
from pipeline.ingest.layout import Layout

View = tuple[str, ...]
"""Cleaned texts that are searched as one line."""

_NAMES = ("given", "surname", "organisation")


class Nearest(NamedTuple):
    """Queries by neighbours, the most alike first."""

    row: Wide
    score: Floats
    tie: Digests


def views(one: Layout, other: Layout, *, thorough: bool) -> list[View]:
    """The whole record and the name alone; when thorough, also all but the name, and each way of contact."""
    shared = [text for text in available_texts(one) if text in available_texts(other) and text != "sex"]
    area = [text for text in ("postcode", "city", "region") if text in shared][: 2 if thorough else 1]
    line = ["house", "street"] if thorough or not area else ["house"]
    name = tuple(text for text in shared if text in _NAMES)
    rest = tuple(text for text in shared if text in ("birth_date", *line, *area))
    alone = [(text,) for text in shared if text in ("email", "phone") or text in one.extra]
    chosen = [name + rest, name, *([rest, *alone] if thorough else [] if name + rest else alone)]
    return [view for view in dict.fromkeys(chosen) if view]


def lines(layout: Layout, wanted: Sequence[View], db: DuckDBPyConnection, rows: str) -> Any:
    """An Arrow table of `row`, and then each view's line for the subquery `rows`."""
    texts = list(dict.fromkeys(text for view in wanted for text in view))
    columns = [
        "concat_ws(' ', "
        + ", ".join(f"nullif({column_of(text, layout)}, '')" for text in view)
        + f") AS v{place}"
        for place, view in enumerate(wanted)
    ]
    return db.sql(
        f"SELECT row, {', '.join(columns)} FROM {select_texts(db, rows, layout, texts)}"
    ).to_arrow_table()


def search_batch(
    layout: Layout,
    queries: dict[View, list[str]],
    count: int,
    workers: int,
    db: DuckDBPyConnection,
    rows: str,
) -> list[Nearest]:
    """For each view, the `count` nearest rows of the batch to each of its queries."""
    table = lines(layout, list(queries), db, rows)
    # Among equals the first wins, so the order is set by content and not by place in the file.
    row, tie = numbers(table["row"], np.int64), digest_texts(table["v0"])
    order = np.lexsort((row, tie))
    table, row, tie = taken(table, order), row[order], tie[order]
    found = []
    for column, texts in zip(table.columns[1:], queries.values(), strict=True):
        matcher = Matcher(column.to_pylist(), scorer=Indel.normalized_similarity)
        places, scores = matcher.topk(texts, k=count, workers=workers)
        found.append(Nearest(row[places], np.asarray(scores, dtype=np.float64), tie[places]))
    return found


def best_of(batches: Iterable[Nearest], count: int) -> Wide:
    row, score, tie = (np.hstack(parts) for parts in zip(*batches, strict=True))
    return np.take_along_axis(row, np.lexsort((row, tie, -score))[:, :count], axis=1)
