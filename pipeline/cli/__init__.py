"""The `listoverlap` command, and the message and exit status for whatever stops it."""

import atexit
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

from pipeline.common.machine import use_one_allocator
from pipeline.common.stopping import received, stopping_on_signals

__all__ = ["main"]

_SIGNALLED = 128


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status. Whatever goes wrong ends in a message, not a traceback."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    as_json = "--log-json" in arguments
    with stopping_on_signals(lambda: _report_failure(KeyboardInterrupt(), received, as_json=as_json)):
        _run_command(arguments, as_json=as_json)


def _run_command(arguments: list[str], *, as_json: bool) -> None:
    # Windows' console takes any letter, but a pipe or a file would get a code page of 256.
    encoding = "utf-8" if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    # A run makes millions of small objects and hardly any cycles, so looking for them is wasted time.
    gc.set_threshold(200_000, 50, 1000)
    atexit.register(gc.freeze)  # Skips the last search, at exit.
    # A run's matrices are tiny, and idle BLAS threads spin on the cores that DuckDB needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A thread that leaves numpy or DuckDB would otherwise wait 5 ms, each time, for one that is in Python.
    sys.setswitchinterval(0.0005)
    use_one_allocator()
    try:
        from pipeline.cli.app import app, refuse_passwords

        refuse_passwords(arguments)
        app(arguments, prog_name="listoverlap")
    except BaseException as error:
        if isinstance(error, SystemExit) and not (received and error.code):
            raise
        if isinstance(error, Exception) and os.environ.get("LISTOVERLAP_DEBUG"):
            raise
        sys.exit(_report_failure(error, received, as_json=as_json))


def _report_failure(error: BaseException, signals: Sequence[int], *, as_json: bool) -> int:
    from pipeline.common.console import Log, abandon
    from pipeline.common.errors import ListOverlapError, machine_trouble

    if signals:
        message, status = (
            "Stopped. Finished runs and review decisions are as they were.",
            _SIGNALLED + signals[0],
        )
    elif isinstance(error, ListOverlapError):
        message, status = f"Error: {error}", error.exit_status
    else:
        message, status = f"Error: {machine_trouble(error) or _fault(error)}", 1
    try:
        sys.stdout.flush()
    except OSError:
        abandon(sys.stdout)
    try:
        Log(as_json=as_json).event("error", "stopped", message, exit_status=status)
    except OSError:
        abandon(sys.stderr)
    return status


def _fault(error: BaseException) -> str:
    """The error's own words are left out: a library may have quoted a record in them."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = "/".join(Path(frame.filename).parts[-2:])
    return (
        f"listoverlap has a fault ({type(error).__name__} at {place}:{frame.lineno}). Please report it. "
        "To see the details, which may quote your data, set LISTOVERLAP_DEBUG=1 and run again."
    )
