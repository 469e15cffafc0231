"""Reading a list that is in memory, as a pandas frame or an Arrow table."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pipeline.common.errors import DataError, JobError
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.typed import ScannedReader
from pipeline.ingest.readers.values import as_text

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_VIEW = "list_being_read"


def frame_reader(frame: Any, time_zone: str | None) -> ScannedReader:
    import pyarrow as pa

    return (_ArrowReader if isinstance(frame, pa.Table) else _PandasReader)(frame, time_zone)


class _MemoryReader(ScannedReader):
    def __init__(self, names: list[str]) -> None:
        super().__init__("the DataFrame", name_columns(names, "the DataFrame"), {})

    @abstractmethod
    def _columns(self, limit: int | None) -> list[Any]:
        """Arrow arrays of at least the first `limit` rows."""

    @contextmanager
    def _relation(self, db: "DuckDBPyConnection", limit: int | None) -> Iterator[str]:
        import pyarrow as pa

        db.register(_VIEW, pa.table({f"c{place}": one for place, one in enumerate(self._columns(limit))}))
        try:
            yield _VIEW
        finally:
            db.unregister(_VIEW)


class _ArrowReader(_MemoryReader):
    def __init__(self, table: Any, time_zone: str | None) -> None:
        if not table.num_columns:
            raise DataError("the DataFrame has no columns.")
        super().__init__(table.column_names)
        self._table = table
        noted = {place: getattr(kind, "tz", None) for place, kind in enumerate(table.schema.types)}
        self.zones = {place: time_zone or zone for place, zone in noted.items() if zone}

    def _columns(self, limit: int | None) -> list[Any]:
        return list(self._table.slice(0, limit).columns)


class _PandasReader(_MemoryReader):
    def __init__(self, frame: Any, time_zone: str | None) -> None:
        import pandas as pd

        if not isinstance(frame, pd.DataFrame):
            raise JobError(f"A list must be a path or a table, not a {type(frame).__name__}.")
        if frame.columns.empty:
            raise DataError("the DataFrame has no columns.")
        self._series = [frame.iloc[:, place] for place in range(frame.shape[1])]
        names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
        # A named index is a column that was moved aside, most often the id.
        for level, name in enumerate(frame.index.names):
            if name is not None and str(name) not in names:
                self._series.append(frame.index.get_level_values(level).to_series())
                names.append(str(name))
        if time_zone:
            self._series = [
                each.dt.tz_convert(time_zone) if getattr(each.dtype, "tz", None) else each
                for each in self._series
            ]
        super().__init__(names)

    def _columns(self, limit: int | None) -> list[Any]:
        return [_to_arrow(series.iloc[:limit]) for series in self._series]


def _to_arrow(series: Any) -> Any:
    import pyarrow as pa

    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_localize(None)
    if series.dtype.kind in "iubM" or series.dtype in ("float32", "float64", "string"):
        return pa.array(series, from_pandas=True)
    try:
        return pa.array(series.astype(object), pa.string(), from_pandas=True)
    except (pa.ArrowException, UnicodeError):
        cells = zip(series.tolist(), series.isna().tolist(), strict=True)
        texts = [None if missing else as_text(cell).encode(errors="replace") for cell, missing in cells]
        return pa.array(texts, pa.string())
