"""Reading a sheet of an Excel or OpenDocument workbook."""

import io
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
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.labels import count_labels, label_key
from pipeline.ingest.readers.layout import Layout, NoRowsError, check_is_split, find_layout
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.row_kinds import Sifter
from pipeline.ingest.readers.rows import Row
from pipeline.ingest.readers.values import as_text
from pipeline.ingest.readers.workbook_size import check_workbook_size

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


class WorkbookReader(Reader):
    def __init__(self, part: Part, source: Source, named: Collection[str]) -> None:
        self._part, self._source, self._named = part, source, named
        with _explained(part), _open(part) as book:
            names = _candidates(book, part, source.sheet)
            sheets = {name: book.get_sheet_by_name(name) for name in names}
        layouts, refusals = {}, []
        for name, sheet in sheets.items():
            try:
                layouts[name] = self._lay_out(sheet)
            except NoRowsError:
                continue
            except DataError as refusal:
                refusals.append(refusal)
        # A sheet of notes must not be read just because the list's own sheet could not be.
        if refusals and all(count_labels(layout.labels, named) < 2 for layout in layouts.values()):
            raise refusals[0]
        if not layouts:
            raise NoRowsError(f"{part} is empty. Check that it was saved in full, and check `sheet`.")
        name = self._choose(layouts)
        self._sheet, self._layout = sheets[name], layouts[name]
        settings = {"format": "excel", "sheet": name, **self._layout.settings()}
        super().__init__(part, self._layout.header, settings)
        self.notices += self._layout.notices(part.name)
        if len(layouts) + len(refusals) > 1:
            message = (
                f"has several sheets, and only {name!r} was read. Set `sheet` to confirm or correct that."
            )
            self.notices.append(Notice(code="sheet_guessed", message=f"{part.name} {message}"))

    def _lay_out(self, sheet: "CalamineSheet") -> Layout:
        where, source = f"{self._part}, sheet {sheet.name!r},", self._source
        sample = list(islice(_rows(sheet), limits.SAMPLE_ROWS + (source.first_row or source.header_row or 0)))
        layout = find_layout(sample, source, self._named, where)
        complaint = f"{where} has several columns run together in one. Split it with Text to Columns."
        check_is_split(layout, [cells[0] for _, cells in sample], complaint)
        return layout

    def _choose(self, layouts: dict[str, Layout]) -> str:
        """The only sheet with anything on it, or the only one whose header names a list's columns."""
        if len(layouts) == 1:
            return next(iter(layouts))
        labels = {name: count_labels(layout.labels, self._named) for name, layout in layouts.items()}
        enough = min(2, max(labels.values()))
        lists = [name for name in layouts if labels[name] >= enough]
        if len(lists) > 1:
            shown = ", ".join(map(repr, lists))
            raise DataError(f"{self._part} has several sheets that could be the list: {shown}. Set `sheet`.")
        return lists[0]

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        return Sifter(self._layout, self._source, ledger, self._part.name).records(_rows(self._sheet))


def _rows(sheet: "CalamineSheet") -> Iterator[Row]:
    if sheet.start is None:
        return
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, [cell if type(cell) is str else as_text(cell) for cell in cells]


def _candidates(book: "CalamineWorkbook", part: Part, wanted: str | int | None) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not names:
        raise NoRowsError(f"{part} has no sheets.")
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    for form in (str, label_key):
        if found := [name for name in names if form(name) == form(str(wanted))]:
            return found[:1]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return [names[int(wanted) - 1]]
    raise DataError(f"{part} has no sheet {wanted!r}. Set `sheet` to one of {', '.join(map(repr, names))}.")


def _open(part: Part) -> "CalamineWorkbook":
    from python_calamine import CalamineWorkbook

    content = part.head(limits.MAX_WORKBOOK) if part.packing else part.path.read_bytes()
    check_workbook_size(content, part)
    return CalamineWorkbook.from_filelike(io.BytesIO(content))


@contextmanager
def _explained(part: Part) -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError:
        raise DataError(f"{part} has a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError):
        raise DataError(f"{part} is damaged, or is not a workbook. Save it again as xlsx or CSV.") from None
