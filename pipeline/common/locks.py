"""Lock files. The system frees them when a process dies, so none is ever stale."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

if sys.platform != "win32":
    import fcntl

LOCK = ".lock"
"""The file that stands for its folder."""
SUPPORTED = sys.platform != "win32"
_RETRY_SECONDS = 0.05


@contextmanager
def locked(path: Path, *, shared: bool = False, patience: float | None = None) -> Iterator[bool]:
    """Hold a lock on `path`. Yields False if another holder outlasts `patience` (None: wait for ever)."""
    if not SUPPORTED:
        # Windows has no flock, but refuses to move or delete a folder whose files are open.
        yield True
        return
    while True:
        descriptor = _open(path)
        try:
            held = _acquire(descriptor, fcntl.LOCK_SH if shared else fcntl.LOCK_EX, patience)
            # While we waited, something else may have taken the name: then lock that instead.
            if not held or os.path.samestat(os.fstat(descriptor), path.stat()):
                yield held
                return
        finally:
            os.close(descriptor)


def _open(path: Path) -> int:
    """For writing if possible: NFS gives an exclusive lock on nothing else."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS) and path.exists():
            return os.open(path, os.O_RDONLY)
        raise


def _acquire(descriptor: int, mode: int, patience: float | None) -> bool:
    if patience is None:
        fcntl.flock(descriptor, mode)
        return True
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(_RETRY_SECONDS)
        else:
            return True
