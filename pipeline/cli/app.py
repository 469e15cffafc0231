"""The commands, gathered. Each imports its work only when it runs, so that help is quick."""

import re
from collections.abc import Sequence
from typing import Annotated

import typer

from pipeline.calculators import estimate_app, plan_app
from pipeline.cli import app_command, merge_command, run_commands, setup_commands
from pipeline.cli.review_commands import review_app
from pipeline.common.console import show
from pipeline.common.errors import JobError
from pipeline.common.passwords import ADVICE, holds_password

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def refuse_passwords(arguments: Sequence[str]) -> None:
    """Before they are parsed, since the message for a mistake in usage quotes the argument."""
    for argument in arguments:
        may_need_one = re.match(r"(--set=)?(spark[.=]|lists\.[^=]*\.query=)", argument)
        if holds_password(argument) and not may_need_one:
            raise JobError(f"An argument is an address that holds a password. {ADVICE}")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        show(f"listoverlap {version('listoverlap')}")
        raise typer.Exit


@app.callback()
def listoverlap(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Estimate how many people, households or organisations several lists share.

    \b
    Examples:
      listoverlap app
      listoverlap demo
      listoverlap run subscribers.csv prospects.xlsx
      listoverlap init subscribers.csv prospects.xlsx
      listoverlap run job.yaml
      listoverlap merge job.yaml --to mail.csv

    Exit status: 0 done, 1 could not run, 2 bad usage or job file, 3 a check failed, 4 a check is undecided.
    """


app.command()(app_command.app)
app.command()(setup_commands.demo)
app.command()(run_commands.run)
app.command()(merge_command.merge)
app.command()(merge_command.matchback)
app.command()(setup_commands.init)
app.add_typer(review_app, name="review")
app.command()(run_commands.report)
app.command()(run_commands.explain)
app.command()(run_commands.history)
app.command()(run_commands.validate)
app.command()(run_commands.accept)
app.add_typer(estimate_app, name="estimate")
app.add_typer(plan_app, name="plan")
app.command()(setup_commands.schema)
