"""The columns of the mailing file: the same name and address columns for every list, then each list's own."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow.compute as pc

from pipeline.common.arrays import text_bytes
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn, join, without_nulls
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import find_column

MAIL_ROLES: tuple[Role, ...] = (
    "given_name",
    "surname",
    "organisation",
    "address",
    "address2",
    "city",
    "region",
    "postcode",
    "email",
    "phone",
)
_NAME_PARTS: tuple[Role, ...] = ("given_name", "middle_name", "surname", "suffix")
_OF_A_NAME = (*_NAME_PARTS, "full_name")
_SPACES = " \u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
"""Unicode's space separators, which are what SQL's trim() takes off."""


def mail_names(layout: Layout) -> set[str]:
    """The `mail_` columns that the list can fill, by the rest of their names."""
    return {"name" for role in layout.roles if role in _OF_A_NAME} | (layout.roles.keys() & MAIL_ROLES)


def mail_cells(layout: Layout) -> dict[str, str]:
    """SQL for all that those columns are made from, by role."""
    return {role: f"c{place}" for role, place in layout.roles.items() if role in (*MAIL_ROLES, *_OF_A_NAME)}


def whole_name(cells: Mapping[str, Any]) -> Any:
    """From trimmed Arrow arrays by role: the full name, or else its parts."""
    parts = [without_nulls(cells[role]) for role in _NAME_PARTS if role in cells]
    name = reduce(lambda start, part: trimmed(join([start, part], " ")), parts) if parts else None
    if "full_name" not in cells:
        return name
    full = TextColumn.of(cells["full_name"])
    return (full if name is None else full.otherwise(TextColumn.of(name))).texts()


def label_cells(layout: Layout) -> dict[str, str]:
    """SQL for all that a label is made from. Every list has the same keys."""
    return (
        dict.fromkeys((*MAIL_ROLES, *_OF_A_NAME), "''")
        | mail_cells(layout)
        | {"title": "''" if layout.title is None else f"c{layout.title}"}
        | {"surname_first": "'yes'" if layout.conventions.surname_first else "''"}
    )


def original_columns(layouts: Sequence[Layout], taken: Collection[str]) -> dict[str, dict[int, str]]:
    """By header, the column's SQL on each list that has that very header. `taken` are the headers before."""
    original: dict[str, dict[int, str]] = {}
    for layout in layouts:
        for place, header in enumerate(layout.header):
            original.setdefault(header, {})[layout.index] = f"c{place}"
    columns: dict[str, dict[int, str]] = {}
    for header, cells in original.items():
        # As when a mailing file is merged again.
        free = header
        while free in taken or free in columns or (free != header and free in original):
            free = f"original_{free}"
        columns[free] = cells
    return columns


def chosen_columns(wanted: Sequence[str], headers: Collection[str]) -> list[str]:
    """Those of the headers that `mailing.columns` names, in its order."""
    known = list(headers)
    return list(dict.fromkeys(known[find_column(known, name, where="mailing.columns")] for name in wanted))


def trimmed(cells: Any) -> Any:
    """Without spaces of any kind at their ends. If no cell can have one, it is the very same array."""
    ends, data = text_bytes(cells)
    filled = ends[:-1] < ends[1:]
    outer = np.frombuffer(data, np.int8).take([ends[:-1].compress(filled), ends[1:].compress(filled) - 1])
    # As signed bytes, those of the characters outside ASCII are negative.
    return pc.utf8_trim(cells, _SPACES) if (outer <= ord(" ")).any() else cells
