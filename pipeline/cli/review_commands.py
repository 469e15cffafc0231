"""The commands of a clerical review."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.common import shell
from pipeline.common.console import Log, show

review_app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Have people check some matches, on a page or in a spreadsheet.",
)


class RoundName(StrEnum):
    first = "first"
    rematch = "rematch"
    adjudication = "adjudication"


Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a job file for its latest run.")]
SheetFile = Annotated[Path, typer.Argument(metavar="FILE", help="The spreadsheet.")]


@contextmanager
def _opened(run: Path) -> Iterator[Path]:
    from pipeline.runs.folders import in_use, resolve_run

    folder = resolve_run(run)
    with in_use(folder):
        yield folder


def _named(folder: Path) -> str:
    """The folder itself, since by tomorrow `latest` or the job file may mean another run."""
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)


def _show_standing(folder: Path) -> None:
    from pipeline.review.cases import load_cases
    from pipeline.review.progress import tally
    from pipeline.review.status import next_steps, progress_lines

    counts = tally(load_cases(folder)[1].values())
    show("\n".join([*progress_lines(counts), *next_steps(counts, _named(folder))]))


@review_app.command()
def serve(
    run: Run,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port. 0 takes any that is free.")] = 0,
    open_browser: Annotated[bool, typer.Option("--open", help="Open the page in your browser.")] = False,
) -> None:
    """Review on a page in your browser. Several people can review at once.

    The page is served to this machine only. Each decision is saved as it is made; stop with Ctrl+C.

    \b
    Examples:
      listoverlap review serve job.yaml --open
      listoverlap review serve listoverlap-runs/job/latest --port 8750
    """
    import webbrowser
    from functools import partial

    from pipeline.review.assignment import Assignments
    from pipeline.review.candidates import search_list
    from pipeline.review.server import ReviewServer

    with _opened(run) as folder:
        desk = Assignments(folder, partial(search_list, folder))
        with ReviewServer(desk, port) as server, suppress(KeyboardInterrupt):
            show(f"Review at {server.link}\nEach decision is saved as it is made. Press Ctrl+C to stop.")
            if open_browser:
                webbrowser.open(server.link)
            server.serve_forever()
        show("\nStopped.")
        _show_standing(folder)


@review_app.command()
def export(
    run: Run,
    file: SheetFile,
    round: Annotated[RoundName, typer.Option(help="Which reading the sheet is for.")] = RoundName.first,
    reviewer: Annotated[
        str, typer.Option(metavar="NAME", help="Fill in this name, and leave out what they may not read.")
    ] = "",
    everything: Annotated[
        bool, typer.Option("--all", help="Include decided records, with their answers, to correct them.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite FILE whatever it holds.")] = False,
) -> None:
    """Write the undecided records to a CSV file, to be filled in.

    \b
    Examples:
      listoverlap review export job.yaml review.csv
      listoverlap review export job.yaml rematch.csv --round rematch --reviewer Sam
    """
    from pipeline.review.exporting import export_sheet
    from pipeline.review.status import counted

    with _opened(run) as folder:
        wrote = export_sheet(
            folder,
            file,
            round=round.value,
            reviewer=reviewer,
            everything=everything,
            force=force,
        )
        if not wrote.rows:
            whom = f" for {reviewer}" if reviewer else ""
            show(f"Nothing in round `{round.value}` is waiting{whom}, so {file} has only a header.")
            _show_standing(folder)
            return
    command = shell.join(["listoverlap", "review", "import", _named(folder), str(file)])
    show(
        f"Wrote {counted(wrote.records, 'record')} to {file}, in {counted(wrote.rows, 'row')}.\n"
        "Working from the top, put yes, no or unsure under `decision` and your name under `reviewer`.\n"
        f"Then: {command}"
    )


@review_app.command("import")
def import_(
    run: Run,
    file: SheetFile,
    reviewer: Annotated[str, typer.Option(metavar="NAME", help="The reviewer of rows that name none.")] = "",
    round: Annotated[
        RoundName, typer.Option(help="The reading, if the sheet has lost its `key` column.")
    ] = RoundName.first,
) -> None:
    """Take the decisions from a sheet, as CSV or an Excel workbook. It may be partly filled in.

    If any row is wrong, nothing is taken. Importing the same sheet twice does no harm.

    \b
    Examples:
      listoverlap review import job.yaml review.csv
      listoverlap review import job.yaml review.xlsx --reviewer Sam
    """
    from pipeline.review.importing import import_sheet
    from pipeline.review.status import counted

    with _opened(run) as folder:
        took = import_sheet(folder, file, reviewer=reviewer, round=round.value)
        notes = {"changed": took.changed, "already imported": took.known, "left blank": took.blank}
        aside = "".join(f"; {number:,} {note}" for note, number in notes.items() if number)
        show(f"Imported {counted(took.new, 'new decision')} from {file}{aside}.")
        _show_standing(folder)


@review_app.command()
def status(run: Run) -> None:
    """Show how far the review has come, and what more reviews would buy.

    \b
    Example:
      listoverlap review status job.yaml
    """
    from pipeline.results.figures import group_of
    from pipeline.review.cases import load_cases
    from pipeline.review.progress import tally
    from pipeline.review.status import next_steps, progress_lines, prospect_lines, reviewer_lines
    from pipeline.runs.reporting import refresh_report

    with _opened(run) as folder:
        counts = tally(load_cases(folder)[1].values())
        report = refresh_report(folder)
    lines = [*progress_lines(counts), *reviewer_lines(counts), ""]
    if review := report["review"]:
        lines += prospect_lines(review, group_of(report, review["main_overlap"]), _named(folder))
    show("\n".join([*lines, *next_steps(counts, _named(folder))]))


@review_app.command()
def extend(
    run: Run,
    by: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Records to add.  [default: 400, or none with --rematch]"),
    ] = None,
    rematch: Annotated[
        float | None,
        typer.Option(min=0, max=1, metavar="SHARE", help="The share of the queue to have read twice."),
    ] = None,
) -> None:
    """Add records to the queue, or draw a queue for a run that has none. Decisions so far stand.

    \b
    Examples:
      listoverlap review extend job.yaml --by 200
      listoverlap review extend job.yaml --rematch 0.2
    """
    from pipeline.results.store import load_findings
    from pipeline.review.queue import extend_review
    from pipeline.review.status import counted

    with _opened(run) as folder:
        with Log().progress() as progress:
            progress("Looking for candidates")
            asked, added = extend_review(folder, load_findings(folder), by, rematch)
        if asked:
            reason = ": the whole sample is now queued" if added < asked else ""
            show(f"Added {counted(added, 'record')}{reason}.")
        _show_standing(folder)
