"""Folding any text to upper-case ASCII, and recognising what people type when they have nothing to say."""

import html
import re
import unicodedata

from anyascii import anyascii


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def spellings(text: str) -> dict[str, str]:
    """From "ST STREET STR, RD ROAD", each spelling mapped to the first of its group."""
    groups = [group.split() for group in text.split(",")]
    return {word: group[0] for group in groups for word in group}


FILLERS = word_set(
    """NA NULL NONE NIL NAN NAT UNKNOWN UNKOWN UNKNWN UNKN UNK MISSING BLANK EMPTY UNDEFINED UNAVAILABLE
    UNSPECIFIED UNLISTED UNNAMED NONAME TBD TBA TBC REFUSED DECLINED WITHHELD REDACTED CONFIDENTIAL
    ANONYMOUS ANON DECEASED FNU LNU NFN NLN NMN NMI ASDF RESIDENT RESIDENTS OCCUPANT OCCUPANTS OCCUPIER
    HOMEOWNER HOUSEHOLDER HOUSEHOLD CUSTOMER FAMILY UNBEKANNT INCONNU INCONNUE DESCONOCIDO DESCONOCIDA
    SCONOSCIUTO ONBEKEND DESCONHECIDO CURRENT NOT NAME TEST RESIDENCE"""
) | {letter * length for letter in "XZ" for length in range(2, 13)}

_PHRASES = re.compile(
    r"N A|N K|N D|NOT (?:AVAILABLE|APPLICABLE|KNOWN|PROVIDED|GIVEN|LISTED|STATED|SPECIFIED|SUPPLIED|ON FILE)"
    r"|(?:NO|UNKNOWN|NONE) (?:(?:FIRST |MIDDLE |LAST )?NAME|ADDRESS|DATA|EMAIL|PHONE|GIVEN|LISTED|PROVIDED"
    r"|UNKNOWN|NONE|FIXED ABODE)|(?:NAME|ADDRESS) (?:UNKNOWN|WITHHELD)"
    r"|SAME AS ABOVE|TEST TEST|NULL NULL|NA NA"
    r"|(?:THE |CURRENT |PRESENT |POSTAL |VALUED |OUR )+(?:RESIDENTS?|OCCUPANTS?|OCCUPIER"
    r"|HOMEOWNER|HOUSEHOLDER"
    r"|CUSTOMER|NEIGHBOU?R|OWNER)|(?:INFO|INFORMATION) REQUESTED.*|DO NOT (?:MAIL|USE|CONTACT)|KEINE ANGABEN?"
)
_SPREADSHEET_ERRORS = word_set(r"#VALUE! #REF! #NAME? #DIV/0! #NUM! \N")
LONGEST = 500
"""No name or address is longer, and a stray essay in a cell must not slow the run."""
_MAY_BE_GARBLED = re.compile(r"[^\x00-\x7f]{2}")
"""Garbling makes two or more characters of one. Other text is spared ftfy's time."""
_WORD = re.compile(r"[A-Z0-9]+")
_ENTITY = re.compile(r"&#?\w{2,8};")
_MARKUP = re.compile(r"</?[A-Za-z]{1,6} ?/?>|\x1b\[[\d;]*m")
# Emoji and trade marks would be spelt out, as if they were words of the name.
_ORNAMENTS = re.compile("[©®™\u2600-\u27bf\u2b00-\u2bff\U0001f000-\U0001faff]")
# The acute accent and modifier letters all stand in for an apostrophe.
_APOSTROPHES = str.maketrans(dict.fromkeys("´ʻʼ", "'"))
CARE_OF = r"\bC ?/ ?[O0]\b\.?|\bC/-|\bC\.O\.(?= )"
"""In folded text. "Care of" in full is left to each role, as firms have it in their names."""


def fold(text: str) -> str:
    """Upper-case ASCII, with single spaces."""
    text = text[:LONGEST]
    if ";" in text or ">" in text or "\x1b" in text:
        text = _MARKUP.sub("", _ENTITY.sub(lambda entity: html.unescape(entity[0]), text))
    if not text.isascii():
        text = _ORNAMENTS.sub(" ", _repaired(text))
        text = anyascii(unicodedata.normalize("NFC", text).translate(_APOSTROPHES))
    return " ".join(text.upper().split())


def _repaired(text: str) -> str:
    """Undo UTF-8 that some earlier program read in a code page, as in "JosÃ©"."""
    if not _MAY_BE_GARBLED.search(text):
        return text
    from ftfy import fix_encoding

    return fix_encoding(text)


def words_of(folded: str) -> list[str]:
    """Runs of letters and digits. An apostrophe does not end a word."""
    return _WORD.findall(folded.replace("'", "").replace("`", ""))


def is_filler(folded: str) -> bool:
    if folded.isalpha():
        return folded in FILLERS
    plain = " ".join(_WORD.findall(folded))
    if not plain.strip("0 ") or plain in FILLERS or folded in _SPREADSHEET_ERRORS:
        return True
    return _PHRASES.fullmatch(plain) is not None
