"""The queue as it is stored in a run folder."""

import base64
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline.common import shell
from pipeline.common.errors import DataError
from pipeline.common.roles import Entity
from pipeline.results.findings import Integers
from pipeline.review import storage
from pipeline.review.log import Decision
from pipeline.review.shortlist import FIRST_SIGHT, Offer, ShownRecord

QUEUE = "review-queue.json"


@dataclass(frozen=True)
class Item:
    record: int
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


def pack_bands(band: Integers) -> str:
    return base64.b64encode(zlib.compress(band.astype("<i4").tobytes())).decode()


def unpack_bands(packed: str) -> Integers:
    return np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i4").astype(np.int32)


def has_queue(folder: Path) -> bool:
    return (folder / QUEUE).exists()


def read_queue(folder: Path) -> Queue:
    if not has_queue(folder):
        command = f"listoverlap review extend {shell.quote(str(folder))}"
        raise DataError(f"{folder} has no review queue. Draw one with: {command}")
    return storage.decode(Queue, storage.read(folder / QUEUE), str(folder / QUEUE))


def write_queue(folder: Path, queue: Queue) -> None:
    storage.write_private(folder / QUEUE, storage.encode(queue))
