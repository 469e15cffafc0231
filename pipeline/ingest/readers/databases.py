"""Reading a table or query from SQLite, or from PostgreSQL in batches in a read-only transaction."""

import difflib
import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from pipeline.common.errors import DataError, JobError, how_to_install
from pipeline.config.source import Source
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.limits import SAMPLE_ROWS
from pipeline.ingest.readers.reader import Ledger, Reader
from pipeline.ingest.readers.values import FURTHEST_EAST, MIDNIGHTS, Zones, as_text, guess_zone, sql_name

BATCH = 10_000
_SQL_TOKEN = re.compile(
    r"""(?P<comment> --[^\n]* | /\*.*?\*/ )
    | (?<!\w)[Ee]'(?:[^'\\]|\\.)*' | '[^']*' | "[^"]*" | (?P<tag>\$\w*\$).*?(?P=tag) | \S""",
    re.VERBOSE | re.DOTALL,
)


def choose_relation(
    source: Source, tables: Sequence[Sequence[str]], where: object
) -> tuple[str, dict[str, str]]:
    """What to select from, and the job key that says so. A table is a name, or a schema and a name."""
    if source.query:
        # The line break ends any comment on the query's last line.
        return f"({_without_semicolon(source.query)}\n) AS listed", {}
    by_name = {".".join(table): table for table in tables}
    if source.table is None:
        found = list(by_name)
    else:
        wanted = source.table.replace('"', "")
        spellings = {wanted.casefold(), wanted.casefold().removeprefix("main.")}
        exact = [name for name in by_name if name in (source.table, wanted)]
        found = exact[:1] or [name for name in by_name if name.casefold() in spellings]
    if len(found) == 1:
        return ".".join(map(sql_name, by_name[found[0]])), {"table": found[0]}
    if not tables:
        raise DataError(f"{where} has no tables that can be read.")
    shown = ", ".join(map(repr, difflib.get_close_matches(source.table or "", by_name, 10, 0)))
    problem = f"has no table {source.table!r}" if source.table else "has several tables"
    raise DataError(f"{where} {problem}. Set `table` to one such as {shown}, or give a `query`.")


def _without_semicolon(query: str) -> str:
    """Drop the semicolons that end a query, which comments may follow, so that it can be a subquery."""
    end = None
    for token in _SQL_TOKEN.finditer(query):
        if token[0] == ";":
            end = token.start() if end is None else end
        elif not token["comment"]:
            end = None
    return query[:end]


def sqlite_address(path: PurePath) -> str:
    """A read-only URI. SQLite refuses one with a host, so a Windows share's server goes in the path."""
    text = quote(path.as_posix(), safe="/:", errors="surrogateescape")
    return f"file://{'' if text.startswith('/') else '/'}{text}?mode=ro"


class SQLiteReader(Reader):
    def __init__(self, part: Part, source: Source) -> None:
        self._part = part
        with self._connect() as db:
            tables = db.execute(
                "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
            ).fetchall()
            self._from, settings = choose_relation(source, tables, part)
            names = [column[0] for column in db.execute(f"SELECT * FROM {self._from} LIMIT 0").description]
        super().__init__(part, name_columns(names, part), {"format": "sqlite", **settings})

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(sqlite_address(self._part.path.absolute()), uri=True)) as db:
                yield db
        except sqlite3.Error as error:
            if str(error).startswith("Could not decode"):
                raise DataError(
                    f"{self._part} holds text that is not UTF-8. Export the list as CSV."
                ) from None
            raise DataError(f"{self._part}: {error}. Check the file, and `table` or `query`.") from None

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        with self._connect() as db:
            for row in db.execute(f"SELECT * FROM {self._from}"):
                if any(cells := [cell if type(cell) is str else as_text(cell) for cell in row]):
                    yield cells


_TABLES = """
    SELECT n.nspname, c.relname, pg_table_is_visible(c.oid)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND n.nspname NOT IN ('pg_catalog', 'information_schema')
    ORDER BY 1, 2
"""
_FRACTIONAL = {700, 701, 1700}
_INSTANT = 1184
_TIMESTAMPS = {1114, _INSTANT}
_SAFE_TO_QUOTE = ("0A", "25", "28", "3D", "3F", "42")
"""Classes of error whose text is about the query. Others may quote a cell."""
_PATIENCE = {
    "connect_timeout": "15",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "6",
}
"""So that a server which has gone silent ends in an error, not a wait without end."""


class PostgresReader(Reader):
    def __init__(self, address: str, source: Source) -> None:
        self._address, self._variable = address, source.password_env
        self._time_zone = source.time_zone or "UTC"
        self._where = "the PostgreSQL database"
        with self._connect() as db:
            listed = db.execute(_TABLES).fetchall()
            tables = [row[:2] for row in listed] + [row[1:2] for row in listed if row[2]]
            self._from, settings = choose_relation(source, tables, self._where)
            # A named cursor takes one statement only, so a query cannot end the read-only transaction.
            with db.cursor("columns") as cursor:
                columns = cursor.execute(f"SELECT * FROM {self._from} LIMIT 0").description or []
            self._types = [column.type_code for column in columns]
            instants = [place for place, kind in enumerate(self._types) if kind == _INSTANT]
            zones = self._guessed_zones(db, instants) if instants and not source.time_zone else {}
        if not columns:
            raise DataError(f"{self._where} gave no columns. Check `table` or `query`.")
        header = name_columns([column.name for column in columns], self._where)
        super().__init__(self._where, header, {"format": "postgresql", **settings})
        self.zones = zones

    @property
    def _numbered(self) -> str:
        """The list with its columns named c0, c1, ..."""
        names = ", ".join(f"c{place}" for place in range(len(self._types)))
        return f"(SELECT * FROM {self._from}) AS t({names})"

    def _guessed_zones(self, db: Any, places: Sequence[int]) -> Zones:
        seconds = ", ".join(f"CASE WHEN isfinite(c{at}) THEN extract(epoch FROM c{at}) END" for at in places)
        with db.cursor("instants") as cursor:
            rows = cursor.execute(f"SELECT {seconds} FROM {self._numbered} LIMIT {SAMPLE_ROWS}").fetchall()
        return {place: guess_zone(row[at] for row in rows) for at, place in enumerate(places)}

    @contextmanager
    def _connect(self) -> Iterator[Any]:
        try:
            import psycopg
            from psycopg.conninfo import conninfo_to_dict
        except ImportError:
            remedy = how_to_install("postgres", "psycopg[binary]")
            raise JobError(f"Reading PostgreSQL needs a driver. {remedy}.") from None
        password = os.environ.get(self._variable or "PGPASSWORD")
        if self._variable and not password:
            raise JobError("The variable named in `password_env` is unset or empty. Set it to the password.")
        connected = False
        try:
            options = _PATIENCE | conninfo_to_dict(self._address) | {"client_encoding": "utf8"}
            with closing(psycopg.connect(**options, password=password)) as db:
                connected, db.read_only = True, True
                db.execute("SET DateStyle = ISO; SET synchronize_seqscans = off")
                db.execute("SELECT set_config('TimeZone', %s, false)", [self._time_zone])
                yield db
        except psycopg.Error as error:
            problem = _explain(error, connected, isinstance(error, psycopg.OperationalError))
            raise DataError(problem.replace(password, "***") if password else problem) from None

    def records(self, ledger: Ledger) -> Iterator[Sequence[str]]:
        texts = [_as_text(f"c{at}", kind, self.zones.get(at)) for at, kind in enumerate(self._types)]
        cells = ", ".join(f"coalesce({text}, '')" for text in texts)
        with self._connect() as db, db.cursor("list") as cursor:
            cursor.execute(f"SELECT {cells} FROM {self._numbered}")
            while batch := cursor.fetchmany(BATCH):
                yield from filter(any, batch)


def _as_text(column: str, kind: int, zone: str | None) -> str:
    if zone == MIDNIGHTS:
        return f"({column} + interval '{FURTHEST_EAST} hours')::date::text"
    if kind in _FRACTIONAL:
        return rf"nullif(regexp_replace({column}::text, '\.0*$', ''), 'NaN')"
    if kind in _TIMESTAMPS:
        return f"replace({column}::timestamp::text, ' 00:00:00', '')"
    return f"{column}::text"


def _explain(error: Any, connected: bool, is_operational: bool) -> str:
    state = error.sqlstate or ""
    if not connected:
        reason = str(error).strip().splitlines()[0].rstrip(".")
        return f"could not connect to PostgreSQL ({reason}). Check `database` and the password's variable."
    if state.startswith(_SAFE_TO_QUOTE):
        return f"PostgreSQL refused the request: {error.diag.message_primary}. Check `table` or `query`."
    if is_operational and (not state or state.startswith(("08", "57P"))):
        return (
            "the connection to PostgreSQL was lost before the end of the list. Nothing was used. Run again."
        )
    return (
        f"PostgreSQL stopped with {type(error).__name__} (SQLSTATE {state}). Run the query there to see why."
    )
