"""Which records a run draws, and that nothing but the lists' content and the seed decides it."""

import random
from collections import Counter

import numpy as np
import pytest

from pipeline.common.errors import DataError
from pipeline.engines import base as engine
from pipeline.stages import sample as sampling
from tests.match.worlds import mistyped, people, person, two_lists

EXACT = {"kind": "exact"}


def untidy(*, ids):
    """Lists with slips, repeats, identical rows and housemates. They share 200 people."""
    given, rng = two_lists(500, 200), random.Random(1)
    for rows in given.values():
        for row in rng.sample(rows, 50):
            row["surname"] = mistyped(row["surname"], rng)
        rows += [row | {"id": f"again{n}"} for n, row in enumerate(rng.sample(rows, 40))]
        rows += [row | {"id": f"slip{n}", "address": row["address"] + "x"} for n, row in enumerate(rows[:20])]
    given["a"] += [row | {"id": f"kin{n}", "given_name": "Zenobia"} for n, row in enumerate(given["b"][:30])]
    return given if ids else without_ids(given)


def without_ids(given):
    return {name: [{k: v for k, v in row.items() if k != "id"} for row in given[name]] for name in given}


def sampled(result, name="a"):
    return [row for (own, _), row in result.records.items() if own == name]


def ids(result, name="a"):
    return {row["id"] for row in sampled(result, name)}


@pytest.fixture
def long_lists(monkeypatch):
    """Short lists take the path of long ones, on which only some rows are ever fetched."""
    monkeypatch.setattr(sampling, "TRAINING_ROWS", 150)


@pytest.mark.parametrize(
    ("with_ids", "sample", "kind"),
    [
        (True, {"size": 120}, "fellegi_sunter"),
        (False, {"size": 120, "stratify_by": "surname_initial"}, "fellegi_sunter"),
        (False, {"size": "all"}, "fellegi_sunter"),
        (False, {"size": 200, "design": "independent"}, "fuzzy"),
        (True, {"size": 120}, "recordlinkage"),
    ],
)
def test_row_order_threads_and_batches_change_no_figure(run, monkeypatch, long_lists, with_ids, sample, kind):
    given, keys = untidy(ids=with_ids), {"sample": sample, "matcher": {"kind": kind}}
    first = run(given, threads=1, **keys)
    monkeypatch.setattr(engine, "_BATCH_ROWS", 211)
    shuffled = {name: random.Random(2).sample(rows, len(rows)) for name, rows in given.items()}
    second = run(shuffled, threads=4, **keys)
    assert second.figures == first.figures
    assert second.report["matcher"] == first.report["matcher"]


def test_a_larger_sample_or_a_longer_list_meets_the_same_records(run):
    given = two_lists(400, 400)
    small = run(given, matcher=EXACT, sample={"size": 100})
    large = run(given, matcher=EXACT, sample={"size": {"a": 200, "b": "all"}})
    assert (len(ids(small)), len(ids(large)), len(ids(large, "b"))) == (100, 200, 400)
    assert ids(small) < ids(large)
    grown = run(given | {"a": given["a"] + people(range(400, 440))}, matcher=EXACT, sample={"size": 100})
    assert {own for own in ids(grown) if int(own[1:]) < 400} < ids(small)
    # Two independent quarters of 400 have 25 in common, give or take 4.
    reseeded = run(given, matcher=EXACT, sample={"size": 100, "seed": 2})
    assert 10 < len(ids(small) & ids(reseeded)) < 40
    assert 10 < len(ids(small) & ids(small, "b")) < 40


def test_identical_rows_without_ids_are_drawn_independently(run):
    given = without_ids({"a": people(range(400)) * 2, "b": people(range(10))})
    result = run(given, matcher=EXACT, sample={"size": 400})
    times = Counter(Counter(row["surname"] for row in sampled(result)).values())
    # Half are drawn once, give or take 10. Were copies drawn together, none would be.
    assert 165 < times[1] < 235
    assert result.report["lists"]["a"]["distinct"]["value"] == pytest.approx(400)


@pytest.fixture(scope="module")
def segmented():
    given = two_lists(400, 100)
    for rows in given.values():
        for number, row in enumerate(rows):
            row["segment"] = (
                "" if number % 10 == 0 else ("Gold", " gold")[number % 2] if number % 10 < 4 else "Tin"
            )
    return given


@pytest.mark.parametrize(
    ("allocation", "expected"),
    [
        ("proportional", {"": 10, "gold": 30, "tin": 60}),
        ({"": 5, "gold": 500, "Tin": 20}, {"": 5, "gold": 120, "tin": 20}),
    ],
)
def test_strata_get_their_allocation(run, segmented, allocation, expected):
    result = run(
        segmented, matcher=EXACT, sample={"size": 100, "stratify_by": "segment", "allocation": allocation}
    )
    for name, rows in segmented.items():
        drawn = ids(result, name)
        assert Counter(row["segment"].strip().lower() for row in rows if row["id"] in drawn) == expected
    assert result.report["lists"]["a"]["distinct"]["value"] == pytest.approx(400)


def test_optimum_allocation_goes_where_the_doubt_is(run):
    given = {"a": people(range(600)), "b": people([*range(0, 300, 2), *range(1000, 1600)])}
    for rows in given.values():
        for row in rows:
            row["segment"] = "mixed" if int(row["id"][1:]) < 300 else "never shared"
    result = run(
        given, matcher=EXACT, sample={"size": 100, "stratify_by": "segment", "allocation": "optimum"}
    )
    assert len(ids(result)) == 100
    assert 65 < sum(int(own[1:]) < 300 for own in ids(result)) < 100


def test_surname_initials_are_strata_of_full_names_too(run):
    given = two_lists(300, 100, ("full_name", "postcode"))
    result = run(given, matcher=EXACT, sample={"size": 150, "stratify_by": "surname_initial"})
    whole, drawn = (
        Counter(row["full_name"].split()[1][0] for row in rows) for rows in (given["a"], sampled(result))
    )
    assert all(abs(drawn[letter] - count / 2) <= 1 for letter, count in whole.items())
    with pytest.raises(DataError, match="needs a surname"):
        run({name: [person(1, ("email",))] for name in "ab"}, sample={"stratify_by": "surname_initial"})


@pytest.mark.slow
@pytest.mark.parametrize("design", ["search", "independent"])
def test_sampled_runs_centre_on_the_run_on_whole_lists(run, long_lists, design):
    given = untidy(ids=False)
    whole = run(given).overlap["D"]["value"]
    assert whole == pytest.approx(200, rel=0.03)
    runs = [
        run(given, sample={"design": design, "size": 280, "seed": seed}).overlap["D"] for seed in range(10)
    ]
    values, errors = np.array([(one["value"], one["se"]) for one in runs]).T
    assert abs(values.mean() - whole) < 3 * errors.mean() / np.sqrt(len(runs))
    assert 0.4 < values.std(ddof=1) / errors.mean() < 1.7
