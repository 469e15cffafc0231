"""Words that a list runs on to many of its names, such as a legal form in Japanese or "school" in Dutch.

Setting them apart lets names without spaces be compared word by word, with or without them. An affix is
written as in a dictionary: "-SCHOOL" ends a word, and "BASIS-" begins one.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial

from matchers.columns import Column
from matchers.records import Records

_SHORTEST, _LONGEST, _SHORTEST_STEM = 5, 20, 2
"""In letters. Judged: shorter endings are common by chance, as syllables."""
HABITUAL = 0.1
"""A word or an affix is a list's habit if this share of its names have it. Judged."""
_FEWEST_STEMS = 20
"""An affix is counted once for each different stem, and must have this many. Judged."""
_PREDICTABLE = 0.9
"""An affix goes on if this share of its stems have the same next letter. Judged."""
_MOST_NAMES, _MOST_AFFIXES = 2000, 20
"""Of one list, and in all. They bound the time."""


def find_affixes(records: Records) -> tuple[str, ...]:
    texts, affixes = records.column("organisation").texts(), list[str]()
    usable = records.at_random & records.filled("organisation")
    for own in range(len(records.list_sizes)):
        names = texts[usable & (records.list_index == own)][:_MOST_NAMES]
        least = max(HABITUAL * len(names), _FEWEST_STEMS)
        while len(affixes) < _MOST_AFFIXES:
            words = {word for name in names for word in _spaced(affixes, name).split()}
            if (affix := _commonest(words, least)) is None:
                break
            affixes.append(affix)
    return tuple(affixes)


def with_affixes_apart(names: Column, affixes: Sequence[str]) -> Column:
    return names.map(partial(_spaced, affixes)) if affixes else names


def _commonest(words: Collection[str], least: float) -> str | None:
    """The affix with most stems. It ends where the next letter is hard to predict (Harris, 1955)."""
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
