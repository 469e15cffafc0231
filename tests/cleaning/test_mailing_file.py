"""A mailing file that we wrote is read through its `mail_` columns."""

import pytest

import listoverlap
from pipeline.ingest.guessing import guess_columns, is_mailing_file
from tests.match.worlds import people, write_csv

SPLIT = {"given_name": "First", "surname": "Last", "address": "Street", "postcode": "ZIP", "id": "Donor No"}
WHOLE = {"full_name": "Name", "address": "Addr1", "postcode": "Postal Code", "id": "Ref"}


def listed(path, numbers, headers):
    rows = people(numbers, [role for role in headers if role != "id"])
    write_csv(path, [{header: row[role] for role, header in headers.items()} for row in rows])
    return path


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_it_is_merged_again_and_suppresses_whichever_list_a_row_came_from(tmp_path, ending):
    mailed = tmp_path / f"mailed.{ending}"
    lists = listed(tmp_path / "a.csv", range(40), SPLIT), listed(tmp_path / "b.csv", range(40, 80), WHOLE)
    listoverlap.merge(*lists, to=mailed)
    later = listed(tmp_path / "later.csv", [*range(10), *range(70, 90)], SPLIT)

    again = listoverlap.merge(mailed, suppress=later)
    assert set(again["Donor No"]) | set(again["Ref"]) >= {f"p{n}" for n in range(10, 70)}
    assert len(again) == 60
    assert again["mail_name"].str.contains(" ").all()
    assert again["mail_address"].str.contains(" ").all()
    assert set(listoverlap.merge(later, suppress=mailed)["Donor No"]) == {f"p{n}" for n in range(80, 90)}


def test_no_other_column_has_a_role():
    cells = {
        "source_list": ["a", "b"],
        "source_id": ["1", "2"],
        "key_code": ["A1", "B1"],
        "mail_addressee": ["Ms. Ann Lee", "Bo Cho"],
        "mail_salutation": ["Dear Ann", "Dear Bo"],
        "mail_address": ["1 Elm St", "2 Oak Rd"],
        "Spouse": ["Al Lee", None],
        "Email": ["al@post.example", None],
    }
    guess = guess_columns(list(cells), list(cells.values()))
    assert (guess.columns, guess.id) == ({"full_name": "mail_addressee", "address": "mail_address"}, None)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("key_code mail_addressee mail_address mail_postcode", True),
        ("first_name last_name mail_address mail_city", False),
        ("mail_name mail_address mail_city mail_state mail_zip", False),
        ("source_list source_id name address", False),
    ],
)
def test_other_files_have_such_headers_too(header, expected):
    assert is_mailing_file(header.split()) == expected
