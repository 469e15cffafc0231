import pytest

from pipeline.common.errors import DataError


def set_aside_lines(result):
    return [int(row["line"]) for row in result.set_aside]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ('7,"Ann,Lee,1 Oak St,Salem,97301,\n', "quote"),
        ('7,Ann,Lee,1 Oak St,Salem,97301,"a@example.org\n', "quote"),
        ("7,Ann,Lee,1 Oak St, Apt 4,Salem,97301,a@example.org\n", "more cells"),
        ("7,Ann,Lee,1 Oak St, Apt 4,Salem,97301,\n", "more cells"),
        ("7,Ann,Lee,1 Oak St,Apt 4,Salem,97301,\n", "more cells"),
        ("7,Ann,1 Oak St,Salem,97301,a@example.org\n", "too few"),
        ("7,Ann,Lee\n", "too few"),
    ],
)
@pytest.mark.parametrize("place", [1, 4, 13])
def test_a_bad_row_costs_only_itself(read, people, bad, reason, place):
    lines = people.lines()
    lines.insert(place, bad)
    result = read("".join(lines), max_rejected=0.1)
    assert result.records == people.records
    assert set_aside_lines(result) == [place + 1]
    assert reason in result.set_aside[0]["reason"]
    assert result.set_aside[0]["text"] == bad.rstrip()
    assert "Ann" not in str(result.loaded.notices) + str(result.loaded.input)


def test_two_stray_quotes_do_not_swallow_the_rows_between(read):
    lines = ["first,last,zip", *(f"Ann,Lee{i},97301" for i in range(3000))]
    lines[2500], lines[2510] = 'Bo,"Kim,02134', 'Cy,Ray",02134'
    result = read("\n".join(lines), keep=[0])
    assert (result.loaded.rows, set_aside_lines(result)) == (2999, [2501])
    assert read("\n".join(lines), line_breaks=True).loaded.rows == 2990
    assert read("\n".join(lines), quote="none").loaded.rows == 3000


def test_a_line_break_in_an_address_is_not_a_stray_quote(read):
    content = 'name,address,zip\nAnn Lee,"Flat 1, High St\nLeeds, Yorks",LS1\nBo Kim,2 Elm St,LS2\n'
    assert read(content).records[0] == ("Ann Lee", "Flat 1, High St\nLeeds, Yorks", "LS1")
    assert set_aside_lines(read(content, line_breaks=False, max_rejected=1))[0] == 2


@pytest.mark.parametrize("header", ['""first,last', 'first,la"st', '"first" name,last'])
def test_an_odd_quote_in_the_header_hides_no_records(read, header):
    assert read(f'{header}\nAnn,Lee\nWei,"Kim"\nZoë,Ray\n').loaded.rows == 3


def test_quotes_that_are_not_escaped(read):
    content = 'name,zip\n"Bud" Lee,1\nAl "Bud" Lee,2\n"Al "Bud" Lee, Jr",3\n12" Records,4\n'
    assert [row[0] for row in read(content).records] == [
        '"Bud" Lee',
        'Al "Bud" Lee',
        'Al "Bud" Lee, Jr',
        '12" Records',
    ]


def test_trailing_empty_cells_may_be_missing_or_spare(read, people):
    header, *lines = people.lines()
    assert read(people.text().replace(",\n", "\n")).records == people.records
    assert read(header + "".join(lines).replace("\n", ",,\n")).records == people.records
    assert read(header + "".join(lines).replace("\n", ",\n", 3)).records == people.records
    result = read(header.replace("\n", ",\n") + "".join(lines))
    assert ([row[:7] for row in result.records], result.codes) == (people.records, [])


def test_short_rows_overrides_the_guess(read, people):
    assert read(people.text() + "7,Ann,Lee\n", short_rows="pad").records[-1] == (
        "7",
        "Ann",
        "Lee",
        *[None] * 4,
    )
    assert (
        read(people.text().replace(",\n", "\n"), short_rows="set_aside", max_rejected=1).loaded.rejected == 4
    )


def test_too_many_bad_rows_stop_the_run(read):
    lines = ["first,last,zip", *(f"Ann,Lee,{i}" if i % 10 == 0 else f"Ann,Lee,{i},x" for i in range(1000))]
    with pytest.raises(
        DataError, match=r"900 of the 1,000 rows .* lines 3, 4, 5, 6, 7 and 895 more.*max_rejected"
    ) as e:
        read("\n".join(lines))
    assert "Ann" not in str(e.value)


def test_a_bad_row_far_down_a_long_file(read, many_people):
    lines = many_people.lines()
    lines.insert(25_000, "=cmd(),Ann\n")
    result = read("".join(lines))
    assert result.records == many_people.records
    assert (set_aside_lines(result), result.set_aside[0]["text"]) == ([25_001], "'=cmd(),Ann")
