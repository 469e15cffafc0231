"""What every format's reader offers, and the account that it keeps of the rows that are not used."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from pipeline.common.notices import Notice
from pipeline.ingest.readers.target import Target
from pipeline.ingest.readers.values import Zones

Remark = Literal["title", "repeated_header", "footer", "padded"]

_PLACES_SHOWN = 5
_ROWS_AT_ONCE = 1_000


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
