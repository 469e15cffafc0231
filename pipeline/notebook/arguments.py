"""What Python callers pass in: any library's table as a list, and the job's keys as typed dicts.

The typed dicts let an editor complete and check the commonest sections of a job, which
docs/reference/job-file.md describes. A test keeps them in step with the job's schema.
"""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypedDict

from pipeline.common.errors import DataError, JobError
from pipeline.common.roles import DateOrder, Role

INDEX = "index"
"""As a list's `id`, this means a pandas frame's index, unless a column has that name."""


class ArrowStream(Protocol):
    """A pandas or polars DataFrame, an Arrow table, a DuckDB relation, or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


ListSource = str | os.PathLike[str] | ArrowStream


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_pandas(source: object) -> bool:
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def check_source(what: str, source: object) -> None:
    if is_path(source) or is_pandas(source) or hasattr(source, "__arrow_c_stream__"):
        return
    raise JobError(
        f"{what} is a {type(source).__name__}. Give a path or a pandas DataFrame, or any table that has "
        "the Arrow stream interface, such as a polars DataFrame, an Arrow table or a DuckDB relation. "
        "Collect a lazy frame first."
    )


def in_memory(what: str, source: Any, id_column: str | None = None) -> Any:
    """A pandas frame or an Arrow table. A stream can be read only once, and a list is read twice.

    pandas does not go by way of Arrow, which has no index and refuses a column of mixed types.
    """
    import pyarrow as pa

    if not is_pandas(source):
        try:
            return pa.RecordBatchReader.from_stream(source).read_all()
        except Exception as error:
            # Its own words may quote a cell, so they stay in the cause.
            raise DataError(
                f"{what} could not be read as a table ({type(error).__name__}). Check that it has named "
                "columns, and that a relation's query runs and its connection is open."
            ) from error
    if id_column != INDEX or INDEX in source.columns:
        return source
    frame = source.copy(deep=False)
    frame[INDEX] = source.index.to_flat_index()
    return frame


_Except = TypedDict("_Except", {"except": Mapping[str, Sequence[str]]}, total=False)


class ListKeys(_Except, total=False):
    """The keys that bear on any list. Those for reading a file, such as `encoding`, may be given too."""

    id: str
    columns: Mapping[Role, str | list[str]]
    alternatives: Sequence[Mapping[str, str | list[str]]]
    extra: Mapping[str, str]
    date_order: DateOrder
    full_size: int
    use: Literal["mail", "suppress", "seed"]
    suppresses: Literal["person", "household"]
    country: str
    suppress_when: Mapping[str, Sequence[str]]
    deceased_when: Mapping[str, Sequence[str]]
    guess_other_flags: bool
    max_unusable: int
    price: float
    net_floor: float
    key_code: str
    only: Mapping[str, Sequence[str]]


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


class MailingKeys(TypedDict, total=False):
    prefer: Sequence[Mapping[Literal["latest", "earliest", "most", "least"], str]]
    fill_blanks: bool
    split: Mapping[str, float]
    columns: Sequence[str]
    fallback_salutation: str
    fallback_addressee: str


class _AsInTheJob:
    def __repr__(self) -> str:
        return "AS_IN_THE_JOB"


AS_IN_THE_JOB: Any = _AsInTheJob()
"""The default of an argument that is a key of the job. None will not do: `review=None` removes a review."""


def given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not AS_IN_THE_JOB}
