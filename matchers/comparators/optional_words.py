"""The words of organisations' names that lists write or leave out at will, such as a legal form.

Some are run on to the name, as in Japanese, or "school" in Dutch. Those affixes are found from the names
alone, and written as in a dictionary: "-SCHOOL" ends a word, and "BASIS-" begins one. Whole words are learnt
from matches.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from matchers.columns import Column
from matchers.comparators.spelling import both, same
from matchers.records import Flags, Pairs, Records

_SHORTEST, _LONGEST, _SHORTEST_STEM = 5, 20, 2
"""In letters. Judged: shorter endings are common by chance, as syllables."""
_HABITUAL = 0.1
"""A word or an affix is a list's habit if this share of its names have it. Judged."""
_FEWEST_STEMS = 20
"""An affix is counted once for each different stem, and must have this many. Judged."""
_SELDOM = 0.2
"""A list leaves an affix out if it has it under this times as often as another. Judged."""
_PREDICTABLE = 0.9
"""An affix goes on if this share of its stems have the same next letter. Judged."""
_MOST_NAMES, _MOST_AFFIXES = 2000, 20
"""Of one list, and in all. They bound the time."""


def find_affixes(records: Records) -> tuple[str, ...]:
    texts, affixes = records.column("organisation").texts(), list[str]()
    usable = records.at_random & records.filled("organisation")
    for own in range(len(records.list_sizes)):
        names = texts[usable & (records.list_index == own)][:_MOST_NAMES]
        least = max(_HABITUAL * len(names), _FEWEST_STEMS)
        while len(affixes) < _MOST_AFFIXES:
            words = {word for name in names for word in _spaced(affixes, name).split()}
            if (affix := _commonest(words, least)) is None:
                break
            affixes.append(affix)
    return tuple(affixes)


def with_affixes_apart(names: Column, affixes: Sequence[str]) -> Column:
    return names.map(partial(_spaced, affixes)) if affixes else names


def left_out_by_a_list(affixes: Sequence[str], shares: Sequence[Mapping[str, float]]) -> list[str]:
    """The affixes that are optional with no match to show it, as words. `shares` are each list's words'.

    A legal form may be on one list and not another. A trade is about as common on all.
    """
    by_word = {word: [own.get(word, 0) for own in shares] for word in (one.strip("-") for one in affixes)}
    return [word for word, own in by_word.items() if own and min(own) < _SELDOM * max(own)]


def _commonest(words: Collection[str], least: float) -> str | None:
    """The affix with most stems. It ends where many letters may come next: successor variety."""
    starts, ends = _beginnings(words, least), _beginnings((word[::-1] for word in words), least)
    found = [(stems, f"{start}-") for start, stems in starts.items()]
    found += [(stems, f"-{end[::-1]}") for end, stems in ends.items()]
    return max(found)[1] if found else None


def _beginnings(words: Iterable[str], least: float) -> dict[str, int]:
    stems = Counter(
        word[:end]
        for word in words
        for end in range(_SHORTEST, min(len(word) - _SHORTEST_STEM, _LONGEST) + 1)
    )
    going_on = {start[:-1] for start, count in stems.items() if count >= _PREDICTABLE * stems[start[:-1]]}
    return {start: count for start, count in stems.items() if count >= least and start not in going_on}


def _spaced(affixes: Sequence[str], name: str) -> str:
    return " ".join(_parted(affixes, word) for word in name.split())


def _parted(affixes: Sequence[str], word: str) -> str:
    for affix in affixes:
        letters = affix.strip("-")
        if len(word) >= len(letters) + _SHORTEST_STEM:
            if affix.endswith("-") and word.startswith(letters):
                return f"{letters} {_parted(affixes, word.removeprefix(letters))}"
            if affix.startswith("-") and word.endswith(letters):
                return f"{_parted(affixes, word.removesuffix(letters))} {letters}"
    return word


_LEAST_LEFT_OUT, _LEAST_SHARE = 10, 0.5
"""Judged."""


def habitual_words(records: Records, names: Column) -> set[str]:
    by_list = word_shares(records, names)
    return {word for shares in by_list for word, share in shares.items() if share >= _HABITUAL}


def same_without(words: Collection[str], names: Column, pairs: Pairs) -> Flags:
    """The pairs whose names differ only in these words, as no third name does."""
    cores = names.map(lambda name: "".join(word for word in name.split() if word not in words)).codes
    is_alone = np.bincount(cores + 1)[cores[pairs.left] + 1] == 2
    differ: Flags = is_alone & (names.codes[pairs.left] != names.codes[pairs.right])
    return differ & same(cores[pairs.left], cores[pairs.right])


def word_shares(records: Records, names: Column) -> list[dict[str, float]]:
    """For each list, the share of its names that have each word."""
    texts, by_list = names.texts(), []
    for own in range(len(records.list_sizes)):
        typical = texts[records.at_random & names.present & (records.list_index == own)]
        written = Counter(word for name in typical for word in set(name.split()))
        by_list.append({word: times / len(typical) for word, times in written.items()})
    return by_list


def learn_optional_words(records: Records, names: Column, matches: Pairs) -> tuple[str, ...]:
    """The words that matches leave out on one side about as often as a list writes them.

    One list may add "Credit Union" where the other does not. "Bank" is as common on that list, but few
    matches have it on one side only, so it still tells two names apart.
    """
    matches = matches[both(names.codes[matches.left], names.codes[matches.right])]
    texts = names.texts()
    left_out = Counter[str]()
    for name, other in set(zip(texts[matches.left], texts[matches.right], strict=True)):
        words, others = set(name.split()), set(other.split())
        left_out.update(words ^ others if words & others else ())
    expected = Counter[str]()
    ends = records.list_index[np.append(matches.left, matches.right)]
    for count, shares in zip(np.bincount(ends), word_shares(records, names), strict=False):
        expected.update({word: count * share for word, share in shares.items()})
    return tuple(
        sorted(
            word
            for word, count in left_out.items()
            if count >= max(_LEAST_LEFT_OUT, _LEAST_SHARE * expected[word]) and not word.isdigit()
        )
    )
