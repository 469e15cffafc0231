"""Who else lives at two addresses tells a merge whether a name at both is one person."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matchers.fellegi_sunter import reweighing as hm
from matchers.fellegi_sunter.reweighing import tally
from matchers.records import Pairs
from tests.mailing.partitions import cut_small
from tests.match.worlds import couples

rows = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 7)), max_size=24)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(rows)
def test_levels_are_those_of_their_definition(records):
    """A record is a home and a given name, with 0 for none."""

    def names_at(home):
        return [name for own, name in records if own == home and name]

    def level(*two):
        if any(not home or not name or len(set(names_at(home))) > 5 for home, name in two):
            return hm.NOT_KNOWN
        if set.intersection(*(set(names_at(home)) - {name} for home, name in two)):
            return hm.ONE_IN_COMMON
        alone = sum(len(names_at(home)) == 1 for home, _ in two)
        return (hm.NONE_IN_COMMON, hm.ONE_ALONE, hm.BOTH_ALONE)[alone]

    home, name = np.array(records, dtype=np.uint32).reshape(-1, 2).T << 28
    pairs = Pairs(*np.array(np.triu_indices(len(records), 1), dtype=np.int32))
    apart = home[pairs.left] != home[pairs.right]
    expected = [
        level(records[a], records[b]) if records[a][0] != records[b][0] else hm.NOT_APART
        for a, b in zip(pairs.left, pairs.right, strict=True)
    ]
    assert hm.Housemates.of(home, name).grade(pairs, apart).tolist() == expected


def test_rows_that_share_any_key_are_in_one_home():
    by_postcode, by_city = np.array([[7, 7, 0, 8, 0], [0, 5, 5, 6, 0]], dtype=np.uint32)
    first, second, third, other, unknown = hm.homes_of([by_postcode, by_city])
    assert first == second == third != other
    assert (bool(first), bool(other), unknown) == (True, True, 0)


def simulated_counts(m, u, scale, list_pair=0):
    """Pairs whose true odds are `scale` times those that they are given."""
    rng = np.random.default_rng(list_pair)
    odds = np.exp(rng.uniform(-8, 3, 60_000))
    moved = rng.random(len(odds)) < scale * odds / (1 + scale * odds)
    level = np.where(moved, *(rng.choice(4, len(odds), p=shares) for shares in (m, u))) + hm.BOTH_ALONE
    return tally(np.full(len(odds), list_pair), level, odds, 2, hm.HOUSEMATE_LEVELS)


@pytest.mark.parametrize("scale", [0.6, 1, 1.8])
def test_the_fit_finds_the_ratios_that_made_the_pairs(scale):
    m, u = np.array([0.3, 0.2, 0.05, 0.45]), np.array([0.1, 0.35, 0.54, 0.01])
    ratios = hm.housemate_ratios(simulated_counts(m, u, scale))[0]
    assert ratios == pytest.approx([1, scale, *(scale * m / u)], rel=0.2)


def test_lists_that_differ_only_in_their_households_give_no_evidence():
    singles, families = [0.7, 0.2, 0.09, 0.01], [0.05, 0.25, 0.65, 0.05]
    counts = simulated_counts(singles, singles, 1) + simulated_counts(families, families, 1, list_pair=1)
    assert hm.housemate_ratios(counts) == pytest.approx(np.ones((2, 6)), rel=0.15)


def test_no_pairs_change_no_odds():
    nothing = np.zeros(0, dtype=np.int64)
    assert hm.housemate_ratios(tally(nothing, nothing, nothing, 3, hm.HOUSEMATE_LEVELS)) == pytest.approx(
        np.ones((3, 6))
    )


@pytest.mark.parametrize("partitioned", [False, True])
def test_couples_who_moved_together_are_told_from_their_namesakes(merge, monkeypatch, partitioned):
    def mistakes():
        kept = [own_id for _, own_id in merge(couples()).kept]
        return len(kept) - len(set(kept)), 2 * 2640 - len(set(kept))

    if partitioned:
        cut_small(monkeypatch, pairs=20_000, rows=2000)
    twice, lost = mistakes()
    monkeypatch.setattr(hm, "_home_rules", lambda parts: [])
    assert twice <= 30
    assert lost <= 30
    assert mistakes()[0] >= 60
