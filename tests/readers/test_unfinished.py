"""Files that are not whole are refused, and `newest` chooses among deliveries."""

import os

import pandas as pd
import pytest

from pipeline.common.errors import DataError
from pipeline.ingest.readers.text import TextReader


@pytest.mark.parametrize("mode", ["a", "w"])
def test_a_file_that_changes_while_it_is_read_is_refused(read, people, tmp_path, monkeypatch, mode):
    path, load = tmp_path / "a.csv", TextReader.load
    path.write_text(people.text())

    def load_then_write(*arguments):
        load(*arguments)
        with path.open(mode) as file:
            file.write(people.lines()[1])

    monkeypatch.setattr(TextReader, "load", load_then_write)
    with pytest.raises(DataError, match=r"a\.csv changed during the run"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("zeros", [20, 3_000_000])
def test_a_tail_of_zeros_is_refused(read, people, encoding, zeros):
    with pytest.raises(DataError, match="ends in zero bytes"):
        read(people.text().encode(encoding) + bytes(zeros))


@pytest.mark.parametrize("zeros", [8192, 3_000_000])
def test_a_gap_of_zeros_is_refused(read, many_people, zeros):
    text = many_people.text().encode()
    with pytest.raises(DataError, match="run of zero bytes"):
        read(text[:-5000] + bytes(zeros) + text[-5000:])


@pytest.mark.parametrize("sign", ["_temporary/", "_started_77", ".part-1.inprogress.5f", "part-1.parquet"])
def test_a_parquet_folder_that_is_being_written_is_refused(read, tmp_path, sign):
    pd.DataFrame({"name": ["Ann Lee"]}).to_parquet(tmp_path / "part-0.parquet")
    for name in ("_started_5", "_committed_5"):
        (tmp_path / name).touch()
    assert read(tmp_path).loaded.rows == 1
    (tmp_path / sign).mkdir() if sign.endswith("/") else (tmp_path / sign).touch()
    for path in (tmp_path, tmp_path / "*.parquet"):
        with pytest.raises(DataError, match="still being written"):
            read(path)


def test_newest_takes_one_file_that_has_arrived(read, tmp_path):
    for name, written in {"crm-9.csv": 300, "crm-10.csv": 200, "crm-11.csv.part": 400}.items():
        (tmp_path / name).write_text(f"name,email\nAnn Lee,{name}@example.org\n")
        os.utime(tmp_path / name, (written, written))
    assert read(tmp_path / "crm-*", newest="name").records == [("Ann Lee", "crm-10.csv@example.org")]
    assert read(tmp_path / "crm-*", newest="modified").records == [("Ann Lee", "crm-9.csv@example.org")]
    with pytest.raises(DataError, match="no file matches"):
        read(tmp_path / "crm-11*", newest="name")
