"""Small sheets that people open in Excel: writing cells that stay text, and reading what comes back."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from pipeline.common.decoding import guess_encoding
from pipeline.common.errors import DataError

# Where lists are separated by semicolons, Excel starts a new cell at each one, whatever the quotes say.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][+-]?\d+)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.:]\d{{1,4}}){{1,2}}([ T][\d:.]+)?|(\d{{1,2}}[-/. ]*)?{_MONTH}([-/., ]*\d{{1,4}}){{0,2}}",
    re.IGNORECASE,
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ",;\t|"
_EXCEL_DIGITS = 15


@dataclass(frozen=True)
class SheetRow:
    number: int
    """As a spreadsheet shows it: the file's first row is 1."""
    cells: dict[str, str]
    """Column: text, trimmed. Every column of the header is present."""


@dataclass(frozen=True)
class FilledSheet:
    header: tuple[str, ...]
    """In lower case, with `_` for spaces."""
    rows: tuple[SheetRow, ...]
    """Without blank rows and repeats of the header."""


def safe_cell(text: str) -> str:
    """The text, with an apostrophe wherever a spreadsheet could take it for a formula."""
    if _NEGATIVE_NUMBER.fullmatch(text):
        return text
    escaped = _FORMULA_START.sub(r"\1'", text)
    return f"'{escaped}" if escaped.startswith(("\t", "\r")) else escaped


def could_become(written: str, read: str) -> bool:
    """Whether a cell that we wrote could come back from a spreadsheet as `read` with nobody editing it."""
    original = written.strip()
    if read in (original, safe_cell(written).strip()):
        return True
    if original.upper() in ("TRUE", "FALSE"):
        return read.upper() == original.upper()
    if _NUMBER.fullmatch(original) and _NUMBER.fullmatch(read.replace(",", ".")):
        return _rounds_to(Decimal(original), Decimal(read.replace(",", ".")), scientific="e" in read.lower())
    if _DATE.fullmatch(original):
        return bool(_DATE.fullmatch(read))
    # A code page turns the letters that it lacks into others, or into question marks.
    pattern = "".join(re.escape(letter) if letter.isascii() else ".{1,4}" for letter in original)
    return not original.isascii() and bool(re.fullmatch(pattern, read))


def _rounds_to(original: Decimal, shown: Decimal, *, scientific: bool) -> bool:
    digits = len(shown.as_tuple().digits) if scientific else _EXCEL_DIGITS
    return abs(original - shown) < Decimal(1).scaleb(original.adjusted() + 1 - min(digits, _EXCEL_DIGITS))


def read_sheet(path: Path, *, having: str | None = None) -> FilledSheet:
    """Read a workbook, or text in any of the encodings and separators that Excel saves.

    The header is the first row with a column named `having`, or else the first row that is not blank.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the file's name.") from error
    tables = _workbook_tables(path, data) if data.startswith(_WORKBOOK_MARKS) else _text_tables(path, data)
    sheets = [sheet for table in tables if (sheet := _below_header(table, having))]
    if not sheets:
        lack = f"has no column named `{having}`" if having else "is empty"
        raise DataError(f"{path} {lack}. Check that it is the right file, and that its header row is there.")
    sheet = max(sheets, key=lambda sheet: len(sheet.header))
    for name in filter(None, sheet.header):
        if sheet.header.count(name) > 1:
            raise DataError(f"{path} has two columns named {name!r}. Remove or rename one.")
    if having and data.startswith(_WORKBOOK_MARKS) and len(sheets) > 1:
        raise DataError(f"{path} has several sheets with a column `{having}`. Save each as its own file.")
    return sheet


def _below_header(table: list[list[str]], having: str | None) -> FilledSheet | None:
    for place, cells in enumerate(table):
        header = tuple("_".join(cell.lower().split()) for cell in cells)
        if having in header if having else any(header):
            rows = (
                SheetRow(number, dict(zip(header, [*map(str.strip, row), *[""] * len(header)], strict=False)))
                for number, row in enumerate(table[place + 1 :], place + 2)
                if row != cells and any(map(str.strip, row))
            )
            return FilledSheet(header, tuple(rows))
    return None


def _text_tables(path: Path, data: bytes) -> Iterator[list[list[str]]]:
    """Each way in which the text might be divided into cells."""
    text = data.decode(guess_encoding(data), "replace").removeprefix("\ufeff")
    text = re.sub(r"\Asep=.(?=[\r\n])", "", text).rstrip("\x1a")
    tables = []
    for separator in _SEPARATORS:
        try:
            tables.append(list(csv.reader(io.StringIO(text, newline=""), delimiter=separator)))
        except csv.Error:
            continue
    if not tables:
        raise DataError(f"{path} is not a table. Save it as CSV or as an Excel workbook.")
    yield from tables
    # An Excel that expects semicolons puts each whole line in the first column, and saves it so.
    if all(len(row) <= 1 for row in tables[0]):
        yield [next(csv.reader([" ".join("".join(row).splitlines())]), []) for row in tables[0]]


def _workbook_tables(path: Path, data: bytes) -> list[list[list[str]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
            for name in book.sheet_names
        ]
    except CalamineError as error:
        raise DataError(f"Cannot read the workbook {path}: {error}. Save it again, or as CSV.") from error
    return [[[_text(cell) for cell in row] for row in sheet] for sheet in sheets]


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
