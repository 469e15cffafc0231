"""Changes to the disk that happen whole or not at all, and the locks that keep two of them apart."""

import errno
import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import portalocker
from portalocker import LockFlags

from pipeline.common.errors import MAY_BE_OPEN, DataError

UNFINISHED = ".unfinished"
"""Ends the name of every file or folder that is still being written."""
PRIVATE = 0o600
"""The mode of a file that only its owner may read."""
LOCK = ".lock"
"""The file that stands for its folder."""
OPEN_FILES_PIN_FOLDERS = sys.platform == "win32"
"""Windows will not move or delete a folder while any file in it is open, even its lock."""
_RETRY_SECONDS, _MOVE_RETRIES = 0.05, 20
_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def replace_together(drafts: Mapping[Path, Path], mode: int = PRIVATE) -> None:
    """Replace each file by its draft, which is on the same disk. None is replaced until all are written."""
    for draft in drafts.values():
        flush(draft)
        draft.chmod(mode)
    for path in drafts:
        check_closed(path)
    for path, draft in drafts.items():
        patiently(draft.replace, path)
    for folder in {path.parent for path in drafts}:
        flush(folder)


def check_closed(path: Path) -> None:
    """Refuse a file that Windows would not replace, as when it is open in Excel."""
    if not (OPEN_FILES_PIN_FOLDERS and path.is_file()):
        return
    try:
        patiently(path.replace, path)  # It changes nothing, and fails if a program holds the file.
    except PermissionError:
        raise DataError(f"{path} was not replaced. {MAY_BE_OPEN}") from None
    if not os.access(path, os.W_OK):
        raise DataError(
            f"{path} was not replaced, because it is read-only. Change that, or use another name."
        )


def patiently(move: Callable[[Path], object], target: Path) -> None:
    """Rename to `target`. On Windows, a virus scanner or an indexer may hold a new file for a moment."""
    for _ in range(_MOVE_RETRIES if OPEN_FILES_PIN_FOLDERS else 0):
        with suppress(PermissionError):
            move(target)
            return
        time.sleep(_RETRY_SECONDS)
    move(target)


def write_files(contents: Mapping[Path, str | bytes], mode: int = PRIVATE) -> None:
    """`replace_together` for contents that are in memory. Text is written as UTF-8."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", suffix=UNFINISHED, dir=path.parent)
            drafts[path] = Path(name)
            with os.fdopen(descriptor, "wb") as file:
                file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
        replace_together(drafts, mode)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def to_json(document: object) -> str:
    """Strict JSON at full precision."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def check_format(found: int, newest: int, where: object) -> None:
    """Refuse something stored whose format's number is above the newest that this release knows."""
    if found > newest:
        raise DataError(
            f"{where} was written by a later listoverlap: it has format {found}, and this version reads "
            f"formats up to {newest}. Upgrade to read it."
        )


def read_versioned(path: Path, newest: int) -> Any:
    """Read one of our JSON files, refusing one that is damaged or from a later release."""
    try:
        document = json.loads(path.read_bytes())
        check_format(document["format"], newest, path)
    except (ValueError, KeyError, TypeError):
        raise DataError(f"{path} is damaged. Restore it from a backup, or move it away.") from None
    return document


def flush(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut."""
    on_windows = sys.platform == "win32"  # It flushes only files, and only those opened for writing.
    if on_windows and path.is_dir():
        return
    try:
        descriptor = os.open(path, os.O_RDWR if on_windows else os.O_RDONLY)
    except PermissionError:
        return  # A drop folder may be written to but not read.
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
    patiently(old.rename, aside)
    try:
        patiently(new.rename, old)
    except BaseException:
        aside.rename(old)
        raise
    patiently(aside.rename, new)


def _swap(first: Path, second: Path) -> bool:
    if sys.platform == "win32":
        return False
    import ctypes

    system = ctypes.CDLL(None)
    if hasattr(system, "renameat2"):
        return not system.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE)
    return hasattr(system, "renamex_np") and not system.renamex_np(bytes(first), bytes(second), _EXCHANGE)


class Lock(portalocker.Lock[IO[str]]):
    """True while it is held. The system frees it when a process dies, so none is ever stale."""

    def __bool__(self) -> bool:
        return self.fh is not None

    def allow_move(self) -> None:
        """Call before moving or deleting the folder. On Windows, the move fails if another has come in."""
        if OPEN_FILES_PIN_FOLDERS:
            self.release()


@contextmanager
def locked(path: Path, *, shared: bool = False, patience: float = math.inf) -> Iterator[Lock]:
    """Hold a lock on `path`. It is false if another holder outlasts `patience`, in seconds."""
    flags = (LockFlags.SHARED if shared else LockFlags.EXCLUSIVE) | LockFlags.NON_BLOCKING
    lock = Lock(path, timeout=patience, check_interval=_RETRY_SECONDS, flags=flags, opener=_open)
    try:
        # During the wait another file may have taken the name: then lock that instead.
        while not os.path.samestat(os.fstat(lock.acquire().fileno()), path.stat()):
            lock.release()
    except portalocker.AlreadyLocked:
        pass
    except portalocker.LockException as error:
        raise OSError(errno.ENOLCK, "This disk cannot lock files", str(path)) from error
    try:
        yield lock
    finally:
        lock.release()


def _open(path: str, flags: int) -> int:
    """For writing if possible: NFS gives an exclusive lock on nothing else."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, PRIVATE)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS) and Path(path).exists():
            return os.open(path, os.O_RDONLY)
        raise
