"""A job's history: its trend, and the runs that could not finish, so that there are no silent gaps.

Each run folder holds its own point of the trend, and `history.json` those of the runs that were pruned.
"""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from pipeline.common.atomic import LOCK, locked, read_versioned, to_json, write_files
from pipeline.common.errors import DataError, ListOverlapError, machine_trouble
from pipeline.reports.document import Failure, History, MergeNote, TrendPoint
from pipeline.runs.folders import MERGE, read_manifest, run_order, runs_in
from pipeline.runs.publishing import discard, reason_to_keep

FORMAT = 1
POINT = "summary.json"
ARCHIVE = "history.json"
FAILURES = "failures"
_MOST_KEPT = 1000
_UNFINISHED = "It was killed, or is still running."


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
    return read_manifest(run)["earlier"] + _with_merge(read_points(run / POINT), run)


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
    return [{**point, "run": run.name} for point in _with_merge(read_points(run / POINT), run)]


def _with_merge(points: list[TrendPoint], run: Path) -> list[TrendPoint]:
    try:
        note: MergeNote = read_versioned(run / MERGE, FORMAT)
    except FileNotFoundError:
        return points
    return [{**point, "merge": note} for point in points]


def is_unwritten_merge(point: TrendPoint) -> bool:
    return "merge" in point and not point["merge"]["written"]


def timestamp(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


@contextmanager
def noting_failure(job_folder: Path, started: float, label: str | None) -> Iterator[None]:
    """Write a note at the start and remove it on success, so that even a run that is killed leaves one.

    Messages that come through here must already be free of the job's secrets.
    """
    path = _new_note(job_folder, started)
    _write_note(path, started, label, _UNFINISHED)
    try:
        yield
    except BaseException as error:
        _write_note(path, started, label, _reason(error))
        raise
    with suppress(OSError):
        path.unlink()
        path.parent.rmdir()  # unless it holds other notes


def note_failure(job_folder: Path, started: float, label: str | None, error: BaseException) -> None:
    _write_note(_new_note(job_folder, started), started, label, _reason(error))


def read_failures(job_folder: Path) -> list[Failure]:
    """Oldest first."""
    failures: list[Failure] = []
    for path in _notes(job_folder / FAILURES):
        with suppress(FileNotFoundError, DataError):
            note = read_versioned(path, FORMAT)
            failures.append({"started": note["started"], "label": note["label"], "error": note["error"]})
    return failures


def _notes(folder: Path) -> Sequence[Path]:
    return sorted(folder.glob("[0-9]*.json"))


def _new_note(job_folder: Path, started: float) -> Path:
    name = f"{datetime.fromtimestamp(started, UTC):%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:8]}.json"
    return job_folder / FAILURES / name


def _write_note(path: Path, started: float, label: str | None, error: str) -> None:
    """A note that cannot be written must neither stop the run nor hide what stopped it."""
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, exist_ok=True)
        note = {"format": FORMAT, "started": timestamp(started), "label": label, "error": error}
        write_files({path: to_json(note)})
        for old in _notes(path.parent)[:-_MOST_KEPT]:
            old.unlink()


def _reason(error: BaseException) -> str:
    """Another library's words, or the system's, could quote a record or a variable."""
    if isinstance(error, ListOverlapError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}."
    if not isinstance(error, Exception) or type(error).__name__ == "InterruptException":
        return "It was stopped."
    return machine_trouble(error) or f"listoverlap had a fault ({type(error).__name__})."
