import pytest

from pipeline.common.errors import DataError
from tests.cleaning.exports import export

# Each column's kind and width. A negative width is aligned to the right.
LAYOUTS = {
    "broker": "id 5, given 12, middle 6, surname 18, address 30, unit 10, city 13, region 2, postcode 5",
    "spaced": "name 28, address 26, city 12, region 3, postcode 6, phone 15, sex 2, born 10",
    "cut short": "{surname},{given} 19, address 24, city 10, count -5, email 30",
    "zip and phone touch": "name 30, city 12, region 2, postcode 5, 312{postcode}01 10",
    "one name and an amount": "name 30, number -8",
}


def fixed(layout, rows=200, header=False):
    kinds, widths = zip(*(column.split(" ") for column in layout.split(", ")), strict=True)
    widths = list(map(int, widths))
    cells = export(";".join(f"c{place}={kind}" for place, kind in enumerate(kinds)), range(rows))
    records = [
        tuple(cell[: abs(width)].strip() for cell, width in zip(row, widths, strict=True))
        for row in zip(*cells.values(), strict=True)
    ]
    lines = [
        "".join(
            cell.ljust(width) if width > 0 else cell.rjust(-width)
            for cell, width in zip(row, widths, strict=True)
        )
        for row in [header] * bool(header) + records
    ]
    return lines, [tuple(cell or None for cell in row) for row in records], list(map(abs, widths))


@pytest.mark.parametrize("name", [name for name in LAYOUTS if name != "cut short"])
@pytest.mark.parametrize("rows", [25, 200])
@pytest.mark.parametrize("trim", [str, str.rstrip])
def test_widths_are_guessed(read, name, rows, trim):
    lines, records, _ = fixed(LAYOUTS[name], rows)
    result = read("\r\n".join(map(trim, lines)))
    assert result.records == records
    assert "widths_guessed" in result.codes
    assert "widths_guessed" not in read("\n".join(lines), widths=list(result.loaded.input["widths"])).codes


def test_a_header_and_its_rule_are_no_records(read):
    header = ["Full Name", "Street Address", "City", "ST", "ZIP", "Phone", "S", "Born"]
    lines, records, _ = fixed(LAYOUTS["spaced"], header=header)
    result = read("\n".join([lines[0], "-" * 90, *lines[1:]]))
    assert (result.loaded.header, result.records) == (header, records)


def test_given_widths_may_name_the_columns_and_lose_nothing_beyond_them(read):
    lines, records, widths = fixed(LAYOUTS["cut short"])
    result = read(
        "\n".join(lines), widths=dict(zip(["Name", "Street", "Town", "Gifts"], widths, strict=False))
    )
    assert result.loaded.header == ["Name", "Street", "Town", "Gifts", "column_5"]
    assert (result.records, result.codes) == (records, [])


@pytest.mark.parametrize("mark", ",|;")
def test_padded_cells_between_separators_stay_delimited(read, mark):
    lines = [
        f"{name:30}{mark}{city:20}" for name, city in zip(*export("a=name; b=city").values(), strict=True)
    ]
    assert read("\n".join([f"name{mark}city", *lines])).loaded.input["format"] == "csv"


def test_widths_that_cannot_be_told_are_asked_for(read):
    with pytest.raises(DataError, match="`widths`"):
        read("Ann Lee\nWei Kim\nZoë Ray\n", format="fixed_width")
