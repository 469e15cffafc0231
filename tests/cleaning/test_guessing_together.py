"""Guesses that rest on the values, on several columns, or on the other lists."""

import pandas as pd
import pytest

from pipeline.config.schema import ListSpec
from pipeline.ingest.guessing import GuessingTable, guess_columns, guess_entity, guess_lists
from pipeline.ingest.guessing.unused import pair_columns
from pipeline.ingest.laying_out import lay_out_lists
from tests.cleaning.exports import export
from tests.cleaning.test_export_layouts import expected_roles, roles_of
from tests.match.worlds import people


def guessed(*lists, entity=None):
    return guess_lists([GuessingTable(list(cells), list(cells.values())) for cells in lists], entity=entity)


# Country, layout, and the roles expected. Headers such as "xa" are in no language.
ALONE = {
    "a street and its number, by their values": (
        "br",
        "Nome=name; xa=street; Nº=number",
        "full_name=Nome; address=xa+Nº",
    ),
    "a number before its street": ("fr", "numeroRue=number; nomRue=street", "address=numeroRue+nomRue"),
    "a street's type in its own column": (
        "br",
        "Nombre=name; Tipo de vía=Calle; Vía=bare_street; Número=number; Piso=count; Puerta=letter",
        "full_name=Nombre; address=Tipo de vía+Vía+Número; address2=Piso+Puerta",
    ),
    "a number and its addition": (
        "nl",
        "STRAATNAAM=street; Huisnummer=number; Toevoeging=letter; PLAATSNAAM=city",
        "address=STRAATNAAM+Huisnummer; address2=Toevoeging; city=PLAATSNAAM",
    ),
    "an address in parts with no header": (
        "us",
        "Name=name; column_2=number; column_3=direction; column_4={bare_street} {type}",
        "full_name=Name; address=column_2+column_3+column_4",
    ),
    "a street known only by the column of its types": (
        "us",
        "Name=name; column_2=number; column_3=bare_street; column_4=type; column_5=unit_number",
        "full_name=Name; address=column_2+column_3+column_4; address2=column_5",
    ),
    "a flat's number in an unknown language": (
        "us",
        "Ulica=bare_street; Nr domu=number; Nr lokalu=unit_number",
        "address=Ulica+Nr domu; address2=Nr lokalu",
    ),
    "numbered addresses, whole and in parts": (
        "us",
        """Address 1 - Formatted={address}, {city}; Address 1 - Street=address; Address 1 - City=city;
        Address 2 - Formatted={address2}, {city2}; Address 2 - Street=address2; Address 2 - City=city2""",
        """address=Address 1 - Street; city=Address 1 - City; address_2=Address 2 - Street;
        city_2=Address 2 - City""",
    ),
    "the shop's own name on every order": ("us", "Name=name; Vendor=Acme Ltd", "full_name=Name"),
    "further lines": (
        "us",
        "Addr 1=address; Addr 2=unit; Addr 3={city}, {region} {postcode}",
        "address=Addr 1; address2=Addr 2+Addr 3",
    ),
    "a prefix, by its values": (
        "nl",
        "Roepnaam=given; xa=prefix; Achternaam=surname",
        "given_name=Roepnaam; surname=xa+Achternaam",
    ),
    "a prefix under the middle name": (
        "nl",
        "First=given; Middle=prefix; Last=surname",
        "given_name=First; surname=Middle+Last",
    ),
    "two surnames": (
        "br",
        "Nombre=given; Apellido 1=surname; Apellido 2=surname2",
        "given_name=Nombre; surname=Apellido 1+Apellido 2",
    ),
    "a former surname": (
        "us",
        "First=given; Last=surname; Maiden Name=surname2; Mother's Maiden Name=surname2",
        "given_name=First; surname=Last; surname_2=Maiden Name",
    ),
    "a date in parts": (
        "us",
        "Name=name; DOB Day=day; DOB Month=month; DOB Year=year",
        "full_name=Name; birth_date=DOB Year+DOB Month+DOB Day",
    ),
    "own and other people's emails": (
        "us",
        "Name=name; Email=email; xa={surname}@work.example; Owner Email=staff_email; xb={user}@post.example",
        "full_name=Name; email=Email+xa",
    ),
    "a phone by its numbering plan": ("us", "Name=name; xa=312{postcode}41", "full_name=Name; phone=xa"),
    "an area code apart": (
        "br",
        "Nome=name; DDD=11; Telefone=9{postcode}321",
        "full_name=Nome; phone=DDD+Telefone",
    ),
    "a code that spells a state": (
        "us",
        "column_1=IND; column_2={surname}, {given}; column_3=city; column_4=WA; column_5=postcode",
        "full_name=column_2; city=column_3; region=column_4; postcode=column_5",
    ),
    "the owner's name on every row": (
        "us",
        "Full Name=Mary Smith; xa=name; Email=email",
        "full_name=xa; email=Email",
    ),
    "Cyrillic headers": (
        "ru",
        "Фамилия=surname; Имя=given; Телефон=phone",
        "given_name=Имя; surname=Фамилия; phone=Телефон",
    ),
    "Cyrillic names": ("ru", "name_ru=name", "full_name=name_ru"),
    "Chinese names": ("cn", "xa=name; Email=email", "full_name=xa; email=Email"),
    "a firm and a person": ("us", "Contact={firm}, {name}", "full_name=Contact; organisation=Contact"),
}


@pytest.mark.parametrize("name", ALONE)
def test_one_list(name):
    country, layout, expected = ALONE[name]
    (guess,) = guessed(export(layout, country=country), entity="person")
    assert roles_of(guess) == expected_roles(expected)


def test_a_column_takes_the_role_that_its_values_have_on_another_list():
    unknown = export(
        "Email=email; Address=address; xa=city; xb=product; xc=surname; xd=born; xe=given", country="nl"
    )
    known = export("Name=name; City=city; DOB=born", range(80, 230), country="nl")
    assert roles_of(guessed(unknown, known)[0]) == expected_roles(
        "email=Email; address=Address; city=xa; surname=xc; birth_date=xd; given_name=xe"
    )
    assert "city" not in guessed(unknown)[0].columns


@pytest.mark.parametrize(
    ("other", "entity"), [("Company=firm", "organisation"), ("Full Name=name", "person")]
)
def test_names_of_no_plain_kind_follow_the_other_list(other, entity):
    guesses = guessed(export("xa={city} {bare_street}; Phone=phone"), export(other, range(200, 350)))
    assert guess_entity([guess.columns for guess in guesses]) == entity
    assert list(guesses[0].columns) == [*guesses[1].columns, "phone"]


def test_a_workplace_does_not_make_a_household():
    cells = export(
        "Home Street=address; Home ZIP=postcode; Work Street=address2; Phone=phone; Work Phone=phone2"
    )
    assert roles_of(guessed(cells, entity="household")[0]) == expected_roles(
        "address=Home Street; postcode=Home ZIP; phone=Phone"
    )


@pytest.mark.parametrize(
    ("layout", "doubt"),
    [
        ("Name=name; Phone=email", "`Phone` is headed like phone, but its values are like email"),
        ("Name=name; Email=word", "`Email` is headed like email, but holds something else"),
        ("Name=name; Email=info@post.example", "`Email` is headed like email, but is nearly the same"),
    ],
)
def test_a_contradicted_header_is_named(layout, doubt):
    cells = export(layout)
    (found,) = guess_columns(list(cells), list(cells.values())).doubts
    assert found.startswith(doubt)


@pytest.mark.parametrize(
    ("header", "form", "is_tried"),
    [
        ("Last Gift", "2021-{month:02}-{day:02}", False),
        ("xa", "{month}/{day}/2021 10:{day:02}", False),
        ("xa", "2021{month:02}{day:02}", False),
        ("Gift Date", "44{n:03}", False),
        ("xa", "${n}", False),
        ("xa", "{n}.00", False),
        ("xa", "{n}0", False),
        ("Total", "{n}", False),
        ("Member No", "1{n:03}{day:02}{n:02}", True),
        ("Gift ID", "G{n:05}", True),
    ],
)
def test_dates_and_amounts_are_no_shared_identifiers(header, form, is_tried):
    rows = [
        {"First": row["given_name"], "Last": row["surname"]}
        | {header: form.format(n=7 * n + 3, month=n % 12 + 1, day=n % 28 + 1)}
        for n, row in enumerate(people(range(60)))
    ]
    lists = lay_out_lists(dict.fromkeys("ab", ListSpec()), dict.fromkeys("ab", pd.DataFrame(rows)), None)
    assert bool(pair_columns({one.layout.index: (one.layout, one.table) for one in lists})) == is_tried
