"""Recognising a full disk, a refused file or too little memory, whichever library met it."""

import errno
import os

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
