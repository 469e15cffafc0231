"""What is cleaned a column at a time must be just what the parsers make of each value."""

from dataclasses import replace
from itertools import product

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.text_columns import TextColumn
from pipeline.ingest.blocking_keys import key_texts
from pipeline.ingest.cleaning import Conventions, clean_columns
from pipeline.ingest.cleaning.addresses import ordinary_street, parse_address
from pipeline.ingest.cleaning.fields import ROUGH_PHONE, STREET, cleaners
from pipeline.ingest.cleaning.streets import STREET_TYPES
from pipeline.ingest.layout import Layout

NAMES = "MARY|j|Mr|Dr|José|unknown|Jr|J.|de|Van|xxx|Test|NULL|Nan|O'Brien|King|Lee-Park|St|Smith,|North|| "
PIECES = {
    "given_name": (NAMES, " "),
    "middle_name": (NAMES, " "),
    "surname": (NAMES, " "),
    "full_name": (NAMES, " "),
    "city": (NAMES + "|Salem|Fort|97301|Cedex", " "),
    "street": ("Elm|N|5th|5|St|Street|Ave.|Apt|Box|First|Park|Hwy|Rue|É|ß|#4|4b||County|Rd", " "),
    "postcode": ("0|00|000|99|999|12|345|-|A| |٣", ""),
    "email": ("ann|A.B|a+b|no.email|none|@|@|post.example|gmail.com|GoogleMail.com|.|'| |é", ""),
    "phone": ("(312)|312|987|654|3210|744|5000|555|5555|0000|-|.| |+1|x12", ""),
    "rough_phone": ("+44 |+7|8 |00|011|0|(916) |(11)|312-|555-|0142|45|-67| |96123|4567890|1111111|/", ""),
}


def texts(fields):
    return {name: one.texts().to_pylist() for name, one in fields.items() if one.present.any()}


@pytest.mark.parametrize(
    ("role", "surname_first"), [*((role, False) for role in PIECES), ("full_name", True)]
)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=True))
def test_plain_values_are_cleaned_as_the_parser_would(role, surname_first, random):
    cleaner = (
        cleaners(Conventions(surname_first=surname_first)) | {"street": STREET, "rough_phone": ROUGH_PHONE}
    )[role]
    pieces, between = PIECES[role]
    values = [between.join(random.choices(pieces.split("|"), k=random.randint(1, 4))) for _ in range(2000)]
    cells = TextColumn.of(pa.array([*values, None, "x" * 600]))
    assert any(one.present.any() for one in cleaner.plain(cells).values())
    assert texts(cleaner(cells)) == texts(replace(cleaner, plain=None)(cells))


@pytest.mark.parametrize("unit", ["", ".", " Apt 4", ", #12B"])
def test_a_street_that_is_only_a_number_is_read_as_the_parser_would(unit):
    for house, number, kind in product(("8", "1234", "12345"), ("2", "75.", "112"), STREET_TYPES):
        street = f"{number} {kind}{unit}"
        assert (house, *ordinary_street(street)) == parse_address(f"{house} {street}")[:4]


def test_a_null_is_blank_whatever_bytes_lie_under_it():
    texts = pa.array(["x", "a", "hidden", "", "b"])
    cells = pa.Array.from_buffers(texts.type, 5, [pa.py_buffer(bytes([0b11011])), *texts.buffers()[1:]])
    assert TextColumn.of(cells[1:]).texts().to_pylist() == ["a", "", "", "b"]


def test_the_house_for_blocking_is_the_cleaned_one():
    lines = (
        "12 5th Ave|12A Elm St|12 A Elm St|PO Box 7|5 N Elm St|007 Elm|12-14 Elm St|3 Elm St #4|n/a|12 5 St|"
    )
    table = pa.table({"c0": [*lines.split("|"), None, "1X3 Elm St"]})
    layout = Layout(0, "a", ["address"], None, {"address": 0}, {}, None, False)
    cleaned = clean_columns({"address": TextColumn.of(table["c0"])}, Conventions())
    assert texts(key_texts(table, layout, ["house"])) == texts({"house": cleaned["house"]})


cells = st.lists(st.tuples(*[st.sampled_from([None, "", "a", "a b", "é", " b", "a  b c"])] * 2))


@settings(derandomize=True, deadline=None)
@given(cells)
def test_text_columns_act_as_lists_of_texts_do(rows):
    one, other = (TextColumn.of(pa.array([row[side] for row in rows], pa.string())) for side in (0, 1))
    rows = [(a or "", b or "") for a, b in rows]
    assert one.otherwise(other).texts().to_pylist() == [a or b for a, b in rows]
    joined = ["+".join(dict.fromkeys(filter(None, row))) for row in rows]
    assert one.joined(other, "+").texts().to_pylist() == joined
    first, rest = (word.texts().to_pylist() for word in one.words(2))
    assert list(zip(first, rest, strict=True)) == [a.partition(" ")[::2] for a, _ in rows]
    column = one.where(other.present).column()
    assert list(column.texts()) == [a if a and b else None for a, b in rows]
    assert sorted(column.values) == sorted({a for a, b in rows if a and b})
