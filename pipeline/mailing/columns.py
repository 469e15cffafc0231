"""The columns of the mailing file: the same name and address columns for every list, then each list's own."""

from collections.abc import Collection, Sequence
from itertools import compress

from pipeline.common.roles import Role
from pipeline.engines.base import Engine
from pipeline.engines.fetching import some_row_meets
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


def padded_places(engine: Engine, layout: Layout) -> set[int]:
    """The columns in which some cell needs trimming. The others are fetched once, and written twice."""
    places = list(layout.roles.values())
    tests = [f"{_trimmed(f'c{place}')} <> c{place}" for place in places]
    return set(compress(places, some_row_meets(engine, layout, tests)))


def mail_cells(layout: Layout, padded: Collection[int] = ()) -> dict[str, str]:
    """SQL for each `mail_` column that the list can fill, by the rest of its name."""
    cells = {role: _trimmed(f"c{n}") if n in padded else f"c{n}" for role, n in layout.roles.items()}
    parts = [f"nullif({cells[role]}, '')" for role in _NAME_PARTS if role in cells]
    names = [f"nullif({cells['full_name']}, '')"] if "full_name" in cells else []
    names += [f"concat_ws(' ', {', '.join(parts)})"] if parts else []
    name = {"name": f"coalesce({', '.join(names)}, '')"} if names else {}
    return name | {role: cells[role] for role in MAIL_ROLES if role in cells}


def label_cells(layout: Layout) -> dict[str, str]:
    """SQL for all that a label is made from. Every list has the same keys."""
    roles: tuple[Role, ...] = (*MAIL_ROLES, *_NAME_PARTS, "full_name")
    places: dict[str, int | None] = {role: layout.roles.get(role) for role in roles}
    cells = {
        name: "''" if place is None else _trimmed(f"c{place}")
        for name, place in {**places, "title": layout.title}.items()
    }
    return cells | {"surname_first": "'yes'" if layout.conventions.surname_first else "''"}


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


def _trimmed(cell: str) -> str:
    """trim() is slow, and can change only a cell with a space at one end or a letter outside ASCII."""
    may_change = f"prefix({cell}, ' ') OR suffix({cell}, ' ') OR strlen({cell}) > length({cell})"
    return f"if({may_change}, trim({cell}), {cell})"
