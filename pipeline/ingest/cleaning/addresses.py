"""Street addresses: the house, the street and the unit, and any city or postcode in the same cell."""

import re
from functools import lru_cache, partial

from pipeline.ingest.cleaning import continental
from pipeline.ingest.cleaning.doors import (
    POSITIONS,
    door_labels,
    is_label,
    is_only_door,
    may_be_district,
    one_unit,
    take_units,
)
from pipeline.ingest.cleaning.places import LAST_COUNTRY, clean_city, split_region_and_postcode
from pipeline.ingest.cleaning.streets import (
    DIRECTIONS,
    HOUSE_WORDS,
    LEADING_TYPES,
    NUMBER_MARKS,
    NUMBERED_TYPES,
    STREET_TYPES,
    UNIT_WORDS,
    read_numbered_road,
    read_street,
)
from pipeline.ingest.cleaning.text import CARE_OF, LONGEST, fold, is_filler

ADDRESS_FIELDS = ("house", "street", "street_kind", "unit", "city", "region", "postcode")
Address = tuple[str, str, str, str, str, str, str]
"""In the order of ADDRESS_FIELDS, with "" for what is unknown. A plain tuple, as millions are made."""

NO_ADDRESS: Address = ("", "", "", "", "", "", "")

_ORDINARY = re.compile(
    r"((?: +[NSEW](?= ))?(?: +[0-9]+(?:ST|ND|RD|TH))?(?: +[A-Z]{2,30}+){1,6}"
    rf"(?: +[NSEW])?| +[1-9][0-9]?[0-9]? +(?:{'|'.join(STREET_TYPES)}))"
    r"(?: *,? +(?:APT +|UNIT +|STE +|SUITE +|# *)([1-9][0-9]{0,3}[A-Z]?|[A-Z]))? *"
)
_NOT_ORDINARY = UNIT_WORDS | {"BOX", "POB", "POBOX", "BIS", "BP", "CP"}
_BOX = re.compile(
    r"\b(?:(?:G? ?P ?O|POST OFFICE|POST) ?(?:BOX|BX|B|DRAWER)|BOX|POSTFACH|POSTBUS|BP|CP|APARTADO|LOCKED BAG)"
    r"[ #-]*(?:NO )?(\d+[A-Z]?|(?<= )[A-Z](?=,|$))\b"
)
_HOUSE = re.compile(r"(\d{1,9})(?:-?([A-Z])|([-/])(\d{1,9})([A-Z])?)?|([A-Z]\d*)[-/](\d{1,9})")
_GRID_HOUSE = re.compile(r"[NSEW]\d{3,5}|[NSEW]\d+[NSEW]\d+|\d+[NSEW]\d+")
_DOOR_BEFORE_HOUSE = re.compile(r"\w{1,2}/\w{1,2}|\d[A-Z]\w|[A-Z]{2}\d")
"""As in Scotland: "2/1 18 Mill Road", "1F2 18 Mill Road"."""
_RUN_TOGETHER = re.compile(r"([1-9]\d*)(?!ST|ND|RD|TH|BIS)([A-Z]{3,})")
_PUNCTUATION = re.compile(r"[^A-Z0-9,#/ -]|(?<=[A-Z]{2})[-/](?=[A-Z]{2})| 1/2\b")
_REMARK = re.compile(r"\((?![^)]*(?:APT|UNIT|SUITE|FLAT|#))[^)]*\)")
_BREAKS = str.maketrans(";()|", ",,,,", "'`")
# Chinese and Japanese addresses have no spaces, even around their numbers.
_BESIDE_IDEOGRAPH = re.compile(r"(?<=[\u4e00-\u9fff])(?=\d)|(?<=\d)(?=[\u4e00-\u9fff])")
_ORDINAL_MARKS = str.maketrans("ºª°", "   ")
# The name ends with its line, or where a house number or a box follows.
_IN_CARE_OF = re.compile(rf"(?:{CARE_OF}|(?:^|(?<=, ))(?:IN )?CARE OF\b)(?:(?!P ?O BOX|BOX )[^,\d])*")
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
    folded = _IN_CARE_OF.sub(",", folded).strip(", ")
    folded, city, region, postcode = _split_place(continental.spell_out(folded))
    has_city = bool(region or postcode) and not city
    if not folded.replace(" ", "").isalnum():
        folded = _SPACED_DASH.sub(r"\1", _PUNCTUATION.sub(" ", folded.translate(_BREAKS)))
    folded = " ".join(folded.split())
    box = _BOX.search(folded)
    if box:
        folded = folded[: box.start()] + "," + folded[box.end() :]
    folded, outer, inner = take_units(folded)
    lines = _lines(folded)
    units: list[str] = []
    place = max(range(len(lines)), key=partial(_rank_as_street, lines)) if len(lines) > 1 else 0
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
        while rest and (is_label(rest[0]) or rest[0] in POSITIONS):
            units.append(POSITIONS.get(rest[0], rest[0]))
            rest = rest[1:]
        before, after = lines[:place], list(filter(None, [rest, beyond, *lines[place + 1 :]]))
        if not house and before:
            # A named house: "Rose Cottage, Mill Lane".
            house = "".join(word for word in before.pop() if word != "THE")
        elif house:
            units += [label for line in before for label in door_labels(line, before_street=True)]
        after = _take_doors(after, units, after_door=bool(inner) and not folded.endswith(","))
    else:
        house, street, kind, after = "", "", "", []
    city = city or next((" ".join(line) for line in after[::-1] if "".join(line).isalpha()), "")
    return (
        house,
        street,
        kind,
        one_unit(outer + units + inner),
        clean_city(city) if city else "",
        region,
        postcode,
    )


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


def _take_doors(lines: list[list[str]], units: list[str], *, after_door: bool) -> list[list[str]]:
    """Of the lines after the street's, those that are left for the town."""
    places: list[list[str]] = []
    for line in lines:
        labels = door_labels(line)
        is_district = after_door and line is lines[-1] and may_be_district(line)
        is_province = bool(places) and len(line) == 1 and line[0].isalpha() and line[0] not in POSITIONS
        if labels and not is_district and not is_province:
            units += labels
        else:
            places.append(line)
    return places


def _lines(text: str) -> list[list[str]]:
    """The words between commas. A number on its own joins a street beside it that has none."""
    lines: list[list[str]] = []
    pieces = [[word for raw in piece.split() if (word := raw.strip("-/"))] for piece in text.split(",")]
    for words in pieces:
        if not words or words[0] == "ATTN" or is_filler(" ".join(words)):
            continue
        if lines and len(words) > 1 and words[0] in NUMBER_MARKS and words[1][0].isdigit():
            words = words[1:]
        if lines and _continues(lines[-1], words, is_first=len(lines) == 1):
            lines[-1] += words
        else:
            lines.append(words)
    return lines


def _continues(line: list[str], words: list[str], *, is_first: bool) -> bool:
    """Whether a comma has parted a street from its number, as in "12, High St", or from its quadrant."""
    if is_first and _HOUSE.fullmatch(line[0]) and line[1:] in ([], ["BIS"]):
        is_numbered_street = len(words) == 2 and words[1] in STREET_TYPES
        return is_numbered_street or _likeness_to_street(words) < 3
    if "".join(words) in ("NE", "NW", "SE", "SW"):
        return line[-1] in STREET_TYPES
    lacks_number = line[0] not in UNIT_WORDS and not any(map(_HOUSE.fullmatch, line))
    return words[0][0].isdigit() and (_awaits_number(line) or (len(words) == 1 and lacks_number))


def _rank_as_street(lines: list[list[str]], place: int) -> int:
    """A floor or a door may begin with a number too, as in "2. tv."."""
    likeness = _likeness_to_street(lines[place])
    if likeness < 4 and is_only_door(lines[place]):
        rivals = (line for line in lines if not is_only_door(line))
        return -1 if any(_HOUSE.fullmatch(word) for line in rivals for word in line) else likeness
    return likeness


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
    if len(words) > 3 and words[1].isdigit() and _DOOR_BEFORE_HOUSE.fullmatch(words[0]):
        units.append(words[0])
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
