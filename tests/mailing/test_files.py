"""Users' text stays text, and stays itself, in every format."""

import csv
import re

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from pipeline.common.spreadsheet import safe_cell, safe_cell_sql
from pipeline.mailing.table_files import Table, write_table
from tests.mailing.conftest import rows_of
from tests.match.worlds import people

AWKWARD = ["=1+1", "a\n=1+1", "\n\n@SUM(A1)", "x;-2+3", "007", "1E5", "+44 20 7946 0958", "-12.50", " é 王 "]
AWKWARD += ['<a href="x">&amp;</a>', "_x0041_", "bell\x07", "two\r\nlines", "2020-01-02"]
FORMULA = re.compile(r'(^|[;\t\r\n])[\s"]*[=+\-@＝＋－＠]')


def written(path, headers=("=Head", "n")):
    columns = pa.array(AWKWARD), pa.array(range(len(AWKWARD)))
    batches = [
        [column[start:end] for column in columns] for start, end in ((0, 3), (3, 3), (3, len(AWKWARD)))
    ]
    return write_table(
        duckdb.connect(), Table(headers, len(AWKWARD), lambda: batches, {1: pa.int64()}), path, "Sheet"
    )


def test_a_workbook_holds_every_cell_as_unchanged_text(tmp_path):
    written(tmp_path / "t.xlsx")
    rows = CalamineWorkbook.from_path(tmp_path / "t.xlsx").get_sheet_by_index(0).to_python()
    assert rows == [["=Head", "n"], *([cell, number] for number, cell in enumerate(AWKWARD))]
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert {(cell.data_type, cell.number_format) for cell in sheet["A"]} == {("s", "@")}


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
    db = duckdb.connect()
    db.register("cells", pa.table({"cell": texts}))
    for text, safe in db.sql(f"SELECT cell, {safe_cell_sql('cell')} FROM cells").fetchall():
        assert not FORMULA.search(safe)
        assert safe.replace("'", "") == text


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.none() | st.text('aZ7_[ ",=+-@＝;\t\r\n\xa0é', max_size=4)] * 2), max_size=3))
def test_a_csv_reads_back_as_its_guarded_cells(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    columns = [pa.array([row[side] for row in rows], pa.string()) for side in (0, 1)]
    guarded = write_table(None, Table(["a", "b"], len(rows), lambda: [columns]), path, "Sheet")
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1:] == [[safe_cell(cell or "") for cell in row] for row in rows]
    assert guarded == sum(safe_cell(cell) != cell for row in rows for cell in row if cell)


@pytest.mark.parametrize("cell", ["\n=1+1", "Elm\n\n=1+1"])
def test_a_runs_records_stay_text_after_a_line_break(run, cell):
    rows = people(range(20))
    rows[0]["address"] = cell
    assert run({"a": rows}).records["a", "p0"]["address"] == cell.replace("=", "'=")
