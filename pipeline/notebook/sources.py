"""Taking any library's table as a list."""

import os
import sys
from typing import Any, Protocol

from pipeline.common.errors import DataError, JobError

INDEX = "index"
"""As a list's `id`, this means a pandas frame's index, unless a column has that name."""


class ArrowStream(Protocol):
    """A pandas or polars DataFrame, an Arrow table, a DuckDB relation, or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


ListSource = str | os.PathLike[str] | ArrowStream


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_pandas(source: object) -> bool:
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def check_source(what: str, source: object) -> None:
    if is_path(source) or is_pandas(source) or hasattr(source, "__arrow_c_stream__"):
        return
    raise JobError(
        f"{what} is a {type(source).__name__}. Give a path or a pandas DataFrame, or any table that has "
        "the Arrow stream interface, such as a polars DataFrame, an Arrow table or a DuckDB relation. "
        "Collect a lazy frame first."
    )


def in_memory(what: str, source: Any, id_column: str | None = None) -> Any:
    """A pandas frame or an Arrow table. A stream can be read only once, and a list is read twice.

    pandas does not go by way of Arrow, which has no index and refuses a column of mixed types.
    """
    import pyarrow as pa

    if not is_pandas(source):
        try:
            return pa.RecordBatchReader.from_stream(source).read_all()
        except Exception as error:
            # Its own words may quote a cell, so they stay in the cause.
            raise DataError(
                f"{what} could not be read as a table ({type(error).__name__}). Check that it has named "
                "columns, and that a relation's query runs and its connection is open."
            ) from error
    if id_column != INDEX or INDEX in source.columns:
        return source
    frame = source.copy(deep=False)
    frame[INDEX] = source.index.to_flat_index()
    return frame
