"""Homes in one building are told apart, in any language."""

import pytest

BUILDINGS = {
    "{}, 96 Mill Street": "1FR|1FL|2F1|2F2|1/2|2/1|1/12|11/2|0/1|Flat 21|GFL|Garden Flat|Ground Left",
    "{} 96 Mill Street": "1FR|2F1|2/1|1/2|Flat 3/1|Flat 1F2",
    "96 Mill Street, {}": "Block A, Flat 2|Block B, Flat 2|Bldg 2 Apt 4|Bldg 4 Apt 2|2nd Floor Left",
    "Mühlweg 96, {}": "Stiege 3, Top 4|Stiege 4, Top 3|2. OG links|2. OG rechts|EG links|Hinterhaus",
    "Mühlweg 96 {}, 1060 Wien": "Stiege 3 Top 4|Stiege 4 Top 3|Tür 7|2. Stock links|2. Stock rechts",
    "Mühlweg 96/{}": "3/4|4/3|34|3/14",
    "Engvænget 96, {}": "st. tv.|st. th.|1. tv.|1. th.|2. tv.|2. mf.|kl.|3. sal",
    "Skovvej 96 {}, 8000 Aarhus": "st tv|st th|1 tv|1 th",
    "96 rue de la Paix, {}": "Bât A, 3e étage gauche|Bât A, 3e étage droite|Bât B, 3e étage gauche|Porte 12",
    "Calle Mayor 96, {}": "3º izq|3º dcha|4º izq|3º, E|Bajo A|Bajo B|Portal 2, 3º izq",
    "Storgatan 96 {}": "lgh 1102|lgh 1103|3 tr|H0201",
    "Mannerheimintie 96 {}": "A 5|A 6|B 5|as. 7",
    "ul. Długa 96 {}": "m. 12|m. 13|lok. 14",
    "Fő utca 96. {}": "2. em. 3.|3. em. 2.|fszt. 1.",
    "Strada Florilor 96, {}": "bl. A2, sc. 1, ap. 5|bl. A2, sc. 2, ap. 5|bl. A3, sc. 1, ap. 5",
    "Kerkstraat 96 {}": "hs|I|II|III|2 hoog",
}


@pytest.mark.parametrize("building", BUILDINGS)
def test_what_stands_beside_the_street_and_differs_is_another_door(cleaned, building):
    homes = {door: cleaned(address=building.format(door)) for door in BUILDINGS[building].split("|")}
    units = [home.pop("unit", None) for home in homes.values()]
    assert len(set(units) - {None}) == len(homes), units
    first = next(iter(homes.values()))
    assert first["house"] == "96"
    assert homes == dict.fromkeys(homes, first)


@pytest.mark.parametrize(
    "spellings",
    [
        "Mühlweg 27, Stiege 4, Top 12|Mühlweg 27/4/12|Mühlweg 27 Stg. 4 Tür 12",
        "Flat 2/1, 18 Mill Road|2/1, 18 Mill Road|2/1 18 Mill Road|18 Mill Road, 2/1",
        "Skovvej 11, 2. tv.|Skovvej 11 2 TV|Skovvej 11, 2. sal tv",
        "Weg 5, 2. OG links|Weg 5, 2. Stock li.",
        "9 Elm St, Bldg 2, Apt 4|9 Elm St Apt 4 Bldg 2",
        "9 Elm St NW|9 Elm St., N.W.|9, Elm St, NW",
        "5770 S 250 E|5770 S 250 E, Murray",
        "Apt 2, 9 Elm St|Apt 2, 9 Elm St, Dublin 4",
        "9 Elm St|c/o Ann Lee 9 Elm St|Care of Ann Lee, 9 Elm St|Acme House, 9 Elm St|c/- A Lee, 9 Elm St",
        "9 Elm St|9 Elm St, Upper Darby|9 Elm St, St Ives|9 Elm St, Rye|9 Elm St, 1060 Wien",
        "9 Elm St|9 Elm St, N Salem|9 Elm St, SLC|9 Elm St between 4th and 5th Sts|9 Elm St, 1 City Center",
    ],
)
def test_one_door_is_the_same_however_it_is_written(cleaned, spellings):
    homes = [cleaned(address=text, without=("city", "postcode")) for text in spellings.split("|")]
    assert homes == [homes[0]] * len(homes)
