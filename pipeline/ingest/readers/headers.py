"""Naming columns, and finding the one that a job means."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from pipeline.common.errors import DataError
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.labels import label_key


def name_columns(cells: Iterable[str], where: object) -> list[str]:
    """Printable, unique names: a blank one becomes column_3, and a second Phone becomes Phone_2."""
    tidy = [_tidy(cell) for cell in cells]
    if len(tidy) > limits.MAX_COLUMNS:
        raise DataError(
            f"{where} has {len(tidy):,} columns, and the limit is {limits.MAX_COLUMNS:,}. "
            "Save it with only the columns that are needed."
        )
    written = set(tidy)
    names: dict[str, None] = {}
    for place, cell in enumerate(tidy, 1):
        stem = name = cell or f"column_{place}"
        copy = 1
        while name in names or (name != cell and name in written):
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    return list(names)


def _tidy(cell: str) -> str:
    words = " ".join(unicodedata.normalize("NFC", cell).split())
    return "".join(filter(str.isprintable, words)).strip()


def find_column(header: Sequence[str], wanted: str, *, where: str) -> int:
    """The place of the column that a job names, whatever its case, spacing and accents."""
    for form in (_tidy, lambda name: _tidy(name).casefold(), label_key):
        places = [place for place, name in enumerate(header) if form(name) == form(wanted) != ""]
        if len(places) == 1:
            return places[0]
        if places:
            either = " or ".join(repr(header[place]) for place in places)
            raise DataError(f"{where}: the column {wanted!r} could be {either}. Spell it exactly.")
    by_key = {label_key(name): name for name in header}
    if nearest := difflib.get_close_matches(label_key(wanted), by_key, 1):
        hint = f"Did you mean {by_key[nearest[0]]!r}?"
    else:
        hint = f"The columns are {', '.join(map(repr, header[:20]))}{', ...' if len(header) > 20 else '.'}"
    if header and header[0] == "column_1":
        hint += " If the file has a header, set `header_row` to its line."
    raise DataError(f"{where}: there is no column {wanted!r}. {hint}")


def align(header: Sequence[str], other: Sequence[str], first: object, part: object) -> list[int]:
    """Where each column of a list's first part stands in another part."""
    for form in (str, label_key):
        places = {form(name): place for place, name in enumerate(other)}
        if len(places) == len(other) == len(header) and set(places) == set(map(form, header)):
            return [places[form(name)] for name in header]
    mine, theirs = set(map(label_key, header)), set(map(label_key, other))
    odd = [name for name in header if label_key(name) not in theirs]
    odd += [name for name in other if label_key(name) not in mine]
    raise DataError(
        f"{part} and {first} do not have the same columns: they differ in {', '.join(map(repr, odd[:5]))}. "
        "Give every part the same columns, or narrow the pattern in `path`."
    )
