"""A reviewer who knows the truth, for the demo and for trials."""

import csv
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.review.schedule import advance, due
from pipeline.review.storage import READINGS, Queue, ShownRecord, open_log


def answer_from_truth(folder: Path, truth_csv: Path, *, column: str | None = None) -> int:
    """Answer every open question, and return how many records had a first reading.

    The file has the columns list, id and `column`: by default `household` where the run counts households
    and the file has that column, and otherwise `entity`. Like a sheet, this never searches for a match.
    """
    with truth_csv.open(encoding="utf-8-sig", newline="") as file:
        truth = {(row["list"], row["id"]): row for row in csv.DictReader(file)}

    def identity(queue: Queue, record: ShownRecord) -> str:
        name = queue.lists[record.list_index]
        try:
            row = truth[name, record.id]
            return row[column or (queue.entity if queue.entity in row else "entity")]
        except KeyError:
            raise DataError(f"{truth_csv} does not say who {record.id!r} on {name} is.") from None

    read = 0
    while True:
        queue, cases = advance(folder)
        if not (waiting := due(queue, cases.values())):
            return read
        read += sum(not case.decided for case, _ in waiting)
        decisions = [
            case.decide(
                round,
                candidate,
                "yes" if identity(queue, case.item.subject) == identity(queue, candidate) else "no",
                "simulated" if round in READINGS else f"simulated {round}",
            )
            for case, questions in waiting
            for round, candidate in questions
        ]
        with open_log(folder) as log:
            log.record("simulated", decisions)
