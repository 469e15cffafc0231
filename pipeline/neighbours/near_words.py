"""Which words of a list are spelt or sounded like some wanted words, found through an index of n-grams."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from nicknames import NickNamer
from rapidfuzz.distance import Indel
from rapidfuzz.process import cpdist
from scipy.sparse import csr_array

from matchers.columns import Column
from matchers.records import Floats, Wide, distinct, spread, starts_run

LEAST_LIKENESS = 0.62
_NICKNAME = 0.85
_TRIGRAMS_BELOW = 0.22
"""Two words are compared if their consonants agree, or their share of trigrams is this near the least."""
_LETTERS = 14
_AT_ONCE = 50
# Spellings that languages and transliterations give to one sound. The consonant classes follow Soundex.
_SOUNDS = [
    (re.compile(spelling), sound)
    for spelling, sound in (
        ("PH", "F"),
        ("D?ZH|D?G(?=[EI])", "J"),
        ("S?CH(?![RL])|C(?=[EIY])", "S"),
        ("X", "KS"),
        ("GH|H", ""),
    )
]
_ALIKE = str.maketrans("CQZWVYJ", "KKSUUII")
_CLASSES = str.maketrans("BGDM", "PKTN", "AEIOU")


def near_words(
    wanted: Sequence[str], words: Sequence[str], least: float = LEAST_LIKENESS
) -> tuple[Wide, Wide, Floats]:
    """For each alike pair: its place in `wanted`, its place in `words`, and its likeness, up to 1."""
    if not wanted or not words:
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    spelt = [*wanted, *words]
    sounded = _rewritten(spelt, _SOUNDS, _ALIKE)
    consonants = _rewritten(sounded, (), _CLASSES)
    # Close words have nearly the same length, which keeps the many with few consonants apart.
    keys = (
        consonants
        if least <= LEAST_LIKENESS
        else [f"{c}{len(s)}" for c, s in zip(consonants, sounded, strict=True)]
    )
    codes = Column.of(keys).codes.astype(np.int64)
    nicknamed = _nicknamed(wanted, words)
    found = [
        nicknamed,
        _equal(codes, len(wanted)),
        *_sharing_trigrams(sounded, len(wanted), least - _TRIGRAMS_BELOW),
    ]
    pairs = distinct(np.concatenate(found))
    left, right = np.divmod(pairs, 1 << 32)

    def likeness(texts: Sequence[str]) -> Floats:
        table = np.array(texts, dtype=object)
        one, other = table[left].tolist(), table[right + len(wanted)].tolist()
        return np.asarray(cpdist(one, other, scorer=Indel.normalized_similarity, dtype=np.float64))

    by_spelling = likeness(spelt)
    alike = np.maximum(by_spelling, (by_spelling + 3 * likeness(sounded) + 3 * likeness(consonants)) / 7)
    alike = np.where(np.isin(pairs, nicknamed), np.maximum(alike, _NICKNAME), alike)
    keep = alike >= least
    return left[keep], right[keep], alike[keep]


def _rewritten(
    words: Sequence[str], sounds: Sequence[tuple[re.Pattern[str], str]], table: dict[int, Any]
) -> list[str]:
    """All the words are done as one text, which is many times quicker than one by one."""
    text = "\n".join(words)
    for spelling, sound in sounds:
        text = spelling.sub(sound, text)
    letters = np.frombuffer(text.translate(table).encode("ascii"), dtype=np.uint8)
    undoubled = letters.compress(starts_run(letters) | (letters == ord("\n")))
    return undoubled.tobytes().decode().split("\n")


def _equal(codes: Wide, wanted: int) -> Wide:
    """The pairs with one code. As elsewhere here, a pair is `left << 32 | right`."""
    order = np.argsort(codes[wanted:], kind="stable")
    first, last = (np.searchsorted(codes[wanted:][order], codes[:wanted], side) for side in ("left", "right"))
    left, place = spread(first, last - first)
    pairs: Wide = left << 32 | order[place]
    return pairs


def _sharing_trigrams(words: Sequence[str], wanted: int, least: float) -> list[Wide]:
    padded = np.array([f"@{word[:_LETTERS]}@" for word in words], dtype=f"S{_LETTERS + 2}")
    letters = padded.view(np.uint8).reshape(len(words), -1).astype(np.int32)
    present = letters[:, 2:] > 0
    letters &= 63
    trigram = (letters[:, :-2] << 12 | letters[:, 1:-1] << 6 | letters[:, 2:])[present]
    sizes = present.sum(axis=1)
    table = csr_array(
        (np.ones(len(trigram), np.int16), trigram, np.append(0, np.cumsum(sizes)).astype(np.int32)),
        shape=(len(words), 1 << 18),
    )
    index, found = table[wanted:].T.tocsr(), []
    # Few words share more than a trigram or two, and even the shortest partner would have to share this many.
    fewest = np.ceil(least * sizes[:wanted] / (2 - least) - 1e-9).astype(np.int16)
    for start in range(0, wanted, _AT_ONCE):
        shared = table[start : min(start + _AT_ONCE, wanted)] @ index
        ends = shared.indptr
        maybe = np.flatnonzero(shared.data >= np.repeat(fewest[start : start + _AT_ONCE], np.diff(ends)))
        left, right = (
            np.searchsorted(ends, maybe, side="right") - 1 + start,
            shared.indices[maybe].astype(np.int64),
        )
        enough = 2 * shared.data[maybe] >= least * (sizes[left] + sizes[wanted + right])
        found.append(left[enough] << 32 | right[enough])
    return found


def _nicknamed(wanted: Sequence[str], words: Sequence[str]) -> Wide:
    place, namer = {word: number for number, word in enumerate(words)}, _namer()
    pairs = [
        left << 32 | place[other.upper()]
        for left, word in enumerate(wanted)
        for other in namer.nicknames_of(word) | namer.canonicals_of(word)
        if other.upper() in place
    ]
    return np.array(pairs, dtype=np.int64)


_namer = cache(NickNamer)
