"""The `listoverlap` command, which is also `python -m listoverlap`."""

import os
import sys
from pathlib import Path

from listoverlap._shadowing import prefer_our_packages


def main() -> None:
    prefer_our_packages()
    from pipeline import cli

    cli.main()


def open_app() -> None:
    """`listoverlap-app`, for a double click. With no console, what stops it is shown in the browser."""
    import webbrowser

    prefer_our_packages()
    from pipeline import cli

    folder = Path.home() / "listoverlap"
    folder.mkdir(exist_ok=True)
    log = folder / "app-messages.txt"
    with Path(os.devnull).open("w") as sys.stdout, log.open("w", encoding="utf-8") as sys.stderr:
        try:
            cli.main(["app", *(sys.argv[1:] or [str(folder)])])
        except SystemExit as stop:
            if stop.code in (1, 2):
                webbrowser.open(log.as_uri())
            raise
        finally:
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__


if __name__ == "__main__":
    main()
