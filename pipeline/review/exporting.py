"""What is due as a spreadsheet: a row for each record and candidate, with no score and no round."""

import codecs
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.csv_file import csv_bytes
from pipeline.common.errors import DataError, JobError
from pipeline.common.roles import ROLES
from pipeline.review import storage
from pipeline.review.cases import Case, place_of, team_of
from pipeline.review.importing import is_spent
from pipeline.review.queue import advance
from pipeline.review.schedule import Due, budget_left, due, lot
from pipeline.review.sheet_rows import PAIR_COLUMNS, row_key
from pipeline.review.storage import Queue, Round, ShownRecord, read_log, reviewer_name, stage_of

_SHEETS_WITH_SPOT_CHECKS = 5
"""A later one could end in a tie that the seventh sheet would not settle."""
_MOST_SPOT_CHECKS = 20


@dataclass(frozen=True)
class Exported:
    records: int
    rows: int
    rematched: int = 0
    """Records on it that need someone other than their first reviewer."""


def export_sheet(
    folder: Path,
    path: Path,
    *,
    round: Round | None = None,
    reviewer: str = "",
    everything: bool = False,
    force: bool = False,
) -> Exported:
    """Write whatever is due, or only what is due in `round`, leaving out what `reviewer` should not read."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise JobError(f"The sheet is written as CSV, which Excel opens. Name it {path.with_suffix('.csv')}.")
    queue, by_record = advance(folder)
    cases, name = by_record.values(), reviewer_name(reviewer)
    if path.exists() and not path.is_file():
        raise DataError(f"{path} is not a file. Give the sheet a name, such as review.csv.")
    if path.exists() and not force and not is_spent(path, queue, cases):
        raise DataError(
            f"{path} holds decisions that this run has not imported, or is not a review sheet. "
            "Import it first, choose another name, or overwrite it with --force."
        )
    chosen = _all_of(cases, stage_of(round or "first")) if everything else _due(queue, cases, round)
    chosen = _for_reviewer(chosen, name, cases) if name else chosen
    if not (everything or round):
        sheets = sum(entry.source == "sheet" for entry in read_log(folder))
        chosen = _mixed(
            chosen + (_spot_checks(queue, cases, chosen) if sheets < _SHEETS_WITH_SPOT_CHECKS else [])
        )
    pairs = [(case, asked, candidate) for case, questions in chosen for asked, candidate in questions]
    fields = _fields(record for case, _, candidate in pairs for record in (case.item.subject, candidate))
    rows = [_row(queue, *pair, fields, name, only=round, answered=everything) for pair in pairs]
    lines = csv_bytes([_header(fields, round == "adjudication"), *rows])
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    storage.write_private(path, codecs.BOM_UTF8 + lines)
    return Exported(len(chosen), len(rows), sum(open[0][0] == "rematch" for _, open in chosen))


def _due(queue: Queue, cases: Collection[Case], round: Round | None) -> Due:
    waiting: Due
    if round == "rematch" and queue.pairs is None:
        # The second reviewer need not wait for the first.
        waiting = [
            (case, [(round, candidate) for candidate in case.unanswered(round)])
            for case in cases
            if case.queued
        ]
    else:
        waiting = [(case, [q for q in open if round in (None, q[0])]) for case, open in due(queue, cases)]
    return [(case, questions) for case, questions in waiting if questions]


def _all_of(cases: Collection[Case], stage: Round) -> Due:
    """Every pair that is decided in this stage, or is waiting to be."""
    chosen: Due = []
    for case in cases:
        asked = case.questions(stage) if case.queued else []
        if pairs := [
            (stage, shown)
            for shown in case.candidates
            if case.votes(stage, shown) or shown in asked
            if stage != "first" or place_of(shown) not in case.teachers
        ]:
            chosen.append((case, pairs))
    return chosen


def _for_reviewer(chosen: Due, reviewer: str, cases: Collection[Case]) -> Due:
    """Their own answers go to someone else to be read again, unless nothing else is left for them."""
    name = reviewer.casefold()
    team = team_of(cases) | {name}
    allowed = [
        (case, open)
        for case, open in chosen
        if case.may_read(open[0][0], name) and (open[0][0] == "rematch" or not case.is_kept_from(name, team))
    ]
    if {reader for case in cases for reader in case.reviewers("first")} <= {name}:
        return allowed
    return [
        (case, open)
        for case, open in allowed
        if not case.would_reread(name) or any(case.is_kept_from(other, team) for other in team)
    ] or allowed


def _spot_checks(queue: Queue, cases: Collection[Case], chosen: Due) -> Due:
    """Pairs that surprised nobody, so that a reviewer who meets a pair again cannot tell why."""
    rounds = [round for _, questions in chosen for round, _ in questions]
    wanted = min(rounds.count("second"), _MOST_SPOT_CHECKS, (budget_left(queue, cases) - len(rounds)) // 4)
    if wanted < 1 or rounds.count("first") > 2 * rounds.count("second"):
        return []
    read_once: Due = [
        (case, [("second", shown[0])])
        for case in sorted(cases, key=_lot)
        if case.queued
        and case.item.offers
        and not case.due()
        and not case.in_rematch
        and case.sheets < 2
        and not case.teachers
        if (shown := case.shown()) and [d.round for d in case.votes("first", shown[0]).standing] == ["first"]
    ]
    return read_once[: int(wanted)]


def _mixed(chosen: Due) -> Due:
    """New records in the order of the queue, with those that come back scattered among them."""
    fresh = [entry for entry in chosen if not entry[0].decided]
    places = {case.item.record: place / len(fresh) for place, (case, _) in enumerate(fresh)}
    return sorted(chosen, key=lambda entry: places.get(entry[0].item.record, _lot(entry[0])))


def _lot(case: Case) -> float:
    return lot("sheet", case.item.lot)


def _fields(records: Iterable[ShownRecord]) -> list[str]:
    present = dict.fromkeys(name for record in records for name in record.fields)
    return [*(role for role in ROLES if role in present), *(name for name in present if name not in ROLES)]


def _header(fields: list[str], with_readings: bool) -> list[str]:
    taken = {"list", "id"}
    compared = []
    for field in fields:
        label = "_".join(field.lower().split())
        while label in taken:
            label = f"extra_{label}"
        taken.add(label)
        compared += [f"record_{label}", f"candidate_{label}"]
    readings = ["first_answer", "rematch_answer"] if with_readings else []
    return [*PAIR_COLUMNS, *compared, *readings, "reviewer", "decision", "key"]


def _row(
    queue: Queue,
    case: Case,
    round: Round,
    candidate: ShownRecord,
    fields: list[str],
    reviewer: str,
    *,
    only: Round | None,
    answered: bool,
) -> list[str]:
    subject, votes = case.item.subject, case.votes(round, candidate)
    row = [queue.lists[subject.list_index], subject.id, queue.lists[candidate.list_index], candidate.id]
    row += [record.fields.get(field, "") for field in fields for record in (subject, candidate)]
    if only == "adjudication":
        row += [case.answer("first", candidate) or "", case.answer("rematch", candidate) or ""]
    if not (answered and votes):
        return [*row, reviewer, "", str(row_key(queue, round, subject, candidate, 0 if only else None))]
    author = next((d.reviewer for d in votes.standing if d.answer == votes.answer), reviewer)
    return [*row, author, votes.answer, str(row_key(queue, round, subject, candidate, len(votes.history)))]
