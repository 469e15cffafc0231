"""A merge on two executor processes, against the same merge on DuckDB."""

import hashlib

import pytest

import pipeline
from tests.match.worlds import NAME_AND_ADDRESS, people, write_csv

pytestmark = pytest.mark.xdist_group("spark")


def test_the_mailing_file_is_the_same(spark, tmp_path):
    roles = (*NAME_AND_ADDRESS, "email")
    house = write_csv(tmp_path / "house.csv", [row | {"code": "007"} for row in people(range(300), roles)])
    rented = write_csv(tmp_path / "rented.csv", people(range(200, 500), roles))
    hashes = [{"email": hashlib.md5(row["email"].encode()).hexdigest()} for row in people(range(50), roles)]
    optout = write_csv(tmp_path / "optout.csv", hashes)
    here, there = (pipeline.merge(house, rented, suppress=optout, **keys) for keys in ({}, {"spark": spark}))
    assert len(here) == 450
    assert there.equals(here)
