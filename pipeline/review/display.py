"""Records as the page shows them: fields gathered under a few headings, with the differences marked."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from anyascii import anyascii
from rapidfuzz.distance import Indel

from pipeline.common.roles import ROLES
from pipeline.ingest.cleaning.streets import DIRECTIONS, NAME_WORDS, STREET_TYPES
from pipeline.ingest.cleaning.text import spellings
from pipeline.review.storage import ShownRecord

# Lists divide names and addresses among columns in different ways, so the parts are put together again.
_HEADINGS = {
    "Name": ("full_name", "given_name", "middle_name", "surname", "suffix"),
    "Organisation": ("organisation",),
    "Address": ("address", "address2"),
    "Place": ("city", "region", "postcode"),
    "Born": ("birth_date", "birth_year"),
    "Sex": ("sex",),
    "Email": ("email",),
    "Phone": ("phone",),
}
_POSTAL = ("Address", "Place")
_FURTHER = re.compile(f"(?:{'|'.join(ROLES)})_[23]")
_WORD = re.compile(r"[^\W_]+")
_MISSPELT = 0.7
_UNITS = spellings("APT APARTMENT, STE SUITE, FL FLOOR, BLDG BUILDING, RM ROOM")

Span = tuple[str, bool]
"""Some text, and whether it differs from the record under review."""


def headings(records: Iterable[ShownRecord]) -> list[str]:
    present = dict.fromkeys(heading for record in records for heading in _texts(record))
    return [*(h for h in _HEADINGS if h in present), *(h for h in present if h not in _HEADINGS)]


def view(record: ShownRecord, subject: ShownRecord, lists: Sequence[str]) -> dict[str, Any]:
    wanted = _texts(subject)
    postal = " ".join(wanted.get(heading, "") for heading in _POSTAL)
    cells = {
        heading: spans(text, postal, postal=True)
        if heading in _POSTAL and heading in wanted
        else spans(text, wanted.get(heading, ""))
        for heading, text in _texts(record).items()
    }
    return {
        "list_index": record.list_index,
        "list": lists[record.list_index],
        "id": record.id,
        "cells": cells,
    }


def _texts(record: ShownRecord) -> dict[str, str]:
    extra = [name for name in record.fields if name not in ROLES and not _FURTHER.fullmatch(name)]
    groups = _HEADINGS | {f"{name} ": (name,) for name in extra}
    # The space keeps an extra column labelled "Name" apart from the names.
    texts = {heading: _all_values(record, roles) for heading, roles in groups.items()}
    return {heading: text for heading, text in texts.items() if text}


def _all_values(record: ShownRecord, roles: Sequence[str]) -> str:
    """A second email or address stands beside the first, since either may be the one that agrees."""
    ends = ("", "_2", "_3") if roles[0] in ROLES else ("",)
    values = (
        " ".join(word for role in roles for word in record.fields.get(role + end, "").split()) for end in ends
    )
    return " / ".join(dict.fromkeys(filter(None, values)))


def spans(text: str, wanted: str, *, postal: bool = False) -> list[Span]:
    """Mark the words that `wanted` lacks, or just the odd letters of a word that it nearly has.

    Case, accents, punctuation and the order of words are no difference, and nor is a blank. In an address,
    nor is an abbreviation: "Rd" for "Road", or "N" for "North".
    """
    words = [_plain(word) for word in _WORD.findall(wanted)]
    meant = {meaning for word in words for meaning in _meanings(word)} if postal else set()
    differs = [False] * len(text)
    if words and "".join(words) != "".join(map(_plain, _WORD.findall(text))):
        for word in _WORD.finditer(text):
            if _meanings(word[0]).isdisjoint(meant):
                differs[word.start() : word.end()] = _odd_letters(word[0], words)
    runs = groupby(zip(text, differs, strict=True), key=lambda marked: marked[1])
    return [("".join(letter for letter, _ in run), odd) for odd, run in runs]


def _odd_letters(word: str, wanted: list[str]) -> list[bool]:
    plain = _plain(word)
    if plain in wanted:
        return [False] * len(word)
    nearest = max(wanted, key=lambda other: Indel.normalized_similarity(plain, other))
    odd = [False] * len(word)
    if len(plain) == len(word) and Indel.normalized_similarity(plain, nearest) >= _MISSPELT:
        for edit in Indel.editops(plain, nearest):
            if edit.tag == "delete":
                odd[edit.src_pos] = True
    # A word that only lacks letters has none of its own to mark.
    return odd if any(odd) else [True] * len(word)


def _meanings(word: str) -> set[str]:
    """Its standard spellings in an address. "St" has two."""
    upper = _plain(word).upper()
    return {table[upper] for table in (STREET_TYPES, DIRECTIONS, NAME_WORDS, _UNITS) if upper in table}


def _plain(word: str) -> str:
    return anyascii(word).lower()
