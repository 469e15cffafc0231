"""How close two words of a name are, for many pairs of words at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from nicknames import NickNamer
from numpy.typing import NDArray
from rapidfuzz.distance import Indel

from matchers.columns import Column
from matchers.comparators.name_words import SURNAME, NameWords
from matchers.comparators.spelling import Spellings, best_alignment, edit_scores, sound_keys
from matchers.records import (
    Flags,
    Floats,
    Integers,
    Pairs,
    Wide,
    among,
    distinct,
    spread,
    stable_order,
    starts_run,
)

SAME, SHORT_FORM, SLIP, SOUND, SIMILAR, LOOSELY_SIMILAR, INITIAL, UNRELATED = range(8)

_LOOSE_SIMILARITY = 0.6
"""The share of their letters that two loosely similar words have in common, in order. Judged."""


@dataclass(frozen=True)
class Substitutions:
    """What these lists write in place of one another."""

    words: tuple[tuple[str, str], ...] = ()
    letters: Floats | None = None
    """Counts from `count_edits`."""
    optional: Sequence[str] = ()
    """Words of organisations' names that the lists write or leave out at will."""
    affixes: Sequence[str] = ()
    """As `find_affixes` gives them. They come from the names alone, before any match is known."""

    def __bool__(self) -> bool:
        return bool(self.words or self.optional or self.affixes) or self.letters is not None


class Closeness:
    def __init__(self, vocabulary: Sequence[str], substitutions: Substitutions) -> None:
        pairs = [*_nickname_pairs(), *substitutions.words]
        names = {name for pair in pairs for name in pair}
        # The known names that no record bears go last. A slip for one is still a slip.
        vocabulary = [*vocabulary, *sorted(names.difference(vocabulary))]
        code = {name: place for place, name in enumerate(vocabulary) if name in names}
        self.spelling = Spellings(vocabulary)
        sounds = Column.of(key or "a" for key in sound_keys(vocabulary))
        self._edit_scores = edit_scores(substitutions.letters)
        self.sound, self._sounds = sounds.codes, Spellings(sounds.values)
        letters, length = self.spelling.letters, self.spelling.length
        self.initial = letters[:, 0].copy()
        self._final = letters[np.arange(len(length)), np.maximum(length - 1, 0)]
        # Wm, Jas, Thos: a contraction keeps the first and last letters, and drops most of the rest.
        self._may_be_contraction = (length <= 4) & ~np.isin(self._final, list(b"AEIOUY"))
        found = [(code[a], code[b]) for a, b in pairs]
        self._known = distinct(Pairs(*np.array(found, dtype=np.int32).reshape(-1, 2).T).codes())
        self._is_known = np.zeros(len(length), dtype=bool)
        self._is_known[list(code.values())] = True
        known = Pairs.from_codes(self._known)
        ends = np.concatenate([known.left, known.right])
        self._forms = np.concatenate([known.right, known.left])[np.argsort(ends, kind="stable")]
        self._form_count = np.bincount(ends, minlength=len(length))
        self._first_form = np.cumsum(self._form_count) - self._form_count
        self.form_initials = np.zeros(len(length), dtype=np.int64)
        """For each word, the `letter_bits` of the first letters of its nicknames and full forms."""
        np.bitwise_or.at(self.form_initials, np.sort(ends), letter_bits(self.initial[self._forms]))

    def of(self, left: Integers, right: Integers, thorough: Flags) -> NDArray[np.int8]:
        """The costly levels, SIMILAR and LOOSELY_SIMILAR, are tried only where `thorough`."""
        level: NDArray[np.int8] = (left != right) * np.int8(UNRELATED)  # SAME is 0.
        shorter = self.spelling.shorter(left, right)
        level[(shorter == 1) & (self.initial.take(left) == self.initial.take(right))] = INITIAL
        rest = np.flatnonzero((shorter > 1) & (left != right))
        level[rest] = self._of_different(left[rest], right[rest], shorter[rest], thorough[rest])
        return level

    def of_two_sexes(self, left: Integers, right: Integers) -> Flags:
        """For words one slip apart: whether they are as Daniel and Daniela, or Mario and Maria."""
        feminine = np.where(self._final[left] == ord("A"), left, right)
        masculine, length = left + right - feminine, self.spelling.length
        added = length[feminine] == length[masculine] + 1
        changed = (length[feminine] == length[masculine]) & (self._final[masculine] == ord("O"))
        two: Flags = (
            (self._final[feminine] == ord("A")) & (self._final[masculine] != ord("A")) & (added | changed)
        )
        return two

    def log_odds(self, left: Integers, right: Integers) -> Floats:
        """That two words are one, by their spelling."""
        codes, which = np.unique(Pairs(left, right).codes(), return_inverse=True)
        pairs, letters = Pairs.from_codes(codes), self.spelling.letters
        misspelt, forms = self._misspelt_forms(pairs.left, pairs.right)
        pairs += forms
        odds = best_alignment(letters[pairs.left], letters[pairs.right], self._edit_scores)
        np.maximum.at(odds, misspelt, odds[len(codes) :])
        return odds[which]

    def _of_different(
        self, left: Integers, right: Integers, shorter: NDArray[np.int8], thorough: Flags
    ) -> NDArray[np.int8]:
        spelling, level = self.spelling, np.full(len(left), UNRELATED, dtype=np.int8)
        longer = np.maximum(spelling.length.take(left), spelling.length.take(right))
        edits, start = spelling.edits(left, right), spelling.common_start(left, right)
        sounds = self.sound.take(left), self.sound.take(right)

        tried = np.flatnonzero(thorough & (longer >= 4))
        a, b = left[tried], right[tried]
        hopeful = 2 * spelling.most_in_common(a, b) >= _LOOSE_SIMILARITY * (shorter[tried] + longer[tried])
        loose = spelling.similarity(a, b, Indel.normalized_similarity, hopeful) >= _LOOSE_SIMILARITY
        a, b = sounds[0][tried], sounds[1][tried]
        near_sound, sound_length = self._sounds.edits(a, b, most=1) == 1, self._sounds.shorter(a, b)
        loose |= (self._sounds.common_start(a, b) == sound_length) & (sound_length >= 3)
        level[tried[loose | (near_sound & (sound_length >= 4))]] = LOOSELY_SIMILAR
        level[tried[near_sound & (sound_length >= np.where(loose, 5, 6))]] = SIMILAR
        level[thorough & (((edits == 2) & (longer >= 6)) | (start >= 5))] = SIMILAR
        both_known = self._is_known.take(left) & self._is_known.take(right)
        # A short key fits many names, such as John and Jane.
        two_names = both_known & (self._sounds.length.take(sounds[0]) <= 3)
        level[(sounds[0] == sounds[1]) & (shorter >= 3) & ~two_names] = SOUND
        level[two_names] = UNRELATED
        level[(edits == 1) & (longer >= 3)] = SLIP
        level[(shorter >= 3) & (start == shorter) & (edits > 1)] = SHORT_FORM
        level[self._contractions(left, right, (start > 0) & (longer > shorter + 1))] = SHORT_FORM
        maybe = np.flatnonzero(both_known)
        level[maybe[among(Pairs(left[maybe], right[maybe]).codes(), self._known)]] = SHORT_FORM
        far = np.flatnonzero(thorough & (level > SIMILAR))
        level[far[self._misspelt_forms(left[far], right[far])[0]]] = SIMILAR
        return level

    def _misspelt_forms(self, left: Integers, right: Integers) -> tuple[Wide, Pairs]:
        """The pairs like Chuck and Chales, where one word is a slip for another form of the other.

        Gives their places, once for each such form, and each form with its slip.
        """
        left_known = self._is_known.take(left)
        maybe = np.flatnonzero(left_known != self._is_known.take(right))
        name = np.where(left_known[maybe], left[maybe], right[maybe])
        run, place = spread(self._first_form[name], self._form_count[name])
        tried = Pairs(self._forms[place], (left[maybe] + right[maybe] - name)[run])
        # Short words and those with another initial are too often one slip from a name by chance.
        hopeful = self.initial.take(tried.left) == self.initial.take(tried.right)
        slip = np.flatnonzero(hopeful & (self.spelling.length.take(tried.left) >= 4))
        slip = slip[self.spelling.edits(tried.left[slip], tried.right[slip], most=1) == 1]
        return maybe[run[slip]], tried[slip]

    def _contractions(self, left: Integers, right: Integers, possible: Flags) -> Wide:
        maybe = np.flatnonzero(possible)
        a, b = left[maybe], right[maybe]
        short = np.where(self.spelling.length[a] < self.spelling.length[b], a, b)
        ends = self._may_be_contraction[short] & (self._final[a] == self._final[b])
        apart = abs(self.spelling.length[a] - self.spelling.length[b])
        found: Wide = maybe[ends & (self.spelling.similarity(a, b, Indel.distance, ends) == apart)]
        return found


def letter_bits(letters: NDArray[np.integer]) -> Wide:
    """A bit for each of A to Z, and none for any other character."""
    place = letters.astype(np.int64) - ord("A")
    return np.where((place >= 0) & (place < 26), 1 << place.clip(0, 25), 0)


@cache
def _nickname_pairs() -> list[tuple[str, str]]:
    """Each name with its nicknames, and those with each other where they begin or end alike."""
    pairs = []
    for name, nicknames in NickNamer().nickname_lookup.items():
        pairs += [(name, nickname) for nickname in nicknames]
        pairs += [
            (a, b) for a in nicknames for b in nicknames if a < b and (a[:2] == b[:2] or a[1:] == b[1:])
        ]
    return [(a.upper(), b.upper()) for a, b in pairs]


# Aligning the words of two names: each word of the shorter name with at most one of the longer.

_TAKEN = np.int16(1 << 14)
"""A bit above any cost and cell."""


@dataclass(frozen=True)
class Alignment:
    """Pairs whose shorter names have the same number of words. The tables are those words by pairs."""

    pairs: Wide
    own: Wide
    other: Wide
    """Places in `NameWords`. `other` means nothing where the closeness is UNRELATED."""
    closeness: NDArray[np.int8]


def align(words: NameWords, closeness: Closeness, shorter: Integers, longer: Integers) -> Iterator[Alignment]:
    """The closest two words are aligned first, and of two equally close, those in the same part."""
    shape = words.count.take(shorter) << 8 | words.count.take(longer)
    order = stable_order(shape)
    for group in np.split(order, np.flatnonzero(starts_run(shape.take(order)))[1:]) if len(order) else ():
        rows, columns = divmod(int(shape[group[0]]), 1 << 8)
        if rows and columns:
            own = words.start.take(shorter.take(group)) + np.arange(rows)[:, None]
            other = words.start.take(longer.take(group)) + np.arange(columns)[:, None]
            column, level = _greedy(_costs(words, closeness, own, other))
            yield Alignment(group, own, other[0] + column, level)


def _costs(words: NameWords, closeness: Closeness, own: Wide, other: Wide) -> NDArray[np.int8]:
    """Own words by other words by pairs: twice the closeness, plus 1 if their parts differ."""
    a, b = np.broadcast_arrays(words.word.take(own)[:, None], words.word.take(other)[None])
    own_part, other_part = words.part[own][:, None], words.part[other][None]
    in_place: Flags = own_part == other_part
    # Two equal words in one part are aligned before any others, so no other partner need be tried for them.
    settled = (a == b) & in_place
    tried = np.flatnonzero(in_place | ~(settled.any(axis=1, keepdims=True) | settled.any(axis=0)))
    level = np.full(a.shape, UNRELATED, dtype=np.int8)
    level.ravel()[tried] = closeness.of(a.take(tried), b.take(tried), in_place.take(tried))
    joined_a, joined_b = words.joined.take(own)[:, None], words.joined.take(other)[None]
    is_same = (joined_a == joined_b) | (joined_a == b) | (a == joined_b)
    level[is_same & (level != SAME) & (level != INITIAL)] = SAME
    # An initial fits too many words to show that a name is turned round.
    level[(level == INITIAL) & ((own_part == SURNAME) != (other_part == SURNAME))] = UNRELATED
    costs: NDArray[np.int8] = 2 * level + ~in_place
    return costs


def _greedy(costs: NDArray[np.int8]) -> tuple[NDArray[np.int16], NDArray[np.int8]]:
    """Rows by pairs: the column that each row is given, and their closeness."""
    row, column = (np.arange(count, dtype=np.int16)[:, None] for count in costs.shape[:2])
    # A cell's cost, row and column in one number, so that the least also says where it stands.
    ranked = costs.astype(np.int16) << 8 | row[:, None] << 4 | column
    won = np.full(costs[:, 0].shape, UNRELATED << 9, dtype=np.int16)
    for _ in range(min(len(row), len(column))):
        best = ranked.min(axis=(0, 1))
        in_row = row == (best >> 4 & 0xF)
        won += in_row * (best - won)  # `best` in its row, without a slow mask.
        ranked |= (in_row[:, None] | (column == (best & 0xF))) * _TAKEN
    return won & 0xF, (won >> 9).astype(np.int8)
