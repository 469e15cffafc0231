"""Finding the files of a list, unpacking them, telling their format, and refusing any that are not whole."""

import bz2
import fnmatch
import glob
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from pipeline.common.errors import DataError, remedy_for
from pipeline.config.source import Format
from pipeline.ingest.readers import limits

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


_PACKINGS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d1AY&SY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"PK(\x03\x04|\x05\x06)": "zip",
}
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_TABLE_LOGS = ("_delta_log", ".hoodie")
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_FORMATS: dict[bytes, Format] = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel",
    rb"SQLite format 3\x00": "sqlite",
    rb".{8}DUCK.{1,7}\x00": "duckdb",
}
DATABASE_FILES = ("sqlite", "duckdb")
_UNREADABLE = {
    rb"%PDF-": "a PDF file",
    rb".{257}ustar": "a tar archive",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "an archive other than zip, gzip, bzip2 or xz",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\{\\rtf": "a word processor's document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table|meta)": "a web page or XML",
    rb"version https://git-lfs": "a Git LFS pointer",
}


@dataclass(frozen=True)
class Part:
    """One file of a list, or one member of a zip file."""

    path: Path
    packing: str | None = None
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path} ({self.member})"

    @property
    def name(self) -> str:
        return self.path.name if self.member is None else f"{self.path.name}/{self.member}"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The unpacked bytes."""
        with ExitStack() as stack:
            with _explained(self):
                file: Any = stack.enter_context(self.path.open("rb"))
                if self.member is not None:
                    file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(self.member))
                elif self.packing:
                    file = stack.enter_context(_OPENERS[self.packing](file))
            yield io.BufferedReader(_Unpacking(file, self), 1 << 16) if self.packing else file

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)


class _Unpacking(io.RawIOBase):
    """Stops at the limit on unpacked size, and explains a damaged archive."""

    def __init__(self, file: io.BufferedIOBase, part: Part) -> None:
        self._file, self._part, self._size = file, part, 0
        self._limit = unpacked_limit(part.path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        with _explained(self._part):
            size = self._file.readinto(buffer)
        self._size += size
        if self._size > self._limit:
            raise DataError(
                f"{self._part} unpacks to more than {self._limit // 10**6:,} MB, the limit for a file of its "
                "size. If it really is a list, unpack it first."
            )
        return size


def unpacked_limit(path: Path) -> int:
    return min(limits.MAX_UNPACKED, max(limits.ALWAYS_UNPACKED, limits.MAX_EXPANSION * path.stat().st_size))


@contextmanager
def _explained(part: Part) -> Iterator[None]:
    try:
        yield
    except RuntimeError:
        raise DataError(f"{part} has a password or an unusual compression. Unpack it first.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.strerror:
            raise DataError(f"{part} cannot be read: {error.strerror}. {remedy_for(error)}") from None
        raise DataError(f"{part} is damaged or cut short. Fetch or save it again.") from None


def find_parts(path: Path, member: str | None, newest: str | None = None) -> list[Part]:
    return [part for file in find_files(path, newest) for part in _parts_of(file, member)]


def find_files(path: Path, newest: str | None = None) -> list[Path]:
    """`newest` is the job's key of that name."""
    path = newest_match(path, newest) if newest else path
    with _explained(Part(path)):
        if path.is_file():
            return [path]
        if path.is_dir():
            return _parquet_dataset(path)
        if path.exists():
            raise DataError(f"{path} is a pipe or a device, which cannot be read twice. Save it to a file.")
        files = _matches(path, Path.is_file)
        for folder in {file.parent for file in files if file.suffix == ".parquet"}:
            check_folder_is_finished(folder)
        check_no_part_is_empty(files)
        return files


def _matches(path: Path, is_wanted: Callable[[Path], bool]) -> list[Path]:
    """At least one, in the order of their names."""
    # Folders that exist are never patterns, and brackets are first tried as part of a name.
    base = next((folder for folder in path.parents if folder.is_dir()), Path())
    rest = str(path.relative_to(base))
    for pattern in (rest.replace("[", "[[]"), rest):
        matches = glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207 (skips hidden files)
        found = [base / match for match in sorted(matches, key=_natural_order)]
        if found := [each for each in found if is_wanted(each) and not each.name.startswith("~$")]:
            return found
    if "*" in rest or "?" in rest:
        raise DataError(f"no file matches {path}. Check the pattern.")
    raise DataError(f"there is no file {path}. Check its name and folder.")


def newest_match(path: Path, by: str) -> Path:
    """A file, or a folder of Parquet parts. Names settle a tie."""
    with _explained(Part(path)):
        if path.exists():
            return path
        arrived = _matches(path, lambda each: each.suffix.lower() not in PARTIAL_SUFFIXES)
        if by == "modified":
            arrived.sort(key=lambda each: each.stat().st_mtime_ns)
        return arrived[-1]


def _parquet_dataset(folder: Path) -> list[Path]:
    """A folder as Spark, Hive or Arrow write it. Any other may hold several different lists."""
    if any((folder / log).exists() for log in _TABLE_LOGS):
        raise DataError(
            f"{folder} is a Delta or Hudi table, whose files may hold deleted rows. Export it as Parquet."
        )
    files = list(_dataset_files(folder))
    check_no_part_is_empty(files)
    if not files or not all(file.is_file() and Part(file).head(4) == b"PAR1" for file in files):
        raise DataError(
            f"{folder} is a folder, and not one of Parquet parts alone. "
            f"Name a file, or its parts, as in {folder / '*.csv'}."
        )
    return files


def _dataset_files(folder: Path) -> Iterator[Path]:
    check_folder_is_finished(folder)
    for entry in sorted(folder.iterdir(), key=lambda entry: _natural_order(entry.name)):
        if entry.name.startswith(("_", ".")):
            continue
        if entry.is_dir() and "=" in entry.name:
            yield from _dataset_files(entry)
        else:
            yield entry


def _natural_order(name: str) -> tuple[list[str], str]:
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)], name


def _parts_of(path: Path, member: str | None) -> list[Part]:
    head = Part(path).head(16)
    packing = next((name for mark, name in _PACKINGS.items() if re.match(mark, head)), None)
    if packing != "zip":
        return [Part(path, packing)]
    with _explained(Part(path)), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if _WORKBOOK_MEMBERS.intersection(names):
        return [Part(path)]
    return [Part(path, packing, name) for name in _choose_members(path, names, member)]


def _choose_members(path: Path, names: list[str], member: str | None) -> list[str]:
    files = sorted(
        (name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")),
        key=_natural_order,
    )
    if member is None:
        chosen = [name for name in files if not re.search(r"(?i)(^|/)(read.?me|licen[cs]e)|\.pdf$", name)]
    else:
        chosen = [member] if member in files else fnmatch.filter(files, member)
    if not files:
        raise DataError(f"{path} is an empty zip file.")
    if not chosen or (member is None and len(chosen) > 1):
        shown = ", ".join(map(repr, files[:10]))
        raise DataError(
            f"{path} holds {shown}. Set `member` to the one to read, or to a glob such as '*.csv'."
        )
    return chosen


def tell_format(part: Part) -> Format:
    head = part.head(512)
    for mark, name in _FORMATS.items():
        if re.match(mark, head, re.DOTALL):
            return name
    for mark, what in _UNREADABLE.items():
        if re.match(mark, head, re.DOTALL):
            raise DataError(f"{part} is {what}, which cannot be read as a list. Save it as CSV or xlsx.")
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if re.match(rb'\s*(\[\s*\{|\{[ \t]*\r?\n)\s*"', text):
        raise DataError(f"{part} is one JSON document. Save it as JSON Lines, one record a line, or as CSV.")
    if re.match(rb"(?i)\s*BEGIN:VCARD", text):
        return "vcard"
    return "jsonl" if re.match(rb'\s*\{\s*"', text) else "csv"


def is_database(path: Path) -> bool:
    """A database gives one consistent view of itself, even while it is written to."""
    head = Part(path).head(32)
    return any(re.match(mark, head, re.DOTALL) for mark, name in _FORMATS.items() if name in DATABASE_FILES)


@dataclass(frozen=True)
class Fingerprint:
    sha256: str
    lines: int
    """Lines as ended by line feeds, without any empty ones at the end."""
    has_gap: bool
    """Whether it holds a long run of zero bytes, as no text does."""


Scan = Callable[[Path], Fingerprint]


def fingerprint(path: Path) -> Fingerprint:
    import numpy as np

    digest, feeds, tail, has_gap = hashlib.sha256(), 0, b"", False
    # Large chunks, and two libraries that release the GIL, let this run beside DuckDB.
    with Part(path).open() as file:
        while chunk := file.read(4 * limits.CHUNK):
            digest.update(chunk)
            feeds += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10))
            has_gap = has_gap or (0 in chunk and ZERO_RUN in chunk)
            tail = (tail + chunk[-4096:])[-4096:]
    final_feeds = tail[len(tail.rstrip(b"\r\n")) :].count(b"\n")
    return Fingerprint(digest.hexdigest(), feeds - final_feeds + 1, has_gap)


_ZERO_TAIL = bytes(8)
"""Longer than any character of UTF-16 or UTF-32 could leave."""
ZERO_RUN = bytes(4096)
"""A block of a disk that was set aside and never written."""
_BEING_WRITTEN = re.compile(
    r"_temporary|\.spark-staging.*|\.hive-staging.*|.*\.inprogress\b.*|.*\._COPYING_", re.IGNORECASE
)
"""What Spark, Hive, Flink and Hadoop keep in a folder until they have written all of it."""
PARTIAL_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "._copying_")
"""What browsers and file transfers add to a name until the file has arrived."""
_WAIT = "Wait until it has been written in full, and run again."


class FileState(NamedTuple):
    """Enough to tell that a file has been written to or replaced."""

    path: Path
    size: int
    modified_ns: int
    changed_ns: int
    """Unlike the time of modification, a copy cannot keep this."""

    @classmethod
    def of(cls, path: Path) -> "FileState":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def check(self) -> None:
        if not self.path.exists() or FileState.of(self.path) != self:
            raise changed_error(self.path)


def changed_error(path: Path) -> DataError:
    return DataError(f"{path} changed during the run, so it may have been read in part. {_WAIT}")


@contextmanager
def unchanging(paths: Iterable[Path]) -> Iterator[None]:
    """Raise if a file changes meanwhile. That also explains any fault that was found in it."""
    states = [FileState.of(path) for path in paths]
    try:
        yield
    except DataError:
        for state in states:
            state.check()
        raise
    for state in states:
        state.check()


def check_folder_is_finished(folder: Path) -> None:
    names = {entry.name for entry in folder.iterdir()}
    if {"_SUCCESS", "_temporary"} <= names and not any((folder / "_temporary").glob("*")):
        names.remove("_temporary")  # Some stores keep the empty folder after a write that succeeded.
    # Databricks marks the start and the end of each write.
    begun = {name for name in names if name.startswith("_started_")}
    unended = {name for name in begun if name.replace("_started_", "_committed_") not in names}
    if signs := sorted({*filter(_BEING_WRITTEN.fullmatch, names), *unended}):
        raise DataError(
            f"{folder} is still being written, or its writing failed: it holds {signs[0]}. {_WAIT}"
        )


def check_no_part_is_empty(files: Iterable[Path]) -> None:
    """A finished Parquet file has a footer, even if it has no rows."""
    for file in files:
        if file.suffix == ".parquet" and file.is_file() and not file.stat().st_size:
            raise DataError(f"{file} is empty, so it is still being written, or its writing failed. {_WAIT}")


def check_text_is_finished(path: Path) -> None:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_ZERO_TAIL)))
        if file.read() == _ZERO_TAIL:
            raise zeros_error(path, "ends in zero bytes")


def zeros_error(path: Path, what: str) -> DataError:
    return DataError(
        f"{path} {what} in place of text, as a file does whose copying or download did not finish. "
        "Fetch or save it again."
    )
