"""The learner on made-up features, against a model whose weights are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matchers.columns import Column
from matchers.comparators.organisations import trigrams
from matchers.learning.features import best_rivals, joined_features, pair_features
from matchers.learning.second_stage import Examples, SecondStage, sigmoid
from matchers.records import Pairs, Records
from matchers.threads import batches

UNTAUGHT = SecondStage("fellegi_sunter", "person")


def world(shift, count=6000):
    """The first stage's log-odds are right but for `shift` times the first feature."""
    rng = np.random.default_rng(1)
    features, log_odds = rng.normal(size=(count, 30)).astype(np.float16), rng.normal(0, 3, count)
    truth = log_odds + shift * features[:, 0]
    examples = Examples([f"f{n}" for n in range(30)], features, log_odds, np.zeros(count, dtype=bool))
    return examples, truth, rng.random(count) < sigmoid(truth), np.argsort(np.abs(log_odds))


def test_without_answers_every_score_is_the_first_stages():
    examples, *_ = world(2)
    stage = UNTAUGHT.taught(examples, np.zeros(0, dtype=int), np.zeros(0, dtype=bool)).stage
    assert np.abs(examples.log_odds).max() > 9
    assert stage.log_odds(examples) == pytest.approx(examples.log_odds, abs=1e-12)


def test_it_recovers_a_known_weight_and_survives_its_file():
    examples, _, same, doubtful = world(2)
    stage = UNTAUGHT.taught(examples, doubtful[:2000], same[doubtful[:2000]]).stage
    shift = stage.log_odds(examples[doubtful[2000:3000]]) - examples.log_odds[doubtful[2000:3000]]
    weights = np.linalg.lstsq(examples.features[doubtful[2000:3000]].astype(float), shift)[0]
    assert weights == pytest.approx([2] + [0] * 29, abs=0.25)
    assert SecondStage.from_data(stage.to_data()) == stage


def test_a_few_wrong_answers_hardly_harm_a_matcher_that_is_right():
    examples, truth, same, doubtful = world(0)
    stage = UNTAUGHT.taught(examples, doubtful[:5], ~same[doubtful[:5]]).stage

    def errors(log_odds):
        return np.abs((log_odds > 0) - sigmoid(truth)).sum()

    assert errors(stage.log_odds(examples)) < 1.01 * errors(examples.log_odds)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_best_rivals_are_those_of_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    list_index, label = rng.integers(3, size=12, dtype=np.int32), rng.integers(7, size=12, dtype=np.int32)
    pairs, values = Pairs(*rng.integers(12, size=(2, 25), dtype=np.int32)), rng.normal(size=25)
    sides = [
        list(zip(*ends, values, strict=True))
        for ends in ((pairs.left, pairs.right), (pairs.right, pairs.left))
    ]

    def best(near, far):
        rivals = [
            value
            for own, other, value in sides[0] + sides[1]
            if own == near and list_index[other] == list_index[far] and label[other] != label[far]
        ]
        return max([-1, *rivals])

    expected = [[best(near, far) for near, far, _ in side] for side in sides]
    assert best_rivals(list_index, label, pairs, values, -1).tolist() == expected


def test_features_are_the_same_in_any_batches_and_trigrams_are_those_of_a_plain_count():
    names = ["ANN LEE", "ANNA LEE", "LEE ANN", "BO", "LI BO", "BO BO"]
    fields = {"organisation": Column.of(names), "email": Column.of(["", "", "", "A@B.C", "A@B.C", ""])}
    records = Records(np.arange(6, dtype=np.int32) % 2, fields, np.array([3, 3]), np.ones(6, dtype=bool))
    pairs = Pairs(*np.array(np.triu_indices(6, 1), dtype=np.int32))
    topics = {name: (name,) for name in fields}
    whole, cut = (
        joined_features((pair_features(records, pairs[some], topics) for some in batches(15, size)), 15)
        for size in (15, 4)
    )
    np.testing.assert_equal(cut, whole)

    held = [set(trigrams(name)) for name in names]
    shared = [
        sum(np.log(8 / (1 + sum(term in terms for terms in held))) for term in held[left] & held[right])
        for left, right in zip(pairs.left, pairs.right, strict=True)
    ]
    np.testing.assert_allclose(whole["name: shared trigrams"], shared, rtol=1e-3)
