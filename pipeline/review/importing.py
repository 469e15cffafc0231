"""Taking decisions from a sheet: all of them, or none. No import undoes a later correction."""

import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pipeline.common.errors import DataError
from pipeline.common.spreadsheet import SheetRow, read_sheet
from pipeline.results.findings import Answer
from pipeline.review.cases import Case, load_cases
from pipeline.review.queue import advance
from pipeline.review.sheet_rows import PAIR_COLUMNS, Asked, BadRow, SheetQuestions, parse_key, run_part
from pipeline.review.storage import (
    DOUBTFUL,
    UNNAMED,
    Decision,
    Effect,
    Queue,
    Round,
    has_queue,
    open_log,
    read_queue,
    reviewer_name,
)

_MOST_ROWS_NAMED = 20
_SPELLINGS: dict[Answer, tuple[str, ...]] = {
    "yes": ("yes", "y", "true", "1", "match", "same"),
    "no": ("no", "n", "false", "0", "no match", "different"),
    "unsure": ("unsure", "u", "?", "not sure", "skip"),
}
_ANSWERS = {spelling: answer for answer, spellings in _SPELLINGS.items() for spelling in spellings}

_Kind = Literal["new", "changed", "known", "overtaken", "disputed"]


@dataclass(frozen=True)
class Imported:
    new: int = 0
    changed: int = 0
    """Decisions that take the place of different ones. The log keeps both."""
    known: int = 0
    blank: int = 0
    overtaken: int = 0
    """Answers that were imported before and have since been corrected. The corrections stand."""
    disputed: int = 0
    """Answers that differ from someone else's on the same pair, which is then read again."""
    lapsed: int = 0
    """Answers from another run's sheet, on pairs that have changed or are not in this run's queue."""


@dataclass(frozen=True)
class _Reply:
    row: SheetRow
    asked: Asked
    answer: Answer
    reviewer: str
    """Blank if the row names nobody."""
    revision: int
    """If the row was exported with an answer, for correcting: the decisions that the pair had had by then."""
    on_plain_sheet: bool

    @property
    def kind(self) -> _Kind:
        votes = self.asked.case.votes(self.asked.round, self.asked.candidate)
        if self.revision and votes:
            if self.answer == votes.answer:
                return "known"
            stale = self.revision < len(votes.history)
            return "overtaken" if stale and any(d.answer == self.answer for d in votes.history) else "changed"
        name = self.reviewer.casefold()
        before = [d for d in votes.history if d.round == self.asked.round]
        same = [d for d in before if d.answer == self.answer and name in (d.reviewer.casefold(), UNNAMED)]
        if same:
            return "known" if any(decision in votes.standing for decision in same) else "overtaken"
        if name != UNNAMED and any(d.reviewer.casefold() == name for d in before):
            return "changed"
        return "disputed" if before and self.answer != votes.answer else "new"


def import_sheet(folder: Path, path: Path, *, reviewer: str = "", round: Round = "first") -> Imported:
    """`reviewer` stands in on rows that name nobody, and `round` on rows that have lost their key."""
    read_queue(folder)
    rows = _read_rows(path)
    with open_log(folder) as log:
        queue, cases = load_cases(folder)
        replies, lapsed = _replies(path, rows, queue, cases.values(), round, reviewer_name(reviewer))
        kinds = Counter[str](reply.kind for reply in replies)
        log.record("sheet", _decisions(path, [r for r in replies if r.kind not in ("known", "overtaken")]))
    advance(folder)
    return Imported(**kinds, blank=sum(not row.cells["decision"] for row in rows), lapsed=lapsed)


def _decisions(path: Path, replies: list[_Reply]) -> list[Decision]:
    decisions, problems = [], {}
    for reply in replies:
        asked, name = reply.asked, reply.reviewer
        if not (reply.on_plain_sheet or asked.case.may_read(asked.round, name)):
            problems[reply.row.number] = (
                f"{name!r} gave this record's other reading; a rematch takes two people"
            )
        effect: Effect = "corrects" if reply.revision else "joins"
        decisions.append(asked.case.decide(asked.round, asked.candidate, reply.answer, name, effect))
    _refuse(path, [reply.row for reply in replies], problems)
    return decisions


def folder_for(run: Path, path: Path) -> Path:
    """The run's folder, or that of its doubtful pairs if the sheet is of those."""
    doubtful = run / DOUBTFUL
    if not has_queue(doubtful):
        return run
    keys = {key.run for row in _read_rows(path) if (key := parse_key(row.cells.get("key", "")))}
    return doubtful if run_part(read_queue(doubtful)) in keys or not has_queue(run) else run


def is_spent(path: Path, queue: Queue, cases: Collection[Case]) -> bool:
    """Whether nothing would be lost with this file: it is empty, or a sheet with no decision that we lack."""
    if not path.stat().st_size:
        return True
    try:
        replies, lapsed = _replies(path, _read_rows(path), queue, cases, "first", "")
    except DataError:
        return False
    return not lapsed and all(reply.kind in ("known", "overtaken") for reply in replies)


def _read_rows(path: Path) -> list[SheetRow]:
    sheet = read_sheet(path, having="decision")
    if missing := [column for column in PAIR_COLUMNS if column not in sheet.header]:
        raise DataError(f"{path} has no column `{missing[0]}`. Use a sheet from `listoverlap review export`.")
    return list(sheet.rows)


def _replies(
    path: Path, rows: list[SheetRow], queue: Queue, cases: Collection[Case], round: Round, stand_in: str
) -> tuple[list[_Reply], int]:
    """The answers, each with its reviewer, and how many more are on pairs that no longer stand."""
    questions, problems, lapsed = SheetQuestions(queue, cases, round), {}, 0
    replies: dict[Asked, _Reply] = {}
    for row in (row for row in rows if row.cells["decision"]):
        key = parse_key(row.cells.get("key", ""))
        try:
            answer = _answer(row)
            if not (asked := questions.find(row, key)):
                lapsed += 1
                continue
            # Another run's count of decisions says nothing of this one's, so its corrections are plain votes.
            revision = (key.revision or 0) if key and not questions.is_foreign(key) else 0
            twin = replies.setdefault(
                asked, _Reply(row, asked, answer, _reviewer(row), revision, bool(key and key.is_plain))
            )
            if twin.answer != answer:
                raise BadRow(f"row {twin.row.number} gives another answer on the same pair")
        except BadRow as problem:
            problems[row.number] = str(problem)
    _refuse(path, rows, problems)
    if lapsed and not replies:
        raise DataError(
            f"{path} was exported from another run, and none of its answered pairs is in this run's queue as "
            "it was then, so nothing was imported. Import it into a run with the same lists, seed and review."
        )
    # People often give their name only once. Rows that came with an answer name whoever gave that one.
    names = {reply.reviewer for reply in replies.values() if reply.reviewer and not reply.revision}
    stand_in = stand_in or (names.pop() if len(names) == 1 else UNNAMED)
    return [replace(reply, reviewer=reply.reviewer or stand_in) for reply in replies.values()], lapsed


def _answer(row: SheetRow) -> Answer:
    typed = row.cells["decision"]
    if answer := _ANSWERS.get(" ".join(unicodedata.normalize("NFKC", typed).lower().split()).rstrip(".")):
        return answer
    raise BadRow(f"the decision {typed[:40]!r} is not yes, no or unsure")


def _reviewer(row: SheetRow) -> str:
    return reviewer_name(row.cells.get("reviewer", "").removeprefix("'"))


def _refuse(path: Path, rows: list[SheetRow], problems: dict[int, str]) -> None:
    if not problems:
        return
    lines = [
        f"  row {row.number} (id {row.cells['id'][:40]!r}, candidate_id {row.cells['candidate_id'][:40]!r}): "
        f"{problems[row.number]}"
        for row in rows
        if row.number in problems
    ]
    if len(lines) > _MOST_ROWS_NAMED:
        lines[_MOST_ROWS_NAMED:] = [f"  and {len(lines) - _MOST_ROWS_NAMED} more"]
    raise DataError(
        "\n".join([f"Nothing was imported from {path}. Mend these rows and import it again:", *lines])
    )
