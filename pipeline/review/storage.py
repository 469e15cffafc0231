"""What a review stores: its queue of records and candidates, and the append-only log of decisions.

The files are private to their owner, carry a format number, and are written whole or not at all. Each line
of the log is one act, such as a whole import. docs/reference/review-files.md describes them.
"""

import base64
import hashlib
import json
import os
import secrets
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import TypeAdapter

from pipeline.common import shell
from pipeline.common.atomic import check_format, flush, locked, write_files
from pipeline.common.errors import DataError
from pipeline.common.roles import Entity
from pipeline.results.findings import Answer, Integers

FORMAT = 3
"""Queues of formats 1 and 2 have no teaching, and sampled each band at random."""

T = TypeVar("T")


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def encode(value: object) -> bytes:
    """One line of JSON for a dataclass, led by the format's version."""
    document = {"format": FORMAT, **_adapter(type(value)).dump_python(value, mode="json", exclude_none=True)}
    return json.dumps(document, separators=(",", ":")).encode() + b"\n"


def decode(kind: type[T], data: bytes, where: str) -> T:
    try:
        document = json.loads(data)
        check_format(document["format"], FORMAT, where)
        value: T = _adapter(kind).validate_python(document)
    except (ValueError, KeyError, TypeError):
        raise DataError(f"{where} is damaged. Restore it from a backup.") from None
    return value


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error


def write_private(path: Path, data: bytes) -> None:
    try:
        write_files({path: data})
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from error


FIRST_SIGHT, SHORTLIST, DEEP = 0, 1, 2
"""How far a record must be opened for a candidate to be shown."""


@dataclass(frozen=True)
class ShownRecord:
    list_index: int
    id: str
    """The user's id, or the row number where the list has none. Unique within its list."""
    content: str
    """A digest of the record's fields. Identical rows share it."""
    fields: dict[str, str]
    """Role or extra label: the text as it stands in the list."""
    weight: float = 0.0
    """Under `independent`: rows / sampled in its stratum, or 0 if it was not sampled."""
    copies: int = 1
    """Under `independent`: the matcher's count of its copies on its own list."""


@dataclass(frozen=True)
class Offer:
    """When a candidate is shown, and which answer would surprise. Reviewers are never told either."""

    depth: int = FIRST_SIGHT
    linked: bool | None = None
    """Whether the matcher links the pair. None where no answer is a surprise."""
    likely: bool = False
    """Whether the pair looks like a match although it is not linked."""
    faint: bool = False
    """Whether a match here would be one that the search only just caught."""
    rows: int = 1
    """The identical rows of the record's own list that the candidate stands for."""
    through: str | None = None
    """The id of a copy of the record that led to this candidate, which waits until that one is confirmed."""

    def contradicts(self, answer: Answer | None) -> bool:
        """Whether the answer is against the matcher. To doubt a link is too."""
        if answer is None or self.linked is None:
            return False
        return answer != "yes" if self.linked else answer == "yes"

    def surprises(self, answer: Answer) -> bool:
        return answer != "unsure" and (self.likely or self.contradicts(answer))


def content_digest(fields: Mapping[str, str]) -> str:
    """Of a row's compared cells, by role or label, with "" for a blank. Case and spacing do not count."""
    plain = {name: " ".join(text.upper().split()) for name, text in fields.items()}
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:32]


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
    return any(path.exists() and _whole_lines(read(path)).strip() for path in logs)


def read_log(folder: Path) -> list[Entry]:
    """The entries that still count, oldest first."""
    path = folder / LOG
    lines = _whole_lines(read(path)).splitlines() if path.exists() else []
    entries = [
        _entry(line, f"Line {number} of {path}") for number, line in enumerate(lines, 1) if line.strip()
    ]
    undone = {entry.undoes for entry in entries}
    return [entry for entry in entries if entry.decisions and entry.id not in undone]


@lru_cache(maxsize=20_000)
def _entry(line: bytes, where: str) -> Entry:
    """Cached because the page reads the whole log for every decision."""
    return decode(Entry, line, where)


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
        kept = _whole_lines(read(self._path))
        line = encode(entry)
        if kept and not kept.endswith(b"\n"):
            line = b"\n" + line
        try:
            os.ftruncate(self._descriptor, len(kept))
            try:
                while line:
                    line = line[os.write(self._descriptor, line) :]
                os.fsync(self._descriptor)
                if not kept:
                    flush(self._path.parent)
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
            log = stack.enter_context(open(path, "ab", opener=partial(os.open, mode=0o600)))
        except OSError as error:
            raise DataError(f"Cannot write to {path}: {error.strerror}.") from error
        yield OpenLog(path, log.fileno())


QUEUE = "review-queue.json"
POOL, PRIOR = "review-pool.npz", "review-prior.json"
"""`teaching.py` writes these."""


@dataclass(frozen=True)
class Item:
    """A queued record and its candidates, which are grouped by list, in the order in which they are shown."""

    record: int
    """The sampled record's number in the findings. Teaching questions count down from -1."""
    subject: ShownRecord
    candidates: tuple[ShownRecord, ...]
    lot: float
    """A permanent random number from 0 to 1. The record is in the rematch if this is below the share."""
    carried: tuple[Decision, ...] = ()
    """Decisions on the same pairs in earlier runs."""
    offers: tuple[Offer, ...] = ()
    """One for each candidate. Without them, as in format 1, all are shown at once and read once."""
    depth: int = FIRST_SIGHT
    """How far the record is opened at random."""
    showings: int = 3
    """The sheets on which it may get new candidates. Two more finish its second and third readings."""
    pair: tuple[int, int] | None = None
    """For a question that teaches the matcher: the addresses of its two rows."""


@dataclass(frozen=True)
class Queue:
    run: str
    """A digest of the sample and of the queue as first drawn, which tells this run's sheets from others'."""
    entity: Entity
    lists: tuple[str, ...]
    rematch: float
    labels: tuple[str, ...]
    bands: str
    """Each sampled record's place in `labels`, packed, since there may be millions."""
    items: tuple[Item, ...]
    """The audit, which has no labels and no items until the teaching is over."""
    chances: tuple[float, float] = (1.0, 1.0)
    """That a record is opened at random to its shortlist, and to its deep search."""
    every_match: bool = False
    pairs: int | None = None
    """The budget of decisions, if there is one."""
    reserve: tuple[Item, ...] = ()
    """The records that come next, as far as the budget turns out to reach."""
    waves: int = 0
    """How often records have been taken from the reserve."""
    extensions: int = 0
    """How often the review was made longer after it had been finished."""
    sampled: bool = True
    """Whether the records are a random sample. The doubtful pairs are not."""
    sizes: str | None = None
    """Each sampled record's size in the draw, packed as the bands are."""
    teaching: tuple[Item, ...] = ()
    batches: int = 0
    """How often teaching questions have been added."""
    to_teach: int = 0
    size: int = 0
    """Until the audit is drawn: the teaching questions wanted, and about how many records in all."""
    skipped: tuple[str, ...] = ()
    """The contents of the records that an earlier run's reviewers passed over."""
    after_audit: bool = False
    """For the doubtful pairs: whether those that an audit had answered were left out."""

    @property
    def awaits_audit(self) -> bool:
        return self.sampled and not (self.labels or self.items or self.reserve)

    @property
    def queued(self) -> tuple[Item, ...]:
        return self.teaching + self.items


def pack_bands(band: Integers) -> str:
    return base64.b64encode(zlib.compress(band.astype("<i4").tobytes())).decode()


def unpack_bands(packed: str) -> Integers:
    return np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i4").astype(np.int32)


NO_BANDS = pack_bands(np.zeros(0, dtype=np.int32))


def has_queue(folder: Path) -> bool:
    return (folder / QUEUE).exists()


def may_be_taught(folder: Path) -> bool:
    """A quick test, which spares other runs the second stage's imports."""
    return (folder / POOL).exists() or (folder / PRIOR).exists() or has_decisions(folder)


def read_queue(folder: Path) -> Queue:
    if not has_queue(folder):
        command = f"listoverlap review extend {shell.quote(str(folder))}"
        raise DataError(f"{folder} has no review queue. Draw one with: {command}")
    return decode(Queue, read(folder / QUEUE), str(folder / QUEUE))


def write_queue(folder: Path, queue: Queue) -> None:
    write_private(folder / QUEUE, encode(queue))
