"""Email addresses, and sex."""

import html
import re
import unicodedata
from collections.abc import Container
from contextlib import suppress
from urllib.parse import unquote

from pipeline.ingest.cleaning.name_words import SEX_OF_TITLE
from pipeline.ingest.cleaning.text import FILLERS, fold, word_set
from pipeline.ingest.hashes import is_hash, token

# Of any script, so all that lies outside ASCII but the blocks of punctuation and symbols.
_LETTERS = "A-Za-z0-9\u00c0-\u1fff\u3040-\ud7ff"
_MAILBOX = rf"[{_LETTERS}.!#$%&'*+=?^_`{{}}~’-]"
_DOMAIN = rf"[{_LETTERS}-]+(?:\.[{_LETTERS}-]+)+"
EMAIL = (
    rf'^[A-Za-z](?:{_MAILBOX}|[/|]){{0,200}}@{_DOMAIN}$|(?:"[^"@]{{1,64}}"|{_MAILBOX}{{1,200}}) ?@ ?{_DOMAIN}'
)
"""One address (RFC 5322 and 6532), for Python and for DuckDB. A slash or a bar is part of the mailbox only in
a cell that holds nothing else."""
_EMAIL = re.compile(EMAIL)
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_ENTITY = re.compile(r"&#?\w{2,8};")
FILLER_MAILBOXES = FILLERS - word_set("NAN NAT FAMILY BLANK") | word_set(
    "NO NOEMAIL NO.EMAIL NO-EMAIL NO_EMAIL NOMAIL NOREPLY NO-REPLY DONOTREPLY NOBODY"
)

SEXES = {
    **SEX_OF_TITLE,
    **dict.fromkeys(
        word_set("M MALE MAN BOY H HOMME HOMBRE MASCULIN MASCULINO MANNLICH MAENNLICH MASCHIO MANN"), "M"
    ),
    **dict.fromkeys(
        word_set("F FEMALE WOMAN GIRL W V FEMME MUJER FEMININ FEMININO FEMENINO WEIBLICH FEMMINA VROUW"), "F"
    ),
}


def emails_in(text: str) -> list[str]:
    """Every address in a cell, without whatever stands around it: a name, brackets, `mailto:` or prose."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    if ";" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    if "%" in text and "mailto:" in text.lower():
        text = unquote(text)
    found = _EMAIL.findall(text.strip()) if "@" in text else []
    addresses = (address.replace("’", "'").lstrip("'`*{=.-").rstrip("-") for address in found)
    return [re.sub(" ?@ ?", "@", address) for address in addresses if address[0] != "@"]


def without_emails(text: str) -> str:
    return _EMAIL.sub(";", text) if "@" in text else text


def clean_email(text: str, real_fillers: Container[str] = ()) -> str:
    """An address such as no@ or test@ is filler, unless its cleaned form is among `real_fillers`."""
    address = comparable_email(text)
    if not address:
        return token(text) if is_hash(text) else ""
    return "" if is_filler_email(address) and address not in real_fillers else address


def comparable_email(text: str) -> str:
    """The cell's first address in upper-case ASCII, and in one spelling where its provider allows several."""
    for address in emails_in(text):
        mailbox, domain = address.split("@")
        if "xn--" in domain.lower():
            with suppress(UnicodeError):
                domain = domain.lower().encode().decode("idna")
        mailbox, domain = (fold(part).replace(" ", "") for part in (mailbox.strip('"'), domain))
        if domain in ("GMAIL.COM", "GOOGLEMAIL.COM"):
            return mailbox.partition("+")[0].replace(".", "") + "@GMAIL.COM"
        return f"{mailbox}@{domain}"
    return ""


def is_filler_email(comparable: str) -> bool:
    return comparable.partition("@")[0] in FILLER_MAILBOXES


def sex_code(text: str) -> str:
    return fold(text).removesuffix(".0").rstrip(".")


def clean_sex(text: str, female: str = "") -> str:
    """`female` is the column's own code for women, where it has one: 2 beside 1, or M beside H."""
    code = sex_code(text)
    if female and code == female:
        return "F"
    return "M" if (female, code) == ("2", "1") else SEXES.get(code, "")
