"""All the rows of a source in every part and sheet, before any is taken for a header or a note."""

import io
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from pipeline.common.notices import Notice
from pipeline.config.schema import ListSpec
from pipeline.ingest.readers.delimited import SEP_LINE, Splitter
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Part, fingerprint
from pipeline.ingest.readers.fixed_width import FixedWidthReader
from pipeline.ingest.readers.formats import format_of, open_part, open_readers
from pipeline.ingest.readers.reader import Ledger, Reader
from pipeline.ingest.readers.table_shape import Fault, RawRow
from pipeline.ingest.readers.text import dialect_settings, sample_text
from pipeline.ingest.readers.workbooks import read_workbook, sheet_rows, worksheet_names


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or the whole of any other source."""

    where: str
    rows: Iterable[RawRow]
    settings: dict[str, Any]
    """How it is read, as job keys."""
    notices: list[Notice] = field(default_factory=list)
    is_free: bool = True
    """Whether anything may stand anywhere. Otherwise it is one table, and its first row is the header."""
    is_first: bool = True
    """In its file."""
    unsaved: Collection[int] = ()
    """The lines that hold a formula with no saved value."""
    errors: Collection[int] = ()
    """The lines that hold a formula's error, such as #REF!, which reads as a blank."""


def every_sheet(spec: ListSpec, frame: Any, parts: list[Part]) -> Iterator[Sheet]:
    if not parts:
        yield from (_one_table(reader, "the table") for reader, _ in open_readers(spec, frame, parts))
    for part in (part for part in parts if part.head(1)):
        kind = format_of(part, spec)
        if kind == "csv":
            yield _text(part, spec)
        elif kind == "excel":
            yield from _workbook(part, spec)
        else:
            reader = open_part(part, spec, spec.named_columns, fingerprint)
            if isinstance(reader, FixedWidthReader) and not isinstance(spec.widths, dict):
                yield Sheet(part.name, reader.rows(), reader.settings, reader.notices)
            else:
                yield _one_table(reader, part.name)


def _text(part: Part, spec: ListSpec) -> Sheet:
    encoding = Encoding(part, spec)
    encoding.settle()
    _, dialect, width = sample_text(part, encoding.name, spec, spec.named_columns)

    def rows() -> Iterator[RawRow]:
        with open_text(part, encoding.name) as text:
            lines = (one for one in read_lines(text, part) if one[0] > 1 or not SEP_LINE.fullmatch(one[1]))
            yield from Splitter(dialect, width).rows(lines)

    settings = {"format": "csv", "encoding": encoding.name, **dialect_settings(dialect)}
    return Sheet(part.name, rows(), settings, encoding.notices())


class _Faults(Ledger):
    """Keeps the rows that a reader sets aside."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[RawRow] = []

    def set_aside(self, file: str, line: int, reason: str, text: str) -> None:
        self.rows.append((line, Fault(reason, text)))


def _one_table(reader: Reader, where: str) -> Sheet:
    def rows() -> Iterator[RawRow]:
        faults = _Faults()
        yield 0, reader.header
        yield from enumerate(map(list, reader.records(faults)), 1)
        yield from faults.rows

    return Sheet(where, rows(), {"format": "dataframe"} | reader.settings, reader.notices, is_free=False)


def _workbook(part: Part, spec: ListSpec) -> Iterator[Sheet]:
    """Hidden sheets too. A job that names its sheet is obeyed, since the others may be lists to be mailed."""
    with read_workbook(part) as (book, content):
        every = worksheet_names(book, part, None, hidden=True)
        chosen = worksheet_names(book, part, spec.sheet, hidden=True)
        sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False) for name in every}
        formulas = _lines_of_formulas(content)
    filled = [name for name in every if sheets[name].start is not None or any(formulas.get(name, ()))]
    notices: list[Notice] = []
    if unread := [name for name in filled if name not in chosen]:
        message = (
            f"only the sheet {chosen[0]!r} of {part.name} was read, as the job says, and not "
            f"{', '.join(map(repr, unread))}. If those hold people to keep out too, remove `sheet`."
        )
        notices.append({"code": "sheets_not_read", "message": message})
    for place, name in enumerate(name for name in chosen if name in filled):
        unsaved, errors = formulas.get(name, (set(), set()))
        rows = dict(sheet_rows(sheets[name]))
        rows |= {line: [""] for line in (unsaved | errors) - rows.keys()}
        where, settings = f"{part.name}, sheet {name!r}", {"format": "excel", "sheet": name}
        yield Sheet(where, sorted(rows.items()), settings, notices, True, place == 0, unsaved, errors)


def _lines_of_formulas(content: bytes) -> dict[str, tuple[set[int], set[int]]]:
    """By sheet of an xlsx file: the lines with a formula that has no saved value, and those with an error.

    calamine gives both as blank cells. A script that writes formulas leaves them so, as it computes nothing.
    """
    archive = zipfile.ZipFile(io.BytesIO(content)) if zipfile.is_zipfile(io.BytesIO(content)) else None
    if archive is None or not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): "xl/" + re.sub("^/?(xl/)?", "", link.get("Target", "")) for link in relations}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        file = next((files.get(value) for key, value in sheet.items() if key.endswith("}id")), None)
        if file in archive.namelist() and re.search(rb"""[<:]f[ >/]|t=["']e""", xml := archive.read(file)):
            found[sheet.get("name", "")] = _formulas_in(xml)
    return found


def _formulas_in(xml: bytes) -> tuple[set[int], set[int]]:
    unsaved, errors, line = set(), set(), 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] == "row":
            line = int(row.get("r", line + 1))
            for cell in row:
                value = cell.findtext("{*}v")
                # Only a formula that gives text can have an empty value.
                is_saved = bool(value) or (value is not None and cell.get("t") == "str")
                if cell.find("{*}f") is not None and not is_saved:
                    unsaved.add(line)
                elif cell.get("t") == "e":
                    errors.add(line)
            row.clear()
    return unsaved, errors
