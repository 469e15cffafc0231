"""Opening DuckDB so that it never reaches for the network."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.errors import JobError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def connect(
    path: Path | None = None,
    *,
    memory_limit: str | None = None,
    threads: int | None = None,
    spill: Path | None = None,
    read_only: bool = False,
) -> "DuckDBPyConnection":
    """Open the DuckDB file at `path`, or a database in memory. Work past `memory_limit` goes to `spill`."""
    import duckdb

    config: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    db = duckdb.connect(":memory:" if path is None else str(path.absolute()), read_only, config)
    hide_progress_bar(db)
    if threads is not None:
        db.execute("SET threads = ?", [threads])
    if spill is not None:
        db.execute("SET temp_directory = ?", [str(spill)])
    if memory_limit is not None:
        try:
            db.execute("SET memory_limit = ?", [memory_limit])
        except duckdb.Error:
            db.close()
            raise JobError(f"memory_limit: {memory_limit!r} is not an amount such as 2GB or 500MB.") from None
    return db


def hide_progress_bar(db: "DuckDBPyConnection") -> None:
    import duckdb

    # In Jupyter without ipywidgets the bar is off already, and DuckDB refuses any change to the setting.
    with suppress(duckdb.InvalidInputException):
        db.execute("SET enable_progress_bar = false")
