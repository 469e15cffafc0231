"""How much of long lists is worked on at once, and how `memory_limit` is shared out to that end."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from pipeline.common.notices import Notice
from pipeline.config.schema import Job
from pipeline.stages.load import LoadedList

# Bytes, from the peaks of merges of mailing lists with eight columns.
_PYTHON = 300e6
"""The interpreter with its libraries, and a batch in hand."""
_FOR_A_ROW = 100
"""Its keys, edges and label."""
_WORKER = 400e6
_DUCKDB_LEAST, _DUCKDB_THREAD, _DUCKDB_ROW = 256e6, 128e6, 20
_DUCKDB_COLUMN = 8e6
"""One column of the row group that a thread is writing."""
_MOST_WORKERS = 8
_ROWS_FOR_USUAL_PARTITIONS, _MOST_PARTITION_SCALE = 4e6, 3
_AMOUNT = re.compile(r"([\d.]+)\s*([KMGT])(I?)")


@dataclass(frozen=True)
class Sizes:
    """Only the first can change a result."""

    rows_in_memory: int = 100_000
    """In all the lists. Up to here they are one partition, which is never written to the disk."""
    partition_pairs: int = 600_000
    """Each counts once for every rule that made it. Scoring this many takes about 400 MB.

    Fewer would be slower, since each partition indexes its words.
    """
    batch_rows: int = 250_000
    """A distinct value is cleaned once in each batch, so larger batches are quicker, and take more memory."""
    keys_at_once: int = 1 << 20
    """Records whose keys are made in one step. A rule may have dozens of slots for each."""
    pairs_at_once: int = 1 << 18
    edges_at_once: int = 1_000_000
    """About as many are resolved together. It takes some 200 bytes for each."""
    workers: int = 1


USUAL_SIZES = Sizes()


def in_bytes(amount: str) -> float:
    found = _AMOUNT.match(amount.strip().upper())
    assert found, "The job's rules allow nothing else."
    return float(float(found[1]) * (1024 if found[3] else 1000) ** ("KMGT".index(found[2]) + 1))


@dataclass(frozen=True)
class MemoryPlan:
    """It changes how much is done at once, and never the result."""

    limit: str | None
    threads: int | None
    rows: int = 0
    columns: int = 0
    """Of the widest list."""

    @classmethod
    def of(cls, job: Job, lists: Sequence[LoadedList]) -> "MemoryPlan":
        rows = sum(source.loaded.rows for source in lists)
        return cls(job.memory_limit, job.threads, rows, max(len(source.layout.places) for source in lists))

    @property
    def least(self) -> float:
        return _PYTHON + _FOR_A_ROW * self.rows + _DUCKDB_LEAST + _WORKER

    @property
    def workers(self) -> int:
        most = min(self.threads or os.cpu_count() or 1, _MOST_WORKERS)
        return most if self.limit is None else min(most, 1 + int(self._spare * 0.75 // _WORKER))

    @property
    def sizes(self) -> Sizes:
        """Longer lists get larger partitions where there is no limit, since each row then goes to fewer."""
        scale = (
            1 if self.limit else min(max(self.rows / _ROWS_FOR_USUAL_PARTITIONS, 1), _MOST_PARTITION_SCALE)
        )
        pairs = round(scale * USUAL_SIZES.partition_pairs)
        return replace(USUAL_SIZES, partition_pairs=pairs, workers=self.workers)

    @property
    def duckdb(self) -> float:
        """Left alone it would take most of the machine, and be hardly any quicker for that."""
        if self.limit is None:
            return max(_DUCKDB_LEAST, self._for_a_thread * self.workers) + _DUCKDB_ROW * self.rows
        # DuckDB's own limit leaves out its results and some of its buffers.
        return min(_DUCKDB_LEAST + (self._spare - (self.workers - 1) * _WORKER) / 2, in_bytes(self.limit))

    def apply(self, db: DuckDBPyConnection) -> None:
        threads = min(self.threads or os.cpu_count() or 1, max(int(self.duckdb // self._for_a_thread), 1))
        db.execute("SET write_buffer_row_group_count = 1")
        db.execute(f"SET threads = {threads}")
        db.execute(f"SET memory_limit = '{self.duckdb:.0f}B'")

    def notices(self) -> Iterator[Notice]:
        if self.limit is not None and in_bytes(self.limit) < self.least:
            message = (
                f"Matching all {self.rows:,} rows needs about {self.least / 1e9:.1f}GB, so it may have taken "
                f"more than the `memory_limit` of {self.limit}."
            )
            yield {"code": "memory_limit_too_low", "message": message}

    @property
    def _for_a_thread(self) -> float:
        return max(_DUCKDB_THREAD, _DUCKDB_COLUMN * self.columns)

    @property
    def _spare(self) -> float:
        return max(in_bytes(self.limit or "") - self.least, 0)


def limit_reading(db: DuckDBPyConnection, job: Job) -> None:
    """Before the rows have been counted."""
    if job.memory_limit is not None:
        MemoryPlan(job.memory_limit, job.threads).apply(db)
