"""Each record's name as a run of words. The part that a word was parsed into is kept only as a hint."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from matchers.columns import Column
from matchers.records import Flags, Integers, Wide, spread

GIVEN, MIDDLE, SURNAME = range(3)
"""The parts of a name."""

SEPARABLE_PARTICLES = frozenset(
    """VAN VON VANDER VANDEN DER DEN DE DEL DELA DELLA DEGLI DI DA DAS DO DOS DU DES LA LE LAS LOS TER TEN EL
    AL BIN BINT IBN FON ZU""".split()  # noqa: SIM905
)
"""One list writes these and another leaves them out. Mc and O' are never left out."""

_MOST_WORDS = 4
"""Of one field, and two of an optional one. Cleaning leaves one word in `given`, `alias` and `partner`, so a
name has at most 16, which `align` relies on."""

# Field: its part, and whether it is another name for the same part, which a match need not repeat.
_FIELDS = {
    "given": (GIVEN, False),
    "middle": (MIDDLE, False),
    "surname": (SURNAME, False),
    "alias": (GIVEN, True),
    "partner": (GIVEN, True),
    "surname_2": (SURNAME, True),
    "surname_3": (SURNAME, True),
}
_WHOLE_NAME = ("given", "middle", "surname")
_LETTER_HASHES = np.array(
    [crc32(bytes([code]) * 2) ** 2 % (1 << 32) * chr(code).isalnum() for code in range(128)]
)
"""Squared, since sums of a checksum's values would often collide. A space counts nothing."""


@dataclass(frozen=True)
class NameWords:
    """The words of every record, one record after another."""

    vocabulary: Sequence[str]
    start: Wide
    count: Wide
    """For each record: its first word's place, and its number of words."""
    record: Wide
    word: Integers
    joined: Integers
    """The word with its particle or its neighbour, as another list may write it; else the word again."""
    part: NDArray[np.int8]
    optional: Flags

    @classmethod
    def of(cls, fields: Mapping[str, Column], records: int) -> NameWords:
        blank = Column.missing(records)
        columns = {name: fields.get(name, blank) for name in _FIELDS}
        columns["surname"] = fields.get("surname_words", blank).otherwise(columns["surname"])
        split = [_split(column, *_FIELDS[name]) for name, column in columns.items()]
        record = np.concatenate([one.record for one in split])
        order = np.argsort(record, kind="stable")
        record, lengths = record[order], [len(one.record) for one in split]
        vocabulary = Column.of(chain.from_iterable(one.texts for one in split))
        starts = np.cumsum([0, *(len(one.texts) for one in split)])
        places = np.hstack([one.places + start for one, start in zip(split, starts, strict=False)])
        word, joined = vocabulary.codes.take(places.take(order, axis=1))
        part, optional = (np.repeat(values, lengths)[order] for values in zip(*_FIELDS.values(), strict=True))
        count = np.bincount(record, minlength=records)

        # "John Smith" in the given name's cell, beside an empty surname, still ends in a surname.
        last = np.append((record[1:] != record[:-1]) | optional[1:], True)[: len(record)]
        part[last & (part == MIDDLE)] = SURNAME
        _join_given_names(vocabulary.values, record, word, joined, part)
        start = np.cumsum(count) - count
        return cls(vocabulary.values, start, count, record, word, joined, part.astype(np.int8), optional)


def letter_sums(fields: Mapping[str, Column], records: int) -> NDArray[np.uint32]:
    """For each record, a hash of its name's letters, whatever their spaces and order. 0 if it has none."""
    sums = np.zeros(records, dtype=np.uint32)
    for column in (fields[name] for name in _WHOLE_NAME if name in fields):
        sums += np.append(letter_hashes(column.values), np.uint32(0)).take(column.codes)
    return sums


def letter_hashes(texts: Sequence[str]) -> NDArray[np.uint32]:
    """The same for each text."""
    letters = np.frombuffer("".join(texts).encode("ascii", "replace"), dtype=np.uint8)
    text = np.repeat(np.arange(len(texts)), np.fromiter(map(len, texts), np.int64))
    return np.bincount(text, _LETTER_HASHES.take(letters), len(texts)).astype(np.int64).astype(np.uint32)


def run_together(fields: Mapping[str, Column], record: int) -> str:
    columns = (fields[name] for name in _WHOLE_NAME if name in fields)
    return "".join(one.values[code] for one in columns if (code := one.codes[record]) >= 0).replace(" ", "")


class _Words(NamedTuple):
    """Those of one field."""

    record: Wide
    texts: list[str]
    places: Wide
    """Two rows of places in `texts`: each word, and its joined form."""


def _split(column: Column, part: int, optional: bool) -> _Words:
    owners = np.flatnonzero(column.present)
    codes, count = column.codes[owners], len(column.values)
    several = [place for place, value in enumerate(column.values) if " " in value]
    forms = [_forms(column.values[place], part)[: 2 if optional else None] for place in several]
    # A value of one word keeps its place. The words of the others follow them all.
    start, size = np.arange(count), np.ones(count, dtype=np.int64)
    size[several] = list(map(len, forms))
    start[several] = count + np.cumsum(size[several]) - size[several]
    run, place = spread(start.take(codes), size.take(codes))
    joined = np.where(place < count, place, place + size[several].sum())
    texts = [*column.values, *(form[side] for side in (0, 1) for own in forms for form in own)]
    for whole in several:
        texts[whole] = ""
    return _Words(owners[run], texts, np.array([place, joined]))


def _forms(text: str, part: int) -> list[tuple[str, str]]:
    forms: list[tuple[str, str]] = []
    particle, words = "", text.split()
    for place, word in enumerate(words, start=1):
        if word in SEPARABLE_PARTICLES and (place < len(words) or (part == MIDDLE and forms)):
            particle += word
        else:
            forms.append((word, particle + word))
            particle = ""
    if part == SURNAME and len(forms) > 1:
        forms[0] = forms[0][0], "".join(words)
    return forms if len(forms) <= _MOST_WORDS else forms[: _MOST_WORDS - 1] + forms[-1:]


def _join_given_names(
    vocabulary: Sequence[str], record: Wide, word: Integers, joined: Integers, part: Wide
) -> None:
    """Mary Ann may be Maryann, if some record spells it so."""
    first = np.flatnonzero((record[1:] == record[:-1]) & (part[:-1] == GIVEN) & (part[1:] == MIDDLE))
    if not len(first):
        return
    pairs, which = np.unique(word[first].astype(np.int64) << 32 | word[first + 1], return_inverse=True)
    texts = [(vocabulary[pair >> 32], vocabulary[pair & 0xFFFFFFFF]) for pair in pairs.tolist()]
    wanted = {a + b for a, b in texts}
    code = {text: place for place, text in enumerate(vocabulary) if text in wanted}
    found = np.array([code.get(a + b, -1) if len(b) > 1 else -1 for a, b in texts])[which]
    joined[first[found >= 0]] = found[found >= 0]
