"""A merge on a cluster, against the same merge on DuckDB."""

import hashlib
from functools import partial

import pytest

import pipeline
from matchers.fellegi_sunter.matcher import FittedMatcher
from pipeline.stages.partitioned import pairs
from tests.mailing.partitions import crowded_lists, cut_small
from tests.match.worlds import NAME_AND_ADDRESS, people, write_csv
from tests.review.schools import answer_sheets, write_schools

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]


def test_the_mailing_file_is_the_same(spark, tmp_path):
    roles = (*NAME_AND_ADDRESS, "email")
    house = write_csv(tmp_path / "house.csv", [row | {"code": "007"} for row in people(range(300), roles)])
    rented = write_csv(tmp_path / "rented.csv", people(range(200, 500), roles))
    hashes = [{"email": hashlib.md5(row["email"].encode()).hexdigest()} for row in people(range(50), roles)]
    optout = write_csv(tmp_path / "optout.csv", hashes)
    merge = partial(pipeline.merge, house, rented, suppress=optout, mailing={"split": {"A": 0.5, "B": 0.5}})
    here, there = merge(crosswalk=tmp_path / "here.csv"), merge(crosswalk=tmp_path / "there.csv", spark=spark)
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()
    assert len(here) == 450
    assert there.equals(here)


def test_pairs_are_made_and_scored_on_the_executors_and_give_the_same_file(spark, tmp_path, monkeypatch):
    lists = {name: write_csv(tmp_path / f"{name}.csv", rows) for name, rows in crowded_lists().items()}
    cut_small(monkeypatch, pairs=25_000, rows=1000)
    merge = partial(pipeline.merge, lists["a"], lists["b"], suppress=lists["out"], threads=1)
    here, stages = merge(), []
    # Executors import their own copy, so this stops the driver alone.
    monkeypatch.setattr(pairs, "spread", None)
    monkeypatch.setattr(pairs, "runs", None)
    monkeypatch.setattr(FittedMatcher, "scorer", None)
    there = merge(spark=spark, progress=stages.append)
    assert any(stage.startswith("Scoring pairs [") for stage in stages)
    assert there.equals(here)


def test_what_a_review_taught_gives_the_same_file(spark, tmp_path):
    job = write_schools(tmp_path, sites=250, review={"size": 100})
    untaught = pipeline.merge(job)
    pipeline.run(job, spark=spark)
    answer_sheets(job, tmp_path / "sheet.csv", most=1)
    assert len(here := pipeline.merge(job)) > len(untaught)
    assert pipeline.merge(job, spark=spark).equals(here)
