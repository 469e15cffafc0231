"""Flags, deaths, couples, stand-ins and ids: the right people are kept out, and only they."""

import random

import pytest

import listoverlap
from pipeline.ingest.flags import guess_flags, remark_flag, stated_flag
from pipeline.mailing.suppression import _are_spellings
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person, write_csv

EVERYTHING = (*NAME_AND_ADDRESS, "email")


@pytest.fixture
def mailed(tmp_path):
    """Merges lists with guessed columns. Those whose names begin with "out" or "dec" are for suppression."""

    def merge(given, **keys):
        files = {name: write_csv(tmp_path / f"{name}.csv", rows) for name, rows in given.items()}
        out = {name: files.pop(name) for name in given if name.startswith(("out", "dec"))}
        return listoverlap.merge(files, suppress=out, dropped=tmp_path / "dropped.csv", **keys)

    return merge


def missing(merged, rows):
    return {row["id"] for row in rows} - set(merged["source_id"])


def warnings_of(merged):
    return {one["code"]: one["message"] for one in merged.attrs["summary"]["warnings"]}


@pytest.mark.parametrize(
    ("header", "refusals", "deaths", "others"),
    [
        ("Do Not Mail", ["Y", "TRUE", "1", "X", "2024-05-01"], [], ["N", "0", "FALSE", "", "N/A"]),
        ("is_opt_out", ["1"], [], ["0"]),
        ("DoNotMailOrEmail", ["YES"], [], ["NO"]),
        ("Date of Death", [], ["3/4/2021"], ["", "0000-00-00"]),
        ("Is Deceased", [], ["YES"], ["NO", "UNKNOWN"]),
        ("Do Not Mail", ["DO NOT ALLOW", "5 MARCH 2024", "☑"], [], ["ALLOW", "–", "☐", "\\N"]),
        ("isdeceased", [], ["JA", "D"], ["NEJ", "L", "1900-01-01 00:00:00", "31/12/9999"]),
        ("Direct Mail", ["NO"], [], ["YES"]),
        ("Status", ["DO NOT MAIL OR CALL"], ["DONOR - DECEASED MARCH 2020"], ["OPTED OUT OF SMS"]),
        ("Father Deceased", [], [], ["YES"]),
        ("Opt Out of Gift Aid", [], [], ["YES"]),
        ("No. Mailings", [], [], ["1", "12"]),
        ("Alive", [], ["N"], ["Y", ""]),
        ("OK to Mail", ["NO"], [], ["YES", ""]),
        ("Status", ["UNSUBSCRIBED", "OPTED-OUT"], ["DECEASED"], ["ACTIVE", "SUBSCRIBED", "DO NOT EMAIL"]),
        ("Solicit Codes", ["NO PHONE; DO NOT MAIL"], ["DECEASED (2021)"], ["NO PHONE", "DECEASED SPOUSE"]),
        ("Email Status", [], ["DECEASED"], ["UNSUBSCRIBED"]),
        ("Do Not E-Mail", [], [], ["YES"]),
        ("HasOptedOutOfEmail", [], [], ["TRUE"]),
        ("Spouse Deceased", [], [], ["YES"]),
        ("Unsubscribe Link", [], [], ["HTTPS://POST.EXAMPLE/U/1"]),
        ("Notes", [], [], ["HUSBAND DECEASED IN MAY", "NO MAIL CAME BACK"]),
    ],
)
def test_a_flag_is_known_by_its_header_and_its_values(header, refusals, deaths, others):
    flags, doubtful = guess_flags([header], {0: [*refusals, *deaths, *others]}, by_post=True, thorough=True)
    for is_death, wanted in ((False, refusals), (True, deaths)):
        own = [flag for flag in flags if flag.is_death == is_death]
        assert [text for text in (*refusals, *deaths, *others) if any(f.marks(text) for f in own)] == wanted
    if not refusals and not deaths:
        assert doubtful == [0]


def test_a_name_or_a_stated_value_is_a_flag_too():
    names = [
        "JOHN LEE (DECEASED)",
        "LEE - DEC'D",
        "ESTATE OF JOHN LEE",
        "ANN LEE (HUSBAND DECEASED)",
        "AL DECKER",
    ]
    assert [remark_flag(0, is_death=True).marks(name) for name in names] == [True, True, True, False, False]
    stated = stated_flag(0, ["Yes", "gone (a.b.)"], is_death=False)
    assert list(map(stated.marks, ["Y", "GONE (A.B.)", "GONE (AXB.)", "N"])) == [True, True, False, False]


@pytest.fixture
def donors():
    """p0 has died, and his widow shares his email address. p1 refuses letters, and p2 only email."""
    rows = [
        row | {"Deceased": "", "Do Not Mail": "", "Do Not Email": ""} for row in people(range(40), EVERYTHING)
    ]
    spouses = [row | {"id": f"s{n}", "given_name": "Zelda"} for n, row in enumerate(rows[:2])]
    spouses[1]["email"] = "zelda@post.example"
    rows[0]["Deceased"] = rows[1]["Do Not Mail"] = rows[2]["Do Not Email"] = "Y"
    rows[3]["surname"] += " (deceased)"
    return {
        "house": rows + spouses,
        "rented": [row | {"id": f"r{n}"} for n, row in enumerate(people(range(5)))],
    }


@pytest.mark.parametrize(("entity", "also"), [("person", set()), ("household", {"s1"})])
def test_a_flagged_person_is_kept_off_every_list(mailed, donors, tmp_path, entity, also):
    merged = mailed(donors, entity=entity)
    assert missing(merged, donors["house"]) == {"p0", "p1", "p3", *also}
    assert set(merged["source_list"]) == {"house"}
    dropped = (tmp_path / "dropped.csv").read_text(encoding="utf-8-sig")
    assert "rented,r0,deceased,house,p0,Deceased," in dropped
    assert "rented,r1,flagged,house,p1,Do Not Mail," in dropped
    assert "`Do Not Email`" in warnings_of(merged)["flag_not_used"]
    flags = merged.attrs["summary"]["lists"]["house"]["flags"]
    assert {flag["column"]: (flag["rows"], flag["kept_out"]) for flag in flags}["Deceased"] == (1, 2)


def test_a_job_can_state_the_flags_and_a_run_counts_them(mailed, donors, tmp_path):
    keys = {"house": {"suppress_when": {"Do Not Email": ["Yes"]}, "deceased_when": {}}}
    assert missing(mailed(donors, lists=keys), donors["house"]) == {"p2"}
    figures = listoverlap.run(tmp_path / "house.csv", tmp_path / "rented.csv").report["lists"]
    found = [figures[name][key]["value"] for name in donors for key in ("suppressed", "new")]
    assert found == pytest.approx([3, 39, 3, 0], abs=0.6)


def at_home(number, own_id, **cells):
    return person(number, ("address", "postcode")) | {"id": own_id} | cells


def test_both_of_a_couple_are_kept_out(mailed):
    couples = [
        ("Mr P Underhay and Miss J Oakes", "Paul Underhay", "Julia Oakes"),
        ("Bill & Sue Marsh", "William Marsh", "Susan Marsh"),
        ("Mr and Mrs John Alder", "John Alder", "Mary Alder"),
        ("Birch, Tom and Ann", "Tom Birch", "Ann Birch"),
    ]
    house, out = people(range(300), ("full_name", "address", "postcode")), []
    for number, (both, *each) in enumerate(couples, 1000):
        out.append(at_home(number, f"o{number}", full_name=both))
        house += [at_home(number, name, full_name=name) for name in each]
    house.append(at_home(1000, "lodger", full_name="Carl Vane"))
    merged = mailed({"house": house, "out": out + house[:20]})
    assert missing(merged, house[20:]) == {name for _, *each in couples for name in each}
    assert merged.attrs["summary"]["lists"]["out"]["rows"] == 24


def test_a_widow_is_still_mailed_and_in_her_own_name(mailed):
    house = [row | {"Title": random.Random(row["id"]).choice(["Mr", "Ms"])} for row in people(range(200))]
    names = [("Mrs", "J"), ("Mrs", "John"), ("", "John & Mary"), ("Mr & Mrs", "John"), ("Mr", "J")]
    dead = house[:20]
    for number, (title, given) in enumerate(names, 1000):
        home = person(number)
        house.append(home | {"Title": title, "given_name": given, "surname": "Alder"})
        dead.append(home | {"id": f"d{number}", "Title": "Mr", "given_name": "John", "surname": "Alder"})
    merged = mailed({"house": house, "deceased": dead}, mailing={})
    assert list(merged["mail_addressee"][-4:]) == ["Mrs J Alder", "Mrs John Alder", "Mary Alder", "Mrs Alder"]
    assert missing(merged, house[20:]) == {"p1004"}
    # With no label to change, a row that names him cannot be mailed.
    assert missing(mailed({"house": house, "deceased": dead}), house[20:]) == {"p1002", "p1003", "p1004"}


def test_a_name_that_says_which_of_a_couple_died_spares_the_other(mailed):
    names = ["Paul (deceased) & Sue Cedar", "Tom & Ann Birch (deceased)"]
    house = people(range(40), ("full_name", "address", "postcode"))
    house += [at_home(number, name, full_name=name) for number, name in enumerate(names, 1000)]
    assert list(mailed({"house": house}, mailing={})["mail_addressee"][40:]) == ["Sue Cedar"]


def test_a_stand_in_address_is_set_aside_but_a_shared_one_is_not(mailed):
    house = people(range(100), EVERYTHING)
    for row in house[:40]:
        row["email"] = "offline@charity.example"
    house += [house[50] | {"id": name, "given_name": name} for name in ("Zelda", "Yorick")]
    merged = mailed({"house": house, "out": [house[0], house[50]]})
    assert missing(merged, house) == {"p0", "p50", "Zelda", "Yorick"}
    assert "offline" not in warnings_of(merged)["stand_in_contact"]


def test_two_ids_do_not_save_a_repeat_but_do_tell_twins_apart(mailed):
    rng = random.Random(1)
    house = [row | {"id": f"C{rng.randrange(10**7):07}"} for row in people(range(600))]
    house[0]["given_name"] = "Daniel"
    twin = house[0] | {"id": "C9999999", "given_name": "Danielle"}
    repeats = [
        row | {"id": f"C{rng.randrange(10**7):07}", field: mistyped(row[field], rng)}
        for row, field in zip(house[1:31], ["given_name", "surname"] * 15, strict=True)
    ]
    merged = mailed({"house": [*house, twin, *repeats], "out": house[:200]})
    assert "shared_id" in merged.attrs["summary"]["lists"]["out"]["columns"]
    assert set(merged["source_id"]) == {row["id"] for row in (*house[200:], twin)}


def test_two_spellings_of_a_name_are_no_twins():
    for pair in ["KATHERINE CATHERINE", "STEVEN STEPHEN", "JEFFREY GEOFFREY", "SARA SARAH"]:
        assert _are_spellings(*pair.split()), pair
    for pair in ["MARIO MARIA", "JASON MASON", "AIDEN CADEN", "DANIEL DANIELLE", "ELLA BELLA"]:
        assert not _are_spellings(*pair.split()), pair


def test_a_household_file_of_ours_names_both_people_when_it_is_read_again(mailed, tmp_path):
    couple = [person(1000) | {"id": name, "given_name": name} for name in ("Thomas", "Susan")]
    house = [*people(range(40)), *couple]
    last = mailed({"house": house}, entity="household", mailing={}).to_dict("records")
    assert len(mailed({"last": last, "out": couple[1:]})) == 40
    assert missing(mailed({"house": house, "out": last[20:]}), house[20:]) == {
        row["id"] for row in house[20:]
    }
