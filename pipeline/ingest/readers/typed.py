"""Reading typed tables through DuckDB: Parquet files, DuckDB files, pandas frames and Arrow tables."""

import shutil
import tempfile
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.errors import DataError, JobError
from pipeline.config.source import Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.connection import connect
from pipeline.ingest.readers.databases import BATCH, choose_relation
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.reader import Ledger, Reader, Target, is_plain_path, select_text, sql_path
from pipeline.ingest.readers.values import (
    INSTANTS,
    Zones,
    as_text,
    guess_zone,
    offset_minutes,
    parquet_zones,
    sql_text,
)

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def _fetch(db: "DuckDBPyConnection", relation: str, zones: Zones) -> Iterator[Sequence[str]]:
    db.execute(select_text(db, relation, zones))
    while batch := db.fetchmany(BATCH):
        yield from ([cell or "" for cell in row] for row in batch)


def _describe(db: "DuckDBPyConnection", relation: str) -> tuple[list[str], list[int]]:
    """The columns' names, and the places of those that hold instants."""
    columns = db.execute(f"DESCRIBE SELECT * FROM {relation}").fetchall()
    return [row[0] for row in columns], [place for place, row in enumerate(columns) if row[1] in INSTANTS]


def _guessed_zone(db: "DuckDBPyConnection", relation: str, place: int) -> str:
    column = f"(SELECT #{place + 1} AS instant FROM {relation})"
    query = f"SELECT epoch(instant::TIMESTAMPTZ) FROM {column} WHERE instant IS NOT NULL"
    return guess_zone(row[0] for row in db.execute(f"{query} LIMIT {limits.SAMPLE_ROWS}").fetchall())


class ScannedReader(Reader):
    @abstractmethod
    def _relation(self, db: "DuckDBPyConnection", limit: int | None) -> AbstractContextManager[str]:
        """The list, or at least its first `limit` rows, as something that `db` can select from."""

    def records(self, ledger: Ledger) -> Iterator[Sequence[str]]:
        with connect() as db, self._relation(db, None) as relation:
            yield from _fetch(db, relation, self.zones)

    def first_records(self, count: int, ledger: Ledger) -> list[Sequence[str]]:
        with connect() as db, self._relation(db, count) as relation:
            return list(_fetch(db, f"(SELECT * FROM {relation} LIMIT {count})", self.zones))

    def load(self, target: Target, ledger: Ledger) -> None:
        with self._relation(target.db, None) as relation:
            target.insert_typed(relation, self.zones)


class ParquetReader(ScannedReader):
    def __init__(self, part: Part, time_zone: str | None = None) -> None:
        self._part = part
        with connect() as db, self._relation(db, 0) as relation:
            names, instants = _describe(db, relation)
            noted = self._noted_zones(db) if instants and not time_zone else {}
            zones = {at: time_zone or noted.get(at) or _guessed_zone(db, relation, at) for at in instants}
        super().__init__(part, name_columns(names, part), {"format": "parquet"})
        self.zones = zones

    def _noted_zones(self, db: "DuckDBPyConnection") -> Zones:
        """Without any that DuckDB does not know, such as the path of a file on the writer's machine."""
        known = {name for (name,) in db.execute("SELECT name FROM pg_timezone_names()").fetchall()}
        with self._plain_file() as path:
            noted = parquet_zones(path)
        return {at: zone for at, zone in noted.items() if zone in known or offset_minutes(zone) is not None}

    @contextmanager
    def _relation(self, db: "DuckDBPyConnection", limit: int | None) -> Iterator[str]:
        import duckdb

        with self._plain_file() as path:
            try:
                yield f"read_parquet({sql_path(path)}, hive_partitioning = false)"
            except (duckdb.OutOfMemoryException, duckdb.InterruptException):
                raise
            except duckdb.Error:
                raise DataError(
                    f"{self._part} is damaged, cut short or not Parquet. Save it again."
                ) from None

    @contextmanager
    def _plain_file(self) -> Iterator[Path]:
        if not self._part.packing and is_plain_path(self._part.path):
            yield self._part.path
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "list.parquet")
            with self._part.open() as file, path.open("wb") as copy:
                shutil.copyfileobj(file, copy)
            yield path


class DuckDBReader(Reader):
    def __init__(self, part: Part, source: Source) -> None:
        self._part, self._time_zone = part, source.time_zone or "UTC"
        with self._other() as other:
            listed = "SELECT table_schema, table_name FROM information_schema.tables ORDER BY ALL"
            tables = [row[1:] if row[0] == "main" else row for row in other.execute(listed).fetchall()]
            self._from, settings = choose_relation(source, tables, part)
            if len(other.extract_statements(f"SELECT * FROM {self._from}")) != 1:
                raise DataError(f"{part}: `query` must be one SELECT.")
            names, instants = _describe(other, self._from)
            zones = {at: source.time_zone or _guessed_zone(other, self._from, at) for at in instants}
        super().__init__(part, name_columns(names, part), {"format": "duckdb", **settings})
        self.zones = zones

    @contextmanager
    def _other(self) -> Iterator["DuckDBPyConnection"]:
        """The user's database has its own connection, so that their query cannot touch the run's store."""
        import duckdb

        try:
            with connect() as other:
                path = sql_text(str(self._part.path.absolute()))
                other.execute(f"ATTACH {path} AS list (TYPE DUCKDB, READ_ONLY)")
                other.execute("USE list")
                other.execute("SET TimeZone = ?", [self._time_zone])  # for the query's own casts
                other.execute("SET enable_external_access = false")
                yield other
        except (duckdb.CatalogException, duckdb.BinderException, duckdb.ParserException) as error:
            raise DataError(f"{self._part}: {str(error).splitlines()[0]} Check `table` or `query`.") from None
        except duckdb.PermissionException:
            raise DataError(f"{self._part}: `query` may read only this database, not other files.") from None
        except duckdb.IOException:
            raise DataError(
                f"{self._part} cannot be opened. Close any program that is writing to it, and check that it "
                "is a DuckDB database."
            ) from None
        except duckdb.OutOfMemoryException:
            raise
        except duckdb.Error as error:
            # DuckDB's own words would quote the cell.
            raise DataError(
                f"{self._part}: reading failed with {type(error).__name__}. Check `query`."
            ) from None

    def records(self, ledger: Ledger) -> Iterator[Sequence[str]]:
        with self._other() as other:
            yield from _fetch(other, f"(SELECT * FROM {self._from})", self.zones)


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

        db.register(_VIEW, pa.table({f"c{place}": cells for place, cells in enumerate(self._columns(limit))}))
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
