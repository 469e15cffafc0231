from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "cleaning.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("section", "role", "fields"),
    [
        ("Names", "full_name", ("given", "middle", "surname")),
        ("Addresses", "address", ("house", "street", "street_kind", "unit")),
    ],
)
def test_the_documented_examples_hold(cleaned, section, role, fields):
    lines = PAGE.split(f"## {section}\n")[1].split("\n## ")[0].splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| `")]
    assert len(rows) > 10
    for text, *parts, also in rows:
        expected = {field: part for field, part in zip(fields, parts, strict=True) if part}
        expected.update(other.split() for other in also.split(", ") if other)
        found = cleaned(**{role: text})
        assert found == expected
