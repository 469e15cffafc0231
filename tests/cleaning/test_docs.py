"""Examples of cleaning: those of the manual, and more of their kind."""

from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "cleaning.md").read_text(encoding="utf-8")
NAMES = {
    "J.R.R. Tolkien": "J/R R/TOLKIEN",
    "Jane Smith, M.D., Ph.D.": "JANE//SMITH",
    "Smith, J.D.": "J/D/SMITH",
    'Robert "Bob" Smith 3rd': "ROBERT//SMITH; alias BOB, suffix III",
    "Rui Pestana Filho": "RUI//PESTANA; suffix JR",
    "Dana Whitlock, PMP": "DANA//WHITLOCK",
    "Mary-Jane Lloyd-Jones": "MARY/JANE/LLOYD JONES",
    "Mary Smith née Jones": "MARY//SMITH JONES",
    "Judge Ann Smith": "ANN//SMITH",
    "Major Smith": "MAJOR//SMITH",
    "Anh Thi Do": "ANH/THI/DO",
    "王伟": "WEI//WANG",
    "Sukarno": "//SUKARNO",
    "Mr and Mrs J Smith": "J//SMITH; sex M",
    "The Smith Family": "//SMITH",
}
ADDRESSES = {
    "12 Fifth Av NW": "12/5/NW AVE/",
    "12 Main Stret": "12/MAIN/ST/",
    "12 Cottage Grove": "12/COTTAGE GROVE//",
    "12A High St": "12/HIGH/ST/A",
    "Flat 3, 12 High St": "12/HIGH/ST/3",
    "3/12 High St": "12/HIGH/ST/3",
    "5332-34 W Addison Ave": "5332/ADDISON/W AVE/",
    "37-12 82nd St": "3712/82/ST/",
    "Rose Cottage, Mill Lane": "ROSECOTTAGE/MILL/LN/",
    "12 rue de la Paix 75002 Paris": "12/PAIX/RUE/; city PARIS, postcode 75002",
    "Kerkstraat 12-3 1017 GC Amsterdam": "12/KERK/ST/3; city AMSTERDAM, postcode 1017GC",
    "C/ Mayor 5, 3º B, 28013 Madrid": "5/MAYOR/CALLE/3B; city MADRID, postcode 28013",
    "Via 4 Novembre 9/A - 20121 Milano (MI)": "9/4 NOVEMBRE/VIA/A; city MILANO, postcode 20121",
    "R. Augusta, 100 - Centro, Santos - SP, 11010-200": (
        "100/AUGUSTA/RUE/; city SANTOS, region SP, postcode 11010"
    ),
    "12 CR 113": "12/113 COUNTY/RD/",
    "12 Farm to Market Road 620": "12/620 FARM/RD/",
    "12 State Route 9": "12/9/HWY/",
    "12 Main St Salem MA 01970": "12/MAIN/ST/; city SALEM, region MA, postcode 01970",
}


@pytest.mark.parametrize(
    ("section", "role", "fields", "further"),
    [
        ("Names", "full_name", ("given", "middle", "surname"), NAMES),
        ("Addresses", "address", ("house", "street", "street_kind", "unit"), ADDRESSES),
    ],
)
def test_the_examples_hold(cleaned, section, role, fields, further):
    lines = PAGE.split(f"## {section}\n")[1].split("\n## ")[0].splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| `")]
    assert len(rows) >= 4
    for text, written in (dict(rows) | further).items():
        parts, _, also = written.partition("; ")
        expected = {field: part for field, part in zip(fields, parts.split("/"), strict=True) if part}
        expected.update(other.split() for other in also.split(", ") if other)
        assert cleaned(**{role: text}) == expected
