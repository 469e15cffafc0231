"""What a merge reports of itself. It holds no value of any record."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.results.figures import Estimate

FORMAT = 1

Reason = Literal[
    "repeat",
    "on_higher_list",
    "suppressed",
    "possibly_suppressed",
    "empty",
    "unreadable",
    "on_lower_list",
    "no_address",
    "not_selected",
    "flagged",
    "deceased",
]


class UsedFlag(TypedDict):
    column: str
    deceased: bool
    """Whether it marks a death, and not a refusal."""
    guessed: bool
    rows: int
    """The rows that it marks."""
    kept_out: int
    """The rows of all lists that were dropped on its account."""


class MergedList(TypedDict):
    use: Literal["mail", "suppress", "seed"]
    rows: int
    """With those that could not be read. For a list to be mailed, the kept and the dropped together."""
    kept: int
    dropped: dict[Reason, int]
    kept_out: int
    """For a suppression list: the rows of other lists that were dropped on its account."""
    id: str | None
    columns: dict[str, str]
    guessed: bool
    flags: NotRequired[list[UsedFlag]]
    usable: NotRequired[int]
    """For a suppression list: its rows that give something that the other lists can be matched by."""
    matched: NotRequired[int]
    """For a suppression list: its rows that are surely someone on a list to be mailed."""
    slipped_through: NotRequired[Estimate | None]
    """For a suppression list: the kept rows that belong on it."""


class EntityChanges(TypedDict):
    """Since the last crosswalk: `entities` is `before` + `new` + `returned` + `split` - `joined` - `gone`."""

    before: int
    new: int
    """Entities none of whose rows was known."""
    returned: int
    """Entities that were absent from the last crosswalk, and have their old ids back."""
    split: int
    """Entities that broke away from another, and so have new ids."""
    joined: int
    """Ids that are no longer used because their rows are now in other entities."""
    gone: int
    """Entities none of whose rows is left."""
    entities: int
    changed_rows: int
    """Rows with a `former_entity`."""


class ListAccount(TypedDict):
    key_code: str
    suppressed_by: dict[str, int]
    """Rows by the suppression list or the flag that kept them out."""
    lost_to: dict[str, int]
    """Rows by the other list from which their entity is mailed."""
    splits: dict[str, int]
    """Mailed rows by panel."""
    billable: int | None
    amount_due: float | None
    cost_per_mailed: float | None


class MergeSummary(TypedDict):
    format: int
    entity: Entity
    confidence: float
    lists: dict[str, MergedList]
    kept: int
    """The rows mailed."""
    dropped: int
    seeds: NotRequired[int]
    """The seeds' rows in the file, which `kept` leaves out."""
    account: NotRequired[dict[str, ListAccount]]
    """What the broker's account adds to `lists`."""
    slipped_through: Estimate | None
    """Kept rows that belong on a suppression list. Null without one, or without probabilities."""
    doubtful_pairs: int
    """Undecided pairs that the matcher is unsure of, and whose answer could change the file."""
    decisions: int
    """People's decisions on pairs that were obeyed."""
    crosswalk: NotRequired[EntityChanges]
    checks: NotRequired[list[dict[str, Any]]]
    """With `--checks`, as in the report. If one failed, the other keys are `format`, `run` and `files`."""
    run: NotRequired[str]
    """The folder of the run that judged the checks."""
    files: dict[str, str]
    """The paths of `to`, `dropped`, `account` and `crosswalk`, where they were written."""
    warnings: list[Notice]
