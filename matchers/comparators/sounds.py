"""A phonetic key that spellings of one name share across European languages and transliterations.

Soundex and Metaphone follow English spelling, and keep the first letter. This key merges the consonants
that languages write differently (W, V and F; J and ZH), and marks where vowels stand without saying which.
"""

import re
from collections.abc import Sequence

# Applied in order, to upper-case ASCII. Lower-case letters are finished, so no later rule changes them.
_RULES = [
    (re.compile(pattern, re.MULTILINE), sound)
    for pattern, sound in (
        (r"W(?=SK|[SC]Z)|^U(?=[AEIO])|^WH", "f"),
        (r"^WR", "R"),
        (r"^MC", "MAC"),
        (r"SHCH|SZCZ|TSCH|T?S?CH(?![RL])|SH|SZ|CZ|ZH|RZ|DZH|DG(?=E)|DJ|G(?=[EI][AEIOU])", "x"),
        (r"(?<=[AEIOU])J(?![AEIOU])|(?<=[^AEIOU\n])J", "I"),
        (r"J", "x"),
        (r"X", "ks"),
        (r"T[SZ]|C(?=[EIY])|Z", "s"),
        (r"PH|(?<![AEO])W|W(?=[AEIOUY])|V", "f"),
        (r"^KH|^H", ""),
        (r"(?<=[AEIOU])GH|H", ""),
        (r"QU(?=[EI])|[CQG]", "k"),
        (r"D", "t"),
        (r"B", "p"),
        (r"[AEIOUYW]+", "a"),
    )
]
_DOUBLED = re.compile(r"(.)\1+")
_FINAL_VOWEL = re.compile(r"(?<=..)a$", re.MULTILINE)


def sound_keys(words: Sequence[str]) -> list[str]:
    """Each word's key. All words are done in one text."""
    if not words:
        return []
    text = "\n".join(words)
    for pattern, sound in _RULES:
        text = pattern.sub(sound, text)
    return _FINAL_VOWEL.sub("", _DOUBLED.sub(r"\1", text.lower())).split("\n")
