"""How much of long lists is worked on at once, and how the process's memory is shared out to that end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from duckdb import DuckDBPyConnection

from pipeline.common.errors import ListOverlapError
from pipeline.common.machine import USUAL_SHARE, in_bytes, usable_cores, usable_memory
from pipeline.common.notices import Notice
from pipeline.config.schema import Job
from pipeline.stages.load import LoadedList
from pipeline.stages.sample import draws_every_row

Purpose = Literal["sampled run", "merge", "whole run"]

# Bytes, from the peaks of runs and merges of mailing lists with eight columns.
_PYTHON = 280e6
"""The interpreter with its libraries."""
_FOR_A_ROW: dict[Purpose, float] = {"sampled run": 20, "merge": 100, "whole run": 500}
"""Its keys; then also its edges and label; then also its outcomes, for the report and the store."""
_FOR_A_TAUGHT_ROW = 250
"""With a second stage: all its edges, and the fields and features of the pairs that may change."""
_WORKER, _SAMPLE, _WORKER_ROW = 400e6, 200e6, 3000
"""Matching a partition, matching a sample, and each row's part in that where the lists are shorter."""
_DUCKDB_LEAST, _DUCKDB_THREAD, _DUCKDB_ROW = 256e6, 128e6, 8
_DUCKDB_COLUMN = 8e6
"""One column of the row group that a thread is writing."""
_DUCKDB_CELL = 30
_MOST_WORKERS = 8
_ROWS_FOR_USUAL_PARTITIONS, _MOST_PARTITION_SCALE = 1.3e6, 2
"""Measured: on 2,000,000 rows, partitions half as large again score a tenth quicker. Larger gain nothing."""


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
    edges_at_once: int = 100_000
    """About as many are resolved together. More would fall out of the processor's cache."""
    workers: int = 1


USUAL_SIZES = Sizes()


@dataclass(frozen=True)
class MemoryPlan:
    """For the process and its workers. It changes how much is done at once, and never the result."""

    limit: str | None
    """The job's. Without one, the plan keeps to a share of what the process may use."""
    threads: int | None
    rows: int = 0
    columns: int = 0
    """Of the widest list."""
    purpose: Purpose = "merge"
    is_taught: bool = False

    @classmethod
    def of(cls, job: Job, lists: Sequence[LoadedList], *, is_taught: bool) -> "MemoryPlan":
        rows = sum(source.loaded.rows for source in lists)
        columns = max(len(source.layout.places) for source in lists)
        return cls(job.memory_limit, job.threads, rows, columns, is_taught=is_taught)

    @classmethod
    def of_run(cls, job: Job, lists: Sequence[LoadedList], *, is_taught: bool) -> "MemoryPlan":
        is_whole = draws_every_row(lists, job.sample)
        plan = cls.of(job, lists, is_taught=is_taught and is_whole)
        return replace(plan, purpose="whole run" if is_whole else "sampled run")

    @property
    def least(self) -> float:
        """What the work takes with one worker, and with DuckDB using the disk as much as it can."""
        cells = min(_DUCKDB_LEAST, _DUCKDB_CELL * self.rows * self.columns)
        matching = min(_SAMPLE if self.purpose == "sampled run" else _WORKER, _WORKER_ROW * self.rows)
        for_a_row = _FOR_A_ROW[self.purpose] + self.is_taught * _FOR_A_TAUGHT_ROW
        return _PYTHON + for_a_row * self.rows + cells + matching

    @property
    def workers(self) -> int:
        return min(self._cores, _MOST_WORKERS, 1 + int(self._spare * 0.75 // _WORKER))

    @property
    def sizes(self) -> Sizes:
        """Longer lists get larger partitions where there is room, since each row then goes to fewer."""
        room = 1 + self._left_over / 2 / (self.workers * _WORKER)
        scale = min(max(self.rows / _ROWS_FOR_USUAL_PARTITIONS, 1), _MOST_PARTITION_SCALE, room)
        pairs = round(scale * USUAL_SIZES.partition_pairs)
        return replace(USUAL_SIZES, partition_pairs=pairs, workers=self.workers)

    @property
    def duckdb(self) -> float:
        # DuckDB's own limit leaves out its results and some of its buffers.
        allowed = _DUCKDB_LEAST + self._left_over / 3
        if self.limit is None and self.purpose != "sampled run" and self.rows > USUAL_SIZES.rows_in_memory:
            # It would fill what it is allowed, and be hardly any quicker for that.
            enough = max(_DUCKDB_LEAST, self._for_a_thread * self.workers) + _DUCKDB_ROW * self.rows
            return min(allowed, enough)
        return allowed

    def apply(self, db: DuckDBPyConnection) -> None:
        """A process that outgrows its container is killed without a word, so that is refused beforehand."""
        if self.limit is None and self.least > usable_memory():
            raise ListOverlapError(
                f"{self._need}, and only {usable_memory() / 1e9:.1f}GB is available. Give listoverlap more "
                "memory, or shorter lists. Set `memory_limit` to try all the same."
            )
        self.limit_duckdb(db)

    def limit_duckdb(self, db: DuckDBPyConnection) -> None:
        db.execute("SET write_buffer_row_group_count = 1")
        db.execute(f"SET threads = {min(self._cores, max(int(self.duckdb // self._for_a_thread), 1))}")
        db.execute(f"SET memory_limit = '{self.duckdb:.0f}B'")

    def notices(self) -> Iterator[Notice]:
        if self.limit is not None and in_bytes(self.limit) < self.least:
            message = f"{self._need}, so it may have taken more than the `memory_limit` of {self.limit}."
            yield {"code": "memory_limit_too_low", "message": message}

    @property
    def _need(self) -> str:
        work = "Sampling" if self.purpose == "sampled run" else "Matching all"
        return f"{work} {self.rows:,} rows needs about {math.ceil(self.least / 1e8) / 10}GB of memory"

    @property
    def _cores(self) -> int:
        return self.threads or usable_cores()

    @property
    def _for_a_thread(self) -> float:
        return max(_DUCKDB_THREAD, _DUCKDB_COLUMN * self.columns)

    @property
    def _spare(self) -> float:
        allowed = in_bytes(self.limit) if self.limit else USUAL_SHARE * usable_memory()
        return max(allowed - self.least, 0)

    @property
    def _left_over(self) -> float:
        """Once the further workers have had theirs."""
        return self._spare - (self.workers - 1) * _WORKER


def limit_reading(db: DuckDBPyConnection, job: Job) -> None:
    """Before the rows have been counted. DuckDB keeps what it takes, so the lists are taken to be long."""
    MemoryPlan(job.memory_limit, job.threads, 1_000_000, 8, "sampled run").limit_duckdb(db)
