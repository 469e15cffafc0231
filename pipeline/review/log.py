"""The append-only log of decisions. Each line is one act, so an import is recorded whole or not at all."""

import json
import os
import secrets
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

from pipeline.common.atomic import locked
from pipeline.common.errors import DataError
from pipeline.results.verdicts import Answer
from pipeline.review import storage
from pipeline.review.shortlist import ShownRecord

LOG = "review-log.jsonl"
_LOCK = ".review-lock"
_LONGEST_NAME = 60

UNNAMED = "unnamed"
DOUBTFUL = "doubtful"
"""The folder, within a run's, of the queue and log for settling doubtful pairs."""

Round = Literal["first", "second", "third", "rematch", "adjudication"]
READINGS: tuple[Round, ...] = ("first", "second", "third")
ROUNDS: tuple[Round, ...] = (*READINGS, "rematch", "adjudication")
STAGES: tuple[Round, ...] = ("first", "rematch", "adjudication")

Effect = Literal["replaces", "joins", "corrects"]


@dataclass(frozen=True)
class Decision:
    """One person's answer on one pair: a queued record, and the candidate `id` on list `list_index`."""

    round: Round
    record: int
    list_index: int
    id: str
    answer: Answer
    reviewer: str
    found: ShownRecord | None = None
    """The candidate itself, if the queue did not offer it."""
    effect: Effect = "replaces"
    """Whether it replaces this round's answers on the pair, joins other people's, or is the last word."""


@dataclass(frozen=True)
class Entry:
    source: Literal["page", "sheet", "simulated"]
    decisions: tuple[Decision, ...] = ()
    undoes: str | None = None
    """The id of an entry that no longer counts."""
    undone_by: str | None = None
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))


def stage_of(round: Round) -> Round:
    """The three readings of a pair are votes on one question, which goes by the name of the first."""
    return "first" if round in READINGS else round


def reviewer_name(typed: str) -> str:
    """A name that is safe to print, and the same however it was spaced."""
    words = unicodedata.normalize("NFC", typed).split()
    return "".join(filter(str.isprintable, " ".join(words)))[:_LONGEST_NAME].strip()


def has_decisions(folder: Path) -> bool:
    """Whether anyone decided anything in this run. Decisions carried into it do not count."""
    logs = folder / LOG, folder / DOUBTFUL / LOG
    return any(path.exists() and _whole_lines(storage.read(path)).strip() for path in logs)


def read_log(folder: Path) -> list[Entry]:
    """The entries that still count, oldest first."""
    path = folder / LOG
    lines = _whole_lines(storage.read(path)).splitlines() if path.exists() else []
    entries = [
        _entry(line, f"Line {number} of {path}") for number, line in enumerate(lines, 1) if line.strip()
    ]
    undone = {entry.undoes for entry in entries}
    return [entry for entry in entries if entry.decisions and entry.id not in undone]


@lru_cache(maxsize=20_000)
def _entry(line: bytes, where: str) -> Entry:
    """Cached because the page reads the whole log for every decision."""
    return storage.decode(Entry, line, where)


def _whole_lines(data: bytes) -> bytes:
    """Without a last line that a crash cut short. Nobody was told that such a line was saved."""
    end = data.rfind(b"\n") + 1
    try:
        json.loads(data[end:])
    except ValueError:
        return data[:end]
    return data


class OpenLog:
    """The log, while no other thread or process can write to it."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self._path = path
        self._descriptor = descriptor

    def record(self, source: Literal["page", "sheet", "simulated"], decisions: Sequence[Decision]) -> None:
        if decisions:
            self._append(Entry(source, tuple(decisions)))

    def undo(self, entry: Entry, reviewer: str) -> None:
        self._append(Entry("page", undoes=entry.id, undone_by=reviewer))

    def _append(self, entry: Entry) -> None:
        """Return only once the entry is on disk."""
        kept = _whole_lines(storage.read(self._path))
        line = storage.encode(entry)
        if kept and not kept.endswith(b"\n"):
            line = b"\n" + line
        try:
            os.ftruncate(self._descriptor, len(kept))
            try:
                while line:
                    line = line[os.write(self._descriptor, line) :]
                os.fsync(self._descriptor)
                if not kept:
                    storage.sync_folder(self._path.parent)
            except OSError:
                os.ftruncate(self._descriptor, len(kept))
                raise
        except OSError as error:
            raise DataError(
                f"Cannot write to {self._path}: {error.strerror}. This was not saved, but earlier decisions "
                "are safe. Mend that and try again."
            ) from error


@contextmanager
def open_log(folder: Path) -> Iterator[OpenLog]:
    """Wait for the log and hold it, so that what is read meanwhile is still true when it is written to."""
    path = folder / LOG
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(folder / _LOCK))
            descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        except OSError as error:
            raise DataError(f"Cannot write to {path}: {error.strerror}.") from error
        stack.callback(os.close, descriptor)
        yield OpenLog(path, descriptor)
