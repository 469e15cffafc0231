"""The `listoverlap` command."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status. Whatever goes wrong ends in a message, not a traceback."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        # Noted here because DuckDB turns the interruption into an error of its own.
        received.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A run makes millions of small objects and hardly any cycles, so looking for them is wasted time.
    gc.set_threshold(200_000, 50, 1000)
    atexit.register(gc.freeze)  # Skips the last search, at exit.
    # A run's matrices are tiny, and idle BLAS threads spin on the cores that DuckDB needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A thread that leaves numpy or DuckDB would otherwise wait 5 ms, each time, for one that is in Python.
    sys.setswitchinterval(0.0005)
    try:
        from pipeline.cli.app import app, refuse_passwords

        refuse_passwords(arguments)
        app(arguments, prog_name="listoverlap")
    except BaseException as error:
        if isinstance(error, SystemExit) and not (received and error.code):
            raise
        if isinstance(error, Exception) and os.environ.get("LISTOVERLAP_DEBUG"):
            raise
        from pipeline.cli.failures import report_failure

        sys.exit(report_failure(error, received, as_json="--log-json" in arguments))
