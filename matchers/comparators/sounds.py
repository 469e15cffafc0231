"""A phonetic key that spellings of one name share across European languages and transliterations.

Soundex and Metaphone follow English spelling, and keep the first letter. This key merges the consonants
that languages write differently (W, V and F; J and ZH), and marks where vowels stand without saying which.
"""

import re
from collections.abc import Sequence

import numpy as np

from matchers.records import starts_run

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
