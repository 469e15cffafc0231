"""The errors that a user can cause or mend. The command line prints them without a traceback."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeline.common.passwords import without_passwords


class ListOverlapError(Exception):
    """The work could not be done. The message names the file, the place and the remedy."""

    exit_status = 1

    def __str__(self) -> str:
        return without_passwords(super().__str__())


class DataError(ListOverlapError):
    """A list, a review file or a run folder cannot be used as it is."""


class JobError(ListOverlapError):
    """The job or the command line is wrong."""

    exit_status = 2


class CheckError(ListOverlapError):
    """A merge wrote nothing, because a check failed. `checks` has the results, and `folder` is their run."""

    exit_status = 3
    checks: Sequence[Any]
    folder: Path


def how_to_install(extra: str, package: str) -> str:
    """listoverlap is installed from its source, so no one command suits every user."""
    return (
        f"Install listoverlap again with its `{extra}` extra, as docs/guides/installing.md shows, "
        f'or run `pip install "{package}"` in its environment'
    )


_NO_ROOM = [
    *(os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)),
    "database or disk is full",
]


def out_of_room(error: BaseException | None) -> bool:
    """DuckDB and Arrow pass on the system's words but not its error number."""
    while error is not None:
        if any(words in str(error) for words in _NO_ROOM):
            return True
        error = error.__cause__ or error.__context__
    return False


def machine_trouble(error: BaseException) -> str | None:
    """A message with a remedy, or None if the machine is not to blame."""
    if out_of_room(error):
        return "The disk is full, or a limit on file size was reached. Free some space and try again."
    if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryException":
        return (
            "There is not enough memory. Raise the job's `memory_limit`, or lower `threads` or `sample.size`."
        )
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}. Check the path and its permissions."
    return None
