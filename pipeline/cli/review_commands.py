"""The commands of a clerical review."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.run_commands import RunFolder, shortest
from pipeline.common import shell
from pipeline.common.console import Log, show
from pipeline.common.notices import counted

review_app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Have people check some matches, on a page or in a spreadsheet.",
)


class RoundName(StrEnum):
    first = "first"
    second = "second"
    third = "third"
    rematch = "rematch"
    adjudication = "adjudication"


SheetFile = Annotated[Path, typer.Argument(metavar="FILE", help="The spreadsheet.")]
Doubtful = Annotated[
    bool,
    typer.Option(
        "--doubtful", help="Go on to the pairs still in doubt, which bind `merge` and teach the matcher."
    ),
]
Margin = Annotated[
    float | None,
    typer.Option(
        min=0.0001, max=0.99, metavar="SHARE", help="The margin wanted, such as 0.05 for 5% either way."
    ),
]


@contextmanager
def _opened(run: Path) -> Iterator[Path]:
    from pipeline.runs.folders import in_use, resolve_run
    from pipeline.runs.reporting import catch_up_review

    folder = resolve_run(run)
    with in_use(folder):
        catch_up_review(folder)
        yield folder


def _named(folder: Path) -> str:
    """The folder itself, since by tomorrow `latest` or the job file may mean another run."""
    return str(shortest(folder))


def _queue_of(run: Path, doubtful: bool) -> Path:
    """The folder that holds the queue."""
    if not doubtful:
        return run
    from pipeline.review.doubtful import doubtful_queue
    from pipeline.review.storage import has_decisions
    from pipeline.runs.folders import runs_in

    earlier = runs_in(run.parent)
    return doubtful_queue(run, list(filter(has_decisions, earlier)) if run in earlier else [])


def _show_standing(run: Path, folder: Path) -> None:
    from pipeline.review.progress import next_steps, progress_lines, progress_of
    from pipeline.review.queue import advance
    from pipeline.review.teaching import keep_model_current

    queue, cases = advance(folder)
    keep_model_current(run)
    counts = progress_of(queue, cases.values())
    show("\n".join([*progress_lines(counts), *next_steps(counts, _named(run))]))


@review_app.command()
def plan(run: RunFolder, margin: Margin = None) -> None:
    """Show how long reviews of several sizes would take, and what margin each would leave.

    \b
    Examples:
      listoverlap review plan job.yaml
      listoverlap review plan job.yaml --margin 0.05
    """
    from pipeline.runs.reporting import plan_lines

    with _opened(run) as folder:
        show("\n".join(plan_lines(folder, margin, _named(folder))))


@review_app.command()
def serve(
    run: RunFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port. 0 takes any that is free.")] = 0,
    open_browser: Annotated[bool, typer.Option("--open", help="Open the page in your browser.")] = False,
    doubtful: Doubtful = False,
) -> None:
    """Review on a page in your browser. Several people can review at once.

    The page is served to this machine only. Each decision is saved as it is made; stop with Ctrl+C.

    \b
    Examples:
      listoverlap review serve job.yaml --open
      listoverlap review serve listoverlap-runs/job/latest --port 8750
      listoverlap review serve job.yaml --doubtful
    """
    import webbrowser
    from functools import partial

    from pipeline.review.assignment import Assignments
    from pipeline.review.server import review_server
    from pipeline.review.stored_lists import search_list
    from pipeline.runs.reporting import for_the_page

    with _opened(run) as folder:
        queue = _queue_of(folder, doubtful)
        desk = Assignments(queue, partial(search_list, folder))
        with review_server(desk, port, partial(for_the_page, folder)) as server, suppress(KeyboardInterrupt):
            show(f"Review at {server.link}\nEach decision is saved as it is made. Press Ctrl+C to stop.")
            if open_browser:
                webbrowser.open(server.link)
            server.serve_forever()
        show("\nStopped.")
        _show_standing(folder, queue)


@review_app.command()
def export(
    run: RunFolder,
    file: SheetFile,
    round: Annotated[RoundName | None, typer.Option(help="Only what is due in this round.")] = None,
    reviewer: Annotated[
        str, typer.Option(metavar="NAME", help="Fill in this name, and leave out what they may not read.")
    ] = "",
    everything: Annotated[
        bool, typer.Option("--all", help="Include decided records, with their answers, to correct them.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite FILE whatever it holds.")] = False,
    doubtful: Doubtful = False,
) -> None:
    """Write whatever is due to a CSV file, to be filled in. Export again after each import, until none is.

    \b
    Examples:
      listoverlap review export job.yaml review.csv
      listoverlap review export job.yaml rematch.csv --round rematch --reviewer Sam
    """
    from pipeline.review.exporting import export_sheet
    from pipeline.review.storage import Round

    with _opened(run) as folder:
        queue = _queue_of(folder, doubtful)
        only: Round | None = round.value if round else None
        wrote = export_sheet(queue, file, round=only, reviewer=reviewer, everything=everything, force=force)
        if not wrote.rows:
            limits = (f" in round `{only}`" if only else "") + (f" for {reviewer}" if reviewer else "")
            show(f"Nothing is due{limits}, so {file} has only a header.")
            _show_standing(folder, queue)
            return
    lines = [
        f"Wrote {counted(wrote.records, 'record')} to {file}, in {counted(wrote.rows, 'row')}.",
        "Working from the top, put yes, no or unsure under `decision` and your name under `reviewer`.",
    ]
    if wrote.rematched and not reviewer:
        lines.append("Give it to someone who has not read these before: it holds records of the rematch.")
    command = shell.join(["listoverlap", "review", "import", _named(folder), str(file)])
    show("\n".join([*lines, f"Then: {command}"]))


@review_app.command("import")
def import_(
    run: RunFolder,
    file: SheetFile,
    reviewer: Annotated[str, typer.Option(metavar="NAME", help="The reviewer of rows that name none.")] = "",
    round: Annotated[
        RoundName, typer.Option(help="The reading, if the sheet has lost its `key` column.")
    ] = RoundName.first,
    doubtful: Doubtful = False,
) -> None:
    """Take the decisions from a sheet, as CSV or an Excel workbook. It may be partly filled in.

    If any row is wrong, nothing is taken. Importing a sheet again undoes no later correction. A sheet from
    an earlier run of the job is taken for the pairs that still stand.

    \b
    Examples:
      listoverlap review import job.yaml review.csv
      listoverlap review import job.yaml review.xlsx --reviewer Sam
    """
    from pipeline.review.importing import folder_for, import_sheet
    from pipeline.review.progress import import_lines
    from pipeline.runs.folders import runs_in

    if not run.exists() and run.name != "latest" and (later := runs_in(run.parent)):
        show(f"{run} is gone, so the sheet goes into the job's latest run, {later[-1].name}.")
        run = later[-1]
    with _opened(run) as folder:
        queue = _queue_of(folder, doubtful) if doubtful else folder_for(folder, file)
        took = import_sheet(queue, file, reviewer=reviewer, round=round.value)
        show("\n".join(import_lines(took, str(file))))
        _show_standing(folder, queue)


@review_app.command()
def status(run: RunFolder) -> None:
    """Show how far the review has come, and what more reviews would buy.

    \b
    Example:
      listoverlap review status job.yaml
    """
    from pipeline.review.progress import next_steps, progress_lines, progress_of, reviewer_lines
    from pipeline.review.queue import advance
    from pipeline.runs.reporting import refresh_report, status_lines

    with _opened(run) as folder:
        queue, cases = advance(folder)
        counts, report = progress_of(queue, cases.values()), refresh_report(folder)
    lines = [*progress_lines(counts), *reviewer_lines(counts), ""]
    if review := report["review"]:
        lines += status_lines(report, review, _named(folder))
    show("\n".join([*lines, *next_steps(counts, _named(folder))]))


@review_app.command()
def extend(
    run: RunFolder,
    by: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Records to add.  [default: 400, or none with --rematch]"),
    ] = None,
    pairs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Decisions to add, in all rounds, in place of --by."),
    ] = None,
    margin: Margin = None,
    rematch: Annotated[
        float | None,
        typer.Option(min=0, max=1, metavar="SHARE", help="The share of the queue to have read twice."),
    ] = None,
) -> None:
    """Add records to the queue, or draw a queue for a run that has none. Decisions so far stand.

    \b
    Examples:
      listoverlap review extend job.yaml --by 200
      listoverlap review extend job.yaml --margin 0.03
      listoverlap review extend job.yaml --rematch 0.2
    """
    from pipeline.config.schema import Review
    from pipeline.results.store import load_findings
    from pipeline.review.queue import Extension, extend_review
    from pipeline.runs.reporting import catch_up_review, confidence_of

    with _opened(run) as folder:
        with Log().progress() as progress:
            progress("Looking for candidates")
            more = Extension(by, pairs, margin, rematch)
            added = extend_review(folder, load_findings(folder), more, confidence_of(folder))
            catch_up_review(folder)
        if margin and not added:
            show("The queue is long enough for that margin already.")
        elif by or pairs or margin or rematch is None:
            asked = 0 if pairs or margin else by or Review().size
            reason = ": the whole sample is now queued" if added < asked else ""
            show(f"Added {'about ' * bool(pairs)}{counted(added, 'record')}{reason}.")
        _show_standing(folder, folder)
