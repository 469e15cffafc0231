"""The DuckDB table that a list is loaded into."""

import csv
import glob
import hashlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.errors import DataError
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.values import Zones, as_text_sql, sql_text

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def sql_path(path: Path) -> str:
    """DuckDB takes every path for a glob, and would read a1.csv in place of a[1].csv."""
    return sql_text(glob.escape(str(path.absolute())))


def is_plain_path(path: Path) -> bool:
    """Whether DuckDB can be trusted to find it."""
    return path.absolute().as_posix().isprintable() and "\\" not in path.absolute().as_posix()


def text_columns(count: int) -> str:
    return "{" + ", ".join(f"c{place}: 'VARCHAR'" for place in range(count)) + "}"


@dataclass(frozen=True)
class Target:
    db: "DuckDBPyConnection"
    table: str
    """As written in SQL."""
    places: Sequence[int]
    """For each of the table's columns, its place in the part being read."""
    folder: Path

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A file for a passing copy of the list, kept beside the run's other personal data."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="reading-", dir=self.folder) as folder:
            yield Path(folder, "list")

    def insert(self, select: str) -> int:
        return int(self.db.execute(f"INSERT INTO {self.table} {select}").fetchall()[0][0])

    def insert_records(self, records: Iterable[Sequence[str]]) -> None:
        """Records go by way of a file in a known dialect, which takes little memory and no pandas."""
        import duckdb

        with self.scratch() as path:
            with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
                # The repeated column makes a tuple even of one cell.
                cells = map(itemgetter(self.places[0], *self.places), records)
                csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(cells)
            try:
                self.insert(
                    f"SELECT * EXCLUDE (c0) FROM read_csv({sql_path(path)}, auto_detect = false, "
                    f"""header = false, delim = ',', quote = '"', escape = '"', new_line = '\\n', """
                    f"parallel = false, hive_partitioning = false, max_line_size = {8 * limits.MAX_LINE}, "
                    f"columns = {text_columns(len(self.places) + 1)})"
                )
            except duckdb.InvalidInputException:
                raise DataError(
                    f"a record is longer than the limit of {limits.MAX_LINE:,} characters. "
                    "Leave out the column that holds such long text."
                ) from None

    def insert_typed(self, relation: str, zones: Zones) -> None:
        self.insert(select_text(self.db, relation, zones, self.places))

    def count(self) -> int:
        return int(self.db.execute(f"SELECT count(*) FROM {self.table}").fetchall()[0][0])

    def digest(self) -> str:
        """Of the cells loaded, in any order of rows, for a list that has no file to take a digest of."""
        rows = f"SELECT count(*), sum(md5_number_lower(t::VARCHAR))::VARCHAR FROM {self.table} AS t"
        return hashlib.sha256(repr(self.db.execute(rows).fetchall()).encode()).hexdigest()


def select_text(
    db: "DuckDBPyConnection", relation: str, zones: Zones, places: Sequence[int] | None = None
) -> str:
    """A query for the columns of a typed relation as text. Rows that are wholly empty are left out."""
    kinds = [row[1] for row in db.execute(f"DESCRIBE SELECT * FROM {relation}").fetchall()]
    texts = [as_text_sql(f"c{place}", kind, zones.get(place, "UTC")) for place, kind in enumerate(kinds)]
    cells = [f"nullif({text}, '')" for text in texts]
    wanted = cells if places is None else [cells[place] for place in places]
    names = ", ".join(f"c{place}" for place in range(len(kinds)))
    is_filled = f"coalesce({', '.join(cells)}) IS NOT NULL"
    return f"SELECT {', '.join(wanted)} FROM {relation} AS t({names}) WHERE {is_filled}"
