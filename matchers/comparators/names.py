"""People's names, compared as aligned words, each weighed by its rarity.

The words of the shorter name are looked for anywhere in the longer. Its given name, its surname and its
further words are each graded by how close their partners are. Where the partners stand is graded apart, as
the word order, so a wrong parse costs one piece of evidence and not the match.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from matchers.comparators import closeness as close
from matchers.comparators import name_words as parts
from matchers.comparators.closeness import Alignment, Closeness, Substitutions, align
from matchers.comparators.comparison import NOT_COMPARED, ComparisonLevel, ComparisonScale, Grades, first_true
from matchers.comparators.frequency import WordFrequency
from matchers.comparators.name_words import NameWords, letter_hashes, letter_sums, run_together
from matchers.comparators.spelling import count_edits
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide

# The levels of the first two follow those of `closeness`.
GIVEN = ComparisonScale(
    "given name",
    "given",
    (
        ComparisonLevel("same", 0.83, 0.005, "equal"),
        ComparisonLevel("nickname", 0.08, 0.002, "proportional"),
        ComparisonLevel("one slip", 0.05, 0.001, "proportional"),
        ComparisonLevel("same sound", 0.01, 0.001, "proportional"),
        ComparisonLevel("similar", 0.01, 0.002, "proportional"),
        ComparisonLevel("loosely similar", 0.005, 0.01, "proportional"),
        ComparisonLevel("same initial", 0.005, 0.06),
        ComparisonLevel("different", 0.01, 0.92),
    ),
    most_disagreement=0.2,
)
SURNAME = ComparisonScale(
    "surname",
    "surname",
    (
        ComparisonLevel("same", 0.9, 0.001, "equal"),
        ComparisonLevel("short form", 0.005, 2e-4, "proportional"),
        ComparisonLevel("one slip", 0.05, 2e-4, "proportional"),
        ComparisonLevel("same sound", 0.008, 3e-4, "proportional"),
        ComparisonLevel("similar", 0.008, 5e-4, "proportional"),
        ComparisonLevel("loosely similar", 0.003, 0.005, "proportional"),
        ComparisonLevel("same initial", 0.001, 1e-4),
        ComparisonLevel("different", 0.025, 0.993),
    ),
    most_disagreement=0.25,
)
INITIAL = ComparisonScale(
    "given initial",
    "given",
    (
        ComparisonLevel("same", 0.95, 0.07, "equal"),
        ComparisonLevel("middle name", 0.02, 0.02),
        ComparisonLevel("another form", 0.01, 0.04),
        ComparisonLevel("different", 0.02, 0.87),
    ),
    most_disagreement=0.2,
)
MIDDLE = ComparisonScale(
    "middle name",
    "middle",
    (
        ComparisonLevel("same", 0.4, 0.005, "proportional"),
        ComparisonLevel("nearly the same", 0.02, 0.005),
        ComparisonLevel("same initial", 0.52, 0.06),
        ComparisonLevel("partly the same", 0.01, 0.01),
        ComparisonLevel("different", 0.05, 0.92),
    ),
    most_disagreement=0.3,
)
ORDER = ComparisonScale(
    "word order",
    "word order",
    (
        ComparisonLevel("same", 0.7, 0.55),
        ComparisonLevel("one has more words", 0.25, 0.35),
        ComparisonLevel("surname among other words", 0.02, 0.03),
        ComparisonLevel("given name among other words", 0.02, 0.05),
        ComparisonLevel("turned round", 0.01, 0.02),
    ),
    most_disagreement=None,
    # Strangers who share both names are turned round as often as matches are, though few who share one.
    most_ratio=2,
)


class NameComparator:
    comparisons: tuple[ComparisonScale, ...] = (GIVEN, INITIAL, MIDDLE, SURNAME, ORDER)

    def __init__(self, records: Records, substitutions: Substitutions | None = None) -> None:
        self.words = words = NameWords.of(records.fields, len(records))
        self._closeness = Closeness(words.vocabulary, substitutions or Substitutions())
        self._frequency = WordFrequency(records, words, self._closeness)
        self._is_initial = self._closeness.spelling.length.take(words.word) == 1

        def per_record(chosen: Flags) -> Wide:
            return np.bincount(words.record.compress(chosen), minlength=len(records))

        self._length = per_record(~words.optional).astype(np.int8)
        self._has = [
            per_record(words.part == part) > 0 for part in (parts.GIVEN, parts.MIDDLE, parts.SURNAME)
        ]
        self._has_initial = per_record(self._is_initial) > 0
        self._initial_only = per_record((words.part == parts.GIVEN) & ~words.optional & self._is_initial) > 0
        self._first_letter = np.append(self._closeness.initial.take(words.word), np.uint8(0))[words.start]
        self._form_initials = np.append(self._closeness.form_initials.take(words.word), 0)[words.start]
        # Of two names of one length, the one with the commoner given name is likelier to be parsed right.
        commonness = np.append(self._frequency.others, 0)[words.start]
        self._size = self._length + 0.5 / (1 + commonness)
        self._run_together = partial(run_together, records.fields)
        self._letters = letter_sums(records.fields, len(records))
        # Of two names with the same letters, this differs if their words do.
        squares = letter_hashes(words.vocabulary).take(words.word) ** 2 * ~words.optional
        self._spacing = np.bincount(words.record, squares, len(records))

    def alignments(self, pairs: Pairs) -> Iterator[tuple[Alignment, Integers, Integers]]:
        """Some pairs at a time: their alignment, and their records with the shorter and the longer name."""
        turn = np.greater(*pairs.at_ends(self._size))
        shorter, longer = np.where(turn, pairs.right, pairs.left), np.where(turn, pairs.left, pairs.right)
        longer = np.where(self._differ_in_spaces(pairs), shorter, longer)
        for aligned in align(self.words, self._closeness, shorter, longer):
            yield aligned, shorter.take(aligned.pairs), longer.take(aligned.pairs)

    def _differ_in_spaces(self, pairs: Pairs) -> Flags:
        """Whether two names are one, given name first or last, but cut into words at other places."""
        differ: Flags = np.equal(*pairs.at_ends(self._letters)) & np.not_equal(*pairs.at_ends(self._spacing))
        maybe = pairs[differ]
        # Paul A. Smith is not Paula Smith.
        plain = ~np.logical_or(*maybe.at_ends(self._has_initial))
        differ[differ] = plain | (np.minimum(*maybe.at_ends(self._length)) == 1)
        spelt, maybe = self._run_together, pairs[differ]
        differ[differ] = [spelt(a) in 2 * spelt(b) for a, b in zip(maybe.left, maybe.right, strict=True)]
        return differ

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        levels = np.full((len(self.comparisons), len(pairs)), NOT_COMPARED, dtype=np.int8)
        frequencies = np.ones(levels.shape)
        for aligned, shorter, longer in self.alignments(pairs):
            for place, grades in enumerate(self._grade(aligned, shorter, longer)):
                levels[place][aligned.pairs] = grades.level
                if grades.frequency is not None:
                    frequencies[place][aligned.pairs] = grades.frequency
        return [Grades(*own) for own in zip(levels, frequencies, strict=True)]

    def _grade(self, aligned: Alignment, shorter: Integers, longer: Integers) -> Sequence[Grades]:
        words, every, ends = self.words, np.arange(len(shorter)), Pairs(shorter, longer)
        part, optional = words.part.take(aligned.own), words.optional.take(aligned.own)
        rows = np.arange(len(part), dtype=np.uint8)[:, None]

        def closest(wanted: int) -> tuple[Wide, NDArray[np.int8], Wide, Wide, Flags]:
            # The closeness and the row in one number, which is several times quicker than `argmin`.
            closeness = np.maximum(aligned.closeness, (part != wanted) * np.int8(close.UNRELATED + 1))
            best = (closeness.astype(np.uint8) << 4 | rows).min(axis=0)
            row, level = (best & 0xF).astype(np.int64), np.minimum(best >> 4, close.UNRELATED).astype(np.int8)
            has, other_has = ends.at_ends(self._has[wanted])
            compared = has & (other_has | (level < close.UNRELATED))
            return row, level, aligned.own[0] + row, aligned.other.take(row * len(row) + every), compared

        given_row, given, given_word, given_partner, has_given = closest(parts.GIVEN)
        surname_row, surname, surname_word, surname_partner, has_surname = closest(parts.SURNAME)
        given_frequency = self._frequency.of(given_word, given_partner, given)
        surname_frequency = self._frequency.of(surname_word, surname_partner, surname)
        same_given = has_given & (given == close.SAME)
        surname_frequency = np.maximum(
            surname_frequency,
            (same_given & (surname == close.SAME))
            * self._frequency.beside_given(surname_word, surname_partner),
        )
        given_is = np.where(given < close.UNRELATED, words.part[given_partner], -1)
        surname_is = np.where(surname < close.UNRELATED, words.part[surname_partner], -1)

        by_initial = (given == close.INITIAL) | (
            (given == close.UNRELATED) & np.logical_or(*ends.at_ends(self._initial_only))
        )
        order = first_true(
            ((given_is >= 0) & ~by_initial) | (surname_is >= 0),
            in_place := (by_initial | (given_is <= parts.GIVEN))
            & ((surname_is < 0) | (surname_is == parts.SURNAME)),
            in_place,
            (by_initial | (given_is <= parts.GIVEN)) & (surname_is == parts.MIDDLE),
            surname_is != parts.GIVEN,
        )
        order[(order == 0) & np.not_equal(*ends.at_ends(self._length))] = 1
        of_a_form, (a, b) = by_initial.copy(), (shorter[by_initial], longer[by_initial])
        of_a_form[by_initial] = self._may_begin_a_form(a, b) | self._may_begin_a_form(b, a)
        initial = first_true(has_given & by_initial, given_is == parts.GIVEN, given_is >= 0, of_a_form)
        slips = np.flatnonzero(given == close.SLIP)
        slipped = words.word[given_word[slips]], words.word[given_partner[slips]]
        given[slips[self._closeness.of_two_sexes(*slipped)]] = close.UNRELATED
        # An alias or a partner's name is no surer than a nickname.
        given[(given == close.SAME) & (words.optional[given_word] | words.optional[given_partner])] = (
            close.SHORT_FORM
        )
        first_letters = ends.at_ends(self._first_letter)
        given[(given == close.UNRELATED) & np.equal(*first_letters)] = close.INITIAL

        further = ~optional & ~((rows == given_row) & (part == parts.GIVEN))
        further &= ~((rows == surname_row) & (part == parts.SURNAME))
        return (
            Grades(np.where(has_given & ~by_initial, given, NOT_COMPARED).astype(np.int8), given_frequency),
            Grades(initial, self._frequency.of_initial(first_letters[0])),
            self._grade_further(aligned, further, same_given),
            Grades(np.where(has_surname, surname, NOT_COMPARED).astype(np.int8), surname_frequency),
            Grades(order),
        )

    def _may_begin_a_form(self, own: Integers, other: Integers) -> Flags:
        """Whether the own first letter is as W for Bill, or B for William."""
        may: Flags = (self._form_initials[other] & close.letter_bits(self._first_letter[own])) != 0
        return may & self._initial_only[own]

    def _grade_further(self, aligned: Alignment, further: Flags, same_given: Flags) -> Grades:
        """Middle names and second surnames. The rarest of those that agree gives the frequency."""
        worst = np.where(further, aligned.closeness, NOT_COMPARED).max(axis=0)
        best = np.where(further, aligned.closeness, close.UNRELATED).min(axis=0)
        level = first_true(
            worst >= 0,
            worst == close.SAME,
            worst < close.INITIAL,
            worst == close.INITIAL,
            best < close.UNRELATED,
        )
        frequency: Floats = np.ones(len(level))
        for own, other, counts in zip(aligned.own, aligned.other, further & (level == 0), strict=True):
            ends = own[counts], other[counts]
            beside_given = same_given[counts] * self._frequency.beside_given(*ends)
            chance = np.maximum(self._frequency.of_equal(*ends), beside_given)
            frequency[counts] = np.minimum(frequency[counts], chance)
        return Grades(level, frequency)


# Learning what two lists write in place of one another, from the names of their confident matches.
#
# Whole words are learnt (Jose and Ze) where they recur in several different matches, and in a fair share of
# the chances that they had, which housemates do not. Letters are learnt (W and V) where the lists often spell
# apart.

_LEAST_MATCHES, _LEAST_SHARE = 3, 0.25
"""Judged."""
_WORDS_WORTH_LEARNING, _SPELLINGS_WORTH_LEARNING = 0.01, 0.2
"""Judged: smaller shares would hardly change a count, and comparing every pair again takes time."""


def learn_substitutions(names: NameComparator, matches: Pairs) -> Substitutions:
    words, text = names.words, names.words.vocabulary
    met: Counter[str] = Counter()
    swaps: Counter[tuple[str, str]] = Counter()
    spellings: Counter[tuple[str, str]] = Counter()
    seen: set[frozenset[int]] = set()
    aligned_words = 0
    for aligned, _, _ in names.alignments(matches):
        ends = words.word[aligned.own], words.word[aligned.other]
        in_given = (words.part[aligned.own] == parts.GIVEN) & (words.part[aligned.other] == parts.GIVEN)
        tables = (table.T.tolist() for table in (*ends, aligned.closeness, in_given))
        for own, other, closeness, given in zip(*tables, strict=True):
            if (whole := frozenset(own + other)) in seen:
                continue  # Copies of one match are one piece of evidence.
            seen.add(whole)
            aligned_words += len(own)
            for a, b, level, is_given in zip(own, other, closeness, given, strict=True):
                pair = min(text[a], text[b]), max(text[a], text[b])
                met.update(set(pair))
                if is_given and level > close.SLIP and min(map(len, pair)) > 1:
                    swaps[pair] += 1
                if close.SHORT_FORM < level < close.INITIAL:
                    spellings[pair] += 1
    learnt = {
        pair: count
        for pair, count in swaps.items()
        if count >= max(_LEAST_MATCHES, _LEAST_SHARE * min(met[word] for word in pair))
    }
    return Substitutions(
        tuple(sorted(learnt)) if sum(learnt.values()) > _WORDS_WORTH_LEARNING * len(seen) else (),
        count_edits(sorted(spellings))
        if spellings.total() > _SPELLINGS_WORTH_LEARNING * aligned_words
        else None,
    )
