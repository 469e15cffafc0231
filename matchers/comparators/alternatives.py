"""Records with several values for a field, such as two email addresses: the closest two are compared."""

from collections.abc import Callable, Sequence

import numpy as np

from matchers.columns import Column
from matchers.comparators.comparison import NOT_COMPARED, Comparator, Grades
from matchers.comparators.places import ONE_HOME
from matchers.records import Floats, Integers, Pairs, Records, Wide

_SUFFIXES = ("_2", "_3")
_RAREST = 50
"""No term frequency has a log below minus this."""


def with_alternatives(
    make: Callable[[Records], Comparator], fields: Sequence[str], records: Records
) -> Comparator:
    has_several = any(name + suffix in records.fields for name in fields for suffix in _SUFFIXES)
    return _ClosestOf(make, fields, records) if has_several else make(records)


def _rows_sharing(records: Records, field: str) -> Wide:
    """Values by records: how many of the records on its list give that value, in any place."""
    codes = Column.stack([records.column(field + suffix) for suffix in ("", *_SUFFIXES)]).codes
    cell = (codes.reshape(-1, len(records)).astype(np.int64) + 1) * len(
        records.list_sizes
    ) + records.list_index
    rows: Wide = np.bincount(cell.ravel())[cell]
    return rows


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
        if len(fields) == 1:
            # A further email or phone that many rows give is their office's, and says nothing of who they
            # are.
            sharing = _rows_sharing(records, fields[0])
            owners[1:] = [
                own[rows[own] <= ONE_HOME] for own, rows in zip(owners[1:], sharing[1:], strict=True)
            ]
        owner = np.concatenate(owners)
        counts = {name: rows[owner] for name, rows in records.counts.items()}
        if len(fields) == 1 and fields[0] in counts:
            further = [rows[own] for own, rows in zip(owners[1:], sharing[1:], strict=True)]
            counts[fields[0]] = np.concatenate([records.counts[fields[0]], *further]).astype(np.int32)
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
                counts,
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
            # Of two values at one level, the rarer.
            * (1 if own.frequency is None else 1 + 1e-3 * np.log(own.frequency) / _RAREST)
            for comparison, own in zip(self.comparisons, grades, strict=True)
        ]
        least: Floats = np.min(chances, axis=0)
        return least
