import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from matchers.blocking import KeySet

# Few leading bits, so that keys crowd into the same places of the look-up table, and both extremes.
crowded_keys = st.lists(
    st.builds(lambda high, low: high << 30 | low, st.integers(0, 3), st.sampled_from([0, 1, 2, 9, 2**30 - 1]))
)


@settings(derandomize=True, deadline=None)
@given(crowded_keys, crowded_keys)
def test_a_key_set_finds_what_a_plain_search_finds(ours, others):
    ours = sorted(set(ours))
    keys, sought = KeySet(np.array(ours, dtype=np.uint32)), np.array(others, dtype=np.uint32)
    expected = [(place, ours.index(key)) for place, key in enumerate(others) if key in ours]
    assert list(zip(*keys.find(sought), strict=True)) == expected
    assert keys.count(sought).tolist() == [others.count(key) for key in ours]
