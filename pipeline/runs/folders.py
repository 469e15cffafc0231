"""Finding run folders. A job's folder holds one for each run, named by its time, and `latest`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from pipeline.common.errors import DataError
from pipeline.common.job_files import JOB_SUFFIXES
from pipeline.common.locks import LOCK, locked

MANIFEST = "run.json"
LATEST = "latest"
ACCEPTED = "accepted.json"
RUNS = "listoverlap-runs"

_RUN_NAME = re.compile(r"(\d{8}T\d{6}Z)(?:-(\d+))?")


def is_run(path: Path) -> bool:
    return (path / MANIFEST).is_file() and (path / "store.duckdb").is_file()


def runs_in(job_folder: Path) -> list[Path]:
    """A job's finished runs, oldest first."""
    if not job_folder.is_dir():
        return []
    runs = [path for path in job_folder.iterdir() if _RUN_NAME.fullmatch(path.name) and is_run(path)]
    return sorted(runs, key=lambda path: run_order(path.name))


def run_order(name: str) -> tuple[str, int]:
    stamp, _, number = name.partition("-")
    return stamp, int(number or 1)


def next_run(job_folder: Path, now: datetime) -> Path:
    """A free name that sorts after every other run, even if the clock has been put back."""
    taken = [run_order(path.name) for path in job_folder.iterdir() if _RUN_NAME.fullmatch(path.name)]
    stamp, number = max([(f"{now:%Y%m%dT%H%M%SZ}", 0), *taken])
    return job_folder / (f"{stamp}-{number + 1}" if number else stamp)


def job_folder_of(job_file: Path, overrides: Iterable[str] = ()) -> Path:
    """Where a job file's runs go."""
    from pipeline.config.loading import read_output_folder

    return read_output_folder(job_file, overrides) or default_job_folder(job_file.parent, job_file.stem)


def default_job_folder(base: Path, name: str) -> Path:
    return base.absolute() / RUNS / name


def resolve_run(path: Path) -> Path:
    """The run folder meant by a run folder, `latest`, a job's folder or a job file (its latest run)."""
    # A copy of the job's folder may have turned the link into a folder, which goes stale.
    for latest in (path, path.parent):
        if latest.name == LATEST and (runs := runs_in(latest.parent)):
            return runs[-1].resolve()
    if is_run(path):
        return path.resolve()
    if path.is_file() and is_run(path.parent):
        return path.parent.resolve()
    if path.is_file() and path.suffix.lower() in JOB_SUFFIXES:
        if runs := runs_in(job_folder_of(path)):
            return runs[-1].resolve()
        raise DataError(f"{path} has no runs yet. Start one with: listoverlap run {path}")
    if runs := runs_in(path):
        return runs[-1].resolve()
    problem = "is not a run folder" if path.exists() else "does not exist"
    raise DataError(f"{path} {problem}. Give the folder that `listoverlap run` printed, or the job file.")


@contextmanager
def in_use(folder: Path) -> Iterator[None]:
    """Keep a run from being replaced or pruned. Any number of processes may hold this at once."""
    with locked(folder / LOCK, shared=True):
        yield
