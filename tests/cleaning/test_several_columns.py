"""A role with several columns, or several values."""

import pandas as pd
import pytest

from pipeline.config.schema import ListSpec
from pipeline.engines.base import LocalEngine
from pipeline.engines.fetching import clean_table, fetch
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import connect
from pipeline.stages.load import key_lists, load


@pytest.fixture
def read(tmp_path):
    def read(cells, parts=(), **keys):
        with connect() as db:
            engine = LocalEngine(db, tmp_path, tmp_path, keep_all=True)
            frame = pd.DataFrame(cells)
            loaded = load(engine, {"a": ListSpec(**keys)}, {"a": frame}, None)
            (source,) = key_lists(engine, loaded, parts, 1)
            (keyed,) = engine.scan_keys(source.layout, lambda batch: batch[batch.row.argsort()])
            fields = clean_table(source.layout, fetch(engine, source.layout, keyed.row))
        return {name: list(column.texts()) for name, column in fields.items()}, keyed.parts, source

    return read


def test_parts_are_joined_in_the_order_given(read):
    cells = {
        "prefix": ["van der", None],
        "last": ["Berg", "Smit"],
        "no": ["12", "7"],
        "street": ["Elm", "Oak"],
        "type": ["Street", None],
        "unit": ["4B", None],
        "d": ["3", None],
        "m": ["11", "March"],
        "y": ["1980", "1975"],
    }
    columns = {
        "surname": ["prefix", "last"],
        "address": ["no", "street", "type"],
        "address2": "unit",
        "birth_date": ["y", "m", "d"],
    }
    fields, _, source = read(cells, columns=columns)
    whole, _, _ = read({"surname": ["van der Berg", "Smit"]})
    assert fields["surname"] == whole["surname"]
    assert [fields[name] for name in ("house", "street", "unit")] == [
        ["12", "7"],
        ["ELM", "OAK"],
        ["4B", None],
    ]
    assert fields["birth_date"] == ["19801103", "197503??"]
    assert source.layout.job_keys() == {"columns": columns}
    assert Layout.from_data(source.layout.to_data()) == source.layout


@pytest.mark.parametrize("between", [", ", ";", " ::: ", " / ", "/", "\n", " | ", " or "])
def test_a_cell_may_hold_several_values(read, between):
    cells = {
        "email": [f"a@post.example{between}b@post.example", "c@post.example"],
        "phone": ["030/7445123", f"(312) 744-5001 x12{between}+1 773 555 0142"],
    }
    fields, _, _ = read(cells, columns={"email": "email", "phone": "phone"})
    assert fields["email"] == ["A@POST.EXAMPLE", "C@POST.EXAMPLE"]
    assert fields["email_2"] == ["B@POST.EXAMPLE", None]
    assert (fields["phone"], fields["phone_2"]) == (["307445123", "3127445001"], [None, "7735550142"])


def test_the_cells_of_an_address_may_hold_two(read):
    cells = {"street": ["1 Elm St ::: 9 Oak Rd", "5 Ash Ln"], "zip": ["97301 ::: 97701", "97302"]}
    columns = {"address": "street", "postcode": "zip"}
    fields, _, source = read(cells, columns=columns)
    assert (fields["street"], fields["postcode"]) == (["ELM", "ASH"], ["97301", "97302"])
    assert (fields["street_2"], fields["postcode_2"]) == (["OAK", None], ["97701", None])
    assert source.layout.job_keys() == {"columns": columns}


def test_values_move_up_past_empty_columns_and_a_fourth_is_reported(read):
    cells = {name: [f"{name}@post.example", None] for name in "abc"} | {"d": ["d@post.example"] * 2}
    fields, parts, source = read(cells, ["email"], columns={"email": list("abcd")})
    assert fields["email"] == ["A@POST.EXAMPLE", "D@POST.EXAMPLE"]
    assert fields["email_3"] == ["C@POST.EXAMPLE", None]
    assert (parts["email"] != 0).sum(axis=0).tolist() == [3, 1]
    assert [notice["code"] for notice in source.notices] == ["too_many_values"]


def test_an_alternative_has_the_keys_that_it_would_have_as_the_first_value(read):
    cells = {
        "last": ["Lee", "Cho", "Ito"],
        "maiden": ["Cho", None, "Ito"],
        "home": ["1 Elm St", "9 Oak Rd", "5 Ash Ln"],
        "work": ["9 Oak Road, Salem, OR 97301", None, None],
    }
    fields, parts, _ = read(
        cells,
        ["surname", "house", "street"],
        columns={"surname": "last", "address": "home"},
        alternatives=[{"surname": "maiden", "address": "work"}],
    )
    assert [fields[name][0] for name in ("surname_2", "street_2", "postcode_2")] == ["CHO", "OAK", "97301"]
    for slots in parts.values():
        assert slots[1].tolist() == [slots[0, 1], 0, 0]


def test_a_firm_and_a_person_are_parted_in_any_order_and_by_any_mark(read):
    marks = [", ", " - ", " / ", "/", "; ", " | ", ": ", "\n", " – ", " c/o ", ", Attn: ", " at "]
    both = [
        mark.join(names[::step])
        for mark in marks
        for step in (1, -1)
        for names in [("Acme Tools, Inc.", "Ann Lee")]
    ]
    both += ["Ann Lee (Acme Tools Ltd)", "Acme Tools Ltd (Ann Lee)", "Lee, Ann - Acme Tools Ltd"]
    fields, _, _ = read({"Name": [*both, "Acme Tools, Inc.", "Lee, Ann"]})
    found = list(zip(fields["organisation"], fields["given"], fields["surname"], strict=True))
    assert dict(zip(both, found, strict=False)) == dict.fromkeys(both, ("ACME TOOLS", "ANN", "LEE"))
    assert found[-2:] == [("ACME TOOLS", None, None), (None, "ANN", "LEE")]


@pytest.mark.parametrize(
    ("stem", "has_name_column"), [("Bill to ", True), ("Address", False), ("Line_", False), ("ADDR", True)]
)
def test_a_label_in_numbered_lines_has_its_street_on_any_of_them(read, stem, has_name_column):
    labels = [
        ["Ann Lee", "1 Elm St", "Salem, OR 97301", None, None],
        ["John Smith", "Acme Services", "2 Oak Rd", "Bend, OR 97701", None],
        ["Mary Brown", "3M Company", "Attn: Accounts", "3 Ash Ln Apt 4", "Salem OR 97302"],
        ["Paul Green", "c/o Bob Cho", "PO Box 4", "Bend, OR 97702", "USA"],
        ["Jane Hill", "5 Fir Ave", "Suite 6", "Salem, OR 97303", None],
    ]
    cells = {f"{stem}{number}": lines for number, lines in enumerate(zip(*labels, strict=True), start=1)}
    if has_name_column:
        cells["Customer"] = cells[f"{stem}1"]
        cells |= {
            f"Ship to {n}": [line] * 5 for n, line in enumerate(["Al Roy", "9 Yew St", "Bend OR 97701"], 1)
        }
    fields, parts, _ = read(cells, ["house", "postcode"])
    assert fields["surname"] == ["LEE", "SMITH", "BROWN", "GREEN", "HILL"]
    assert fields["house"] == ["1", "2", "3", "BOX4", "5"]
    assert fields["postcode"] == ["97301", "97701", "97302", "97702", "97303"]
    assert fields["city"] == ["SALEM", "BEND", "SALEM", "BEND", "SALEM"]
    assert fields["unit"] == [None, None, "4", None, "6"]
    assert all(slots[0].all() for slots in parts.values())
    assert fields.get("street_2") == (["YEW"] * 5 if has_name_column else None)
