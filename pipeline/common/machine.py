"""What this process may really use, which in a container is far less than its host has."""

import ctypes
import os
import re
import sys
from functools import cache

from pipeline.common.notices import Advance, Progress

_AMOUNT = re.compile(r"([\d.]+)\s*([KMGTP])(I?)")
USUAL_SHARE = 0.8
"""Of the usable memory: DuckDB's default limit, and ours."""
_M_ARENA_MAX = -8
"""glibc's option for the number of heaps."""
_CORES_FOR_A_HEAP = 4
"""Judged."""


@cache
def usable_cores() -> int:
    """Within the process's affinity and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())


@cache
def usable_memory() -> float:
    """In bytes. DuckDB works it out from the machine, the container's limit, or a Slurm job's."""
    import duckdb

    with duckdb.connect() as db:
        return in_bytes(db.sql("SELECT current_setting('memory_limit')").fetchall()[0][0]) / USUAL_SHARE


def in_bytes(amount: str) -> float:
    found = _AMOUNT.match(amount.strip().upper())
    assert found, "The job's rules allow nothing else."
    return float(float(found[1]) * (1024 if found[3] else 1000) ** ("KMGTP".index(found[2]) + 1))


def use_one_allocator() -> None:
    """So that any thread, of Arrow or numpy, can reuse what another has freed. Call it before they load.

    That lowers a long merge's peak by a sixth. Many cores get more heaps, lest they wait for each other.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        set_option(_M_ARENA_MAX, -(-len(os.sched_getaffinity(0)) // _CORES_FOR_A_HEAP))


def give_back_memory() -> None:
    """Allocators keep what is freed, where neither another allocator nor another process can use it."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def giving_back_memory(progress: Progress) -> Progress:
    """As each stage begins. That takes milliseconds, and lowers a long merge's peak by a sixth."""

    def tell(stage: str) -> None:
        if not isinstance(stage, Advance):
            give_back_memory()
        progress(stage)

    return tell
