"""Choosing the engine that holds a run's lists."""

import json
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.config.schema import Job, ListSpec
from pipeline.engines.base import Engine, LocalEngine, is_large_file, with_plain_values
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import preview
from pipeline.results.figures import RunMetadata


@contextmanager
def open_engine(
    job: Job, db: DuckDBPyConnection, folder: Path, scratch: Path, *, keep_all: bool = False
) -> Iterator[Engine]:
    """An engine with no lists in it yet. `keep_all` puts even large files in the store."""
    if job.spark is None:
        local = LocalEngine(db, folder, scratch, keep_all=keep_all or job.review is not None)
        with closing(local.workers):
            yield local
        return
    from pipeline.engines.spark.engine import open_spark

    with open_spark(job, db, folder) as engine:
        yield engine


@contextmanager
def reopen_engine(
    metadata: RunMetadata, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> Iterator[Engine]:
    """The lists of a finished run, for `scan_rows`."""
    if "spark" not in metadata["job"]:
        with _with_lists_restored(metadata, layouts, db, folder) as local:
            yield with_plain_values(local, db)
        return
    from pipeline.engines.spark.engine import reopen_spark

    with reopen_spark(metadata, layouts, db, folder) as engine:
        yield with_plain_values(engine, db)


@contextmanager
def _with_lists_restored(
    metadata: RunMetadata, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> Iterator[LocalEngine]:
    """Large files that the store did not keep are read again, and must be just as the run found them."""
    kept = {name for (name,) in db.sql("SHOW TABLES").fetchall()}
    absent = [layout for layout in layouts if f"list_{layout.index}" not in kept]
    if not absent:
        yield LocalEngine(db, folder, folder, keep_all=True)
        return
    job = Job.model_validate_json(json.dumps(metadata["job"]))
    with TemporaryDirectory(prefix="scratch-", dir=folder) as scratch:
        engine = LocalEngine(db, Path(scratch), Path(scratch), keep_all=False)
        for layout in absent:
            spec = job.lists[layout.name]
            if not _is_as_before(engine, layout, spec, metadata["lists"][layout.name]["input"]["sha256"]):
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
