"""An explanation of a run on Spark, against that of the same run on DuckDB."""

import pytest

import pipeline
from pipeline.engines.spark.engine import release
from tests.match.worlds import people, write_csv

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]


def test_the_explanation_is_the_same(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.stages.sample.TRAINING_ROWS", 100)
    paths = [
        write_csv(tmp_path / f"{name}.csv", people(range(n, n + 300))) for name, n in (("a", 0), ("b", 200))
    ]
    paths.append(write_csv(tmp_path / "out.csv", people(range(20))))
    job = {"sample": {"size": 100}, "lists": {"out": {"use": "suppress"}}}
    here, there = (pipeline.run(paths, keep=False, **job, **keys) for keys in ({}, {"spark": spark}))
    release()  # The lists must be read again, the suppression list too.
    unsampled = sorted({f"p{n}" for n in range(200, 300)} - set(here.records["id"]))
    explanations = (here.explain(("a", id), ("b", id)) for id in unsampled)
    expected = next(one for one in explanations if one.not_compared == "not_sampled")
    assert there.explain(expected.record, expected.other).to_dict() == expected.to_dict()
