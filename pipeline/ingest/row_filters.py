"""Choosing rows by the text of a cell."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class RowFilter:
    """Case, spaces at either end and leading zeros do not count, since spreadsheets change them."""

    place: int
    values: Sequence[str]
    keeps: bool
    """Whether the rows that pass are those with one of the values, or all the others."""

    @property
    def sql(self) -> str:
        values = (_plain("'" + value.replace("'", "''").replace("\0", "") + "'") for value in self.values)
        cell = _plain(f"coalesce(c{self.place}, '')")
        return f"{cell} {'IN' if self.keeps else 'NOT IN'} ({', '.join(values)})"


def _plain(text: str) -> str:
    return rf"regexp_replace(upper(trim({text})), '^0+(\d)', '\1')"
