"""What a stage has to tell the user: warnings for the report, and progress while it works."""

from collections.abc import Callable

from typing_extensions import TypedDict


class Notice(TypedDict):
    """A warning. Programs rely on the code. The message never quotes a record."""

    code: str
    message: str


Progress = Callable[[str], None]
"""Called with a few words, such as "Reading prospects", as each stage begins, and as a long one advances."""


def silent(stage: str) -> None:
    """Progress for callers who want none."""
