"""What reviewers found out about the queued records: all that the estimates need, and no names."""

from dataclasses import dataclass
from typing import Literal

from pipeline.results.findings import Integers

Answer = Literal["yes", "no", "unsure"]


@dataclass(frozen=True)
class ReviewPlan:
    band: Integers
    """For each sampled record, its place in `labels`."""
    labels: tuple[str, ...]
    order: Integers
    """The sampled records to review. Every prefix holds a random sample of each band."""


@dataclass(frozen=True)
class Candidate:
    list_index: int
    rank: int | None
    """Its place, from 1, among those offered on its list. None if a reviewer found it by searching."""
    weight: float = 0.0
    """Under `independent`: rows / sampled in its stratum, or 0 if it was not sampled."""
    copies: int = 1
    """Under `independent`: the matcher's count of its copies on its own list."""


@dataclass(frozen=True)
class Reading:
    """One person's answers on every candidate of a record."""

    reviewer: str
    answers: tuple[Answer, ...]


@dataclass(frozen=True)
class Verdict:
    record: int
    candidates: tuple[Candidate, ...]
    first: Reading | None
    """None until every candidate is decided. A skipped record is a reading of all "unsure"."""
    in_rematch: bool = False
    """Drawn at random for a second, blind reading."""
    second: Reading | None = None
    adjudicated: Reading | None = None
    """The last word, where the two readings differ."""


@dataclass(frozen=True)
class Verdicts:
    band: Integers
    labels: tuple[str, ...]
    queue: tuple[Verdict, ...]
    """Every queued record, decided or not, in the order of the plan."""
