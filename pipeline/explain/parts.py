"""The parts of an explanation, as plain data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

NotCompared = Literal["not_sampled", "no_shared_key", "key_too_common", "not_in_links"]


class RecordId(NamedTuple):
    list: str
    id: str

    def __str__(self) -> str:
        return f"{self.list}:{self.id}"


class FieldRow(NamedTuple):
    field: str
    value: str
    other_value: str
    cleaned: str
    other_cleaned: str
    level: str | None
    weight: float | None


class WeightStep(NamedTuple):
    step: str
    weight: float
    total: float
    """The sum of the weights so far."""
    probability: float | None
    """What that sum comes to, where the weights are in bits."""
    note: str


class Rival(NamedTuple):
    explanation: str
    is_match: bool
    probability: float


class Partner(NamedTuple):
    """Another record that the run paired with one of the two."""

    list: str
    id: str
    other_list: str
    other_id: str
    score: float | None
    linked: bool


class Grade(NamedTuple):
    level: str | None
    weight: float | None


@dataclass(frozen=True)
class Scoring:
    """What a matcher makes of a pair. The keys of `grades` are topics."""

    score: float | None = None
    grades: dict[str, Grade] = field(default_factory=dict)
    steps: list[WeightStep] = field(default_factory=list)
    rivals: list[Rival] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    """What cannot be shown, and why."""


def in_bits(terms: Iterable[tuple[str, float, str]], start: float = 0) -> Iterator[WeightStep]:
    """Steps from each one's name, weight and note."""
    total = start
    for name, weight, note in terms:
        total += weight
        yield WeightStep(name, weight, total, probability_of(total), note)


def probability_of(bits: float) -> float:
    odds: float = 2.0 ** min(bits, 1000)
    return odds / (1 + odds)


def chance(probability: float) -> str:
    """A probability or a score for people to read."""
    if 0 < probability < 0.001:
        return "<0.001"
    return ">0.999" if probability > 0.999 else f"{probability:.3f}"
