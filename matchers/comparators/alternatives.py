"""Records with several values for a field, such as two email addresses: the closest two are compared."""

from collections.abc import Callable, Sequence

import numpy as np

from matchers.columns import Column
from matchers.comparators.comparison import NOT_COMPARED, Comparator, Grades
from matchers.records import Floats, Integers, Pairs, Records

_SUFFIXES = ("_2", "_3")


def with_alternatives(
    make: Callable[[Records], Comparator], fields: Sequence[str], records: Records
) -> Comparator:
    has_several = any(name + suffix in records.fields for name in fields for suffix in _SUFFIXES)
    return _ClosestOf(make, fields, records) if has_several else make(records)


class _ClosestOf:
    """Each further value becomes a record of its own, which stands in for the real one."""

    def __init__(
        self, make: Callable[[Records], Comparator], fields: Sequence[str], records: Records
    ) -> None:
        owners = [np.arange(len(records))]
        owners += [
            np.flatnonzero(np.logical_or.reduce([records.filled(name + suffix) for name in fields]))
            for suffix in _SUFFIXES
        ]
        owner = np.concatenate(owners)
        self._stand_in: Integers = np.full((len(owners), len(records)), -1, dtype=np.int32)
        self._stand_in[np.repeat(np.arange(len(owners)), list(map(len, owners))), owner] = np.arange(
            len(owner)
        )

        def stacked(name: str) -> Column:
            columns = (records.column(name + suffix) for suffix in ("", *_SUFFIXES))
            return Column.stack(
                [Column(one.codes[own], one.values) for one, own in zip(columns, owners, strict=True)]
            )

        self._comparator = make(
            Records(
                records.list_index[owner],
                {name: stacked(name) for name in fields},
                records.list_sizes,
                records.at_random[owner] & (np.arange(len(owner)) < len(records)),
                {name: counts[owner] for name, counts in records.counts.items()},
                None if records.copy_of is None else records.copy_of[owner],
            )
        )
        self.comparisons = self._comparator.comparisons

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        levels = np.full((len(self.comparisons), len(pairs)), NOT_COMPARED, dtype=np.int8)
        frequencies, least = np.ones(levels.shape), np.full(len(pairs), np.inf)
        for left in self._stand_in[:, pairs.left]:
            for right in self._stand_in[:, pairs.right]:
                chosen = np.flatnonzero((left >= 0) & (right >= 0))
                grades = self._comparator.grade(Pairs(left[chosen], right[chosen]))
                chance = self._chance(grades)
                closer = chance < least[chosen]
                least[chosen[closer]] = chance[closer]
                for place, own in enumerate(grades):
                    levels[place, chosen[closer]] = own.level[closer]
                    if own.frequency is not None:
                        frequencies[place, chosen[closer]] = own.frequency[closer]
        return [Grades(*own) for own in zip(levels, frequencies, strict=True)]

    def _chance(self, grades: Sequence[Grades]) -> Floats:
        """That unrelated records agree as closely, by the starting values. Infinite where not compared."""
        chances = [
            np.append(np.cumsum([level.u for level in comparison.levels]), np.inf)[own.level]
            for comparison, own in zip(self.comparisons, grades, strict=True)
        ]
        least: Floats = np.min(chances, axis=0)
        return least
