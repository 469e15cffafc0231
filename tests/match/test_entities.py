"""Merging and the sharing of probability, against brute force on tiny graphs."""

from itertools import combinations, product
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from matchers.entities import Graph, by_average, components, connected
from matchers.fellegi_sunter.resolution import Priors, share_out
from matchers.records import Pairs, Records, stable_order

SIZE = 7
graphs = st.dictionaries(st.sampled_from(list(combinations(range(SIZE), 2))), st.integers(0, 16))
quickly = settings(derandomize=True, deadline=None, max_examples=150)


def records_on(*sizes):
    lists = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    return Records(lists, {}, np.array(sizes), np.ones(len(lists), dtype=bool))


def pairs_of(edges):
    return Pairs(*np.array(list(edges), dtype=np.int32).reshape(-1, 2).T)


def groups(label):
    return {frozenset(np.flatnonzero(label == one).tolist()) for one in label}


@quickly
@given(graphs)
def test_chains_are_the_connected_components(edges):
    pairs = pairs_of(edges)
    matrix = coo_matrix((np.ones(len(pairs)), (pairs.left, pairs.right)), (SIZE, SIZE))
    assert groups(connected(records_on(SIZE), pairs).label) == groups(connected_components(matrix, False)[1])
    assert components(pairs, SIZE).tolist() == connected_components(matrix, False)[1].tolist()


@quickly
@given(graphs)
def test_merging_agrees_with_joining_the_best_two_entities_at_a_time(edges):
    # The jitter leaves no two means equal, so that the order of merges is settled.
    rng = np.random.default_rng(1)
    score = {edge: sixteenths / 16 + rng.uniform(0, 0.01) for edge, sixteenths in edges.items()}
    entities = {frozenset([record]) for record in range(SIZE)}

    def mean(two):
        between = [score[edge] for ends in product(*two) if (edge := tuple(sorted(ends))) in score]
        return sum(between) / len(between) if between else 0

    while len(entities) > 1 and mean(best := max(combinations(entities, 2), key=mean)) >= 0.6:
        entities = entities - set(best) | {best[0] | best[1]}
    found = by_average(records_on(3, 4), pairs_of(score), np.array(list(score.values())), 0.6)
    assert groups(found.label) == entities


@pytest.mark.parametrize(
    ("odds", "tolerance"),
    [
        ({(0, 3): 3.0}, 1e-9),
        ({(0, 3): 50.0}, 1e-9),
        ({(0, 3): 9.0, (0, 4): 9.0}, 1e-9),
        ({(0, 3): 2.0, (1, 3): 5.0, (2, 3): 0.5}, 1e-9),
        ({(0, 3): 2.0, (1, 3): 4.0, (1, 4): 8.0, (2, 4): 0.3, (2, 5): 1.0}, 1e-9),
        # On a cycle, belief propagation is only an approximation.
        ({(0, 3): 3.0, (0, 4): 1.0, (1, 3): 1.0, (1, 4): 2.0}, 0.06),
    ],
)
def test_competing_candidates_share_probability_as_all_possible_matchings_do(odds, tolerance):
    matchings = [
        chosen
        for size in range(4)
        for chosen in combinations(odds, size)
        if len({end for edge in chosen for end in edge}) == 2 * size
    ]
    weight = {chosen: prod(odds[edge] for edge in chosen) for chosen in matchings}
    exact = {
        edge: sum(w for chosen, w in weight.items() if edge in chosen) / sum(weight.values()) for edge in odds
    }

    records, pairs = records_on(3, 3), pairs_of(odds)
    priors = Priors.take(records, pairs, np.full(len(pairs), 0.5))
    prior = priors.odds(Graph.of(records, pairs, np.ones((1, len(pairs)))))
    joins = share_out(Graph.of(records, pairs, np.array([list(odds.values())]) / prior), priors).joins
    assert sorted(joins.entity) == sorted({end for edge in odds for end in edge})
    for entity, other, probability in zip(joins.entity, joins.other, joins.probability, strict=True):
        shares = {sum(edge) - entity: share for edge, share in exact.items() if entity in edge}
        assert probability == pytest.approx(sum(shares.values()), abs=tolerance)
        assert shares[other] == pytest.approx(max(shares.values()))


@pytest.mark.parametrize("largest", [0, 5, 2**40, 2**62])
def test_the_quick_stable_order_is_numpys(largest):
    random = np.random.default_rng(1)
    keys = random.choice(random.integers(largest + 1, size=50), 1000)
    assert stable_order(keys).tolist() == np.argsort(keys, kind="stable").tolist()
    assert len(stable_order(keys[:0])) == 0
