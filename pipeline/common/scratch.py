"""Hidden folders to work in. They hold personal data, so what a kill leaves, the next command removes."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pipeline.common import atomic
from pipeline.common.atomic import LOCK, UNFINISHED, Lock, locked
from pipeline.common.errors import DataError, machine_trouble, out_of_room
from pipeline.common.stopping import removed_afterwards

PREFIX = ".listoverlap-"


class NoRoomError(DataError):
    """A full disk, already told by the user's own name for the place."""


@contextmanager
def workspace(parent: Path | None = None, output: Path | None = None) -> Iterator[tuple[Path, Lock]]:
    """A private folder in `parent`, or among the temporary files. It is removed unless it has been renamed.

    Errors name the user's `output` that is being made there, or else `parent`, and never the folder itself.
    """
    parent = parent or Path(tempfile.gettempdir())
    _sweep(parent)
    try:
        with ExitStack() as stack:
            yield _locked_folder(parent, stack)
    except NoRoomError:
        raise
    except Exception as error:
        if out_of_room(error):
            raise NoRoomError(f"Cannot write {output or f'in {parent}'}. {machine_trouble(error)}") from error
        if isinstance(error, OSError) and str(parent / PREFIX) in str(error.filename):
            error.filename = error.filename2 or str(output or parent)
        raise


def _locked_folder(parent: Path, stack: ExitStack) -> tuple[Path, Lock]:
    while True:
        folder = Path(tempfile.mkdtemp(prefix=PREFIX, suffix=UNFINISHED, dir=parent))
        stack.enter_context(removed_afterwards(folder))
        with suppress(FileNotFoundError):  # Another command swept it away before it was locked.
            return folder, stack.enter_context(locked(folder / LOCK))


def _sweep(parent: Path) -> None:
    """Remove the workspaces of killed commands. A live one holds its lock."""
    for folder in parent.glob(f"{PREFIX}*{UNFINISHED}"):
        with suppress(OSError):
            if not folder.is_symlink() and not _may_be_moving(folder):
                with locked(folder / LOCK, patience=0) as abandoned:
                    if abandoned:
                        abandoned.allow_move()
                        shutil.rmtree(folder)


def _may_be_moving(folder: Path) -> bool:
    """On Windows, a finished run must let go of its lock in order to take its name."""
    is_recent = time.time() - folder.stat().st_mtime < 60
    return atomic.OPEN_FILES_PIN_FOLDERS and is_recent and (folder / "report.json").exists()
