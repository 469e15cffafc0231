"""Street addresses: the house, the street and the unit, and any city or postcode in the same cell."""

import re
from functools import lru_cache

from pipeline.ingest.cleaning import continental
from pipeline.ingest.cleaning.places import LAST_COUNTRY, clean_city, split_region_and_postcode
from pipeline.ingest.cleaning.streets import (
    BARE_UNITS,
    DIRECTIONS,
    DOORS,
    HOUSE_WORDS,
    LEADING_TYPES,
    NAME_WORDS,
    NUMBER_MARKS,
    NUMBERED_TYPES,
    ORDINAL,
    STREET_TYPES,
    UNIT_WORDS,
    read_numbered_road,
    read_street,
)
from pipeline.ingest.cleaning.text import LONGEST, fold, is_filler

ADDRESS_FIELDS = ("house", "street", "street_kind", "unit", "city", "region", "postcode")
Address = tuple[str, str, str, str, str, str, str]
"""In the order of ADDRESS_FIELDS, with "" for what is unknown. A plain tuple, as millions are made."""

NO_ADDRESS: Address = ("", "", "", "", "", "", "")

_ORDINARY = re.compile(
    r"((?: +[NSEW](?= ))?(?: +[0-9]+(?:ST|ND|RD|TH))?(?: +[A-Z]{2,30}+){1,6}"
    r"(?: +[NSEW])?)(?: *,? +(?:APT +|UNIT +|STE +|SUITE +|# *)([1-9][0-9]{0,3}[A-Z]?|[A-Z]))? *"
)
_NOT_ORDINARY = UNIT_WORDS | {"BOX", "POB", "POBOX", "BIS", "BP", "CP"}
_UNIT_WORD = "|".join(sorted(UNIT_WORDS, key=len, reverse=True))
_LETTERS = re.compile("[A-Z]+")
_UNIT = re.compile(
    r"\b(\d+)(?:ST|ND|RD|TH) (?:FL|FLR|FLOOR)\b(?! \d+(?:,|$))"
    r"|\b(GROUND|FIRST|SECOND|THIRD|TOP) (?:FL|FLR|FLOOR)\b"
    rf"(?: FLAT\b(?! \d+,))?|(?:\b(?:{_UNIT_WORD})(?:[ #:-]+(?:NO )?|(?=\d))|# ?)"
    r"((?:[A-Z]{0,2}-?\d+[A-Z]{0,2}|[A-Z]{1,2}(?<!ST|RD|DR|LN|CT|PL|AV|OF))"
    r"(?:[-/][A-Z\d]{1,4}| [A-Z](?=,|$))?)\b"
)
_BOX = re.compile(
    r"\b(?:(?:G? ?P ?O|POST OFFICE|POST) ?(?:BOX|BX|B|DRAWER)|BOX|POSTFACH|POSTBUS|BP|CP|APARTADO|LOCKED BAG)"
    r"[ #-]*(?:NO )?(\d+[A-Z]?|(?<= )[A-Z](?=,|$))\b"
)
_HOUSE = re.compile(r"(\d{1,9})(?:-?([A-Z])|([-/])(\d{1,9})([A-Z])?)?|([A-Z]\d*)[-/](\d{1,9})")
_GRID_HOUSE = re.compile(r"[NSEW]\d{3,5}|[NSEW]\d+[NSEW]\d+|\d+[NSEW]\d+")
_RUN_TOGETHER = re.compile(r"([1-9]\d*)(?!ST|ND|RD|TH|BIS)([A-Z]{3,})")
_PUNCTUATION = re.compile(r"[^A-Z0-9,#/ -]|(?<=[A-Z]{2})[-/](?=[A-Z]{2})| 1/2\b")
_REMARK = re.compile(r"\((?![^)]*(?:APT|UNIT|SUITE|FLAT|#))[^)]*\)")
_BREAKS = str.maketrans(";()|", ",,,,", "'`")
# Chinese and Japanese addresses have no spaces, even around their numbers.
_BESIDE_IDEOGRAPH = re.compile(r"(?<=[\u4e00-\u9fff])(?=\d)|(?<=\d)(?=[\u4e00-\u9fff])")
_ORDINAL_MARKS = str.maketrans("ºª°", "   ")
# A unit's word and its number may have come from two columns.
_PARTED_UNIT = re.compile(rf"(?:^|(?<=, ))({_UNIT_WORD}|#) ?,(?= ?(?:[A-Z]?\d|[A-Z]{{1,2}}\b))")
_RANCH_ROAD = re.compile(r"^(\d+(?: [NSEW])?) RM(?= \d)")
_SPACED_DASH = re.compile(r"(?<=\d) ?([-/]) ?(?=\d)")


def ordinary_house(text: str) -> str:
    """The first word of an address if it is a plain number; otherwise blank."""
    return text if text.isdigit() and text.isascii() and text[0] != "0" and len(text) < 7 else ""


@lru_cache(maxsize=2**17)
def ordinary_street(text: str) -> tuple[str, str, str]:
    """Street, kind and unit from the text after the house number; or blanks if it is not ordinary."""
    if len(text) <= LONGEST and (ordinary := _ORDINARY.fullmatch(" " + text.upper().replace(".", " "))):
        words, unit = ordinary[1].split(), ordinary[2]
        if _NOT_ORDINARY.isdisjoint(words):
            street, kind, rest = read_street(words)
            if not rest:
                return street, kind, unit or ""
    return "", "", ""


def parse_address(text: str) -> Address:
    if not text.isascii():
        text = _BESIDE_IDEOGRAPH.sub(" ", text.translate(_ORDINAL_MARKS))
    folded = fold(text.replace("\n", ","))
    if is_filler(folded):
        return NO_ADDRESS
    folded = _REMARK.sub("", folded).strip() if "(" in folded else folded
    folded, city, region, postcode = _split_place(continental.spell_out(folded))
    has_city = bool(region or postcode) and not city
    if not folded.replace(" ", "").isalnum():
        folded = _SPACED_DASH.sub(r"\1", _PUNCTUATION.sub(" ", folded.translate(_BREAKS)))
    folded = " ".join(folded.split())
    box = _BOX.search(folded)
    if box:
        folded = folded[: box.start()] + "," + folded[box.end() :]
    folded, units = _take_units(folded)
    lines = _lines(folded, units)
    place = max(range(len(lines)), key=lambda index: _likeness_to_street(lines[index]), default=0)
    if box and (not lines or _likeness_to_street(lines[place]) < 3):
        house, street, kind = "BOX" + box[1].lstrip("0"), "", ""
        if lines and lines[0][0] in ("RR", "HC", "RURAL"):
            street = "RR " + lines.pop(0)[-1]
        after = lines[-1:] if region or postcode or box.start() == 0 else []
    elif lines:
        if len(lines) > 2 and not _likeness_to_street(lines[place]):
            # No line looks like a street, so the words of all but the town's are kept for comparing.
            lines = [[word for line in lines[:-1] for word in line], lines[-1]]
        house, words, beyond = _take_house(lines[place], units)
        street, kind, rest = read_street(words, has_city=has_city and place == len(lines) - 1 and not beyond)
        while rest and (_is_label(rest[0]) or rest[0] in BARE_UNITS):
            units.append(BARE_UNITS.get(rest[0], rest[0]))
            rest = rest[1:]
        after = [rest, beyond, *lines[place + 1 :]]
        if not house and place > 0:
            # A named house: "Rose Cottage, Mill Lane".
            house = "".join(word for word in lines[place - 1] if word != "THE")
    else:
        house, street, kind, after = "", "", "", []
    city = city or next((" ".join(line) for line in after[::-1] if "".join(line).isalpha()), "")
    return house, street, kind, _one_unit(units), clean_city(city) if city else "", region, postcode


def _split_place(folded: str) -> tuple[str, str, str, str]:
    """The street's part of the text, and any city, region and postcode that can be taken off it."""
    rest, region, postcode = split_region_and_postcode(folded)
    is_english = postcode and (region or not postcode.isdigit())
    found = (
        None
        if is_english
        else continental.split_postcode_and_town(LAST_COUNTRY.sub("", folded).rstrip(" ,."))
    )
    rest, city, region, postcode = found or (rest, "", region, postcode)
    return continental.with_commas(rest), city, region, postcode


def _one_unit(units: list[str]) -> str:
    """The same however the labels were ordered or parted: floor 3 and door B are 3B."""
    labels = sorted(set(filter(None, map(_plain_unit, units))))
    is_floor_and_door = (
        len(labels) == 2 and labels[0].isdigit() and len(labels[1]) == 1 and labels[1].isalpha()
    )
    return ("" if is_floor_and_door else " ").join(labels)


def _take_units(text: str) -> tuple[str, list[str]]:
    if text.startswith("#") and "," not in text and text.count("#") == 1 and text.count(" ") > 1:
        text = text[1:].lstrip()
    if "#" not in text and UNIT_WORDS.isdisjoint(_LETTERS.findall(text)):
        return text, []
    text = _RANCH_ROAD.sub(r"\1 FM", _PARTED_UNIT.sub(r"\1", text))
    units = [NAME_WORDS.get(label, label) for found in _UNIT.findall(text) for label in found if label]
    return (_UNIT.sub(",", text) if units else text).replace("#", " "), units


def _plain_unit(unit: str) -> str:
    ordinal = ORDINAL.fullmatch(unit)
    return (ordinal[1] if ordinal else unit.replace("-", "").replace(" ", "").replace("/", "")).lstrip("0")


def _is_label(word: str) -> bool:
    """Such as 4, B or 12C."""
    return len(word) == 1 or (len(word) <= 6 and not word.isalpha())


def _lines(text: str, units: list[str]) -> list[list[str]]:
    """The words between commas. A number on its own joins the street beside it, or else is a unit."""
    lines: list[list[str]] = []
    pieces = [[word for raw in piece.split() if (word := raw.strip("-/"))] for piece in text.split(",")]
    waiting: list[str] = []
    for words in pieces:
        if not words or words[:1] in (["C/O"], ["ATTN"]) or is_filler(" ".join(words)):
            continue
        words = [DOORS.get(word, word) for word in words] if lines and len(words) <= 2 else words
        if lines and len(words) > 1 and words[0] in NUMBER_MARKS and words[1][0].isdigit():
            words = words[1:]
        if lines and words[0][0].isdigit() and _awaits_number(lines[-1]):
            lines[-1] += words
        elif lines and len(words) == 2 and all(map(_is_label, words)):
            units.append("".join(words))
        elif lines and words == ["BIS"]:
            units.append("BIS")
        elif not lines and words[1:] == ["BIS"]:
            waiting += words
        elif len(words) > 1 or not (
            _is_label(words[0]) or words[0] in BARE_UNITS or _HOUSE.fullmatch(words[0])
        ):
            lines.append(waiting + words)
            waiting = []
        elif not lines:
            waiting += words
        elif words[0][0].isdigit() and not any(_HOUSE.fullmatch(word) for word in lines[-1]):
            lines[-1] += words
        else:
            units.append(BARE_UNITS.get(words[0], words[0]))
    return [*lines, waiting] if waiting else lines


def _awaits_number(words: list[str]) -> bool:
    """Such as "Rua 25 de Marco", whose house number comes after a comma."""
    return (
        continental.is_street(words)
        and (continental.is_dutch_ordinal(words) or not _HOUSE.fullmatch(words[0]))
        and not continental.take_last_number(words)
    )


def _likeness_to_street(words: list[str]) -> int:
    has_type = words[0] in LEADING_TYPES or not STREET_TYPES.keys().isdisjoint(words[1:])
    if len(words) > 1 and _HOUSE.fullmatch(words[0]):
        return 3 + has_type
    if (found := continental.take_last_number(words)) and continental.is_street(found[0]):
        return 4
    return 2 if _HOUSE.fullmatch(words[-1]) else int(has_type)


def _take_house(words: list[str], units: list[str]) -> tuple[str, list[str], list[str]]:
    """The house, the street's words, and any words after a number that follows the street."""
    house, street = _take_first_number(words, units)
    if house or read_numbered_road(words[words[0] in DIRECTIONS :]):
        return house, street, []
    if found := continental.take_last_number(words):
        before, house, labels, after = found
        if not continental.is_street(before) and any(
            word in STREET_TYPES for word in words[len(before) + 2 :]
        ):
            # After the name of a building: "Acme House 12 Mill Lane".
            return (*_take_first_number(words[len(before) :], units), [])
        if STREET_TYPES.get(before[-1]) not in NUMBERED_TYPES:
            units += labels
            return house, before, after
    return "", words, []


def _take_first_number(words: list[str], units: list[str]) -> tuple[str, list[str]]:
    if len(words) > 1 and words[0] in ("NO", "NR") and words[1][0].isdigit():
        words = words[1:]
    if len(words) > 2 and words[0] in HOUSE_WORDS:
        words = [HOUSE_WORDS[words[0]], *words[1:]]
    if len(words) > 1 and _GRID_HOUSE.fullmatch(words[0]):
        return words[0], words[1:]
    if run_together := _RUN_TOGETHER.fullmatch(words[0]):
        return run_together[1], [run_together[2], *words[1:]]
    if (found := _HOUSE.fullmatch(words[0])) and not continental.is_dutch_ordinal(words):
        words = words[1:]
        if found[2] in DIRECTIONS and len(words) > 1 and words[0] not in DIRECTIONS:
            return found[1].lstrip("0"), [found[2], *words]
        is_letter = (
            len(words) > 2 and len(words[0]) == 1 and words[0] in "ABCD" and words[1] not in STREET_TYPES
        )
        if is_letter or words[:1] == ["BIS"] or (words[:1] == ["TER"] and continental.is_street(words[1:])):
            units.append(words.pop(0))
        return _house_number(found, units), words
    return "", words


def _house_number(found: re.Match[str], units: list[str]) -> str:
    first, letter, mark, second, second_letter, flat, number = found.groups("")
    if flat:
        units.append(flat)
        return number.lstrip("0")
    if letter or second_letter:
        units.append(letter or second_letter)
    if not second:
        return first.lstrip("0")
    span = int(first[: max(0, len(first) - len(second))] + second) - int(first)
    if mark == "-" and span % 2 == 0 and 0 < span <= (8 if len(first) < 3 else 60):
        return first.lstrip("0")
    if mark == "-" and len(first) in (2, 3) and len(second) == 2:
        # In Queens and Hawaii the hyphen is part of the number, and often left out.
        return first + second
    unit, house = (first, second) if mark == "/" or len(second) > len(first) else (second, first)
    units.append(unit)
    return house.lstrip("0")
