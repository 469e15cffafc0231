"""The job's commonest sections as typed dicts, so that an editor can complete and check them.

docs/reference/job-file.md says what each key means. A test keeps these in step with the job's schema.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from pipeline.common.roles import DateOrder, Role


class ListKeys(TypedDict, total=False):
    """The keys that bear on any list. Those for reading a file, such as `encoding`, may be given too."""

    id: str
    columns: Mapping[Role, str | list[str]]
    alternatives: Sequence[Mapping[str, str | list[str]]]
    extra: Mapping[str, str]
    date_order: DateOrder
    full_size: int
    use: Literal["mail", "suppress"]
    suppresses: Literal["person", "household"]
    price: float


class SampleKeys(TypedDict, total=False):
    design: Literal["search", "independent"]
    size: int | Literal["all"] | Mapping[str, int | Literal["all"]]
    seed: int
    stratify_by: str
    allocation: Literal["proportional", "optimum"] | Mapping[str, int]
    precision: float


class LinkColumnKeys(TypedDict, total=False):
    left_id: str
    right_id: str
    left_list: str
    right_list: str
    score: str


class MatcherKeys(TypedDict, total=False):
    kind: Literal["fellegi_sunter", "exact", "fuzzy", "recordlinkage", "links"]
    threshold: float
    possible: float
    comparisons: Mapping[str, Mapping[str, Any]]
    blocking: Sequence[Sequence[str]]
    max_pairs: int
    model: str
    fields: Sequence[str]
    path: str
    columns: LinkColumnKeys


class ReviewKeys(TypedDict, total=False):
    size: int
    pairs: int
    margin: float
    rematch: float


class _AsInTheJob:
    def __repr__(self) -> str:
        return "AS_IN_THE_JOB"


AS_IN_THE_JOB: Any = _AsInTheJob()
"""The default of an argument that is a key of the job. None will not do: `review=None` removes a review."""


def given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not AS_IN_THE_JOB}
