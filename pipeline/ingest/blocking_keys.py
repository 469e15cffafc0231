"""Each row of a list reduced to numbers: who it is, its stratum, and the parts that blocking uses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any
from zlib import crc32

import numpy as np
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from matchers.blocking import Keys, Parts
from matchers.columns import Column
from matchers.comparators.name_words import NameWords, letter_hashes, letter_sums
from matchers.comparators.spelling import sound_keys
from matchers.records import Flags, Wide
from pipeline.common.arrays import numbers
from pipeline.common.digests import Digests, digest_texts
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn, join
from pipeline.ingest.cleaning import clean_columns
from pipeline.ingest.cleaning.fields import AMERICAN_PHONE, ANY_ADDRESS, ROUGH_PHONE, without_marks
from pipeline.ingest.layout import SURNAME_INITIAL, Layout

_WORDS = 8
_PIECE_LETTERS, _MOST_PIECES = 6, 12
"""Judged: six letters are about two syllables, and of a name twice as long as another, twelve pieces nearly
always include some that the two share."""
_MOST_STARTS = 60
"""Pieces are taken from this far into a name, which bounds the time."""

_Slots = Callable[[TextColumn], list[TextColumn]]


def _whole(text: TextColumn) -> list[TextColumn]:
    return [text]


def _letters(start: int, stop: int | None = None) -> _Slots:
    return lambda text: [text.replace(pc.utf8_slice_codeunits(text.values, start, stop))]


def _unspaced(text: TextColumn) -> list[TextColumn]:
    return [text.replace(pc.replace_substring(text.values, " ", ""))]


def _known(date: TextColumn) -> list[TextColumn]:
    return [date.where(~date.matches(r"\?"))]


def _then(first: _Slots, second: _Slots) -> _Slots:
    return lambda text: second(*first(text))


def _words(text: TextColumn) -> list[TextColumn]:
    """Those of two letters or more."""
    without_initials = pc.replace_substring_regex(text.values, r"\b\S\b ?", "")
    return text.replace(without_initials).words(_WORDS + 1)[:_WORDS]


def _pieces(text: TextColumn) -> list[TextColumn]:
    """Every run of some letters in a name, whatever its spaces: its character n-grams."""
    [letters] = _unspaced(text)
    lengths = letters.lengths()
    starts = range(np.clip(lengths.max(initial=0) - _PIECE_LETTERS + 1, 1, _MOST_STARTS))
    return [
        _letters(start, start + _PIECE_LETTERS)(letters)[0].where(lengths >= start + _PIECE_LETTERS)
        for start in starts
    ]


# Part: the text that it comes from, and how its slots are made of that.
_PARTS: dict[str, tuple[str, _Slots]] = {
    "given": ("given", _whole),
    "initial": ("given", _letters(0, 1)),
    "surname": ("surname", _unspaced),
    "surname_start": ("surname", _letters(0, 3)),
    "surname_end": ("surname", _letters(-3)),
    "organisation": ("organisation", _unspaced),
    "organisation_start": ("organisation", _then(_unspaced, _letters(0, 5))),
    "organisation_piece": ("organisation", _pieces),
    "word": ("organisation", _words),
    "house": ("house", _whole),
    "street": ("street", _letters(0, 4)),
    "postcode": ("postcode", _whole),
    "city": ("city", _whole),
    "region": ("region", _whole),
    "birth_date": ("birth_date", _known),
    "birth_year": ("birth_date", _then(_letters(0, 4), _known)),
    "email": ("email", _whole),
    "phone": ("phone", _letters(-7)),
}
_STRATA = {role: role for role in ("postcode", "city", "region", "sex")}
"""The roles whose cleaned text labels a stratum."""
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
        parts = {name: slots.take(places, axis=1) for name, slots in self.parts.items()}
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
    recipes = {part: _PARTS.get(part, (part, _whole)) for part in parts}
    has = available_texts(layout)
    identifying = [text for text in has if text in _IDENTIFYING] if layout.id is None else []
    stratum_text = {SURNAME_INITIAL: "surname", **_STRATA}.get(str(layout.stratum))
    wanted = {*identifying, stratum_text, *(text for text, _ in recipes.values())}
    needed = [text for text in has if text in wanted]
    columns = ["row", *cells_sql(layout, needed)]
    if layout.id is not None:
        columns.append(f"{id_sql(layout)} AS id")
    if layout.stratum is not None and stratum_text is None:
        column = layout.stratum if isinstance(layout.stratum, int) else layout.fields[layout.stratum]
        columns.append(f"upper(trim(c{column})) AS stratum")
    table = db.sql(f"SELECT {', '.join(columns)} FROM {rows}").to_arrow_table()
    missing = TextColumn.missing(len(table))
    texts = defaultdict(lambda: missing, key_texts(table, layout, needed))

    stratum = (
        TextColumn.of(table["stratum"]) if "stratum" in table.column_names else texts[stratum_text or ""]
    )
    if layout.stratum == SURNAME_INITIAL:
        [stratum] = _letters(0, 1)(stratum)
    if layout.id is None:
        own = (for_identity(text, texts[text], table, layout) for text in identifying)
        who = join([one.texts() for one in (missing, *own)], "|")
    else:
        who = table["id"]
    return Keyed(
        numbers(table["row"], np.int64),
        digest_texts(who),
        stratum.column(),
        {part: _hashed_slots(slots(texts[text])) for part, (text, slots) in recipes.items()},
    )


def _hashed_slots(slots: Sequence[TextColumn]) -> Keys:
    """Of too many, those with the highest hashes are kept, as in MinHash, so like texts keep like slots."""
    kept = np.array([*map(_hashed, slots[:_MOST_PIECES])])
    for slot in slots[_MOST_PIECES:]:
        rows = np.flatnonzero(slot.present)
        lowest = kept[:, rows].argmin(axis=0), rows
        kept[lowest] = np.maximum(kept[lowest], _hashed(slot[rows]))
    return kept


def _hashed(slot: TextColumn) -> Keys:
    hashes = (digest_texts(slot.values) >> np.uint64(32)).astype(np.uint32)
    return np.append(hashes, np.uint32(0)).take(slot.codes)


def id_sql(layout: Layout) -> str:
    """A record's id as users see it: their own, or else the row's number from 1."""
    return "(row + 1)::VARCHAR" if layout.id is None else _trimmed(f"coalesce(c{layout.id}, '')")


def _trimmed(text: str) -> str:
    """trim() is slow, and seldom needed."""
    return f"if(contains({text}, ' '), trim({text}), {text})"


_ROLES_OF_TEXT: dict[str, tuple[Role, ...]] = {
    "given": ("given_name", "full_name"),
    "surname": ("surname", "full_name"),
    "organisation": ("organisation",),
    "house": ("address", "address2"),
    "street": ("address", "address2"),
    "postcode": ("postcode",),
    "city": ("city",),
    "region": ("region",),
    "birth_date": ("birth_date", "birth_year"),
    "sex": ("sex",),
    "email": ("email",),
    "phone": ("phone",),
}
_USUAL_EMAIL = r"^(?:\w+@[\w-]+\.[\w.]+|[\w.]+@[^Gg][\w-]*\.[\w.]+)$"
_BEGINS_WITH_HOUSE = "^[1-9][0-9]* (?:[A-Za-z]|[0-9]+[A-Za-z]{2} |[0-9]+ [A-Za-z]+$)"


def available_texts(layout: Layout) -> list[str]:
    return [text for text in _ROLES_OF_TEXT if _roles_of(text, layout)] + list(layout.extra)


def cells_sql(layout: Layout, texts: Collection[str]) -> list[str]:
    """The columns that `key_texts` needs."""
    places = sorted({layout.roles[role] for role in _needs(layout, texts)})
    extra = sorted({place for label, place in layout.extra.items() if label in texts})
    return [*(f"c{place}" for place in places), *(f"upper(trim(c{n})) AS extra{n}" for n in extra)]


def key_texts(table: Any, layout: Layout, texts: Collection[str]) -> dict[str, TextColumn]:
    """Each role is cleaned on its own, so a text does not depend on which others were asked for."""
    found = {
        label: TextColumn.of(table[f"extra{place}"])
        for label, place in layout.extra.items()
        if label in texts
    }
    for role, wanted in _needs(layout, texts).items():
        cells = TextColumn.of(table[f"c{layout.roles[role]}"])
        if role == "address" and wanted == ["house"]:
            fields = {"house": _house(cells)}
        elif role == "phone":
            fields = {"phone": TextColumn.missing(len(cells))} | ROUGH_PHONE(cells)
        else:
            fields = clean_columns({role: cells}, layout.conventions)
        for text in wanted:
            found[text] = found[text].otherwise(fields[text]) if text in found else fields[text]
    return found


def for_identity(text: str, cleaned: TextColumn, table: Any, layout: Layout) -> TextColumn:
    """An email or phone of the usual shape counts as written, even if it is filler.

    Permanent random numbers are made from these texts, so the rule must never change.
    """
    if text == "email":
        cells = TextColumn.of(table[f"c{layout.roles['email']}"])
        return (
            cells.replace(pc.ascii_upper(cells.values)).where(cells.matches(_USUAL_EMAIL)).otherwise(cleaned)
        )
    if text == "phone":
        cells = TextColumn.of(table[f"c{layout.roles['phone']}"])
        return without_marks(cells).where(cells.matches(AMERICAN_PHONE)).otherwise(cleaned)
    return cleaned


def _house(lines: TextColumn) -> TextColumn:
    """Without reading the streets, which would take twice as long."""
    is_plain = lines.matches(_BEGINS_WITH_HOUSE)
    others = ANY_ADDRESS(lines.where(~is_plain)).get("house", TextColumn.missing(len(lines)))
    return lines.words(2)[0].where(is_plain).distinct().otherwise(others)


def _needs(layout: Layout, texts: Collection[str]) -> dict[Role, list[str]]:
    return {
        role: wanted
        for role in layout.roles
        if (wanted := [text for text in texts if role in _roles_of(text, layout)])
    }


def _roles_of(text: str, layout: Layout) -> list[Role]:
    own = [role for role in _ROLES_OF_TEXT.get(text, ()) if role in layout.roles]
    return [layout.inside[text]] if text in layout.inside else own


NAME_ROLES: tuple[Role, ...] = ("given_name", "middle_name", "surname", "full_name")
_SLOTS = 4

# Part: what stands for each word.
_FORMS: dict[str, Callable[[Sequence[str]], Sequence[str]]] = {
    "name_word": list,
    "name_sound": sound_keys,
    "name_start": lambda words: [key.replace("a", "")[:2] for key in sound_keys(words)],
    "name_initial": lambda words: [key[:1] for key in sound_keys(words)],
}
NAME_PARTS = ("whole_name", *_FORMS)


def name_keys(
    layout: Layout, parts: Sequence[str], db: DuckDBPyConnection, rows: str
) -> tuple[Wide, dict[str, Keys]]:
    """The numbers of the subquery's rows, and each part's slots for them. An initial is no word."""
    roles = {role: f"c{place}" for role, place in layout.roles.items() if role in NAME_ROLES}
    table = db.sql(
        f"SELECT {', '.join(dict.fromkeys(['row', *roles.values()]))} FROM {rows}"
    ).to_arrow_table()
    raw = {role: TextColumn.of(table[column]) for role, column in roles.items()}
    cleaned = clean_columns(raw, layout.conventions) if roles else {}
    fields = {name: one.column() for name, one in cleaned.items()}
    words = NameWords.of(fields, len(table))
    in_full = np.array([len(word) > 1 for word in words.vocabulary], dtype=bool)[words.word] & ~words.optional
    record, word = words.record[in_full], words.word[in_full]
    count = np.bincount(record, minlength=len(table))
    # A long name keeps its first words and its last.
    slot = np.minimum(np.arange(len(record)) - (np.cumsum(count) - count)[record], _SLOTS - 1)

    keys: dict[str, Keys] = {}
    for part in filter(_FORMS.__contains__, parts):
        hashes = np.array([*map(_hash, _FORMS[part](words.vocabulary))], dtype=np.uint32)
        keys[part] = np.zeros((slot.max(initial=0) + 1, len(table)), dtype=np.uint32)
        keys[part][slot, record] = hashes[word]
    if "whole_name" in parts:
        # The letters of its words, and then with its initials and particles, if it has any.
        plain, in_all = np.zeros(len(table), dtype=np.uint32), letter_sums(fields, len(table))
        np.add.at(plain, record, letter_hashes(words.vocabulary)[word])
        keys["whole_name"] = np.array([plain, in_all * (in_all != plain)])
    return numbers(table["row"], np.int64), keys


def _hash(text: str) -> int:
    """The same in every process. A checksum is linear, so it is scrambled before keys are summed."""
    return (crc32(text.encode()) * 0x9E3779B97F4A7C15 >> 29) & 0xFFFFFFFF if text else 0
