"""Each record's name as a run of words. The part that a word was parsed into is kept only as a hint."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
"""Of one field, and two of an optional one. So a name has at most 16, which `alignment.py` relies on."""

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
        record = np.concatenate([owner for owner, _, _ in split])
        order = np.argsort(record, kind="stable")
        record = record[order]
        vocabulary = Column.stack([*(one for _, one, _ in split), *(one for _, _, one in split)])
        word, joined = vocabulary.codes.reshape(2, -1)[:, order]
        lengths = [len(owner) for owner, _, _ in split]
        part, optional = (np.repeat(values, lengths)[order] for values in zip(*_FIELDS.values(), strict=True))
        count = np.bincount(record, minlength=records)

        # "John Smith" in the given name's cell, beside an empty surname, still ends in a surname.
        last = np.append((record[1:] != record[:-1]) | optional[1:], True)[: len(record)]
        part[last & (part == MIDDLE)] = SURNAME
        _join_given_names(vocabulary.values, record, word, joined, part)
        start = np.cumsum(count) - count
        return cls(vocabulary.values, start, count, record, word, joined, part.astype(np.int8), optional)


def _split(column: Column, part: int, optional: bool) -> tuple[Wide, Column, Column]:
    """For each word: its record, its text, and its joined form."""
    owners = np.flatnonzero(column.present)
    if not any(" " in value for value in column.values):
        words = Column(column.codes[owners], column.values)
        return owners, words, words
    forms = [
        _forms(value, part)[: 2 if optional else None] if " " in value else [(value, value)]
        for value in column.values
    ]
    size = np.array([len(own) for own in forms], dtype=np.int64)
    codes = column.codes[owners]
    run, place = spread((np.cumsum(size) - size)[codes], size[codes])
    plain, joined = (Column.of(form[side] for own in forms for form in own) for side in (0, 1))
    return owners[run], Column(plain.codes[place], plain.values), Column(joined.codes[place], joined.values)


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
    code = {text: place for place, text in enumerate(vocabulary)}
    pairs, which = np.unique(word[first].astype(np.int64) << 32 | word[first + 1], return_inverse=True)
    texts = [(vocabulary[pair >> 32], vocabulary[pair & 0xFFFFFFFF]) for pair in pairs.tolist()]
    found = np.array([code.get(a + b, -1) if len(b) > 1 else -1 for a, b in texts])[which]
    joined[first[found >= 0]] = found[found >= 0]
