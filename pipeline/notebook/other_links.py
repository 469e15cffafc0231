"""Reading links or labels, from a file or a table, against a finished run's lists."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from pipeline.common.errors import DataError, JobError
from pipeline.config.schema import LinkColumns
from pipeline.config.source import Source
from pipeline.explain.stored_run import StoredRun
from pipeline.ingest.readers import connect, load, preview
from pipeline.notebook.sources import check_source, in_memory, is_path
from pipeline.review.stored_lists import address
from pipeline.stages.match.outside_links import read_links

_USUAL_LABELS = ("label", "is_match", "match", "clerical_match_score", "decision", "same")


def read_pairs(run: StoredRun, source: Any, columns: Mapping[str, Any], what: str) -> pd.DataFrame:
    """`one` and `other` are addresses, the lower first. A table of clusters also pairs a row with itself.

    `what` is `links` or `labels`.
    """
    if unknown := sorted(columns.keys() - LinkColumns.model_fields.keys()):
        raise JobError(f"columns: `{unknown[0]}` is not known. Use {', '.join(LinkColumns.model_fields)}.")
    if isinstance(source, pd.MultiIndex):  # as recordlinkage gives its links
        source = source.set_names([f"end {n}" for n in range(source.nlevels)]).to_frame(index=False)
    check_source(f"`{what}`", source)
    with TemporaryDirectory(prefix="listoverlap-") as temporary:
        scratch = Path(temporary)
        path = Path(source) if is_path(source) else _as_file(in_memory(f"`{what}`", source), what, scratch)
        if path is None:
            return pd.DataFrame({"one": [], "other": [], "score": []}).astype(
                {"one": "int64", "other": "int64"}
            )
        named = LinkColumns(**({"score": _label_column(path)} if what == "labels" else {}) | dict(columns))
        try:
            links = read_links(path, named, run.lists.engine, run.lists.layouts, scratch, of_a_run=True)
        except DataError as error:
            message = str(error).replace("matcher.columns", "columns").replace("matcher.path", what)
            if not is_path(source):
                message = message.replace(f"the links file {path.name}", f"the table of {what}")
            raise DataError(message) from None
    ends = address(links.lists, links.rows)
    return pd.DataFrame({"one": ends.min(axis=0), "other": ends.max(axis=0), "score": links.score})


def _as_file(frame: Any, what: str, scratch: Path) -> Path | None:
    """With its cells as text, as a list's are, so that the id 17.0 is the id 17. None if it has no rows."""
    if not len(frame):
        return None
    with connect() as db:
        header = load(db, "cells", f"of {what}", Source(max_rejected=0), folder=scratch, frame=frame).header
        pq.write_table(db.table("cells").to_arrow_table().rename_columns(header), scratch / "table.parquet")
    return scratch / "table.parquet"


def _label_column(path: Path) -> str | None:
    try:
        header = {
            name.casefold(): name
            for name in preview("of labels", Source(path=path, max_rejected=0), rows=0).header
        }
    except DataError:
        return None  # Reading the file proper says what is wrong.
    return next((header[name] for name in _USUAL_LABELS if name in header), None)
