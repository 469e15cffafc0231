"""Finding the question that a row of a review sheet answers, though the sheet has been through Excel.

Each row has a key, whose parts identify the run, the pair by its ids, and the pair by its content. A sheet
for correcting, or for one round alone, adds how many decisions the pair had had. Sheets of format 1 have only
the first two parts. A key is made of consonants, which no spreadsheet takes for a number, date or formula.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pipeline.common.spreadsheet import SheetRow, could_become
from pipeline.review.cases import Case
from pipeline.review.storage import READINGS, ROUNDS, Queue, Round, ShownRecord

_LETTERS = "bcdfghjkmnpqrstv"
_DIGITS = "0123456789abcdef"
_SPELT, _UNSPELT = str.maketrans(_DIGITS, _LETTERS), str.maketrans(_LETTERS, _DIGITS)
_KEY = re.compile("({0}{{8}})-({0}{{12}})(?:-({0}{{12}})(?:-({0}{{1,4}}))?)?".format(f"[{_LETTERS}]"))


class SheetKey(NamedTuple):
    run: str
    ids: str
    content: str = ""
    revision: int | None = None

    def __str__(self) -> str:
        revision = [] if self.revision is None else [f"{self.revision:x}".translate(_SPELT)]
        return "-".join([self.run, self.ids, self.content, *revision])

    @property
    def is_plain(self) -> bool:
        """Whether the sheet mixed the rounds, so that its reviewer could not know which a row was for."""
        return bool(self.content) and self.revision is None


def parse_key(text: str) -> SheetKey | None:
    if not (parts := _KEY.fullmatch(text.lower())):
        return None
    return SheetKey(
        parts[1], parts[2], parts[3] or "", int(parts[4].translate(_UNSPELT), 16) if parts[4] else None
    )


def run_part(queue: Queue) -> str:
    return queue.run[:8].translate(_SPELT)


def ids_part(round: Round, subject: ShownRecord, candidate: ShownRecord) -> str:
    return _digest((round, subject.list_index, subject.id, candidate.list_index, candidate.id))


def content_part(queue: Queue, round: Round, subject: ShownRecord, candidate: ShownRecord) -> str:
    rows = [(queue.lists[record.list_index], record.content) for record in (subject, candidate)]
    return _digest((round, queue.entity, *rows))


def row_key(
    queue: Queue, round: Round, subject: ShownRecord, candidate: ShownRecord, revision: int | None
) -> SheetKey:
    pair = round, subject, candidate
    return SheetKey(run_part(queue), ids_part(*pair), content_part(queue, *pair), revision)


def _digest(value: tuple[object, ...]) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12].translate(_SPELT)


PAIR_COLUMNS = ("list", "id", "candidate_list", "candidate_id")


class BadRow(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Asked:
    round: Round
    case: Case
    candidate: ShownRecord
    names: tuple[str, ...]
    """What is written under `PAIR_COLUMNS`."""

    def fits(self, row: SheetRow) -> bool:
        return all(map(could_become, self.names, _names(row)))


class SheetQuestions:
    """Every question that a sheet of this run can hold."""

    def __init__(self, queue: Queue, cases: Collection[Case], keyless_round: Round) -> None:
        self._queue, self._keyless_round = queue, keyless_round
        self._all = [asked for case in cases for asked in _questions(queue, case)]

    def is_foreign(self, key: SheetKey | None) -> bool:
        return key is not None and key.run != run_part(self._queue)

    def find(self, row: SheetRow, key: SheetKey | None) -> Asked | None:
        """None for a row from another run whose pair has changed since, or is not in this run's queue."""
        if key is None:
            return self._without_key(row)
        if self.is_foreign(key):
            return self._from_another_run(row, key)
        if not (found := self._by_ids.get(key.ids)):
            raise BadRow("its key is not in this run's queue")
        # Spreadsheets retype ids in more ways than can be listed, so only another record's id is refused.
        for written, read in zip(found[0].names, _names(row), strict=True):
            if read in self._known_names and not _may_be_retyped(written, read):
                raise BadRow("its ids do not go with its key; was a cell edited, or one column sorted alone?")
        return found[0]

    def _without_key(self, row: SheetRow) -> Asked:
        if row.cells.get("key"):
            raise BadRow("its key is not in this run's queue")
        alike = self._by_names.get((self._keyless_round, _roughly(_names(row))), ())
        fitting = [asked for asked in alike if asked.fits(row)]
        fitting = [asked for asked in fitting if asked.names == _names(row)] or fitting
        if len(fitting) != 1:
            raise BadRow("its ids fit several pairs" if fitting else "this run's queue has no such pair")
        return fitting[0]

    def _from_another_run(self, row: SheetRow, key: SheetKey) -> Asked | None:
        if key.content:
            same = self._by_content.get(key.content, [])
            # Only their ids tell identical rows apart.
            same = [asked for asked in same if asked.fits(row)] or same
        else:
            same = [
                asked for asked in self._by_ids.get(key.ids, ()) if asked.fits(row) and _shows(row, asked)
            ]
        return same[0] if len(same) == 1 else None

    def _grouped(self, key: Callable[[Asked], Hashable]) -> dict[Hashable, list[Asked]]:
        groups = defaultdict(list)
        for asked in self._all:
            groups[key(asked)].append(asked)
        return groups

    @cached_property
    def _by_ids(self) -> dict[Hashable, list[Asked]]:
        return self._grouped(lambda q: ids_part(q.round, q.case.item.subject, q.candidate))

    @cached_property
    def _by_content(self) -> dict[Hashable, list[Asked]]:
        return self._grouped(lambda q: content_part(self._queue, q.round, q.case.item.subject, q.candidate))

    @cached_property
    def _by_names(self) -> dict[Hashable, list[Asked]]:
        return self._grouped(lambda q: (q.round, _roughly(q.names)))

    @cached_property
    def _known_names(self) -> set[str]:
        return {name for asked in self._all for name in asked.names}


def _questions(queue: Queue, case: Case) -> Iterator[Asked]:
    subject = case.item.subject
    for candidate in case.candidates:
        names = queue.lists[subject.list_index], subject.id, queue.lists[candidate.list_index], candidate.id
        yield from (
            Asked(round, case, candidate, names) for round in (ROUNDS if case.in_rematch else READINGS)
        )


def _may_be_retyped(written: str, read: str) -> bool:
    """Also as an amount: 1,234 comes back as 1234, $5 as 5, (7) as -7 and 50% as 0.5."""
    one, other = (re.sub(r"\W", "", text).strip("0") for text in (written, read))
    return could_become(written, read) or (one == other and not written.isalnum())


def _shows(row: SheetRow, asked: Asked) -> bool:
    """Whether the row has every field of the two records as they are now."""
    return all(
        any(could_become(text, cell) for column, cell in row.cells.items() if column.startswith(side))
        for side, record in (("record_", asked.case.item.subject), ("candidate_", asked.candidate))
        for text in record.fields.values()
    )


def _names(row: SheetRow) -> tuple[str, ...]:
    return tuple(row.cells[column] for column in PAIR_COLUMNS)


def _roughly(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip().lstrip("'0") for name in names)
