"""Refusing a workbook that would take far more memory than its size accounts for.

calamine holds a sheet as a full rectangle, with its own copy of the text in every cell, and ends the whole
process when memory runs out. An xlsx file is measured from its XML. Any workbook that is not plainly safe
is first opened in another process, under a cap on memory.
"""

import hashlib
import io
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator

from pipeline.common.errors import DataError
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.files import Part, unpacked_limit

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
    sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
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
