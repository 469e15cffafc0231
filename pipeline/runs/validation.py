"""Trying a job as far as can be done without running it."""

from collections.abc import Iterator

from pipeline.common.errors import DataError
from pipeline.config.loading import LoadedJob
from pipeline.config.variables import conceal, concealing_errors
from pipeline.ingest.layout import describe, lay_out
from pipeline.runs.inputs import Inputs
from pipeline.stages.match.settings import check_names


def validate_job(loaded: LoadedJob, *, open_lists: bool) -> list[str]:
    """A line about each list. Raises what a run would, but for every list at once."""
    with concealing_errors(loaded.secrets):
        check_names(loaded.job.lists, loaded.job.matcher)
        lines: list[str] = conceal(list(_try_files(loaded)) if open_lists else [], loaded.secrets)
    return lines


def _try_files(loaded: LoadedJob) -> Iterator[str]:
    job, faults = Inputs.of(loaded.job, {}).job, []
    for index, (name, spec) in enumerate(job.lists.items()):
        try:
            layout = lay_out(index, name, spec, job.sample.stratify_by, None)
        except DataError as error:
            faults.append(str(error))
        else:
            guessed = " (guessed)" if layout.guessed else ""
            yield f"  {describe(name, spec)}: {', '.join(layout.fields)}{guessed}"
    for key, path in (("matcher.path", job.matcher.path), ("matcher.model", job.matcher.model)):
        if path is not None and not path.exists():
            faults.append(f"{key}: there is no file {path}. Check its name and folder.")
    if faults:
        raise DataError("\n".join(faults))
