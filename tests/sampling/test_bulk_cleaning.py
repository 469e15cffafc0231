import sys

import pyarrow as pa
import pytest

from pipeline.ingest import bulk_cleaning
from pipeline.ingest.cleaning import Conventions
from tests.match.worlds import people

ROLES = ["full_name", "address", "email"]
COLUMNS = {role: pa.array([None, *(row[role] for row in people(range(60), ROLES))]) for role in ROLES}


def cleaned():
    fields = bulk_cleaning.clean_columns(COLUMNS, Conventions(surname_first=True))
    return {name: column.texts().tolist() for name, column in fields.items()}


@pytest.fixture
def all_are_long(monkeypatch):
    monkeypatch.setattr(bulk_cleaning, "WORTH_A_PROCESS", 1)


def test_another_process_cleans_alike_from_any_folder(all_are_long, monkeypatch, tmp_path):
    here = cleaned()
    (tmp_path / "pipeline.py").write_text("raise SystemExit('a user’s own module')", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(bulk_cleaning, "_clean")
    with bulk_cleaning._cleaning_here:
        assert cleaned() == here
    assert all(here["surname"][1:])


@pytest.mark.parametrize("python", ["/no/such/python", "false", "echo"])
def test_without_another_process_the_result_is_the_same(all_are_long, monkeypatch, python):
    here = cleaned()
    monkeypatch.setattr(sys, "executable", python)
    with bulk_cleaning._cleaning_here:
        assert cleaned() == here
