"""Run folders: finding them, and `run.json`, from which every report starts.

A job's folder holds one run folder for each run, named by its time, and `latest`.
"""

import platform
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NotRequired

from typing_extensions import TypedDict

from pipeline.common.atomic import LOCK, locked, read_versioned
from pipeline.common.errors import DataError
from pipeline.common.passwords import without_passwords
from pipeline.config.loading import JOB_SUFFIXES, read_output_folder
from pipeline.config.schema import Job
from pipeline.config.variables import conceal
from pipeline.reports.document import Change, CheckResult, InputRecord, RunInfo, TrendPoint
from pipeline.results.figures import RunMetadata

MANIFEST = "run.json"
LATEST = "latest"
ACCEPTED = "accepted.json"
MERGE = "merge.json"
RUNS = "listoverlap-runs"

_RUN_NAME = re.compile(r"(\d{8}T\d{6}Z)(?:-(\d+))?")
MANIFEST_FORMAT = 1
_LIBRARIES = ("listoverlap", "duckdb", "numpy", "scipy", "rapidfuzz", "anyascii", "nicknames")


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


class Manifest(TypedDict):
    """`run.json`: what a run knew when it finished. It never changes."""

    format: int
    run: RunInfo
    facts: RunMetadata
    """With the job's variables concealed, which could not be done later without keeping their values."""
    settings: dict[str, Any]
    """The part of the job that the estimates and checks need."""
    inputs: NotRequired[dict[str, InputRecord]]
    earlier: list[TrendPoint]
    changes: dict[str, Change]
    """Measured when the run finished, for the run before may since have been pruned."""
    change_checks: list[CheckResult]
    """The checks on change and on the lists as delivered, which no review alters."""
    contents: list[str]
    """The names that the run put in its folder. Anything else there may be the user's."""


def versions() -> dict[str, str]:
    """Of everything that could move a figure."""
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def settings_of(job: Job) -> dict[str, Any]:
    """Without anything that says where the data is or how to reach it."""
    settings = job.model_dump(mode="json", exclude={"lists", "matcher", "output", "spark"})
    lists = {
        name: spec.model_dump(include={"full_size", "use", "price", "net_floor"})
        for name, spec in job.lists.items()
    }
    return settings | {"lists": lists}


def concealed(metadata: RunMetadata, secrets: Mapping[str, str]) -> RunMetadata:
    job = conceal(metadata["job"], secrets)
    if "spark" in job:
        job["spark"] = {key: without_passwords(text) for key, text in job["spark"].items()}
    return {
        **metadata,
        "job": job,
        "lists": {
            name: {**each, "input": conceal(each["input"], secrets)}
            for name, each in metadata["lists"].items()
        },
        "warnings": [{**each, "message": conceal(each["message"], secrets)} for each in metadata["warnings"]],
    }


def read_manifest(folder: Path) -> Manifest:
    manifest: Manifest = read_versioned(folder / MANIFEST, MANIFEST_FORMAT)
    return manifest
