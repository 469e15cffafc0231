"""The terms by which rows are indexed: the words of their names, and their other details.

Terms come from the cells as they were read, so that a name or address which cleaning has misread can
still be found. Only dates, postcodes and regions, which lists write in different ways, are cleaned first.
Arrow splits the cells, and Python sees each distinct piece once.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyarrow.compute as pc
from anyascii import anyascii

from matchers.columns import Column
from matchers.records import Wide, spread
from pipeline.common.arrays import coded, numbers, table_of, taken, whole
from pipeline.common.roles import Role
from pipeline.ingest.cleaning import clean
from pipeline.ingest.layout import Layout

DETAIL_WEIGHTS = {"place": 0.5, "born": 0.7, "phone": 0.8, "email": 1.0, "extra": 0.7}
"""How much of a term's rarity counts. The words of an address repeat one another's evidence."""

_NAME_ROLES: tuple[Role, ...] = ("full_name", "given_name", "middle_name", "surname", "organisation")
_PLACE_ROLES: tuple[Role, ...] = ("address", "address2", "city")
_MOST_WORDS = 30
"""Of one cell. What follows them is no name or address."""
_PHONE_DIGITS = 7
_LONGEST = 60
_NOT_IN_A_WORD = re.compile("[^A-Z0-9\n]+")


@dataclass(frozen=True)
class Terms:
    """One entry for each time that a row holds a term. Rows are numbered by their place in their table."""

    row: Wide
    term: Column

    @classmethod
    def stack(cls, parts: Iterable["Terms"]) -> "Terms":
        parts = list(parts) or [cls(np.zeros(0, np.int64), Column.missing(0))]
        if len(parts) == 1:
            return parts[0]
        return cls(np.concatenate([part.row for part in parts]), Column.stack([part.term for part in parts]))

    def split(self, texts: Sequence[str]) -> "Terms":
        """With each term replaced by the words of the text in its place. Most texts are one word."""
        several = np.array([*(" " in text for text in texts), False])
        plain = self.term.replace([text * (" " not in text) for text in texts])
        pieces = [texts[place].split() for place in np.flatnonzero(several).tolist()]
        sizes, words = np.array([*map(len, pieces)], dtype=np.int64), Column.of(chain.from_iterable(pieces))
        entries = np.flatnonzero(several[self.term.codes])
        piece = (np.cumsum(several) - 1)[self.term.codes[entries]]
        entry, place = spread((np.cumsum(sizes) - sizes)[piece], sizes[piece])
        parts = [Terms(self.row[entries][entry], Column(words.codes[place], words.values))] if pieces else []
        return Terms.stack([Terms(self.row, plain).filled(), *parts])

    def filled(self) -> "Terms":
        present = self.term.present
        return Terms(self.row[present], Column(self.term.codes[present], self.term.values))


def name_terms(layout: Layout, table: Any) -> Terms:
    """The words of two or more letters, in upper-case ASCII. `table` has a list's columns c0, c1, ..."""
    pieces = Terms.stack(map(_pieces, _cells(layout, table, _NAME_ROLES)))
    words = _words(pieces)
    long_enough = np.array([len(word) > 1 for word in words.term.values], dtype=bool)[words.term.codes]
    return Terms(words.row[long_enough], Column(words.term.codes[long_enough], words.term.values))


def detail_terms(layout: Layout, table: Any, wanted: Sequence[str] | None = None) -> Terms:
    """Terms such as "place:ELM", each led by a key of DETAIL_WEIGHTS. Only those `wanted`, if given."""
    known = None if wanted is None else set(wanted)

    def labelled(kind: str, terms: Terms) -> Terms:
        names = [f"{kind}:{term}" for term in terms.term.values]
        term = terms.term.replace(names if known is None else [name * (name in known) for name in names])
        return Terms(terms.row, term).filled()

    return Terms.stack(labelled(kind, terms) for kind, terms in _details(layout, table, wanted))


def _details(layout: Layout, table: Any, wanted: Sequence[str] | None) -> Iterator[tuple[str, Terms]]:
    """Each kind of term, and its terms."""

    def cleaned(role: Role, field: str) -> Iterator[Terms]:
        for cells in _cells(layout, table, [role]):
            yield Terms(np.arange(len(cells)), clean({role: coded(cells)}, layout.conventions)[field])

    def whole_cells(kind: str, cells: Any) -> Terms:
        """Nearly all are distinct, so those that are not wanted are dropped before Python sees them."""
        if wanted is None:
            return Terms(np.arange(len(cells)), coded(cells))
        own = [term.removeprefix(f"{kind}:") for term in wanted if term.startswith(f"{kind}:")]
        is_wanted = pc.is_in(cells, whole(table_of({"term": own})["term"]).cast(cells.type))
        row = numbers(pc.indices_nonzero(is_wanted), np.int64)
        return Terms(row, coded(taken(cells, row)))

    for cells in _cells(layout, table, _PLACE_ROLES):
        yield "place", _words(_pieces(cells))
    for terms in chain(cleaned("postcode", "postcode"), cleaned("region", "region")):
        yield "place", terms
    for terms in chain(cleaned("birth_date", "birth_date"), cleaned("birth_year", "birth_date")):
        # The year, the day in the year, and both, so that a date with one part wrong is still found.
        yield "born", terms.split([f"{date[:4]} {date[4:]} {date}" for date in terms.term.values])
    for cells in _cells(layout, table, ["phone"]):
        digits = pc.utf8_slice_codeunits(pc.replace_substring_regex(cells, r"\D+", ""), -_PHONE_DIGITS)
        yield "phone", whole_cells("phone", digits)
    others = [("email", cells) for cells in _cells(layout, table, ["email"])]
    for kind, cells in others + [("extra", whole(table[f"c{place}"])) for place in layout.extra.values()]:
        yield kind, whole_cells(kind, pc.utf8_upper(pc.utf8_trim_whitespace(cells)))


def _cells(layout: Layout, table: Any, roles: Sequence[Role]) -> list[Any]:
    every = layout.roles, *layout.alternatives
    return [whole(table[f"c{own[role]}"]) for own in every for role in roles if role in own]


def _pieces(cells: Any) -> Terms:
    """What stands between the spaces."""
    pieces = pc.ascii_split_whitespace(cells, max_splits=_MOST_WORDS)
    return Terms(numbers(pc.list_parent_indices(pieces), np.int64), coded(pc.list_flatten(pieces)))


def _words(pieces: Terms) -> Terms:
    """In upper-case ASCII, and parted at punctuation. All the pieces are done as one text."""
    folded = (piece if piece.isascii() else anyascii(piece) for piece in pieces.term.values)
    text = "\n".join(piece[:_LONGEST].replace("\n", " ") for piece in folded).upper().replace("'", "")
    return pieces.split(_NOT_IN_A_WORD.sub(" ", text).split("\n")[: len(pieces.term.values)])
