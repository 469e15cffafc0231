"""A list beside its own export: the copy must not change what is found in the list itself."""

import random

import numpy as np
import pytest

from matchers.columns import Column
from matchers.fellegi_sunter.exports import find_origins
from matchers.fellegi_sunter.resolution import Priors
from matchers.records import Pairs, Records
from tests.match.worlds import mistyped, people, word

REPEATED = range(40)


def test_repeats_are_found_beside_a_copy_of_the_list(run):
    rng, rows = random.Random(1), people(range(1000))
    for n in REPEATED:
        given, surname = rows[n]["given_name"], rows[n]["surname"]
        changes = {}, {"given_name": given[0]}, {"surname": mistyped(surname, rng)}, {"surname": word(rng)}
        rows.append(rows[n] | {"id": f"again{n}"} | changes[n % 4])
    for n in range(100, 200):
        rows.append(rows[n] | {"id": f"spouse{n}", "given_name": word(rng)})
    strangers, export = people(range(5000, 5100)), rows[:500] + rows[530:]
    alone, beside = (run({"a": rows, "b": other}) for other in (strangers, export))
    found = [sum(result.same(f"p{n}", f"again{n}", "aa") for n in REPEATED) for result in (alone, beside)]
    assert min(found) >= 36
    counts = [result.report["lists"]["a"]["distinct"] for result in (alone, beside)]
    assert counts[1]["value"] == pytest.approx(counts[0]["value"], abs=2)
    assert counts[1]["low"] <= 1100 <= counts[1]["high"]


@pytest.mark.parametrize(
    ("field", "matched", "identical", "origins"),
    [
        ("street", 30, 28, [1, 1]),
        ("street", 30, 21, [0, 1]),
        ("street", 10, 10, [0, 1]),
        ("city", 30, 30, [0, 1]),
        ("city", 90, 90, [1, 1]),
    ],
)
def test_which_lists_are_exports(field, matched, identical, origins):
    texts = [f"{n}" for n in range(100)] + [f"{n}" if n < identical else f"x{n}" for n in range(120)]
    sizes = np.array([100, 120])
    records = Records(
        np.repeat(np.int32([0, 1]), sizes), {field: Column.of(texts)}, sizes, np.ones(220, bool)
    )
    first = np.arange(matched, dtype=np.int32)
    assert find_origins(records, Pairs(first, first + 100)).tolist() == origins


def test_two_rows_with_their_copies_have_the_prior_of_the_rows_alone():
    alone = Priors(np.array([0, 1000]), np.array([1, 1000]), np.array([1, 0.03]))
    entities, repeats = np.array([1, 100, 0, 900]), np.array([1, 0.03, 0.027, 0.03 * 0.027])
    beside = Priors(entities, np.maximum(entities, 50), repeats, origins=np.int32([0, 0]))
    on_first, on_both = np.int32([1]), np.int32([3])
    # Two of their four pairs are within a list, so the mean likelihood ratio is halved.
    assert beside.before_evidence(on_both, on_both, 2, 2) / 2 == pytest.approx(
        alone.before_evidence(on_first, on_first, 1, 1)
    )
