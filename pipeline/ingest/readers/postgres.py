"""Reading a table or query from PostgreSQL, in batches, in a read-only transaction."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from pipeline.common.errors import DataError, JobError
from pipeline.common.extras import how_to_install
from pipeline.config.source import Source
from pipeline.ingest.readers.databases import BATCH, choose_relation
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.limits import SAMPLE_ROWS
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.time_zones import FURTHEST_EAST, MIDNIGHTS, Zones, guess_zone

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
