"""What whole lists teach: which given names stand for each other, and how contacts change."""

from dataclasses import replace

import numpy as np
import pytest

from matchers.comparators.places import CITY
from matchers.comparators.simple import EMAIL
from matchers.fellegi_sunter.model import ContactLevels, MatchModel, Weights
from matchers.fellegi_sunter.reweighing import NamePairs, contact_ratios, tally
from matchers.fellegi_sunter.rules import NO_RULE, ONE_EMAIL
from matchers.fellegi_sunter.scoring import FACTORS, Edges
from matchers.records import Pairs

BILL, WILLIAM, WILLIS, MARY = 1, 20, 300, 4000


def edges_of(probability, given_bits=0):
    """Records 0 and 1 are the first pair, 2 and 3 the next, and so on."""
    count = len(probability)
    return Edges(
        Pairs(*np.arange(2 * count, dtype=np.int32).reshape(-1, 2).T),
        np.array([[chance / max(1 - chance, 1e-15)] for chance in probability]),
        np.ones((count, len(FACTORS))),
        *np.ones((2, count), dtype=np.float32),
        np.full(count, NO_RULE, dtype=np.int8),
        np.full(count, given_bits, dtype=np.float16),
        np.zeros((count, 0), dtype=np.int8),
    )


def name_ratios(rows, given_bits=0):
    """A row is a pair: two given names, a surname and a probability."""
    given = np.array([name for row in rows for name in row[:2]], dtype=np.uint32)
    surname = np.repeat([row[2] for row in rows], 2).astype(np.uint32)
    edges = edges_of([row[3] for row in rows], given_bits)
    return NamePairs.of([edges], given, surname).ratios(edges)


def test_names_that_other_families_swap_gain_and_those_that_none_does_lose():
    swapped = [(BILL, WILLIAM, family, 1.0) for family in range(10, 20)]
    plain = [(MARY, MARY, family, 1.0) for family in range(20, 107)]
    ratios = name_ratios(
        [(WILLIAM, BILL, 1, 0.3), (WILLIAM, WILLIS, 2, 0.3), (0, BILL, 3, 0.3), *swapped, *plain], 2
    )

    # Of 199 rows with a name, 12 are Bill, 12 William and one Willis. There are 97 matches, and m / u is 4.
    expected = 97 * 4 * 2 * 12 * np.array([12, 1]) / 199**2
    assert ratios[:2] == pytest.approx((np.array([10, 0]) + 0.4) / (expected + 0.4))
    assert ratios[1] < 1 < ratios[0]
    assert set(ratios[[2, -1]]) == {1}


def test_copies_of_one_couple_do_not_vouch_for_each_other():
    couple = [(WILLIAM, MARY, 1, 0.4)] * 50
    ratios = name_ratios([*couple, (WILLIAM, MARY, 2, 0.001)])
    assert ratios[:-1] == pytest.approx(1)
    assert ratios[-1] == pytest.approx((0.4 + 0.4) / 0.4)


def test_a_pair_that_a_rule_settles_keeps_its_odds():
    edges = replace(edges_of([0.99, 0.99]), rule=np.array([ONE_EMAIL, NO_RULE]))
    reweighed = edges.with_factor("contact", np.full(2, 1 / 99))
    assert reweighed.probability == pytest.approx([0.99, 0.5])
    assert reweighed.factors == pytest.approx(np.array([[1, 1, 1], [1, 1 / 99, 1]]))


def contact_of(weights):
    return ContactLevels(MatchModel((weights,), (), np.ones((1, 1)), np.ones(1), np.ones(2)))


def movers(true_m, model_m, u):
    """A tally of pairs at two addresses, whose odds were given by a model with the wrong m."""
    rng = np.random.default_rng(1)
    odds = np.exp(rng.uniform(-6, 2, 100_000))
    moved = rng.random(len(odds)) < odds / (1 + odds)
    level = np.where(moved, *(rng.choice(3, len(odds), p=shares) for shares in (true_m, u)))
    odds *= (model_m / u)[level]
    return tally(np.ones(len(odds), dtype=int), level + 1, odds, 2, 4)


def test_the_refit_finds_the_m_that_made_the_pairs():
    weights, true_m = Weights.untrained(EMAIL), np.array([0.8, 0.1, 0.1])
    counts = movers(true_m, weights.m_moved, np.array([0.001, 0.001, 0.998]))
    stayed, moved = contact_ratios(contact_of(weights), counts)
    assert moved[1:] * weights.m_moved == pytest.approx(true_m, rel=0.1)
    assert [moved[0], *stayed] == pytest.approx(np.ones(5))


def test_a_saved_model_is_not_refitted():
    weights = replace(Weights.untrained(EMAIL), fixed=True)
    counts = movers([0.8, 0.1, 0.1], weights.m_moved, np.array([0.001, 0.001, 0.998]))
    assert (contact_ratios(contact_of(weights), counts) == 1).all()


def test_a_place_is_refitted_only_among_the_levels_that_mean_a_move():
    weights = Weights.untrained(CITY)
    counts = movers([0, 0.1, 0.9], np.array([1, 0.25, 0.4]) / 0.65, np.array([1e-12, 0.05, 0.95]))
    moved = contact_ratios(contact_of(weights), counts)[1]
    assert moved == pytest.approx([1, 1, 0.1 / (0.25 / 0.65), 0.9 / (0.4 / 0.65)], rel=0.1)
