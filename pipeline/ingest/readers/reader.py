"""What every format's reader offers, the DuckDB table that it fills, and its account of the rows not used."""

import csv
import glob
import hashlib
import tempfile
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.values import Zones, as_text_sql, sql_text

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection
Remark = Literal["title", "repeated_header", "footer", "padded"]

_PLACES_SHOWN = 5
_ROWS_AT_ONCE = 1_000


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


class Ledger:
    def __init__(self, path: Path | None = None) -> None:
        """Rows that are set aside go to the file at `path`, which is made only if there are some."""
        self.path = path
        self.reasons: Counter[str] = Counter()
        self.remarks: Counter[str] = Counter()
        self.name_files = False
        """Whether a place needs its file's name, as it does in a list of several parts."""
        self._places: dict[str, list[str]] = defaultdict(list)
        self._unwritten: list[Sequence[object]] = []

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._write()

    def set_aside(self, file: str, line: int, reason: str, text: str) -> None:
        if self.path is not None:
            if not self.reasons:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self.path.write_bytes(b"file,line,reason,text\r\n")
            self._unwritten.append([file, line, reason, text])
            if len(self._unwritten) >= _ROWS_AT_ONCE:
                self._write()
        self.reasons[reason] += 1
        self._remember(reason, file, line)

    def _write(self) -> None:
        if self.path and self._unwritten:
            from pipeline.common.csv_file import csv_bytes

            with self.path.open("ab") as file:
                file.write(csv_bytes(self._unwritten))
            self._unwritten.clear()

    def remark(self, file: str, line: int, remark: Remark) -> None:
        self.remarks[remark] += 1
        self._remember(remark, file, line)

    def _remember(self, key: str, file: str, line: int) -> None:
        if len(self._places[key]) < _PLACES_SHOWN:
            self._places[key].append(f"{line} of {file}" if self.name_files else str(line))

    def lines(self, key: str) -> str:
        """Such as "lines 4, 9 and 12 more", for a reason or a remark."""
        places, count = self._places[key], self.reasons[key] + self.remarks[key]
        more = f" and {count - len(places):,} more" if count > len(places) else ""
        return f"{'line' if count == 1 else 'lines'} {', '.join(places)}{more}"

    def explain(self) -> str:
        return " ".join(f"On {self.lines(reason)}, {reason}." for reason, _ in self.reasons.most_common())


class Reader(ABC):
    """Making one works out the dialect and the table's shape, and loads nothing."""

    def __init__(self, where: object, header: list[str], settings: dict[str, Any]) -> None:
        self.where = where
        self.header = header
        self.settings = settings
        """How it is read, as job keys."""
        self.notices: list[Notice] = []
        self.zones: Zones = {}

    @abstractmethod
    def records(self, ledger: Ledger) -> Iterator[Sequence[str]]:
        """Every record in order, with at least a cell for each column. A missing value is empty."""

    def first_records(self, count: int, ledger: Ledger) -> list[Sequence[str]]:
        records: Any = self.records(ledger)
        with closing(records):
            return list(islice(records, count))

    def load(self, target: Target, ledger: Ledger) -> None:
        target.insert_records(self.records(ledger))
