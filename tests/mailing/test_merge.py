"""Which row is mailed, what the files hold, and that every row is in one of them."""

import random
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import listoverlap
from pipeline import JobError
from tests.mailing.conftest import merge_job, rows_of, write_job
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person, write_csv
from tests.runs import harness

EVERYTHING = (*NAME_AND_ADDRESS, "email")


def test_the_row_comes_from_the_highest_list_and_there_from_the_fullest_record(merge):
    full = person(1, EVERYTHING)
    house = [
        full | {"id": "thin", "email": "n/a"},
        full | {"id": "initial", "given_name": full["given_name"][0]},
    ]
    house += [full | {"id": "full"}, *people(range(2, 60), EVERYTHING)]
    done = merge({"house": house, "rented": people([1, *range(40, 100)], (*EVERYTHING, "phone"))})
    assert done.fate("house", "thin") == done.fate("house", "initial") == ("repeat", "house", "full")
    assert done.fate("rented", "p1") == ("on_higher_list", "house", "full")
    assert [done.kept["house", "full"][name] for name in ("on_lists", "list_count")] == [
        "house & rented",
        "2",
    ]
    assert done.ids("rented") == {f"p{number}" for number in range(60, 100)}


def test_original_columns_keep_their_headers_and_cells(merge):
    house = [row | {"Gift": " 007.50 ", "source_list": "older", "Code": "a"} for row in people(range(30))]
    rented = people(range(100, 130), ("full_name", "address", "postcode"))
    rented = [row | {"code": "0012", "postcode": "2134", "region": "MA"} for row in rented]
    done = merge({"house": house, "rented": rented})
    ours, theirs = done.kept["house", "p0"], done.kept["rented", "p100"]
    assert list(ours)[:2] == ["source_list", "source_id"]
    assert [ours[name] for name in ("Gift", "original_source_list", "Code", "code")] == [
        " 007.50 ",
        "older",
        "a",
        "",
    ]
    assert [theirs[name] for name in ("code", "postcode", "mail_postcode")] == ["0012", "2134", "02134"]
    assert ours["mail_name"] == person(0, ["full_name"])["full_name"]
    assert theirs["mail_name"] == theirs["full_name"]


def test_a_household_gets_one_row(merge):
    spouses = [row | {"id": f"s{row['id']}", "given_name": "Zelda"} for row in people(range(10))]
    given = {"house": people(range(60)) + spouses}
    assert len(merge(given).kept) == 70
    assert len(merge(given, entity="household").kept) == 60


def test_rows_that_are_empty_or_unreadable_are_dropped_with_that_reason(tmp_path):
    blank = dict.fromkeys(NAME_AND_ADDRESS, "n/a") | {"id": "blank"}
    write_job(tmp_path, {"house": [*people(range(150)), blank, *people([200])]})
    lines = (tmp_path / "list0.csv").read_text().splitlines()
    (tmp_path / "list0.csv").write_text("\n".join([*lines[:9], "x,has,far,too,many,cells,in,it", *lines[9:]]))
    done = merge_job(tmp_path)
    assert done.fate("house", "blank") == ("empty", "", "")
    unread = done.dropped["house", ""]
    assert (unread["reason"], unread["unread_line"], unread["unread_text"][:9]) == (
        "unreadable",
        "10",
        "x,has,far",
    )
    assert done.summary["lists"]["house"]["rows"] == len(done.kept) + len(done.dropped) == 153


@settings(max_examples=10, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.integers(0, 10**6),
    st.sampled_from(["person", "household"]),
    st.sampled_from(["fellegi_sunter", "fuzzy", "exact"]),
)
def test_kept_and_dropped_rows_partition_the_input_and_no_exact_match_is_kept(merge, seed, entity, kind):
    rng = random.Random(seed)

    def listed(number, place):
        row = person(number, EVERYTHING) | {"id": f"r{place}"}
        row |= {role: "" for role in EVERYTHING if rng.random() < 0.25}
        row |= {"given_name": "Al"} if rng.random() < 0.2 else {}
        return row | (
            {"surname": mistyped(row["surname"], rng)} if row["surname"] and rng.random() < 0.2 else {}
        )

    mailed = {
        name: [listed(rng.randrange(40), place) for place in range(rng.randrange(10, 50))] for name in "ab"
    }
    refusers = rng.sample([(name, row) for name, rows in mailed.items() for row in rows], 8)
    out = [row | {"id": f"o{place}"} for place, (_, row) in enumerate(refusers)]
    done = merge({"a": mailed["a"], "out": out, "b": mailed["b"]}, entity=entity, matcher={"kind": kind})

    written = rows_of(done.folder / "mail.csv") + rows_of(done.folder / "dropped.csv")
    found = [(row["source_list"], *(row[key] for key in ("id", *EVERYTHING))) for row in written]
    assert sorted(found) == sorted((name, *row.values()) for name, rows in mailed.items() for row in rows)
    assert [(name, row["id"]) for name, row in refusers if (name, row["id"]) in done.kept] == []
    for row in done.dropped.values():
        winner = row["gave_way_to_list"], row["gave_way_to_id"]
        assert (winner in done.kept) == (row["reason"] in ("repeat", "on_higher_list", "on_lower_list"))
        assert (winner[0] == "out") == row["reason"].endswith("suppressed")
    assert (done.summary["kept"], done.summary["dropped"]) == (len(done.kept), len(done.dropped))


@pytest.mark.parametrize("name", ["mail.csv", "mail.xlsx", "mail.parquet"])
def test_the_same_input_gives_the_same_bytes(merge, name):
    given = {"a": people([*range(80), *range(20)]), "b": people(range(50, 130)), "out": people(range(70, 90))}
    given["a"] = [row | {"id": f"r{place}"} for place, row in enumerate(given["a"])]
    first, second = (merge(given, to=name, threads=threads).folder / name for threads in (1, 3))
    assert first.read_bytes() == second.read_bytes()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, numbers in {"a": range(60), "b": range(40, 100), "optout": range(55, 65)}.items():
        write_csv(f"{name}.csv", people(numbers))
    return tmp_path


def test_the_command_takes_lists_and_says_what_it_did(folder):
    said = harness.listoverlap("merge", "a.csv", "b.csv", "--suppress", "optout.csv", "--to", "mail.csv").out
    assert said.startswith("Kept 90 of 120 rows, one for each person")
    assert re.search(r"\noptout +\d+ +\d+ +\d+ +15\n", said)
    assert Path("mail.csv").read_bytes().startswith(b"\xef\xbb\xbfsource_list,source_id,")
    assert sorted(path.name for path in folder.iterdir()) == ["a.csv", "b.csv", "mail.csv", "optout.csv"]


@pytest.mark.parametrize(
    ("lists", "options", "complaint"),
    [
        (["a.csv", "b.csv"], {"to": "b.csv"}, "one of the job's inputs"),
        (["a.csv"], {"to": "link.csv"}, "one of the job's inputs"),
        (["a.csv"], {"to": "mail.csv", "dropped": "optout.csv"}, "one of the job's inputs"),
        (["a*.csv"], {"to": "all.csv"}, "would become one"),
        (["a.csv"], {"to": "mail.csv", "dropped": "./mail.csv"}, "both name"),
        (["a.csv"], {"to": "mail.txt"}, "follows its ending"),
        (["a.csv"], {"to": "nowhere/mail.csv"}, "does not exist"),
    ],
)
def test_an_input_is_never_overwritten(folder, lists, options, complaint):
    Path("link.csv").symlink_to("a.csv")
    before = harness.snapshot(folder)
    with pytest.raises(JobError, match=complaint):
        listoverlap.merge(*lists, suppress="optout.csv", **options)
    assert harness.snapshot(folder) == before


def test_a_failure_leaves_both_old_files_as_they_were(folder):
    write_csv("b.csv", [row | {"note": "x" * 40_000} for row in people([200])])
    for name in ("mail.xlsx", "dropped.csv"):
        Path(name).write_text("old")
    before = harness.snapshot(folder)
    with pytest.raises(listoverlap.DataError, match="`note` has a cell of more than 32,767"):
        listoverlap.merge("a.csv", "b.csv", to="mail.xlsx", dropped="dropped.csv")
    assert harness.snapshot(folder) == before


def test_python_gets_a_frame_and_leaves_nothing_behind(folder):
    frames = {name: pd.read_csv(f"{name}.csv", dtype=str) for name in ("a", "optout")}
    before = harness.snapshot(folder)
    merged = listoverlap.merge({"ours": frames["a"], "theirs": "b.csv"}, suppress=frames["optout"])
    assert merged["source_list"].value_counts().to_dict() == {"ours": 55, "theirs": 35}
    assert merged.attrs["summary"]["lists"]["suppress1"]["kept_out"] == 15
    assert harness.snapshot(folder) == before
