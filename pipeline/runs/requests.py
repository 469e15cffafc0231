"""Working out which job is meant by a job file or by a few lists, and where its runs go."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.common.errors import JobError
from pipeline.config.loading import LoadedJob, check_draft, draft_from_files, is_job_file
from pipeline.config.yaml_text import Draft, read_draft
from pipeline.runs.folders import default_job_folder, job_folder_of
from pipeline.runs.history import note_failure

_LONGEST_NAME = 80


def job_for_paths(paths: Sequence[Path], overrides: Sequence[str] = ()) -> tuple[LoadedJob, Path]:
    """The job, and its folder of runs. The paths are one job file, or lists."""
    if len(paths) != 1 or not is_job_file(paths[0]):
        return job_for_lists(draft_from_lists(paths), overrides)
    return job_for_file(paths[0], read_draft(paths[0]), overrides)


def job_for_merge(
    paths: Sequence[Path], suppress: Sequence[Path], overrides: Sequence[str] = ()
) -> tuple[LoadedJob, list[Path]]:
    """The job with these further suppression lists, and the folders of the runs that may have reviewed it."""
    is_job = len(paths) == 1 and is_job_file(paths[0])
    draft = read_draft(paths[0]) if is_job else draft_from_lists(paths)
    added = add_suppression(draft, draft_from_lists([path.absolute() for path in suppress]).data["lists"])
    if is_job:
        loaded, folder = job_for_file(paths[0], draft, overrides)
        return replace(loaded, added_lists=added), [folder]
    loaded, _ = job_for_lists(draft, overrides)
    return replace(loaded, added_lists=added), folders_for_lists(loaded, added)


def add_suppression(draft: Draft, specs: Mapping[str, dict[str, Any]]) -> list[str]:
    """Add suppression lists, and give their names. One whose name is taken gets a number."""
    lists, added = draft.data.get("lists"), list[str]()
    if not isinstance(lists, dict):
        return added
    for wanted, spec in specs.items():
        taken = {str(name).casefold() for name in lists}
        names = (wanted, *(f"{wanted}_{number}" for number in range(2, len(taken) + 2)))
        added.append(next(name for name in names if name.casefold() not in taken))
        lists[added[-1]] = spec | {"use": "suppress"}
    return added


def folders_for_lists(loaded: LoadedJob, suppression: Collection[str]) -> list[Path]:
    """Where `run` puts the runs of these lists, with the suppression lists and without."""
    everything, mailed = loaded.job.lists, loaded.job.lists.keys() - set(suppression)
    return list(dict.fromkeys(_folder_for_lists(loaded, names) for names in (mailed, everything)))


@contextmanager
def noting_mistakes(paths: Sequence[Path], overrides: Sequence[str], label: str | None) -> Iterator[None]:
    """A job that has run before and is now refused, as for an unset variable, leaves that in its history."""
    try:
        yield
    except JobError as error:
        with suppress(JobError):
            if len(paths) == 1 and is_job_file(paths[0]):
                note_failure(job_folder_of(paths[0], overrides), time.time(), label, error)
        raise


def draft_from_lists(paths: Sequence[Path]) -> Draft:
    for path in paths:
        if path.suffix.lower() in (".yaml", ".yml"):
            raise JobError(f"{path} is a job file. Give either one job file, or the lists themselves.")
    return draft_from_files(paths)


def job_for_file(
    path: Path, draft: Draft, overrides: Sequence[str] = (), frames: Collection[str] = ()
) -> tuple[LoadedJob, Path]:
    loaded = check_draft(draft, overrides, base=path.parent, source=str(path), frames=frames)
    return loaded, loaded.job.output.folder or default_job_folder(path.parent, path.stem)


def job_for_lists(
    draft: Draft, overrides: Sequence[str] = (), frames: Collection[str] = ()
) -> tuple[LoadedJob, Path]:
    """Without a job file, paths start at the current folder and the job is known by its lists' names."""
    loaded = check_draft(draft, overrides, base=Path(), source="The job", frames=frames)
    return loaded, _folder_for_lists(loaded, loaded.job.lists)


def _folder_for_lists(loaded: LoadedJob, names: Collection[str]) -> Path:
    name = "".join(c if c.isalnum() or c in "+-" else "_" for c in "+".join(sorted(names)))
    return loaded.job.output.folder or default_job_folder(Path(), name[:_LONGEST_NAME])
