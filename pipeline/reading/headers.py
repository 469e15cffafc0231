"""Column names."""

import difflib
import unicodedata
from collections.abc import Sequence

from pipeline.errors import DataError


def header_key(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum())


def find_column(header: Sequence[str], wanted: str, *, where: str) -> int:
    """The place of the column that the job names."""
    if wanted in header:
        return header.index(wanted)
    for place, name in enumerate(header):
        if header_key(name) == header_key(wanted):
            return place
    nearest = difflib.get_close_matches(wanted, header, 1)
    raise DataError(
        f"{where}: there is no column {wanted!r}." + (f" Did you mean {nearest[0]!r}?" if nearest else "")
    )
