"""The commands for getting started: the demonstration, a first job file, and the schemas."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.run_commands import quote_words, shortest
from pipeline.common import shell
from pipeline.common.console import Log, show
from pipeline.common.errors import JobError


class Document(StrEnum):
    job = "job"
    report = "report"
    history = "history"
    merge = "merge"
    matchback = "matchback"


def demo(
    folder: Annotated[
        Path | None,
        typer.Option("--folder", metavar="FOLDER", help="Where the lists, the job and its run go."),
    ] = None,
) -> None:
    """Run a whole job on invented lists whose true overlap is known.

    \b
    Example:
      listoverlap demo
    """
    with Log().progress() as progress:
        progress("Inventing two lists")
        from pipeline.demo.demonstration import demonstrate

        text, run = demonstrate(folder, progress)
    show(f"{text}\n\nJob file: {shortest(run.parent / 'job.yaml')}")
    show(f"Report:   {shortest(run / 'report.html')}")
    show("\nNow with your own lists: listoverlap run A.csv B.csv")


def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="One or more lists.")],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="JOB", help="The file to write, or - to print it.")
    ] = Path("job.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    checks: Annotated[
        bool, typer.Option("--checks", help="Turn on the checks that catch a broken feed.")
    ] = False,
) -> None:
    """Write a commented job file, guessing what each column holds.

    \b
    Examples:
      listoverlap init subscribers.csv prospects.xlsx
      listoverlap init a.csv b.csv c.csv --checks --out nightly.yaml
    """
    from pipeline.cli.job_template import job_text
    from pipeline.config.loading import JOB_SUFFIXES
    from pipeline.runs.requests import draft_from_lists, job_for_lists

    printing = str(out) == "-"
    if not printing and out.suffix.lower() not in JOB_SUFFIXES[:2]:
        raise JobError(f"{out} is no name for a job file. Give --out a name that ends in .yaml.")
    if not printing and out.exists() and not force:
        raise JobError(f"{out} exists already. Give --out another name, or replace it with --force.")
    loaded, _ = job_for_lists(draft_from_lists(files))
    text = job_text(loaded.job, Path("job.yaml") if printing else out, checks=checks)
    if printing:
        show(text)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w" if force else "x", encoding="utf-8") as file:
        file.write(text)
    for name, spec in loaded.job.lists.items():
        if words := quote_words(spec):
            show(f"List {name} is not UTF-8, so its `encoding` is a guess. {words}")
    show(f"Wrote {out}. Check the guesses in it, then: listoverlap run {shell.quote(str(out))}")


def schema(document: Annotated[Document, typer.Argument(help="Which schema to print.")]) -> None:
    """Print the JSON Schema of a job file, a report, a history, or the summary of a merge or a matchback.

    \b
    Example:
      listoverlap schema job > job.schema.json
    """
    from pipeline.common.atomic import to_json
    from pipeline.runs.schemas import json_schema

    show(to_json(json_schema(document.value)))
