"""Reading JSON Lines. Nested objects become columns such as `address.city`."""

import json
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.reader import Ledger, Reader, Target
from pipeline.ingest.readers.table_shape import NoRowsError
from pipeline.ingest.readers.values import as_text

_KEY_RECORDS = 20_000
"""Records in which the columns are looked for."""


class JsonLinesReader(Reader):
    def __init__(self, part: Part, source: Source) -> None:
        self._part, self._encoding = part, Encoding(part, source)
        self._encoding.settle()
        objects: Any = self._objects(Ledger())
        with closing(objects):
            self._keys = dict.fromkeys(key for _, record in islice(objects, _KEY_RECORDS) for key in record)
        if not self._keys:
            raise NoRowsError(f"{part} has no line that is a JSON object. Check `format`.")
        super().__init__(
            part, name_columns(self._keys, part), {"format": "jsonl", "encoding": self._encoding.name}
        )
        self.notices += self._encoding.notices()
        self._late_line = 0

    def _objects(self, ledger: Ledger) -> Iterator[tuple[int, dict[str, str]]]:
        with open_text(self._part, self._encoding.name) as text:
            for number, line in read_lines(text, self._part):
                if line.isspace():
                    continue
                try:
                    value = json.loads(line.lstrip("\ufeff"), strict=False)
                    record = dict(_flatten(value, "")) if isinstance(value, dict) else None
                except (ValueError, RecursionError):
                    record = None
                if record is None:
                    ledger.set_aside(self._part.name, number, "a line is not a JSON object", line.rstrip())
                else:
                    yield number, record

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        for line, record in self._objects(ledger):
            if not self._late_line and not record.keys() <= self._keys.keys():
                self._late_line = line
            if any(record.values()):
                yield [record.get(key, "") for key in self._keys]

    def load(self, target: Target, ledger: Ledger) -> None:
        super().load(target, ledger)
        if self._late_line:
            message = (
                f"{self._part.name}, line {self._late_line}, has a key that none of the first "
                f"{_KEY_RECORDS:,} records has. It was not read. Add it to the first record, as null."
            )
            self.notices.append(Notice(code="late_key", message=message))


def _flatten(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, ", ".join(filter(None, map(as_text, value)))
        else:
            yield prefix + key, as_text(value)
