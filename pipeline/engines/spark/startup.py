"""A Spark engine for a new run, or for a finished one, whose store holds no copy of the lists."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError, ListOverlapError
from pipeline.config.schema import Job
from pipeline.config.variables import reveal_connections
from pipeline.engines.spark.engine import SparkEngine
from pipeline.engines.spark.lists import Loader
from pipeline.engines.spark.session import check_installed, get_session
from pipeline.engines.spark.settings import check_settings
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import preview
from pipeline.results.metadata import ListMetadata, RunMetadata
from pipeline.results.store import load_note, save_note

_NOTE = "spark"
_AGAIN = "Put it back as it was, or run the job again: review decisions carry over."


@dataclass(frozen=True)
class _Held:
    run: str
    session: Any
    engine: SparkEngine


_held: list[_Held] = []
"""The last run's lists stay cached, for its review queue and for each search after the first."""


@contextmanager
def open_spark(job: Job, db: DuckDBPyConnection, folder: Path, scratch: Path) -> Iterator[SparkEngine]:
    loader = _loader(job, folder, scratch)
    run, engine = uuid4().hex, SparkEngine(loader)
    with _holding(_Held(run, loader.session, engine)):
        yield engine
        orders = [engine.lists[index].order for index in sorted(engine.lists)]
        save_note(db, _NOTE, {"run": run, "orders": orders})
        engine.release_keys()
    if job.review is None:
        release()


@contextmanager
def reopen_spark(
    metadata: RunMetadata, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> Iterator[SparkEngine]:
    note = load_note(db, _NOTE)
    if not (_held and _held[0].run == note["run"] and _held[0].session.sparkContext._jsc):
        _read_again(metadata, layouts, note, folder)
    with _holding(_held[0]):
        yield _held[0].engine


def release() -> None:
    """Free the lists that are cached."""
    while _held:
        held = _held.pop()
        # If Spark has failed or been stopped, they are gone already.
        with suppress(ListOverlapError):
            if held.session.sparkContext._jsc:
                held.engine.release_keys()
                held.engine.release_lists()


@contextmanager
def _holding(held: _Held) -> Iterator[None]:
    """After a failure nothing is kept, so that the next try starts from the sources."""
    _held[:] = [held]
    try:
        yield
    except Exception:
        release()
        raise


def _loader(job: Job, folder: Path, scratch: Path) -> Loader:
    settings = check_settings(job.spark or {})
    check_installed()
    release()
    return Loader(get_session(settings), settings.partition_rows, job, folder, scratch)


def _read_again(metadata: RunMetadata, layouts: Sequence[Layout], note: dict[str, Any], folder: Path) -> None:
    """Records are known by their numbers, so each source must be just as the run found it."""
    job = Job.model_validate_json(json.dumps(reveal_connections(metadata["job"])))
    for layout in layouts:
        _check_header(job, layout, metadata["lists"][layout.name])
    with TemporaryDirectory(prefix="scratch-", dir=folder) as scratch:
        loader = _loader(job, Path(scratch), Path(scratch))
        engine = SparkEngine(loader)
        with _holding(_Held(note["run"], loader.session, engine)):
            for layout, order in zip(layouts, note["orders"], strict=True):
                before, now = (
                    metadata["lists"][layout.name],
                    engine.load(layout, job.lists[layout.name], None),
                )
                if (now.input["sha256"], now.rows) != (before["input"]["sha256"], before["rows"]):
                    raise _refusal(job, layout, f"has changed since. {_AGAIN}")
                if engine.lists[layout.index].order != order:
                    remedy = "Give it a `query` with an ORDER BY, and run the job again."
                    raise _refusal(job, layout, f"now gives its rows in another order. {remedy}")


def _check_header(job: Job, layout: Layout, before: ListMetadata) -> None:
    if before["input"]["format"] == "dataframe":
        raise _refusal(job, layout, "was a DataFrame. Save it as a file, and run the job again on that.")
    try:
        header = preview(layout.name, job.lists[layout.name], rows=0).header
    except DataError as error:
        raise _refusal(job, layout, f"cannot be read now. {error}") from None
    if header != layout.header:
        raise _refusal(job, layout, f"has changed since. {_AGAIN}")


def _refusal(job: Job, layout: Layout, problem: str) -> DataError:
    where = describe(layout.name, job.lists[layout.name])
    return DataError(f"A run made on Spark keeps no copy of its lists, and {where} {problem}")
