"""Reading a sheet of an Excel or OpenDocument workbook.

calamine holds a sheet as a full rectangle, with its own copy of the text in every cell, and ends the whole
process when memory runs out. So an xlsx file is first measured from its XML, and any workbook that is not
plainly safe is first opened in another process, under a cap on memory.
"""

import hashlib
import io
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.files import Part, unpacked_limit
from pipeline.ingest.readers.headers import count_labels, label_key
from pipeline.ingest.readers.reader import Ledger, Reader
from pipeline.ingest.readers.sifting import Sifter
from pipeline.ingest.readers.table_shape import (
    NoRowsError,
    NumberedRow,
    TableShape,
    check_is_split,
    find_shape,
)
from pipeline.ingest.readers.values import as_text

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


class WorkbookReader(Reader):
    def __init__(self, part: Part, source: Source, named: Collection[str]) -> None:
        self._part, self._source, self._named = part, source, named
        with read_workbook(part) as (book, _):
            names = worksheet_names(book, part, source.sheet)
            sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False) for name in names}
        shapes, refusals = {}, []
        for name, sheet in sheets.items():
            try:
                shapes[name] = self._shape_of(sheet)
            except NoRowsError:
                continue
            except DataError as refusal:
                refusals.append(refusal)
        # A sheet of notes must not be read just because the list's own sheet could not be.
        if refusals and all(count_labels(shape.labels, named) < 2 for shape in shapes.values()):
            raise refusals[0]
        if not shapes:
            raise NoRowsError(f"{part} is empty. Check that it was saved in full, and check `sheet`.")
        name = self._choose(shapes)
        self._sheet, self._shape = sheets[name], shapes[name]
        settings = {"format": "excel", "sheet": name, **self._shape.settings()}
        super().__init__(part, self._shape.header, settings)
        self.notices += self._shape.notices(part.name)
        if len(shapes) + len(refusals) > 1:
            message = (
                f"has several sheets, and only {name!r} was read. Set `sheet` to confirm or correct that."
            )
            self.notices.append(Notice(code="sheet_guessed", message=f"{part.name} {message}"))

    def _shape_of(self, sheet: "CalamineSheet") -> TableShape:
        where, source = f"{self._part}, sheet {sheet.name!r},", self._source
        sample = list(
            islice(sheet_rows(sheet), limits.SAMPLE_ROWS + (source.first_row or source.header_row or 0))
        )
        shape = find_shape(sample, source, self._named, where)
        complaint = f"{where} has several columns run together in one. Split it with Text to Columns."
        check_is_split(shape, [cells[0] for _, cells in sample], complaint)
        return shape

    def _choose(self, shapes: dict[str, TableShape]) -> str:
        """The only sheet with anything on it, or the only one whose header names a list's columns."""
        if len(shapes) == 1:
            return next(iter(shapes))
        labels = {name: count_labels(shape.labels, self._named) for name, shape in shapes.items()}
        enough = min(2, max(labels.values()))
        lists = [name for name in shapes if labels[name] >= enough]
        if len(lists) > 1:
            shown = ", ".join(map(repr, lists))
            raise DataError(f"{self._part} has several sheets that could be the list: {shown}. Set `sheet`.")
        return lists[0]

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        return Sifter(self._shape, self._source, ledger, self._part.name).records(sheet_rows(self._sheet))


def sheet_rows(sheet: "CalamineSheet") -> Iterator[NumberedRow]:
    if sheet.start is None:
        return
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, [cell if type(cell) is str else as_text(cell) for cell in cells]


def worksheet_names(
    book: "CalamineWorkbook", part: Part, wanted: str | int | None, *, hidden: bool = False
) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not names:
        raise NoRowsError(f"{part} has no sheets.")
    if wanted is None:
        return [
            sheet.name for sheet in sheets if hidden or sheet.visible == SheetVisibleEnum.Visible
        ] or names
    for form in (str, label_key):
        if found := [name for name in names if form(name) == form(str(wanted))]:
            return found[:1]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return [names[int(wanted) - 1]]
    raise DataError(f"{part} has no sheet {wanted!r}. Set `sheet` to one of {', '.join(map(repr, names))}.")


@contextmanager
def read_workbook(part: Part) -> Iterator[tuple["CalamineWorkbook", bytes]]:
    """The open workbook, and its file's content."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        content = part.head(limits.MAX_WORKBOOK) if part.packing else part.path.read_bytes()
        check_workbook_size(content, part)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            yield book, content
    except PasswordError:
        raise DataError(f"{part} has a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, SyntaxError, EOFError, OSError):
        raise DataError(f"{part} is damaged, or is not a workbook. Save it again as xlsx or CSV.") from None


_CELL_BYTES = 32
"""What calamine takes for a cell, even an empty one."""
_SHORTEST_CELL = len('<c t="s"><v>0</v></c>')
_ROW = re.compile(rb"""row r=["'](\d{1,10})""")
_FAR_CELL = re.compile(rb"""r=["'](?:([A-Za-z]{2,9})\d|[A-Za-z](\d{7,10}))""")
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,10})["'][^<>]{0,200}(?<!/)>\s*<(?!/)""")
_STRING_END = re.compile(rb"</(?:\w+:)?si>")

_TRIAL = """
import io, sys
from python_calamine import CalamineWorkbook
if sys.platform == "linux":
    import resource
    cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + int(sys.argv[1])
    cap = min(limit for limit in (cap, *resource.getrlimit(resource.RLIMIT_AS)) if limit > 0)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
try:
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names]
except BaseException as error:
    sys.exit(isinstance(error, MemoryError))  # Other faults are met again, and explained, by the reader.
"""
_safe: set[bytes] = set()
"""Digests of the workbooks that have passed, since a run opens each more than once."""


def check_workbook_size(content: bytes, part: Part) -> None:
    if (digest := hashlib.sha256(content).digest()) in _safe:
        return
    archive = zipfile.ZipFile(io.BytesIO(content)) if zipfile.is_zipfile(io.BytesIO(content)) else None
    unpacked = sum(member.file_size for member in archive.infolist()) if archive else len(content)
    if unpacked > (limit := min(limits.MAX_WORKBOOK, unpacked_limit(part.path))):
        raise DataError(f"{part} unpacks to more than {limit // 10**6:,} MB. Save the list as CSV.")
    # XML that packs better than any real sheet's is padding, and earns no memory.
    size = min(unpacked, limits.USUAL_WORKBOOK_EXPANSION * len(content))
    memory = max(limits.ALWAYS_WORKBOOK_MEMORY, limits.WORKBOOK_MEMORY_PER_BYTE * size)
    if not (archive and _is_plainly_safe(archive, memory, part)) and not _opens_within(content, memory):
        raise DataError(
            f"{part} would take more than {memory // 10**6:,} MB of memory, far more than a list of its "
            "size needs. Delete any stray cell far from the list, and any very long text that is repeated "
            "down a column, or save the list as CSV."
        )
    _safe.add(digest)


def _is_plainly_safe(archive: zipfile.ZipFile, memory: int, part: Part) -> bool:
    if "xl/workbook.xml" not in archive.namelist():
        return False
    sheets = [each for each in archive.infolist() if re.fullmatch(r"xl/worksheets/[^/]*\.xml", each.filename)]
    areas = [_area(archive, sheet.filename, memory // _CELL_BYTES, part) for sheet in sheets]
    strings = [name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    longest = max((_longest_string(archive, name) for name in strings), default=0)
    most_cells = sum(sheet.file_size for sheet in sheets) // _SHORTEST_CELL
    return any(areas) and _CELL_BYTES * sum(areas) + most_cells * longest <= memory


def _area(archive: zipfile.ZipFile, name: str, limit: int, part: Part) -> int:
    """At least the number of cells in the sheet's rectangle. Raises if that is past the limit."""
    columns, rows = 26, 0
    for chunk in _chunks(archive, name):
        far = set(_FAR_CELL.findall(chunk))
        columns = max([columns, *(_column_number(letters) for letters, _ in far)])
        rows = max([rows, *map(int, _ROW.findall(chunk)), *(int(row) for _, row in far if row)])
    if columns * rows <= limit:
        return columns * rows
    # Cells that are only formatted take no room, and telling them apart is slower.
    last, rows = b"A", 0
    for chunk in _chunks(archive, name):
        if cells := _FILLED_CELL.findall(chunk):
            last = max({last, *(letters for letters, _ in cells)}, key=_column_number)
            rows = max(rows, *(int(row) for _, row in cells))
    if _column_number(last) * rows > limit:
        raise DataError(
            f"{part} has a sheet that reaches column {last.decode()} and row {rows:,}, and is nearly all "
            "empty. Delete any stray cell far to the right of or below the list, or save it as CSV."
        )
    return _column_number(last) * rows


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """They overlap, so that no cell's tag is cut in two."""
    end = b""
    with archive.open(name) as file:
        while chunk := file.read(4 * limits.CHUNK):
            yield end + chunk
            end = chunk[-256:]


def _longest_string(archive: zipfile.ZipFile, name: str) -> int:
    longest = open_length = 0
    with archive.open(name) as file:
        while chunk := file.read(4 * limits.CHUNK):
            lengths = list(map(len, _STRING_END.split(chunk)))
            lengths[0] += open_length
            longest, open_length = max(longest, *lengths), lengths[-1]
    return longest


def _opens_within(content: bytes, memory: int) -> bool:
    command = [sys.executable, "-P", "-c", _TRIAL, str(memory + 2 * len(content))]
    return subprocess.run(command, input=content, capture_output=True, check=False).returncode == 0
