"""What the stages of a run record about themselves for the report. No names."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from pipeline.common.notices import Notice
from pipeline.common.roles import Entity


class Agreement(TypedDict):
    compared: int
    """Sampled records that have a match, where both have a value."""
    same: int
    """Those whose cleaned value is the same as their match's."""


class ListMetadata(TypedDict):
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
    """Cleaned field: the share of records, estimated from the sample, that have a usable value."""
    agreement: NotRequired[dict[str, Agreement]]
    """By cleaned field. The matches are on other lists, or in a job with one list on its own."""
    left_out: NotRequired[dict[str, str]]
    """Unused columns that look like names, addresses, emails, phones or dates of birth, and which."""
    not_understood: NotRequired[dict[str, int]]
    """Role: the sampled records whose value is neither usable, nor blank, nor a placeholder."""


class LevelParameters(TypedDict):
    level: str
    m: float
    u: float
    weight: float
    """log2(m / u), before allowing for how common the value is."""


class ComparisonParameters(TypedDict):
    field: str
    levels: list[LevelParameters]


class BlockingRuleCounts(TypedDict):
    keys: list[str]
    pairs: int
    cut_pairs: int
    """Pairs not made because their key was too common."""
    cut_keys: int


class MatcherMetadata(TypedDict):
    kind: str
    threshold: float
    compared: list[str]
    blocking: list[BlockingRuleCounts]
    pairs: int
    """Distinct candidate pairs scored."""
    classes: dict[str, int]
    """Pairs that are a `match`, `possible` or `non_match`."""
    fields: NotRequired[list[ComparisonParameters]]
    converged: NotRequired[bool]
    iterations: NotRequired[int]


class RunMetadata(TypedDict):
    job: dict[str, Any]
    """The job as run: guesses filled in, paths absolute, no secrets."""
    entity: Entity
    lists: dict[str, ListMetadata]
    matcher: MatcherMetadata
    files: list[str]
    """Further files written to the run folder, such as `model.json`."""
    warnings: list[Notice]
