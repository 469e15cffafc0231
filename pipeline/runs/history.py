"""A job's trend: a small file in each run folder, and `history.json` for the runs that were pruned."""

from contextlib import suppress
from pathlib import Path

from pipeline.common.atomic import read_versioned, to_json, write_files
from pipeline.common.errors import DataError
from pipeline.common.locks import LOCK, locked
from pipeline.reports.document import History, TrendPoint
from pipeline.runs.folders import run_order, runs_in
from pipeline.runs.manifest import read_manifest
from pipeline.runs.publishing import discard, reason_to_keep

FORMAT = 1
POINT = "summary.json"
ARCHIVE = "history.json"


def as_history(points: list[TrendPoint]) -> History:
    return {"format": FORMAT, "runs": points}


def read_points(path: Path) -> list[TrendPoint]:
    try:
        history: History = read_versioned(path, FORMAT)
    except FileNotFoundError:
        return []
    return history["runs"]


def read_history(job_folder: Path) -> list[TrendPoint]:
    """Oldest first. The archive is read last, since a run is put there just before it is pruned."""
    kept = [point for run in runs_in(job_folder) for point in _points_of(run)]
    by_name = {point["run"]: point for point in read_points(job_folder / ARCHIVE) + kept}
    return [by_name[name] for name in sorted(by_name, key=run_order)]


def trend_up_to(run: Path) -> list[TrendPoint]:
    """The runs that led to this one, as it recorded them, and then itself."""
    return read_manifest(run)["earlier"] + read_points(run / POINT)


def prune(job_folder: Path, keep: int) -> None:
    """Delete all but the newest runs, sparing any that has decisions or the user's files, or is in use."""
    for run in runs_in(job_folder)[:-keep]:
        # What cannot be read cannot be known to be safe to delete. What cannot be deleted waits its turn.
        with suppress(DataError, OSError), locked(run / LOCK, patience=0) as lock:
            if lock and not reason_to_keep(run):
                archive = [point for point in read_points(job_folder / ARCHIVE) if point["run"] != run.name]
                write_files({job_folder / ARCHIVE: to_json(as_history(archive + _points_of(run)))})
                lock.allow_move()
                discard(run)


def _points_of(run: Path) -> list[TrendPoint]:
    """Under the folder's present name, for it may have been moved here."""
    return [{**point, "run": run.name} for point in read_points(run / POINT)]
