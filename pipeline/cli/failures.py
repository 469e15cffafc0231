"""The message and the exit status for whatever stopped a command."""

import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

from pipeline.common.console import Log, abandon
from pipeline.common.errors import ListOverlapError
from pipeline.common.system_errors import machine_trouble

_SIGNALLED = 128


def report_failure(error: BaseException, signals: Sequence[int], *, as_json: bool) -> int:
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
