"""A reviewer who knows the truth, for the demo and for trials."""

import csv
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.review.cases import load_cases
from pipeline.review.log import ROUNDS, open_log
from pipeline.review.shortlist import ShownRecord


def answer_from_truth(folder: Path, truth_csv: Path, *, column: str | None = None) -> int:
    """Answer every open question, and return how many records had a first reading.

    The file has the columns list, id and `column`: by default `household` where the run counts households
    and the file has that column, and otherwise `entity`. Like a sheet, this never searches for a match.
    """
    with truth_csv.open(encoding="utf-8-sig", newline="") as file:
        truth = {(row["list"], row["id"]): row for row in csv.DictReader(file)}
    with open_log(folder) as log:
        queue, cases = load_cases(folder)

        def identity(record: ShownRecord) -> str:
            name = queue.lists[record.list_index]
            try:
                row = truth[name, record.id]
                return row[column or (queue.entity if queue.entity in row else "entity")]
            except KeyError:
                raise DataError(f"{truth_csv} does not say who {record.id!r} on {name} is.") from None

        unread = sum(case.awaits("first") for case in cases.values())
        decisions = []
        for case in cases.values():
            for round in filter(case.awaits, ROUNDS):
                reviewer = "simulated" if round == "first" else f"simulated {round}"
                for candidate in case.questions(round):
                    same = identity(case.item.subject) == identity(candidate)
                    decisions.append(case.decide(round, candidate, "yes" if same else "no", reviewer))
                    case.apply(decisions[-1])
        log.record("simulated", decisions)
    return unread
