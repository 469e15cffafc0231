"""What people have decided about pairs of rows, for the stages that must obey them."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pipeline.results.verdicts import Answer
from pipeline.review.cases import Case, load_cases
from pipeline.review.log import DOUBTFUL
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

    The doubtful pairs that were settled are among them. Each pair comes once, in a fixed order. Pairs that
    are unsure or in dispute are left out.
    """
    answers: dict[tuple[Row, Row], set[bool]] = {}
    for queue, cases in map(load_cases, filter(has_queue, (folder, folder / DOUBTFUL))):
        for case in cases.values():
            for candidate in case.candidates if case.turn else ():
                if (answer := _standing(case, candidate)) in ("yes", "no"):
                    records = case.item.subject, candidate
                    one, other = sorted(Row(queue.lists[r.list_index], r.id, r.content) for r in records)
                    answers.setdefault((one, other), set()).add(answer == "yes")
    return [
        DecidedPair(*pair, same=given.pop()) for pair, given in sorted(answers.items()) if len(given) == 1
    ]


def _standing(case: Case, candidate: ShownRecord) -> Answer | None:
    if last_word := case.votes("adjudication", candidate):
        return last_word.answer
    votes = case.votes("first", candidate)
    return votes.answer if votes and not votes.tied and candidate not in case.disputed() else None
