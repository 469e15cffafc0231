"""How many names do these lists share? See docs/reference/python.md."""

from typing import TYPE_CHECKING

from pipeline.common.errors import CheckError, DataError, JobError, ListOverlapError

if TYPE_CHECKING:
    from pipeline.api import Comparison, Explanation, Run, explain_row, matchback, merge, report, run

__all__ = [
    "CheckError",
    "Comparison",
    "DataError",
    "Explanation",
    "JobError",
    "ListOverlapError",
    "Run",
    "explain_row",
    "matchback",
    "merge",
    "report",
    "run",
]


def __getattr__(name: str) -> object:
    """Import the work only when it is asked for, so that the command's help stays quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pipeline import api

    return getattr(api, name)
