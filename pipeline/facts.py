"""What the stages of a run record about themselves for the report. No names."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from pipeline.notices import Notice
from pipeline.roles import Entity


class ListFacts(TypedDict):
    rows: int
    rejected: int
    sampled: int
    input: dict[str, Any]
    """How the list was read: its digest, format, encoding, separator, header row and so on."""
    id: str | None
    columns: dict[str, str]
    """Role: column."""
    guessed: bool
    """Whether the roles were guessed."""
    filled: dict[str, float]
    """Cleaned field: the share of sampled records that have a usable value."""


class LevelFacts(TypedDict):
    level: str
    m: float
    u: float
    weight: float
    """log2(m / u), before allowing for how common the value is."""


class FieldFacts(TypedDict):
    field: str
    levels: list[LevelFacts]


class PassFacts(TypedDict):
    keys: list[str]
    pairs: int
    cut_pairs: int
    """Pairs not made because their key was too common."""
    cut_keys: int


class MatcherFacts(TypedDict):
    kind: str
    threshold: float
    compared: list[str]
    blocking: list[PassFacts]
    pairs: int
    """Distinct candidate pairs scored."""
    classes: dict[str, int]
    """Pairs that are a `match`, `possible` or `non_match`."""
    fields: NotRequired[list[FieldFacts]]
    converged: NotRequired[bool]
    iterations: NotRequired[int]


class RunFacts(TypedDict):
    job: dict[str, Any]
    """The job as run: guesses filled in, paths absolute, no secrets."""
    entity: Entity
    lists: dict[str, ListFacts]
    matcher: MatcherFacts
    files: list[str]
    """Further files written to the run folder, such as `model.json`."""
    warnings: list[Notice]
