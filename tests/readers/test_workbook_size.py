"""Small workbooks that would take gigabytes are refused."""

import io
import sys
import zipfile

import openpyxl
import pytest

from pipeline.common.errors import DataError

needs_a_cap = pytest.mark.skipif(sys.platform != "linux", reason="memory is capped on Linux only")


def xlsx(change=lambda sheet: None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "zip"])
    book.active.append(["Ann Lee", "02134"])
    change(book.active)
    book.save(content)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(("column", "row"), [("CQ", 1_048_576), ("Z", 900_000), ("XFD", 6000)])
def test_a_stray_cell_is_named(read, column, row):
    with pytest.raises(DataError, match=f"column {column} and row {row:,}"):
        read(xlsx(lambda sheet: sheet.__setitem__(f"{column}{row}", "x")))


def test_a_far_cell_that_is_only_formatted_costs_nothing(read):
    content = xlsx(lambda sheet: setattr(sheet["XFD1048576"], "number_format", "0.00"))
    assert read(content).records == [("Ann Lee", "02134")]


@needs_a_cap
def test_a_long_text_repeated_down_a_column_is_refused(read):
    with zipfile.ZipFile(io.BytesIO(xlsx())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    rows = "".join(f'<row r="{row}"><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(1, 20_000))
    members["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    members["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 900_000}</t></si></sst>"
    with pytest.raises(DataError, match="MB of memory"):
        read(zipped(members))


@needs_a_cap
@pytest.mark.parametrize(("rows", "columns", "length"), [(1_000_000, 90, 1), (1000, 100, 100_000)])
def test_repeated_cells_of_an_opendocument_sheet_are_refused(read, rows, columns, length):
    cell = (
        f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{'x' * length}</text:p></table:table-cell>"
    )
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:body><table:table table:name="A">{row}</table:table></office:body>',
    }
    with pytest.raises(DataError, match="MB of memory"):
        read(zipped(members))
