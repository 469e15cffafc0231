import datetime
import json
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import DataError, JobError

TYPED = {
    "name": ["Ann Lee", "Null", None],
    "zip": [2134.0, float("nan"), 1.5],
    "phone": [6175550100, None, 1],
    "born": [datetime.datetime(1980, 2, 1), None, datetime.datetime(1980, 2, 1, 9, 30)],
}
AS_TEXT = [
    ("Ann Lee", "2134", "6175550100", "1980-02-01"),
    ("Null", None, None, None),
    (None, "1.5", "1", "1980-02-01 09:30:00"),
]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_typed_cells_read_alike_from_every_format(read, tmp_path):
    pq.write_table(pa.table(TYPED), tmp_path / "a[1].parquet")
    frame = pd.DataFrame(TYPED)
    rows = [list(TYPED), *zip(*TYPED.values(), strict=True)]
    assert read(tmp_path / "a[1].parquet").records == AS_TEXT
    assert read(frame=frame).records == AS_TEXT
    assert read(frame=frame.astype(object)).records == AS_TEXT
    assert read(workbook(tmp_path / "a.xlsx", Donors=rows)).records == AS_TEXT


def test_frames_of_every_sort(read):
    frame = pd.DataFrame(
        {
            "name": pd.Categorical(["Ann", None]),
            0: ["02134", 2134.0],
            "born": pd.to_datetime(["1980-02-01", None]).tz_localize("Asia/Tokyo"),
            "gift": [Decimal("5.00"), pd.NA],
            "count": pd.array([1, None], dtype="Int64"),
        },
        index=pd.Index([7, 8], name="id"),
    )
    result = read(frame=frame)
    assert result.loaded.header == ["name", "0", "born", "gift", "count", "id"]
    assert result.records == [
        ("Ann", "02134", "1980-02-01", "5", "1", "7"),
        (None, "2134", None, None, None, "8"),
    ]
    assert result.loaded.input["sha256"] == read(frame=frame[::-1]).loaded.input["sha256"]
    assert result.loaded.input["sha256"] != read(frame=frame[:1]).loaded.input["sha256"]
    with pytest.raises(DataError, match="no records"):
        read(frame=frame[:0])
    with pytest.raises(JobError, match="not a list"):
        read(frame=["Ann"])


def test_a_sheet_with_titles_gaps_and_a_total(read, people, tmp_path):
    rows = [[], ["Donors"], [], people.header, *people.records[:5], [], *people.records[5:], ["Total", 12]]
    result = read(workbook(tmp_path / "a.xlsx", Donors=[[None, *row] for row in rows]))
    assert result.records == people.records
    assert (result.loaded.input["header_row"], result.loaded.input["sheet"]) == (4, "Donors")
    assert "line 18" in result.loaded.notices[0]["message"]


def test_choosing_a_sheet(read, people, tmp_path):
    rows = [people.header, *people.records]
    result = read(workbook(tmp_path / "a.xlsx", Notes=[["Notes"], ["Ask first"]], Empty=[], Donors=rows))
    assert (result.records, result.codes) == (people.records, ["sheet_guessed"])
    path = workbook(tmp_path / "b.xlsx", **{"2023": rows[:4], "2024": rows})
    with pytest.raises(DataError, match=r"'2023', '2024'\. Set `sheet`"):
        read(path)
    assert [read(path, sheet=sheet).loaded.rows for sheet in (2023, "2024", 1, "2")] == [3, 12, 3, 12]
    with pytest.raises(DataError, match="has no sheet 'Donors'"):
        read(path, sheet="Donors")


def test_a_far_off_cell_is_refused_before_it_fills_the_memory(read, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "name", "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match="stray cell"):
        read(tmp_path / "a.xlsx")


def test_csv_pasted_into_one_column_is_refused(read, people, tmp_path):
    pasted = [[line.strip()] for line in people.lines()]
    with pytest.raises(DataError, match="Text to Columns"):
        read(workbook(tmp_path / "a.xlsx", Notes=[["Ask first"], ["Spring appeal"]], Donors=pasted))


def test_opendocument(read, tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [["name", "zip"], ["Zoë Lee", "02134"]]
    table = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:body><table:table table:name="A">{table}</table:table></office:body>'
        )
    assert read(tmp_path / "a.ods").records == [("Zoë Lee", "02134")]


def test_json_lines(read):
    lines = [
        json.dumps({"name": "Zoë", "home": {"zip": 2134.0}}),
        "",
        '{"name": "cut',
        json.dumps({"tags": ["a", "b"], "name": None}),
        "[1]",
    ]
    result = read("\n".join(lines), max_rejected=0.5)
    assert result.loaded.header == ["name", "home.zip", "tags"]
    assert result.records == [("Zoë", "2134", None), (None, None, "a, b")]
    assert [row["line"] for row in result.set_aside] == ["3", "5"]


def test_a_key_that_comes_too_late_is_reported(read):
    assert read('{"name": "Ann"}\n' * 20_000 + '{"name": "Bo", "zip": "1"}').codes == ["late_key"]


@pytest.mark.parametrize(
    "value", [Decimal("1.5"), 1.5, b"x", datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC)]
)
def test_nested_columns_of_any_type_can_be_read(read, tmp_path, value):
    pq.write_table(
        pa.table({"name": ["Ann"], "all": [[value]], "one": [{"of": value}]}), tmp_path / "a.parquet"
    )
    assert read(tmp_path / "a.parquet", keep=[0]).records == [("Ann",)]
