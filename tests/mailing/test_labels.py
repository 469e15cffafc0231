"""Names and addresses as a printer gets them."""

import pytest

from pipeline.common.arrays import text_array
from pipeline.common.text_columns import TextColumn
from pipeline.mailing.addresses import ADDRESS_PARTS, with_towns_apart
from tests.mailing.conftest import rows_of
from tests.match.worlds import people, person

FRIEND = "Dear Friend"
FULL_NAMES = [
    ("John Alder", "John Alder", "Dear John"),
    ("JOHN Q. MCDONALD JR", "John Q. McDonald Jr", "Dear John"),
    ("ANNA VAN DER BERG", "Anna van der Berg", "Dear Anna"),
    ("DR. MARY-JANE O'BRIEN-SMITH, MD", "Dr. Mary-Jane O'Brien-Smith MD", "Dear Dr. O'Brien-Smith"),
    ("MRS VAN DYKE", "Mrs van Dyke", "Dear Mrs van Dyke"),
    ("josé de la cruz iii", "José de la Cruz III", "Dear José"),
    ("DeShawn macDonald", "DeShawn macDonald", "Dear DeShawn"),
    ("MACKENZIE MACKENZIE", "Mackenzie MacKenzie", "Dear Mackenzie"),
    ("LUIS MACHADO", "Luis Machado", "Dear Luis"),
    ("TJ Hooker", "TJ Hooker", FRIEND),
    ("J. Birch", "J. Birch", FRIEND),
    ("Ms. K. Cedar", "Ms. K. Cedar", "Dear Ms. Cedar"),
    ("Sir Ian Holly", "Sir Ian Holly", "Dear Sir Ian"),
    ("The Rev. Ann Hazel", "The Rev. Ann Hazel", "Dear Rev. Hazel"),
    ("Major Payne", "Major Payne", "Dear Major"),
    ("ELM, ROBERT T", "Robert T Elm", "Dear Robert"),
    ("VAN HORN, PAUL & SUE", "Paul and Sue van Horn", "Dear Paul and Sue"),
    ("Larch, Tom, Jr.", "Tom Larch Jr.", "Dear Tom"),
    ("John & Mary Maple", "John and Mary Maple", "Dear John and Mary"),
    ("Mr. and Mrs. John Oak", "Mr. and Mrs. John Oak", "Dear Mr. and Mrs. Oak"),
    ("MR & MRS PINE", "Mr and Mrs Pine", "Dear Mr and Mrs Pine"),
    ("Mr & Mrs Bo & Jo Plum", "Mr and Mrs Bo and Jo Plum", "Dear Mr and Mrs Plum"),
    ("Ann Lee and Bob Rowan", "Ann Lee and Bob Rowan", "Dear Ann and Bob"),
    ('Robert "Bob" Spruce', "Robert Spruce", "Dear Robert"),
    ("Eve Teak c/o Al Yew", "Eve Teak c/o Al Yew", "Dear Eve"),
    ("THE WILLOW FAMILY", "The Willow Family", FRIEND),
    ("ABC PLUMBING & HEATING LLC", "ABC PLUMBING & HEATING LLC", FRIEND),
    ("FIRST CHURCH OF SALEM", "FIRST CHURCH OF SALEM", FRIEND),
    ("IVY THORN C/O BOB VINE", "Ivy Thorn C/O BOB VINE", "Dear Ivy"),
    ("Charlotte Church", "Charlotte Church", "Dear Charlotte"),
    ("王小明", "王小明", FRIEND),
    ("n/a", "Current Resident", FRIEND),
    ("&", "Current Resident", FRIEND),
]
NAMES_IN_PARTS = [
    (("", "Mary", "Aspen"), "Mary Aspen", "Dear Mary"),
    (("MRS.", "MARY", "MCBEECH"), "Mrs. Mary McBeech", "Dear Mrs. McBeech"),
    (("Dr", "", "VAN DER BERG"), "Dr van der Berg", "Dear Dr van der Berg"),
    (("Mr. & Mrs.", "John", "Box"), "Mr. and Mrs. John Box", "Dear Mr. and Mrs. Box"),
    (("Mr", "John & Mary", "Fir"), "Mr John and Mary Fir", "Dear John and Mary"),
    (("", "Prof. Ida", "Gum Sr."), "Prof. Ida Gum Sr.", "Dear Prof. Gum"),
    (("Treasurer", "ED", "NG"), "Ed Ng", "Dear Ed"),
    (("Mx", "Sam", "Null"), "Mx Sam Null", "Dear Mx Null"),
    (("", "", "Lime"), "The Lime Household", FRIEND),
    (("Ms", "Unknown", "Unknown"), "Current Resident", FRIEND),
]


@pytest.fixture(scope="module")
def labels(merge):
    whole = [person(n, ("address", "postcode")) | {"full_name": row[0]} for n, row in enumerate(FULL_NAMES)]
    parts = [
        person(100 + n)
        | dict(zip(("Title", "given_name", "surname"), row[0], strict=True))
        | {"Job": "Chief"}
        for n, row in enumerate(NAMES_IN_PARTS)
    ]
    done = merge(
        {"whole": whole, "parts": parts}, mailing={}, matcher={"kind": "exact", "fields": ["address"]}
    )
    return rows_of(done.folder / "mail.csv")


def test_names_are_printed_as_given_and_never_guessed(labels):
    found = [(row["mail_addressee"], row["mail_salutation"]) for row in labels]
    assert found == [row[1:] for row in (*FULL_NAMES, *NAMES_IN_PARTS)]
    assert [row["full_name"] for row in labels[: len(FULL_NAMES)]] == [row[0] for row in FULL_NAMES]


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        ("1 Elm St||Newport, OR 97365||", "1 Elm St||Newport|OR|97365"),
        ("1 Elm St||Newport, OR||", "1 Elm St||Newport|OR|"),
        ("1 Elm St||NEWPORT OR||", "1 Elm St||NEWPORT|OR|"),
        ("1 Elm St||Newport, Rhode Island 2840||", "1 Elm St||Newport|Rhode Island|02840"),
        ("1 Elm St||San Juan PR 901-1234||", "1 Elm St||San Juan|PR|00901-1234"),
        ("1 Elm St||Port Washington||", "1 Elm St||Port Washington||"),
        ("1 Elm St||Washington, D.C. 20001, USA||", "1 Elm St||Washington|D.C.|20001"),
        ("1 Elm St||Boston|MA|21341234", "1 Elm St||Boston|MA|021341234"),
        ("1 Elm St||Sydney|NSW|2000", "1 Elm St||Sydney|NSW|2000"),
        ("1 Elm St|Newport, OR 97365|||", "1 Elm St||Newport|OR|97365"),
        ("1 Elm St|Suite 12345|||97365", "1 Elm St|Suite 12345|||97365"),
        ("1 Elm St, Apt 4, Newport, OR 97365||||", "1 Elm St, Apt 4||Newport|OR|97365"),
        ("1 Elm St\nNewport, OR 97365||||", "1 Elm St||Newport|OR|97365"),
        ("1 Elm St Apt 4 Lake Oswego OR 97034||||", "1 Elm St Apt 4||Lake Oswego|OR|97034"),
        ("1 Elm St Newport, OR 97365||||", "1 Elm St||Newport|OR|97365"),
        ("1 Elm St, New York, NY||||", "1 Elm St||New York|NY|"),
        ("PO Box 12345||||97365", "PO Box 12345||||97365"),
        ("1 ELM CT||||06101", "1 ELM CT||||06101"),
        ("1 ELM ST NE||||20001", "1 ELM ST NE||||20001"),
        ("4 Mill Lane, Leeds LS1 4AB||||", "4 Mill Lane||Leeds||LS1 4AB"),
    ],
)
def test_a_town_in_one_cell_is_split(cells, wanted):
    given = {
        part: TextColumn.of(text_array([cell]))
        for part, cell in zip(ADDRESS_PARTS, cells.split("|"), strict=True)
    }
    assert "|".join(column.texts()[0].as_py() for column in with_towns_apart(given).values()) == wanted


def test_a_letter_to_a_home_names_each_of_its_people_once(merge):
    homes = [
        [("", "John"), ("", "MARY"), ("", "Jack"), ("", "M")],
        [("Dr.", "Ann"), ("Mr.", "Paul")],
        [("", "Paul"), ("", "Paula")],
        [("Mr. & Mrs.", "John"), ("Mrs", "Mary")],
        [("Mr. & Mrs.", "John"), ("", "Tom")],
        [("", "Katherine"), ("", "Kathrine")],
    ]
    house = [
        person(number) | {"id": f"{number}-{given}", "Title": title, "given_name": given, "surname": "Alder"}
        for number, home in enumerate(homes)
        for title, given in home
    ]
    keys = {"prefer": [{"least": "order"}], "fallback_salutation": "Dear Neighbour"}
    house = [
        row | {"order": n}
        for n, row in enumerate([*house, *people(range(10, 60)), person(99) | {"given_name": "Q"}])
    ]
    kept = list(merge({"house": house}, entity="household", mailing=keys).kept.values())
    assert [(row["mail_addressee"], row["mail_salutation"]) for row in kept[:6]] == [
        ("John and Mary Alder", "Dear John and Mary"),
        ("Dr. Ann and Mr. Paul Alder", "Dear Dr. and Mr. Alder"),
        ("Paul and Paula Alder", "Dear Paul and Paula"),
        ("Mr. John and Mrs. Mary Alder", "Dear Mr. and Mrs. Alder"),
        ("Mr. and Mrs. John Alder", "Dear Mr. and Mrs. Alder"),
        ("Katherine Alder", "Dear Katherine"),
    ]
    assert kept[-1]["mail_salutation"] == "Dear Neighbour"


def test_a_widow_is_named_alone_and_her_husband_fills_nothing(merge):
    home = person(1, ("address", "postcode"))
    others = people(range(10, 60), ("full_name", "address", "postcode", "email"))
    given = {
        "house": [home | {"full_name": "John & Mary Alder"}, *others],
        "rented": [home | {"full_name": "JOHN ALDER", "email": "john@alder.example"}, *others],
        "out_deceased": [home | {"full_name": "John Alder"}],
    }
    widow = merge(given, entity="household", mailing={"fill_blanks": True}).kept["house", "p1"]
    assert (widow["mail_addressee"], widow["mail_salutation"]) == ("Mary Alder", "Dear Mary")
    assert "john" not in " ".join(widow[header] for header in widow if header.startswith("mail_")).lower()


def test_every_address_line_reaches_the_label(merge):
    lines = ("Street Address", "Supplemental Address 1", "Supplemental Address 2")
    rows = [
        {"Name": row["full_name"]}
        | dict(
            zip(
                lines,
                ("Elm Home", f"Room {n}", row["address"]) if n % 5 == 0 else (row["address"], "", ""),
                strict=True,
            )
        )
        | {"ZIP": row["postcode"]}
        for n, row in enumerate(people(range(40), ("full_name", "address", "postcode")))
    ]
    street, guessed = rows[0][lines[2]], {"house": {"columns": None}}
    assert merge({"house": rows}, lists=guessed).kept["house", "1"]["mail_address2"] == f"Room 0, {street}"
    done = merge({"house": rows}, lists=guessed, mailing={"columns": ["mail_address", "zip"]})
    assert rows_of(done.folder / "mail.csv")[0] == {
        "mail_address": f"Elm Home, Room 0, {street}",
        "ZIP": rows[0]["ZIP"],
    }
