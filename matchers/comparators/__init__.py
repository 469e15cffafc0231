"""Choosing comparators for the fields that the lists have, and grading pairs with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matchers.comparators.dates import DateComparator
from matchers.comparators.names import NameComparator
from matchers.comparators.organisations import OrganisationComparator
from matchers.comparators.places import PlaceComparator
from matchers.comparators.scale import Comparator, Grades, Scale
from matchers.comparators.simple import (
    EmailComparator,
    PhoneComparator,
    SexComparator,
    SuffixComparator,
    TextComparator,
)
from matchers.records import Floats, Pairs, Records, Wide
from matchers.threads import batches, in_threads

States = NDArray[np.int16]
"""Scales by pairs. A state is a level and a step of frequency in one number; 0 means not compared."""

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

STEPS = 80
_STEP = 0.4
_BATCH = 1 << 15
_USUAL_SIMILARITIES = (0.85,)
_PERSONAL = ("given", "middle", "surname", "suffix", "sex", "birth")
_BUILT_IN: dict[Callable[[Records], Comparator], tuple[str, ...]] = {
    NameComparator: ("given", "middle", "surname"),
    SuffixComparator: ("suffix",),
    SexComparator: ("sex",),
    DateComparator: ("birth",),
    OrganisationComparator: ("organisation",),
    PlaceComparator: ("place",),
    EmailComparator: ("email",),
    PhoneComparator: ("phone",),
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
class Comparison:
    comparators: tuple[Comparator, ...]
    topics: frozenset[str]
    own: frozenset[Scale]
    """The scales in use. A comparator may offer more."""

    @classmethod
    def choose(
        cls,
        records: Records,
        topics: Mapping[str, Sequence[str]],
        similarities: Mapping[str, Sequence[float]],
    ) -> "Comparison":
        """A topic in `similarities` is compared as plain text at those levels, in place of the usual way."""
        usual = {topic for topic in topics if topic in TOPIC_FIELDS and topic not in similarities}
        built_in = [make(records) for make, covered in _BUILT_IN.items() if usual.intersection(covered)]
        plain = [
            TextComparator(records, fields[0], topic, similarities.get(topic, _USUAL_SIMILARITIES))
            for topic, fields in topics.items()
            if topic not in usual
        ]
        scales = [scale for one in built_in for scale in one.scales if scale.topic in usual]
        scales += [scale for one in plain for scale in one.scales]
        return cls((*built_in, *plain), frozenset(topics), frozenset(scales))

    @property
    def names_only(self) -> bool:
        return self.topics <= {"given", "middle", "surname", "suffix", "sex", "organisation"}

    @property
    def scales(self) -> tuple[Scale, ...]:
        return tuple(scale for one in self.comparators for scale in one.scales if scale in self.own)

    def states(self, pairs: Pairs, threads: int = 1) -> States:
        states = np.zeros((len(self.scales), len(pairs)), dtype=np.int16)

        def grade(batch: slice) -> None:
            states[:, batch] = [
                _state(scale, grades)
                for one in self.comparators
                for scale, grades in zip(one.scales, one.grade(pairs[batch]), strict=True)
                if scale in self.own
            ]

        in_threads(threads, grade, batches(len(pairs), _BATCH))
        return states


def _state(scale: Scale, grades: Grades) -> States:
    state = (grades.level.astype(np.int16) + 1) * STEPS
    if grades.frequency is not None:
        adjusted = np.flatnonzero(
            np.array([*(bool(level.frequency) for level in scale.levels), False])[grades.level]
        )
        state[adjusted] += (
            np.rint(-np.log(grades.frequency[adjusted]) / _STEP).clip(0, STEPS - 1).astype(np.int16)
        )
    return state


def state_levels(scale: Scale) -> Wide:
    """The level of every state of a scale; -1 for those not compared."""
    return np.repeat(np.arange(-1, len(scale.levels)), STEPS)


def state_frequencies(scale: Scale) -> Floats:
    return np.tile(np.exp(-_STEP * np.arange(STEPS)), len(scale.levels) + 1)


def levels_of(states: States) -> States:
    return states // STEPS - 1
