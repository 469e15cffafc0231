"""A large file stays out of the store unless the job has a review."""

import duckdb
import pytest

import pipeline
from pipeline.common.errors import DataError
from pipeline.engines import base as engine
from pipeline.review.shortlists import shortlists as draw_shortlists
from pipeline.review.stored_lists import reopen_lists
from tests.match.worlds import two_lists, write_csv


@pytest.fixture
def paths(tmp_path):
    return {name: write_csv(tmp_path / f"{name}.csv", rows) for name, rows in two_lists().items()}


def shortlists(folder, records):
    with reopen_lists(folder) as lists:
        return draw_shortlists(lists, records, [2] * len(records))


def stored_lists(folder):
    with duckdb.connect(folder / "store.duckdb", read_only=True) as db:
        return [name for (name,) in db.sql("SHOW TABLES").fetchall() if name.startswith("list_")]


def test_a_later_review_reads_the_files_again_and_shows_the_same(paths, tmp_path, monkeypatch):
    kept = pipeline.run(paths, out=tmp_path / "kept")
    monkeypatch.setattr(engine, "LARGE_FILE", 100)
    passing = pipeline.run(paths, out=tmp_path / "passing")
    assert (stored_lists(kept.folder), stored_lists(passing.folder)) == (["list_0", "list_1"], [])
    assert passing.report["overlaps"] == kept.report["overlaps"]
    assert shortlists(passing.folder, range(20)) == shortlists(kept.folder, range(20))


@pytest.mark.parametrize(
    "change", [lambda path: path.unlink(), lambda path: write_csv(path, two_lists(90)["b"])]
)
def test_a_later_review_refuses_a_file_that_changed(paths, tmp_path, monkeypatch, change):
    monkeypatch.setattr(engine, "LARGE_FILE", 100)
    run = pipeline.run(paths, out=tmp_path / "run")
    change(paths["b"])
    with pytest.raises(DataError, match=r"list b \(b\.csv\), which has changed or gone"):
        shortlists(run.folder, [0])


def test_a_job_with_a_review_keeps_its_lists(paths, tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "LARGE_FILE", 100)
    run = pipeline.run(paths, out=tmp_path / "run", review={"size": 40})
    assert stored_lists(run.folder) == ["list_0", "list_1"]
