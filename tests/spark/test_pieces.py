"""Pieces are read here without Spark: either they decline, or they add up to what `load` gives."""

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.errors import DataError
from pipeline.config.schema import ListSpec
from pipeline.engines.spark.pieces import cut_files
from pipeline.ingest.readers import connect, load

HEADER = b"id,first name,surname\n"
ROWS = [b'%05d,Ann,"Lee, of a long line %s"\n' % (number, b"x" * 200) for number in range(900)]
ODDITIES = [
    b"\n",
    b",,\n",
    HEADER,
    b"Total,,\n",
    b"1,2,3,4\n",
    b"1,Bo\n",
    b'1,Bo,"open\n',
    b'1,Bo,shut"\n',
    b'1,Bo,"two\nlines"\n',
    b'1,Bo,"three\n2,Cy,Li\nlines"\n',
    b"1,Zo\xeb,Lee\n",
    "1,Zoë,Lee\n".encode(),
    b"\xef\xbb\xbf1,Bo,Lee\n",
    b"1,Bo,Lee\r\n",
    b"1,Bo\r,Lee\n",
    b"1,,\n",
]


@pytest.fixture(autouse=True, scope="module")
def no_executor():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pipeline.engines.spark.pieces.executor_db", connect)
        yield


def pieces_agree(path, folder, rows):
    """The number of pieces, having checked them, or 0 if they decline."""
    spec = ListSpec(path=path, max_rejected=1)
    cut = cut_files(spec, [0, 2], rows)
    tables = [piece.read() for piece in cut.pieces] if cut else [None]
    if any(table is None for table in tables):
        return 0
    with connect() as db:
        loaded = load(db, "whole", "a", spec, folder=folder, keep=[0, 2])
        assert pa.concat_tables(tables).to_pylist() == db.table("whole").to_arrow_table().to_pylist()
    assert (loaded.header, loaded.rejected, loaded.notices) == (cut.header, 0, [])
    assert loaded.input == cut.metadata | {"sha256": loaded.input["sha256"]}
    return len(tables)


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
@pytest.mark.parametrize("last", [b"", b"9,Bo,Lee", b"\n\n"])
def test_clean_text_is_read_in_pieces(tmp_path, ending, last):
    (tmp_path / "a.csv").write_bytes(b"".join([HEADER, *ROWS, last]).replace(b"\n", ending))
    assert pieces_agree(tmp_path / "a.csv", tmp_path, 300) >= 3


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from([299, 300, 301, 302, 900]), st.sampled_from(ODDITIES)), max_size=2))
def test_odd_lines_beside_a_cut_never_change_the_records(tmp_path_factory, oddities):
    folder, lines = tmp_path_factory.mktemp("odd"), list(ROWS)
    for place, line in oddities:
        lines.insert(place, line)
    (folder / "a.csv").write_bytes(b"".join([HEADER, *lines]))
    assert pieces_agree(folder / "a.csv", folder, 320) or oddities


def test_typed_parquet_parts_are_aligned_and_lose_only_empty_rows(tmp_path):
    rows = "SELECT nullif(i % 50, 0)::DOUBLE AS n FROM range(5000) t(i)"
    zip_code, born, name = "n AS zip", "DATE '1980-01-01' + n::INTEGER AS born", "'Lee ' || n AS surname"
    for part, columns in {"2": [zip_code, born, name], "10": [born, name, zip_code]}.items():
        query = f"SELECT {', '.join(columns)} FROM ({rows})"
        duckdb.sql(f"COPY ({query}) TO '{tmp_path}/{part}.parquet' (ROW_GROUP_SIZE 2048)")
    assert pieces_agree(tmp_path / "*.parquet", tmp_path, 1500) == 8


def test_a_column_that_hides_the_row_numbers_is_left_to_the_driver(tmp_path):
    pq.write_table(pa.table({"file_row_number": [7, 9], "a": ["x", "y"], "b": ["x", "y"]}), tmp_path / "a")
    assert pieces_agree(tmp_path / "a", tmp_path, 1) == 0


def test_a_file_that_changes_or_cannot_be_seen_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"".join([HEADER, *ROWS]))
    piece = cut_files(ListSpec(path=path), [0], 300).pieces[0]
    path.write_bytes(b"".join([HEADER, *ROWS[1:]]))
    with pytest.raises(DataError, match="changed while Spark was using it"):
        piece.read()
    path.unlink()
    with pytest.raises(DataError, match="every executor sees under the same path"):
        piece.read()
