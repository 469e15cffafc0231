"""A run is made in a hidden folder and takes its name in one step, so it appears whole or not at all."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

from pipeline.common import atomic
from pipeline.common.atomic import LOCK, UNFINISHED, Lock, exchange, flush, locked, patiently
from pipeline.common.errors import DataError, JobError
from pipeline.common.scratch import PREFIX
from pipeline.review.storage import has_decisions
from pipeline.runs.folders import ACCEPTED, LATEST, MERGE, is_run, read_manifest

_PATIENCE = 5.0
"""Seconds to wait for a run folder: long enough for a `report`, but not for a review."""
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_replaceable(out: Path) -> None:
    """Refuse, before any work is done, an `--out` whose replacement could lose something."""
    if not out.exists():
        return
    elsewhere = f"Name a new folder, such as {out / 'run'}."
    if not out.is_dir():
        raise JobError(f"{out} is a file, and a run needs a folder. Name a new folder.")
    if not is_run(out) and any(path.name not in _LITTER for path in out.iterdir()):
        raise JobError(f"{out} holds other files, and a run replaces its whole folder. {elsewhere}")
    if os.path.ismount(out) or Path.cwd().is_relative_to(out):
        raise JobError(f"{out} cannot be replaced: it is the current folder or a mount point. {elsewhere}")
    if is_run(out) and (reason := reason_to_keep(out)):
        raise DataError(f"{out} was not replaced, because {reason}. Give --out another folder.")


def reason_to_keep(run: Path) -> str | None:
    """Why a run must be neither replaced nor pruned."""
    if has_decisions(run):
        return "it holds review decisions"
    ours = {*read_manifest(run)["contents"], ACCEPTED, MERGE, *_LITTER}
    added = sorted(path.name for path in run.iterdir() if path.name not in ours and path.suffix != UNFINISHED)
    return f"it holds {added[0]}, which the run did not write" if added else None


def publish(work: Path, lock: Lock, target: Path) -> None:
    """Give the finished run its name. An earlier run of that name ends up as `work`."""
    for path in [*work.rglob("*"), work]:
        path.chmod(0o700 if path.is_dir() else 0o600)
        flush(path)
    lock.allow_move()
    if not _claim(work, target):
        check_replaceable(target)
        with locked(target / LOCK, patience=_PATIENCE) as free:
            if not free:
                raise DataError(f"{target} is being reviewed. Stop the review, or give --out another folder.")
            check_replaceable(target)
            free.allow_move()
            exchange(work, target)
    flush(target.parent)


def _claim(work: Path, target: Path) -> bool:
    """Take a name that is free or an empty folder's. The system lets only one of two runs succeed."""
    if target.is_dir() and not is_run(target):
        check_replaceable(target)
        with suppress(OSError):
            for name in _LITTER:
                (target / name).unlink(missing_ok=True)
            target.rmdir()
    try:
        patiently(work.rename, target)
    except OSError as error:
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
            raise
        return False
    return True


def discard(run: Path) -> None:
    """Delete a run. It loses its name first, so a kill cannot leave half of one."""
    shutil.rmtree(run.rename(run.with_name(f"{PREFIX}{run.name}{UNFINISHED}")), ignore_errors=True)


def point_latest(run: Path) -> None:
    """`latest` leads to this run or is absent, never stale. Commands understand the name without it."""
    latest, link = run.with_name(LATEST), run.with_name(f".{LATEST}{UNFINISHED}")
    with suppress(OSError):
        if not latest.is_symlink() and is_run(latest):
            _remove_copy(latest, run.with_name(f"{LATEST}-before-{run.name}"))
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(run.name, target_is_directory=True)
        if atomic.OPEN_FILES_PIN_FOLDERS:  # Nor will Windows put one link to a folder over another.
            latest.unlink(missing_ok=True)
        link.replace(latest)
    except OSError:
        for stale in (link, latest):
            with suppress(OSError):
                stale.unlink()


def _remove_copy(copy: Path, aside: Path) -> None:
    """Copying a job's folder can turn `latest` into a run of its own, in which somebody may have worked."""
    copy.rename(aside)
    with suppress(DataError):
        if not reason_to_keep(aside):
            discard(aside)
