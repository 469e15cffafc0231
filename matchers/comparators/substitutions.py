"""Learning what two lists write in place of one another, from the names of their confident matches.

Whole words are learnt (Jose and Ze), and runs of letters (J and ZH). Either must recur in several different
matches, and in a fair share of the chances that it had, which slips of the finger and housemates do not.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Indel

from matchers.comparators.closeness import INITIAL, SAME, SHORT_FORM, UNRELATED, Substitutions
from matchers.comparators.name_words import GIVEN
from matchers.comparators.names import NameComparator
from matchers.comparators.sounds import sound_keys
from matchers.records import Pairs

_LEAST_MATCHES = 3
_LEAST_WORDS = 4
_LEAST_SHARE = 0.25
_MOST_LETTERS = 3


def learn_substitutions(names: NameComparator, matches: Pairs) -> Substitutions:
    words, text = names.words, names.words.vocabulary
    met: Counter[str] = Counter()
    swaps: Counter[tuple[str, str]] = Counter()
    spellings: set[tuple[str, str]] = set()
    seen: set[tuple[int, ...]] = set()
    for aligned, _, _ in names.alignments(matches):
        ends = words.word[aligned.own], words.word[aligned.other]
        in_given = (words.part[aligned.own] == GIVEN) & (words.part[aligned.other] == GIVEN)
        tables = (table.T.tolist() for table in (*ends, aligned.closeness, in_given))
        for own, other, closeness, given in zip(*tables, strict=True):
            if (whole := tuple(sorted({*own, *other}))) in seen:
                continue  # Copies of one match are one piece of evidence.
            seen.add(whole)
            for a, b, level, is_given in zip(own, other, closeness, given, strict=True):
                pair = min(text[a], text[b]), max(text[a], text[b])
                met.update(set(pair))
                if is_given and level not in (SAME, SHORT_FORM, INITIAL) and min(map(len, pair)) > 1:
                    swaps[pair] += 1
                if level not in (SAME, SHORT_FORM, INITIAL, UNRELATED):
                    spellings.add(pair)
    learnt = [
        pair
        for pair, count in swaps.items()
        if count >= max(_LEAST_MATCHES, _LEAST_SHARE * min(met[word] for word in pair))
    ]
    return Substitutions(tuple(sorted(learnt)), _letter_rules(sorted(spellings), " ".join(met)))


def _letter_rules(spellings: list[tuple[str, str]], all_words: str) -> tuple[tuple[str, str], ...]:
    """Rewrite the rarer run of letters as the commoner, where that makes words sound the same."""
    counts = Counter(rule for pair in spellings for rule in set(_differences(*pair)))
    left, right = ([pair[side] for pair in spellings] for side in (0, 1))

    def alike(rules: list[tuple[str, str]]) -> int:
        return int(np.sum(np.array(sound_keys(left, rules)) == np.array(sound_keys(right, rules))))

    rules: list[tuple[str, str]] = []
    best = alike(rules) if spellings else 0
    for runs, count in sorted(counts.items(), key=lambda entry: (-entry[1], entry[0])):
        if count < _LEAST_WORDS:
            break
        rare, common = sorted(runs, key=lambda run: all_words.count(run) if run else len(all_words))
        if (
            count >= _LEAST_SHARE * all_words.count(rare)
            and (gain := alike([*rules, (rare, common)])) > best + 1
        ):
            rules, best = [*rules, (rare, common)], gain
    return tuple(rules)


def _differences(a: str, b: str) -> Iterator[tuple[str, str]]:
    """The runs of letters that differ, alone and with the letter before or after them."""
    i = j = 0
    for block in Indel.editops(a, b).as_matching_blocks():
        if (i, j) != (block.a, block.b):
            for before, after in ((0, 0), (1, 0), (0, 1)):
                if before <= i and block.a + after <= len(a):
                    x, y = a[i - before : block.a + after], b[j - before : block.b + after]
                    if max(len(x), len(y)) <= _MOST_LETTERS:
                        yield min(x, y), max(x, y)
        i, j = block.a + block.size, block.b + block.size
