"""Changes to the disk that happen whole or not at all."""

import errno
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from pipeline.common.errors import DataError

UNFINISHED = ".unfinished"
"""Ends the name of every file or folder that is still being written."""

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def write_files(contents: dict[Path, str]) -> None:
    """Replace files, each readable by its owner alone. None is replaced until all are on the disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in contents.items():
            descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", suffix=UNFINISHED, dir=path.parent)
            drafts[path] = Path(name)
            with os.fdopen(descriptor, "wb") as file:
                file.write(text.encode("utf-8", "backslashreplace"))
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def to_json(document: object) -> str:
    """Strict JSON at full precision."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def read_versioned(path: Path, newest: int) -> Any:
    """Read one of our JSON files, refusing one that is damaged or from a later release."""
    try:
        document = json.loads(path.read_bytes())
        later = document["format"] > newest
    except (ValueError, KeyError, TypeError):
        raise DataError(f"{path} is damaged. Restore it from a backup, or move it away.") from None
    if later:
        raise DataError(f"{path} was written by a later listoverlap. Upgrade to read it.")
    return document


def flush(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut."""
    if sys.platform == "win32":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot flush a folder
            raise
    finally:
        os.close(descriptor)


def exchange(new: Path, old: Path) -> None:
    """Swap the names of two folders: in one step where the file system can, else by three renames."""
    if _swap(new, old):
        return
    aside = new.with_name(f"{new.name}.old{UNFINISHED}")
    old.rename(aside)
    try:
        new.rename(old)
    except BaseException:
        aside.rename(old)
        raise
    aside.rename(new)


def _swap(first: Path, second: Path) -> bool:
    if sys.platform == "win32":
        return False
    import ctypes

    system = ctypes.CDLL(None)
    if hasattr(system, "renameat2"):
        return not system.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE)
    return hasattr(system, "renamex_np") and not system.renamex_np(bytes(first), bytes(second), _EXCHANGE)
