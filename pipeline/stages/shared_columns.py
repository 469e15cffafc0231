"""A column that agrees on the confident matches, and seldom otherwise, is evidence whatever its header.

A confident match here is a pair of rows whose name is on each list just once. Long lists are thinned by a
hash of the name, so that a name is kept on every list or on none.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pipeline.common.roles import Role
from pipeline.engines.base import Engine
from pipeline.engines.fetching import select_tuples
from pipeline.ingest.cleaning import fold
from pipeline.ingest.guessing.unused import BY_CHANCE, Pair
from pipeline.ingest.layout import Layout

_ROWS = 20_000
"""About the most that are fetched from a list."""
_FEWEST_VALUES = 8
"""Different values on which confident matches must agree."""
_AGREEMENT = 0.5
"""Far below 1, since some of the confident matches are namesakes, and values go out of date."""

Rows = list[tuple[str, ...]]
"""A name's words in alphabetical order, and then the row's value in each spare column."""


def with_shared_columns(
    engine: Engine, layouts: Sequence[Layout], sizes: Sequence[int], pairs: Sequence[Pair]
) -> list[Layout]:
    """The layouts with each pair of columns that proves to be evidence among their `extra` columns."""
    fetched: dict[tuple[int, str], Rows] = {}
    one_in = max(sizes) // _ROWS + 1

    def cells(layout: Layout, kind: str, place: int) -> list[tuple[str, str]]:
        if (layout.index, kind) not in fetched:
            fetched[layout.index, kind] = _thinned(engine, layout, kind, one_in)
        return [(row[0], row[1 + layout.spare.index(place)]) for row in fetched[layout.index, kind]]

    extra = [dict(layout.extra) for layout in layouts]
    for pair in pairs:
        kind = next((kind for kind in _NAMES if all(_name_sql(layouts[index], kind) for index in pair)), None)
        if kind and _is_evidence(*(cells(layouts[index], kind, place) for index, place in pair.items())):
            _label(pair, extra, layouts)
    return [replace(layout, extra=own) for layout, own in zip(layouts, extra, strict=True)]


_NAMES: dict[str, list[tuple[Role, ...]]] = {
    "person": [("given_name", "surname"), ("full_name",)],
    "organisation": [("organisation",)],
    "email": [("email",)],
}


def _name_sql(layout: Layout, kind: str) -> str:
    for roles in _NAMES[kind]:
        if layout.roles.keys() >= set(roles):
            cells = ", ".join(f"c{layout.roles[role]}" for role in roles)
            text = f"upper(strip_accents(concat_ws(' ', {cells})))"
            return rf"array_to_string(list_sort(regexp_extract_all({text}, '[\pL\d]{{2,}}')), ' ')"
    return ""


def _thinned(engine: Engine, layout: Layout, kind: str, one_in: int) -> Rows:
    values = ", ".join(f"coalesce(upper(trim(c{place})), '')" for place in layout.spare)
    named = f"SELECT {_name_sql(layout, kind)} AS name, {values} FROM batch"
    return select_tuples(engine, layout, f"FROM ({named}) WHERE name <> '' AND hash(name) % {one_in} = 0")


def _is_evidence(*lists: list[tuple[str, str]]) -> bool:
    """Each list is rows of (name, value)."""
    names = [Counter(name for name, _ in rows) for rows in lists]
    own, theirs = (
        {name: value for name, value in rows if value and count[name] == 1}
        for rows, count in zip(lists, names, strict=True)
    )
    matches = own.keys() & theirs.keys()
    agreeing = [own[name] for name in matches if own[name] == theirs[name]]
    if len(set(agreeing)) < _FEWEST_VALUES or len(agreeing) < _AGREEMENT * len(matches):
        return False
    left, right = Counter(own.values()), Counter(theirs.values())
    by_chance = sum(count * right[value] for value, count in left.items()) - len(agreeing)
    if by_chance > BY_CHANCE * len(own) * len(theirs):
        return False
    # Serial numbers agree for a while when one list began as a copy of the other, and then join strangers.
    is_serial = min(len(left) / len(own), len(right) / len(theirs)) > 0.9
    holder = {value: set(name.split()) for name, value in theirs.items()}
    strangers = sum(holder[value].isdisjoint(name.split()) for name, value in own.items() if value in holder)
    return not is_serial or strangers < 0.25 * len(agreeing)


def _label(pair: Pair, extra: Sequence[dict[str, int]], layouts: Sequence[Layout]) -> None:
    """Give both columns one label: the one that either has from a third list, or else one from the header."""
    known = {label for index, place in pair.items() for label, own in extra[index].items() if own == place}
    index, place = next(iter(pair.items()))
    label = min(
        known,
        default="_".join(["shared", *re.findall(r"[a-z0-9]+", fold(layouts[index].header[place]).lower())]),
    )
    if all(extra[index].get(label, place) == place for index, place in pair.items()):
        for index, place in pair.items():
            extra[index][label] = place
