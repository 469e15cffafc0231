"""Names of people, in whichever field and order they were written."""

import re
from dataclasses import dataclass

from matchers.comparators.name_words import SEPARABLE_PARTICLES
from pipeline.ingest.cleaning.name_words import (
    COMMON_SURNAMES,
    CREDENTIALS,
    FAMILY_FIRST_SURNAMES,
    GENERATIONS,
    JOINED_PARTICLES,
    NAME_LIKE_CREDENTIALS,
    NAME_LIKE_GENERATIONS,
    NAME_LIKE_TITLES,
    NEVER_SURNAMES,
    PARTICLES,
    PLAIN_TITLES,
    SEX_OF_TITLE,
    SUFFIXES,
    TITLES,
    VIETNAMESE_MIDDLE_NAMES,
    VIETNAMESE_SURNAMES,
    known_given_names,
)
from pipeline.ingest.cleaning.text import CARE_OF, FILLERS, LONGEST, fold, is_filler, word_set, words_of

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
class NameParts:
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


def take_letters(text: str, parts: NameParts) -> bool:
    """Whether the text is only suffixes, credentials and titles, which are then noted."""
    tokens = [token.removesuffix(_DOTTED) for token in tokenise(text)]
    if not all(token in GENERATIONS or token in _LETTERS_AFTER or token in PLAIN_TITLES for token in tokens):
        return False
    for token in tokens:
        parts.suffix = parts.suffix or GENERATIONS.get(token, "")
        parts.sex = parts.sex or SEX_OF_TITLE.get(token, "")
    return True


def strip_before(tokens: list[str], parts: NameParts, *, keep: int) -> list[str]:
    """Drop leading titles. One that is also a name goes only if `keep` words follow it."""
    while tokens and (tokens[0] in PLAIN_TITLES or (tokens[0] in NAME_LIKE_TITLES and len(tokens) > keep)):
        parts.sex = parts.sex or SEX_OF_TITLE.get(tokens[0], "")
        tokens = tokens[1:]
    return tokens


def strip_after(tokens: list[str], parts: NameParts, *, keep: int, has_surname: bool = False) -> list[str]:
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


def set_given(tokens: list[str], parts: NameParts) -> None:
    words = plain_words(tokens)
    if len(words) > 1 and words[0] in VIETNAMESE_MIDDLE_NAMES and all(map(_SYLLABLE.fullmatch, words)):
        words.insert(0, words.pop())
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


def read_surname(tokens: list[str], parts: NameParts) -> None:
    tokens = strip_after(tokens, parts, keep=1, has_surname=True)
    while len(tokens) > 1 and tokens[0] in NEVER_SURNAMES:
        parts.sex = parts.sex or SEX_OF_TITLE.get(tokens[0], "")
        tokens = tokens[1:]
    if tokens not in (["LNU"], ["NLN"], ["UNKNOWN"]):
        parts.surname = " ".join(surname_words(tokens))
        apart = " ".join(surname_words(tokens, _NEVER_LEFT_OUT))
        parts.surname_words = apart if apart != parts.surname else ""


NO_NAME: Name = ("", "", "", "", "", "", "", "")
FILLER_LIKE_SURNAMES = word_set("NULL NA NAN BLANK CURRENT TEST")

NO_PLAIN_NAMES = TITLES | SUFFIXES | FILLERS
_NOT_PLAIN_MIDDLE = NO_PLAIN_NAMES | PARTICLES | word_set("AND UND ET OR Y OF")
_ASIDE = re.compile(r'"+([^"]*)"+|\(([^)]*)\)?|\[([^\]]*)\]|(?<![A-Z])\'([A-Z][A-Z .]+)\'(?![A-Z])')
_NOISE = re.compile(
    r"^(?:THE )?(?:ESTATE OF|LATE|PARENTS? OF) |,? (?:OR (?:CURRENT )?(?:RESIDENT|OCCUPANT)"
    r"|(?:AND|&) FAMILY|ET\.? (?:AL|UX|VIR)\.?|DECEASED|(?:REVOCABLE |LIVING |FAMILY )+TRUST)$"
    r"|\b\d+(?:ST|ND|RD|TH) (?=BARON|EARL|DUKE|VISCOUNT|MARQU).*"
)
_CARE_OF = re.compile(rf"(?:{CARE_OF}|\b(?:IN )?CARE OF\b|(?<= )(?:%|CHEZ |P/A ))")
_SYLLABLE = re.compile(
    r"(?:[CSZKGNPT]H|NGH?|TR|TS|HS|[B-Z])?[AEIOUY]{1,3}(?:NG|NH|CH|[CKLMNPT])?|[HKGMB][WY][AEIOU]+N?G?"
)
"""Of Vietnamese, or of romanised Chinese or Korean."""
_FAMILY = re.compile(r"(?:THE )?(.+) (?:FAMILY|HOUSEHOLD|RESIDENCE)")
_PLURAL_FAMILY = re.compile(r"THE ([A-Z'-]+?)(?:(?<=[SXZ])ES|(?<=[CS]H)ES|'?S)")
COUPLE = r"(?i)\s*[&+]\s*|\s+(?:and|und|et|or)\s+"
_COUPLE = re.compile(COUPLE)
_FORMER_NAME = re.compile(r"\b(?:NEE|GEB|FORMERLY|AKA)\b\.?(?= )")
_BORN_AS = re.compile(r"^([^,]+?),? \(?(?:NEE|GEB)\.? ([A-Z' -]+)\)?$")
# No list holds every degree and award, but capitals after a whole name in lower case are no given name.
_LETTERS_AFTER_A_NAME = re.compile(
    r"^([A-Z][a-z][^,]* [A-Z][^,]*[a-z])(?:, ?(?![JS]N?R\b|[IV]+\b)(?:[A-Z]{3,5}|[A-Z]{1,4}\d))+$"
)
_RANK = {surname: rank for rank, surname in enumerate(FAMILY_FIRST_SURNAMES)}
_HAN, _KANA = "\u3005\u3400-\u9fff\uac00-\ud7af", "\u3040-\u30ff"
"""With the first goes Korean's Hangul, which also has a character for a syllable."""
_EAST_ASIAN = re.compile(
    rf"([{_HAN}{_KANA}]+(?=\s)|[{_HAN}]{{2}}(?=..)|[{_HAN}])\s*([{_HAN}{_KANA}]+(?:\s[{_HAN}{_KANA}])?)"
)
"""The family name comes first. With no space, it is mostly one character of up to three, and two of more."""
_HONORIFIC = re.compile(r"(?<=\S)\s*(?:様|さま|さん|殿|先生|女士|小姐|님|귀하)$|(?<=\S)\s+(?:氏|씨)$")
"""What Japanese, Chinese and Korean letters put after a name."""


def parse_given(text: str) -> Name:
    folded = _without_care_of(fold(text))
    if folded.isalpha() and folded not in NO_PLAIN_NAMES:
        return folded, "", "", "", "", "", "", ""
    if is_filler(folded) and folded not in ("NAN", "NAT"):
        return NO_NAME
    parts = NameParts()
    _read_given_names(_without_asides(folded, parts), parts)
    return parts.name()


def parse_middle(text: str) -> Name:
    folded = fold(text)
    if folded.isalpha() and folded not in NO_PLAIN_NAMES:
        return "", folded, "", "", "", "", "", ""
    if is_filler(folded):
        return NO_NAME
    parts = NameParts()
    tokens = strip_after(tokenise(_without_asides(folded, parts)), parts, keep=0)
    return "", " ".join(plain_words(tokens)), parts.alias, "", "", parts.suffix, parts.sex, ""


def parse_surname(text: str) -> Name:
    folded = _without_care_of(fold(text))
    if (folded.isalpha() and folded not in NO_PLAIN_NAMES) or folded in FILLER_LIKE_SURNAMES:
        return "", "", "", "", folded, "", "", ""
    if is_filler(folded):
        return NO_NAME
    parts = NameParts()
    # A bracket in a surname holds a former surname, which is kept as a further word.
    folded = _FORMER_NAME.sub("", _NOISE.sub("", folded))
    surname, _, rest = (_family_name(folded) or folded).partition(",")
    read_surname(tokenise(_COUPLE.sub(" ", surname)), parts)
    if not take_letters(rest, parts):
        _read_given_names(rest, parts)
    return parts.name()


def parse_suffix(text: str) -> Name:
    words = words_of(fold(text).removesuffix(".0").replace(".", ""))
    numbered = {"2": "II", "3": "III", "4": "IV"}
    suffix = next(filter(None, (GENERATIONS.get(word) or numbered.get(word) for word in words)), "")
    return "", "", "", "", "", suffix, "", ""


def parse_full_name(text: str, surname_first: bool = False) -> Name:
    text = text[:LONGEST]
    if not text.isascii():
        text = _HONORIFIC.sub("", text.strip())
        if found := _EAST_ASIAN.fullmatch(text):
            text = f"{found[1]}, {''.join(found[2].split())}"
    if "," in text:
        text = without_listing_commas(_LETTERS_AFTER_A_NAME.sub(r"\1", text))
    folded = _without_care_of(fold(text))
    return (
        _east_asian_name(folded) or _ordinary_name(folded, surname_first) or _any_name(folded, surname_first)
    )


def is_surely_given(word: str) -> bool:
    """For a word in capitals: an initial, or a given name that is not also a common surname."""
    return len(word) < 2 or (word in known_given_names() and word not in COMMON_SURNAMES)


def without_listing_commas(name: str) -> str:
    """In "John, Mary and Tom Alder" or "John Alder, Jr. and Mary Alder", the comma follows no surname."""
    *earlier, last = _COUPLE.split(name)
    if not earlier or "," not in earlier[0]:
        return name
    first, *pieces = earlier[0].split(",")
    opening, closing = (words_of(fold(text)) for text in (first, last))
    if not opening or len(closing) < 2 or is_surely_given(closing[-1]):
        return name
    if opening[0] not in PLAIN_TITLES & NEVER_SURNAMES and not is_surely_given(opening[0]):
        return name
    joined = (f"{'' if take_letters(fold(piece), NameParts()) else ' &'} {piece.strip()}" for piece in pieces)
    return "".join([first, *joined, name[len(earlier[0]) :]])


def _without_care_of(folded: str) -> str:
    """A letter in care of somebody is not for them, unless nobody else is named."""
    addressee, *carer = [folded] if folded.isalpha() else _CARE_OF.split(folded, maxsplit=1)
    return (addressee.rstrip(" ,;([-/") or carer[0].strip()) if carer else folded


def _east_asian_name(folded: str) -> Name | None:
    """A common family name and two or three syllables, in either order: Nguyen Van Minh, Min-jun Kim."""
    words = folded.replace(",", " ").replace("-", " ").split()
    sex = (
        SEX_OF_TITLE.get(words.pop(0).rstrip("."), "")
        if words and words[0].rstrip(".") in PLAIN_TITLES
        else ""
    )
    if not 3 <= len(words) <= 4 or _RANK.keys().isdisjoint((words[0], words[-1])):
        return None
    is_first = _RANK.get(words[0], len(_RANK)) <= _RANK.get(words[-1], len(_RANK))
    if "," in folded and not (words[0] in _RANK and f"{words[0]}," in folded):
        return None
    surname = words.pop(0 if is_first or "," in folded else -1)
    if not all(len(word) > 1 and word not in NEVER_SURNAMES and _SYLLABLE.fullmatch(word) for word in words):
        return None
    if surname not in VIETNAMESE_SURNAMES:
        is_western = not PARTICLES.isdisjoint(words) or known_given_names().issuperset(words)
        return None if is_western else (words[0], " ".join(words[1:]), "", "", surname, "", sex, "")
    # Siblings share all but the given name, which is last in Vietnam.
    # In the western order the given name comes first, unless the middle name has kept its place.
    given = words.pop(-1 if is_first or words[0] in VIETNAMESE_MIDDLE_NAMES else 0)
    if given in VIETNAMESE_MIDDLE_NAMES and "," in folded:
        given, words[0] = words[0], given
    return given, " ".join(words), "", "", surname, "", sex, ""


def _ordinary_name(folded: str, surname_first: bool) -> Name | None:
    """The short cut for two or three plain words."""
    words = folded.replace(". ", " ").removesuffix(".").split(" ")
    if words[0][-1:] == ",":
        words.append(words.pop(0)[:-1])
    elif surname_first and words[0] not in PARTICLES:
        words.append(words.pop(0))
    elif surname_first:
        return None
    if not (NO_PLAIN_NAMES.isdisjoint(words) and "".join(words).isalpha() and all(words)):
        return None
    if len(words) == 2:
        return words[0], "", "", "", words[1], "", "", ""
    if len(words) == 3 and words[1] not in _NOT_PLAIN_MIDDLE and words[0] != "LATE":
        return words[0], words[1], "", "", words[2], "", "", ""
    return None


def _any_name(folded: str, surname_first: bool) -> Name:
    if is_filler(folded):
        return NO_NAME
    parts = NameParts()
    if "NEE" in folded or "GEB" in folded:
        folded = _BORN_AS.sub(r"\1-\2", folded)
    folded = _without_asides(folded, parts)
    if family := _family_name(folded):
        if surname_first or " " not in family:
            read_surname(tokenise(family), parts)
            return parts.name()
        folded = family
    first, *others = [piece for piece in folded.split(",") if piece.strip()] or [""]
    # In "Smith, J.D." the letters are all the given name there is; in "John Smith, J.D." they are a degree.
    is_whole = " " in first and len(surname_words(tokenise(first))) > 1
    names = [
        piece
        for place, piece in enumerate(others)
        if not ((is_whole or place > 0 or len(others) > 1) and take_letters(piece, parts))
    ]
    if names:
        read_surname(tokenise(first), parts)
        _read_given_names(" ".join(names), parts)
    elif surname_first:
        _read_surname_first(first, parts)
    else:
        _read_given_first(first, parts)
    return parts.name()


def _family_name(folded: str) -> str:
    if not folded.startswith("THE ") and not folded.endswith(("FAMILY", "HOUSEHOLD", "RESIDENCE")):
        return ""
    found = _FAMILY.fullmatch(folded) or _PLURAL_FAMILY.fullmatch(folded)
    return found[1] if found else ""


def _without_asides(folded: str, parts: NameParts) -> str:
    """Take out remarks, and whatever is in quotes or brackets: a nickname, unless it is a title or suffix."""
    for aside in _ASIDE.finditer(folded):
        folded = " ".join(folded.replace(aside[0], " ", 1).split())
        text = "".join(filter(None, aside.groups()))
        if not is_filler(text) and not _FORMER_NAME.match(text):
            words = plain_words(strip_before(strip_after(tokenise(text), parts, keep=0), parts, keep=1))
            parts.alias = parts.alias or (words[0] if words else "")
    return _NOISE.sub("", folded)


def _read_given_names(text: str, parts: NameParts) -> None:
    for person in _COUPLE.split(text)[:3]:
        own = NameParts() if parts.given else parts
        tokens = strip_after(strip_before(tokenise(person), own, keep=1), own, keep=1)
        if len(tokens) > 1 and tokens[0] in ("JR", "II", "III"):
            own.suffix, tokens = tokens[0], tokens[1:]
        set_given(tokens, own)
        if own is not parts:
            parts.partner = parts.partner or own.given


def _read_surname_first(text: str, parts: NameParts) -> None:
    words = text.split()
    while len(words) > 2 and words[0].rstrip(".") in PLAIN_TITLES & NEVER_SURNAMES:
        parts.sex = parts.sex or SEX_OF_TITLE.get(words[0].rstrip("."), "")
        words = words[1:]
    end = 1
    while end < len(words) - 1 and (words[end - 1] in PARTICLES or words[end].rstrip(".") in ("JR", "SR")):
        end += 1
    read_surname(tokenise(" ".join(words[:end])), parts)
    _read_given_names(" ".join(words[end:]), parts)


def _read_given_first(text: str, parts: NameParts) -> None:
    *earlier, last = _COUPLE.split(text)
    named = [tokens for person in earlier if (tokens := strip_before(tokenise(person), parts, keep=1))]
    if not named:
        # In "Dr and Mrs John Smith" the name is his, and her title says nothing of it.
        sex = parts.sex
        _read_person(tokenise(last), parts)
        parts.sex = sex if earlier else parts.sex
        return
    partner = NameParts()
    _read_person(tokenise(last), partner)
    tokens = strip_after(named[0], parts, keep=1)
    if partner.given and (len(tokens) == 1 or len(tokens[-1]) == 1):
        set_given(tokens, parts)
        parts.surname, parts.partner = partner.surname, partner.given
        parts.surname_words = partner.surname_words
    elif len(tokens) == 1:
        set_given(tokens, parts)
        # "John & Mrs Smith" has a surname; "John & Mary" has none.
        parts.surname, parts.partner = (partner.surname, "") if partner.sex else ("", partner.surname)
    else:
        _read_person(tokens, parts)
        parts.partner = partner.given or partner.surname


def _read_person(tokens: list[str], parts: NameParts) -> None:
    tokens = strip_after(tokens, parts, keep=2, has_surname=True)
    if not tokens:
        return
    titled = len(tokens)
    tokens = [*strip_before(tokens[:-1], parts, keep=1), tokens[-1]]
    # After a title there need be no given name: "Mrs van der Berg".
    earliest = 0 if len(tokens) < titled and len(tokens) > 2 and PARTICLES.issuperset(tokens[:-1]) else 1
    start = len(tokens) - 1
    for place in range(earliest, len(tokens) - 1):
        if tokens[place] in PARTICLES:
            start = place
            break
        if tokens[place] == "Y" and place > 1:
            start = place - 1
            break
    set_given(tokens[:start], parts)
    read_surname(tokens[start:], parts)
