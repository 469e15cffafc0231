"""Choosing the engine that holds a run's lists."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline.facts import RunFacts
from pipeline.job.schema import Job
from pipeline.lists.engine import Engine, LocalEngine
from pipeline.lists.layout import Layout


@contextmanager
def open_engine(job: Job, db: DuckDBPyConnection, folder: Path, scratch: Path) -> Iterator[Engine]:
    """An engine with no lists in it yet."""
    if job.spark is None:
        yield LocalEngine(db, folder, scratch)
        return
    from pipeline.spark.opening import open_spark

    with open_spark(job, db, folder, scratch) as engine:
        yield engine


@contextmanager
def reopen_engine(
    facts: RunFacts, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> Iterator[Engine]:
    """The lists of a finished run, for `scan_rows`."""
    if "spark" not in facts["job"]:
        yield LocalEngine(db, folder, folder)
        return
    from pipeline.spark.opening import reopen_spark

    with reopen_spark(facts, layouts, db, folder) as engine:
        yield engine
