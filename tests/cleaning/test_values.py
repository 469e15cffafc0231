import pickle
import re
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matchers.columns import Column
from pipeline.common.errors import DataError
from pipeline.common.roles import ROLES
from pipeline.ingest.cleaning import FIELDS, Conventions, clean, settle


def read_dates(texts, order=None):
    conventions, notices = settle({"birth_date": texts}, date_order=order, where="the list donors")
    return list(clean({"birth_date": Column.of(texts)}, conventions)["birth_date"].texts()), notices


LAYOUTS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%Y%m%d.0",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d.%m.%Y",
    "%d%m%Y",
    "%m%d%Y",
    "%m/%d/%y",
    "%d-%m-%y",
    "%y-%m-%d",
    "%d%m%y",
    "%d-%b-%y",
    "%d%b%Y",
    "%B %d, %Y",
    "%A, %d %B %Y",
    "%Y-%m-%dT00:00:00Z",
    "%Y-%m-%d 13:45:00.123+01:00",
    "%m/%d/%Y 12:00:00 AM",
]
days = st.lists(st.dates(date(1931, 1, 1), date(2025, 1, 1)), max_size=5)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(derandomize=True, max_examples=25)
@given(days)
def test_a_column_of_dates_reads_back_in_any_layout(layout, days):
    days = [date(1987, 11, 23), *days]
    assert read_dates([day.strftime(layout) for day in days]) == ([f"{day:%Y%m%d}" for day in days], [])


def test_excel_serials():
    days = [date(1905, 5, 28), date(1950, 2, 3), date(2001, 12, 31)]
    serials = [str((day - date(1899, 12, 30)) // timedelta(1)) for day in days]
    assert read_dates(serials)[0] == [f"{day:%Y%m%d}" for day in days]
    assert read_dates(["25569.5"])[0] == ["19700101"]


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            "19800803",
            ["3. August 1980", "3 août 1980", "3 de agosto de 1980", "Aug 3rd, 1980", "1980-Aug-03"],
        ),
        ("18540181", ["1854-01-81"]),
        ("18541904", ["1854-19-04"]),
        ("1980????", ["1980", "1980.0", "1980-00-00", "c. 1980", "??/??/1980"]),
        ("198008??", ["1980-08", "08/1980", "August 1980"]),
        (None, ["1900-01-01", "1/1/1900", "1899-12-30", "0000-00-00", "9999-12-31", "unknown", "0", "//"]),
    ],
)
def test_dates(cleaned, expected, spellings):
    assert {cleaned(birth_date=text).get("birth_date") for text in spellings} == {expected}


def test_a_birth_year_fills_a_gap(cleaned):
    assert cleaned(birth_date=None, birth_year="1980.0") == {"birth_date": "1980????"}
    assert cleaned(birth_date="1981-02-03", birth_year="1980") == {"birth_date": "19810203"}


def test_dates_that_could_be_either_order_are_refused_until_the_job_says():
    dates = ["01/02/1980", "03/04/1990"]
    with pytest.raises(DataError, match=r"donors.*date_order"):
        read_dates(dates)
    assert read_dates(dates, "dmy") == (["19800201", "19900403"], [])
    assert read_dates(["01.02.1980"]) == (["19800201"], [])
    assert read_dates(["01/01/1980", "1990-03-04"]) == (["19800101", "19900304"], [])


def test_mixed_date_orders_are_reported():
    dates, notices = read_dates(["01/02/1980", "01/22/1980", "01/23/1980", "24/01/1980"])
    assert dates == ["19800102", "19800122", "19800123", "19800124"]
    assert [notice["code"] for notice in notices] == ["mixed_date_order"]


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            "3125550142",
            ["(312) 555-0142", "+1 312 555 0142", "13125550142", "3125550142.0", "3.125550142E+09"],
        ),
        ("3125550142", ["312.555.0142 ext. 7", "312-555-0142x7", "312-555-0142 / 312-555-0199"]),
        ("3125550000", ["312.555.0000"]),
        ("2079460958", ["020 7946 0958", "+44 (0)20 7946 0958", "0044 20 7946 0958", "442079460958"]),
        ("142685300", ["01.42.68.53.00", "+33 1 42 68 53 00", "142685300"]),
        ("5123456789", ["0151 23456789", "+49 151 23456789", "4915123456789"]),
        ("5550142", ["555-0142"]),
        (None, ["000-000-0000", "(999) 999-9999", "123-456-7890", "n/a", "12", "3.12555E+09"]),
    ],
)
def test_phones(cleaned, expected, spellings):
    assert {cleaned(phone=text).get("phone") for text in spellings} == {expected}


def test_ornaments_are_no_part_of_a_name(cleaned):
    assert cleaned(full_name="✨Ann Lee 👩\u200d🔧 ❤\ufe0f") == {"given": "ANN", "surname": "LEE"}
    assert cleaned(organisation="Acme™ Tools®") == cleaned(organisation="Acme Tools")
    assert cleaned(surname="RenÃ©") == {"surname": "RENE"}


def test_emails(cleaned):
    for text in ("Ann@Example.com ", "mailto:ann@example.com", "Ann Lee <ann@example.com>; b@example.com"):
        assert cleaned(email=text) == {"email": "ANN@EXAMPLE.COM"}
    assert cleaned(email="a.lee+news@gmail.com") == cleaned(email="alee@googlemail.com")
    assert cleaned(email="noemail@example.com") == cleaned(email="ann at home") == {}


@pytest.mark.parametrize("codes", [("M", "F"), ("male", "Female"), ("m", "w"), ("1", "2"), ("H", "M")])
def test_sex_codes(codes):
    conventions, _ = settle({"sex": [*codes, "U"]}, date_order=None, where="a")
    conventions = pickle.loads(pickle.dumps(conventions))
    assert list(clean({"sex": Column.of([*codes, "U"])}, conventions)["sex"].texts()) == ["M", "F", None]


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        ("ACME", ["The Acme Co., Inc.", "ACME L.L.C.", "Acme GmbH & Co. KG", "Acme Pty Ltd", "acme.com"]),
        ("SMITH SONS", ["Smith & Sons", "Smith and Sons Limited"]),
        ("ST MARYS MEDICAL CENTER", ["St. Mary’s Med. Ctr", "Saint Marys Medical Centre"]),
        ("YMCA", ["Y.M.C.A.", "Y M C A"]),
        ("ATT", ["AT&T Corp", "AT & T"]),
        ("JB FOODS", ["J & B Foods", "J and B Foods", "J.B. Foods"]),
        ("ACME JOES PIZZA", ["Acme LLC d/b/a Joe's Pizza", "Acme Co (formerly Joes Pizza Inc)"]),
        ("LIMITED", ["The Limited"]),
        (None, ["N/A", "none"]),
    ],
)
def test_organisations(cleaned, expected, spellings):
    assert {cleaned(organisation=text).get("organisation") for text in spellings} == {expected}


PIECES = """, . - / & # ( ) " ' + ? Mr Jr and St N Apt Box de y
    M.D. Smith 0 1 12 1980 02134 3rd IL May ² ٣ é 王 @ x.y"""
pieces = st.lists(st.sampled_from([*PIECES.split(), " ", "\n"]), max_size=7)
cells = st.none() | st.text(max_size=20) | pieces.map(" ".join) | pieces.map("".join)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(cells, min_size=1, max_size=5), st.sets(st.sampled_from(ROLES), min_size=4), st.booleans())
def test_any_text_gives_tidy_fields_that_depend_only_on_the_record(cleaned, texts, roles, flag):
    conventions = Conventions(surname_first=flag, serial_dates=flag)
    fields = clean(dict.fromkeys(roles, Column.of(texts)), conventions)
    assert set(fields) == set(FIELDS)
    for column in fields.values():
        assert len(set(column.values)) == len(column.values)
        assert all(re.fullmatch(r"[!-`{-~]+( [!-`{-~]+)*", value) for value in column.values)
    assert all(re.fullmatch(r"[0-9?]{8}", value) for value in fields["birth_date"].values)
    for row, text in enumerate(texts):
        together = {name: column.texts()[row] for name, column in fields.items() if column.present[row]}
        assert together == cleaned(conventions, without=(), **dict.fromkeys(roles, text))
