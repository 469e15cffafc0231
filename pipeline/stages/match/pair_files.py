"""The files behind the count: the matched pairs, and each sampled record with the lists that it is on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.records import Floats, Pairs
from pipeline.common.arrays import table_of
from pipeline.common.csv_file import write_csv
from pipeline.ingest.layout import Layout
from pipeline.results.store import Linkage
from pipeline.stages.match.settings import name_of

_BATCH_ROWS = 100_000


@dataclass(frozen=True)
class Evidence:
    layouts: Sequence[Layout]
    tables: Sequence[Any]
    """Each list's rows as they were read, in the order of the linkage's records."""
    linkage: Linkage
    weights: Callable[[Pairs], Mapping[str, Floats]]


def write_evidence(db: DuckDBPyConnection, folder: Path, suffix: str, evidence: Evidence) -> list[str]:
    """Write both files, and give their names."""
    queries = evidence_queries(db, evidence)
    for stem, query in queries.items():
        result, path = db.sql(query), (folder / f"{stem}.{suffix}").absolute()
        if suffix == "csv":
            batches = (batch.columns for batch in result.to_arrow_reader(_BATCH_ROWS))
            write_csv(result.columns, batches, path, for_mailing=False)
        else:
            result.write_parquet(str(path))
    return [f"{stem}.{suffix}" for stem in queries]


def evidence_queries(db: DuckDBPyConnection, evidence: Evidence) -> dict[str, str]:
    """The SQL that gives `pairs` and `records` on this connection."""
    layouts = evidence.layouts
    fields = list(dict.fromkeys(name for layout in layouts for name in layout.fields))
    db.register("evidence_records", _records(evidence, fields))
    db.register("evidence_pairs", _pairs(evidence))

    def text(sql: str, name: str) -> str:
        return f"{sql} AS {_quoted(name)}"

    weights = [
        f"p.{_quoted(name)}" for name in db.table("evidence_pairs").columns if name.startswith("weight_")
    ]
    ends = [
        text("a.list", "list"),
        text("a.id", "id"),
        text("b.list", "other_list"),
        text("b.id", "other_id"),
    ]
    pairs = f"""
        SELECT {", ".join([*ends, "p.score", "p.linked = 1 AS linked", *weights])} FROM evidence_pairs p
        JOIN evidence_records a ON a.record = p.first JOIN evidence_records b ON b.record = p.second
        ORDER BY a.list_index, a.row, b.list_index, b.row"""
    on = [f"on_{layout.index} = 1 AS {_quoted(f'on_{layout.name}')}" for layout in layouts]
    own = [text("list", "list"), text("id", "id"), "entity", "first_copy = 1 AS first_copy", *on]
    own += [text(f"field_{place}", name) for place, name in enumerate(fields)]
    members = f"SELECT {', '.join(own)} FROM evidence_records WHERE sampled = 1 ORDER BY list_index, row"
    return {"pairs": pairs, "records": members}


def _records(evidence: Evidence, fields: Sequence[str]) -> Any:
    layouts, tables, linkage = evidence.layouts, evidence.tables, evidence.linkage
    list_index, label = linkage.list_index, linkage.label
    in_file_order = np.lexsort((linkage.row, list_index))
    first_copy = np.zeros(len(label), dtype=np.int8)
    copy_of = label.astype(np.int64) * len(layouts) + list_index
    first_copy[in_file_order[np.unique(copy_of[in_file_order], return_index=True)[1]]] = 1
    columns: dict[str, Any] = {
        "record": np.arange(len(label)),
        "list_index": list_index,
        "row": linkage.row,
        "entity": np.unique(label, return_inverse=True)[1] + 1,
        "first_copy": first_copy,
        "sampled": linkage.sampled.astype(np.int8),
    }
    for layout in layouts:
        on = np.zeros(len(label), dtype=np.int8)
        on[label[list_index == layout.index]] = 1
        columns[f"on_{layout.index}"] = on[label]
    table = table_of(columns)
    names = table_of({"list": [layout.name for layout in layouts]})["list"]
    table = table.append_column("list", names.take(table["list_index"]))
    places = {f"field_{n}": [layout.fields.get(name) for layout in layouts] for n, name in enumerate(fields)}
    sources = {"id": [rows["id"] for rows in tables]} | {
        name: [
            pa.chunked_array([pa.nulls(len(rows), rows["id"].type)]) if place is None else rows[f"c{place}"]
            for place, rows in zip(own, tables, strict=True)
        ]
        for name, own in places.items()
    }
    for name, parts in sources.items():
        table = table.append_column(
            name, pa.chunked_array([chunk for part in parts for chunk in part.chunks])
        )
    return table


def _pairs(evidence: Evidence) -> Any:
    linkage = evidence.linkage
    pairs, label = linkage.pairs, linkage.label
    linked = label[pairs.left] == label[pairs.right]
    worth_seeing = linked | (linkage.score >= linkage.least_shown)
    chosen = worth_seeing & (linkage.sampled[pairs.left] | linkage.sampled[pairs.right])
    pairs = pairs[chosen]
    # Whichever way round a pair was found, the earlier list comes first, and within a list the earlier row.
    place = linkage.list_index.astype(np.int64) << 48 | linkage.row
    turned = place[pairs.left] > place[pairs.right]
    columns = {
        "first": np.where(turned, pairs.right, pairs.left),
        "second": np.where(turned, pairs.left, pairs.right),
        "score": linkage.score[chosen],
        "linked": linked[chosen].astype(np.int8),
    }
    return table_of(
        columns | {f"weight_{name_of(topic)}": part for topic, part in evidence.weights(pairs).items()}
    )


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
