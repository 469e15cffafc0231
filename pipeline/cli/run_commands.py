"""The commands that check and run a job, and those that look at its runs."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.calculators.flags import AsJson
from pipeline.common import shell
from pipeline.common.console import Log, show
from pipeline.common.errors import JobError

if TYPE_CHECKING:
    from pipeline.common.notices import Notice
    from pipeline.config.source import Source
    from pipeline.reports.advice import Invocation
    from pipeline.reports.document import Report

_EXIT_STATUS = {"fail": 3, "undecided": 4}

RunFolder = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run folder, or a job file for its latest run.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only the checks that do not pass.")]
LogJson = Annotated[bool, typer.Option("--log-json", help="Log to standard error, one JSON object a line.")]
FiguresFile = Annotated[
    Path | None,
    typer.Option("--figures", metavar="FILE", help="Save each list's new names as .csv, .xlsx or .parquet."),
]
Label = Annotated[
    str | None,
    typer.Option("--label", metavar="TEXT", help="What to call this run in the history, such as its date."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the job. May be repeated."),
]


def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="A job file, or one or more lists.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="RUN", help="Use this run folder, outside the job's history."),
    ] = None,
    label: Label = None,
    overrides: Overrides = None,
    figures: FiguresFile = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    log_json: LogJson = False,
) -> None:
    """Estimate the overlaps of some lists, or the repeats within one.

    Without a job file, each list is named after its file and its columns' roles are guessed. Each run gets
    its own folder under listoverlap-runs/, which holds report.html and report.json.

    \b
    Examples:
      listoverlap run subscribers.csv prospects.xlsx
      listoverlap run a.csv b.csv c.csv --set entity=household --set review.size=400
      listoverlap run job.yaml --out result --json
    """
    from pipeline.runs.requests import job_for_paths, noting_mistakes

    with nullcontext() if out else noting_mistakes(files, overrides or (), label):
        loaded, job_folder = job_for_paths(files, with_label(overrides, label))
    log = Log(as_json=log_json, quiet=quiet)
    with log.progress() as progress:
        progress("Starting")
        from pipeline.reports.advice import Invocation
        from pipeline.runs.workflow import execute

        if figures:
            from pipeline.runs.table_output import check_destinations, inputs_of, save_figures

            check_destinations({"--figures": figures}, inputs_of(loaded.job))
        finished = execute(loaded, job_folder, out=out, progress=progress)
        if figures:
            save_figures(finished.report, figures)
    if not (as_json or log_json):
        add_words(finished.report["warnings"], loaded.job.lists)
    invocation = Invocation([str(file) for file in files], overrides or ())
    _conclude(
        finished.folder, finished.report, log, invocation, figures=figures, as_json=as_json, quiet=quiet
    )


def report(
    run: RunFolder,
    figures: FiguresFile = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    log_json: LogJson = False,
) -> None:
    """Estimate again from the review decisions so far.

    Prints the result and rewrites the run's report.html and report.json. The lists are not read again.

    \b
    Examples:
      listoverlap report job.yaml
      listoverlap report listoverlap-runs/job/latest --json
    """
    from pipeline.runs.folders import resolve_run

    folder = resolve_run(run)
    from pipeline.runs.reporting import refresh_report

    latest = refresh_report(folder)
    if figures:
        from pipeline.runs.table_output import check_figures_file, save_figures

        check_figures_file(figures, folder)
        save_figures(latest, figures)
    _conclude(
        folder, latest, Log(as_json=log_json, quiet=quiet), figures=figures, as_json=as_json, quiet=quiet
    )


def history(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="A job file, or the folder of its runs.")],
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show what each run of a job read, how its figures moved, and which runs could not finish.

    \b
    Examples:
      listoverlap history job.yaml
      listoverlap history job.yaml --json
    """
    from pipeline.common.atomic import to_json
    from pipeline.reports.terminal import trend_table
    from pipeline.runs.folders import is_run, job_folder_of, resolve_run
    from pipeline.runs.history import as_history, read_failures, read_history, trend_up_to

    if is_run(job):
        points, failures = trend_up_to(resolve_run(job)), []
    else:
        folder = job if job.is_dir() else job_folder_of(job, overrides or ())
        points, failures = read_history(folder), read_failures(folder)
    if as_json:
        show(to_json(as_history(points) | {"failures": failures}))
    elif points or failures:
        show(trend_table(points, failures))
    else:
        show(f"{job} has no runs yet. Runs made with --out are not listed.")


def _conclude(
    folder: Path,
    report: "Report",
    log: Log,
    invocation: "Invocation | None" = None,
    *,
    figures: Path | None,
    as_json: bool,
    quiet: bool,
) -> None:
    from pipeline.common.atomic import to_json
    from pipeline.reports.terminal import alert, summary

    if as_json:
        show(to_json(report))
    else:
        named = shell.quote(str(shortest(folder)))
        if text := alert(report, named) if quiet else summary(report, named, invocation):
            saved = f"\nFigures: {figures}" if figures else ""
            show(f"{text}{saved}\nReport: {shortest(folder / 'report.html')}")
    if as_json or log.as_json:
        log.warnings(report["warnings"])
    exit_by_checks(folder, report, log, as_json=as_json)


def exit_by_checks(folder: Path, report: "Report", log: Log, *, as_json: bool) -> None:
    from pipeline.reports.document import overall, status_of

    status = _EXIT_STATUS.get(overall(report["checks"]) or "", 0)
    if as_json or log.as_json:
        for check in report["checks"]:
            level = {"pass": "info", "warn": "warning"}.get(status_of(check), "error")
            message = f"{status_of(check).upper()}: {check['name']}. {check['message']}"
            log.event(level, "check", message, name=check["name"], outcome=check["outcome"])
    log.event("info", "finished", "Finished", run=folder.name, exit_status=status)
    raise typer.Exit(status)


def with_label(overrides: list[str] | None, label: str | None) -> list[str]:
    literal = [] if label is None else [json.dumps(label.replace("${", "$${"), ensure_ascii=False)]
    return [*(overrides or ()), *(f"label={text}" for text in literal)]


def shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def explain(
    folder: RunFolder,
    record: Annotated[str, typer.Argument(metavar="LIST:ID", help="A record: its list, a colon and its id.")],
    other: Annotated[str | None, typer.Argument(metavar="[LIST:ID]", help="Another record.")] = None,
    html: Annotated[
        Path | None,
        typer.Option("--html", metavar="FILE", help="Also write it as a page, which holds names."),
    ] = None,
    suppress: Annotated[
        list[Path] | None,
        typer.Option("--suppress", metavar="FILE", help="For one record: a list that the merge was given."),
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show why one record is mailed or dropped, or why two were or were not linked.

    For one record it matches the job's lists again, and prints its entity, its fate in the merge and the
    links or the rule behind that. For two it prints their values, each field's weight and the probability
    that these add up to, or why the run never compared them. A list with no id is numbered from 1.

    \b
    Examples:
      listoverlap explain job.yaml prospects:PR000931 --html why.html
      listoverlap explain job.yaml subscribers:SU000017 prospects:PR000931
      listoverlap explain result donors:12 donors:340 --json
    """
    if html and html.suffix.lower() not in (".html", ".htm"):
        raise JobError(f"The explanation is a page, so {html} must end in .html.")
    if other and (suppress or overrides):
        raise JobError("Two records are explained as the run saw them. Leave out --suppress and --set.")
    with Log().progress() as progress:
        progress("Starting")
        from pipeline.common.atomic import to_json
        from pipeline.explain.explanation import as_page
        from pipeline.notebook.run import stored_result
        from pipeline.runs.explaining import explain_in_job
        from pipeline.runs.folders import resolve_run
        from pipeline.runs.table_output import write_together

        explanation = (
            stored_result(resolve_run(folder)).explain(record, other)
            if other
            else explain_in_job(folder, record, suppress or (), overrides or (), progress)
        )
        if html:
            page = as_page(explanation._repr_html_())
            write_together({html: lambda draft: draft.write_text(page, encoding="utf-8")})
    show(to_json(explanation.to_dict()) if as_json else str(explanation))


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
    from pipeline.config.loading import is_job_file
    from pipeline.runs.previews import validate_job
    from pipeline.runs.requests import job_for_paths

    if not is_job_file(job):
        raise JobError(f"{job} is not a job file. Give one whose name ends in .yaml.")
    loaded, _ = job_for_paths([job], overrides or ())
    lines = validate_job(loaded, with_files=not no_lists)
    show("\n".join([f"{job} is valid.{' Its lists were not opened.' if no_lists else ''}", *lines]))


def accept(
    run: RunFolder,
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


def quote_words(source: "Source") -> str:
    """A sentence on how a guessed encoding read some words. They are names, so only a terminal gets it."""
    from pipeline.ingest.readers.formats import words_as_guessed

    words = words_as_guessed(source) if os.isatty(1) else []
    return f"Check that these words are spelt right: {', '.join(words)}." if words else ""


def add_words(warnings: Iterable["Notice"], lists: Mapping[str, "Source"]) -> None:
    """Change the warnings in place, once everything that keeps them has been written."""
    for warning in warnings:
        for name, source in lists.items():
            if warning["code"] == "encoding_guessed" and warning["message"].startswith(f"List {name}: "):
                warning["message"] = f"{warning['message']} {quote_words(source)}".rstrip()
