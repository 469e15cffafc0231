import bz2
import gzip
import hashlib
import lzma
import subprocess
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import DataError
from pipeline.ingest.readers import limits


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(read, people, pack):
    content = pack(people.text().encode("cp1252"))
    result = read(content)
    assert result.records == people.records
    assert result.loaded.input["sha256"] == hashlib.sha256(content).hexdigest()
    with pytest.raises(DataError, match="damaged or cut short"):
        read(content[:-20])


def test_zip_files(read, people, tmp_path):
    path = tmp_path / "export.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("out/a.csv", people.text())
        archive.writestr("__MACOSX/out/._a.csv", b"\0\5")
        archive.writestr("README.txt", "About this export")
    assert read(path).records == people.records
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("out/b.csv", people.text())
    with pytest.raises(DataError, match="Set `member`"):
        read(path)
    assert read(path, member="out/b.csv").loaded.rows == 12
    assert read(path, member="out/?.csv").loaded.rows == 24


@pytest.mark.parametrize(
    "name", ["a[1].csv", "a?.csv", "a*.csv", 'it\'s "x" {1}.CSV', "a\\1.csv", "巴.gz", "a.xls"]
)
def test_any_file_name(read, people, tmp_path, name):
    if sys.platform == "win32" and set(name) & set('?*"\\'):
        pytest.skip("Windows allows no such name")
    folder = tmp_path / "c1=x [copy]"
    folder.mkdir()
    (folder / "a1.csv").write_text("name\nDecoy\n")
    (folder / name).write_bytes(people.text().encode())
    assert read(folder / name).records == people.records


def test_parts_are_lined_up_by_name(read, tmp_path):
    folder = tmp_path / "[2024]"
    folder.mkdir()
    (folder / "part1.csv").write_text("first,last,zip\nAnn,Lee,97301\n")
    (folder / "part2.csv").write_bytes("ZIP;Last;First\n02134;Kim;Inés\n".encode("cp1252"))
    (folder / "part3.csv").write_text("")
    (folder / "part4.csv").write_text("first,last,zip\n")
    (folder / "part10.csv").write_text("Cy,Ray,10001\nDi,Fox,10002,x\nEd,Orr,10003\n")
    result = read(folder / "part*.csv", keep=[0, 2], max_rejected=0.5)
    assert result.records == [("Ann", "97301"), ("Inés", "02134"), ("Cy", "10001"), ("Ed", "10003")]
    assert [(row["file"], row["line"]) for row in result.set_aside] == [("part10.csv", "2")]
    (folder / "part5.csv").write_text("first,last,email\nAnn,Lee,a@example.org\n")
    with pytest.raises(DataError, match=r"part5.csv and .* differ in 'zip', 'email'"):
        read(folder / "part*.csv")


def test_a_folder_of_parquet_parts_is_one_list(read, tmp_path):
    folder = tmp_path / "table"
    for part, name in [
        ("part-10.parquet", "Di"),
        ("part-2", "Cy"),
        ("day=1/a", "Ann"),
        ("_notes/b", "No"),
    ]:
        (folder / part).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"name": [name]}), folder / part)
    (folder / "_SUCCESS").touch()
    (folder / ".part-2.crc").write_text("crc")
    assert read(folder).records == [("Ann",), ("Cy",), ("Di",)]
    (folder / "other.csv").write_text("name\nEd\n")
    with pytest.raises(DataError, match="not one of Parquet parts alone"):
        read(folder)
    (folder / "_delta_log").mkdir()
    with pytest.raises(DataError, match="may hold deleted rows"):
        read(folder)


def test_paths_that_lead_to_no_file(read, tmp_path):
    for path, message in [("", "is a folder"), ("a.csv", "there is no file"), ("*.csv", "no file matches")]:
        with pytest.raises(DataError, match=message):
            read(tmp_path / path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n", "a PDF file"),
        (b"<html><table><tr><td>Name", "web page"),
        (b'[{"name": "Ann"}]', "one JSON document"),
        (bytes(range(256)) * 9, "not utf-8 text"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b"PAR1\x15 and no more", "damaged"),
    ],
)
def test_files_that_are_not_lists(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_key_for_another_format_is_not_ignored(read, people):
    with pytest.raises(DataError, match="`sheet` has no meaning"):
        read(people.text(), sheet="Donors")


def test_limits(read, many_people, monkeypatch):
    with pytest.raises(DataError, match="line 30,002: the line is longer than the limit"):
        read(many_people.text() + "1,a,b,c,d,e," + "x" * (limits.MAX_LINE + 9))
    with pytest.raises(DataError, match="2,001 columns"):
        read("name," * limits.MAX_COLUMNS + "zip\n" + "x," * limits.MAX_COLUMNS + "1\n")
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 2_000_000)
    with pytest.raises(DataError, match="unpacks to more than"):
        read(gzip.compress(b"name,zip\n" + b"Ann Lee,1\n" * 500_000))


def test_reading_text_does_not_import_pandas(people, tmp_path):
    (tmp_path / "a.csv").write_bytes(people.text().encode())
    (tmp_path / "b.csv").write_bytes((people.text() + "Total: 12").encode("utf-16"))
    script = """
import pathlib, sys
from pipeline.config.source import Source
from pipeline.ingest.readers import connect, load
folder = pathlib.Path(sys.argv[1])
print(load(connect(), "t", "t", Source(path=folder / "*.csv"), folder=folder).rows, "pandas" in sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["24", "False"]
