"""How common a record's value is on its own list: agreeing on a rare one counts for more."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchers.columns import Column
from matchers.comparators.closeness import INITIAL, SAME, SHORT_FORM, Closeness
from matchers.comparators.name_words import GIVEN, SURNAME, NameWords
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, among

UNSEEN = 0.25
"""How many other rows are taken to have a value that no other row was seen to have. Judged."""
_SLIPS = 0.02
"""The share of a common value's rows that are taken to have a near form of it. Judged."""
_SHARED_IDENTIFIER = 50
"""An identifier on this many rows of a list, such as a switchboard number, is just a common value. Judged."""


class TermFrequency:
    def __init__(self, records: Records, column: Column, counted_as: str | None = None) -> None:
        self._list_index = records.list_index.astype(np.int8)
        scale = records.list_sizes / np.maximum(records.tally(records.at_random), 1)
        self._filled = np.maximum(records.tally(records.at_random & column.present), 1) * scale
        # A record's own copies would make its values look common.
        copies = records.copies_alike(np.arange(len(records)), column.codes)
        if counted_as in records.counts:
            self.others = np.maximum(records.counts[str(counted_as)] - 1 - copies, 0) + UNSEEN
            return
        value = (column.codes.astype(np.int64) + 1) * len(scale) + records.list_index
        seen = np.bincount(value[records.at_random], minlength=value.max(initial=0) + 1).take(value)
        own = scale.take(records.list_index)
        self.others = np.maximum((seen - records.at_random) * own - copies, 0) + UNSEEN * own

    def other_rows(self, pairs: Pairs) -> Floats:
        """How many rows besides the pair have its value, on whichever of its lists has more."""
        return self._of(pairs).other_rows()

    def of_equal(self, pairs: Pairs) -> Floats:
        """The chance of agreeing by accident on this value."""
        return self._of(pairs).of_equal()

    def of_identifier(self, pairs: Pairs) -> Floats:
        """The same for an email address or the like: a few rows that share one are mostly one entity."""
        both = self._of(pairs)
        chance: Floats = (
            both.of_equal() * np.minimum((np.maximum(*both.others) + 1) / _SHARED_IDENTIFIER, 1) ** 3
        )
        return chance

    def by_agreement(self, pairs: Pairs, equal: Flags) -> Floats:
        both = self._of(pairs)
        return np.where(equal, both.of_equal(), both.of_alike())

    def _of(self, pairs: Pairs) -> "Ends":
        return Ends.of(pairs.at_ends(self.others), pairs.at_ends(self._list_index), self._filled)


class Ends(NamedTuple):
    """The counts at both ends of some pairs. Looking them up is most of the cost, so it is done once."""

    others: tuple[Floats, Floats]
    filled: tuple[Floats, Floats]
    one_list: Flags

    @classmethod
    def of(cls, others: tuple[Floats, Floats], lists: tuple[Integers, Integers], filled: Floats) -> "Ends":
        return cls(others, (filled.take(lists[0]), filled.take(lists[1])), lists[0] == lists[1])

    def other_rows(self) -> Floats:
        others: Floats = np.maximum(np.maximum(*self.others) - self.one_list, UNSEEN)
        return others

    def of_equal(self) -> Floats:
        chance: Floats = self.other_rows() / np.maximum(*self.filled)
        return chance

    def of_alike(self) -> Floats:
        """For values that nearly agree. A rare one may be a slip for the other; two common ones are not."""
        left, right = (others / filled for others, filled in zip(self.others, self.filled, strict=True))
        chance: Floats = np.minimum(left, right) + _SLIPS * np.maximum(left, right)
        return chance


def only_where(wanted: Flags, frequency: Callable[[Pairs], Floats], pairs: Pairs) -> Floats:
    """Frequencies of the few pairs that agree, and 1 for the rest."""
    chosen, chance = np.flatnonzero(wanted), np.ones(len(pairs))
    chance[chosen] = frequency(pairs[chosen])
    return chance


# Term frequencies for the words of names: how likely two records are to share a word by chance.
# Its constants are all judged.

_NEIGHBOURS = 0.05
_SPELLING_SAY = 0.7
"""A list's share of words as close to a rare one is about _NEIGHBOURS exp(-_SPELLING_SAY log-odds)."""
_FEWEST_NEIGHBOURS = 5e-6
_SHORT_FORM_LOG_ODDS = 8.0
"""Spelling says nothing of a nickname, which is taken to be about as close as a slip in a long word."""
_TWO_NAMES = 20
"""How much less it tells that two words are close, if each is a name in its own right."""

_STANDARD_ERRORS = 2
"""With these taken off, a name must be on five other rows before it counts as a whole."""


class WordFrequency:
    """A word is counted on its own list and in its own part: James is a common given name, not surname."""

    def __init__(self, records: Records, words: NameWords, closeness: Closeness) -> None:
        self._words, self._list_index = words, (lists := records.list_index.take(words.record))
        drawn = records.at_random[words.record]
        scale = records.list_sizes / np.maximum(records.tally(records.at_random), 1)
        self._filled = np.maximum(records.tally(records.at_random & (words.count > 0)), 1) * scale
        self._closeness = closeness
        cell, cells = words.word * len(scale) + lists, len(words.vocabulary) * len(scale)
        self._seen = np.bincount(cell[drawn], minlength=cells).reshape(-1, len(scale))

        key = cell * 3 + words.part
        seen = np.bincount(key[drawn], minlength=3 * cells)[key]
        copies = records.copies_alike(words.record, words.word * 3 + words.part)
        if "family" in records.counts:
            # Like its copies, its relatives at home are no sign that strangers bear the surname.
            copies = np.maximum(
                copies, (records.counts["family"][words.record] - 1) * (words.part == SURNAME)
            )
        scale = scale.take(lists)
        self.others: Floats = np.maximum((seen - drawn) * scale - copies, 0) + UNSEEN * scale
        # A sample says little about rare words, but whole given names and surnames were counted on every row.
        for part, field in ((GIVEN, "given"), (SURNAME, "surname")):
            if field in records.counts:
                own = (words.part == part) & ~words.optional
                alone = np.bincount(words.record.compress(own), minlength=len(records)) == 1
                counted = (alone * records.counts[field]).take(words.record)
                whole = np.flatnonzero(own & (counted > 0) & (scale > 1) & (words.word == words.joined))
                self.others[whole] = np.maximum(counted.take(whole) - 1 - copies.take(whole), 0) + UNSEEN
        self._beside_given = self._shares_beside_given(records, scale)
        letters = np.bincount(closeness.initial[words.word[drawn & (words.part == GIVEN)]], minlength=256)
        self._initials: Floats = (letters + 1) / (letters.sum() + 26)

    def of(self, left: Wide, right: Wide, closeness: NDArray[np.int8]) -> Floats:
        """For aligned words, given by their places. It is 1 where they are not close."""
        frequency = np.ones(len(left))
        equal = np.flatnonzero(closeness == SAME)
        near = np.flatnonzero((closeness > SAME) & (closeness < INITIAL))
        frequency[equal] = self.of_equal(left[equal], right[equal])
        frequency[near] = self._of_near(left[near], right[near], closeness[near])
        return frequency

    def of_equal(self, left: Wide, right: Wide) -> Floats:
        return self._ends(left, right).of_equal()

    def beside_given(self, left: Wide, right: Wide) -> Floats:
        """For equal words of two names with one given name: the least chance of that, among its bearers."""
        shares: Floats = np.maximum(self._beside_given.take(left), self._beside_given.take(right))
        return shares

    def _shares_beside_given(self, records: Records, scale: Floats) -> Floats:
        """For each word, the share of the other bearers of its record's given name who have that word too.

        Luiz goes with Carlos, and Minh with Nguyen, far more often than their frequencies explain. Taking off
        some standard errors leaves nothing of a few repeats or chance namesakes.
        """
        words, drawn = self._words, records.at_random[self._words.record]
        first = words.start[words.record]
        cell = words.word[first].astype(np.int64) * len(records.list_sizes) + self._list_index
        name, further = cell << 32 | words.word, words.word != words.word[first]
        names, times = np.unique(name[drawn & further], return_counts=True)
        # Few are seen often enough to leave anything.
        often = np.flatnonzero(among(name, names[times > _STANDARD_ERRORS**2]))
        together, scale = np.searchsorted(names, name[often]), scale[often]
        copies = records.copies_alike(words.record[often], together)
        seen = np.maximum(times[together] - drawn[often] - copies / scale, 0)
        proven, shares = np.maximum(seen - _STANDARD_ERRORS * np.sqrt(seen), 0) * scale, np.zeros(len(name))
        shares[often] = np.minimum(proven / self.others[first[often]], 1)
        return shares

    def of_initial(self, letter: NDArray[np.uint8]) -> Floats:
        return self._initials.take(letter)

    def _of_near(self, left: Wide, right: Wide, closeness: NDArray[np.int8]) -> Floats:
        ends = self._ends(left, right)
        in_place = self._words.part[left] == self._words.part[right]
        chance = np.where(in_place, ends.of_alike(), ends.of_equal())
        # Jean and Zhan are each on one list only. John and Jane are on both, so they are two names.
        on_both = np.minimum(self._share_on_list_of(left, right), self._share_on_list_of(right, left))
        chance *= np.where(closeness == SHORT_FORM, 1, 1 + _TWO_NAMES * on_both)
        log_odds, spelt = np.full(len(left), _SHORT_FORM_LOG_ODDS), closeness != SHORT_FORM
        log_odds[spelt] = self._closeness.log_odds(*(self._words.word[end[spelt]] for end in (left, right)))
        chance += _FEWEST_NEIGHBOURS + _NEIGHBOURS * np.exp(-_SPELLING_SAY * log_odds)
        return chance

    def _share_on_list_of(self, own: Wide, other: Wide) -> Floats:
        """How common a word is on the other word's list, against that word itself; at most 1."""
        there, word = self._list_index[other], self._words.word
        rows = self._seen[word[own], there] - (self._list_index[own] == there)
        share: Floats = np.clip(rows / np.maximum(self._seen[word[other], there], 2), 0, 1)
        return share

    def _ends(self, left: Wide, right: Wide) -> Ends:
        lists = self._list_index.take(left), self._list_index.take(right)
        return Ends.of((self.others.take(left), self.others.take(right)), lists, self._filled)
