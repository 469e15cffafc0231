"""The crosswalk and its memory as files: reading them, refusing them and writing them.

The crosswalk holds the current rows. Its companion, the *memory*, holds every row that was known before the
merge that wrote it, and where both have a row the crosswalk counts. The memory is replaced first, so a kill
between the two leaves the old crosswalk with a memory that tells nothing new.
"""

import binascii
import hashlib
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from matchers.records import Integers, Wide
from matchers.threads import in_order
from pipeline.common.arrays import numbers, taken, text_array, whole
from pipeline.common.atomic import check_format, locked
from pipeline.common.digests import Digests, digest_texts, mix
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.common.stopping import removed_afterwards
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.mailing.lasting_ids import KnownRows, current_rows, inherit, share_in_common
from pipeline.mailing.table_files import OutputTable
from pipeline.results.merge_summary import EntityChanges

FORMAT = 1
HEADERS = ("list", "id", "entity", "former_entity", "row_key", "content", "format", "checksum")
_PREFIXES: dict[Entity, str] = {"person": "P", "household": "H", "organisation": "O"}
_DIGITS = 16
_ROWS_AT_ONCE = 65_536
_LEAST_IN_COMMON = 0.05
"""The share of rows, judged, below which a crosswalk that another job wrote is not of these lists."""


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


class _CrosswalkRows(NamedTuple):
    """The first three are Arrow arrays of text."""

    list_name: Any
    id: Any
    former_entity: Any
    keys: KnownRows

    def sum_of_digests(self) -> int:
        """A sum, so that the order of rows does not matter. A CSV may put an apostrophe before an id."""
        digests = self.keys.digests()
        for texts in self[:3]:
            has_apostrophe = b"'" in (texts.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
            bare = pc.replace_substring(texts, "'", "") if has_apostrophe else texts
            digests = mix(digests + digest_texts(bare))
        return int(digests.sum())


class Crosswalk:
    """Made before the matching, so that a file is refused early."""

    def __init__(self, path: Path, list_names: Sequence[str], job_folder: Path) -> None:
        """Read the files that are there. `list_names` are those to be mailed, the highest first."""
        self.path, self.list_names = path, list_names
        self._job, self._is_own = hashlib.sha256(bytes(job_folder.resolve())).hexdigest(), False
        self.notices: list[Notice] = []
        self._entities_read: dict[Path, str] = {}
        self._last = self._remembered = KnownRows.stack([])
        memory = memory_of(path)
        if path.exists():
            with _opened(path) as file:
                self._last = self._read_crosswalk(file)
        if memory.exists():
            with _opened(memory) as file, np.load(file, allow_pickle=False) as stored:
                check_format(int(stored["format"]), FORMAT, memory)
                self._entities_read[memory] = str(stored["kind"])
                self._is_own = str(stored.get("job")) == self._job
                self._remembered = KnownRows(*(stored[name] for name in KnownRows._fields))
        if path.exists() and not memory.exists():
            message = f"{memory} is missing, so rows that left earlier will not get their old ids back."
            self.notices.append({"code": "crosswalk_incomplete", "message": message})
        if not path.exists() and len(self._remembered.entity):
            message = (
                f"{path} is missing, so the ids come from {memory.name}, which lacks those that the last "
                "merge made. Leave both files in place between merges, or delete both to start afresh."
            )
            self.notices.append({"code": "crosswalk_incomplete", "message": message})

    def assign(
        self,
        db: DuckDBPyConnection,
        engine: Engine,
        layouts: Sequence[Layout],
        clusters: Sequence[Integers],
        entity: Entity,
    ) -> EntityChanges:
        """Give every row its id, for the methods below."""
        for path, found in self._entities_read.items():
            if found != entity:
                problem = f"has an id for each {found}, and this merge finds each {entity}"
                raise _refusal(path, problem, f"Set `entity: {found}`, or give --crosswalk another name.")
        self._entity, self._now = entity, current_rows(engine, layouts, clusters)
        self._refuse_another_jobs()
        self._given = inherit(db, self._now, self._last, self._remembered)
        del self._last, self._remembered
        for name, share in zip(self.list_names, self._given.rewritten, strict=True):
            if share > 0.5:
                message = (
                    f"List {name}: {share:.0%} of the ids that the crosswalk knows now have other details. "
                    "If the ids were given out anew, or their column has slipped, entity ids have gone to "
                    "other people. A `reassigned_ids` check with --checks would stop such a merge."
                )
                self.notices.append({"code": "crosswalk_rows_differ", "message": message})
        return self._given.changes

    def ids_of(self, list_name: str) -> TextColumn:
        """The entity's id for each row of one list, in the order of the file."""
        own = self._now.list_rank == self.list_names.index(list_name)
        return TextColumn.of(_as_hex(self._given.entity[own], self._prefix))

    def files(self) -> dict[Path, Any]:
        """For `write_together`, in the order in which they must be replaced."""
        lists = list(in_order(len(self.list_names), self._listed, range(len(self.list_names))))
        seal = text_array([str(FORMAT), _checksum(sum(listed.sum_of_digests() for listed, _ in lists))])

        def batches() -> Iterator[list[Any]]:
            for listed, order in lists:
                for rows in np.split(order, range(_ROWS_AT_ONCE, len(order), _ROWS_AT_ONCE)):
                    names, ids, former = (taken(texts, rows) for texts in listed[:3])
                    row_key, content, entity = listed.keys.where(rows)
                    digits = _as_hex(entity, self._prefix), former, _as_hex(row_key), _as_hex(content)
                    yield [names, ids, *digits, *(pa.repeat(text, len(rows)) for text in seal)]

        table = OutputTable(HEADERS, len(self._now.cluster), batches)
        return {memory_of(self.path): self._write_memory, self.path: (table, "")}

    @property
    def _prefix(self) -> str:
        return _PREFIXES[self._entity]

    def _refuse_another_jobs(self) -> None:
        """A job may be moved, and its lists may be wholly new. Both at once are taken for a mix-up."""
        known = self._last if len(self._last.entity) else self._remembered
        if len(known.entity) and not self._is_own and share_in_common(self._now, known) < _LEAST_IN_COMMON:
            raise _refusal(
                self.path,
                "seems to be another job's crosswalk: next to none of its rows are in these lists",
                "Give --crosswalk another name. If this job has only been moved, merge once with the lists "
                "and columns that it had before.",
            )

    def _listed(self, rank: int) -> tuple[_CrosswalkRows, Wide]:
        """One list's rows, and the order of their ids. Shorter ids come first, as numbers do."""
        now, ids = self._now, self._now.ids[rank]
        own = slice(*np.searchsorted(now.list_rank, [rank, rank + 1]))
        entity, former = self._given.entity[own], self._given.former[own]
        places = np.where(former != entity, np.cumsum(former != entity) - 1, -1).astype(np.int32)
        listed = _CrosswalkRows(
            pa.repeat(text_array(self.list_names)[rank], len(ids)),
            ids,
            TextColumn(places, _as_hex(former[former != entity], self._prefix)).texts(),
            KnownRows(now.row_key[own], now.content[own], entity),
        )
        sortable = pa.table([pc.binary_length(ids), ids], names=["length", "id"])
        return listed, numbers(
            pc.sort_indices(sortable, [("length", "ascending"), ("id", "ascending")]), np.int64
        )

    def _write_memory(self, draft: Path) -> None:
        with draft.open("wb") as file:  # A zip file, which has checksums of its own.
            np.savez(file, format=FORMAT, kind=self._entity, job=self._job, **self._given.known._asdict())

    def _read_crosswalk(self, file: BinaryIO) -> KnownRows:
        parts, total, lists, seals = [], 0, set[str](), set[str]()
        for batch in _stored_batches(file, self.path):
            columns = dict(zip(batch.schema.names, map(_without_nulls, batch.columns), strict=True))
            if "format" in columns and tuple(columns)[:4] == HEADERS[:4]:
                formats = set(map(int, columns["format"].unique().to_pylist()))
                check_format(max(formats), FORMAT, self.path)
            if tuple(columns) != HEADERS:
                raise _refusal(self.path, "does not have the columns of a crosswalk that listoverlap wrote")
            lists.update(columns["list"].unique().to_pylist())
            seals.update(columns["checksum"].unique().to_pylist())
            parts.append(KnownRows(*(_from_hex(columns[name]) for name in KnownRows._fields)))
            rows = _CrosswalkRows(columns["list"], columns["id"], columns["former_entity"], parts[-1])
            total += rows.sum_of_digests()
        if seals != {_checksum(total)}:
            raise ValueError
        kinds = {prefix: entity for entity, prefix in _PREFIXES.items()}
        self._entities_read[self.path] = kinds[columns["entity"][0].as_py()[0]]
        self._compare_lists(lists)
        return KnownRows.stack(parts)

    def _compare_lists(self, lists: set[str]) -> None:
        ours = {name.replace("'", "") for name in self.list_names}
        absent = sorted(name for name in lists if name.replace("'", "") not in ours)
        if len(absent) == len(lists):
            raise _refusal(
                self.path,
                f"is the crosswalk of other lists: {', '.join(absent)}",
                "If only the files' names have changed, give the lists their old names in a job file. "
                "Otherwise give --crosswalk another name.",
            )
        if absent:
            message = (
                f"The crosswalk had rows of {', '.join(absent)}, which this merge does not mail. Rows are "
                "known by their list's name, so those of a list that was renamed count as new."
            )
            self.notices.append({"code": "crosswalk_lists_differ", "message": message})


def _stored_batches(file: BinaryIO, path: Path) -> Iterator[Any]:
    from pyarrow import csv, parquet

    if path.suffix.lower() == ".parquet":
        return filter(len, parquet.ParquetFile(file).iter_batches(_ROWS_AT_ONCE))
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(HEADERS, pa.large_string()))
    reading = csv.ReadOptions(block_size=4 << 20)
    return filter(len, csv.open_csv(file, reading, csv.ParseOptions(newlines_in_values=True), as_text))


def _without_nulls(column: Any) -> Any:
    texts = column.cast(pa.large_string())
    return TextColumn.of(texts).texts() if texts.null_count else texts


def _checksum(total: int) -> str:
    """The letter keeps it from being read as a number."""
    return f"C{total % 16**8:08x}"


def _as_hex(digests: Digests, prefix: str = "") -> Any:
    width = len(prefix) + _DIGITS
    letters = np.empty((len(digests), width), dtype=np.uint8)
    letters[:, : len(prefix)] = list(prefix.encode())
    digits = binascii.hexlify(digests.astype(">u8").tobytes())
    letters[:, len(prefix) :] = np.frombuffer(digits, dtype=np.uint8).reshape(-1, _DIGITS)
    buffers = [np.arange(0, letters.size + 1, width, dtype=np.int64), letters.reshape(-1)]
    return pa.Array.from_buffers(pa.large_string(), len(digests), [None, *map(pa.py_buffer, buffers)])


def _from_hex(texts: Any) -> Digests:
    """The last 16 characters of each. Raises ValueError unless they are digits, in texts of one length."""
    width = len(texts[0].as_py())
    fixed = whole(texts).view(pa.large_binary()).cast(pa.binary(width))
    letters = np.frombuffer(fixed.buffers()[1], dtype=np.uint8, count=len(texts) * width).reshape(-1, width)
    return np.frombuffer(binascii.unhexlify(letters[:, -_DIGITS:].tobytes()), dtype=">u8").astype(np.uint64)


def _refusal(path: Path, problem: str, remedy: str = "Give --crosswalk another name.") -> DataError:
    return DataError(f"{path} {problem}. It was left as it is, and nothing was written. {remedy}")


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    """Whatever cannot be made of its bytes is taken for damage."""
    with path.open("rb") as file:
        try:
            yield file
        except (ValueError, KeyError, TypeError, OSError, EOFError, NotImplementedError, zipfile.BadZipFile):
            problem = "is not as a merge wrote it: it is cut short, has been edited, or is another file"
            raise _refusal(
                path, problem, "Restore it from a backup, or give --crosswalk another name."
            ) from None
