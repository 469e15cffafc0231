"""What every format's reader offers. Making one works out the dialect and layout, and loads nothing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from pipeline.common.notices import Notice
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.target import Target
from pipeline.ingest.readers.time_zones import Zones


class Reader(ABC):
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
