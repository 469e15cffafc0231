"""The errors that a user can cause or mend. The command line prints them without a traceback."""

import errno
import os
import sys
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


MAY_BE_OPEN = "If it is open in another program, such as Excel, close it. Otherwise check its permissions."
_NO_ROOM = [
    *(os.strerror(code) for code in (errno.ENOSPC, errno.EFBIG)),
    "quota exceeded",
    "not enough space on the disk",
    "database or disk is full",
]
_NO_MEMORY = [
    os.strerror(errno.ENOMEM),
    "MemoryError",
    "OutOfMemory",
    # DuckDB, when it fails to commit, and C++.
    "could not allocate",
    "failed to allocate",
    "failed to pin block",
    "bad_alloc",
    "bad allocation",
    # A thread's stack and a library's code need memory too.
    "can't start new thread",
    "failed to launch worker thread",
    "failed to map segment",
    "paging file is too small",
]


def out_of_room(error: BaseException) -> bool:
    return _mentions(error, _NO_ROOM)


def out_of_memory(error: BaseException) -> bool:
    return _mentions(error, _NO_MEMORY)


def _mentions(error: BaseException | None, phrases: Sequence[str]) -> bool:
    """DuckDB and Arrow pass on the system's words but not its error number, and cleaning up may fail too."""
    while error is not None:
        text = f"{type(error).__name__} {error}".lower()
        if any(phrase.lower() in text for phrase in phrases):
            return True
        error = error.__cause__ or error.__context__
    return False


def remedy_for(error: OSError) -> str:
    if isinstance(error, PermissionError) and sys.platform == "win32":
        return MAY_BE_OPEN
    return "Check the path and its permissions."


def machine_trouble(error: BaseException) -> str | None:
    """A message with a remedy, or None if the machine is not to blame."""
    if out_of_room(error):
        return "The disk is full, or a limit on file size was reached. Free some space and try again."
    if out_of_memory(error):
        return (
            "There is not enough memory. Close other programs and try again. "
            "Or set `memory_limit` to the memory that is free, or lower `threads` or `sample.size`."
        )
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}. {remedy_for(error)}"
    return None
