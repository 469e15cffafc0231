import os
import random
import shutil
import subprocess

import openpyxl
import pytest

from pipeline.common.errors import DataError
from pipeline.common.spreadsheet import read_sheet
from pipeline.results.findings import Reading
from pipeline.review.exporting import export_sheet
from pipeline.review.importing import Imported, import_sheet
from pipeline.review.outcome import decided_pairs, load_verdicts
from pipeline.review.storage import LOG, has_decisions
from tests.runs.harness import is_private

TYPED = {"yes": ["Y", "yes", "YES."], "no": ["No ", "n", "0"], "unsure": ["?", "Unsure", "u"]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "review.csv"


@pytest.fixture
def filled(sheets, path):
    def fill(run, decision="no", reviewer="Ann", **options):
        export_sheet(run, path, force=True, **options)
        return [row | {"decision": decision, "reviewer": reviewer} for row in sheets.read(path)]

    return fill


def firsts(run):
    return [verdict.first for verdict in load_verdicts(run).queue]


def test_the_sheet_has_the_promised_columns_and_no_formula(awkward_run, sheets, path):
    export_sheet(awkward_run, path)
    rows = sheets.read(path)
    assert list(rows[0]) == [
        *("list", "id", "candidate_list", "candidate_id"),
        *("record_full_name", "candidate_full_name", "record_postcode", "candidate_postcode"),
        *("reviewer", "decision", "key"),
    ]
    assert [row["id"] for row in rows[:9:3]] == ["007", "7", "1234567890123456"]
    assert {(row["reviewer"], row["decision"]) for row in rows} == {("", "")}
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in rows for cell in row.values())
    assert is_private(path)


def as_excel_shows(cell):
    if cell.isdigit():
        return f"{int(cell):.1E}" if len(cell) > 11 else str(int(cell))
    return {"3-4": "04-Mar", "3-40": "Mar-40", "1E5": "1.00E+05", "1E50": "1.00E+50"}.get(cell, cell)


def save_workbook(path, rows):
    book = openpyxl.Workbook()
    for row in (list(rows[0]), *(row.values() for row in rows)):
        book.active.append([float(cell) if cell.isdigit() else cell for cell in row])
    book.save(path)
    return path


@pytest.mark.parametrize("saved", ["utf-8 ,", "cp1252 ;", "utf-16 \t", "workbook"])
def test_a_round_trip_through_excel_changes_no_decision(awkward_run, sheets, filled, path, saved):
    rows, chance = filled(awkward_run), random.Random(1)
    answers = [chance.choice(list(TYPED)) for _ in rows]
    rows = [row | {"decision": chance.choice(TYPED[a])} for row, a in zip(rows, answers, strict=True)]
    chance.shuffle(rows)
    if saved == "workbook":
        path = save_workbook(path.with_suffix(".xlsx"), rows)
    else:
        rows = [{column: as_excel_shows(cell) for column, cell in row.items()} for row in rows]
        sheets.write(path, rows, *saved.split(" "))
    assert import_sheet(awkward_run, path) == Imported(new=24, changed=0, known=0, blank=0)
    assert [answer for reading in firsts(awkward_run) for answer in reading.answers] == answers

    log = (awkward_run / LOG).read_bytes()
    assert import_sheet(awkward_run, path) == Imported(new=0, changed=0, known=24, blank=0)
    assert (awkward_run / LOG).read_bytes() == log


def test_ids_place_a_row_that_has_lost_its_key(make_queue, sheets, filled, path):
    run = make_queue(ids=["007", "12"])
    columns = ("list", "id", "candidate_list", "candidate_id", "decision")
    rows = [{column: as_excel_shows(row[column]) for column in columns} for row in filled(run)]
    import_sheet(run, sheets.write(path, rows))
    assert firsts(run) == [Reading("unnamed", ("no",) * 3)] * 2
    import_sheet(run, path, reviewer="Ann")
    assert {reading.reviewer for reading in firsts(run)} == {"Ann"}


def test_bad_rows_are_all_named_and_nothing_is_taken(make_queue, sheets, filled, path):
    run = make_queue()
    rows = filled(run)
    rows[1]["decision"] = "perhaps"
    rows[3]["candidate_id"] = "b3"
    rows[5] |= {"id": "nobody", "key": ""}
    rows.append(rows[0] | {"decision": "yes"})
    with pytest.raises(DataError) as refusal:
        import_sheet(run, sheets.write(path, rows))
    lines = str(refusal.value).splitlines()[1:]
    assert [line.split()[1] for line in lines] == ["3", "5", "7", "14"]
    assert (
        "'perhaps'" in lines[0] and "key" in lines[1] and "no such pair" in lines[2] and "row 2" in lines[3]
    )
    assert not has_decisions(run)


@pytest.mark.parametrize("key_parts", [3, 2], ids=["format 2", "format 1"])
def test_another_runs_sheet_is_taken_only_where_the_rows_are_the_same(
    make_queue, sheets, filled, path, key_parts
):
    rows = [row | {"key": "-".join(row["key"].split("-")[:key_parts])} for row in filled(make_queue())]
    sheets.write(path, rows)
    # The same ids, but the last two records have changed places, and so their content.
    later = make_queue("later", run="ffff0000", ids=["a0", "a1", "a3", "a2"])
    took = import_sheet(later, path)
    assert took.new == (12 if key_parts == 3 else 6) == 12 - took.lapsed


def test_a_sheet_on_people_is_refused_by_a_run_on_households(make_queue, sheets, filled, path):
    sheets.write(path, filled(make_queue()))
    other = make_queue("other", run="ffff0000", entity="household")
    with pytest.raises(DataError, match="another run"):
        import_sheet(other, path)
    assert not has_decisions(other)


def test_a_record_counts_only_when_all_its_rows_are_answered(make_queue, sheets, filled, path):
    run = make_queue()
    rows = filled(run, "", "")
    for row in rows[:4]:
        row["decision"] = "yes"
    rows[0]["reviewer"] = "Ann"
    assert import_sheet(run, sheets.write(path, rows)).blank == 8
    assert firsts(run) == [Reading("Ann", ("yes",) * 3), None, None, None]
    assert export_sheet(run, path).records == 3
    assert [row["decision"] for row in sheets.read(path)] == [""] * 8


def test_a_correction_takes_the_place_of_a_decision(make_queue, sheets, filled, path):
    run = make_queue()
    import_sheet(run, sheets.write(path, filled(run)))
    export_sheet(run, path, everything=True)
    rows = sheets.read(path)
    rows[0]["decision"] = "yes"
    assert import_sheet(run, sheets.write(path, rows)) == Imported(new=0, changed=1, known=11, blank=0)
    assert firsts(run)[0].answers == ("yes", "no", "no")


@pytest.mark.parametrize("name", ["Ann", ""])
def test_no_old_sheet_undoes_a_correction(make_queue, sheets, filled, tmp_path, name):
    run = make_queue()
    old = [sheets.write(tmp_path / "first.csv", filled(run, reviewer=name))]
    import_sheet(run, old[0])
    for number, answer in enumerate(["yes", "unsure", "no", "yes"]):
        old.append(tmp_path / f"correction{number}.csv")
        export_sheet(run, old[-1], everything=True)
        rows = sheets.read(old[-1])
        rows[0]["decision"] = answer
        assert import_sheet(run, sheets.write(old[-1], rows)).changed == 1
        log = (run / LOG).read_bytes()
        for path in old:
            import_sheet(run, path)
        assert firsts(run)[0].answers[0] == answer and (run / LOG).read_bytes() == log
    assert import_sheet(run, old[0]) == Imported(known=11, overtaken=1)


@pytest.mark.parametrize("names", [("Ann", "Bo"), ("", "")])
def test_two_copies_of_one_sheet_that_differ_are_read_a_third_time(make_queue, sheets, filled, path, names):
    run = make_queue()
    one, other = (filled(run, reviewer=name) for name in names)
    other[0]["decision"] = "yes"
    import_sheet(run, sheets.write(path, one))
    assert import_sheet(run, sheets.write(path, other)).disputed == 1
    assert len(decided_pairs(run)) == 11
    (row,) = filled(run, "yes", "Cy")
    import_sheet(run, sheets.write(path, [row]))
    import_sheet(run, sheets.write(path, one))
    assert firsts(run)[0].answers == ("yes", "no", "no")
    assert export_sheet(run, path).rows == 0


def test_a_plain_sheet_gives_the_rematch_and_takes_it_from_anyone(make_queue, sheets, filled, path):
    run = make_queue(rematch=0.5)
    import_sheet(run, sheets.write(path, filled(run)))
    assert export_sheet(run, path).rematched == 2
    assert import_sheet(run, sheets.write(path, filled(run))).new == 6
    assert export_sheet(run, path).rows == 0
    assert not any(verdict.in_rematch for verdict in load_verdicts(run).queue)


def test_ids_that_libreoffice_retypes_do_no_harm(make_queue, sheets, filled, path, tmp_path):
    if not (soffice := shutil.which("soffice")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("LibreOffice is not on the PATH")
    ids = ["1,234", "1234", "$5", "5", "50%", "(7)", "1/2", "3-4", "007", "1E5", "TRUE", "12:30", "9" * 17]
    run = make_queue(ids=ids)
    rows = [row | {"decision": "yes" if place % 3 == 0 else "no"} for place, row in enumerate(filled(run))]
    sheets.write(path, rows)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    # The filter's last option has it detect dates, sums of money and the like, as Excel does.
    options = ["--headless", "--infilter=CSV:44,34,76,1,,1033,false,true", "--convert-to", "xlsx"]
    subprocess.run([soffice, profile, *options, "--outdir", tmp_path, path], check=True, capture_output=True)
    saved = path.with_suffix(".xlsx")
    assert [row.cells["id"] for row in read_sheet(saved).rows[:9:3]] == ["1234", "1234", "5"]
    assert import_sheet(run, saved).new == len(rows)
    assert {reading.answers for reading in firsts(run)} == {("yes", "no", "no")}


@pytest.mark.parametrize("holds", ["decisions", "a list"])
def test_export_does_not_overwrite_work(make_queue, sheets, filled, path, holds):
    run = make_queue()
    sheets.write(path, filled(run) if holds == "decisions" else [{"name": "Ann"}])
    before = path.read_bytes()
    with pytest.raises(DataError, match="--force"):
        export_sheet(run, path)
    assert path.read_bytes() == before
    assert export_sheet(run, path, force=True).rows == 12


def test_rematch_and_adjudication_by_sheet(make_queue, sheets, filled, path):
    run = make_queue(rematch=0.5)
    import_sheet(run, sheets.write(path, filled(run)))
    assert export_sheet(run, path, round="rematch", reviewer="ann").records == 0
    assert export_sheet(run, path, round="rematch").records == 2
    assert "Ann" not in path.read_text(encoding="utf-8")
    assert {row["decision"] for row in sheets.read(path)} == {""}

    with pytest.raises(DataError, match="two people"):
        import_sheet(run, sheets.write(path, filled(run, reviewer="ANN", round="rematch")))
    rows = filled(run, reviewer="Bo", round="rematch")
    rows[1]["decision"] = "yes"
    import_sheet(run, sheets.write(path, rows))
    assert load_verdicts(run).queue[0].adjudicated is None

    (dispute,) = filled(run, "yes", "Cy", round="adjudication")
    assert (dispute["candidate_id"], dispute["first_answer"], dispute["rematch_answer"]) == (
        "b0",
        "no",
        "yes",
    )
    import_sheet(run, sheets.write(path, [dispute]))
    disputed, agreed, *others = load_verdicts(run).queue
    assert disputed.first == Reading("Ann", ("no", "no", "no"))
    assert disputed.second == Reading("Bo", ("no", "yes", "no"))
    assert disputed.adjudicated == Reading("Cy", ("no", "yes", "no"))
    assert agreed.second.answers == agreed.first.answers and agreed.adjudicated is None
    assert not any(verdict.in_rematch for verdict in others)
