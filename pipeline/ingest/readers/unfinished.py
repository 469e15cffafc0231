"""Refusing files that are not yet whole, or that change while they are in use."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pipeline.common.errors import DataError

_ZERO_TAIL = bytes(8)
"""Longer than any character of UTF-16 or UTF-32 could leave."""
ZERO_RUN = bytes(4096)
"""A block of a disk that was set aside and never written."""
_BEING_WRITTEN = re.compile(
    r"_temporary|\.spark-staging.*|\.hive-staging.*|.*\.inprogress\b.*|.*\._COPYING_", re.IGNORECASE
)
"""What Spark, Hive, Flink and Hadoop keep in a folder until they have written all of it."""
PARTIAL_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "._copying_")
"""What browsers and file transfers add to a name until the file has arrived."""
_WAIT = "Wait until it has been written in full, and run again."


class FileState(NamedTuple):
    """Enough to tell that a file has been written to or replaced."""

    path: Path
    size: int
    modified_ns: int
    changed_ns: int
    """Unlike the time of modification, a copy cannot keep this."""

    @classmethod
    def of(cls, path: Path) -> "FileState":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def check(self) -> None:
        if not self.path.exists() or FileState.of(self.path) != self:
            raise changed_error(self.path)


def changed_error(path: Path) -> DataError:
    return DataError(f"{path} changed during the run, so it may have been read in part. {_WAIT}")


@contextmanager
def unchanging(paths: Iterable[Path]) -> Iterator[None]:
    """Raise if a file changes meanwhile. That also explains any fault that was found in it."""
    states = [FileState.of(path) for path in paths]
    try:
        yield
    except DataError:
        for state in states:
            state.check()
        raise
    for state in states:
        state.check()


def check_folder_is_finished(folder: Path) -> None:
    names = {entry.name for entry in folder.iterdir()}
    if {"_SUCCESS", "_temporary"} <= names and not any((folder / "_temporary").glob("*")):
        names.remove("_temporary")  # Some stores keep the empty folder after a write that succeeded.
    # Databricks marks the start and the end of each write.
    begun = {name for name in names if name.startswith("_started_")}
    unended = {name for name in begun if name.replace("_started_", "_committed_") not in names}
    if signs := sorted({*filter(_BEING_WRITTEN.fullmatch, names), *unended}):
        raise DataError(
            f"{folder} is still being written, or its writing failed: it holds {signs[0]}. {_WAIT}"
        )


def check_no_part_is_empty(files: Iterable[Path]) -> None:
    """A finished Parquet file has a footer, even if it has no rows."""
    for file in files:
        if file.suffix == ".parquet" and file.is_file() and not file.stat().st_size:
            raise DataError(f"{file} is empty, so it is still being written, or its writing failed. {_WAIT}")


def check_text_is_finished(path: Path) -> None:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_ZERO_TAIL)))
        if file.read() == _ZERO_TAIL:
            raise zeros_error(path, "ends in zero bytes")


def zeros_error(path: Path, what: str) -> DataError:
    return DataError(
        f"{path} {what} in place of text, as a file does whose copying or download did not finish. "
        "Fetch or save it again."
    )
