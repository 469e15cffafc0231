"""The keys of a job that say where a list is and how to read it."""

import codecs
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, NonNegativeInt, PositiveInt, field_validator, model_validator

from pipeline.common.passwords import holds_password
from pipeline.config import Section

Format = Literal["csv", "excel", "parquet", "jsonl", "sqlite", "duckdb", "fixed_width", "vcard"]

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": ""}
MIXED = "utf-8+"
"""Starts the name of an encoding that is UTF-8 with stray bytes from a code page."""


class Source(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    path: Path | None = None
    """The file, or a glob of its parts."""
    newest: Literal["modified", "name"] | None = None
    """Read only one file of the glob: the last `modified`, or the last by `name`."""
    format: Format | None = None
    """The kind of file."""
    member: str | None = None
    """The file, or glob of files, to read in a zip."""
    encoding: str | None = None
    """Such as `utf-8`, `utf-16` or `cp1252`."""
    separator: str | None = None
    """`comma`, `semicolon`, `tab`, `pipe`, `space`, `none` or one punctuation mark."""
    quote: str | None = None
    """The mark around cells that hold a separator, or `none`."""
    escape: Literal["doubled", "backslash"] | None = None
    """How a quote is written inside a quoted cell: `doubled` or `backslash`."""
    line_breaks: bool | None = None
    """Whether a quoted cell may run over several lines."""
    widths: Annotated[list[PositiveInt], Field(min_length=1)] | dict[str, PositiveInt] | None = None
    """For fixed-width text: the columns' widths, or `column: width` if there is no header."""
    sheet: str | PositiveInt | None = None
    """A workbook's sheet, by name or by number from 1."""
    header_row: NonNegativeInt | None = None
    """The line that names the columns, from 1, or 0 for none."""
    first_row: PositiveInt | None = None
    """The line of the first record."""
    footer_rows: NonNegativeInt | None = Field(default=None, le=1000)
    """How many rows at the end are totals or notes."""
    short_rows: Literal["pad", "set_aside"] | None = None
    """Whether to `pad` or `set_aside` a row with too few cells."""
    database: str | None = None
    """In place of `path`: `postgresql://user@host:5432/name`, with no password."""
    password_env: str | None = None
    """The environment variable that holds the password, if not `PGPASSWORD`."""
    table: str | None = None
    """The table or view, in PostgreSQL, SQLite or DuckDB."""
    query: str | None = None
    """A `SELECT`, in place of `table`."""
    time_zone: str | None = None
    """The zone of timestamps that state none, such as `Europe/London`."""
    max_rejected: float = Field(default=0.01, ge=0, le=1)
    """The share of rows that may be set aside before the run fails."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        prefix = MIXED if value.lower().startswith(MIXED) else ""
        name = value[len(prefix) :]
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError("is not a known encoding. Try utf-8, utf-16 or cp1252") from None
        return prefix + codecs.lookup(name).name

    @field_validator("separator")
    @classmethod
    def _one_separator(cls, value: str | None) -> str | None:
        if value == "\\t":
            return "tab"
        if value is None or _is_mark(value):
            return value
        if value.lower() not in SEPARATORS:
            raise ValueError(f"must be one punctuation mark, or one of {', '.join(SEPARATORS)}")
        return value.lower()

    @field_validator("quote")
    @classmethod
    def _one_quote(cls, value: str | None) -> str | None:
        if value is None or (_is_mark(value) and not value.isspace()):
            return value
        if value.lower() != "none":
            raise ValueError("must be one punctuation mark, or none")
        return "none"

    @field_validator("database")
    @classmethod
    def _address_without_password(cls, value: str | None) -> str | None:
        if value is None:
            return None
        if holds_password(value):
            raise ValueError(
                "must not hold a password. Put it in an environment variable and name that in `password_env`"
            )
        if not value.startswith(("postgresql://", "postgres://")):
            raise ValueError(
                "must look like postgresql://user@host:5432/name. Give a SQLite or DuckDB file as `path`"
            )
        return value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        from zoneinfo import available_timezones

        if value is not None and value not in available_timezones():
            raise ValueError("is not a known time zone. Give a name such as Europe/London or UTC")
        return value

    @field_validator("password_env")
    @classmethod
    def _variable_name(cls, value: str | None) -> str | None:
        if value is not None and not re.fullmatch(r"[A-Z_][A-Z0-9_]*", value):
            raise ValueError("must be a variable's name in capitals, such as CRM_PASSWORD, not the password")
        return value

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.path and self.database:
            raise ValueError("has both `path` and `database`. Remove one")
        if self.newest and not self.path:
            raise ValueError("has `newest`, which chooses among files, but no `path`")
        if self.table and self.query:
            raise ValueError("has both `table` and `query`. Remove one")
        if self.database and not (self.table or self.query):
            raise ValueError("has a `database`, so it needs a `table` or a `query`")
        if self.password_env and not self.database:
            raise ValueError("has `password_env` but no `database`")
        if self.first_row and self.header_row and self.first_row <= self.header_row:
            raise ValueError("must have its `first_row` below its `header_row`")
        if self.quote and self.separator and self.quote == SEPARATORS.get(self.separator, self.separator):
            raise ValueError("has the same `quote` and `separator`. Change one")
        return self


def _is_mark(text: str) -> bool:
    return len(text) == 1 and not text.isalnum() and text not in "\r\n\0"
