"""Choosing what to read from a database, and reading SQLite."""

import difflib
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import PurePath
from urllib.parse import quote

from pipeline.common.errors import DataError
from pipeline.config.source import Source
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.values import as_text, sql_name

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
