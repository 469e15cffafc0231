"""Whether a text that stands in no known column says anything of a person."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from pipeline.ingest.cleaning import emails_in, fold, phones_in
from pipeline.ingest.cleaning.dates import MONTHS
from pipeline.ingest.cleaning.name_words import COMMON_SURNAMES, SEX_OF_TITLE, known_given_names
from pipeline.ingest.cleaning.organisations import ORGANISATION_WORDS
from pipeline.ingest.cleaning.streets import STREET_ENDINGS, STREET_TYPES
from pipeline.ingest.cleaning.text import word_set, words_of
from pipeline.ingest.hashes import is_hash

ANY_MAILBOX = "%"
"""Stands before the @ of a domain that is blocked as a whole."""
MAY_HOLD_A_CONTACT = r"[@＠]|\pN(\PN{0,4}\pN){6}|[\w+/-]{22}|^\s*[\w-]+(\.[\w-]+)*\.[A-Za-z]{2,}\s*$"

_DOMAIN = r"[\w-]+(?:\.[\w-]+)*\.[^\W\d_]{2,}"
_BLOCKED = re.compile(rf"(?:^|(?<=[\s,;:|(<\[\"']))[*%']?@(?:\*\.)?({_DOMAIN})")
BARE_DOMAIN = re.compile(r"([a-z\d-]+\.)*[a-z\d-]{2,}\.(com|org|net|edu|gov|info|biz|example|[a-z]{2})")
_YEARS_OR_MOMENT = re.compile(r"\b(19|20)\d\d ?- ?(19|20)\d\d\b|^1[0-8]\d{8}(\d{3})?$")
"""Such as 2000-2026, or the seconds since 1970."""
_ASKS = word_set("PLEASE ALSO REMOVE ADD DELETE EXCLUDE STOP TAKE ASKED")
_ABOUT_A_LIST = word_set(
    """A ADDED ADDRESSES ALL AND ARE AS AT BELOW BLOCKED BOUNCED BOUNCES BY CALL CONFIDENTIAL CONTACT CONTACTS
    CUSTOMERS DATA DECEASED DO DOMAINS DONORS EMAIL EMAILS END EXPORT FILE FOR FROM IN IS LIST LISTS MAIL
    MAILING NAMES NEW NOT NOTE NOTES NUMBERS OF ON ONLY OPT OPTED OPTOUTS OUT OUTS PHONE PHONES PLEASE POSTAL
    REMOVALS REMOVE REMOVED REPORT REQUESTS SEE SHEET SUPPRESSION SUPPRESSIONS TABLE THE THESE THIS
    UNSUBSCRIBE UNSUBSCRIBED UNSUBSCRIBES UPDATE UPDATED"""
)
"""The words of titles and notes."""
_LONGEST_NAME = 7
"""In words."""
_BYLINE = re.compile(r"\b(?:\w+ED|RUN) (?:.* )?BY:? \S+ \S+")
_DATE_OR_TIME = re.compile(r"\d{1,4}[./-]\d\d?[./-]\d{1,4}|\b(?:19|20)\d\d[01]\d[0-3]\d\b")


class Contacts(NamedTuple):
    emails: list[str]
    """With blocked domains."""
    phones: list[str]
    hashes: list[str]


@lru_cache(maxsize=2**16)
def contacts_in(text: str) -> Contacts:
    emails = emails_in(text)
    # "ann @firm.com" is an address with a stray space, but "all at @firm.com" is not.
    if not (emails and " " not in text.replace(" @", "@").strip()):
        emails += [f"{ANY_MAILBOX}@{domain}" for domain in _BLOCKED.findall(text)]
    if BARE_DOMAIN.fullmatch(text.strip()):
        emails.append(f"{ANY_MAILBOX}@{text.strip()}")
    hashes = [word for word in re.split(r"[\s,;|:()<>]+", text) if is_hash(word)]
    return Contacts(emails, phones_in(_YEARS_OR_MOMENT.sub(";", text)), hashes)


def holds_contact(text: str) -> bool:
    return any(contacts_in(text))


def is_street_address(text: str) -> bool:
    words = words_of(fold(text))
    return any(
        word[0].isdigit()
        and (
            not STREET_TYPES.keys().isdisjoint(words[place + 2 : place + 6])
            or (place > 0 and (words[place - 1] == "BOX" or words[place - 1].endswith(STREET_ENDINGS)))
        )
        for place, word in enumerate(words)
    )


def is_name_shaped(cells: Sequence[str]) -> bool:
    """A few words that could be a name, in a language whose names we need not know."""
    words = words_of(fold(" ".join(cells)))
    of_notes = sum(word in _ABOUT_A_LIST or word in MONTHS or word.isdigit() for word in words)
    return 0 < len(words) <= _LONGEST_NAME and of_notes < min(2, len(words))


def is_heading(cells: Sequence[str]) -> bool:
    """Such as "Added in January 2026"."""
    return all(
        word in _ABOUT_A_LIST or word in MONTHS or word.isdigit() for word in words_of(fold(" ".join(cells)))
    )


def are_names(cells: Sequence[str]) -> bool:
    """Whether each is a person's whole name, and most are familiar ones."""
    if not all(
        " " in cell.strip() and is_name_shaped([cell]) and not any(map(str.isdigit, cell)) for cell in cells
    ):
        return False
    return 2 * sum(fold(cell).split()[0] in known_given_names() for cell in cells) > len(cells)


def could_identify(cells: Sequence[str], *, is_total: bool = False, is_title: bool = False) -> bool:
    """Whether a row holds a contact, a street address, a number such as an id, or a familiar name.

    A total has its own number. A title may name the list's owner or its maker.
    """
    folded = _BYLINE.sub("", fold(" ".join(cells)))
    words = words_of(folded)
    if "@" in folded or any(
        holds_contact(cell) for cell in cells if not (is_total and cell.strip().isdigit())
    ):
        return True
    is_organisation = not ORGANISATION_WORDS.isdisjoint(words) or words[:1] in (["ST"], ["SAINT"])
    if is_organisation and (is_title or is_name_shaped(cells) or words[0] == "THE"):
        return not is_title
    if any(map(is_street_address, cells)) or (
        not is_total and re.search(r"\d{5}", _DATE_OR_TIME.sub("", folded))
    ):
        return True
    # In prose, a word such as "will" or "mark" begins a name only if a capital or a familiar surname follows.
    capitals = {fold(word) for cell in cells for word in re.findall(r"\w+", cell) if word[0].isupper()}
    names = [
        word if word.isalpha() and word not in _ABOUT_A_LIST and word not in MONTHS else "" for word in words
    ]
    asks = not _ASKS.isdisjoint(words) and len(capitals) < len(words)
    return any(
        (first in SEX_OF_TITLE or first in known_given_names() or (asks and first in capitals - _ASKS))
        and (second in capitals or second in COMMON_SURNAMES)
        for first, second in pairwise(names)
        if second
    )
