"""Who is kept out by each kind of suppression list, in the file and in the estimates alike."""

import hashlib

import pytest

import listoverlap
from matchers import blocking
from pipeline import DataError
from pipeline.review.cases import load_cases
from tests.mailing.conftest import merge_job, write_job
from tests.match.worlds import NAME_AND_ADDRESS, people, write_csv

EVERYTHING = (*NAME_AND_ADDRESS, "email", "phone")


def ids(numbers, prefix="p"):
    return {f"{prefix}{number}" for number in numbers}


def with_spouses(numbers, married):
    """A spouse shares the address and the phone."""
    spouses = [
        row | {"id": f"s{row['id'][1:]}", "given_name": "Zelda", "email": f"z{row['email']}"}
        for row in people(married, EVERYTHING)
    ]
    return people(numbers, EVERYTHING) + spouses


@pytest.mark.parametrize(
    ("roles", "keys", "gone", "new"),
    [
        (NAME_AND_ADDRESS, {}, ids(range(10)), 110),
        (["email"], {}, ids(range(10)), 110),
        (["phone"], {}, ids(range(10)) | ids(range(5, 10), "s"), 105),
        (["address", "postcode"], {}, ids(range(10)) | ids(range(5, 10), "s"), 105),
        (NAME_AND_ADDRESS, {"suppresses": "household"}, ids(range(10)) | ids(range(5, 10), "s"), 105),
    ],
)
def test_a_row_keeps_out_whoever_it_could_mean(merge, run, roles, keys, gone, new):
    given = {
        "out": people([*range(10), *range(500, 520)], roles),
        "house": with_spouses(range(100), range(5, 25)),
    }
    done = merge(given, lists={"out": keys})
    assert {own_id for _, own_id in done.dropped} == gone
    assert done.fate("house", "p7") == ("suppressed", "out", "p7")
    assert done.summary["entity"] == "person"
    estimate = run(given, lists={"out": keys}).report["lists"]["house"]["new"]
    assert estimate["value"] == pytest.approx(new, abs=1.5)
    assert estimate["low"] <= new <= estimate["high"]


@pytest.mark.parametrize("roles", [NAME_AND_ADDRESS, ["email"]])
@pytest.mark.parametrize(("suppresses", "from_rented"), [("household", 0), ("person", 5)])
def test_one_persons_refusal_need_not_keep_out_the_household(merge, run, roles, suppresses, from_rented):
    spouses = with_spouses([], range(5, 25))
    given = {"house": people(range(100), EVERYTHING), "rented": spouses, "out": people(range(10), roles)}
    keys = {"entity": "household", "lists": {"out": {"suppresses": suppresses}}}
    done = merge(given, **keys)
    assert done.ids("house") == ids(range(10, 100))
    assert done.ids("rented") == ids(range(5, 5 + from_rented), "s")
    report = run(given, **keys).report
    found = [report["lists"][name]["new"]["value"] for name in ("house", "rented")]
    assert [*found, report["mailable"]["value"]] == pytest.approx([90, from_rented, 90 + from_rented], abs=1)


def test_an_address_is_forgiven_a_slip_but_not_another_door(merge):
    lines = [
        "12 Hawthorn Street",
        "12 Hawthron St",
        "14 Hawthorn St",
        "9 5th Ave",
        "9 6th Ave",
        "3 Oak Rd Apt 1",
        "3 Oak Rd Apt 2",
    ]
    house = [
        row | {"address": line, "postcode": "20011"}
        for row, line in zip(people(range(7)), lines, strict=True)
    ]
    out = [{"id": f"o{n}", "address": lines[n], "postcode": "20011"} for n in (0, 3, 5)]
    assert merge({"house": house, "out": out}).ids("house") == ids([2, 4, 6])


def test_a_possible_match_is_dropped_though_it_would_not_be_merged(merge, tmp_path):
    links = write_csv(
        tmp_path / "links.csv", [{"a": "p1", "b": "p50", "score": 0.3}, {"a": "p2", "b": "p60", "score": 0.3}]
    )
    given = {"house": people(range(20)), "rented": people([60]), "out": people([50])}
    done = merge(given, matcher={"kind": "links", "path": str(links), "possible": 0.2})
    assert done.fate("house", "p1") == ("possibly_suppressed", "out", "p50")
    assert done.fate("rented", "p60") == "kept"
    assert done.summary["slipped_through"] is None
    assert "many_possibly_suppressed" not in done.warnings
    few = merge(
        given | {"house": people(range(5))}, matcher={"kind": "links", "path": str(links), "possible": 0.2}
    )
    assert "many_possibly_suppressed" in few.warnings


def test_rows_that_cannot_be_checked_are_owned_up_to(merge, run):
    house = people(range(400), EVERYTHING)
    house[1::2] = [row | {"email": ""} for row in house[1::2]]
    given = {"house": house, "out": people([*range(80), *range(1000, 1200)], ["email"])}
    done = merge(given)
    assert "50% of house cannot be checked against out" in done.warnings["suppression_incomplete"]
    slipped = done.summary["slipped_through"]
    assert slipped["value"] == pytest.approx(40, abs=2)
    assert slipped["low"] <= 40 <= slipped["high"] < 100
    new = run(given).report["lists"]["house"]["new"]
    assert new["value"] == pytest.approx(360, abs=2)
    assert 280 < new["low"] <= 320


def test_a_list_that_could_keep_nobody_out_or_is_not_whole_stops_the_merge(merge, tmp_path):
    with pytest.raises(DataError, match="could keep nobody out"):
        merge({"house": people(range(20)), "out": people(range(5), ["email"])})
    write_job(tmp_path, {"house": people(range(20)), "out": people(range(200))})
    lines = (tmp_path / "list1.csv").read_text().splitlines()
    (tmp_path / "list1.csv").write_text("\n".join([*lines[:9], "x,has,far,too,many,cells,in,it", *lines[9:]]))
    with pytest.raises(DataError, match="would be mailed"):
        merge_job(tmp_path)


def digest(algorithm, text):
    return hashlib.new(algorithm, text.encode()).hexdigest()


@pytest.fixture
def plain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = people(range(100), EVERYTHING)
    rows[0] |= {"email": " Ann.Lee+News@GMail.com ", "phone": "020 7946 0958"}
    rows[1] |= {"email": "B.o.b@gmail.com", "phone": "+39 06 1234 5678"}
    rows[99] |= {"email": "", "phone": ""}
    write_csv("house.csv", rows)
    return rows


@pytest.mark.parametrize(
    ("header", "algorithm", "first_two"),
    [
        ("email", "md5", ["ann.lee+news@gmail.com", "b.o.b@gmail.com"]),
        ("SHA256", "sha256", ["annlee+news@gmail.com", "bob@gmail.com"]),
        (None, "sha1", ["annlee@gmail.com", "bob@gmail.com"]),
        ("Phone Hash", "sha256", ["+442079460958", "+390612345678"]),
        (None, "md5", ["442079460958", "390612345678"]),
    ],
)
def test_hashed_lists_are_recognised_and_matched(plain, tmp_path, header, algorithm, first_two):
    rest = [row["email"] for row in plain[2:30]]
    if "@" not in first_two[0]:
        rest = [first_two[0][0].strip("4") + "1" + row["phone"].replace("-", "") for row in plain[2:30]]
    hashes = [digest(algorithm, text) for text in [*first_two, *rest, "", *map(str, range(40))]]
    hashes[5] = hashes[5].upper()
    (tmp_path / "optout.csv").write_text("\n".join([header, *hashes] if header else hashes))
    assert set(listoverlap.merge("house.csv", suppress="optout.csv")["source_id"]) == ids(range(30, 100))
    report = listoverlap.run("house.csv", "optout.csv", lists={"optout": {"use": "suppress"}}).report
    assert report["lists"]["house"]["suppressed"]["value"] == pytest.approx(30, abs=1)
    assert report["overlaps"]["house&optout"]["matcher_only"]["value"] == 30
    assert report["lists"]["optout"]["rows"] == len(hashes)
    assert "hashed_values" in [warning["code"] for warning in report["warnings"]]


def hashed_list(name, algorithm, numbers, salt=""):
    rows = [{"email": digest(algorithm, salt + row["email"])} for row in people(numbers, ["email"])]
    return write_csv(f"{name}.csv", rows)


def test_hashed_lists_match_each_other_only_by_one_algorithm(plain):
    files = hashed_list("a", "md5", range(200, 400)), hashed_list("b", "md5", range(300, 500))
    assert listoverlap.run(*files).report["overlaps"]["a&b"]["D"]["value"] == pytest.approx(100, rel=0.1)
    with pytest.raises(DataError, match="same algorithm"):
        listoverlap.run("a.csv", hashed_list("b", "sha256", range(300, 500)))


def test_hashes_that_match_nothing_are_pointed_out(plain):
    merged = listoverlap.merge("house.csv", suppress=hashed_list("out", "md5", range(50), salt="x"))
    assert "hashes_unmatched" in [warning["code"] for warning in merged.attrs["summary"]["warnings"]]


def test_a_reviewer_sees_the_address_that_a_hash_stands_for(plain):
    run = listoverlap.run("house.csv", hashed_list("b", "md5", range(2, 50)), review={"size": 30})
    subjects = [case.item.subject for case in load_cases(run.folder)[1].values()]
    assert {"@" in one.fields["email"] for one in subjects if one.list_index == 1} == {True}


def test_a_customer_number_keeps_its_holder_out_but_a_shared_value_does_not(merge):
    house = [row | {"number": row["id"], "branch": "North"} for row in people(range(30), EVERYTHING)]
    out = [{"id": "o1", "email": "gone@post.example", "number": "p3", "branch": "North"}]
    extra = {"extra": {"customer": "number", "branch": "branch"}}
    done = merge({"house": house, "out": out}, lists={"house": extra, "out": extra})
    assert set(done.dropped) == {("house", "p3")}


def test_a_refusal_that_fits_two_housemates_keeps_out_both(merge):
    roles = (*NAME_AND_ADDRESS, "email")
    house, out = people(range(600), roles), people(range(550, 650))
    house += [
        row | {"id": f"h{n}", "given_name": "Zelda", "email": f"h{n}@post.example"}
        for n, row in enumerate(house[:150])
    ]
    couples = [("John", "Jane"), ("Mark", "Mary"), ("David", "Diane"), ("Paul", "Pamela")]
    for home, couple in zip(people(range(7000, 7004)), couples, strict=True):
        house += [home | {"id": name, "given_name": name, "email": f"{name}@post.example"} for name in couple]
        out.append(home | {"given_name": couple[0][0]})
    kept = merge({"house": house, "out": out}).ids("house")
    assert kept.isdisjoint(name for couple in couples for name in couple)
    assert kept >= ids(range(150), "h")


def test_a_nickname_with_no_postcode_is_found_where_the_loose_rules_are_not_run(merge, monkeypatch):
    monkeypatch.setattr(blocking, "LARGE_JOB_ROWS", 0)
    house, out = people(range(600)), people(range(550, 650))
    for row in (*house, *out):
        row["city"] = f"Town {row['postcode'][-2:]}"
    house[-1]["given_name"] = "William"
    out[49] |= {"given_name": "Bill", "postcode": ""}
    assert merge({"house": house, "out": out}).fate("house", "p599") == ("suppressed", "out", "p599")


def test_a_refusal_found_on_one_list_still_casts_doubt_on_another_address_on_the_next(merge):
    house, rented = people(range(1500)), people(range(1200, 2700))
    for row, new in zip(house[:2], people([50_000, 50_001]), strict=True):
        rented.append(
            row | {"id": f"moved-{row['id']}", "address": new["address"], "postcode": new["postcode"]}
        )
    done = merge({"house": house, "rented": rented, "out": people([*range(200), *range(90_000, 90_200)])})
    assert done.ids("rented").isdisjoint(["moved-p0", "moved-p1"])
