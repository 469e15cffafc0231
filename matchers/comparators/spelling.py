"""How alike the spellings of two values are, for many pairs at once."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import OSA, Levenshtein
from rapidfuzz.process import cpdist

from matchers.columns import Column
from matchers.records import Flags, Floats, Integers, Pairs, starts_run

FAR = 3
"""This many edits are no longer a slip. Judged."""
_NARROWEST = 12
"""No column is taken to be cut at fewer letters. Judged."""
_WIDTH = 24
_BIT_OF_LETTER = np.array([0, *(1 << byte % 64 for byte in range(1, 256))], dtype=np.uint64)


class Spellings:
    """The values that a column's codes stand for. A missing code never agrees with anything."""

    def __init__(self, values: Sequence[str]) -> None:
        self.texts = np.array([*values, ""], dtype=object)

    @cached_property
    def letters(self) -> NDArray[np.uint8]:
        return self.texts.astype(f"S{_WIDTH}").view(np.uint8).reshape(-1, _WIDTH)

    @cached_property
    def length(self) -> NDArray[np.int8]:
        return np.strings.str_len(self.letters.view(f"S{_WIDTH}")[:, 0]).astype(np.int8)

    @cached_property
    def _letter_sets(self) -> NDArray[np.uint64]:
        sets = np.zeros(len(self.texts), dtype=np.uint64)
        for place in self.letters[:, : self.length.max(initial=0)].T:
            sets |= _BIT_OF_LETTER.take(place)
        return sets

    @cached_property
    def _starts(self) -> NDArray[np.uint64]:
        return np.ascontiguousarray(self.letters.view("<u8")[:, 0])

    def edits(self, left: Integers, right: Integers, most: int = FAR - 1) -> NDArray[np.int8]:
        """Letters added, dropped, changed or swapped. Anything over `most` is some larger number."""
        edits: NDArray[np.int8] = ~same(left, right) * np.int8(FAR)
        maybe = np.flatnonzero(conflict(left, right))
        a, b = (side.take(maybe).astype(np.int64) for side in (left, right))
        # Each edit changes the length by at most 1 and the set of letters by at most 2.
        is_near = abs(self.length.take(a) - self.length.take(b)) <= most
        is_near &= np.bitwise_count(self._letter_sets.take(a) ^ self._letter_sets.take(b)) <= 2 * most
        maybe = maybe.compress(is_near)
        edits[maybe] = self._score(left[maybe], right[maybe], OSA.distance, score_cutoff=most)
        return edits

    def shorter(self, left: Integers, right: Integers) -> NDArray[np.int8]:
        shorter: NDArray[np.int8] = np.minimum(self.length.take(left), self.length.take(right))
        return shorter

    def alike(self, left: Integers, right: Integers) -> Flags:
        """Equal but for a slip: one edit in four letters or more, or two in eight."""
        alike: Flags = self.edits(left, right) <= np.minimum(self.shorter(left, right) // 4, FAR - 1)
        return alike

    def cut_short(self, left: Integers, right: Integers) -> Flags:
        """Whether one stops within a word of the other, as in a column of fixed width."""
        hopeful = (self._starts.take(left) == self._starts.take(right)) & (left != right)
        hopeful &= self.shorter(left, right) >= _NARROWEST
        return self.similarity(left, right, _stops_within_a_word, hopeful) > 0

    def could_share_a_word(self, left: Integers, right: Integers) -> Flags:
        """A quick way to rule out most unrelated pairs: one has nearly all the letters of the other."""
        a, b = self._letter_sets.take(left), self._letter_sets.take(right)
        possible: Flags = np.minimum(np.bitwise_count(a & ~b), np.bitwise_count(b & ~a)) <= 1
        return possible

    def most_in_common(self, left: Integers, right: Integers) -> NDArray[np.int8]:
        """A quick upper bound on the letters that two values have in common."""
        a, b = self._letter_sets.take(left), self._letter_sets.take(right)
        own, other = (np.bitwise_count(only).astype(np.int8) for only in (a & ~b, b & ~a))
        most: NDArray[np.int8] = np.minimum(self.length.take(left) - own, self.length.take(right) - other)
        return most

    def common_start(self, left: Integers, right: Integers) -> NDArray[np.int8]:
        """How many letters the two begin with in common, up to 8."""
        differs = self._starts.take(left) ^ self._starts.take(right)
        equal_bits = np.bitwise_count(~differs & (differs - np.uint64(1)))
        common: NDArray[np.int8] = np.minimum((equal_bits // 8).astype(np.int8), self.shorter(left, right))
        return common

    def similarity(
        self, left: Integers, right: Integers, scorer: Callable[..., float], where: Flags
    ) -> Floats:
        """A rapidfuzz scorer's value where asked for and both are present; 0 elsewhere."""
        chosen = np.flatnonzero(where & (left >= 0) & (right >= 0))
        scores = np.zeros(len(left))
        scores[chosen] = self._score(left[chosen], right[chosen], scorer)
        return scores

    def _score(self, left: Integers, right: Integers, scorer: Callable[..., float], **options: Any) -> Floats:
        if not len(left):
            return np.zeros(0)
        scores: Floats = cpdist(
            self.texts.take(left), self.texts.take(right), scorer=scorer, dtype=np.float64, **options
        )
        return scores


def _stops_within_a_word(text: str, other: str, **_: object) -> float:
    short, long = sorted((text, other), key=len)
    return float(long.startswith(short) and long[len(short)].isalpha())


class SpeltColumn(Spellings):
    """One column with its spellings."""

    def __init__(self, column: Column) -> None:
        super().__init__(column.values)
        self.codes = column.codes

    def of(self, pairs: Pairs) -> tuple[Integers, Integers]:
        return pairs.at_ends(self.codes)


def both(left: Integers, right: Integers) -> Flags:
    return (left >= 0) & (right >= 0)


def same(left: Integers, right: Integers) -> Flags:
    equal: Flags = (left == right) & (left >= 0)
    return equal


def conflict(left: Integers, right: Integers) -> Flags:
    differ: Flags = (left != right) & both(left, right)
    return differ


# A stochastic edit distance: the log-odds that two spellings are of one word (Ristad and Yianilos, 1998).
#
# Letters x and y in line score log P(x, y) / (P(x) P(y)), and a letter x against a gap log P(x, gap) / P(x),
# where the joint chances are those among spellings of one word. A pair of words scores its best alignment.

SYMBOLS = 28
"""A gap, the letters, and anything else."""

_LONGEST = 14
"""Only so many letters of a word are aligned, which bounds the time."""
_ALIKE = ("AEIOUY", "CKQG", "CSZ", "FVW", "IJY", "UW", "DT", "BP", "MN")
_PRIOR_LETTERS = 400
"""The starting chances count for this many letters, or about sixty pairs of words. Judged."""
_SYMBOL = np.array([0, *(byte - 64 if 65 <= byte <= 90 else SYMBOLS - 1 for byte in range(1, 256))])


def count_edits(spellings: Iterable[tuple[str, str]]) -> Floats:
    """Symbols by symbols: how often each stands for each, in either order."""
    counts = np.zeros((SYMBOLS, SYMBOLS))
    for a, b in spellings:
        for edit in Levenshtein.opcodes(a, b):
            left = _SYMBOL[list(a[edit.src_start : edit.src_end].encode() or b"\0")]
            right = _SYMBOL[list(b[edit.dest_start : edit.dest_end].encode() or b"\0")]
            np.add.at(counts.ravel(), left * SYMBOLS + right, 0.5)
    return counts + counts.T


@cache
def _starting_counts() -> Floats:
    """Judged: four letters in five are kept. Most changes are to a letter that sounds alike, or are gaps."""
    counts = np.full((SYMBOLS, SYMBOLS), 0.002)
    for letters in _ALIKE:
        counts[np.ix_(*[_SYMBOL[list(letters.encode())]] * 2)] = 0.04
    counts[0], counts[:, 0] = 0.04, 0.04
    np.fill_diagonal(counts, 0.8)
    counts[0, 0] = 1e-9
    # Vowels are about three times as common as consonants, and H is often silent.
    common = np.ones(SYMBOLS)
    common[_SYMBOL[list(b"AEIO")]] = np.sqrt(3)
    counts[0, _SYMBOL[ord("H")]] = counts[_SYMBOL[ord("H")], 0] = 0.2
    counts *= np.outer(common, common)
    counts *= _PRIOR_LETTERS / counts.sum()
    return counts


def edit_scores(learnt: Floats | None = None) -> NDArray[np.float32]:
    joint = _starting_counts() + (0 if learnt is None else learnt)
    joint = joint / joint.sum()
    letter = joint.sum(axis=1) / joint[1:].sum()
    letter[0] = 1
    scores: NDArray[np.float32] = np.log(joint / np.outer(letter, letter)).astype(np.float32)
    return scores


def best_alignment(left: NDArray[np.uint8], right: NDArray[np.uint8], scores: NDArray[np.float32]) -> Floats:
    """Needleman and Wunsch's algorithm, for many pairs at once. Each row is a word's bytes, then zeros."""
    a, b = (_SYMBOL[side[:, : min(np.count_nonzero(side.any(axis=0)), _LONGEST)].T] for side in (left, right))
    # Padding costs nothing, so the last cell holds every pair's score whatever its lengths.
    table = np.round(scores * 64) / 64  # So that sums are exact, whatever the other pairs in the batch.
    table[0, 0] = 0
    # Every gap is charged beforehand, and two letters in line earn theirs back.
    gains = (table - table[:, :1] - table[:1]).ravel()
    row = np.zeros((len(b) + 1, len(left)), dtype=np.float32)
    for letter in a:
        in_line = np.maximum(row[1:], row[:-1] + gains.take(letter * SYMBOLS + b))
        for place, best in enumerate(in_line):
            np.maximum(row[place], best, out=row[place + 1])
    return np.asarray(row[-1] + table[a, 0].sum(axis=0) + table[0, b].sum(axis=0), dtype=np.float64)


# A phonetic key that spellings of one name share across European languages and transliterations.
#
# Soundex and Metaphone follow English spelling, and keep the first letter. This key merges the consonants
# that languages write differently (W, V and F; J and ZH), and marks where vowels stand without saying which.

# Applied in order, to upper-case ASCII. Lower-case letters are finished, so no later rule changes them.
# Each pattern begins with a letter, and only then looks behind, since that is searched for far more quickly.
_RULES = [
    (re.compile(pattern), sound)
    for pattern, sound in (
        (r"W(?=SK|[SC]Z)", "f"),
        (r"\n(?:U(?=[AEIO])|WH)", "\nf"),
        (r"\nWR", "\nR"),
        (r"\nMC", "\nMAC"),
        (
            r"S(?:HCH|ZCZ|CH(?![RL])|[HZ])|T(?:SCH|CH(?![RL]))|C(?:H(?![RL])|Z)|ZH|RZ|D(?:ZH|G(?=E)|J)|G(?=[EI][AEIOU])",
            "x",
        ),
        (r"J(?:(?<=[AEIOU]J)(?![AEIOU])|(?<=[^AEIOU\n]J))", "I"),
        (r"X", "ks"),
        (r"T[SZ]", "s"),
        (r"C(?=[EIY])", "s"),
        (r"PH", "f"),
        (r"W(?:(?<![AEO]W)|(?=[AEIOUY]))", "f"),
        (r"\nKH", "\n"),
        (r"GH(?<=[AEIOU]GH)", ""),
        (r"H", ""),
        (r"QU(?=[EI])", "k"),
    )
]
_LETTERS = bytes.maketrans(b"JZVCQGDBEIOUYW", b"xsfkkktpaaaaaa")


def sound_keys(words: Sequence[str]) -> list[str]:
    """Each word's key. All words are done in one text."""
    if not words:
        return []
    text = "\n".join(["", *words, ""])
    for pattern, sound in _RULES:
        text = pattern.sub(sound, text)
    letters = np.frombuffer(text.encode().translate(_LETTERS).lower(), dtype=np.uint8)
    is_end = letters == ord("\n")
    letters = letters[is_end | starts_run(letters)]
    # A final vowel goes, if two sounds stand before it.
    ends = np.flatnonzero(letters == ord("\n"))
    last = ends[1:][np.diff(ends) > 3] - 1
    return np.delete(letters, last[letters[last] == ord("a")]).tobytes().decode().split("\n")[1:-1]
