"""A street's name, told apart from its direction and type."""

import re
from functools import lru_cache

from pipeline.ingest.cleaning.roads import read_numbered_road
from pipeline.ingest.cleaning.street_words import (
    DIRECTIONS,
    LEADING_TYPES,
    LINKING_WORDS,
    NAME_WORDS,
    NUMBERED_TYPES,
    STREET_ENDINGS,
    STREET_TYPES,
)

ORDINAL = re.compile(r"(\d+)(?:ST|ND|RD|TH)")
_JOINED_STREET = re.compile(r"([A-Z]{3,}?)(?:STRASSE|STRAAT|STR)")
# Hundreds of American cities have this street, and each list shortens it in its own way.
_MARTIN_LUTHER_KING = re.compile(r"(?:REV )?(?:DR )?M(?:ARTIN)? ?L(?:UTHER)? ?K(?:ING)?(?: JR)?")
_LONG_TYPES = [word for word in STREET_TYPES if len(word) >= 6]
_STANDARD = DIRECTIONS | STREET_TYPES | NAME_WORDS


def read_street(words: list[str], has_city: bool = False) -> tuple[str, str, list[str]]:
    """The street's name, its direction and type, and the words left over after it."""
    if 2 <= len(words) <= 3 and words[-1] in STREET_TYPES and not has_city:
        if len(words) == 2:
            return _name_word(words[0]), STREET_TYPES[words[1]], []
        if words[0] in DIRECTIONS:
            return _name_word(words[1]), f"{DIRECTIONS[words[0]]} {STREET_TYPES[words[2]]}", []
    direction = kind = ""
    rest: list[str] = []
    if len(words) > 2 and words[0] in ("N", "S") and words[1] in ("E", "W") and words[2] not in STREET_TYPES:
        words = [words[0] + words[1], *words[2:]]
    # In "North Street" and "E St NW" the direction is the name.
    if len(words) > 1 and words[0] in DIRECTIONS and not _is_type_alone(words[1:]):
        direction, words = DIRECTIONS[words[0]], words[1:]
    if road := read_numbered_road(words):
        name, kind, rest = road
        words = name.split()
    elif _has_leading_type(words):
        kind, words = _leading_type(words[0]), _after_leading_type(words[1:])
    elif place := _place_of_type(words, has_city):
        kind, words, rest = STREET_TYPES[words[place]], words[:place], words[place + 1 :]
        if rest and rest[0].isdigit() and kind in NUMBERED_TYPES:
            words, rest = [*words, rest[0]], rest[1:]
    elif len(words) > 1 and words[0] != "ST" and words[0] != "DR" and (kind := _leading_type(words[0])):
        words = _after_leading_type(words[1:])
    elif len(words) > 1 and words[-1] in STREET_ENDINGS:
        words = [*words[:-2], words[-2] + words[-1]]
    elif words and (joined := _JOINED_STREET.fullmatch(words[-1])):
        kind, words = "ST", [*words[:-1], joined[1]]
    elif len(words) > 1 and (kind := _mistyped_type(words[-1])):
        words = words[:-1]
    elif len(words) > 1 and not direction and words[-1] in DIRECTIONS and len(words[-1]) <= 2:
        words, rest = words[:-1], words[-1:]
    if rest[:1] in (["N"], ["S"]) and rest[1:2] in (["E"], ["W"]):
        rest = [rest[0] + rest[1], *rest[2:]]
    if rest and rest[0] in DIRECTIONS and not direction and (len(rest[0]) <= 2 or len(rest) == 1):
        direction, rest = DIRECTIONS[rest[0]], rest[1:]
    name = " ".join(map(_name_word, words))
    if "K" in name and _MARTIN_LUTHER_KING.fullmatch(name):
        name = "MLK"
    return name, f"{direction} {kind}" if direction and kind else direction or kind, rest


def _has_leading_type(words: list[str]) -> bool:
    """In "Rue St Denis" and "Avenida Dr Arnaldo", St and Dr are no types."""
    if len(words) < 3 or words[-1] in STREET_TYPES or words[-1] in DIRECTIONS:
        return False
    leads = (words[0] in LEADING_TYPES and len(words[0]) > 2) or STREET_TYPES.get(words[0]) in (
        "AVE",
        "BLVD",
        "PL",
    )
    is_titled = words[1] in ("ST", "DR") or words[1] in LINKING_WORDS
    return (leads and is_titled) or (words[0] == "R" and words[1] in ("DR", *LINKING_WORDS))


def _after_leading_type(words: list[str]) -> list[str]:
    while len(words) > 1 and words[0] in LINKING_WORDS:
        words = words[1:]
    # An apostrophe is dropped, and is often typed as a space: "de l Eglise".
    return [words[0] + words[1], *words[2:]] if len(words) > 1 and words[0] in ("L", "D") else words


def _is_type_alone(words: list[str]) -> bool:
    if words[0] not in STREET_TYPES:
        return False
    return len(words) == 1 or (words[1] in DIRECTIONS and len(words) == 2 and STREET_TYPES[words[0]] != "AVE")


def _place_of_type(words: list[str], has_city: bool) -> int:
    """The last type word; but with a city to follow the first, lest "Main St St Louis" swallow it."""
    places = [place for place in range(1, len(words)) if words[place] in STREET_TYPES]
    if not places:
        return 0
    if not has_city:
        return places[-1]
    first = places[0]
    return first + 1 if first + 1 in places and words[first + 1] != "ST" else first


def _leading_type(word: str) -> str:
    return LEADING_TYPES.get(word) or STREET_TYPES.get(word, "")


@lru_cache(maxsize=50_000)
def _mistyped_type(word: str) -> str:
    if not 5 <= len(word) <= 11:
        return ""
    from rapidfuzz.distance import OSA

    return next((STREET_TYPES[kind] for kind in _LONG_TYPES if OSA.distance(word, kind) == 1), "")


def _name_word(word: str) -> str:
    if word.isalpha():
        return _STANDARD.get(word, word)
    ordinal = ORDINAL.fullmatch(word)
    return ordinal[1] if ordinal else word.replace("-", "").replace("/", "")
