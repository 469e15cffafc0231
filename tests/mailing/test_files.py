"""Users' text stays text, and stays itself, in every format."""

import csv
import io
import re

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from pipeline.common.csv_file import csv_bytes
from pipeline.common.errors import DataError
from pipeline.common.spreadsheet import safe_cell
from pipeline.mailing.columns import trimmed, whole_name
from pipeline.mailing.table_files import FormattedNumber, OutputTable, Worksheet, write_table, write_workbook
from tests.mailing.conftest import rows_of
from tests.match.worlds import people

AWKWARD = ["=1+1", "a\n=1+1", "\n\n@SUM(A1)", "x;-2+3", "007", "1E5", "+44 20 7946 0958", "-12.50", " é 王 "]
AWKWARD += ['<a href="x">&amp;</a>', "_x0041_", "bell\x07", "two\r\nlines", "2020-01-02"]
AWKWARD += ["_x0041_x0042_", "<r><t>a</t></r>", "{=1+1}", "http://example.org"]
FORMULA = re.compile(r'(^|[;\t\r\n])[\s"]*[=+\-@＝＋－＠]')


def written(path, headers=("=Head", "n")):
    columns = pa.array(AWKWARD), pa.array(range(len(AWKWARD)))
    batches = [
        [column[start:end] for column in columns] for start, end in ((0, 3), (3, 3), (3, len(AWKWARD)))
    ]
    return write_table(OutputTable(headers, len(AWKWARD), lambda: batches, {1: pa.int64()}), path, "Sheet")


def test_a_workbook_holds_every_cell_as_unchanged_text(tmp_path):
    written(tmp_path / "t.xlsx")
    rows = (
        CalamineWorkbook.from_path(tmp_path / "t.xlsx")
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    )
    assert rows == [["=Head", "n"], *([cell, number] for number, cell in enumerate(AWKWARD))]
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert {(cell.data_type, cell.number_format) for cell in sheet["A"]} == {("s", "@")}


def test_a_workbook_has_several_sheets_with_formatted_numbers_and_the_same_bytes_each_time(tmp_path):
    sheets = [Worksheet("Cost", ["a", "b", "c"], [[3, None, FormattedNumber(1234.5, "#,##0.00")]])]
    sheets.append(Worksheet("Notes", ["note"], [["=1"]]))
    for name in "ab":
        write_workbook(tmp_path / f"{name}.xlsx", sheets)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [(cell.value, cell.number_format) for cell in book["Cost"][2]]
    assert cells == [(3, "General"), (None, "General"), (1234.5, "#,##0.00")]
    assert (book["Notes"]["A2"].value, book["Notes"]["A2"].data_type) == ("=1", "s")
    assert (tmp_path / "a.xlsx").read_bytes() == (tmp_path / "b.xlsx").read_bytes()


padded = st.none() | st.text(" \u00a0\u2003\u3000\u200b\té王A", max_size=3)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(padded, padded, padded, padded), min_size=1, max_size=4))
def test_cells_are_trimmed_and_a_name_is_joined_as_sql_would_do_it(rows):
    roles = ("full_name", "given_name", "middle_name", "surname")
    table = pa.table([pa.array(["x", *cells], pa.string())[1:] for cells in zip(*rows, strict=True)], roles)
    full, *parts = (f"nullif(trim({role}), '')" for role in roles)
    query = f"SELECT trim(surname), coalesce({full}, concat_ws(' ', {', '.join(parts)})) FROM t"
    cells = {role: trimmed(table[role].chunk(0)) for role in roles}
    ours = zip(cells["surname"].to_pylist(), whole_name(cells).to_pylist(), strict=True)
    assert list(ours) == duckdb.from_arrow(table).query("t", query).fetchall()


def test_a_cell_that_excel_would_cut_short_is_refused(tmp_path):
    with pytest.raises(DataError, match="`note` has a cell of more than 32,767"):
        write_workbook(tmp_path / "t.xlsx", [Worksheet("Notes", ["note"], [["x" * 32_768]])])


def test_parquet_keeps_headers_that_differ_only_in_case(tmp_path):
    written(tmp_path / "t.parquet", ("Email", "email"))
    assert pq.read_table(tmp_path / "t.parquet").to_pydict()["Email"] == AWKWARD


def test_a_csv_changes_only_what_could_run_and_counts_it(tmp_path):
    assert written(tmp_path / "t.csv") == 4
    cells = [row["'=Head"] for row in rows_of(tmp_path / "t.csv")]
    assert cells == ["'=1+1", "a\n'=1+1", "'\n'\n'@SUM(A1)", "x;'-2+3", *AWKWARD[4:]]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.text('=+-@＝;\t\r\n "a\u00a0\x0b', max_size=6), min_size=50, max_size=50))
def test_no_piece_of_a_cell_can_start_a_formula(texts):
    lines = io.StringIO(csv_bytes(list(enumerate(texts))).decode(), newline="")
    for text, (_, safe) in zip(texts, csv.reader(lines), strict=True):
        assert not FORMULA.search(safe)
        assert safe.replace("'", "") == text


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.none() | st.text('aZ7_[ ",=+-@＝;\t\r\n\xa0é', max_size=4)] * 2), max_size=3))
def test_a_csv_reads_back_as_its_guarded_cells(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    columns = [pa.array([row[side] for row in rows], pa.string()) for side in (0, 1)]
    guarded = write_table(OutputTable(["a", "b"], len(rows), lambda: [columns]), path, "Sheet")
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1:] == [[safe_cell(cell or "") for cell in row] for row in rows]
    assert guarded == sum(safe_cell(cell) != cell for row in rows for cell in row if cell)


@pytest.mark.parametrize(("cell", "safe"), [("\n=1+1", "'\n'=1+1"), ("Elm\n\n=1+1", "Elm\n'\n'=1+1")])
def test_a_runs_records_stay_text_after_a_line_break(run, cell, safe):
    rows = people(range(20))
    rows[0]["address"] = cell
    assert run({"a": rows}).records["a", "p0"]["address"] == safe
