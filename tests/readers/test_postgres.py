"""These tests start a PostgreSQL server of their own on loopback."""

import importlib.util
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from pipeline.api import run as run_job
from pipeline.common.errors import DataError, JobError

PASSWORD = "s3cret p@ss'word"
TABLES = """
CREATE TABLE donors (name text, zip numeric(8, 2), born date, seen timestamptz);
INSERT INTO donors VALUES ('Zoë Lee', 2134, '1980-02-01', '2020-01-01Z'), ('Null', 1.5, 'infinity', NULL);
CREATE SCHEMA crm;
CREATE TABLE crm."Long list" AS SELECT i AS id, 'Ann ' || i AS name FROM generate_series(1, 25000) AS i;
CREATE SEQUENCE counter;
ALTER DATABASE postgres SET DateStyle = 'SQL, DMY';
"""


@pytest.fixture(scope="module")
def address():
    binaries = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if binaries is None or importlib.util.find_spec("psycopg") is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs Debian's postgresql package and the postgres extra")
    import psycopg

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # PostgreSQL will not run as root, and its own user cannot enter pytest's folders.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)

        def run(program, *arguments):
            command = [binaries.with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-U",
            "ann",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        )
        run("pg_ctl", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F", "start")
        try:
            address = f"postgresql://ann@127.0.0.1:{port}/postgres"
            with psycopg.connect(address, password=PASSWORD, client_encoding="utf8") as db:
                db.execute(TABLES)
            yield address
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture
def fetch(read, address, monkeypatch):
    monkeypatch.setenv("CRM_PASSWORD", PASSWORD)
    return lambda **keys: read(database=address, password_env="CRM_PASSWORD", **keys)


def test_a_table(fetch):
    result = fetch(table="Donors")
    assert result.loaded.header == ["name", "zip", "born", "seen"]
    assert result.records == [
        ("Zoë Lee", "2134", "1980-02-01", "2020-01-01"),
        ("Null", "1.50", "infinity", None),
    ]
    assert PASSWORD not in repr(result.loaded)


def test_a_table_of_several_batches(fetch):
    assert fetch(table="crm.Long list", keep=[1]).records == [(f"Ann {i}",) for i in range(1, 25_001)]


def test_a_query(fetch):
    result = fetch(query="SELECT name, name FROM donors WHERE name LIKE 'Z%';")
    assert (result.loaded.header, result.records) == (["name", "name_2"], [("Zoë Lee", "Zoë Lee")])


@pytest.mark.parametrize(
    "query",
    ["SELECT nextval('counter')", "DELETE FROM donors", "SELECT 1) x; COMMIT; DROP TABLE donors; SELECT (1"],
)
def test_a_query_cannot_write(fetch, query):
    with pytest.raises(DataError, match="refused"):
        fetch(query=query)
    assert fetch(table="donors").loaded.rows == 2


def test_a_connection_lost_half_way_is_an_error(fetch):
    hang_up = "CASE WHEN id = 15000 THEN pg_terminate_backend(pg_backend_pid()) END"
    query = f'SELECT name, {hang_up} FROM crm."Long list"'
    with pytest.raises(DataError, match="connection to PostgreSQL was lost"):
        fetch(query=query)


def test_errors_quote_neither_cells_nor_the_password(fetch, monkeypatch):
    with pytest.raises(DataError, match="InvalidTextRepresentation") as error:
        fetch(query="SELECT name::int FROM donors")
    assert "Lee" not in str(error.value)
    with pytest.raises(DataError, match=r"no table 'donor'.*'donors'"):
        fetch(table="donor")
    monkeypatch.setenv("CRM_PASSWORD", "hunter2")
    with pytest.raises(DataError, match="authentication failed") as error:
        fetch(table="donors")
    assert "hunter2" not in str(error.value)
    monkeypatch.delenv("CRM_PASSWORD")
    with pytest.raises(JobError, match="`password_env`"):
        fetch(table="donors")


def test_a_run_keeps_the_password_out_of_its_folder(address, monkeypatch, tmp_path):
    monkeypatch.setenv("CRM_PASSWORD", PASSWORD)
    (tmp_path / "other.csv").write_bytes("name\nZoë Lee\nWei Kim\n".encode())
    (tmp_path / "job.yaml").write_text(
        f"""
lists:
  crm: {{database: "{address}", password_env: CRM_PASSWORD, table: donors, columns: {{full_name: name}}}}
  other: {{path: other.csv}}
matcher: {{kind: exact}}
"""
    )
    report = run_job(tmp_path / "job.yaml", out=tmp_path / "run").report
    assert report["overlaps"]["crm&other"]["matcher_only"]["value"] == 1
    files = [path for path in (tmp_path / "run").rglob("*") if path.is_file()]
    assert files and not any(b"s3cret" in path.read_bytes() for path in files)


def test_dates_are_as_they_were_written(fetch):
    query = "SELECT 'Ann' AS name, '1980-05-01 {}'::timestamptz AS born; -- one row"
    guessed = fetch(query=query.format("00:00 Asia/Tokyo"))
    assert (guessed.records, guessed.codes) == ([("Ann", "1980-05-01")], ["time_zone_guessed"])
    stated = fetch(query=query.format("21:30 America/New_York"), time_zone="America/New_York")
    assert (stated.records, stated.codes) == ([("Ann", "1980-05-01 21:30:00")], [])
