"""The commands for looking after a scheduled job: trying it without a run, and accepting a change."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.run_commands import Overrides, shortest
from pipeline.common.console import show
from pipeline.common.errors import JobError


def validate(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="A job file.")],
    overrides: Overrides = None,
    no_lists: Annotated[
        bool, typer.Option("--no-lists", help="Check the job file alone, without opening its lists.")
    ] = False,
) -> None:
    """Check a job, and that its lists open and have their columns, without running it.

    Nothing is written, and only the first records of each list are read.

    \b
    Examples:
      listoverlap validate job.yaml
      listoverlap validate job.yaml --no-lists
    """
    from pipeline.common.job_files import is_job_file
    from pipeline.runs.previews import validate_job
    from pipeline.runs.requests import job_for_paths

    if not is_job_file(job):
        raise JobError(f"{job} is not a job file. Give one whose name ends in .yaml.")
    loaded, _ = job_for_paths([job], overrides or ())
    lines = validate_job(loaded, with_files=not no_lists)
    show("\n".join([f"{job} is valid.{' Its lists were not opened.' if no_lists else ''}", *lines]))


def accept(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="A job file for its latest run, or a run folder.")
    ],
) -> None:
    """Accept a run's figures as the level that later runs are compared with.

    Use it when a check with `change_within` or `no_warnings: new` has failed and the change is real.

    \b
    Example:
      listoverlap accept job.yaml
    """
    from pipeline.runs import past
    from pipeline.runs.folders import resolve_run

    folder = resolve_run(run)
    accepted = [f"  {check['name']}" for check in past.accept(folder)]
    lead = f"The next run will be compared with {shortest(folder)}."
    show("\n".join([lead, *(["Accepted:", *accepted] if accepted else ["No check on change had failed."])]))
