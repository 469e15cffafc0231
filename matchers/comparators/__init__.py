"""Choosing comparators for the fields that the lists have, and grading pairs with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from matchers.columns import Column
from matchers.comparators.closeness import Substitutions
from matchers.comparators.comparison import NOT_COMPARED, Comparator, ComparisonScale, Grades
from matchers.comparators.names import NameComparator
from matchers.comparators.organisations import OrganisationComparator
from matchers.comparators.places import ONE_HOME, PlaceComparator
from matchers.comparators.simple import (
    DateComparator,
    EmailComparator,
    PhoneComparator,
    SexComparator,
    SuffixComparator,
    TextComparator,
)
from matchers.records import Floats, Integers, Pairs, Records, Wide
from matchers.threads import batches, in_threads

ComparisonVectors = NDArray[np.int16]
"""Comparisons by pairs. A state is a level and a step of frequency in one number; 0 means not compared."""

TOPIC_FIELDS: dict[str, tuple[str, ...]] = {
    "given": ("given",),
    "middle": ("middle",),
    "surname": ("surname",),
    "suffix": ("suffix",),
    "sex": ("sex",),
    "birth": ("birth_date",),
    "organisation": ("organisation",),
    "place": ("line", "postcode", "city", "region"),
    "email": ("email",),
    "phone": ("phone",),
}
"""The cleaned fields behind each topic. A job's further columns are topics of their own."""

NAME_TOPICS = frozenset(["given", "middle", "surname", "suffix", "sex", "word order", "organisation"])
"""What a name alone can give."""

STEPS, _STEP = 80, 0.4
"""A term frequency is rounded to exp(-_STEP n), for a whole n under STEPS. Judged."""
_BATCH = 1 << 15
_USUAL_SIMILARITIES = (0.85,)
"""The level of "similar" for a further column. Judged."""
_PERSONAL = ("given", "middle", "surname", "suffix", "sex", "birth")
_ADDRESS_FIELDS = ("house", "street", "street_kind", "unit", "postcode", "city", "region")
# Topic: its comparator, and the fields that may have several values.
_BUILT_IN: dict[str, tuple[Callable[[Records], Comparator], tuple[str, ...]]] = {
    "suffix": (SuffixComparator, ()),
    "sex": (SexComparator, ()),
    "birth": (DateComparator, ()),
    "organisation": (OrganisationComparator, ()),
    "place": (PlaceComparator, _ADDRESS_FIELDS),
    "email": (EmailComparator, ("email",)),
    "phone": (PhoneComparator, ("phone",)),
}


def topics_in_common(records: Records, entity: str, extra: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The topics that two or more lists can be compared on, each with its fields that they fill."""
    topics = TOPIC_FIELDS | {label: (label,) for label in extra}
    usable = {
        topic: tuple(name for name in fields if records.comparable(name))
        for topic, fields in topics.items()
        if entity != "organisation" or topic not in _PERSONAL
    }
    return {topic: fields for topic, fields in usable.items() if fields}


@dataclass(frozen=True)
class ComparisonChoice:
    """What the job has asked to be compared."""

    topics: Mapping[str, Sequence[str]]
    """Each with its fields."""
    levels: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """A topic here is compared as plain text at these similarities, in place of the usual way."""
    ignored: Sequence[str] = ()


@dataclass(frozen=True)
class ComparisonSet:
    comparators: tuple[Comparator, ...]
    topics: frozenset[str]
    own: frozenset[ComparisonScale]
    """The comparisons in use. A comparator may offer more."""
    choice: ComparisonChoice

    @classmethod
    def choose(
        cls, records: Records, choice: ComparisonChoice, substitutions: Substitutions | None = None
    ) -> "ComparisonSet":
        topics, similarities, ignored = choice.topics, choice.levels, choice.ignored
        usual = {topic for topic in topics if topic in TOPIC_FIELDS and topic not in similarities}
        built_in: list[Comparator] = []
        if usual & {"given", "middle", "surname"}:
            built_in.append(NameComparator(records, substitutions))
        if usual >= {"given", "surname"}:
            # Second surnames and further given names are compared whether or not they were parsed as such.
            usual |= {"word order", "middle"} - set(similarities) - set(ignored)
        learnt, makers = substitutions or Substitutions(), dict(_BUILT_IN)
        makers["organisation"] = (
            partial(OrganisationComparator, optional=learnt.optional, affixes=learnt.affixes),
            (),
        )
        built_in += [with_alternatives(*how, records) for topic, how in makers.items() if topic in usual]
        plain = [
            TextComparator(records, fields[0], topic, similarities.get(topic, _USUAL_SIMILARITIES))
            for topic, fields in topics.items()
            if topic not in usual
        ]
        comparisons = [
            comparison for one in built_in for comparison in one.comparisons if comparison.topic in usual
        ]
        comparisons += [comparison for one in plain for comparison in one.comparisons]
        return cls(
            (*built_in, *plain),
            frozenset(one.topic for one in comparisons),
            frozenset(comparisons),
            choice,
        )

    @property
    def names(self) -> NameComparator | None:
        return next((one for one in self.comparators if isinstance(one, NameComparator)), None)

    @property
    def organisations(self) -> OrganisationComparator | None:
        return next((one for one in self.comparators if isinstance(one, OrganisationComparator)), None)

    @property
    def names_only(self) -> bool:
        return self.topics <= NAME_TOPICS

    @property
    def comparisons(self) -> tuple[ComparisonScale, ...]:
        return tuple(
            comparison for one in self.comparators for comparison in one.comparisons if comparison in self.own
        )

    def states(self, pairs: Pairs, threads: int = 1) -> ComparisonVectors:
        states = np.zeros((len(self.comparisons), len(pairs)), dtype=np.int16)

        def grade(batch: slice) -> None:
            states[:, batch] = [
                _state(comparison, grades)
                for one in self.comparators
                for comparison, grades in zip(one.comparisons, one.grade(pairs[batch]), strict=True)
                if comparison in self.own
            ]

        in_threads(threads, grade, batches(len(pairs), _BATCH))
        return states


def _state(comparison: ComparisonScale, grades: Grades) -> ComparisonVectors:
    state = (grades.level.astype(np.int16) + 1) * STEPS
    if grades.frequency is not None:
        has_frequency = np.array([False, *(bool(level.frequency) for level in comparison.levels)])
        adjusted = np.flatnonzero(has_frequency.take(grades.level + 1))
        state[adjusted] += (
            np.rint(-np.log(grades.frequency[adjusted]) / _STEP).clip(0, STEPS - 1).astype(np.int16)
        )
    return state


@cache
def state_levels(comparison: ComparisonScale) -> Wide:
    """The level of every state of a comparison; -1 for those not compared."""
    return np.repeat(np.arange(-1, len(comparison.levels)), STEPS)


@cache
def state_frequencies(comparison: ComparisonScale) -> Floats:
    return np.tile(np.exp(-_STEP * np.arange(STEPS)), len(comparison.levels) + 1)


def levels_of(states: ComparisonVectors) -> ComparisonVectors:
    return states // STEPS - 1


# Records with several values for a field, such as two email addresses: the closest two are compared.

_SUFFIXES = ("_2", "_3")
_RAREST = 50
"""No term frequency has a log below minus this."""


def with_alternatives(
    make: Callable[[Records], Comparator], fields: Sequence[str], records: Records
) -> Comparator:
    has_several = any(name + suffix in records.fields for name in fields for suffix in _SUFFIXES)
    return _ClosestOf(make, fields, records) if has_several else make(records)


def _rows_sharing(records: Records, name: str) -> Wide:
    """Values by records: how many of the records on its list give that value, in any place."""
    codes = Column.stack([records.column(name + suffix) for suffix in ("", *_SUFFIXES)]).codes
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
