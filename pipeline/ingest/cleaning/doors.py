"""The door of an address: whatever stands before or after the street and number, other than a place.

A label is a number or a letter, such as 4, B or 1F2. The word before a label only says what kind it is, so it
need not be known: "Stiege 3, Top 13" is the door "3 13".
"""

import re
from itertools import pairwise

from pipeline.ingest.cleaning.places import CITY_WORDS, REGIONS, UK_OR_CANADIAN
from pipeline.ingest.cleaning.streets import DIRECTIONS, NAME_WORDS, ORDINAL, STREET_TYPES, UNIT_WORDS
from pipeline.ingest.cleaning.text import spellings, word_set

POSITIONS = spellings(
    """I IZQ IZDA IZQDA IZQUIERDA ESQ ESQUERDO, D DCHA DRCHA DERECHA DTO DIREITO DROITE, G GAUCHE,
    L LEFT LINKS LI, R RIGHT RECHTS RE, M MIDDLE MITTE, H HS HUIS, BIS, REAR, FRONT FRNT, UPPER UPPR,
    LOWER LOWR, BASEMENT BSMT, PH PENTHOUSE, LOBBY LBBY, GROUND, TOP, EG ERDGESCHOSS, DG DACHGESCHOSS,
    HH HINTERHAUS, VH VORDERHAUS, RDC, BAJO, ATICO, FUNDOS, FRENTE, TERREO"""
)
"""Words for where a door is in its building: left, right, the ground floor."""
_FLOOR_WORDS = word_set(
    """FL FLR FLOOR LEVEL OG STOCK OBERGESCHOSS ETAGE PISO PLANTA ANDAR PIANO SAL TR ETG KRS EM EMELET PIETRO
    KAT"""
)
_BUILDING_WORDS = word_set("BLDG BUILDING BLOCK BLK TOWER BAT BATIMENT BLOCO ESC ESCALIER ESCALERA SCALA")
_DWELLING_WORDS = word_set("FLAT APARTMENT")

_UNIT_WORD = "|".join(sorted(UNIT_WORDS, key=len, reverse=True))
_UNIT = re.compile(
    r"\b(\d+)(?:ST|ND|RD|TH|E|ER|EME)? (FL|FLR|FLOOR|ETAGE|ANDAR)\b(?! \d+(?:,|$))(?: FLAT\b(?! \d+,))?"
    r"|\b(GROUND|FIRST|SECOND|THIRD|TOP) (FL|FLR|FLOOR)\b(?: FLAT\b(?! \d+,))?"
    rf"|(?:\b({_UNIT_WORD})(?:[ #:-]+(?:NO )?|(?=\d))|# ?)"
    r"((?:[A-Z]{0,2}-?\d+(?:[A-Z]{1,2}\d?)?|[A-Z]{1,2}(?<!ST|RD|DR|LN|CT|PL|AV|OF))"
    r"(?:[-/][A-Z\d]{1,4}| [A-Z](?=,|$))?)\b"
)
# A unit's word and its number may have come from two columns.
_PARTED_UNIT = re.compile(rf"(?:^|(?<=, ))({_UNIT_WORD}|#) ?,(?= ?(?:[A-Z]?\d|[A-Z]{{1,2}}\b))")
_RANCH_ROAD = re.compile(r"^(\d+(?: [NSEW])?) RM(?= \d)")
# Sweden's flats have four digits too, but after a short word: "lgh 1102".
_PLACE = re.compile(rf"\b(?:{UK_OR_CANADIAN})\b|^\d{{3,}} [A-Z]{{3}}|[A-Z]{{4}} \d{{4}}")
_PLACE_WORDS = {*CITY_WORDS, *REGIONS, *DIRECTIONS, *STREET_TYPES}


def take_units(text: str) -> tuple[str, list[str], list[str]]:
    """The text without known words such as Apt, the labels of its building and floor, and other labels."""
    if text.startswith("#") and "," not in text and text.count("#") == 1 and text.count(" ") > 1:
        text = text[1:].lstrip()
    if "#" not in text and UNIT_WORDS.isdisjoint(re.findall("[A-Z]+", text)):
        return text, [], []
    text = _RANCH_ROAD.sub(r"\1 FM", _PARTED_UNIT.sub(r"\1", text))
    buildings, floors, doors = list[str](), list[str](), list[str]()
    for number, _, ordinal, _, word, label in _UNIT.findall(text):
        own = buildings if word in _BUILDING_WORDS else floors if word in _FLOOR_WORDS or not label else doors
        own.append(number or NAME_WORDS.get(ordinal, ordinal) or label)
    return _UNIT.sub(",", text).replace("#", " "), buildings + floors, doors


def is_label(word: str) -> bool:
    return len(word) == 1 or (len(word) <= 6 and not word.isalpha())


def is_only_door(words: list[str]) -> bool:
    """Whether a line that begins with a number, such as "2. tv." or "2 OG links", has no street's name."""
    return all(
        word in POSITIONS or word in _FLOOR_WORDS or (word not in STREET_TYPES and _is_short_form(word))
        for word in words
        if not is_label(word)
    )


def door_labels(words: list[str], *, before_street: bool = False) -> list[str]:
    """What a line beside the street's says of the door. Nothing, if it may be a place or a name."""
    labelled = [place for place, word in enumerate(words) if is_label(word)]
    if not (_is_labelled_door(words, before_street) if labelled else _names_a_position(words, before_street)):
        return []
    last_label = max(labelled, default=0)
    return [
        POSITIONS.get(word, word)
        for place, word in enumerate(words)
        if (is_label(word) or place >= last_label or (word in POSITIONS and place + 1 not in labelled))
        and word not in _FLOOR_WORDS
        and word not in _DWELLING_WORDS
    ]


def may_be_district(words: list[str]) -> bool:
    """A district such as "Dublin 4" is written just like a stair such as "Stiege 4"."""
    return (
        len(words[0]) > 3 and words[0].isalpha() and words[0] not in _BUILDING_WORDS and words[-1].isdigit()
    )


def one_unit(labels: list[str]) -> str:
    """Numbers keep their order, since stair 3, door 4 is not stair 4, door 3. Floor 3 and door B are 3B."""
    if not labels:
        return ""
    plain = dict.fromkeys(piece for label in labels for piece in _plain_label(label))
    numbers = [label for label in plain if label[0].isdigit()]
    letters = sorted(label for label in plain if not label[0].isdigit())
    if numbers and numbers[-1].isdigit() and len(letters) == 1 and len(letters[0]) == 1:
        numbers[-1] += letters.pop()
    return " ".join(numbers + letters) if numbers + letters != ["0"] else ""


def _plain_label(label: str) -> list[str]:
    if ordinal := ORDINAL.fullmatch(label):
        return [ordinal[1]]
    pieces = label.replace("-", "").replace(" ", "").split("/")
    return [piece.lstrip("0") or "0" for piece in pieces if piece]


def _is_labelled_door(words: list[str], before_street: bool) -> bool:
    """Labels, with no more than one unknown word in a row. "N Salem" and "1060 Wien" are places."""
    unknown = [not (is_label(word) or word in POSITIONS or word in _FLOOR_WORDS) for word in words]
    if any(map(all, pairwise(unknown))) or _PLACE.search(" ".join(words)):
        return False
    is_street = (
        not STREET_TYPES.keys().isdisjoint(words[1:]) or sum(bool(ORDINAL.match(word)) for word in words) > 1
    )
    # An unknown word may follow a floor, as in "2. tv.", but "3M Company" is a name.
    is_name = unknown[-1] and ("".join(words).isalpha() or (before_street and len(words[-1]) > 2))
    return not is_street and not is_name


def _names_a_position(words: list[str], before_street: bool) -> bool:
    """As "Garden Flat", "Hinterhaus links" and "st. tv." do, but not "Upper Darby", "St Ives" or "SLC"."""
    if words[-1] in _DWELLING_WORDS:
        return True
    others = [word for word in words if word not in POSITIONS and word not in _FLOOR_WORDS]
    are_short = all(_is_short_form(word) if before_street else len(word) <= 2 for word in others)
    return not others or (are_short and not _PLACE_WORDS.issuperset(words))


def _is_short_form(word: str) -> bool:
    return len(word) <= 2 or (len(word) <= 4 and re.search("[AEIOUY]", word) is None)
