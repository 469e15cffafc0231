"""The demonstration: a whole job on invented lists, with a reviewer who knows the truth."""

import csv
from itertools import count
from pathlib import Path

from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Progress
from pipeline.demo.lists import make_lists
from pipeline.results.figures import Estimate
from pipeline.review.queue import advance
from pipeline.review.schedule import due
from pipeline.review.storage import READINGS, Queue, ShownRecord, open_log
from pipeline.runs.folders import RUNS
from pipeline.runs.reporting import refresh_report
from pipeline.runs.requests import job_for_paths
from pipeline.runs.workflow import execute

_ROWS = 20_000
_JOB = """\
# Invented lists. truth.csv says who is who, but the job does not use it.
lists:
  subscribers: {path: subscribers.csv, id: customer_no}
  prospects: {path: prospects.csv, id: id}
sample: {size: 5000}
review: {size: 400}
"""


def demonstrate(folder: Path | None, progress: Progress) -> tuple[str, Path]:
    """What to print, and the run folder."""
    folder = _empty_folder(folder)
    lists = make_lists(folder, _ROWS)
    (folder / "job.yaml").write_text(_JOB, encoding="utf-8")
    run = execute(*job_for_paths([folder / "job.yaml"]), out=folder / "run", progress=progress)
    progress("Simulating a reviewer")
    reviewed = answer_from_truth(run.folder, lists.truth)
    ((key, truth),) = lists.overlaps.items()
    before, after = run.report["overlaps"][key], refresh_report(run.folder)["overlaps"][key]
    lines = [
        f"Two invented mailing lists of {_ROWS:,} rows each, with typing slips, nicknames,",
        "repeats, housemates and people who have moved. How many people are on both?",
        "",
        f"  True overlap   {truth:>6,}",
        _row("Before review", before["D"], truth),
        _row("After review", after["D"], truth),
        "",
        f"The estimates use {run.report['lists']['prospects']['sampled']:,} records from each list."
        f" The review checked {reviewed:,} of",
        "them. Its reviewer is simulated from the known truth and never errs; on your",
        "own lists, people do that part with `listoverlap review serve`.",
    ]
    return "\n".join(lines), run.folder


def _row(label: str, estimate: Estimate, truth: int) -> str:
    verdict = "holds" if estimate["low"] <= truth <= estimate["high"] else "misses"
    interval = f"{estimate['low']:,.0f} to {estimate['high']:,.0f}"
    return f"  {label:<15}{estimate['value']:>6,.0f}   95% interval {interval}, which {verdict} the truth"


def _empty_folder(wanted: Path | None) -> Path:
    """Never an earlier demonstration's, for someone may have been working in it."""
    if wanted is None:
        options = (Path(RUNS, f"demo-{number}" if number > 1 else "demo") for number in count(1))
        return next(option for option in options if not option.exists())
    if wanted.exists() and any(wanted.iterdir()):
        raise JobError(f"{wanted} holds other files. Give --folder a new or empty folder.")
    return wanted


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
