import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.errors import DataError
from pipeline.common.spreadsheet import could_become, read_sheet, safe_cell


@pytest.mark.parametrize("text", ["A-1", "007", "-5", "-1.5e-07", "a=b", "O'Neil", "x@example.org", ""])
def test_ordinary_text_stands_verbatim(text):
    assert safe_cell(text) == text


@settings(derandomize=True, max_examples=300)
@given(st.text(alphabet='=+-@;,\t\r\n "a', max_size=8))
def test_no_cell_is_a_formula_whichever_separator_excel_expects(text):
    line = io.StringIO(newline="")
    csv.writer(line).writerow(["x", safe_cell(text)])
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(line.getvalue(), newline=""), delimiter=separator):
            assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in row)


@pytest.mark.parametrize(
    ("written", "read", "expected"),
    [
        ("007", "7", True),
        ("007", "8", False),
        ("1234567890123456", "1.2E+15", True),
        ("1234567890123456", "1,23457E+15", True),
        ("1234567890123456", "1234567890123450", True),
        ("1234567890123456", "2.2E+15", False),
        ("123456789012", "123456789013", False),
        ("1E5", "1.00E+05", True),
        ("3-4", "04-Mar", True),
        ("MAR1", "2001-03-01", True),
        ("3-4", "other", False),
        ("Łx", "?x", True),
        ("Łx", "?y", False),
        ("=1+1", "'=1+1", True),
        ("ab1", "AB1", False),
    ],
)
def test_what_excel_does_is_told_from_an_edit(written, read, expected):
    assert could_become(written, read) is expected


@pytest.mark.parametrize(
    ("data", "number"),
    [
        ("Id,The Name\n1,Zoë\n".encode("utf-8-sig"), 2),
        ("Id;The Name\r\n1; Zoë \r\n;\r\n".encode("cp1252"), 2),
        ("Id\tThe Name\r1\tZoë\r".encode("utf-16"), 2),
        ("Id\tThe Name\n1\tZoë\n".encode("utf-16-be"), 2),
        ("Id,The Name\n1,Zoë,’\n".encode("cp1252"), 2),
        ("sep=;\nId;The Name\n1;Zoë\n".encode(), 3),
        ("Our review\n\nId,The Name\n1,Zoë\nId,The Name\n".encode(), 4),
        ('"Id,The Name"\n"1,""Zoë"""\n'.encode(), 2),
    ],
)
def test_every_way_of_saving_reads_alike(tmp_path, data, number):
    (tmp_path / "sheet.csv").write_bytes(data)
    (row,) = read_sheet(tmp_path / "sheet.csv", having="id").rows
    assert (row.number, row.cells) == (number, {"id": "1", "the_name": "Zoë"})


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "no column"), (b"x,y\n", "no column"), (b"id,ID\n", "two columns"), (b"PK\x03\x04..", "workbook")],
)
def test_a_file_that_is_no_sheet_is_named(tmp_path, data, message):
    (tmp_path / "sheet.csv").write_bytes(data)
    with pytest.raises(DataError, match=message):
        read_sheet(tmp_path / "sheet.csv", having="id")
