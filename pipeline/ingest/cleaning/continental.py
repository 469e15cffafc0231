"""Addresses as most of Europe and Latin America write them: "Via Roma 12, 00184 Roma".

The house number follows the street, except in France, and the postcode comes before the town.
"""

import re

from pipeline.ingest.cleaning.doors import POSITIONS
from pipeline.ingest.cleaning.places import clean_postcode
from pipeline.ingest.cleaning.streets import (
    DIRECTIONS,
    LEADING_TYPES,
    LINKING_WORDS,
    NUMBER_MARKS,
    STREET_ENDINGS,
    STREET_TYPES,
    UNIT_WORDS,
)
from pipeline.ingest.cleaning.text import word_set

BRAZILIAN_STATES = word_set(
    "AC AL AP AM BA CE DF ES GO MA MT MS MG PA PB PR PE PI RJ RN RS RO RR SC SP SE TO"
)
_MONTHS = word_set(
    """JANUAR FEBRUAR MARZ APRIL MAI JUNI JULI AUGUST SEPTEMBER OKTOBER NOVEMBER DEZEMBER GENNAIO FEBBRAIO
    MARZO APRILE MAGGIO GIUGNO LUGLIO AGOSTO SETTEMBRE OTTOBRE NOVEMBRE DICEMBRE MEI"""
)
_BEFORE_OTHER_NUMBERS = UNIT_WORDS | word_set("BOX POB POSTFACH POSTBUS BP CS APARTADO HWY HIGHWAY ROUTE KM")
_SHARED_TYPES = ("AVE", "BLVD", "PL", "PLZ", "RTE")
"""English puts these after a street's name, and other languages before it."""

_NO_INITIAL = rf"(?=[A-Z]{{2}})(?!.*(?:{'|'.join(STREET_ENDINGS)})\b)"
_SHORT_FORMS = [
    (re.compile(pattern), full)
    for pattern, full in [
        (r"\bC/(?!O\b) ?", "CALLE "),
        (rf"^C\. ?(?!SO\b){_NO_INITIAL}", "CALLE "),
        (rf"^V\. ?(?!LE\b){_NO_INITIAL}", "VIA "),
        (r"\b(V|P|C|L)\.(LE|ZZA|ZA|ZLE|SO|GO)\b", r"\1\2"),
        (r"(?<=POSTFACH )(\d\d) (\d\d)(?: (\d\d))?\b", r"\1\2\3"),
        (r"[ ,]+S/ ?NO?\b\.?", ","),
        (r"(?<=[A-Z]{3}STR)(?=\d)|(?<=STRASSE)(?=\d)", " "),
    ]
]
_MAY_HOLD_A_CODE = re.compile(r"[A-Z].*\d{3}|^\d{4}.*,.*\d")
_CEP = re.compile(r"(?:\bCEP:? ?(\d{2})\.?(\d{3})-?\d{3}|\b(\d{2})\.?(\d{3})-\d{3})\b(?:[ ,-]+BRA[SZ]IL$)?")
_BRAZILIAN_STATE = re.compile(rf"[ ,/-]+({'|'.join(sorted(BRAZILIAN_STATES))})$")
_CODE = r"(?:[A-Z]{1,2}-|C\.?P\.?:? ?|CAP )?(\d{4} ?[A-Z]{2}\b|\d{5}|\d{4}(?:-\d{3})?|\d\d-\d{3}|\d{3} \d\d)"
_TOWN = r"([A-Z'][A-Z' ./-]+?)(?: CEDEX(?: \d\d?)?| \d\d?(?:E|ER|EME)?)?"
_PROVINCE = r"(?: ?\([A-Z' ./-]+\)|(?<=[A-Z]{3}) [A-Z]{2}|,[A-Z' ,.-]+)?"
_PLACE_LAST = re.compile(rf"[ ,-]+{_CODE}(?:[ ,-]+{_TOWN}{_PROVINCE})?")
_PLACE_FIRST = re.compile(rf"{_CODE} {_TOWN} ?, ?(.+)")
_TOWN_THEN_DUTCH_CODE = re.compile(r"(.+\d.*), ?([A-Z' -]+?),? (\d{4} ?[A-Z]{2})")
_BEFORE_A_CODE = re.compile(r"(?<![ ,-])[ ,-]+(?=(?:[A-Z]{1,2}-|C\.?P\.?:? ?|CAP )?\d\d[\d-])")
_SEPARATING_DASH = re.compile(r"(?<!\d) - | - (?!\d)")
_WORD = re.compile(r"[A-Z]+|\d+")
_NUMBER = re.compile(r"0*(\d{1,5})(?:[-/]?((?!ST|ND|RD|TH)[A-Z]{1,3}|(?<=[-/])[A-Z\d/-]{1,7}))?")


def spell_out(folded: str) -> str:
    """Short forms whose punctuation matters: C/ for Calle, P.zza for Piazza, s/n for no number."""
    if "/" in folded or "." in folded or "STR" in folded or "POSTFACH" in folded:
        for pattern, full in _SHORT_FORMS:
            folded = pattern.sub(full, folded)
    return folded


def is_street(words: list[str]) -> bool:
    """Whether these words, with no house number before them, name a street in the continental way."""
    if not words or (words[-1] in STREET_TYPES and words[-1] not in ("STR", "STRASSE", "STRAAT")):
        return False
    leads = words[0] in LEADING_TYPES or STREET_TYPES.get(words[0]) in _SHARED_TYPES
    return (leads and len(words) > 1) or any(word.endswith(STREET_ENDINGS) for word in words)


def split_postcode_and_town(folded: str) -> tuple[str, str, str, str] | None:
    """The street's part of the text, the town, the region and the postcode, if they are plainly there."""
    if not _MAY_HOLD_A_CODE.search(folded):
        return None
    if found := _CEP.search(folded):
        return _brazilian(
            folded[: found.start()], folded[found.end() :], "".join(filter(None, found.groups()))
        )
    if (found := _TOWN_THEN_DUTCH_CODE.fullmatch(folded)) and _is_continental(found[1]):
        return found[1], found[2], "", clean_postcode(found[3])
    for gap in _BEFORE_A_CODE.finditer(folded):
        before, found = folded[: gap.start()], _PLACE_LAST.fullmatch(folded, gap.start())
        if not found or not _is_town(found[2] or "") or not _is_continental(before):
            continue
        # Four digits are a house number, unless the street has one already.
        has_number = any(map(str.isdigit, before))
        is_plain = len(found[1]) >= 5 and (found[2] or not found[1].isdigit())
        if is_plain or (has_number and found[2]):
            return before, found[2] or "", "", clean_postcode(found[1])
    found = _PLACE_FIRST.fullmatch(folded)
    if found and _is_town(found[2]) and any(map(_is_street_line, found[3].split(","))):
        return found[3], found[2], "", clean_postcode(found[1])
    return None


def _brazilian(before: str, after: str, postcode: str) -> tuple[str, str, str, str]:
    text = ", ".join(filter(None, (part.strip(" ,.-") for part in (before, after))))
    state = _BRAZILIAN_STATE.search(text)
    text = text[: state.start()] if state else text
    rest, _, town = _SEPARATING_DASH.sub(",", text).rpartition(",")
    if not rest or any(map(str.isdigit, town)):
        rest, town = text, ""
    return rest, town.strip(), state[1] if state else "", postcode


def _is_town(text: str) -> bool:
    """Not "Main Street", which would make the number before it a house's."""
    words = _WORD.findall(text)
    return all(word not in STREET_TYPES or (word == "ST" and word != words[-1]) for word in words)


def _is_street_line(line: str) -> bool:
    words = [word for word in _WORD.findall(line) if word not in ("BIS", "TER")]
    numbers = [place for place, word in enumerate(words) if word.isdigit()]
    start = numbers[0] + 1 if numbers else 0
    before = words[: start - 1] if numbers else words
    return is_street(before) or is_street(words[start:]) or is_street(words[start + 1 :])


def _is_continental(before: str) -> bool:
    """Whether a number after this text can be a postcode that comes before its town."""
    words = _WORD.findall(before)
    if not words or words[-1] in _BEFORE_OTHER_NUMBERS or before.endswith("#"):
        return False
    if words[0] in ("LE", "LA", "LES", "LIEU") or any(map(_is_street_line, before.split(","))):
        return True
    # Any street that has its number: "Am Markt 3", "12 Grande Rue", "Postfach 12".
    is_unit_only = words[0] in UNIT_WORDS and sum(map(str.isdigit, words)) == 1
    return len(words) > 1 and any(map(str.isdigit, words)) and not is_unit_only and not _is_english(words)


def _is_english(words: list[str]) -> bool:
    """In Utah, "566 West 1350 South" is a house on a numbered street."""
    has_direction = words[-1] in DIRECTIONS and words[-2].isdigit() and words[-1] != "E"
    is_typed = words[1] in DIRECTIONS or any(word in STREET_TYPES for word in words[2:])
    return has_direction or (words[0].isdigit() and is_typed)


def with_commas(folded: str) -> str:
    """Brazil and Italy part an address's lines with dashes."""
    return _SEPARATING_DASH.sub(", ", folded) if " - " in folded and _is_street_line(folded) else folded


def take_last_number(words: list[str]) -> tuple[list[str], str, list[str], list[str]] | None:
    """From a line whose number follows the street: the street, the house, its units, and the words left."""
    places = [place for place, word in enumerate(words) if place and _NUMBER.fullmatch(word)]
    # In "Rua 25 de Marco 100" and "Plein 1944 12" the first number is part of the name.
    while len(places) > 1 and is_part_of_name(words, places[0]):
        places.pop(0)
    if not places or is_part_of_name(words, places[0]):
        return None
    street, after = words[: places[0]], words[places[0] + 1 :]
    if len(street) > 1 and street[-1] in NUMBER_MARKS:
        street = street[:-1]
    found = _NUMBER.fullmatch(words[places[0]])
    assert found
    house, unit = found[1], found[2] or ""
    is_range = unit.isdigit() and "-" in found[0] and int(unit) - int(house) in (2, 4, 6, 8)
    units = [] if is_range or not unit else [unit]
    # A letter or a side may stand between the number and the town: "Hauptstr 5 a Berlin".
    while after and (len(after[0]) == 1 or after[0] in POSITIONS) and "".join(after).isalpha():
        units.append(after.pop(0))
    if len(after) == 1 and len(after[0]) <= 3:
        units.append(after.pop())
    return street, house, [POSITIONS.get(unit, unit) for unit in units], after


def is_part_of_name(words: list[str], place: int) -> bool:
    """Whether the number at this place names the street, as a date or a year does."""
    following = words[place + 1 : place + 3]
    if is_dutch_ordinal(words[place:]):
        return True
    if following and (following[0] in _MONTHS or (following[0] == "DE" and len(following) > 1)):
        return words[place].isdigit() and int(words[place]) <= 31 and _is_bare_type(words[:place])
    return _is_bare_type(words[:place]) and (bool(following) or words[0] in LEADING_TYPES)


def is_dutch_ordinal(words: list[str]) -> bool:
    """As in "2e Jan Steenstraat 5"."""
    return words[0] in ("1E", "2E", "3E", "4E") and any(word.endswith(STREET_ENDINGS) for word in words)


def _is_bare_type(words: list[str]) -> bool:
    kinds = (LEADING_TYPES, STREET_TYPES, STREET_ENDINGS)
    return any(words[0] in known for known in kinds) and LINKING_WORDS.issuperset(words[1:])
