"""Entity ids that last from one merge to the next. See docs/reference/crosswalk.md.

The crosswalk holds the current rows. Its companion, the *memory*, holds every row that was known before the
merge that wrote it, and where both have a row the crosswalk counts. The memory is replaced first, so a kill
between the two leaves the old crosswalk with a memory that tells nothing new.

A new id is a digest of the entity's first row and of all that was known. No counter has to be kept, so even
files restored from an old backup cannot give an id to someone else.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.records import Integers, among, starts_run
from pipeline.common.arrays import numbers, table_of, taken, whole
from pipeline.common.atomic import check_format, locked
from pipeline.common.digests import Digests, digest_texts, draws, mix
from pipeline.common.errors import DataError, JobError, out_of_room
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.common.stopping import removed_afterwards
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers.target import sql_path
from pipeline.ingest.readers.values import sql_text
from pipeline.mailing.table_files import OutputTable
from pipeline.results.merge_summary import EntityChanges

FORMAT = 1
HEADERS = ("list", "id", "entity", "former_entity", "row_key", "content", "format", "checksum")
_PREFIXES: dict[Entity, str] = {"person": "P", "household": "H", "organisation": "O"}
_ROWS_AT_ONCE = 122_880

# Sums, so that the order of the rows does not matter. A CSV may have an apostrophe before a list or an id.
_CHECKSUM = """sum(md5_number_lower(
    replace(concat_ws('|', list, id, entity, former_entity, row_key, content), '''', '')))"""
_MEMORY_CHECKSUM = "coalesce(sum(xor(xor(row_key, content >> 1), entity)), 0)::VARCHAR"

_INHERIT = """
-- A list that has just gained or lost its ids is recognised by its content.
INSERT INTO known_rows
SELECT now.row_key, content, known.entity, true
FROM current_rows AS now JOIN known_rows AS known USING (content)
WHERE (now.row_key = content) <> (known.row_key = content);
INSERT INTO known_rows SELECT *, false FROM remembered_rows ANTI JOIN known_rows USING (row_key);

CREATE TABLE recognised_rows AS
SELECT now.*, entity AS former, is_current, now.content = known.content AS is_unchanged
FROM current_rows AS now LEFT JOIN known_rows AS known USING (row_key);

-- A claim is the rows of one cluster that had one id.
CREATE TABLE claims AS
SELECT cluster, former, count_if(is_current)::INT AS stayed, count(*)::INT AS had_it,
    count_if(is_unchanged)::INT AS unchanged, min(list_rank) AS list_rank, min(row_key) AS row_key
FROM recognised_rows WHERE former IS NOT NULL GROUP BY ALL;

-- Each id goes to the strongest claim on it, and each cluster keeps the strongest of the claims that it won.
CREATE TABLE heirs AS
SELECT cluster, former AS entity
FROM (FROM claims QUALIFY row_number() OVER (PARTITION BY former ORDER BY {strength}) = 1)
QUALIFY row_number() OVER (PARTITION BY cluster ORDER BY {strength}) = 1
""".format(strength="stayed DESC, had_it DESC, unchanged DESC, list_rank, row_key")

_CHANGES = """
WITH before AS MATERIALIZED (SELECT DISTINCT entity FROM known_rows WHERE is_current)
SELECT (SELECT count(*) FROM before),
    (SELECT count(*) FROM before ANTI JOIN claims ON entity = former),
    (SELECT count(*) FROM heirs SEMI JOIN before USING (entity)),
    (SELECT count(*) FROM heirs),
    (SELECT count(DISTINCT cluster) FROM claims ANTI JOIN heirs USING (cluster)),
    (SELECT count(*) FROM founded),
    (SELECT count(*) FROM crosswalk_rows WHERE former <> entity)
"""


def memory_of(path: Path) -> Path:
    """Its ending keeps it from a loader that takes every CSV or Parquet file in the folder."""
    return path.with_name(f"{path.name}.memory")


@contextmanager
def sole_writer(path: Path) -> Iterator[Path]:
    """Keep other merges from the crosswalk until it is replaced. Gives the file, to which `path` may link."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise JobError(f"The crosswalk is CSV or Parquet. End the name {path} in .csv or .parquet.")
    path = path.resolve() if path.is_symlink() else path
    lock_file = path.with_name(f".{path.name}.lock")
    with ExitStack() as stack:
        lock = None
        with suppress(FileNotFoundError):  # The other merge has this moment removed its lock.
            lock = stack.enter_context(locked(lock_file, patience=0))
        if not lock:
            raise DataError(f"Another merge is writing {path}. Try again when it has finished.")
        stack.enter_context(removed_afterwards(lock_file))
        stack.callback(lock.allow_move)
        yield path


class Crosswalk:
    """Made before the matching, so that a file is refused early. Its steps share tables in `db`."""

    def __init__(self, db: DuckDBPyConnection, path: Path, list_names: Sequence[str]) -> None:
        """Read the files that are there. `list_names` are those to be mailed, the highest first."""
        self.db, self.path, self.list_names = db, path, list_names
        self.notices: list[Notice] = []
        self._entity: Entity = "person"
        self._entities_read: dict[Path, str] = {}
        columns = "row_key UBIGINT, content UBIGINT, entity UBIGINT"
        self.db.execute(f"CREATE TABLE known_rows ({columns}, is_current BOOLEAN)")
        self.db.execute(f"CREATE TABLE remembered_rows ({columns})")
        memory = memory_of(self.path)
        if self.path.exists():
            with _refusing_damage(self.path):
                self._read_crosswalk()
        if memory.exists():
            with _refusing_damage(memory):
                self._read_memory(memory)
        if self.path.exists() and not memory.exists():
            message = f"{memory} is missing, so rows that left earlier will not get their old ids back."
            self.notices.append({"code": "crosswalk_incomplete", "message": message})
        if not self.path.exists() and self._fetch("SELECT count(*) FROM remembered_rows")[0]:
            message = (
                f"{self.path} is missing, so the ids come from {memory.name}, which lacks those that the "
                "last merge made. Leave both files in place between merges, or delete both to start afresh."
            )
            self.notices.append({"code": "crosswalk_incomplete", "message": message})

    def assign(
        self, engine: Engine, layouts: Sequence[Layout], clusters: Sequence[Integers], entity: Entity
    ) -> EntityChanges:
        """Give every row its id. A row's cluster is the number of its entity in this merge alone."""
        self._entity = entity
        for path, found in self._entities_read.items():
            if found != entity:
                problem = f"has an id for each {found}, and this merge finds each {entity}"
                raise _refusal(path, problem, f"Set `entity: {found}`, or give --crosswalk another name.")
        self._note_current_rows(engine, layouts, clusters)
        self.db.execute(_INHERIT)
        self.db.execute(f"""
            CREATE TABLE founded AS
            SELECT cluster,
                md5_number_lower(concat_ws('|', {self._known_digest()}, min(row_key), min(content))) AS entity
            FROM current_rows ANTI JOIN heirs USING (cluster) GROUP BY cluster;
            CREATE TABLE crosswalk_rows AS
            SELECT list_rank, row, id, entity, former, row_key, content
            FROM recognised_rows JOIN (FROM heirs UNION ALL FROM founded) USING (cluster)
        """)
        before, gone, stayed, inherited, split, founded, changed_rows = self._fetch(_CHANGES)
        self.notices += self._unfamiliar_lists()
        return {
            "before": before,
            "new": founded - split,
            "returned": inherited - stayed,
            "split": split,
            "joined": before - gone - stayed,
            "gone": gone,
            "entities": inherited + founded,
            "changed_rows": changed_rows,
        }

    def ids_of(self, list_name: str) -> TextColumn:
        """The entity's id for each row of one list, in the order of the file."""
        rank = self.list_names.index(list_name)
        query = f"SELECT {self._id('entity')} FROM crosswalk_rows WHERE list_rank = {rank} ORDER BY row"
        return TextColumn.of(self.db.sql(query).to_arrow_table().column(0))

    def files(self) -> dict[Path, Any]:
        """For `write_together`, in the order in which they must be replaced."""
        return {memory_of(self.path): self._write_memory, self.path: (self._table(), "")}

    def _table(self) -> OutputTable:
        """In the order of the lists and their ids. Shorter ids come first, so that numbers are in order."""
        names = ", ".join(map(sql_text, self.list_names))
        texts = f"""(
            SELECT list_rank, [{names}][list_rank + 1] AS list, id, {self._id("entity")} AS entity,
                if(former <> entity, {self._id("former")}, NULL) AS former_entity,
                {_hex("row_key")} AS row_key, {_hex("content")} AS content
            FROM crosswalk_rows)"""
        rows, total = self._fetch(f"SELECT count(*), {_CHECKSUM} FROM {texts}")
        query = f"""SELECT * EXCLUDE (list_rank), '{FORMAT}', '{_short(total)}' FROM {texts}
            ORDER BY list_rank, length(id), id"""

        def batches() -> Iterator[list[Any]]:
            yield from (batch.columns for batch in self.db.sql(query).to_arrow_reader(_ROWS_AT_ONCE))

        return OutputTable(HEADERS, rows, batches)

    def _write_memory(self, draft: Path) -> None:
        about = json.dumps({"format": FORMAT, "entity": self._entity, "checksum": self._known_digest()})
        self.db.execute(f"""
            COPY (SELECT row_key, content, entity FROM known_rows ORDER BY row_key) TO {sql_text(str(draft))}
            (FORMAT parquet, COMPRESSION uncompressed, KV_METADATA {{listoverlap: {sql_text(about)}}})
        """)

    def _read_crosswalk(self) -> None:
        self.path.open("rb").close()  # So that a file which may not be read is not called damaged.
        source = f"read_parquet({sql_path(self.path)}, hive_partitioning = false)"
        if self.path.suffix.lower() == ".csv":
            source = f"""read_csv({sql_path(self.path)}, header = true, all_varchar = true, delim = ',',
                quote = '"', escape = '"', comment = '', skip = 0, hive_partitioning = false)"""
        self.db.execute(
            f"CREATE TABLE last_crosswalk AS SELECT nullif(COLUMNS(*)::VARCHAR, '') FROM {source}"
        )
        headers = tuple(self.db.table("last_crosswalk").columns)
        if "format" in headers and headers[:4] == HEADERS[:4]:
            check_format(self._fetch("SELECT max(format::INT) FROM last_crosswalk")[0], FORMAT, self.path)
        if headers != HEADERS:
            raise _refusal(self.path, "does not have the columns of a crosswalk that listoverlap wrote")
        total, seals, prefix, lists = self._fetch(f"""
            SELECT {_CHECKSUM}, list(DISTINCT (format, checksum)), min(entity)[1], list(DISTINCT list)
            FROM last_crosswalk""")
        if seals != [(str(FORMAT), _short(total))]:
            raise ValueError
        self._entities_read[self.path] = {letter: kind for kind, letter in _PREFIXES.items()}[prefix]
        self.db.execute("""
            INSERT INTO known_rows
            SELECT ('0x' || row_key)::UBIGINT, ('0x' || content)::UBIGINT, ('0x' || entity[2:])::UBIGINT, true
            FROM last_crosswalk;
            DROP TABLE last_crosswalk""")
        ours = {name.lstrip("'") for name in self.list_names}
        absent = sorted(name for name in lists if name.lstrip("'") not in ours)
        if len(absent) == len(lists):
            raise _refusal(
                self.path,
                f"is the crosswalk of other lists: {', '.join(absent)}",
                "If only the files' names have changed, give the lists lasting names in a job file. "
                "Otherwise give --crosswalk another name.",
            )
        message = (
            f"The crosswalk had rows of {', '.join(absent)}, which this merge does not mail. Rows are known "
            "by their list's name, so those of a list that was renamed count as new."
        )
        if absent:
            self.notices.append({"code": "crosswalk_lists_differ", "message": message})

    def _read_memory(self, memory: Path) -> None:
        memory.open("rb").close()
        source = sql_path(memory)
        note = self._fetch(f"SELECT max(value) FROM parquet_kv_metadata({source}) WHERE key = 'listoverlap'")
        about = json.loads(note[0])
        check_format(about["format"], FORMAT, memory)
        self._entities_read[memory] = about["entity"]
        self.db.execute(f"INSERT INTO remembered_rows FROM read_parquet({source}, hive_partitioning = false)")
        if self._fetch(f"SELECT {_MEMORY_CHECKSUM} FROM remembered_rows")[0] != about["checksum"]:
            raise ValueError

    def _note_current_rows(
        self, engine: Engine, layouts: Sequence[Layout], clusters: Sequence[Integers]
    ) -> None:
        digested = [_digested_rows(engine, layout) for layout in layouts]
        # A cluster's size and its rows' contents tell it from others, whatever the order of the rows.
        labels = np.concatenate(clusters)
        sizes = np.bincount(labels)
        signatures = np.zeros(len(sizes), dtype=np.uint64)
        np.add.at(signatures, labels, mix(np.concatenate([content for _, content, _ in digested])))
        self.db.execute("""CREATE TABLE current_rows (
            list_rank TINYINT, row INT, cluster INT, row_key UBIGINT, content UBIGINT, id VARCHAR)""")
        for rank, (layout, (ids, content, identity)) in enumerate(zip(layouts, digested, strict=True)):
            cluster = clusters[rank]
            copy = _number_copies(content, identity, signatures[cluster], -sizes[cluster])
            content_key = draws(content, copy, 0, layout.name)
            row_key = content_key if layout.id is None else draws(identity, copy * 0, 1, layout.name)
            columns: dict[str, Any] = {
                "row": np.arange(len(ids)),
                "cluster": cluster,
                "key": row_key,
                "content": content_key,
            }
            self.db.register("one_list", table_of(columns).append_column("id", ids))
            self.db.execute(f"INSERT INTO current_rows SELECT {rank}, * FROM one_list")
        self.db.unregister("one_list")

    def _unfamiliar_lists(self) -> Iterator[Notice]:
        query = """SELECT list_rank, avg(1 - is_unchanged::INT) AS changed FROM recognised_rows
            WHERE is_current GROUP BY ALL HAVING changed > 0.5 ORDER BY ALL"""
        for rank, changed in self.db.sql(query).fetchall():
            message = (
                f"List {self.list_names[rank]}: {changed:.0%} of the ids that the crosswalk knows now have "
                "other details. If the ids were given out anew, or their column has slipped, entity ids have "
                "gone to other people. A `reassigned_ids` check with --checks would stop such a merge."
            )
            yield {"code": "crosswalk_rows_differ", "message": message}

    def _known_digest(self) -> str:
        return str(self._fetch(f"SELECT {_MEMORY_CHECKSUM} FROM known_rows")[0])

    def _id(self, column: str) -> str:
        return f"'{_PREFIXES[self._entity]}' || {_hex(column)}"

    def _fetch(self, query: str) -> tuple[Any, ...]:
        return self.db.sql(query).fetchall()[0]


def _digested_rows(engine: Engine, layout: Layout) -> tuple[Any, Digests, Digests]:
    """In the order of the rows: their ids, and digests of their content and of their id or else all cells."""
    table = pa.concat_tables(engine.stream_rows(layout, partial(_digest_batch, layout)))
    table = taken(table, np.argsort(numbers(table["row"], np.int64), kind="stable"))
    return whole(table["id"]), numbers(table["content"], np.uint64), numbers(table["identity"], np.uint64)


def _digest_batch(layout: Layout, db: DuckDBPyConnection, rows: str) -> Any:
    """The content is the compared cells as they were read, so that a change in cleaning moves no id."""
    # Whether a guessed column is evidence depends on the other lists, and may differ from week to week.
    fields = sorted(
        item for item in layout.fields.items() if not (layout.guessed and item[0] in layout.extra)
    )
    compared = dict.fromkeys(f"c{source}" for _, place in fields for source in layout.sources(place))
    every_cell = f"concat_ws('|', {', '.join(f'c{place}' for place in layout.places)})"
    texts = db.sql(f"""
        SELECT row, {id_sql(layout)} AS id, upper(replace(concat({", ".join(compared)}), ' ', '')) AS content,
            {every_cell if layout.id is None else id_sql(layout)} AS identity
        FROM {rows}""").to_arrow_table()
    digests = {name: digest_texts(texts[name]) for name in ("content", "identity")}
    return table_of({"row": numbers(texts["row"], np.int64), **digests}).append_column("id", texts["id"])


def _number_copies(content: Digests, *order_by: Any) -> Digests:
    """Number the rows that have one content, from 0. The last of `order_by` counts most."""
    ordered = np.sort(content.view(np.int64))
    rows = np.flatnonzero(among(content.view(np.int64), ordered[~starts_run(ordered)]))
    rows = rows[np.lexsort([key[rows] for key in (*order_by, content)])]
    place, copy = np.arange(len(rows)), np.zeros(len(content), dtype=np.uint64)
    copy[rows] = place - np.maximum.accumulate(np.where(starts_run(content[rows]), place, 0))
    return copy


def _hex(column: str) -> str:
    return f"lpad(hex({column}), 16, '0')"


def _short(checksum: int) -> str:
    """The letter keeps it from being read as a number."""
    return f"C{checksum % 16**8:08X}"


def _refusal(path: Path, problem: str, remedy: str = "Give --crosswalk another name.") -> DataError:
    return DataError(f"{path} {problem}. It was left as it is, and nothing was written. {remedy}")


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except (duckdb.Error, ValueError, KeyError, TypeError) as error:
        if out_of_room(error):
            raise
        problem = "is not as a merge wrote it: it is cut short, has been edited, or is another file"
        raise _refusal(path, problem, "Restore it from a backup, or give --crosswalk another name.") from None
