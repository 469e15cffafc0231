"""Blocking keys from the words of people's names, wherever in the name they stand."""

from collections.abc import Callable, Sequence
from zlib import crc32

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.blocking import Keys
from matchers.comparators.name_words import NameWords
from matchers.comparators.sounds import sound_keys
from matchers.records import Wide
from pipeline.common.arrays import numbers
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning import clean_columns
from pipeline.ingest.layout import Layout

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
    """The numbers of the subquery's rows, and each part's slots for them. Initials make no key."""
    roles = {role: f"c{place}" for role, place in layout.roles.items() if role in NAME_ROLES}
    table = db.sql(
        f"SELECT {', '.join(dict.fromkeys(['row', *roles.values()]))} FROM {rows}"
    ).to_arrow_table()
    raw = {role: TextColumn.of(table[column]) for role, column in roles.items()}
    fields = {name: one.column() for name, one in clean_columns(raw, layout.conventions).items()}
    words = NameWords.of(fields if roles else {}, len(table))
    in_full = np.array([len(word) > 1 for word in words.vocabulary], dtype=bool)[words.word] & ~words.optional
    record, word = words.record[in_full], words.word[in_full]
    count = np.bincount(record, minlength=len(table))
    # A long name keeps its first words and its last.
    slot = np.minimum(np.arange(len(record)) - (np.cumsum(count) - count)[record], _SLOTS - 1)

    keys: dict[str, Keys] = {}
    for part in parts:
        forms = _FORMS.get(part, list)(words.vocabulary)
        hashes = np.array([_hash(form) for form in forms], dtype=np.uint32)[word]
        keys[part] = np.zeros(
            (1 if part == "whole_name" else slot.max(initial=0) + 1, len(table)), dtype=np.uint32
        )
        if part == "whole_name":
            np.add.at(keys[part][0], record, hashes)
        else:
            keys[part][slot, record] = hashes
    return numbers(table["row"], np.int64), keys


def _hash(text: str) -> int:
    """The same in every process. A checksum is linear, so it is scrambled before keys are summed."""
    return (crc32(text.encode()) * 0x9E3779B97F4A7C15 >> 29) & 0xFFFFFFFF if text else 0
