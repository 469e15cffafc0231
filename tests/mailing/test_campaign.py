"""Selecting rows, choosing the survivor, panels, seeds and the broker's account."""

import random
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import listoverlap
from pipeline import DataError, JobError
from tests.mailing.conftest import Merged, rows_of, write_job
from tests.match.worlds import NAME_AND_ADDRESS, people, person
from tests.runs import harness

WITH_EMAIL = (*NAME_AND_ADDRESS, "email")
BY_EMAIL = {"kind": "exact", "fields": ["email"]}


def row(number, name, **cells):
    return person(number, WITH_EMAIL) | {"id": name} | cells


def test_a_row_that_can_be_posted_beats_one_that_cannot(merge):
    remarks = ["Lost", "Moved - no forwarding", "12 Elm St (RETURNED MAIL)", "ask her son", "Apt 4", ""]
    house = [row(n, f"h{n}", address=remark, phone="212-555-0142") for n, remark in enumerate(remarks)]
    house += [row(10, "no town", postcode=""), row(11, "alone", address="UNDELIVERABLE")]
    real = ["Rose Cottage", "12 Lost Creek Rd", "P.O. Box 9", "Bad Homburger Str. 5", "General Delivery"]
    real += ["Help for the Homeless, 8 Dock St"]
    house += [row(20 + n, address, address=address) for n, address in enumerate(real)]
    house += [row(30, "named house", address="Ty Gwyn", postcode="LL55 4TY")]
    given = {"house": house, "rented": people([*range(6), 10, *range(20, 25)], WITH_EMAIL)}
    plain, printed = merge(given, matcher=BY_EMAIL), merge(given, matcher=BY_EMAIL, mailing=None)
    assert plain.ids("house") == {*real, "named house", "alone"}
    assert printed.ids("house") == {*real, "named house"}
    assert plain.fate("house", "h0") == ("on_lower_list", "rented", "p0")
    assert plain.dropped["house", "h0"]["rule"] == "better address"
    assert printed.fate("house", "alone") == printed.fate("house", "h0") == ("no_address", "", "")
    assert "mail_addressee" not in plain.kept["rented", "p0"]


def test_prefer_comes_before_rank_and_fullness(merge):
    house = [
        row(1, "old", Last="25/03/2015", Total="$10", phone="212-555-0142"),
        row(1, "new", Last="02/11/2026", Total="$5,000.00", address="9 New St"),
        row(1, "earlier that year", Last="11/02/2026", Total="9"),
        row(2, "less", Last="1 Jan 2020", Total="900"),
        row(2, "more", Last="2020-01-01", Total="1,250"),
        row(3, "unread", Last="last spring", Total="n/a"),
        row(4, "tied"),
    ]
    rented = [row(3, "dated", LAST="1999-12-31"), row(4, "lower")]
    keys = {"prefer": [{"latest": "Last"}, {"most": "Total"}]}
    done = merge({"house": house, "rented": rented}, matcher=BY_EMAIL, mailing=keys)
    assert [name for _, name in done.kept] == ["new", "more", "tied", "dated"]
    rules = {name: own["rule"] for (_, name), own in done.dropped.items()}
    assert [rules[name] for name in ("old", "less", "lower")] == ["latest Last", "most Total", "higher list"]
    assert "1 of its cells cannot be read, first in data row 6" in done.warnings["cells_unread"]


def test_blanks_are_filled_and_an_address_only_as_a_whole(merge):
    house = [
        row(1, "same", address="5 Elm St", phone="n/a", city="", Title=""),
        row(2, "moved", address="9 New St", given_name="J"),
        row(3, "private"),
    ]
    rented = [
        row(1, "a", address="5 ELM STREET", address2="Apt 2", city="Salem", phone="212-555-0142", Title="Dr"),
        row(2, "b", address="1 Old St", address2="Apt 7", city="Salem", given_name="JOAN"),
        row(3, "c", phone="212-555-0143", Use="no"),
    ]
    given, lists = {"house": house, "rented": rented}, {"rented": {"except": {"Use": "no"}}}
    same, moved, private = merge(
        given, lists=lists, matcher=BY_EMAIL, mailing={"fill_blanks": True}
    ).kept.values()
    parts = ("mail_address", "mail_address2", "mail_city", "mail_phone")
    assert [same[part] for part in parts] == ["5 ELM STREET", "Apt 2", "Salem", "212-555-0142"]
    assert (same["address"], same["phone"], same["mail_salutation"]) == (
        "5 Elm St",
        "n/a",
        f"Dear Dr {same['surname']}",
    )
    assert [moved[part] for part in (*parts, "mail_salutation")] == ["9 New St", "", "", "", "Dear Joan"]
    assert private["mail_phone"] == ""
    assert merge(given, matcher=BY_EMAIL, mailing={}).kept["house", "same"]["mail_phone"] == ""


def test_panels_keep_their_shares_and_their_homes_and_hold_every_seed(merge):
    spouses = [
        own | {"id": f"s{n}", "given_name": "Zelda", "address": own["address"].upper()}
        for n, own in enumerate(people(range(100)))
    ]
    spouses[::2] = [own | {"address": own["address"].replace(" ", " X", 1)} for own in spouses[::2]]
    given = {
        "house": people(range(200)),
        "rented": [*spouses, *people(range(200, 400))],
        "out": people([501]),
    }
    given["seeds"] = [person(0), person(500), person(500) | {"id": "again"}, person(501)]
    keys = {"lists": {"seeds": {"use": "seed"}, "rented": {"key_code": "007"}}, "matcher": {"kind": "exact"}}
    keys["mailing"] = {"split": {"A": 0.8, "B": 0.2}}

    def dealt(lists, **more):
        done = merge(lists, **keys, **more)
        return done, [
            (own["key_code"], own["source_id"], own["split"]) for own in rows_of(done.folder / "mail.csv")
        ]

    done, rows = dealt(given)
    assert Counter((code, panel) for code, _, panel in rows) == {
        **{("house", "A"): 160, ("house", "B"): 40, ("007", "A"): 240, ("007", "B"): 60},
        **{("seeds", "A"): 3, ("seeds", "B"): 3},
    }
    assert all(
        done.kept["house", f"p{n}"]["split"] == done.kept["rented", f"s{n}"]["split"] for n in range(100)
    )
    assert (done.summary["kept"], done.summary["seeds"], done.fate("seeds", "p501")[0]) == (
        500,
        6,
        "suppressed",
    )
    assert done.kept["house", "p0"]["on_lists"] == "house"
    assert sorted(dealt(given | {"house": given["house"][::-1]})[1]) == sorted(rows)
    assert dealt(given, sample={"seed": 2})[1] != rows


def test_a_run_leaves_out_seeds_and_rows_that_are_not_selected(run):
    house = [own | {"State": ["MA", " nh", "O'H", ""][n % 4]} for n, own in enumerate(people(range(100)))]
    lists = {"house": {"only": {"state": ["MA", "NH", "XX"]}}, "seeds": {"use": "seed"}}
    done = run(
        {"house": house, "rented": people(range(60, 160)), "seeds": people([1])},
        lists=lists,
        matcher={"kind": "exact"},
    )
    assert list(done.report["lists"]) == ["house", "rented"]
    assert (
        done.report["lists"]["house"]["rows"],
        done.report["lists"]["house"]["input"]["not_selected"],
    ) == (50, 50)
    assert done.linked == 20
    assert "`XX`" in done.warnings["selection_unmatched"]


@pytest.mark.parametrize(
    ("keys", "error", "complaint"),
    [
        ({"mailing": {"split": {"A": 0.9, "B": 0.2}}}, JobError, "add up to 1.1"),
        ({"mailing": {"prefer": [{"latest": "Last Gfit"}]}}, DataError, "Did you mean 'Last Gift'"),
        ({"mailing": {"prefer": [{"most": "surname"}]}}, DataError, "holds no numbers"),
        ({"mailing": {"columns": ["mail_adressee"]}}, DataError, "Did you mean 'mail_addressee'"),
        ({"lists": {"house": {"except": {"Stat": ["MA"]}}}}, DataError, "no column 'Stat'"),
        ({"lists": {"house": {"only": {"Last Gift": ["never"]}}}}, DataError, "leave no row"),
        ({"lists": {"house": {"excep": {}}}}, JobError, "Did you mean `except`"),
    ],
)
def test_a_mistake_is_named_before_any_file_is_replaced(tmp_path, keys, error, complaint):
    job = write_job(
        tmp_path, {"house": [own | {"Last Gift": "2020-01-01"} for own in people(range(9))]}, **keys
    )
    (tmp_path / "mail.csv").write_text("old")
    before = harness.snapshot(tmp_path)
    with pytest.raises(error, match=complaint):
        listoverlap.merge(job, to=tmp_path / "mail.csv")
    assert harness.snapshot(tmp_path) == before


def account_of(folder, given, **keys):
    files = {"to": "mail.csv", "dropped": "dropped.csv", "account": "account.xlsx"}
    frame = listoverlap.merge(
        write_job(folder, given, **keys), **{key: folder / name for key, name in files.items()}
    )
    header, *lines = (
        CalamineWorkbook.from_path(folder / "account.xlsx")
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    )
    columns = {name: {line[0]: line[place] for line in lines} for place, name in enumerate(header) if place}
    return Merged(folder, frame.attrs["summary"]), columns


def test_the_bill_follows_the_net_floor(tmp_path):
    given = {"house": people(range(50)), "poor": people(range(20, 120)), "good": people(range(110, 210))}
    terms = {name: {"price": 200, "net_floor": 0.85} for name in ("poor", "good")}
    _, account = account_of(tmp_path, given, lists=terms, matcher={"kind": "exact"})
    lines = (
        "Lost to the house file, house",
        "Lost to poor",
        "Mailed",
        "Billable names",
        "Amount due",
        "Cost of a mailed name",
    )
    assert [account["poor"][line] for line in lines] == [30, 0, 70, 85, 170, pytest.approx(170 / 70)]
    assert [account["good"][line] for line in lines] == [0, 10, 90, 90, 180, 2]


@settings(max_examples=4, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6), st.sampled_from(["person", "household"]))
def test_the_account_adds_up_and_the_two_files_partition_the_input(tmp_path_factory, seed, entity):
    rng = random.Random(seed)

    def listed(place):
        own = row(rng.randrange(50), f"r{place}", Gift=str(rng.randrange(99)), Kind=rng.choice("xxxxy"))
        own |= {role: "" for role in WITH_EMAIL if rng.random() < 0.15}
        return own | ({"given_name": "Zelda"} if rng.random() < 0.2 else {})

    mailed = {name: list(map(listed, range(rng.randrange(15, 50)))) for name in "abc"}
    barring = {name: people(rng.sample(range(50), 4), WITH_EMAIL) for name in ("out", "out2")}
    lists = {"a": {"only": {"Kind": ["x"]}}, "b": {"except": {"Kind": ["y"]}, "price": 10}}
    mailing = {"prefer": [{"most": "Gift"}], "fill_blanks": True, "split": {"A": 0.5, "B": 0.5}}
    folder = Path(tmp_path_factory.mktemp("account"))
    done, account = account_of(folder, mailed | barring, lists=lists, mailing=mailing, entity=entity)

    written = rows_of(folder / "mail.csv") + rows_of(folder / "dropped.csv")
    found = [(own["source_list"], *(own[key] for key in mailed["a"][0])) for own in written]
    assert sorted(found) == sorted((name, *own.values()) for name, rows in mailed.items() for own in rows)
    for name, rows in mailed.items():
        received, *parts = list(account[name].values())[: list(account[name]).index("Mailed") + 1]
        assert received == len(rows) == sum(parts)
        assert parts[-1] == len(done.ids(name)) == account[name]["In panel A"] + account[name]["In panel B"]
        assert account[name]["Not selected"] == sum(own["Kind"] == "y" for own in rows) * (name != "c")
        gave_way = Counter(
            own["gave_way_to_list"] for (source, _), own in done.dropped.items() if source == name
        )
        assert [account[name][f"Suppressed by {source}"] for source in barring] == [
            gave_way[source] for source in barring
        ]
        assert account[name]["Lost to b"] == gave_way["b"] * (name != "b")
    for own in done.dropped.values():
        if own["reason"] in ("repeat", "on_higher_list", "on_lower_list"):
            winner = done.kept[own["gave_way_to_list"], own["gave_way_to_id"]]
            assert own["rule"] == "better address" or int(winner["Gift"]) >= int(own["Gift"])
