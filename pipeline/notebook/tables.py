"""A run's results as DataFrames. See docs/reference/python.md."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pipeline.common.errors import DataError
from pipeline.explain.stored_run import KEPT_LITTLE, StoredRun, saved_file
from pipeline.ingest.readers import connect
from pipeline.ingest.readers.values import sql_name
from pipeline.reports.document import Report
from pipeline.stages.match.pair_files import Evidence, evidence_queries

_OVERLAP_COLUMNS = ("group", "lists", "D", "low", "high", "se", "matcher_only", "unreviewed", "basis")


def overlaps(report: Report) -> pd.DataFrame:
    rows = [
        {
            "group": key,
            "lists": tuple(overlap["lists"]),
            "D": overlap["D"]["value"],
            **{end: overlap["D"][end] for end in ("low", "high", "se")},
            **{name: overlap[name]["value"] for name in ("matcher_only", "unreviewed")},
            "basis": overlap["basis"],
            "comparable": overlap["comparable"],
            **{f"share_of_{name}": share["value"] for name, share in overlap["proportions"].items()},
        }
        for key, overlap in report["overlaps"].items()
    ]
    columns = [*_OVERLAP_COLUMNS, "comparable", *(f"share_of_{name}" for name in report["lists"])]
    return pd.DataFrame(rows, columns=columns)


def lists(report: Report) -> pd.DataFrame:
    figures = ["distinct", "repeat_rate", "new"]
    if any(entry["price"] is not None for entry in report["lists"].values()):
        figures.append("cost_per_new")
    rows = []
    for name, entry in report["lists"].items():
        untyped: Mapping[str, Any] = entry
        row = {"list": name, **{key: untyped[key] for key in ("use", "rows", "rejected", "sampled")}}
        for figure in figures:
            for end, suffix in (("value", ""), ("low", "_low"), ("high", "_high")):
                row[figure + suffix] = untyped[figure][end] if untyped[figure] else float("nan")
        rows.append(row)
    return pd.DataFrame(rows)


def evidence(run: StoredRun, which: str) -> pd.DataFrame:
    """`pairs` or `records`, as in the files of those names, without the weights."""
    with connect() as db:
        if run.linkage is not None:
            linkage = run.learning.linkage if run.learning else run.linkage
            known = Evidence(run.lists.layouts, run.candidate_rows(linkage), linkage, lambda _: {})
            query = evidence_queries(db, known)[which]
            return db.sql(query).to_arrow_table().to_pandas()
        if (file := saved_file(run, which)) is None:
            raise DataError(f"{KEPT_LITTLE} its {which} unless `output.pairs` was set. Run the job again.")
        # A CSV file was read as text, so that ids keep their leading zeros.
        kinds = {"score": "DOUBLE", "entity": "BIGINT", "linked": "BOOLEAN", "first_copy": "BOOLEAN"}
        kinds |= {f"on_{name}": "BOOLEAN" for name in run.names}
        names = [name for name in db.sql(f"FROM {file}").columns if not name.startswith("weight_")]
        typed = (f"{sql_name(name)}::{kinds.get(name, 'VARCHAR')} AS {sql_name(name)}" for name in names)
        return db.sql(f"SELECT {', '.join(typed)} FROM {file}").to_arrow_table().to_pandas()
