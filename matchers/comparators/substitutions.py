"""Learning what two lists write in place of one another, from the names of their confident matches.

Whole words are learnt (Jose and Ze) where they recur in several different matches, and in a fair share of the
chances that they had, which housemates do not. Letters are learnt (W and V) where the lists often spell
apart.
"""

from collections import Counter

from matchers.comparators.closeness import INITIAL, SHORT_FORM, SLIP, Substitutions
from matchers.comparators.edit_model import count_edits
from matchers.comparators.name_words import GIVEN
from matchers.comparators.names import NameComparator
from matchers.records import Pairs

_LEAST_MATCHES = 3
_LEAST_SHARE = 0.25
# Less than these would hardly change a count, and comparing every pair again takes time.
_WORDS_WORTH_LEARNING = 0.01
_SPELLINGS_WORTH_LEARNING = 0.2


def learn_substitutions(names: NameComparator, matches: Pairs) -> Substitutions:
    words, text = names.words, names.words.vocabulary
    met: Counter[str] = Counter()
    swaps: Counter[tuple[str, str]] = Counter()
    spellings: Counter[tuple[str, str]] = Counter()
    seen: set[frozenset[int]] = set()
    aligned_words = 0
    for aligned, _, _ in names.alignments(matches):
        ends = words.word[aligned.own], words.word[aligned.other]
        in_given = (words.part[aligned.own] == GIVEN) & (words.part[aligned.other] == GIVEN)
        tables = (table.T.tolist() for table in (*ends, aligned.closeness, in_given))
        for own, other, closeness, given in zip(*tables, strict=True):
            if (whole := frozenset(own + other)) in seen:
                continue  # Copies of one match are one piece of evidence.
            seen.add(whole)
            aligned_words += len(own)
            for a, b, level, is_given in zip(own, other, closeness, given, strict=True):
                pair = min(text[a], text[b]), max(text[a], text[b])
                met.update(set(pair))
                if is_given and level > SLIP and min(map(len, pair)) > 1:
                    swaps[pair] += 1
                if SHORT_FORM < level < INITIAL:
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
