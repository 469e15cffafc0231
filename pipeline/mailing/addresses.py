"""Addresses as the post needs them: whether one can be posted to, and its town on a line of its own."""

import re
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from matchers.records import Flags
from pipeline.common.arrays import numbers, text_array
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.cleaning import FILLERS, fold, is_filler
from pipeline.ingest.cleaning.addresses import parse_address
from pipeline.ingest.cleaning.places import CITY_WORDS, REGIONS, UK_OR_CANADIAN, clean_postcode, clean_region
from pipeline.ingest.cleaning.streets import (
    DIRECTIONS,
    LEADING_TYPES,
    NAME_WORDS,
    STREET_ENDINGS,
    STREET_TYPES,
    UNIT_WORDS,
)
from pipeline.ingest.cleaning.text import word_set, words_of
from pipeline.ingest.layout import Layout

ADDRESS_PARTS = ("address", "address2", "city", "region", "postcode")
UNPOSTABLE, DOUBTFUL, POSTABLE = range(3)
"""A doubtful address is mailed, but only if its entity has no better one."""

_RETURNED = (
    r"UNDELIVER\w*|NO FORWARD\w*|EXPIRED|RETURNED|RETURN TO SENDER|RTS|NIXIE|GONE AWAY|MOVED|DECEASED|NFA"
    r"|(?:BAD|WRONG|INVALID|OLD|NO|UNKNOWN|INSUFFICIENT|INCOMPLETE) ADDR\w*|DO NOT (?:MAIL|USE|SEND)"
    r"|NOT AT THIS|NO LONGER|UNZUSTELLBAR|VERZOGEN|NPAI"
)
"""What staff write when post comes back. It spoils even a whole address."""
_REMARK_WORDS = word_set(
    "LOST BAD WRONG NEED NEEDS NEEDED UNKNOWN NO NOT INVALID ADDRESS SEE SAME EMAIL ONLY HOMELESS FORWARDING"
)
"""These make a remark only of a line with no house number and no word for a street or a building."""
_PLACE_WORDS = {*STREET_TYPES, *LEADING_TYPES, *(word for word in NAME_WORDS if word.isalpha())} | word_set(
    "COTTAGE COTTAGES HOUSE FARM HALL LODGE BARN MILL RECTORY VICARAGE HOME COLLEGE MEWS ROW WALK DELIVERY"
)
_SPELT_TWO_WAYS = {*STREET_TYPES, *UNIT_WORDS, *DIRECTIONS}
_NUMBERED_STREET = r"^\d+\S* +\S.|\pL{5}\.?,? \d"
_NEEDS_A_LOOK = rf"(?i)@|^0|\b(?:{_RETURNED})\b|^(?:{'|'.join(sorted(UNIT_WORDS | _REMARK_WORDS))})\b"

_LOST_ZEROS = re.compile(
    r"(?:PR00[679]|VI008|MA0[12]\d|RI02[89]|NH03[0-8]|ME0(?:39|4\d)|VT05\d|CT06\d|NJ0[78]\d)\d\d"
)
"""The states whose ZIP codes begin with 0, each followed by its codes."""
_SHORT_ZIP = r"^(\d{3,4})(-\d{4}|\d{4})?$"
_LAST_POSTCODE = re.compile(rf"(?:^|[ ,]+)(\d{{3,5}}(?:[- ]?\d{{4}})?|{UK_OR_CANADIAN})$", re.IGNORECASE)
_UNITED_STATES = re.compile(r"[ ,]+(?:U\.?S\.?A?\.?|UNITED STATES(?: OF AMERICA)?)$", re.IGNORECASE)
_BEGINS_A_TOWN = {*CITY_WORDS, "PORT", "NEW"}
"""In Port Washington and West New York, the state's name belongs to the town."""


def grade_addresses(engine: Engine, layout: Layout, wanted: Flags) -> NDArray[np.int8]:
    """For each row of a list that is `wanted`: UNPOSTABLE, DOUBTFUL or POSTABLE."""
    if layout.roles.keys().isdisjoint(("address", "address2")):
        return np.full(len(wanted), UNPOSTABLE, dtype=np.int8)
    grades = np.full(len(wanted), POSTABLE, dtype=np.int8)
    has_towns = not {*layout.roles, *layout.inside}.isdisjoint(("city", "postcode"))
    for table in engine.scan_rows(layout, partial(_unusual_addresses, layout, np.packbits(wanted).tobytes())):
        cells = zip(*(table[part].to_pylist() for part in ("lines", *ADDRESS_PARTS[2:])), strict=True)
        grades[numbers(table["row"], np.int64)] = [_grade(*own, has_towns) for own in cells]
    return grades


def _unusual_addresses(layout: Layout, wanted: bytes, db: DuckDBPyConnection, rows: str) -> Any:
    """Those that are not plainly a numbered street with a postcode or a town. Each row has a `wanted` bit."""
    address, address2, *place = (
        f"coalesce(c{layout.roles[part]}, '')" if part in layout.roles else "''" for part in ADDRESS_PARTS
    )
    lines = f"if({address2} = '', {address}, concat_ws(', ', nullif({address}, ''), {address2}))"
    cells = [f"{cell} AS {part}" for cell, part in zip(place, ADDRESS_PARTS[2:], strict=True)]
    is_word = f"upper(split_part(city, ' ', 1)) NOT IN {tuple(sorted(FILLERS))}"
    is_town = f"(regexp_matches(city, '^[A-Za-z]{{3}}') AND {is_word})"
    # Unlike OR, CASE stops at the first test that holds.
    return db.sql(
        f"""FROM (SELECT row, {lines} AS lines, {", ".join(cells)} FROM {rows})
        WHERE CASE WHEN get_bit(?::BIT, row::INTEGER) = 0 THEN false
            WHEN NOT regexp_matches(lines, '{_NUMBERED_STREET}') THEN true
            WHEN regexp_matches(lines, '{_NEEDS_A_LOOK}') THEN true
            WHEN regexp_matches(postcode, '[1-8]') THEN false
            ELSE NOT (regexp_matches(city, '[1-8]') OR {is_town}
                OR regexp_matches(lines, ', .*[A-Z] \\d{{5}}$')) END""",
        params=[wanted],
    ).to_arrow_table()


@lru_cache(maxsize=2**16)
def _grade(lines: str, city: str, region: str, postcode: str, has_towns: bool) -> int:
    folded = fold(lines)
    if re.search(rf"\b(?:{_RETURNED})\b|^\S+@\S+$", folded):
        return UNPOSTABLE
    house, street, _, _, *inside = parse_address(lines)
    postcode, region = clean_postcode(postcode) or inside[2], region or inside[1]
    if not (street or house.startswith("BOX")):
        return UNPOSTABLE
    if not (postcode or inside[0] or not is_filler(fold(city))):
        return UNPOSTABLE if has_towns else DOUBTFUL
    words = words_of(folded.partition(",")[0] if inside[2] else folded)
    if not _PLACE_WORDS.isdisjoint(words) or any(word.endswith(STREET_ENDINGS) for word in words):
        return POSTABLE
    opens_with_remark = bool(words) and words[0] in _REMARK_WORDS and words[0] != "NO"  # As in No. 5.
    if house.startswith("BOX") or (any(map(str.isdigit, house)) and not opens_with_remark):
        return POSTABLE
    # American homes have numbers. Elsewhere a house may have only a name, in any language.
    is_american = len(postcode) == 5 and postcode.isdigit() and clean_region(region) in REGIONS
    return UNPOSTABLE if is_american or not _REMARK_WORDS.isdisjoint(words) else DOUBTFUL


def with_zeros(postcode: TextColumn, region: TextColumn) -> TextColumn:
    """Put back the zeros that a spreadsheet took from a ZIP code, where the state shows that it had them."""

    def padded(text: str) -> str:
        state, _, code = text.rpartition(" ")
        first, plus_four = re.findall(_SHORT_ZIP, code)[0]
        is_lost = _LOST_ZEROS.fullmatch(clean_region(state) + first.zfill(5))
        return first.zfill(5) + plus_four if is_lost else ""

    lengths = postcode.lengths()
    short = postcode.where((lengths != 5) & (lengths < 10) & region.present).compacted()
    short = short.where(short.matches(_SHORT_ZIP))
    return region.where(short.present).joined(short, " ").map(padded).otherwise(postcode)


def with_towns_apart(cells: Mapping[str, TextColumn]) -> dict[str, TextColumn]:
    """The ADDRESS_PARTS, with "Newport, OR 97365" split wherever it stands."""
    parts = {part: cells[part] for part in ADDRESS_PARTS}

    def take_apart(part: str, texts: TextColumn, start: TextColumn | None = None) -> None:
        """`start` is what comes before the texts in the cell."""
        texts = texts.distinct()
        found = [_split_town(text, part, start is not None) for text in texts.values.to_pylist()]
        if not any(map(any, found)):
            return
        rest, city, region, postcode = (texts.replace(text_array(own)) for own in zip(*found, strict=True))
        is_split = region.present | postcode.present
        rest = rest if start is None else start.where(is_split).joined(rest, ", ")
        parts[part] = rest.otherwise(parts[part].where(~is_split))
        for name, own in (("city", city), ("region", region), ("postcode", postcode)):
            parts[name] = parts[name].otherwise(own)

    def without_town(part: str) -> TextColumn:
        lines = parts[part].where(~parts["city"].present).compacted()
        return lines.where(~parts["postcode"].present | lines.matches(",|[A-Z] \\d{5}"))

    take_apart("city", parts["city"].where(~(parts["region"].present & parts["postcode"].present)))
    take_apart("address2", without_town("address2"))
    # What follows the street is the same for a whole town, so it is read once.
    street, town = without_town("address").compacted().words(2, ", ")
    take_apart("address", town, street)
    take_apart("address", without_town("address"))
    return parts | {"postcode": with_zeros(parts["postcode"], parts["region"])}


@lru_cache(maxsize=2**17)
def _split_town(text: str, part: str, after_street: bool) -> tuple[str, str, str, str]:
    """The lines before the town, the city, the region and the postcode as written; or else four blanks."""
    text = _UNITED_STATES.sub("", re.sub(r"\s*\n\s*", ", ", text)).rstrip(" ,")
    found = _LAST_POSTCODE.search(text)
    postcode = found[1] if found else ""
    text, region = _split_region(text[: found.start()] if found else text, bool(found))
    if not region and (not postcode or (postcode.isdigit() and len(postcode) < 5 and part != "city")):
        return "", "", "", ""
    if part == "city":
        return "", text, region, postcode
    lines, _, city = text.rpartition(",")
    if any(map(str.isdigit, city)) or (part == "address" and not lines and not after_street):
        # With no comma, the town begins after the street's type or the flat's number.
        words = text.split()
        ends = [n for n, word in enumerate(words[1:-1], 2) if fold(word).strip(".") in STREET_TYPES][:1]
        ends += [n for n, word in enumerate(words[1:], 2) if any(map(str.isdigit, word))]
        cut = max(ends, default=len(words))
        lines, city = " ".join(words[:cut]), " ".join(words[cut:])
    if not city.strip() or not UNIT_WORDS.isdisjoint(words_of(fold(city))) or fold(city).endswith("BOX"):
        return "", "", "", ""
    return lines.strip(" ,"), city.strip(), region, postcode


def _split_region(text: str, before_postcode: bool) -> tuple[str, str]:
    rest, comma, last = text.rpartition(",")
    if (comma or len(last) == 2) and "".join(words_of(fold(last))) in REGIONS:
        return rest.strip(" ,"), last.strip()
    words = text.split()
    for length in (3, 2, 1):
        name = " ".join(words[-length:])
        if len(words) > length and "".join(words_of(fold(name))) in REGIONS:
            is_code = len(name) == 2 and (name.isupper() or before_postcode)
            if is_code or (before_postcode and fold(words[-length - 1]) not in _BEGINS_A_TOWN):
                return " ".join(words[:-length]).strip(" ,"), name
    return text.strip(" ,"), ""


def completes(own: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Whether the other address is this one with more to it. Each has the ADDRESS_PARTS."""

    def cleaned(address: str, address2: str, city: str, region: str, postcode: str) -> list[str]:
        house, street, _, unit, *_ = parse_address(f"{address}, {address2}")
        return [house, street, unit, fold(city), clean_region(region), clean_postcode(postcode)]

    # A line such as "c/o Bob Vine" has no cleaned field, and must not be lost.
    words, other_words = (set(words_of(fold(" ".join(lines[:2])))) for lines in (own, other))
    if any(len(word) > 2 for word in words - other_words - _SPELT_TWO_WAYS):
        return False
    return all(
        not mine or mine == theirs for mine, theirs in zip(cleaned(*own), cleaned(*other), strict=True)
    )
