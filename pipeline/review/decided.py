"""What people have decided about pairs of rows, for the stages that must obey them."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pipeline.review.cases import load_cases
from pipeline.review.queue_file import has_queue
from pipeline.review.shortlist import ShownRecord


class Row(NamedTuple):
    list_name: str
    id: str
    """The user's id, or the row number where the list has none."""
    content: str
    """`shortlist.content_digest` of its compared cells, which tells whether the row has changed since."""


@dataclass(frozen=True)
class DecidedPair:
    one: Row
    other: Row
    same: bool


def decided_pairs(folder: Path) -> list[DecidedPair]:
    """A run's standing yes and no decisions, with those that it took over from earlier runs.

    Each pair comes once, in a fixed order. Pairs that are unsure or in dispute are left out.
    """
    if not has_queue(folder):
        return []
    queue, cases = load_cases(folder)

    def row(record: ShownRecord) -> Row:
        return Row(queue.lists[record.list_index], record.id, record.content)

    answers: dict[tuple[Row, Row], set[bool]] = {}
    for case in cases.values():
        for candidate in case.candidates:
            answer = case.answer("adjudication", candidate)
            if not answer and candidate not in case.disputed():
                answer = case.answer("first", candidate)
            if answer in ("yes", "no"):
                one, other = sorted((row(case.item.subject), row(candidate)))
                answers.setdefault((one, other), set()).add(answer == "yes")
    return [
        DecidedPair(*pair, same=given.pop()) for pair, given in sorted(answers.items()) if len(given) == 1
    ]
