import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import duckdb
import pytest
from pydantic import ValidationError

from pipeline.common.errors import DataError
from pipeline.config.source import Source
from pipeline.ingest.readers.databases import sqlite_address

TABLE = """
CREATE TABLE "Our ""best"" donors" (name TEXT, zip DOUBLE, born DATE);
INSERT INTO "Our ""best"" donors" VALUES ('Zoë Lee', 2134.0, '1980-02-01'), ('Null', NULL, NULL);
"""
RECORDS = [("Zoë Lee", "2134", "1980-02-01"), ("Null", None, None)]


@pytest.fixture(params=["sqlite", "duckdb"])
def database(request, tmp_path):
    path = tmp_path / "crm [1] #'.db"

    def run(script):
        if request.param == "sqlite":
            with closing(sqlite3.connect(path)) as db:
                db.executescript(script)
        else:
            with duckdb.connect(path) as db:
                db.execute(script)

    run(TABLE)
    return path, run


def test_a_table_or_a_query(read, database):
    path, run = database
    assert read(path).records == RECORDS
    run("CREATE VIEW lapsed AS SELECT 'Bo Kim' AS name")
    with pytest.raises(DataError, match="several tables"):
        read(path)
    with pytest.raises(DataError, match=r"no table 'lapse'.*'lapsed'"):
        read(path, table="lapse")
    assert read(path, table='Our "best" donors').records == RECORDS
    assert read(path, table="LAPSED").records == [("Bo Kim",)]
    assert read(path, query="SELECT upper(name) AS name FROM lapsed -- all\n;").records == [("BO KIM",)]


@pytest.mark.parametrize(
    "query", ["DROP TABLE lapsed", "SELECT 1) x; DROP TABLE lapsed; SELECT (1", "SELECT nil"]
)
def test_a_bad_query_changes_nothing(read, database, query):
    path, run = database
    run("CREATE TABLE lapsed (name TEXT)")
    before = path.read_bytes()
    with pytest.raises(DataError, match="`query`"):
        read(path, query=query)
    assert path.read_bytes() == before


def test_duckdbs_errors_do_not_quote_cells(read, tmp_path):
    with duckdb.connect(tmp_path / "a.duckdb") as db:
        db.execute(TABLE)
    with pytest.raises(DataError, match="ConversionException") as error:
        read(tmp_path / "a.duckdb", query='SELECT name::INT FROM "Our ""best"" donors"')
    assert "Lee" not in str(error.value)


@pytest.mark.parametrize(
    "keys",
    [
        {"database": "postgresql://ann:hunter2@127.0.0.1/crm", "table": "t"},
        {"database": "postgresql://ann@127.0.0.1/crm?pass%77ord=hunter2", "table": "t"},
        {"database": "host=127.0.0.1 password=hunter2", "table": "t"},
        {"database": "postgresql://127.0.0.1/crm", "table": "t", "password_env": "hunter2"},
    ],
)
def test_a_password_in_the_job_is_refused_and_not_repeated(keys):
    with pytest.raises(ValidationError, match="password") as error:
        Source(**keys)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    "keys",
    [
        {"encoding": "klingon"},
        {"encoding": "base64"},
        {"separator": "ab"},
        {"separator": "comma", "quote": ","},
        {"header_row": 3, "first_row": 3},
        {"table": "t", "query": "SELECT 1"},
        {"database": "postgresql://127.0.0.1/crm"},
        {"database": "postgresql://127.0.0.1/crm", "table": "t", "path": "a.csv"},
    ],
)
def test_keys_that_cannot_work_are_refused(keys):
    with pytest.raises(ValidationError):
        Source(**keys)


@pytest.mark.parametrize("end", [" -- all", "; -- it's all", ";\n/* all; */ ;\n-- done\n", " /* ; */"])
def test_a_query_may_end_in_a_comment(read, database, end):
    assert read(database[0], query=f"SELECT 'a; -- b' AS name{end}").records == [("a; -- b",)]


@pytest.mark.parametrize(
    ("path", "address"),
    [(r"\\nas\lists\a #1.db", "file:////nas/lists/a%20%231.db"), (r"C:\lists\a.db", "file:///C:/lists/a.db")],
)
def test_windows_paths_take_the_form_that_sqlite_accepts(path, address):
    assert sqlite_address(PureWindowsPath(path)) == f"{address}?mode=ro"


def test_sqlite_opens_a_path_that_begins_as_a_share_does(read, tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as db:
        db.executescript(TABLE)
    assert read(Path(f"/{tmp_path}/a.db")).records == RECORDS
