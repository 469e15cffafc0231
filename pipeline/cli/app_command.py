"""The command that opens the app."""

import sys
import webbrowser
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from pipeline.common.console import show


def app(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where the work is kept, or a job file to open.")
    ] = Path(),
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port. 0 takes any that is free.")] = 0,
    no_open: Annotated[bool, typer.Option("--no-open", help="Only print the link.")] = False,
) -> None:
    """Do the whole job in your browser: lists, count, review, mailing and responses.

    The page is served to this machine only. Stop it with its Quit button, or Ctrl+C.

    \b
    Example:
      listoverlap app spring-appeal
    """
    from pipeline.app.server import serve

    def announce(link: str) -> None:
        show(link)
        show("Open that link in your browser. To stop, press Quit there.", sys.stderr)
        if not no_open:
            # In a thread, since some browsers do not return until they are closed.
            Thread(target=webbrowser.open, args=(link,)).start()

    with suppress(KeyboardInterrupt):
        serve(folder, port, announce)
