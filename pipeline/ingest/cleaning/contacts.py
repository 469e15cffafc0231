"""Phone numbers, email addresses and sex."""

import re

from pipeline.ingest.cleaning.name_words import SEX_OF_TITLE
from pipeline.ingest.cleaning.text import FILLERS, fold, word_set
from pipeline.ingest.hashes import is_hash, token

_SCIENTIFIC = re.compile(r"(\d)[.,](\d+)E\+?(\d{1,2})")
_AFTER_NUMBER = re.compile(r"(?<=\d)\W*(?:X|EXT|#|POSTE|OR\b).*|[.,]0+$(?<=\d{6}[.,]0)|\.00$(?<=\d{6}\.00)")
_SECOND_NUMBER = re.compile(r"((?:\D*\d){7,}?) ?[/,;|](?:\D*\d){7}.*")
_NOT_DIGIT = re.compile(r"\D")
_TWO_DIGIT_COUNTRIES = word_set(
    """20 27 30 31 32 33 34 36 39 40 41 43 44 45 46 47 48 49 51 52 53 54 55 56 57 58 60 61 62 63 64 65 66 81
    82 84 86 90 91 92 93 94 95 98"""
)
_FILLER_PHONES = word_set("1234567 123456789 1234567890 9876543210")

_EMAIL = re.compile(r"([A-Z0-9_%+'.-]+) ?@ ?([A-Z0-9-]+(?:\.[A-Z0-9-]+)+)")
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


def clean_phone(text: str) -> str:
    """The national number without its leading zero, which a spreadsheet would have dropped."""
    if is_hash(text):
        return token(text)
    international = False
    digits = text.replace("-", "").replace(" ", "").replace("(", "").replace(")", "")
    if not (digits.isascii() and digits.isdigit()):
        folded = fold(text)
        if number := _SCIENTIFIC.fullmatch(folded):
            # Rounded by a spreadsheet, many different numbers would look the same.
            lost = int(number[3]) - len(number[2])
            folded = number[1] + number[2] + "0" * lost if 0 <= lost <= 1 else ""
        if len(folded) > 14 and (first := _SECOND_NUMBER.fullmatch(folded[:80])):
            folded = first[1]
        folded = _AFTER_NUMBER.sub("", folded)
        international = "+" in folded[:6]
        digits = _NOT_DIGIT.sub("", folded)
    if len(digits) > 11 and digits.startswith(("00", "011")):
        international, digits = True, digits[2 if digits[1] == "0" else 3 :]
    if digits and (international or (len(digits) > 10 and digits[0] != "0")):
        digits = digits[1 if digits[0] in "17" else 2 if digits[:2] in _TWO_DIGIT_COUNTRIES else 3 :]
    digits = digits.lstrip("0")
    if not 6 <= len(digits) <= 14 or digits in _FILLER_PHONES or not digits[-7:].strip(digits[-1]):
        return ""
    return digits


def clean_email(text: str) -> str:
    found = (_EMAIL.fullmatch(text.upper()) or _EMAIL.search(fold(text))) if "@" in text else None
    if not found:
        return token(text) if is_hash(text) else ""
    mailbox, domain = found[1].lstrip("'"), found[2]
    if mailbox in FILLER_MAILBOXES:
        return ""
    if domain in ("GMAIL.COM", "GOOGLEMAIL.COM"):
        return mailbox.partition("+")[0].replace(".", "") + "@GMAIL.COM"
    return f"{mailbox}@{domain}"


def sex_code(text: str) -> str:
    return fold(text).removesuffix(".0").rstrip(".")


def clean_sex(text: str, female: str = "") -> str:
    """`female` is the column's own code for women, where it has one: 2 beside 1, or M beside H."""
    code = sex_code(text)
    if female and code == female:
        return "F"
    return "M" if (female, code) == ("2", "1") else SEXES.get(code, "")
