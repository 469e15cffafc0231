"""Names and addresses as a printer gets them."""

import pytest

from pipeline.common.arrays import text_array
from pipeline.common.text_columns import TextColumn
from pipeline.ingest import people as named
from pipeline.mailing.addresses import ADDRESS_PARTS, completes, with_towns_apart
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
    ("John, Mary & Tom Acer", "John, Mary and Tom Acer", "Dear John, Mary and Tom"),
    ("John Bay, Jr. and Mary Bay", "John Bay Jr. and Mary Bay", "Dear John and Mary"),
    ("Thomas, John & Mary Ann", "John and Mary Ann Thomas", "Dear John and Mary"),
    ("John Fig, Treasurer", "John Fig", "Dear John"),
    ("Garcia Lopez, Xochitl", "Xochitl Garcia Lopez", "Dear Xochitl"),
    ("Attn: Sue Nut", "Attn: Sue Nut", "Dear Sue"),
    ("Anonymous Donor", "Anonymous Donor", FRIEND),
    ("sue@post.example", "Current Resident", FRIEND),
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
    (("Ms", "TAMIKA", "CHURCH"), "Ms Tamika Church", "Dear Ms Church"),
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
        [("", "Mario"), ("Mrs.", "Maria")],
        [("", "Mary"), ("", "John & Mary")],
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
    assert [(row["mail_addressee"], row["mail_salutation"]) for row in kept[:8]] == [
        ("John and Mary Alder", "Dear John and Mary"),
        ("Dr. Ann and Mr. Paul Alder", "Dear Dr. and Mr. Alder"),
        ("Paul and Paula Alder", "Dear Paul and Paula"),
        ("Mr. John and Mrs. Mary Alder", "Dear Mr. and Mrs. Alder"),
        ("Mr. and Mrs. John Alder", "Dear Mr. and Mrs. Alder"),
        ("Katherine Alder", "Dear Katherine"),
        ("Mario and Mrs. Maria Alder", "Dear Mario and Maria"),
        ("Mary and John Alder", "Dear Mary and John"),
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


def test_the_dead_are_left_off_however_the_couple_is_written(merge):
    rows = [
        ("Mary", "Alder", "John and Mary Alder", "Mary Alder"),
        ("Mary", "Birch", "Mr. and Mrs. John Birch", "Mrs. Birch"),
        ("John", "Cedar", "Mr. and Mrs. Tom Cedar", "Mr. Tom Cedar"),
        ("", "Elm", "John & Mary Elm Jr.", "Mary Elm"),
        ("", "Fir", "John & Mary Fir Living Trust", "Mary Fir"),
        ("", "Gum", "The John and Mary Gum Family", "Mary Gum"),
        ("", "Holm", "John, Mary & Tom Holm", "Mary and Tom Holm"),
    ]
    house, dead = [], people(range(100, 130))
    for number, (given, surname, full, _) in enumerate(rows):
        house.append(person(number) | {"given_name": given, "surname": given and surname, "full_name": full})
        dead.append(person(number) | {"given_name": "John", "surname": surname})
    done = merge({"house": house + people(range(60, 110)), "out_deceased": dead}, mailing={})
    assert [row["mail_addressee"] for row in done.kept.values()][: len(rows)] == [row[3] for row in rows]


@pytest.mark.parametrize(
    ("kept", "other", "wanted"),
    [
        ("John Alder", "Dr. John Alder", "Dr. John Alder"),
        ("J. Alder", "Mrs. Jane Alder", "Mrs. Jane Alder"),
        ("John Alder", "Mrs. J. Alder", "John Alder"),
        ("Chris Alder", "Mrs. Christine Alder", "Chris Alder"),
        ("John & Mary Alder", "Mrs. Alder", "John and Mary Alder"),
        ("Mr. J. Alder", "Jane Alder", "Mr. J. Alder"),
    ],
)
def test_no_title_moves_to_a_name_that_it_was_not_written_with(kept, other, wanted):
    rows = (named.people_in_full("", name, surname_first=False) for name in (kept, other))
    assert named.addressee(named.joined(*rows, whole_home=False)) == wanted


def test_particles_in_the_middle_column_stay_small():
    for parts in (("Anna", "van der", "Berg"), ("ANNA", "VAN DER", "BERG")):
        assert named.addressee(named.people_in_parts("", *parts, "")) == "Anna van der Berg"


def test_a_fuller_address_is_not_taken_at_the_cost_of_a_line():
    fuller = ("5 ELM STREET", "APARTMENT 4", "Salem", "OR", "97301")
    assert completes(("5 Elm St", "Apt 4", "", "", "97301"), fuller)
    assert not completes(("5 Elm St", "c/o Bob Vine", "", "", "97301"), fuller)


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
