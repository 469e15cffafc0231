"""From a list to a sheet, through a spreadsheet, and back to an estimate."""

import csv
from collections import Counter
from pathlib import Path

import openpyxl
import pytest

from pipeline.common.errors import DataError, JobError

PLAN = "plan screening list.csv --checks opted_out,Deceased"
ON_LIST = {
    "opted_out": lambda number: number % 3 == 0,
    "Deceased": lambda number: number % 4 == 0,
    "moved": lambda number: number % 2 == 0,
    "banned": lambda number: number % 5 < 3,
}


def write(name, rows, encoding="utf-8", **dialect):
    with Path(name).open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)


def read(name="screening.csv"):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def table(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


@pytest.fixture(autouse=True)
def records(say):
    rows = [[str(number), f"Zoë {number}", "x"] for number in range(1, 1201)]
    write("list.csv", [["id", "name", "plan"], *rows])
    return rows


def screen(rows):
    for row in rows:
        for name in row["order"].split(" > "):
            hit = ON_LIST[name](int(row["(1) id"]))
            row[f"on_{name}"] = "yes" if hit else "no"
            if hit:
                break
    return rows


@pytest.fixture
def filled(say):
    say(f"{PLAN} --size 40")
    return screen(read())


@pytest.mark.parametrize(("checks", "on_all"), [(2, 100), (3, 100), (4, 60)])
def test_a_filled_sheet_estimates_the_records_on_every_list(checks, on_all, figures):
    plan = figures(f"plan screening list.csv --checks {','.join(list(ON_LIST)[:checks])} --size 900")
    write("screening.csv", table(screen(read())))
    answer = figures("estimate screening screening.csv")
    assert list(map(sum, answer["arms"])) == plan["allocation"]
    assert answer["count_lower"] <= on_all <= answer["count_upper"] < 400
    by_hand = " ".join(f"--arm {','.join(map(str, arm))}" for arm in answer["arms"])
    assert figures(f"estimate screening {by_hand} --population 1200")["estimate"] == answer["estimate"]


def test_the_draw_depends_on_the_seed_but_not_on_row_order(say, records):
    say(f"{PLAN} --size 40 --out first.csv")
    write("list.csv", [["id", "name", "plan"], *records[::-1]])
    say(f"{PLAN} --size 40 --out second.csv")
    say(f"{PLAN} --size 40 --out third.csv --seed 2")
    assert read("first.csv") == read("second.csv") != read("third.csv")


def test_identical_records_are_drawn_separately(say):
    write("list.csv", [["name", "town"], *[["Ann", "Leeds"], ["Bob", "York"]] * 200])
    say(f"{PLAN} --size 100")
    assert 35 < Counter(row["(1) name"] for row in read())["Ann"] < 65


def test_unequal_arms_are_mixed_all_down_the_sheet(say):
    say(f"{PLAN} --arm-sizes 30,10")
    assert sorted(Counter(row["order"] for row in read()[:20]).values()) == [5, 15]


def test_no_cell_becomes_a_formula_and_a_short_list_is_taken_whole(figures):
    write("list.csv", [["=name", "town"], *([f"{start}SUM(A1)", "Leeds"] for start in "=+-@")])
    assert figures(f"{PLAN} --size 40")["allocation"] == [2, 2]
    assert not any(cell.startswith(tuple("=+-@")) for row in table(read()) for cell in row)


def test_rows_of_the_list_that_cannot_be_read_are_accounted_for(figures, records):
    write("list.csv", [["id", "name", "plan"], *records, ["too", "many", "cells", "in", "this", "row"]])
    Path("work").mkdir()
    plan = figures(f"{PLAN} --size 40 --out work/sheet.csv")
    assert plan["population"] == 1200 and plan["warnings"]
    assert Path("work/set-aside-list.csv").exists()


def test_a_sheet_is_never_replaced(say, filled):
    with pytest.raises(JobError, match="already exists"):
        say(f"{PLAN} --size 40")


def test_a_spreadsheet_may_sort_it_and_save_it_its_own_way(figures, filled):
    write("screening.csv", table(filled))
    write("european.csv", table(filled[::-1]), "cp1252", delimiter=";")
    book = openpyxl.Workbook()
    for row in table(filled):
        book.active.append(
            [int(cell) if cell.isdigit() else {"yes": True, "no": "N"}.get(cell, cell) for cell in row]
        )
    book.save("book.xlsx")
    plain, *others = (
        figures(f"estimate screening {name}") for name in ("screening.csv", "european.csv", "book.xlsx")
    )
    assert others == [plain, plain]


def test_unscreened_rows_and_needless_answers_are_counted(figures, filled):
    filled[0] |= {"on_opted_out": "yes", "on_Deceased": "yes"}
    for row in filled[30:]:
        row |= {"on_opted_out": "", "on_Deceased": ""}
    write("screening.csv", table(filled))
    answer = figures("estimate screening screening.csv")
    assert (sum(map(sum, answer["arms"])), answer["unscreened"], answer["answers_ignored"]) == (30, 10, 1)
    assert "unscreened" in [warning["code"] for warning in answer["warnings"]]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.pop(6), "lacks 1 of its 40 rows, starting with draw 7"),
        (lambda rows: rows.append(rows[0]), "rows 2 and 42 are both draw 1"),
        (lambda rows: rows[0].update(on_opted_out="no", on_Deceased=""), "row 2: `on_deceased` is blank"),
        (lambda rows: rows[0].update(on_opted_out="", on_Deceased="yes"), "row 2: `on_opted_out` is blank"),
        (lambda rows: rows[3].update(on_Deceased="maybe"), "row 5: `on_deceased` must be yes, no or blank"),
        (lambda rows: rows[0].update(order="Deceased"), "row 2: `order` has been changed"),
        (lambda rows: rows[0].update(plan=""), "row 2: `plan` differs"),
        (lambda rows: [row.update(plan="v2 anything") for row in rows], "later listoverlap"),
        (lambda rows: [row.pop("on_opted_out") for row in rows], "no column `on_opted_out`"),
        (lambda rows: [row.update(on_opted_out="", on_Deceased="") for row in rows], "needs answers"),
    ],
)
def test_a_spoiled_sheet_is_refused_with_the_place(spoil, message, say, filled):
    spoil(filled)
    write("screening.csv", table(filled))
    with pytest.raises(DataError, match=message):
        say("estimate screening screening.csv")


def test_the_wrong_file_is_refused(say):
    with pytest.raises(DataError, match="not a sheet from `plan screening`"):
        say("estimate screening list.csv")
    with pytest.raises(DataError, match="Cannot write"):
        say(f"{PLAN} --size 40 --out nowhere/sheet.csv")
