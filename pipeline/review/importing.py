"""Taking decisions from a sheet that may have been through Excel: all of them, or none."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.common.spreadsheet import Row, could_become, read_sheet
from pipeline.results.verdicts import Answer
from pipeline.review.cases import Case, load_cases, place_of
from pipeline.review.log import ROUNDS, Decision, Round, open_log, reviewer_name
from pipeline.review.queue_file import Queue, read_queue
from pipeline.review.sheet_keys import from_another_run, row_key
from pipeline.review.shortlist import ShownRecord

PAIR_COLUMNS = ("list", "id", "candidate_list", "candidate_id")
UNNAMED = "unnamed"
_MOST_ROWS_NAMED = 20
_SPELLINGS: dict[Answer, tuple[str, ...]] = {
    "yes": ("yes", "y", "true", "1", "match", "same"),
    "no": ("no", "n", "false", "0", "no match", "different"),
    "unsure": ("unsure", "u", "?", "not sure", "skip"),
}
_ANSWERS = {spelling: answer for answer, spellings in _SPELLINGS.items() for spelling in spellings}


@dataclass(frozen=True)
class Imported:
    new: int
    changed: int
    """Decisions that take the place of different ones. The log keeps both."""
    known: int
    blank: int


@dataclass(frozen=True)
class _Question:
    key: str
    round: Round
    case: Case
    candidate: ShownRecord
    names: tuple[str, str, str, str]
    """What was written under `PAIR_COLUMNS`."""

    @property
    def decided(self) -> Decision | None:
        return self.case.decisions[self.round].get(place_of(self.candidate))

    def fits(self, row: Row) -> bool:
        return all(map(could_become, self.names, _names(row)))


@dataclass(frozen=True)
class _Reply:
    row: Row
    question: _Question
    answer: Answer
    reviewer: str
    """Blank if the row names nobody."""


class _BadRow(Exception):
    pass


class _Index:
    """Every question that a sheet of this run can hold."""

    def __init__(self, queue: Queue, cases: dict[int, Case], keyless_round: Round) -> None:
        self._by_key: dict[str, _Question] = {}
        self._by_names: dict[tuple[str, ...], list[_Question]] = defaultdict(list)
        for case in cases.values():
            subject = case.item.subject
            for round in ROUNDS if case.in_rematch else ROUNDS[:1]:
                for candidate in case.candidates:
                    key = row_key(queue, round, subject, candidate)
                    lists = queue.lists[subject.list_index], queue.lists[candidate.list_index]
                    names = (lists[0], subject.id, lists[1], candidate.id)
                    self._by_key[key] = question = _Question(key, round, case, candidate, names)
                    if round == keyless_round:
                        self._by_names[_roughly(names)].append(question)

    def find(self, row: Row) -> _Question:
        if key := row.cells.get("key", "").lower():
            if key not in self._by_key:
                raise _BadRow("its key is not in this run's queue")
            if not self._by_key[key].fits(row):
                raise _BadRow(
                    "its ids do not go with its key; was a cell edited, or one column sorted alone?"
                )
            return self._by_key[key]
        fitting = [q for q in self._by_names.get(_roughly(_names(row)), ()) if q.fits(row)]
        fitting = [q for q in fitting if q.names == _names(row)] or fitting
        if len(fitting) != 1:
            raise _BadRow("its ids fit several pairs" if fitting else "this run's queue has no such pair")
        return fitting[0]


def _names(row: Row) -> tuple[str, ...]:
    return tuple(row.cells[column] for column in PAIR_COLUMNS)


def _roughly(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip().lstrip("'0") for name in names)


def import_sheet(folder: Path, path: Path, *, reviewer: str = "", round: Round = "first") -> Imported:
    """`reviewer` stands in on rows that name nobody, and `round` on rows that have lost their key."""
    read_queue(folder)
    rows = _read_rows(path)
    with open_log(folder) as log:
        queue, cases = load_cases(folder)
        replies = _replies(path, rows, queue, cases, round)
        fresh = [reply for reply in replies if _is_news(reply, reviewer_name(reviewer))]
        changed = sum(reply.question.decided is not None for reply in fresh)
        log.record("sheet", _decisions(path, fresh, reviewer_name(reviewer)))
    blank = sum(not row.cells["decision"] for row in rows)
    return Imported(len(fresh) - changed, changed, len(replies) - len(fresh), blank)


def is_spent(path: Path, queue: Queue, cases: dict[int, Case]) -> bool:
    """Whether nothing would be lost with this file: it is empty, or a sheet with no decision that we lack."""
    if not path.stat().st_size:
        return True
    try:
        answered = [row for row in _read_rows(path) if row.cells["decision"]]
        return not any(_is_news(reply, "") for reply in _replies(path, answered, queue, cases, "first"))
    except DataError:
        return False


def _read_rows(path: Path) -> list[Row]:
    sheet = read_sheet(path, having="decision")
    if missing := [column for column in PAIR_COLUMNS if column not in sheet.header]:
        raise DataError(f"{path} has no column `{missing[0]}`. Use a sheet from `listoverlap review export`.")
    return list(sheet.rows)


def _replies(path: Path, rows: list[Row], queue: Queue, cases: dict[int, Case], round: Round) -> list[_Reply]:
    foreign = [row for row in rows if from_another_run(queue, row.cells.get("key", "").lower())]
    if foreign and len(foreign) == len(rows):
        raise DataError(
            f"{path} was exported from another run, so nothing was imported. Import it into that run."
        )
    problems = {row.number: "it was exported from another run" for row in foreign}
    index = _Index(queue, cases, round)
    replies: dict[str, _Reply] = {}
    for row in rows:
        if row.cells["decision"] and row.number not in problems:
            try:
                reply = _Reply(row, index.find(row), _answer(row), _reviewer(row))
                if (twin := replies.setdefault(reply.question.key, reply)).answer != reply.answer:
                    raise _BadRow(f"row {twin.row.number} gives another answer on the same pair")
            except _BadRow as problem:
                problems[row.number] = str(problem)
    _refuse(path, rows, problems)
    return list(replies.values())


def _answer(row: Row) -> Answer:
    typed = row.cells["decision"]
    if answer := _ANSWERS.get(" ".join(unicodedata.normalize("NFKC", typed).lower().split()).rstrip(".")):
        return answer
    raise _BadRow(f"the decision {typed[:40]!r} is not yes, no or unsure")


def _reviewer(row: Row) -> str:
    return reviewer_name(row.cells.get("reviewer", "").removeprefix("'"))


def _is_news(reply: _Reply, stand_in: str) -> bool:
    """A reply is news if it gives a new answer, or the name that an earlier import lacked."""
    decided = reply.question.decided
    if not decided or decided.answer != reply.answer:
        return True
    return decided.reviewer == UNNAMED and (reply.reviewer or stand_in) not in ("", UNNAMED)


def _decisions(path: Path, replies: list[_Reply], stand_in: str) -> list[Decision]:
    if not stand_in:
        # People often give their name only once.
        names = {reply.reviewer for reply in replies if reply.reviewer}
        stand_in = names.pop() if len(names) == 1 else UNNAMED
    decisions, problems = [], {}
    for reply in replies:
        question, reviewer = reply.question, reply.reviewer or stand_in
        if question.case.may_read(question.round, reviewer):
            decisions.append(question.case.decide(question.round, question.candidate, reply.answer, reviewer))
            question.case.apply(decisions[-1])
        else:
            problems[reply.row.number] = (
                f"{reviewer!r} gave this record's other reading; a rematch takes two people"
            )
    _refuse(path, [reply.row for reply in replies], problems)
    return decisions


def _refuse(path: Path, rows: list[Row], problems: dict[int, str]) -> None:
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
