"""Which candidates are worth a reviewer's time, judged without any training."""

from collections.abc import Sequence

import numpy as np

from matchers.comparators import ComparisonChoice, ComparisonSet, topics_in_common
from matchers.fellegi_sunter.model import untrained_ratios
from matchers.records import Floats, Pairs, Records

_HOUSEHOLD_TOPICS = ("place", "surname", "phone", "email")


def plausibility(records: Records, pairs: Pairs, entity: str, extra: Sequence[str]) -> Floats:
    """Rough odds that each pair is one entity."""
    comparison_set = ComparisonSet.choose(records, ComparisonChoice(topics_in_common(records, entity, extra)))
    ratios = untrained_ratios(comparison_set.comparisons, comparison_set.states(pairs))
    ratio = ratios.prod(axis=0)
    if entity == "household":
        shared = np.array(
            [comparison.topic in _HOUSEHOLD_TOPICS for comparison in comparison_set.comparisons], dtype=bool
        )
        ratio = np.maximum(ratio, ratios[shared].prod(axis=0))
    odds: Floats = ratio / records.list_sizes[records.list_index[pairs.right]]
    return odds
