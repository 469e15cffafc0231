"""Organisations' names: words in any order, with rare words counting for more than common ones."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from matchers.columns import Column
from matchers.comparators.comparison import ComparisonLevel, ComparisonScale, Grades, first_true
from matchers.comparators.frequency import TermFrequency
from matchers.comparators.optional_words import left_out_by_a_list, with_affixes_apart, word_shares
from matchers.comparators.spelling import SpeltColumn, both, conflict, same
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, among, distinct, spread

ORGANISATION = ComparisonScale(
    "organisation",
    "organisation",
    (
        ComparisonLevel("same", 0.45, 1e-6, "identifier"),
        ComparisonLevel("same, on a few rows", 0.08, 1e-6, "identifier"),
        ComparisonLevel("same, on many rows", 0.02, 1e-5, "identifier"),
        ComparisonLevel("nearly the same", 0.07, 1e-5),
        ComparisonLevel("one within the other", 0.18, 1e-4),
        ComparisonLevel("mostly shared", 0.09, 5e-4),
        ComparisonLevel("partly shared", 0.06, 0.01),
        ComparisonLevel("different", 0.05, 0.99),
    ),
    most_disagreement=0.3,
)
SAME_NAME = slice(3)
"""The levels that differ only in how many rows bear the name."""
_ALL_BUT, _MOSTLY, _PARTLY = 0.85, 0.55, 0.25
"""The likeness, from 0 to 1, at which "one within the other" and the next two levels begin. Judged."""
_WITHIN = 0.9
"""One name is within another if they share this much of its weight. Judged."""
_A_FEW = 4
"""A name that fewer other rows bear is graded apart from one that a chain bears. Judged."""
_SHORT_LIST = 20
"""Added to a list's length, so that no word of a very short list seems common. Judged."""
_DISTINCTIVE = 0.005
"""Words that together are in fewer than this share of names can stand for a longer name. Judged."""


class OrganisationComparator:
    comparisons: tuple[ComparisonScale, ...] = (ORGANISATION,)

    def __init__(self, records: Records, optional: Collection[str] = (), affixes: Sequence[str] = ()) -> None:
        self.written = written = with_affixes_apart(records.column("organisation"), affixes)
        shares = [own for own in word_shares(records, written) if own] if optional or affixes else []
        self._optional = frozenset([*optional, *left_out_by_a_list(affixes, shares)])
        self._optional_by_list = [self._optional.intersection(own) for own in shares]
        names = written.map(self._without_optional)
        self._written = SpeltColumn(written)
        self._joined = SpeltColumn(names.map(lambda name: name.replace(" ", "")))
        self._sorted = SpeltColumn(names.map(lambda name: " ".join(sorted(set(name.split())))))
        self._numbers = SpeltColumn(names.map(lambda name: " ".join(filter(str.isdigit, name.split()))))
        self._acronym = SpeltColumn(Column.stack([written.map(_acronym), names]))
        self._city = SpeltColumn(records.column("city"))
        with_city = names.joined(records.column("city").where(names.present), "|")
        forms = Column.stack([names, with_city.map(_without_city)])
        self._forms = forms.codes.reshape(2, -1)
        typical = np.zeros((len(records.list_sizes), len(forms.values) + 1), dtype=bool)
        typical[records.list_index[records.at_random], self._forms[0, records.at_random]] = True
        self._words = _Bags(forms.values, str.split, typical[:, :-1])
        self._trigrams = _Bags(forms.values, trigrams, typical[:, :-1])
        self._frequency = TermFrequency(records, written, "organisation")
        if self._optional:
            self._frequency.others = np.maximum(self._frequency.others, TermFrequency(records, names).others)
        self._drawn = records.at_random & written.present
        self._list_index = records.list_index
        on_list = typical.take(self._forms[0], axis=1)
        self._is_on_another = on_list.sum(axis=0) > on_list[records.list_index, np.arange(len(records))]
        self._rare = min(-np.log(_DISTINCTIVE), self._words.heaviest - 1)

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        # The name of the town that both are in is evidence once, as their place.
        in_one_city = same(*self._city.of(pairs)).astype(np.int8)
        a, b = self._forms[in_one_city, pairs.left], self._forms[in_one_city, pairs.right]
        joined = self._joined.of(pairs)
        equal = same(*joined) | same(*self._sorted.of(pairs))
        # Either of two names may leave out an optional word. If each has its own, they may be two bodies.
        written = self._written.of(pairs)
        related = self._written.similarity(*written, self._each_has_its_own, equal & ~same(*written)) > 0
        equal &= ~related
        shared, lighter, heavier = self._words.overlap(a, b)
        letters, fewer, more = self._trigrams.overlap(a, b)
        likeness = np.maximum(shared / np.sqrt(lighter * heavier), letters / np.sqrt(fewer * more))
        within = ((shared >= _WITHIN * lighter) | (letters >= _WITHIN * fewer)) & (shared >= self._rare)
        # Where the spaces are missing or differ, the letters must show it. Each is in three trigrams.
        unsure = ~within & ~equal & (letters >= _MOSTLY * fewer) & (letters >= 3 * self._rare)
        within |= self._joined.similarity(*joined, _contains, unsure & (shared == 0)) > 0
        acronyms, names = self._acronym.codes.reshape(2, -1)
        within |= same(acronyms[pairs.left], names[pairs.right]) | same(
            names[pairs.left], acronyms[pairs.right]
        )
        # Branch 12 and Branch 13 are one slip apart, and are two branches.
        one_number = ~conflict(*self._numbers.of(pairs))
        cut = self._written.cut_short(*written)
        # A branch differs by whole words, so this level is kept for slips and cuts.
        nearly = (self._joined.alike(*joined) | cut) & one_number & ~related
        # Whether two of one name are one body or two branches turns on how many more bear it.
        others = self._frequency.other_rows(pairs)
        alone, few = equal & (others < 1), equal & (others < _A_FEW)
        # A third row counts on any list, or the pairs within a list could not stand for those between.
        on_one_list = self._list_index[pairs.left] == self._list_index[pairs.right]
        alone &= ~(on_one_list & self._is_on_another[pairs.left])
        level = first_true(
            both(a, b),
            alone,
            few,
            equal,
            nearly,
            (within | (likeness >= _ALL_BUT)) & one_number & ~related,
            likeness >= _MOSTLY,
            likeness >= _PARTLY,
        )
        return [Grades(level, self._frequency.of_identifier(pairs))]

    def name_shares(self, lists: int) -> Floats:
        """Lists by lists by SAME_NAME: the share of their matches at each level, as of the rows."""
        level = np.digitize(self._frequency.others, [1, _A_FEW])

        def shares(levels: Wide) -> Floats:
            return (np.bincount(levels, minlength=SAME_NAME.stop) + 0.5) / (len(levels) + SAME_NAME.stop / 2)

        table = np.tile(shares(level[self._drawn]), (lists, lists, 1))
        for own in range(lists):
            table[own, own] = shares(
                np.maximum(level, self._is_on_another)[self._drawn & (self._list_index == own)]
            )
        return table

    def _without_optional(self, name: str) -> str:
        """A last word goes as well if it begins an optional one and follows one, as where a name was cut."""
        words, optional = name.split(), self._optional
        if len(words) > 2 and words[-2] in optional and any(word.startswith(words[-1]) for word in optional):
            words.pop()
        return " ".join(word for word in words if word not in optional) or name

    def _each_has_its_own(self, name: str, other: str, **_: object) -> float:
        """Two words are two habits for one thing, such as a legal form, unless some list writes both."""
        own, others = (self._optional.intersection(text.split()) for text in (name, other))
        return float(
            any(words & (own - others) and words & (others - own) for words in self._optional_by_list)
        )


class _Bags:
    """Each name as a set of tokens. A token weighs the log of how rare it is on the list that uses it most.

    `typical` is lists by names: whether the name is among a random sample of that list.
    """

    def __init__(self, names: Sequence[str], split: Callable[[str], Iterable[str]], typical: Flags) -> None:
        bags = [list(split(name)) for name in names]
        tokens = Column.of(token for bag in bags for token in bag)
        owners = np.repeat(np.arange(len(bags)), np.array([len(bag) for bag in bags], dtype=np.int64))
        self._entries = distinct(owners << 32 | tokens.codes)
        owners, self._tokens = self._entries >> 32, self._entries & 0xFFFFFFFF
        rarest = 1 / (typical.sum() + 2)
        shares = [
            (np.bincount(self._tokens[own[owners]], minlength=len(tokens.values)) - 1)
            / (own.sum() + _SHORT_LIST)
            for own in typical
        ]
        self.heaviest = float(-np.log(rarest))
        # In steps of 1/1024, so that sums are exact whatever the order of the names.
        self._weight = np.round(-np.log(np.max(shares, axis=0).clip(min=0) + rarest) * 1024) / 1024
        # One more place, for the missing code.
        self.size = np.bincount(owners, minlength=len(bags) + 1)
        self._start = np.cumsum(self.size) - self.size
        self._total = np.bincount(owners, self._weight[self._tokens], minlength=len(bags) + 1).clip(min=1e-9)

    def overlap(self, left: Integers, right: Integers) -> tuple[Floats, Floats, Floats]:
        """The weight of the shared tokens, of the lighter name and of the heavier."""
        pair, entry = spread(self._start[left], self.size[left])
        tokens = self._tokens[entry]
        found = among(right[pair].astype(np.int64) << 32 | tokens, self._entries)
        shared = np.bincount(pair[found], self._weight[tokens[found]], minlength=len(left)).astype(np.float64)
        totals = self._total[left], self._total[right]
        return shared, np.minimum(*totals), np.maximum(*totals)


def _without_city(name_and_city: str) -> str:
    name, _, city = name_and_city.partition("|")
    return " ".join(word for word in name.split() if word not in city.split()) or name


def _contains(name: str, other: str, **_: object) -> float:
    return float(name in other or other in name)


def trigrams(name: str) -> list[str]:
    padded = f" {name} "
    return [padded[place : place + 3] for place in range(len(name))]


def _acronym(name: str) -> str | None:
    words = [word for word in name.split() if word not in ("AND", "OF", "FOR")]
    return "".join(word[0] for word in words) if len(words) >= 3 else None
