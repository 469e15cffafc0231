"""What the stages of a run record about themselves for the report. No names."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from pipeline.common.notices import Notice
from pipeline.common.roles import Entity


class Agreement(TypedDict):
    compared: int
    same: int


class ListMetadata(TypedDict):
    rows: int
    """Records used."""
    rejected: int
    """Rows set aside as unreadable, empty or line items."""
    sampled: int
    input: dict[str, Any]
    """How the list was read: its `sha256`, `format`, `encoding` and so on."""
    id: str | None
    columns: dict[str, str]
    """The column for each role."""
    guessed: bool
    """Whether the roles were guessed."""
    filled: dict[str, float]
    """For each cleaned field, the estimated share of records with a usable value."""
    agreement: NotRequired[dict[str, Agreement]]
    """For each cleaned field, the sampled records that could be `compared` with their match, and those that
    were the `same`."""
    left_out: NotRequired[dict[str, str]]
    """Unused columns that look like names, addresses, emails, phones or dates of birth, and which."""
    not_understood: NotRequired[dict[str, int]]
    """For each role, the sampled records whose value is neither usable, blank nor a placeholder."""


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
    cut_keys: int


class MatcherMetadata(TypedDict):
    kind: str
    threshold: float
    compared: list[str]
    """The fields compared."""
    blocking: list[BlockingRuleCounts]
    """Each rule's `keys`, the `pairs` that it made, and the `cut_keys` too common to use, with their
    `cut_pairs`."""
    pairs: int
    """Distinct candidate pairs scored."""
    classes: dict[str, int]
    """Pairs that are a `match`, `possible` or `non_match`."""
    fields: NotRequired[list[ComparisonParameters]]
    """With a trained model, each field's levels of agreement."""
    converged: NotRequired[bool]
    """Whether training settled."""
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
