"""Trying a job as far as can be done without running it."""

from collections.abc import Iterator

from pipeline.common.errors import DataError
from pipeline.config.loading import LoadedJob
from pipeline.config.variables import conceal, concealing_errors
from pipeline.ingest.laying_out import lay_out_lists, require_roles
from pipeline.ingest.layout import describe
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
    for name, spec in job.lists.items():
        try:
            lay_out_lists({name: spec}, {}, job.sample.stratify_by)
        except DataError as error:
            faults.append(str(error))
    # Roles are guessed from all the lists together, and so only once each of them opens.
    for one in [] if faults else lay_out_lists(job.lists, {}, job.sample.stratify_by, job.entity):
        layout, spec = one.layout, job.lists[one.layout.name]
        require_roles(layout, spec)
        yield f"  {describe(layout.name, spec)}: {', '.join(layout.fields)}{' (guessed)' * layout.guessed}"
    for key, path in (("matcher.path", job.matcher.path), ("matcher.model", job.matcher.model)):
        if path is not None and not path.exists():
            faults.append(f"{key}: there is no file {path}. Check its name and folder.")
    if faults:
        raise DataError("\n".join(faults))
