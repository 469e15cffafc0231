"""However an opt-out file is laid out, everyone in it is kept out, or the merge stops and writes nothing."""

import base64
import csv
import hashlib
import random
import zipfile

import openpyxl
import pytest

import listoverlap
from pipeline import DataError
from pipeline.config.schema import ListSpec
from pipeline.ingest.laying_out import lay_out_lists
from tests.mailing.conftest import rows_of
from tests.match.worlds import NAME_AND_ADDRESS, people, write_csv

EVERYTHING = (*NAME_AND_ADDRESS, "email", "phone")
HOUSE = people(range(60), EVERYTHING)
POSTAL = ["First Name", "Last Name", "Address", "ZIP"]


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("house") / "house.csv", HOUSE)


def postal(*numbers):
    return [[HOUSE[number][role] for role in NAME_AND_ADDRESS] for number in numbers]


def save(folder, *sheets, hidden=(), as_workbook=False):
    if len(sheets) == 1 and not as_workbook:
        with (folder / "out.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(sheets[0])
        return folder / "out.csv"
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Part {number + 1}")
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(folder / "out.xlsx")
    return folder / "out.xlsx"


def kept_out(house, out, **keys):
    """The numbers of those who are not in the mailing file, and the suppression list's summary."""
    to = out.with_name("mail.csv")
    merged = listoverlap.merge({"house": house}, suppress={"out": out}, to=to, lists={"out": keys})
    kept = {int(row["source_id"][1:]) for row in rows_of(to)}
    return set(range(len(HOUSE))) - kept, merged.attrs["summary"]["lists"]["out"]


def in_some_form(rng, rows):
    """A table of these people, with its header if it has one."""

    def digest(text):
        raw = hashlib.new(rng.choice(["md5", "sha256"]), text.encode()).digest()
        return rng.choice([raw.hex(), raw.hex().upper(), base64.b64encode(raw).decode()])

    def contact(row):
        digits = row["phone"].replace("-", "")
        return rng.choice(
            [
                row["email"],
                row["email"].upper(),
                f"{row['given_name']} {row['surname']} <{row['email']}>",
                f"asked from {row['email']} in May",
                row["phone"],
                f"+1{digits}",
                f"rang on ({digits[:3]}) {digits[3:6]}-{digits[6:]}",
                digest(row["email"]),
            ]
        )

    form = rng.choice(["postal", "whole name", "contacts", "notes", "pasted", "hashes"])
    if form in ("postal", "notes"):
        header = [*POSTAL, "Notes"]
        cells = [
            ["", "", "", "", contact(row)]
            if form == "notes" and rng.random() < 0.5
            else [*(row[role] for role in NAME_AND_ADDRESS), "by letter"]
            for row in rows
        ]
    elif form == "whole name":
        header = ["Name", "Street", "Postcode", "Date"]
        cells = [
            [f"{r['given_name']} {r['surname']}", r["address"], r["postcode"], "2026-01-05"] for r in rows
        ]
    elif form == "pasted":
        values = [row["email"] for row in rows]
        return [rng.choice([values, ["; ".join(values)], [" ".join(values)]])]
    else:
        header = [rng.choice(["Email", "Opt Out Contact", "value", "Unsubscribers"]), "Date"]
        cells = [[digest(row["email"]) if form == "hashes" else contact(row), "5/1/2026"] for row in rows]
    order = rng.sample(range(len(header)), len(header))
    return [[row[place] for place in order] for row in [header] * (rng.random() < 0.8) + cells]


def test_every_layout_keeps_them_all_out_or_stops(house, tmp_path):
    stopped = []
    for seed in range(24):
        rng, folder = random.Random(seed), tmp_path / str(seed)
        folder.mkdir()
        refusers = rng.sample(range(len(HOUSE)), 24)
        sheets = [[] for _ in range(rng.choice([1, 1, 2, 3]))]
        for group in (refusers[:4], refusers[4:10], refusers[10:]):
            rows = rng.choice(sheets)
            rows += [[]] * bool(rows) + rng.choice([[], [["Do not mail list"]], [["Added in March"], []]])
            rows += in_some_form(rng, [HOUSE[number] for number in group])
            rows += rng.choice([[], [], [[], [f"Total: {len(group)}"]]])
        out = save(folder, *sheets, hidden=[1], as_workbook=rng.random() < 0.3)
        try:
            assert kept_out(house, out)[0] == set(refusers), seed
        except DataError:
            assert not (folder / "mail.csv").exists()
            stopped.append(seed)
    assert len(stopped) <= 2, stopped


@pytest.mark.parametrize(
    ("rows", "records"),
    [
        (
            [
                ["St Mary Hospice: opt-outs"],
                ["Prepared by Jane Smith on 3 May 2026"],
                [],
                POSTAL,
                *postal(1, 2),
            ],
            2,
        ),
        ([POSTAL, *postal(1, 2), [], ["Total", "2"], ["Please keep this list confidential"]], 2),
        ([POSTAL, *postal(1), [], *postal(2), POSTAL, *postal(3), ["n/a", "NULL"]], 3),
        ([["Company", "Town"], ["Acme Ltd", "Leeds"], ["Bank of Nowhere"], [], ["The New School"]], 3),
        ([["Name", "ST", "Date of Death"], ["Ann Lee", "MA", "2026-01-02"]], 1),
        ([POSTAL, ["January"], *postal(1), ["February 2026"], *postal(2)], 2),
        ([["First Name", "", "Last Name", "ZIP"], ["Ann", "", "Lee", "20011"]], 1),
        ([["ID", *POSTAL, "ID", *POSTAL], [1, *postal(1)[0], 2, *postal(2)[0]]], 2),
        ([["Ann Lee; Robert Ray; Xiomara Quell"]], 3),
        ([POSTAL, *postal(1, 2, 3), [], ["Copyright (c) 2000-2026 Acme, inc."], ["Harbour Trust"]], 3),
        ([["Name"], ["Xiomara Quell"], [], ["Yusuf Oz"]], 2),
        ([["Name", "Type", "Channel"], *[[f"Xi Qu{n}", "Donor", "Email"] for n in "abcde"]], 5),
        ([["Unsubscribed by email"], ["a@post.example"], ["b@post.example"]], 2),
        ([[f"a{n}@post.example" for n in range(2500)]], 2500),
        ([[*POSTAL, "", "Name", "Address"], [*postal(1)[0], "", "Ann Lee", "4 High St"], *postal(2)], 3),
    ],
)
def test_titles_totals_and_notes_are_left_out_and_nothing_else(tmp_path, rows, records):
    [found] = lay_out_lists({"out": ListSpec(path=save(tmp_path, rows), use="suppress")}, {}, None)
    assert found.gathered.trouble.tolist() == [0] * records


def test_a_sheet_of_instructions_is_no_list(house, tmp_path):
    notes = [["How to use this file"], *[["Type each request on the first sheet, one to a row."]] * 6]
    menu = [["Reason"], ["Moved"], ["Deceased"], ["Asked by phone"]]
    gone, summary = kept_out(house, save(tmp_path, notes, [POSTAL, *postal(1, 2)], menu, hidden=[2]))
    assert (gone, summary["rows"], summary["usable"], summary["matched"]) == ({1, 2}, 2, 2, 2)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["Jennifer", "", "", "", ""], "no whole name"),
        (["", "", "", "", "rang and asked to come off"], "no whole name"),
        (["", "", "", "", "jennifer at post dot example"], "no whole name"),
        (["Ann Lee", "4 High Street", "20011", "", ""], "an address where a name"),
        (["", "", "", "", "Please also remove Kavya Raghunathan"], "no whole name"),
        (["=A2", "", "", "", ""], "a formula with no saved value"),
    ],
)
def test_a_row_with_nothing_to_match_by_stops_the_merge(house, tmp_path, row, cause):
    out = save(tmp_path, [[*POSTAL, "Notes"], *postal(1)], [[*POSTAL, "Notes"], *postal(2), row, *postal(3)])
    with pytest.raises(DataError, match=rf"out\.xlsx, sheet 'Part 2', row 3: {cause}") as refusal:
        kept_out(house, out)
    assert "max_unusable" in str(refusal.value)
    assert not any(cell in str(refusal.value) for cell in row if cell)
    assert not (tmp_path / "mail.csv").exists()


def test_unusable_rows_can_be_accepted_and_are_then_owned_up_to(house, tmp_path):
    out = save(
        tmp_path, [POSTAL, *postal(1, 2), ["Jennifer"], ["Margaret"], *postal(3), ["A", "Nobody", "1 Elm St"]]
    )
    with pytest.raises(DataError, match="2 of the 6 rows"):
        kept_out(house, out, max_unusable=1)
    gone, summary = kept_out(house, out, max_unusable=2)
    assert (gone, summary["rows"], summary["usable"], summary["matched"]) == ({1, 2, 3}, 6, 4, 3)
    assert summary["slipped_through"]["value"] > 1
    assert summary["slipped_through"]["high"] >= 2
    run = listoverlap.run({"house": house, "out": out}, lists={"out": {"use": "suppress"}})
    [warning] = (one for one in run.report["warnings"] if one["code"] == "suppression_rows_unusable")
    assert "out.csv, rows 4, 5" in warning["message"]


def test_a_formula_with_its_value_saved_is_read(house, tmp_path):
    out = save(tmp_path, [["Email"], [HOUSE[1]["email"]], ["=LOWER(B3)"], ['=""']], as_workbook=True)
    with zipfile.ZipFile(out) as book:
        files = {name: book.read(name).decode() for name in book.namelist()}
    sheet = files["xl/worksheets/sheet1.xml"].replace("<v></v>", "<v />").replace("<v/>", "<v />")
    sheet = sheet.replace("><f>", ' t="str"><f>').replace("<v />", f"<v>{HOUSE[2]['email']}</v>", 1)
    with zipfile.ZipFile(out, "w") as book:
        for name, text in (files | {"xl/worksheets/sheet1.xml": sheet}).items():
            book.writestr(name, text)
    assert kept_out(house, out)[0] == {1, 2}


def test_a_row_may_have_any_number_of_contacts_and_is_named_by_its_own_id(house, tmp_path):
    emails = ", ".join(row["email"] for row in HOUSE[10:18])
    out = save(tmp_path, [["id", *POSTAL, "Also"], ["o1", *postal(1)[0], emails], ["o2", *postal(2)[0]]])
    listoverlap.merge({"house": house}, suppress={"out": out}, dropped=tmp_path / "dropped.csv")
    dropped = {row["source_id"]: row for row in rows_of(tmp_path / "dropped.csv")}
    assert {own: row["gave_way_to_id"] for own, row in dropped.items()} == {
        "p2": "o2",
        **{f"p{number}": "o1" for number in (1, *range(10, 18))},
    }
    assert (dropped["p17"]["rule"], dropped["p17"]["probability"]) == ("same email address", "1")


def test_a_domain_keeps_out_everyone_at_it(tmp_path):
    domains = ["firm.example", "mail.firm.example", "notfirm.example", "other.example", "third.example"]
    rows = [
        row | {"email": f"{row['surname']}@{domain}"} for row, domain in zip(HOUSE, domains, strict=False)
    ]
    house = write_csv(tmp_path / "house.csv", rows + HOUSE[5:])
    out = save(tmp_path, [["Blocked"], ["@Firm.example"], ["*@other.example"], [HOUSE[7]["email"]]])
    assert kept_out(house, out)[0] == {0, 1, 3, 7}


def test_the_sheet_that_a_job_names_is_read_alone_with_a_warning(house, tmp_path):
    out = save(tmp_path, [POSTAL, *postal(1)], [POSTAL, *postal(2)])
    merged = listoverlap.merge({"house": house}, suppress={"out": out}, lists={"out": {"sheet": 2}})
    assert {"p1", "p2"} & set(merged["source_id"]) == {"p1"}
    assert "sheets_not_read" in [one["code"] for one in merged.attrs["summary"]["warnings"]]


def test_whatever_else_a_row_holds_only_adds_to_those_kept_out(house, tmp_path):
    names = [f"{row['given_name']} {row['surname']}" for row in HOUSE]
    rows = [
        [names[n], names[n + 10] * (n < 3), "staff@charity.example", 1700000555 + n, "post.example"]
        for n in range(8)
    ]
    out = save(tmp_path, [["Name 1", "Name 2", "Logged by", "created", "Website"], *rows])
    assert kept_out(house, out)[0] == {*range(8), 10, 11, 12}
