"""Finding the question that a row of a review sheet answers, though the sheet has been through Excel."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

from pipeline.common.spreadsheet import SheetRow, could_become
from pipeline.review.cases import Case
from pipeline.review.log import READINGS, ROUNDS, Round
from pipeline.review.queue_file import Queue
from pipeline.review.sheet_keys import Key, content_part, ids_part, run_part
from pipeline.review.shortlist import ShownRecord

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


class Questions:
    """Every question that a sheet of this run can hold."""

    def __init__(self, queue: Queue, cases: Collection[Case], keyless_round: Round) -> None:
        self._queue, self._keyless_round = queue, keyless_round
        self._all = [asked for case in cases for asked in _questions(queue, case)]

    def is_foreign(self, key: Key | None) -> bool:
        return key is not None and key.run != run_part(self._queue)

    def find(self, row: SheetRow, key: Key | None) -> Asked | None:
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

    def _from_another_run(self, row: SheetRow, key: Key) -> Asked | None:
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
