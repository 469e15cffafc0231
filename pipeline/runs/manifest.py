"""`run.json`: what a run knew when it finished. It never changes, and every report starts from it."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NotRequired

from typing_extensions import TypedDict

from pipeline.common.atomic import read_versioned, to_json, write_files
from pipeline.common.passwords import without_passwords
from pipeline.config.schema import Job
from pipeline.config.variables import conceal
from pipeline.reports.document import Change, CheckResult, InputRecord, RunInfo, TrendPoint
from pipeline.results.metadata import RunMetadata
from pipeline.runs.folders import MANIFEST

FORMAT = 1
_LIBRARIES = ("listoverlap", "duckdb", "numpy", "scipy", "rapidfuzz", "anyascii", "nicknames")


class Manifest(TypedDict):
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
    lists = {name: spec.model_dump(include={"full_size", "use", "price"}) for name, spec in job.lists.items()}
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
    manifest: Manifest = read_versioned(folder / MANIFEST, FORMAT)
    return manifest


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_files({folder / MANIFEST: to_json(manifest)})
