"""Running a job from Python. See docs/reference/python.md."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.common.errors import JobError
from pipeline.common.job_files import is_job_file
from pipeline.common.notices import Progress, silent
from pipeline.config.yaml_text import Draft, read_draft
from pipeline.runs.folders import resolve_run
from pipeline.runs.lifecycle import Run
from pipeline.runs.reporting import refresh_report
from pipeline.runs.requests import draft_from_lists, job_for_file, job_for_lists
from pipeline.runs.workflow import execute

__all__ = ["Run", "report", "run"]

PathLike = str | os.PathLike[str]


def run(
    *sources: Any,
    out: PathLike | None = None,
    compare: Any = None,
    classifier: Any = None,
    progress: Progress = silent,
    **keys: Any,
) -> Run:
    """Estimate how many entities some lists share, as `listoverlap run` does.

    `sources` is a job file; or one or more paths or pandas DataFrames; or one mapping from each list's
    name to its path or DataFrame. Further keywords are keys of the job, laid over those it has:

        run({"ours": frame, "theirs": "prospects.csv"}, sample={"size": "all"})

    `compare` and `classifier` are a recordlinkage Compare and a classifier fitted to its features.
    Raises JobError or DataError. A failed check raises nothing: it is in `report["checks"]`.
    """
    if (compare is None) != (classifier is None):
        raise JobError("`compare` and `classifier` go together: give the Compare and its fitted classifier.")
    if classifier is not None:
        keys = _merged({"matcher": {"kind": "recordlinkage"}}, keys)
    frames: dict[str, Any] = {}
    if len(sources) == 1 and _is_path(sources[0]) and is_job_file(Path(sources[0])):
        path = Path(sources[0])
        draft = read_draft(path)
        draft.data = _merged(draft.data, keys)
        loaded, job_folder = job_for_file(path, draft)
    else:
        named = _named(sources)
        frames = {name: source for name, source in named.items() if not _is_path(source)}
        lists = {name: {} if name in frames else {"path": os.fspath(named[name])} for name in named}
        loaded, job_folder = job_for_lists(Draft(_merged({"lists": lists}, keys)), frames=frames)
    if classifier is not None and loaded.job.matcher.kind != "recordlinkage":
        raise JobError("`classifier` needs the matcher's kind to be `recordlinkage`. Leave `kind` out.")
    return execute(
        loaded,
        job_folder,
        out=None if out is None else Path(out),
        frames=frames or None,
        classifier=None if classifier is None else (compare, classifier),
        progress=progress,
    )


def report(folder: PathLike) -> Run:
    """Estimate again from the review decisions so far, as `listoverlap report` does."""
    found = resolve_run(Path(folder))
    return Run(found, refresh_report(found))


def _named(sources: tuple[Any, ...]) -> dict[str, Any]:
    if len(sources) == 1 and isinstance(sources[0], Mapping):
        named = {str(name): source for name, source in sources[0].items()}
    elif len(sources) == 1 and isinstance(sources[0], list | tuple):
        return _named(tuple(sources[0]))
    elif sources:
        paths = [Path(source if _is_path(source) else f"list{n}") for n, source in enumerate(sources, 1)]
        named = dict(zip(draft_from_lists(paths).data["lists"], sources, strict=True))
    else:
        named = {}
    for name, source in named.items():
        if not _is_path(source) and not (hasattr(source, "iloc") and hasattr(source, "columns")):
            raise JobError(
                f"The list `{name}` is a {type(source).__name__}. Give a path or a pandas DataFrame."
            )
    return named


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _merged(under: Any, over: Any) -> Any:
    if not (isinstance(under, Mapping) and isinstance(over, Mapping)):
        return over
    return {**under, **{key: _merged(under.get(key), value) for key, value in over.items()}}
