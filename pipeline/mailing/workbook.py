"""Writing a query's rows as an Excel workbook of one sheet (ECMA-376, SpreadsheetML).

DuckDB makes the XML of each row, since a workbook library would visit every cell in Python. Text goes in
inline strings with the number format Text, which Excel never evaluates, trims of zeros or takes for a date.
"""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.ingest.readers.values import sql_text

MOST_ROWS, MOST_COLUMNS, MOST_LETTERS = 1_048_575, 16_384, 32_767
"""Excel's limits: rows below the header, columns, and characters in a cell."""

_BATCH_ROWS = 20_000
_TEXT, _HEADER = 1, 2
"""Places among the cell formats in styles.xml."""
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_PARTS = {
    "[Content_Types].xml": f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/></Types>""",
    "_rels/.rels": f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATION}/officeDocument" Target="xl/workbook.xml"/></Relationships>""",
    "xl/_rels/workbook.xml.rels": f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATION}/worksheet" Target="worksheets/sheet1.xml"/>
<Relationship Id="rId2" Type="{_RELATION}/styles" Target="styles.xml"/></Relationships>""",
    "xl/styles.xml": f"""<styleSheet {_MAIN}>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="49" fontId="1" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>""",
}
_FROZEN_HEADER = """<sheetViews><sheetView workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>
<sheetFormatPr defaultColWidth="18" defaultRowHeight="15"/>"""
_NOT_IN_XML = [code for code in range(32) if chr(code) not in "\t\n\r"] + [0xFFFE, 0xFFFF]


def write_workbook(
    db: DuckDBPyConnection, rows: str, headers: Sequence[str], is_text: Sequence[bool], path: Path, sheet: str
) -> None:
    """`rows` is an ordered query with the columns o0, o1, ... Those that are not text are numbers."""
    count = _check_lengths(db, rows, headers, is_text, path.name)
    db.execute(f"CREATE OR REPLACE TEMP MACRO xml_text(cell) AS {_escaped()}")
    cells = [_cell(f"o{place}", place, _TEXT if text else None) for place, text in enumerate(is_text)]
    titles = [_cell(sql_text(header), place, _HEADER) for place, header in enumerate(headers)]
    workbook = f"""<workbook {_MAIN} xmlns:r="{_RELATION}">
<sheets><sheet name="{sheet}" sheetId="1" r:id="rId1"/></sheets></workbook>"""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book:
        # Opened by name, a member is dated 1980, so the same rows give the same bytes.
        for name, text in (_PARTS | {"xl/workbook.xml": workbook}).items():
            with book.open(name, "w") as part:
                part.write((_DECLARATION + text).encode())
        may_be_huge = count * len(headers) > 10_000_000
        with book.open("xl/worksheets/sheet1.xml", "w", force_zip64=may_be_huge) as part:
            size = f'<dimension ref="A1:{_letters(len(headers) - 1)}{count + 1}"/>'
            part.write(f"{_DECLARATION}<worksheet {_MAIN}>{size}{_FROZEN_HEADER}<sheetData>".encode())
            _write_rows(db, titles, "SELECT '1' AS line", part)
            _write_rows(
                db, cells, f"SELECT *, (row_number() OVER () + 1)::VARCHAR AS line FROM ({rows})", part
            )
            part.write(b"</sheetData></worksheet>")


def _write_rows(db: DuckDBPyConnection, cells: Sequence[str], rows: str, part: IO[bytes]) -> None:
    query = f"""SELECT concat('<row r="', line, '">', {", ".join(cells)}, '</row>') FROM ({rows})"""
    for batch in db.sql(query).to_arrow_reader(_BATCH_ROWS):
        part.write("".join(batch.column(0).to_pylist()).encode())


def _cell(value: str, place: int, text_style: int | None) -> str:
    """NULL for a blank cell, which is then left out."""
    start = f"""'<c r="{_letters(place)}' || line"""
    if text_style is None:
        return f"""{start} || '"><v>' || {value} || '</v></c>'"""
    opening = f"""'" s="{text_style}" t="inlineStr"><is><t xml:space="preserve">'"""
    return f"{start} || {opening} || xml_text({value}) || '</t></is></c>'"


def _escaped() -> str:
    """Control characters are written _x0001_, so text that already looks like that is escaped first."""
    text = r"regexp_replace(cell, '_(x[0-9A-Fa-f]{4}_)', '_x005F_\1', 'g')"
    for letter, entity in (("'&'", "&amp;"), ("'<'", "&lt;"), ("'>'", "&gt;"), ("chr(13)", "&#13;")):
        text = f"replace({text}, {letter}, '{entity}')"
    one_control = "replace(so_far, chr(code::INTEGER), printf('_x%04X_', code::INTEGER))"
    controls = f"list_reduce({list(map(str, _NOT_IN_XML))}, lambda so_far, code: {one_control}, {text})"
    return rf"""CASE WHEN NOT regexp_matches(cell, '[&<>_\x00-\x1f\x{{fffe}}\x{{ffff}}]') THEN cell
        WHEN NOT regexp_matches(cell, '[\x00-\x08\x0b\x0c\x0e-\x1f\x{{fffe}}\x{{ffff}}]') THEN {text}
        ELSE {controls} END"""


def check_shape(rows: int, columns: int, name: str) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise _too_large(name, f"it would have {rows:,} rows and {columns:,} columns")


def _check_lengths(
    db: DuckDBPyConnection, rows: str, headers: Sequence[str], is_text: Sequence[bool], name: str
) -> int:
    """Gives the number of rows."""
    lengths = [f"max(length(o{place}))" if text else "0" for place, text in enumerate(is_text)]
    count, *longest = db.sql(f"SELECT count(*), {', '.join(lengths)} FROM ({rows})").fetchall()[0]
    too_long = [header for header, most in zip(headers, longest, strict=True) if (most or 0) > MOST_LETTERS]
    if too_long:
        raise _too_large(
            name, f"the column `{too_long[0]}` has a cell of more than {MOST_LETTERS:,} characters"
        )
    return int(count)


def _too_large(name: str, problem: str) -> DataError:
    return DataError(f"Excel could not open {name}, as {problem}. End the name in .csv or .parquet.")


def _letters(place: int) -> str:
    """A column's name: A for 0, Z for 25, AA for 26."""
    return ("" if place < 26 else _letters(place // 26 - 1)) + chr(ord("A") + place % 26)
