"""Term frequencies for the words of names: how likely two records are to share a word by chance."""

import numpy as np
from numpy.typing import NDArray

from matchers.comparators.closeness import INITIAL, SAME, SOUND, Closeness
from matchers.comparators.frequency import UNSEEN, Ends
from matchers.comparators.name_words import GIVEN, SURNAME, NameWords
from matchers.records import Floats, Integers, Records, Wide

_USUAL_LENGTH = 6


class WordFrequency:
    """A word is counted on its own list and in its own part: James is a common given name, not surname."""

    def __init__(self, records: Records, words: NameWords, closeness: Closeness) -> None:
        self._list_index = lists = records.list_index[words.record]
        drawn = records.at_random[words.record] & ~words.optional
        scale = records.list_sizes / np.maximum(records.tally(records.at_random), 1)
        self._filled = np.maximum(records.tally(records.at_random & (words.count > 0)), 1) * scale
        self._length = closeness.spelling.length[words.word]

        def other_rows(code: Integers) -> Floats:
            key = (code.astype(np.int64) * 3 + words.part) * len(scale) + lists
            seen = np.bincount(key[drawn], minlength=key.max(initial=0) + 1)[key]
            others: Floats = (seen - drawn + UNSEEN) * scale[lists]
            return others

        self.others, self._others_of_sound = other_rows(words.word), other_rows(closeness.sound[words.word])
        # A sample says little about rare words, but whole given names and surnames were counted on every row.
        for part, field in ((GIVEN, "given"), (SURNAME, "surname")):
            if field in records.counts:
                own = (words.part == part) & ~words.optional
                alone = np.bincount(words.record[own], minlength=len(records)) == 1
                counted = np.where(alone, records.counts[field], 0)[words.record]
                whole = own & (counted > 0) & (scale[lists] > 1) & (words.word == words.joined)
                self.others[whole] = counted[whole] - 1 + UNSEEN
        letters = np.bincount(closeness.initial[words.word[drawn & (words.part == GIVEN)]], minlength=256)
        self._initials: Floats = (letters + 1) / (letters.sum() + 26)

    def of(self, left: Wide, right: Wide, closeness: NDArray[np.int8]) -> Floats:
        """For aligned words, given by their places. It is 1 where they are unrelated."""
        frequency = np.ones(len(left))
        equal, sound = np.flatnonzero(closeness == SAME), np.flatnonzero(closeness == SOUND)
        near = np.flatnonzero((closeness > SAME) & (closeness < INITIAL))
        frequency[equal] = self.of_equal(left[equal], right[equal])
        # Each further letter about halves the number of other names that lie a slip away.
        length = np.minimum(self._length[left[near]], self._length[right[near]])
        crowding = 2.0 ** np.clip(_USUAL_LENGTH - length, -2, 1)
        frequency[near] = self._ends(self.others, left[near], right[near]).of_alike() * crowding
        frequency[sound] = self._ends(self._others_of_sound, left[sound], right[sound]).of_equal()
        return frequency

    def of_equal(self, left: Wide, right: Wide) -> Floats:
        return self._ends(self.others, left, right).of_equal()

    def of_initial(self, letter: Wide) -> Floats:
        return self._initials[letter]

    def _ends(self, others: Floats, left: Wide, right: Wide) -> Ends:
        a, b = self._list_index[left], self._list_index[right]
        return Ends((others[left], others[right]), (self._filled[a], self._filled[b]), a == b)
