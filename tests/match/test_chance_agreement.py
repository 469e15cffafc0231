"""The chance of agreeing by accident, and of two entities being one, against values that are known."""

import numpy as np
import pytest

from matchers.comparators import STEPS
from matchers.comparators.names import SURNAME
from matchers.entities import Graph
from matchers.fellegi_sunter.maximisation import _with_u
from matchers.fellegi_sunter.model import Compared, Weights
from matchers.fellegi_sunter.resolution import Priors, chances_of_joining, merge
from matchers.fellegi_sunter.training_data import tally
from matchers.records import Pairs, Records

SAMPLED, STANDS_FOR = 20_000, 1e4


def learnt_factor(seed, extra_agreement=0.0):
    """From random pairs of Zipf-distributed surnames. The true factor is 1 plus the extra agreement."""
    random = np.random.default_rng(seed)
    frequency = 1 / np.arange(20, 100_000)
    frequency /= frequency.sum()
    left, right = random.choice(len(frequency), (2, SAMPLED), p=frequency)
    agrees = (left == right) | (random.random(SAMPLED) < extra_agreement * frequency[left])
    same = STEPS + np.rint(-np.log(frequency[left]) / 0.4)
    states = np.where(agrees, same, STEPS * len(SURNAME.levels)).astype(np.int16)[None]
    compared = Compared(states, np.zeros(SAMPLED, dtype=np.int64), np.zeros(SAMPLED, dtype=bool))
    [pairs] = tally((SURNAME,), compared, np.full(SAMPLED, STANDS_FOR), 1, sampled=True)
    weights = _with_u(Weights.untrained(SURNAME), pairs, np.ones(len(SURNAME.levels)), STANDS_FOR)
    return weights.u_factor[0, 0], pairs.over_frequency[0, 0] / (SAMPLED * STANDS_FOR)


def test_one_pair_with_a_rare_name_does_not_make_equal_names_common():
    learnt, as_sampled = np.array([learnt_factor(seed) for seed in range(60)]).T
    assert as_sampled.max() > 4
    assert learnt.max() < 2
    assert learnt.mean() < 1.1


def test_names_that_do_agree_more_often_are_still_noticed():
    assert np.mean([learnt_factor(seed, extra_agreement=9)[0] for seed in range(10)]) > 3


def test_a_record_that_has_its_match_is_less_likely_to_have_another():
    """Records 0 and 1 are on one list and 2, 3 and 4 on the other. The two weak pairs are equally good."""
    records = Records(np.array([0, 0, 1, 1, 1], np.int32), {}, np.array([1000, 1000]), np.ones(5, bool))
    pairs = Pairs(np.array([0, 0, 1], np.int32), np.array([2, 3, 4], np.int32))
    entities = np.array([0.5, 800, 800, 200])
    priors = Priors(entities, entities, np.array([1, 0.01, 0.01, 1e-4]))
    graph = merge(Graph.of(records, pairs, np.array([[1e9, 320, 320]])), priors, 1)
    linked, rival, alone = chances_of_joining(graph, priors, pairs)
    assert linked == 1
    assert alone / (1 - alone) == pytest.approx(320 * 200 / (800 * 800))
    assert 0 < rival < alone / 10
