"""Choosing the engine that holds a run's lists."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from duckdb import DuckDBPyConnection

from pipeline.errors import DataError
from pipeline.facts import RunFacts
from pipeline.job.schema import Job, ListSpec
from pipeline.lists.engine import Engine, LocalEngine, is_large_file
from pipeline.lists.layout import Layout, describe
from pipeline.reading import preview


@contextmanager
def open_engine(job: Job, db: DuckDBPyConnection, folder: Path, scratch: Path) -> Iterator[Engine]:
    """An engine with no lists in it yet."""
    if job.spark is None:
        yield LocalEngine(db, folder, scratch, keep_all=job.review is not None)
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
        with _with_lists_restored(facts, layouts, db, folder) as local:
            yield local
        return
    from pipeline.spark.opening import reopen_spark

    with reopen_spark(facts, layouts, db, folder) as engine:
        yield engine


@contextmanager
def _with_lists_restored(
    facts: RunFacts, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> Iterator[LocalEngine]:
    """Large files that the store did not keep are read again, and must be just as the run found them."""
    kept = {name for (name,) in db.sql("SHOW TABLES").fetchall()}
    absent = [layout for layout in layouts if f"list_{layout.index}" not in kept]
    if not absent:
        yield LocalEngine(db, folder, folder, keep_all=True)
        return
    job = Job.model_validate_json(json.dumps(facts["job"]))
    with TemporaryDirectory(prefix="scratch-", dir=folder) as scratch:
        engine = LocalEngine(db, Path(scratch), Path(scratch), keep_all=False)
        for layout in absent:
            spec = job.lists[layout.name]
            if not _is_as_before(engine, layout, spec, facts["lists"][layout.name]["input"]["sha256"]):
                raise DataError(
                    f"This run kept no copy of {describe(layout.name, spec)}, which has changed or gone "
                    "since. Put it back, or add `review: {size: 400}` to the job and run it again."
                )
        yield engine


def _is_as_before(engine: LocalEngine, layout: Layout, spec: ListSpec, digest: str) -> bool:
    if not is_large_file(spec):
        return False
    try:
        same_header = preview(layout.name, spec, rows=0).header == layout.header
        return same_header and engine.load(layout, spec, None).input["sha256"] == digest
    except DataError:
        return False
