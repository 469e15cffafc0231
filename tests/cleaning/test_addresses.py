import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matchers.columns import Column
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.cleaning.addresses import ADDRESS_FIELDS, parse_address

# house/street/kind/unit/city/region/postcode
ADDRESSES = {
    "12 Main Street": "12/MAIN/ST",
    "012 N. Main St.": "12/MAIN/N ST",
    "12 Main St North": "12/MAIN/N ST",
    "12 S.Dearborn": "12/DEARBORN/S",
    "12 North St": "12/N/ST",
    "12 E St NW": "12/E/NW ST",
    "12 N.W. Fifth Av": "12/5/NW AVE",
    "12 W 23rd Pl": "12/23/W PL",
    "12 W 23 Pl": "12/23/W PL",
    "12 5th Avenue": "12/5/AVE",
    "12 St. Louis Ave": "12/ST LOUIS/AVE",
    "12 Saint Louis": "12/ST LOUIS",
    "12 Cottage Grove": "12/COTTAGE GROVE",
    "12 Cottage Grove Ave": "12/COTTAGE GROVE/AVE",
    "12 Main Stret": "12/MAIN/ST",
    "12 S Dr. Martin Luther King Jr Dr": "12/MLK/S DR",
    "12 M.L. King Blvd": "12/MLK/BLVD",
    "12 W Taylor (side door)": "12/TAYLOR/W",
    "123 W 400 South": "123/400 S/W",
    "123 W 400 S": "123/400 S/W",
    "W123N456 Main St": "W123N456/MAIN/ST",
    "123Main St": "123/MAIN/ST",
    "12 Main St Ste 200 Bldg B": "12/MAIN/ST/200B",
    "12 Main St Bldg B Ste 200": "12/MAIN/ST/200B",
    "Calle Mayor 5, 3º B": "5/MAYOR/CALLE/3B",
    "12 Court St": "12/CT/ST",
    "12 Front St": "12/FRONT/ST",
    "12 Flat Rock Rd": "12/FLAT ROCK/RD",
    "12 Avenue H": "12/H/AVE",
    "12 Avenue N": "12/N/AVE",
    "12 Highway 61": "12/61/HWY",
    "12 County Road 5": "12/5 COUNTY/RD",
    "One Park Plaza": "1/PARK/PLZ",
    "12 1/2 Main St": "12/MAIN/ST",
    "12 Main St Apt. 4-B": "12/MAIN/ST/4B",
    "12 Main St #4B": "12/MAIN/ST/4B",
    "12 Main St Apt #4B": "12/MAIN/ST/4B",
    "12 Main St 4B": "12/MAIN/ST/4B",
    "12 Main St, Suite 10000": "12/MAIN/ST/10000",
    "12 Main St, Unit E": "12/MAIN/ST/E",
    "12 Main St 3rd Floor": "12/MAIN/ST/3",
    "12 Main St Fl 3": "12/MAIN/ST/3",
    "12 Main St Rear": "12/MAIN/ST/REAR",
    "12A High St": "12/HIGH/ST/A",
    "12, High St": "12/HIGH/ST",
    "Flat 3, 12 High St": "12/HIGH/ST/3",
    "Flat 3 12 High St": "12/HIGH/ST/3",
    "3/12 High St": "12/HIGH/ST/3",
    "3-120 High St": "120/HIGH/ST/3",
    "Rose Cottage, Mill Lane": "ROSECOTTAGE/MILL/LN",
    "Acme House, 12 Mill Lane": "12/MILL/LN",
    "c/o Ann Lee, 12 Mill Lane": "12/MILL/LN",
    "5332-34 W Addison Ave": "5332/ADDISON/W AVE",
    "5332 - 5334 W Addison Ave": "5332/ADDISON/W AVE",
    "37-12 82nd St": "3712/82/ST",
    "P.O. Box 0123": "BOX123",
    "Post Office Box #123": "BOX123",
    "RR 2 Box 15": "BOX15/RR 2",
    "12 Main St PO Box 9": "12/MAIN/ST",
    "12 Box Elder Rd": "12/BOX ELDER/RD",
    "Hauptstraße 5a": "5/HAUPT/ST/A",
    "Haupt-Str. 5 a": "5/HAUPT/ST/A",
    "Via Roma, 12": "12/ROMA/VIA",
    "12 bis rue de la Paix": "12/PAIX/RUE/BIS",
    "Hauptstr. 5, 10115 Berlin": "5/HAUPT/ST//BERLIN//10115",
    "12 rue de la Paix, 75002 Paris, France": "12/PAIX/RUE//PARIS//75002",
    "12 Main St, Apt 4, Salem, MA 01970-1234, USA": "12/MAIN/ST/4/SALEM/MA/01970",
    "12 Main St Saint Louis Missouri 63101": "12/MAIN/ST//ST LOUIS/MO/63101",
    "12 Main St St Louis MO 63101": "12/MAIN/ST//ST LOUIS/MO/63101",
    "12 Main St\nNew York, NY 10001": "12/MAIN/ST//NEW YORK/NY/10001",
    "12 Main St, New York": "12/MAIN/ST//NEW YORK",
    "12 Main St, Hartford, CT": "12/MAIN/ST//HARTFORD/CT",
    "12 Main St, Miami, FL 33101": "12/MAIN/ST//MIAMI/FL/33101",
    "12 Oak Ct 60601": "12/OAK/CT////60601",
    "PO Box 12345, Salem OR 97301": "BOX12345////SALEM/OR/97301",
    "10 Downing St, London SW1A 2AA": "10/DOWNING/ST//LONDON//SW1A2AA",
    "12 King St W, Toronto, Ontario M5H 1A1": "12/KING/W ST//TORONTO/ON/M5H1A1",
    "12 George St, Sydney NSW 2000": "12/GEORGE/ST//SYDNEY/NSW/02000",
    "Address unknown": "",
}


def address(spec):
    return {field: text for field, text in zip(ADDRESS_FIELDS, spec.split("/"), strict=False) if text}


@pytest.mark.parametrize("text", ADDRESSES)
def test_addresses(cleaned, text):
    assert cleaned(address=text) == address(ADDRESSES[text])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("12 Main St", "Apt 4"),
        ("12 Main St", "4"),
        ("Apt 4", "12 Main St"),
        ("#4", "12 Main Street"),
        (None, "12 Main St #4"),
        ("12 Main St #4", "N/A"),
        ("12 Main St #4", "Apt 4"),
        ("Main St Apt 4", "12"),
    ],
)
def test_two_lines_read_as_one(cleaned, first, second):
    assert cleaned(address=first, address2=second) == address("12/MAIN/ST/4")


WORDS = "Main St St. Ave N E. West 3rd Apt #4 4 4B , Box IL Ct A Stret Rear Park Hwy Rue de Unknown"


@settings(derandomize=True, max_examples=1000)
@given(st.integers(0, 99_999), st.lists(st.sampled_from(WORDS.split()), max_size=5))
def test_the_short_cut_changes_nothing(number, words):
    text = " ".join([str(number), *words])
    in_full = dict(zip(ADDRESS_FIELDS, parse_address(text), strict=True))
    fields = clean({"address": Column.of([text])}, Conventions())
    assert {name: fields[name].texts()[0] or "" for name in ADDRESS_FIELDS} == in_full


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        ("02134", ["02134", "2134", "2134.0", "02134-1234", "2134-1234", "021341234", "21341234", "'02134"]),
        ("00501", ["501", "5011234"]),
        ("SW1A2AA", ["sw1a 2aa", "SW1A2AA"]),
        ("K1A0B1", ["K1A-0B1"]),
        ("1012AB", ["1012 ab"]),
        ("10115", ["D-10115"]),
        (None, ["00000", "99999", "0", "N/A", "none"]),
    ],
)
def test_postcodes(cleaned, expected, spellings):
    assert {cleaned(postcode=text).get("postcode") for text in spellings} == {expected}


def test_regions_and_cities(cleaned):
    assert {cleaned(region=text)["region"] for text in ("New York", "n.y.", "US-NY")} == {"NY"}
    assert cleaned(region="Québec") == {"region": "QC"}
    assert cleaned(region="West Yorkshire") == {"region": "WEST YORKSHIRE"}
    assert cleaned(city="Saint Paul") == cleaned(city="ST. PAUL") == {"city": "ST PAUL"}
    assert cleaned(city="Washington") == {"city": "WASHINGTON"}
    assert cleaned(city="Salem, OR 97301") == {"city": "SALEM", "region": "OR", "postcode": "97301"}
