import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.errors import DataError
from pipeline.config.source import Source
from pipeline.ingest.readers import preview, text
from pipeline.ingest.readers.reader import Reader


@pytest.mark.parametrize(
    "dialect",
    [
        {"delimiter": ";"},
        {"delimiter": "\t"},
        {"delimiter": "|"},
        {"quoting": csv.QUOTE_ALL},
        {"quoting": csv.QUOTE_ALL, "quotechar": "'"},
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_separators_quotes_and_line_ends(read, people, dialect, end):
    assert read(people.text(**dialect).replace("\n", end)).records == people.records


def test_mixed_line_ends(read, people):
    lines = [line[:-1] + ["\n", "\r\n", "\r"][i % 3] for i, line in enumerate(people.lines())]
    assert read("".join(lines)).records == people.records


@pytest.mark.parametrize("separator", [";", "~"])
def test_excels_separator_line(read, people, separator):
    result = read(f"sep={separator}\n" + people.text(delimiter=separator))
    assert (result.records, result.loaded.input["header_row"]) == (people.records, 2)


def test_an_unusual_separator_is_asked_for(read, people):
    with pytest.raises(DataError, match="Set `separator`"):
        read(people.text(delimiter="^"))
    assert read(people.text(delimiter="^"), separator="^").records == people.records


def test_columns_lined_up_with_spaces_are_not_one_name(read, people):
    lines = "".join(f"{row[1]:12}{row[2]:12}{row[4]:12}{row[5]}\n" for row in people.records)
    assert read(lines).records == [(row[1], row[2], row[4], row[5]) for row in people.records]
    with pytest.raises(DataError, match="several columns"):
        read(lines, format="csv")


def test_backslash_escapes(read):
    result = read('name,city\n"Al \\"Bud\\" Lee, Jr",Salem\n"Ann Kim",Boston\n')
    assert result.records == [('Al "Bud" Lee, Jr', "Salem"), ("Ann Kim", "Boston")]


def test_a_space_before_a_quote(read):
    assert read('name, address, zip\nAl Lee,  "1 Oak St, Apt 4" , 02134\n').records[0][1] == "1 Oak St, Apt 4"


@pytest.mark.parametrize("header", [[], ["Name"]])
@pytest.mark.parametrize(
    "names",
    [
        ["Ann Lee", "Bo Kim", "Cy Street"],
        ["Lee, Ann", "Kim, Bo", "Ray, Cy, Jr."],
        ["Acme, Inc.", "Zenith", "3M", "Total"],
        ["First National Bank", "State Farm", "Phone Company of Ohio"],
    ],
)
def test_one_name_a_line(read, header, names):
    assert read("\n".join(header + names), name="names.txt").records == [(name,) for name in names]


def test_commas_inside_cells_do_not_outvote_semicolons(read):
    result = read("Lee, Ann;1 Oak St, Apt 4\nKim, Bo;2 Elm St, Apt 5\n")
    assert result.records == [("Lee, Ann", "1 Oak St, Apt 4"), ("Kim, Bo", "2 Elm St, Apt 5")]


@pytest.mark.parametrize("form", ["plain", "crlf", "blank lines", "line breaks", "cp1252", "title"])
def test_a_regular_file_is_not_read_row_by_row(read, many_people, monkeypatch, form):
    monkeypatch.delattr(Reader, "load")
    content, expected = many_people.text(), many_people.records
    if form in ("plain", "crlf"):
        monkeypatch.delattr(text.TextReader, "_load_copy")
    if form == "line breaks":
        expected = [tuple(cell and cell.replace(", Apt", "\nApt") for cell in row) for row in expected]
    content = {
        "crlf": content.replace("\n", "\r\n"),
        "blank lines": content.replace("\n120,", "\n\n,,,,,,\n120,"),
        "line breaks": content.replace(", Apt", "\nApt"),
        "cp1252": content.encode("cp1252"),
        "title": "Donors\n\n" + content,
    }.get(form, content)
    assert read(content).records == expected


CELLS = st.text(st.sampled_from("abcXYZ019é ,;|\t\"'\\\n-"), max_size=8)
RECORDS = st.lists(st.tuples(st.integers(0, 999).map(str), CELLS, CELLS, CELLS), min_size=1, max_size=8)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    records=RECORDS,
    order=st.permutations(range(4)),
    separator=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote_all=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Donors", "Donors, 2024"]),
    last_end=st.booleans(),
)
def test_random_lists_come_back(read, records, order, separator, end, quote_all, encoding, title, last_end):
    rows = [[row[place] for place in order] for row in [("id", "name", "address", "city"), *records]]

    def written(cell):
        needs_quotes = quote_all or any(mark in cell for mark in separator + '"\n')
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    lines = [title] * bool(title) + [separator.join(map(written, row)) for row in rows]
    content = (end.join(lines) + end * last_end).encode(encoding)
    result = read(content, line_breaks=True, footer_rows=0)
    assert result.records == [tuple(cell or None for cell in row) for row in rows[1:]]


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(st.integers(2, 11), st.integers(0, 60), st.sampled_from(['"', ",", ',"', '",'])), max_size=4
    )
)
def test_no_damage_loses_a_line(read, damage):
    lines = [f'id{i},Ann,Lee,"{i} Oak St, Apt 4",Salem,9730{i % 10}' for i in range(12)]
    for line, place, mark in damage:
        place = 4 + place % (len(lines[line]) - 3)
        lines[line] = lines[line][:place] + mark + lines[line][place:]
    result = read("\n".join(["id,first,last,address,city,zip", *lines]), max_rejected=1)
    assert result.loaded.rows + result.loaded.rejected == 12
    assert {int(row["line"]) - 2 for row in result.set_aside} <= {line for line, _, _ in damage}


def test_the_guesses_are_job_keys_that_read_the_same(read, people, tmp_path):
    path = tmp_path / "list.txt"
    path.write_bytes(("Donors\n" + people.text(delimiter="\t")).encode("cp1252"))
    guessed = preview("donors", Source(path=path)).settings
    # The two code pages have these names' accents in the same places.
    same = (
        {"format": "csv", "encoding": page, "separator": "tab", "header_row": 2}
        for page in ("cp1252", "cp1250")
    )
    assert guessed in same
    result = read(path, **guessed)
    assert (result.records, result.codes) == (people.records, [])


@pytest.mark.parametrize("spaces", [1, 2, 5])
def test_a_quoted_cell_after_spaces_loses_its_quotes(read, spaces):
    gap = " " * spaces
    result = read(f'name,city\nAnn Lee,{gap}"Salem"\n{gap}"Bo Kim",Bend\n')
    assert result.records == [("Ann Lee", "Salem"), ("Bo Kim", "Bend")]
