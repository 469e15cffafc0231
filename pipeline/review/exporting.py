"""The queue as a spreadsheet: a row for each record and candidate, and no scores."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import DataError, JobError
from pipeline.common.roles import ROLES
from pipeline.common.spreadsheet import safe_cell
from pipeline.review import storage
from pipeline.review.cases import Case, load_cases, place_of
from pipeline.review.importing import PAIR_COLUMNS, is_spent
from pipeline.review.log import Round, reviewer_name
from pipeline.review.queue_file import Queue
from pipeline.review.sheet_keys import row_key
from pipeline.review.shortlist import ShownRecord


@dataclass(frozen=True)
class Exported:
    records: int
    rows: int


def export_sheet(
    folder: Path,
    path: Path,
    *,
    round: Round = "first",
    reviewer: str = "",
    everything: bool = False,
    force: bool = False,
) -> Exported:
    """Write the records that await `round`, leaving out any that `reviewer` may not read."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise JobError(f"The sheet is written as CSV, which Excel opens. Name it {path.with_suffix('.csv')}.")
    queue, cases = load_cases(folder)
    if path.exists() and not path.is_file():
        raise DataError(f"{path} is not a file. Give the sheet a name, such as review.csv.")
    if path.exists() and not force and not is_spent(path, queue, cases):
        raise DataError(
            f"{path} holds decisions that this run has not imported, or is not a review sheet. "
            "Import it first, choose another name, or overwrite it with --force."
        )
    name = reviewer_name(reviewer)
    chosen = [
        case
        for case in cases.values()
        if (case.questions(round) if everything else case.awaits(round)) and case.may_read(round, name)
    ]
    fields = _fields(record for case in chosen for record in (case.item.subject, *case.questions(round)))
    rows = [
        _row(queue, case, round, candidate, fields, name)
        for case in chosen
        for candidate in case.questions(round)
    ]
    text = io.StringIO(newline="")
    csv.writer(text).writerows([map(safe_cell, row) for row in (_header(fields, round), *rows)])
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    storage.write_private(path, text.getvalue().encode("utf-8-sig"))
    return Exported(len(chosen), len(rows))


def _fields(records: Iterable[ShownRecord]) -> list[str]:
    present = dict.fromkeys(name for record in records for name in record.fields)
    return [*(role for role in ROLES if role in present), *(name for name in present if name not in ROLES)]


def _header(fields: list[str], round: Round) -> list[str]:
    taken = {"list", "id"}
    compared = []
    for field in fields:
        label = "_".join(field.lower().split())
        while label in taken:
            label = f"extra_{label}"
        taken.add(label)
        compared += [f"record_{label}", f"candidate_{label}"]
    readings = ["first_answer", "rematch_answer"] if round == "adjudication" else []
    return [*PAIR_COLUMNS, *compared, *readings, "reviewer", "decision", "key"]


def _row(
    queue: Queue, case: Case, round: Round, candidate: ShownRecord, fields: list[str], reviewer: str
) -> list[str]:
    subject = case.item.subject
    row = [queue.lists[subject.list_index], subject.id, queue.lists[candidate.list_index], candidate.id]
    row += [record.fields.get(field, "") for field in fields for record in (subject, candidate)]
    if round == "adjudication":
        row += [case.answer("first", candidate) or "", case.answer("rematch", candidate) or ""]
    decided = case.decisions[round].get(place_of(candidate))
    row += [decided.reviewer, decided.answer] if decided else [reviewer, ""]
    return [*row, row_key(queue, round, subject, candidate)]
