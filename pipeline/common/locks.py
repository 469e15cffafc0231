"""Lock files. The system frees them when a process dies, so none is ever stale."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import portalocker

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
