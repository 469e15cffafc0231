"""Changes to the disk that happen whole or not at all, and the locks that keep two of them apart."""

import errno
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import portalocker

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


LOCK = ".lock"
"""The file that stands for its folder."""
OPEN_FILES_PIN_FOLDERS = sys.platform == "win32"
"""Windows will not move or delete a folder while any file in it is open, even its lock."""
_RETRY_SECONDS = 0.05


class Lock:
    """True while it is held."""

    def __init__(self, descriptor: int | None) -> None:
        self._descriptor = descriptor

    def __bool__(self) -> bool:
        return self._descriptor is not None

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(portalocker.LockException):  # Closing frees it too, but on Windows not at once.
                portalocker.unlock(self._descriptor)
            os.close(self._descriptor)
            self._descriptor = None

    def allow_move(self) -> None:
        """Call before moving or deleting the folder. On Windows, the move fails if another has come in."""
        if OPEN_FILES_PIN_FOLDERS:
            self.release()


@contextmanager
def locked(path: Path, *, shared: bool = False, patience: float | None = None) -> Iterator[Lock]:
    """Hold a lock on `path`. It is false if another holder outlasts `patience` (None: wait for ever)."""
    lock = _acquire(path, shared, time.monotonic() + (float("inf") if patience is None else patience))
    try:
        yield lock
    finally:
        lock.release()


def _acquire(path: Path, shared: bool, deadline: float) -> Lock:
    mode = portalocker.LockFlags.SHARED if shared else portalocker.LockFlags.EXCLUSIVE
    while True:
        descriptor, held = _open(path), False
        try:
            portalocker.lock(descriptor, mode | portalocker.LockFlags.NON_BLOCKING)
            # Meanwhile something else may have taken the name: then lock that instead.
            if held := os.path.samestat(os.fstat(descriptor), path.stat()):
                return Lock(descriptor)
        except portalocker.AlreadyLocked:
            if time.monotonic() >= deadline:
                return Lock(None)
        except portalocker.LockException as error:
            raise OSError(errno.ENOLCK, "This disk cannot lock files", str(path)) from error
        finally:
            if not held:
                os.close(descriptor)
        time.sleep(_RETRY_SECONDS)


def _open(path: Path) -> int:
    """For writing if possible: NFS gives an exclusive lock on nothing else."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS) and path.exists():
            return os.open(path, os.O_RDONLY)
        raise
