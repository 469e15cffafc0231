"""The commands that make the mailing file, and trace its responses."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from pipeline.calculators.flags import AsJson
from pipeline.cli.run_commands import (
    Label,
    LogJson,
    Overrides,
    Quiet,
    add_words,
    exit_by_checks,
    shortest,
    with_label,
)
from pipeline.common import shell
from pipeline.common.console import Log, show
from pipeline.common.errors import CheckError, JobError


def merge(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="A job file, or the lists, the highest rank first.")
    ],
    to: Annotated[
        Path | None, typer.Option("--to", metavar="FILE", help="The mailing file: .csv, .xlsx or .parquet.")
    ] = None,
    suppress: Annotated[
        list[Path] | None,
        typer.Option("--suppress", metavar="FILE", help="A list of those never to mail. May be repeated."),
    ] = None,
    dropped: Annotated[
        Path | None,
        typer.Option("--dropped", metavar="FILE", help="Write the other rows here, with reasons."),
    ] = None,
    account: Annotated[
        Path | None,
        typer.Option("--account", metavar="FILE", help="Write the account for list brokers here: .xlsx."),
    ] = None,
    crosswalk: Annotated[
        Path | None,
        typer.Option("--crosswalk", metavar="FILE", help="Keep each row's entity id here: .csv or .parquet."),
    ] = None,
    checks: Annotated[
        bool, typer.Option("--checks", help="Judge the job's checks first, and write nothing if one fails.")
    ] = False,
    label: Label = None,
    decisions: Annotated[
        list[Path] | None,
        typer.Option("--decisions", metavar="RUN", help="Also obey this run's review. May be repeated."),
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    log_json: LogJson = False,
) -> None:
    """Write one row for each person, household or organisation to be mailed.

    The whole lists are matched. Each row comes from the highest list that has the entity, and those who are
    or may be on a suppression list are left out. Review decisions in the job's runs are obeyed.

    \b
    Examples:
      listoverlap merge house.csv rented.xlsx --suppress optout.csv --to mail.csv
      listoverlap merge job.yaml --to mail.xlsx --dropped dropped.xlsx
      listoverlap merge job.yaml --checks --crosswalk ids.csv
    """
    from pipeline.runs.requests import job_for_merge, noting_mistakes

    if not (to or crosswalk):
        raise JobError("Say what to write: the mailing file with --to FILE, or ids with --crosswalk FILE.")
    with noting_mistakes(files, overrides or (), label) if checks else nullcontext():
        loaded, job_folders = job_for_merge(files, suppress or (), with_label(overrides, label))
    log = Log(as_json=log_json, quiet=quiet)
    with log.progress() as progress:
        progress("Starting")
        from pipeline.common.atomic import to_json
        from pipeline.reports.merge_summary import merge_summary
        from pipeline.results.merge_summary import FORMAT
        from pipeline.runs.merging import MergeRequest, merge_lists

        request = MergeRequest(
            loaded,
            job_folders,
            decisions or (),
            to,
            dropped,
            account=account,
            crosswalk=crosswalk,
            judge_checks=checks,
        )
        try:
            summary, refusal = merge_lists(request, progress)[0], None
        except CheckError as error:
            refusal = error
    if refusal:
        if as_json:
            run = str(refusal.folder)
            show(to_json({"format": FORMAT, "checks": refusal.checks, "run": run, "files": {}}))
        _conclude_checks(refusal.folder, log, "Nothing was written.", as_json=as_json, quiet=quiet)
    if not (as_json or log_json):
        add_words(summary["warnings"], loaded.job.lists)
    if as_json:
        show(to_json(summary))
    elif not quiet:
        show(merge_summary(summary, _ways_to_settle(files, suppress or (), overrides or (), job_folders[-1])))
    if as_json or log.as_json:
        log.warnings(summary["warnings"])
    if checks:
        _conclude_checks(Path(summary["run"]), log, "The files were written.", as_json=as_json, quiet=quiet)
    log.event("info", "finished", "Finished", exit_status=0)


def _conclude_checks(folder: Path, log: Log, result: str, *, as_json: bool, quiet: bool) -> None:
    """Tell of the checks that the run in this folder judged, and exit with their status."""
    from pipeline.common.atomic import read_versioned
    from pipeline.reports.document import FORMAT
    from pipeline.reports.terminal import alert

    report = read_versioned(folder / "report.json", FORMAT)
    raised = alert(report, shell.quote(str(shortest(folder))))
    if not as_json and (raised or not quiet):
        verdict = f"{raised}\n{result}" if raised else "Every check passed."
        show(f"{verdict}\nReport: {shortest(folder / 'report.html')}")
    exit_by_checks(folder, report, log, as_json=as_json)


def _ways_to_settle(
    files: Sequence[Path], suppress: Sequence[Path], overrides: Sequence[str], job_folder: Path
) -> list[str]:
    """The commands that match every row in a run, and open its doubtful pairs."""
    from pipeline.config.loading import is_job_file

    lists = files if is_job_file(files[0]) else [*files, *suppress]
    options = [word for one in (*overrides, "sample.size=all") for word in ("--set", one)]
    return [
        shell.join(["listoverlap", "run", *map(str, lists), *options]),
        shell.join(["listoverlap", "review", "serve", str(shortest(job_folder)), "--doubtful"]),
    ]


def matchback(
    mailing: Annotated[Path, typer.Argument(metavar="MAILING", help="The file that `merge` wrote.")],
    responses: Annotated[
        Path, typer.Argument(metavar="RESPONSES", help="A row for each gift, order or reply.")
    ],
    amount: Annotated[
        str | None, typer.Option("--amount", metavar="COLUMN", help="Add up this column as income.")
    ] = None,
    key_code: Annotated[
        str | None,
        typer.Option("--key-code", metavar="COLUMN", help="The responses' key codes. Guessed when absent."),
    ] = None,
    to: Annotated[
        Path | None, typer.Option("--to", metavar="FILE", help="Write each response with its mailed row.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Match responses to the mailed rows, and give the rates by list, key code and panel.

    For --set, the two lists are named `mailing` and `responses`.

    \b
    Examples:
      listoverlap matchback mail.csv gifts.xlsx --amount Gift --to credited.xlsx
    """
    log = Log(as_json=False, quiet=False)
    with log.progress() as progress:
        progress("Starting")
        from pipeline.common.atomic import to_json
        from pipeline.reports.matchback import matchback_summary
        from pipeline.runs.matchback import MatchbackRequest, match_back
        from pipeline.runs.requests import draft_from_lists, job_for_lists

        draft = draft_from_lists([mailing, responses])
        draft.data["lists"] = dict(zip(("mailing", "responses"), draft.data["lists"].values(), strict=True))
        loaded, _ = job_for_lists(draft, overrides or ())
        summary, _ = match_back(MatchbackRequest(loaded, amount, key_code, to), progress)
    show(to_json(summary) if as_json else matchback_summary(summary))
    if as_json:
        log.warnings(summary["warnings"])
