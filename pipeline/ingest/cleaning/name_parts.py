"""The parts of a name, and how titles, suffixes and particles are told from the words around them."""

import re
from dataclasses import dataclass

from matchers.comparators.name_words import SEPARABLE_PARTICLES
from pipeline.ingest.cleaning.name_words import (
    CREDENTIALS,
    GENERATIONS,
    JOINED_PARTICLES,
    NAME_LIKE_CREDENTIALS,
    NAME_LIKE_GENERATIONS,
    NAME_LIKE_TITLES,
    NEVER_SURNAMES,
    PLAIN_TITLES,
    SEX_OF_TITLE,
    TITLES,
)

NAME_FIELDS = ("given", "middle", "alias", "partner", "surname", "suffix", "sex", "surname_words")
Name = tuple[str, str, str, str, str, str, str, str]
"""In the order of NAME_FIELDS, with "" for what is unknown. A plain tuple, as millions are made.

`surname_words` is the surname with its particles set apart, if it has any: DE SOUZA for DESOUZA.
"""

_LETTERS_AFTER = CREDENTIALS | NAME_LIKE_CREDENTIALS
_NEVER_LEFT_OUT = JOINED_PARTICLES - SEPARABLE_PARTICLES
_TOKEN = re.compile(r"[A-Z0-9][A-Z0-9.-]*")
_DOTTED = "."
"""Marks dotted letters that may be a credential (M.D.) or initials."""


@dataclass(slots=True)
class Parts:
    given: str = ""
    middle: str = ""
    alias: str = ""
    partner: str = ""
    surname: str = ""
    suffix: str = ""
    sex: str = ""
    surname_words: str = ""

    def name(self) -> Name:
        given = self.given or self.alias
        alias = self.alias if self.alias != given else ""
        return (
            given,
            self.middle,
            alias,
            self.partner,
            self.surname,
            self.suffix,
            self.sex,
            self.surname_words,
        )


def tokenise(text: str) -> list[str]:
    """Words, with hyphenated ones still whole. Dots part initials, but not the letters of a credential."""
    tokens: list[str] = []
    for token in _TOKEN.findall(text.replace("'", "").replace("`", "").replace(" - ", "-")):
        if token.isalpha():
            tokens.append(token)
        elif (bare := token.replace(".", "").replace("-", "")) in _LETTERS_AFTER and token[:-1] != bare:
            tokens.append(bare + _DOTTED)
        elif bare.isdigit():
            # A number is no name, but may be all that tells "Member 1" from "Member 2".
            tokens[-1:] = [f"{last.removesuffix(_DOTTED)}-{bare}" for last in tokens[-1:]]
        else:
            tokens += filter(None, (piece.strip("-") for piece in token.split(".")))
    return tokens


def plain_words(tokens: list[str]) -> list[str]:
    words: list[str] = []
    for token in tokens:
        words += token[:-1] if token.endswith(_DOTTED) else filter(None, token.split("-"))
    return words


def take_letters(text: str, parts: Parts) -> bool:
    """Whether the text is only suffixes, credentials and titles, which are then noted."""
    tokens = [token.removesuffix(_DOTTED) for token in tokenise(text)]
    if not all(token in GENERATIONS or token in _LETTERS_AFTER or token in PLAIN_TITLES for token in tokens):
        return False
    for token in tokens:
        parts.suffix = parts.suffix or GENERATIONS.get(token, "")
        parts.sex = parts.sex or SEX_OF_TITLE.get(token, "")
    return True


def strip_before(tokens: list[str], parts: Parts, *, keep: int) -> list[str]:
    """Drop leading titles. One that is also a name goes only if `keep` words follow it."""
    while tokens and (tokens[0] in PLAIN_TITLES or (tokens[0] in NAME_LIKE_TITLES and len(tokens) > keep)):
        parts.sex = parts.sex or SEX_OF_TITLE.get(tokens[0], "")
        tokens = tokens[1:]
    return tokens


def strip_after(tokens: list[str], parts: Parts, *, keep: int, has_surname: bool = False) -> list[str]:
    """Drop trailing suffixes, credentials and titles. Those that could be a name leave `keep` words."""
    while tokens:
        last, spare = tokens[-1], len(tokens) > keep
        if last in NAME_LIKE_GENERATIONS:
            # Among given names V is an initial and Junior a name.
            drop = has_surname and spare
        elif last.endswith(_DOTTED):
            drop = spare and len(tokens) > 1
        elif last in NAME_LIKE_CREDENTIALS:
            # After "Jr" or "PhD", or where the surname is known to be elsewhere, Ma is a degree.
            drop = spare and (not has_surname or not NEVER_SURNAMES.isdisjoint(tokens[2:]))
        elif has_surname:
            drop = last in NEVER_SURNAMES or last in GENERATIONS
        else:
            drop = spare and (last in GENERATIONS or last in CREDENTIALS or last in TITLES)
        if not drop:
            break
        parts.suffix = parts.suffix or GENERATIONS.get(last, "")
        parts.sex = SEX_OF_TITLE.get(last, parts.sex)
        tokens = tokens[:-1]
    return tokens


def set_given(tokens: list[str], parts: Parts) -> None:
    words = plain_words(tokens)
    if words:
        parts.given = words[0] if words[0] not in ("FNU", "NFN", "UNKNOWN") else ""
        parts.middle = " ".join(word for word in words[1:] if word not in ("NMN", "NMI"))


def surname_words(tokens: list[str], joined: frozenset[str] = JOINED_PARTICLES) -> list[str]:
    words, prefix = [], ""
    pieces = plain_words(tokens)
    for place, word in enumerate(pieces, start=1):
        if word in joined and place < len(pieces):
            prefix += "ST" if word == "SAINT" else word
        elif word != "Y" or place in (1, len(pieces)):
            words.append(prefix + word)
            prefix = ""
    return words


def read_surname(tokens: list[str], parts: Parts) -> None:
    tokens = strip_after(tokens, parts, keep=1, has_surname=True)
    while len(tokens) > 1 and tokens[0] in NEVER_SURNAMES:
        parts.sex = parts.sex or SEX_OF_TITLE.get(tokens[0], "")
        tokens = tokens[1:]
    if tokens not in (["LNU"], ["NLN"], ["UNKNOWN"]):
        parts.surname = " ".join(surname_words(tokens))
        apart = " ".join(surname_words(tokens, _NEVER_LEFT_OUT))
        parts.surname_words = apart if apart != parts.surname else ""
