"""Opening DuckDB so that it never reaches for the network."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def connect(
    path: Path | None = None,
    *,
    threads: int | None = None,
    spill: Path | None = None,
    read_only: bool = False,
) -> "DuckDBPyConnection":
    """Open the DuckDB file at `path`, or a database in memory. Work that does not fit goes to `spill`."""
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
    return db


def hide_progress_bar(db: "DuckDBPyConnection") -> None:
    import duckdb

    # In Jupyter without ipywidgets the bar is off already, and DuckDB refuses any change to the setting.
    with suppress(duckdb.InvalidInputException):
        db.execute("SET enable_progress_bar = false")
