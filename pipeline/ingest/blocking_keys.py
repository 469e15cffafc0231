"""Each row of a list reduced to numbers: who it is, its stratum, and the parts that blocking uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.blocking import Keys, Parts
from matchers.columns import Column
from matchers.records import Flags, Wide
from pipeline.common.arrays import coded, numbers
from pipeline.common.digests import Digests, digest_texts
from pipeline.ingest.key_texts import available_texts, column_of, select_texts
from pipeline.ingest.layout import SURNAME_INITIAL, Layout
from pipeline.ingest.name_keys import NAME_PARTS, name_keys

_WORDS = 8
_SURNAME = "if(contains(surname, ' '), replace(surname, ' ', ''), surname)"
_ORGANISATION_WORDS = "list_filter(string_split(organisation, ' '), lambda word: length(word) > 1)"

# Part: the text that it comes from, and SQL for each of its slots.
_PARTS: dict[str, tuple[str, list[str]]] = {
    "given": ("given", ["given"]),
    "initial": ("given", ["left(given, 1)"]),
    "surname": ("surname", [_SURNAME]),
    "surname_start": ("surname", ["left(surname, 3)"]),
    "surname_end": ("surname", ["right(surname, 3)"]),
    "organisation": ("organisation", ["replace(organisation, ' ', '')"]),
    "organisation_start": ("organisation", ["left(replace(organisation, ' ', ''), 5)"]),
    "word": ("organisation", [f"coalesce({_ORGANISATION_WORDS}[{n + 1}], '')" for n in range(_WORDS)]),
    "house": ("house", ["house"]),
    "street": ("street", ["left(street, 4)"]),
    "postcode": ("postcode", ["postcode"]),
    "city": ("city", ["city"]),
    "region": ("region", ["region"]),
    "birth_date": ("birth_date", ["if(contains(birth_date, '?'), '', birth_date)"]),
    "birth_year": ("birth_date", ["if(contains(left(birth_date, 4), '?'), '', left(birth_date, 4))"]),
    "email": ("email", ["email"]),
    "phone": ("phone", ["right(phone, 7)"]),
}
_IDENTIFYING = ("given", "surname", "organisation", "house", "postcode", "birth_date", "email", "phone")


@dataclass(frozen=True)
class Keyed:
    """Some rows of one list."""

    row: Wide
    """Its place among the list's data rows, from 0."""
    identity: Digests
    """Of its id or, where the list has none, of its cleaned content."""
    stratum: Column
    parts: Parts

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: Flags | Wide) -> Keyed:
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        stratum = Column(self.stratum.codes[places], self.stratum.values)
        parts = {name: slots[:, places] for name, slots in self.parts.items()}
        return Keyed(self.row[places], self.identity[places], stratum, parts)

    @classmethod
    def stack(cls, batches: Sequence[Keyed]) -> Keyed:
        return cls(
            np.concatenate([batch.row for batch in batches]),
            np.concatenate([batch.identity for batch in batches]),
            Column.stack([batch.stratum for batch in batches]),
            {name: side_by_side([batch.parts[name] for batch in batches]) for name in batches[0].parts},
        )


def side_by_side(batches: Sequence[Keys]) -> Keys:
    """A list with fewer values for a role than another has empty slots for the rest."""
    most = max(map(len, batches))
    return np.hstack(
        [one if len(one) == most else np.pad(one, ((0, most - len(one)), (0, 0))) for one in batches]
    )


def available_parts(layout: Layout) -> set[str]:
    texts = {text for one in (layout, *layout.alternative_layouts()) for text in available_texts(one)}
    parts = {part for part, (text, _) in _PARTS.items() if text in texts} | set(layout.extra)
    if texts & {"given", "surname"}:
        parts |= set(NAME_PARTS)
    return parts if "birth_date" in layout.roles else parts - {"birth_date"}


def key_rows(layout: Layout, parts: Sequence[str], db: DuckDBPyConnection, rows: str) -> Keyed:
    """Key the subquery `rows`. A part has further slots for a role's second and third value."""
    keyed = _key_first_values(layout, parts, db, rows)
    slots = dict(keyed.parts)
    for other in layout.alternative_layouts():
        own = [part for part in parts if part in available_parts(other)]
        further = _key_first_values(replace(other, stratum=None), own, db, rows)
        place = _places_of(keyed.row, further.row)
        for part, more in further.parts.items():
            for slot in more[:, place]:
                is_new = (slots[part] != slot).all(axis=0)
                slots[part] = np.vstack([slots[part], slot * is_new])
    return replace(keyed, parts=slots)


def _places_of(rows: Wide, among: Wide) -> Wide:
    """Two queries may give the same rows in different orders."""
    place = np.empty(len(rows), dtype=np.int64)
    place[np.argsort(rows)] = np.argsort(among)
    return place


def _key_first_values(layout: Layout, parts: Sequence[str], db: DuckDBPyConnection, rows: str) -> Keyed:
    """A part that the list lacks is missing throughout."""
    of_names = [part for part in parts if part in NAME_PARTS]
    if of_names:
        keyed = _key_first_values(layout, [part for part in parts if part not in of_names], db, rows)
        row, keys = name_keys(layout, of_names, db, rows)
        place = _places_of(keyed.row, row)
        return replace(
            keyed, parts={**keyed.parts, **{part: slots[:, place] for part, slots in keys.items()}}
        )
    recipes = {part: _PARTS.get(part) or (part, [column_of(part, layout)]) for part in parts}
    has = available_texts(layout)
    identifying = [text for text in has if text in _IDENTIFYING] if layout.id is None else []
    stratum, stratum_text = _stratum(layout)
    texts = [
        text for text in has if text in {*identifying, stratum_text, *(text for text, _ in recipes.values())}
    ]
    identity = (
        f"concat_ws('|', {', '.join([repr(''), *identifying])})" if layout.id is None else id_sql(layout)
    )
    hashed = [
        f"if({slot} = '', 0, hash({slot}) >> 32)::UINTEGER" if text in has else "0::UINTEGER"
        for text, slots in recipes.values()
        for slot in slots
    ]
    columns = ", ".join(f"{sql} AS k{n}" for n, sql in enumerate(["row", identity, stratum, *hashed]))
    table = db.sql(f"SELECT {columns} FROM {select_texts(db, rows, layout, texts)}").to_arrow_table()
    row, who, labels, *rest = table.columns
    slots = iter(rest)
    return Keyed(
        numbers(row, np.int64),
        digest_texts(who),
        Column.missing(len(table)) if layout.stratum is None else coded(labels),
        {
            part: np.array([numbers(next(slots), np.uint32) for _ in sql])
            for part, (_, sql) in recipes.items()
        },
    )


def id_sql(layout: Layout) -> str:
    """A record's id as users see it: their own, or else the row's number from 1."""
    return "(row + 1)::VARCHAR" if layout.id is None else _trimmed(f"coalesce(c{layout.id}, '')")


def _trimmed(text: str) -> str:
    """trim() is slow, and seldom needed."""
    return f"if(contains({text}, ' '), trim({text}), {text})"


def _stratum(layout: Layout) -> tuple[str, str | None]:
    """SQL for the stratum's label, and the cleaned text that it needs."""
    by = layout.stratum
    if by is None:
        return "NULL::BOOLEAN", None
    if by == SURNAME_INITIAL:
        return "left(surname, 1)", "surname"
    if by in ("postcode", "city", "region", "sex"):
        return str(by), str(by)
    return f"upper(trim(c{by if isinstance(by, int) else layout.fields[by]}))", None
