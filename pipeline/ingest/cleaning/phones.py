"""Phone numbers, compared as national numbers: with no calling code, trunk prefix or extension.

The rules of each country come from `phonenumbers`. Its parser takes about 65 µs a number, so it is called
only where some country's rules could take more off a number than its leading zeros.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import phonenumbers
from phonenumbers import PhoneMetadata, PhoneNumber, PhoneNumberFormat

from pipeline.ingest.cleaning.contacts import without_emails
from pipeline.ingest.cleaning.text import fold, word_set
from pipeline.ingest.hashes import is_hash, token

COUNTRY_OF_CODE = {
    str(code): countries[0]
    for code, countries in phonenumbers.COUNTRY_CODE_TO_REGION_CODE.items()
    if countries[0] in phonenumbers.SUPPORTED_REGIONS
}
"""Each calling code's main country. No code is the beginning of another."""

_MARKS = " ).\u00a0\u2010-\u2015\u2212-"
_EARLY_MARKS = rf"[(/_*\[\]{_MARKS}]{{0,4}}"
_SCIENTIFIC = r"\d[.,]\d+[Ee]\+?\d+"
_SPACED_AMERICAN = r"(?:\+?1[ .-]?)?(?:\([2-9]\d\d\) ?|[2-9]\d\d[ .-])\d{3}[ .-]\d{4}\b"
PHONE = (
    rf"{_SCIENTIFIC}|{_SPACED_AMERICAN}|\+?\d{{10,15}}\b"
    rf"|\(?(?:(?:\+[ (]{{0,2}}|00)\d{{1,3}}{_EARLY_MARKS}(?:0\) ?)?)?"
    rf"(?:\d{_EARLY_MARKS}){{5,6}}(?:\d[{_MARKS}]{{0,3}})*\d"
)
"""One number, for Python and for DuckDB. Past its first six digits, a slash, bracket, comma or letter ends
it, since an extension or a second number follows."""

_PHONE = re.compile(PHONE, re.ASCII)
_GROUP = re.compile("[0-9]+")
_DECIMAL_ZEROS = re.compile(r"(?<=\d{6})[.,]00?$")
_FILLERS = word_set("1234567 123456789 1234567890 9876543210")
_DATE = re.compile(
    r"(?<![\d+./-])(?:(?:19|20)\d\d([./-])[01]?\d\1[0-3]?\d|[0-3]?\d([./-])[0-3]?\d\2(?:19|20)\d\d)(?![./-]?\d)"
    r"(?:[T ]\d\d?:\d\d[\d:.+-]*)?"
)
_AMOUNT = re.compile(r"[$€£¥] ?\d[\d.,]*|(?<![\d.-])\d{1,3}(?:\.\d{3})+,\d\d\b|\d[\d.,]* ?€")
_ZIP_BEFORE_A_NUMBER = re.compile(rf"\b\d{{5}}(?:-\d{{4}})? (?={_SPACED_AMERICAN})")
_OTHER_NUMBER = re.compile(
    r"\d{5}-\d{4}|\d{3}-\d\d-\d{4}|\d{1,7}\.\d\d?|\d{1,3}\.\d{4,}|\d{1,3}(?:\.\d{1,3}){3}(?<!\d\d\.\d\d\.\d\d)"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
)
"""A ZIP+4 code, a Social Security number, a decimal, an IP address, or a date such as 20240131."""
_MOST_DIGITS = 15
"""ITU-T E.164."""
_TRIED = 100
"""The numbers of each length that are tried as international ones without their plus sign."""


def phones_in(text: str) -> list[str]:
    """The pieces of any cell that could be a phone number in some country, as they are written."""
    text = " ".join(word for word in without_emails(text).replace("\n", " ; ").split() if not is_hash(word))
    text = text if text.isascii() else re.sub(r"[^\0-\x7f$€£¥]", lambda mark: fold(mark[0]) or " ", text)
    for other in (_DATE, _AMOUNT, _ZIP_BEFORE_A_NUMBER):
        text = other.sub(";", text)
    pieces = []
    for found in _PHONE.finditer(text):
        is_in_code = re.match(r"[A-DF-OQ-VYZ]", text[found.end() :][:1].upper()) or (
            found[0][0].isdigit() and text[: found.start()][-1:].isalpha()
        )
        if not is_in_code and not _OTHER_NUMBER.fullmatch(found[0]):
            is_several = len(dialled(found[0]).lstrip("+0")) > _MOST_DIGITS
            pieces += found[0].split() if is_several else [found[0]]
    return [piece for piece in pieces if len(dialled(piece)) >= 7 and rough_phone(piece)]


def dialled(text: str) -> str:
    """The digits of a cell's first number, after a plus sign if it has one."""
    return "".join(_groups(text))


def clean_phone(text: str, countries: Sequence[str] = ()) -> str:
    """`countries` are those that a number without a plus sign may be dialled from, the likeliest first."""
    if is_hash(text):
        return token(text)
    groups = _groups(text)
    number = "".join(groups)
    if not number.startswith("+"):
        number = _best_reading(groups, (*countries, "US")) or number
    # Few national numbers have twelve digits, unless the first is a trunk prefix.
    if number.startswith("+") or (len(number) > 11 and (number[0] != "0" or number[1] == "0")):
        number = _national_part(number.lstrip("+0"))
    number = number.lstrip("0")
    # Eleven digits may be North America's ten after their 1, or a mobile number in China or Germany. The
    # cell does not tell which, so none of them keeps the 1.
    return _unless_filler(number[1:] if len(number) == 11 and "12" <= number < "2" else number)


def rough_phone(text: str) -> str:
    """A quick form that knows no country. It ends in the same digits as the cleaned number.

    Permanent random numbers are made from it, so the rule must not change.
    """
    if is_hash(text):
        return token(text)
    number = dialled(text)
    if (len(number) > 11 and number.startswith("00")) or (len(number) > 12 and number.startswith("011")):
        number = "+" + number[2 if number[1] == "0" else 3 :]
    if number.startswith("+") or (len(number) > 10 and number[0] != "0"):
        number = number.lstrip("+")
        number = number[len(_calling_code(number)) or 3 :]
    return _unless_filler(number.lstrip("0"))


def countries_shown(cells: Iterable[str]) -> Counter[str]:
    """How many of a column's numbers have the calling code of each country."""
    codes: list[str] = []
    unmarked: dict[int, list[str]] = defaultdict(list)
    for groups in map(_groups, cells):
        number = "".join(groups)
        if number.startswith("+") or (number.startswith("00") and len(number) > 11):
            codes.append(_calling_code(number.lstrip("+0")))
        elif number.startswith("011") and len(number) > 12:
            unmarked[0].append(number[3:])
        elif len(number) >= 10 and groups[0] in (number, _calling_code(number)):
            unmarked[len(number)].append(number)
    for length, numbers in unmarked.items():
        valid = [number for number in numbers[:_TRIED] if is_valid("+" + number)]
        # A national number of 10 or 11 digits often passes for an international one, but a column does not.
        if length not in (10, 11) or len(valid) > 0.7 * len(numbers[:_TRIED]):
            codes += map(_calling_code, valid)
    return Counter(COUNTRY_OF_CODE[code] for code in codes if code)


def is_valid(number: str, country: str | None = None) -> bool:
    parsed = _parsed(number, country)
    return parsed is not None and phonenumbers.is_valid_number(parsed)


@cache
def rules_of(country: str) -> PhoneMetadata:
    rules = PhoneMetadata.metadata_for_region(country)
    assert rules
    return rules


def _groups(text: str) -> list[str]:
    """The runs of digits of the first number. The first keeps any plus sign."""
    if text.isascii() and text.isdigit():
        return [text]
    folded = _DECIMAL_ZEROS.sub("", fold(text))
    if re.fullmatch(r"\d{1,3},[\d,]+", folded):
        folded = folded.replace(",", "")
    found = _PHONE.search(folded)
    if not found:
        return []
    if "E" in found[0]:
        whole, decimals, power = _GROUP.findall(found[0])
        # Rounded by a spreadsheet, many different numbers would look the same.
        lost = int(power) - len(decimals)
        return [whole + decimals + "0" * lost] if 0 <= lost <= 1 else []
    first, *others = _GROUP.findall(found[0])
    return ["+" + first if "+" in found[0] else first, *others]


def _best_reading(groups: list[str], countries: Sequence[str]) -> str | None:
    """The number in international form, if some country's rules could shorten it.

    A country where it is a valid number wins, and then one where it is usually written just so.
    """
    number = "".join(groups)
    if not any(_may_shorten(groups, country) for country in countries):
        return None
    best, best_fit = None, (False,) * 5
    for country in dict.fromkeys(countries):
        parsed = _parsed(number, country)
        if parsed is None or not phonenumbers.is_possible_number(parsed):
            continue
        whole = phonenumbers.format_number(parsed, PhoneNumberFormat.E164)
        usual = _GROUP.findall(phonenumbers.format_number(parsed, PhoneNumberFormat.NATIONAL))
        is_real, has_usual_digits = phonenumbers.is_valid_number(parsed), "".join(usual) == number
        has_code = whole[1:] == number
        sets_code_apart = has_code and groups[0] == str(parsed.country_code)
        fit = (is_real, usual == groups, sets_code_apart, has_usual_digits, has_code)
        if best is None or fit > best_fit:
            best, best_fit = whole, fit
        if is_real and has_usual_digits and (usual == groups or len(groups) == 1):
            break
    return best


def _may_shorten(groups: list[str], country: str) -> bool:
    number, rules = "".join(groups), rules_of(country)
    code = str(rules.country_code)
    if re.match(rules.international_prefix or "00", number):
        return True
    # North America's 1 is dropped without parsing. In 453-212-3456, the 45 is not Denmark's code.
    return code != "1" and (
        (number.startswith(code) and (groups[0] == code or len(groups[0]) > 4))
        or _has_trunk_prefix(number, country)
    )


def _has_trunk_prefix(number: str, country: str) -> bool:
    """Other than zeros: Russia's 8, Hungary's 06, a Brazilian carrier's code, Argentina's 15."""
    prefix = re.match(rules_of(country).national_prefix_for_parsing or "", number)
    return bool(prefix and prefix[0].strip("0"))


def _national_part(international: str) -> str:
    code = _calling_code(international)
    if not code:
        return international
    number = international[len(code) :]
    if _has_trunk_prefix(number, COUNTRY_OF_CODE[code]) and (parsed := _parsed("+" + international, None)):
        number = phonenumbers.national_significant_number(parsed)
    # Argentina's mobile numbers are written both with their 9 and without.
    return number.removeprefix(phonenumbers.country_mobile_token(int(code)))


def _calling_code(international: str) -> str:
    return next((international[:end] for end in (1, 2, 3) if international[:end] in COUNTRY_OF_CODE), "")


def _parsed(number: str, country: str | None) -> PhoneNumber | None:
    try:
        return phonenumbers.parse(number, country)
    except phonenumbers.NumberParseException:
        return None


def _unless_filler(number: str) -> str:
    is_filler = not 6 <= len(number) <= 14 or number in _FILLERS or not number[-7:].strip(number[-1])
    return "" if is_filler else number
