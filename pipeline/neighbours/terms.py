"""The terms by which rows are indexed: the words of their names, and their other details.

Terms come from the cells as they were read, so that a name or address which cleaning has misread can
still be found. Only dates, postcodes and regions, which lists write in different ways, are cleaned first.
Arrow splits the cells, and Python sees each distinct piece once.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyarrow.compute as pc
from anyascii import anyascii

from matchers.columns import Column
from matchers.records import Flags, Integers
from pipeline.common.arrays import coded, numbers, whole
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning import clean_columns
from pipeline.ingest.layout import Layout

DETAIL_WEIGHTS = {"place": 0.5, "born": 0.7, "phone": 0.8, "email": 1.0, "extra": 0.7}
"""How much of a term's rarity counts. The words of an address repeat one another's evidence."""

_NAME_ROLES: tuple[Role, ...] = ("full_name", "given_name", "middle_name", "surname", "organisation")
_PLACE_ROLES: tuple[Role, ...] = ("address", "address2", "city")
_SHORT_ROLES: tuple[Role, ...] = ("given_name", "middle_name", "surname", "city")
"""Their cells repeat so often that it is quicker not to split them first."""
_MOST_WORDS = 30
"""Of one cell. What follows them is no name or address."""
_PHONE_DIGITS = 7
_LONGEST = 60
_SHORTEST_PART, _LONGEST_PART = 4, 12
"""Of a word that may be a whole name. Judged."""
_LONE_LETTER = re.compile(r"\b\w\b")
_NOT_IN_A_WORD = re.compile("[^A-Z0-9\n]+")
_UNSPACED_BIGRAM = re.compile(
    "(?=([\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]{2}))"
)
"""Of Thai and Lao, Burmese, Khmer, Japanese kana, Chinese characters or Korean."""


@dataclass(frozen=True)
class Terms:
    """One entry for each time that a row holds a term. Rows are numbered by their place in their table."""

    row: Integers
    term: Column

    @classmethod
    def of(cls, entries: Sequence[tuple[int, str]]) -> "Terms":
        return cls(np.array([row for row, _ in entries], np.int32), Column.of(term for _, term in entries))

    @classmethod
    def stack(cls, parts: Iterable["Terms"]) -> "Terms":
        parts = list(parts) or [cls.of([])]
        if len(parts) == 1:
            return parts[0]
        return cls(np.concatenate([part.row for part in parts]), Column.stack([part.term for part in parts]))

    def split(self, texts: Sequence[str], wanted: Collection[str] | None = None) -> "Terms":
        """With each term replaced by the words of the text in its place, or by those that are `wanted`."""
        pieces = list(map(str.split, texts))
        if wanted is not None:
            pieces = [[word for word in own if word in wanted] for own in pieces]
        sizes = np.append(np.fromiter(map(len, pieces), np.int32, len(pieces)), np.int32(0))
        words, first = Column.of(chain.from_iterable(pieces)), np.cumsum(sizes, dtype=np.int32) - sizes
        # Most texts are one word, so the entries that have a further one soon run out.
        rows, codes, found = self.row, self.term.codes, [(self.row[:0], self.term.codes[:0])]
        for place in range(sizes.max()):
            has = (sizes > place).take(codes)
            rows, codes = rows.compress(has), codes.compress(has)
            found.append((rows, words.codes.take(first + place, mode="clip").take(codes)))
        rows, codes = map(np.concatenate, zip(*found, strict=True))
        return Terms(rows, Column(codes, words.values))

    def only(self, kept: Flags) -> "Terms":
        """The entries of some terms. `kept` has a flag for each."""
        chosen = np.flatnonzero(kept.take(self.term.codes))
        return Terms(self.row.take(chosen), Column(self.term.codes.take(chosen), self.term.values))


def name_terms(layout: Layout, table: Any) -> Terms:
    """The words of two or more letters, in upper-case ASCII. `table` has a list's columns c0, c1, ...

    In a script without spaces, every two adjacent characters are a word too.
    """

    def words(pieces: Terms) -> Terms:
        texts = pieces.term.values
        lines = _LONE_LETTER.sub("", _folded(texts)).split("\n")
        for place in np.flatnonzero(~np.fromiter(map(str.isascii, texts), bool, len(texts))).tolist():
            bigrams = _UNSPACED_BIGRAM.findall(texts[place][:_LONGEST])
            lines[place] += " " + _folded(bigrams).replace(" ", "").replace("\n", " ")
        return pieces.split(lines)

    return Terms.stack(map(words, _pieces(layout, table, _NAME_ROLES)))


def spaced_otherwise(names: Terms) -> tuple[Terms, Terms]:
    """Each name of several words run together, and each name of one word cut in two at every place."""
    words = defaultdict[int, list[str]](list)
    for row, word in zip(names.row.tolist(), names.term.texts(), strict=True):
        words[row].append(word)
    wholes = [(row, "".join(own)[:_LONGEST]) for row, own in words.items() if len(own) > 1]
    parts = [
        (row, part)
        for row, (word, *others) in words.items()
        for cut in range(_SHORTEST_PART, min(len(word) - _SHORTEST_PART, _LONGEST_PART) + 1)
        for part in (word[:cut], word[-cut:])
        if not others
    ]
    return Terms.of(wholes), Terms.of(parts)


def detail_terms(layout: Layout, table: Any, wanted: Sequence[str] | None = None) -> Terms:
    """Terms such as "place:ELM", each led by a key of DETAIL_WEIGHTS. Only those `wanted`, if given."""

    def of_kind(kind: str) -> set[str] | None:
        prefix = f"{kind}:"
        return (
            None if wanted is None else {one.removeprefix(prefix) for one in wanted if one.startswith(prefix)}
        )

    return Terms.stack(
        Terms(terms.row, Column(terms.term.codes, [f"{kind}:{term}" for term in terms.term.values]))
        for kind, terms in _details(layout, table, {kind: of_kind(kind) for kind in DETAIL_WEIGHTS})
    )


def _details(
    layout: Layout, table: Any, wanted: Mapping[str, set[str] | None]
) -> Iterator[tuple[str, Terms]]:
    """Each kind of term, and its terms."""

    def cleaned(role: Role, field: str) -> Iterator[TextColumn]:
        for cells in _cells(layout, table, [role]):
            yield clean_columns({role: TextColumn.of(cells)}, layout.conventions)[field]

    def whole_texts(kind: str, texts: TextColumn) -> tuple[str, Terms]:
        """Those that are not wanted are dropped before Python sees them."""
        own = wanted[kind]
        rows = np.flatnonzero(texts.present if own is None else texts.is_in(own)).astype(np.int32)
        return kind, Terms(rows, texts[rows].column())

    for pieces in _pieces(layout, table, _PLACE_ROLES):
        yield "place", pieces.split(_folded(pieces.term.values).split("\n"), wanted["place"])
    for texts in chain(cleaned("postcode", "postcode"), cleaned("region", "region")):
        yield whole_texts("place", texts)
    for texts in chain(cleaned("birth_date", "birth_date"), cleaned("birth_year", "birth_date")):
        dates = Terms(np.arange(len(texts), dtype=np.int32), texts.column())
        # The year, the day in the year, and both, so that a date with one part wrong is still found.
        yield "born", dates.split([f"{one[:4]} {one[4:]} {one}" for one in dates.term.values], wanted["born"])
    for cells in _cells(layout, table, ["phone"]):
        digits = pc.utf8_slice_codeunits(pc.replace_substring_regex(cells, r"\D+", ""), -_PHONE_DIGITS)
        yield whole_texts("phone", TextColumn.of(digits))
    others = [("email", cells) for cells in _cells(layout, table, ["email"])]
    for kind, cells in others + [("extra", whole(table[f"c{place}"])) for place in layout.extra.values()]:
        yield whole_texts(kind, TextColumn.of(pc.utf8_upper(pc.utf8_trim_whitespace(cells))))


def _cells(layout: Layout, table: Any, roles: Sequence[Role]) -> list[Any]:
    every = layout.roles, *layout.alternatives
    return [whole(table[f"c{own[role]}"]) for own in every for role in roles if role in own]


def _pieces(layout: Layout, table: Any, roles: Sequence[Role]) -> Iterator[Terms]:
    """For each column: what stands between its spaces, or its whole cells."""
    every = np.arange(len(table), dtype=np.int32)
    for role in roles:
        for cells in _cells(layout, table, [role]):
            if role in _SHORT_ROLES:
                yield Terms(every, coded(cells))
            else:
                pieces = pc.ascii_split_whitespace(cells, max_splits=_MOST_WORDS)
                yield Terms(
                    np.repeat(every, np.diff(numbers(pieces.offsets, np.int32))), coded(pieces.values)
                )


def _folded(pieces: Sequence[str]) -> str:
    """A line for each piece, in upper-case ASCII, with spaces for punctuation. All are done at once."""
    folded = (piece if piece.isascii() else anyascii(piece) for piece in pieces)
    text = "\n".join(piece[:_LONGEST].replace("\n", " ") for piece in folded).upper().replace("'", "")
    return _NOT_IN_A_WORD.sub(" ", text)
