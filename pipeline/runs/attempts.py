"""The runs of a job that could not finish, so that its history has no silent gaps.

A run writes its note as it starts and removes it when it succeeds, so even one that is killed leaves a note.
"""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from pipeline.common.atomic import read_versioned, to_json, write_files
from pipeline.common.errors import DataError, ListOverlapError
from pipeline.common.system_errors import machine_trouble
from pipeline.reports.document import Failure

FORMAT = 1
FOLDER = "failures"
_MOST_KEPT = 1000
_UNFINISHED = "It was killed, or is still running."


def timestamp(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


@contextmanager
def noting_failure(job_folder: Path, started: float, label: str | None) -> Iterator[None]:
    """Messages that come through here must already be free of the job's secrets."""
    path = _new_note(job_folder, started)
    _write(path, started, label, _UNFINISHED)
    try:
        yield
    except BaseException as error:
        _write(path, started, label, _reason(error))
        raise
    with suppress(OSError):
        path.unlink()
        path.parent.rmdir()  # unless it holds other notes


def note_failure(job_folder: Path, started: float, label: str | None, error: BaseException) -> None:
    _write(_new_note(job_folder, started), started, label, _reason(error))


def read_failures(job_folder: Path) -> list[Failure]:
    """Oldest first."""
    failures: list[Failure] = []
    for path in _notes(job_folder / FOLDER):
        with suppress(FileNotFoundError, DataError):
            note = read_versioned(path, FORMAT)
            failures.append({"started": note["started"], "label": note["label"], "error": note["error"]})
    return failures


def _notes(folder: Path) -> Sequence[Path]:
    return sorted(folder.glob("[0-9]*.json"))


def _new_note(job_folder: Path, started: float) -> Path:
    name = f"{datetime.fromtimestamp(started, UTC):%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:8]}.json"
    return job_folder / FOLDER / name


def _write(path: Path, started: float, label: str | None, error: str) -> None:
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
