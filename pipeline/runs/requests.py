"""Working out which job is meant by a job file or by a few lists, and where its runs go."""

from collections.abc import Collection, Sequence
from pathlib import Path

from pipeline.common.errors import JobError
from pipeline.common.job_files import is_job_file
from pipeline.config.loading import LoadedJob, check_draft, draft_from_files
from pipeline.config.yaml_text import Draft, read_draft
from pipeline.runs.folders import default_job_folder

_LONGEST_NAME = 80


def job_for_paths(paths: Sequence[Path], overrides: Sequence[str] = ()) -> tuple[LoadedJob, Path]:
    """The job, and its folder of runs. The paths are one job file, or lists."""
    if len(paths) != 1 or not is_job_file(paths[0]):
        return job_for_lists(draft_from_lists(paths), overrides)
    return job_for_file(paths[0], read_draft(paths[0]), overrides)


def draft_from_lists(paths: Sequence[Path]) -> Draft:
    for path in paths:
        if path.suffix.lower() in (".yaml", ".yml"):
            raise JobError(f"{path} is a job file. Give either one job file, or the lists themselves.")
    return draft_from_files(paths)


def job_for_file(path: Path, draft: Draft, overrides: Sequence[str] = ()) -> tuple[LoadedJob, Path]:
    loaded = check_draft(draft, overrides, base=path.parent, source=str(path))
    return loaded, loaded.job.output.folder or default_job_folder(path.parent, path.stem)


def job_for_lists(
    draft: Draft, overrides: Sequence[str] = (), frames: Collection[str] = ()
) -> tuple[LoadedJob, Path]:
    """Without a job file, paths start at the current folder and the job is known by its lists' names."""
    loaded = check_draft(draft, overrides, base=Path(), source="The job", frames=frames)
    name = "".join(c if c.isalnum() or c in "+-" else "_" for c in "+".join(sorted(loaded.job.lists)))
    return loaded, loaded.job.output.folder or default_job_folder(Path(), name[:_LONGEST_NAME])
