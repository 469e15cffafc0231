"""Tracing responses to the mailed rows."""

import random

import pandas as pd
import pytest
from scipy.stats import binomtest

import listoverlap
from pipeline.mailing.responses import panel_tests
from tests.mailing.conftest import rows_of
from tests.match.worlds import mistyped, people, person, write_csv
from tests.runs import harness

SPLIT = {"split": {"A": 0.5, "B": 0.5}}


def gift(number, amount="10", code="", **cells):
    own = person(number) | cells
    name = f"{own['surname']}, {own['given_name']}".upper()
    return {"Donor": name, "Street": own["address"], "ZIP": own["postcode"], "Appeal": code, "Gift": amount}


@pytest.fixture(scope="module")
def mailed(merge):
    housemates = [
        own | {"id": f"s{n}", "given_name": "Zelda"} for n, own in enumerate(people(range(90, 100)))
    ]
    given = {
        "house": people(range(100)) + housemates,
        "rented": people(range(80, 300)),
        "seeds": people([900]),
    }
    return merge(given, lists={"rented": {"key_code": "026"}, "seeds": {"use": "seed"}}, mailing=SPLIT)


def test_responses_are_credited_once_to_their_rows(mailed, tmp_path):
    rng = random.Random(1)
    gifts = [gift(n, surname=mistyped(person(n)["surname"], rng)) for n in range(10)]
    gifts += [gift(n, "$1,000.50", "26") for n in range(100, 130)]
    gifts += [gift(100, "5"), gift(95, given_name="Zelda"), gift(900), gift(700, "7"), gift(20, "3", "026")]
    gifts += [gift(21, "lots", "XMAS")]
    gifts += [gift(n, "1", given_name=name) for n, name in enumerate(["Xavier", "Yvonne", "Quentin"] * 5, 30)]
    arguments = (mailed.folder / "mail.csv", write_csv(tmp_path / "gifts.csv", gifts), "--amount", "gift")
    found = harness.listoverlap("matchback", *arguments, "--to", tmp_path / "to.csv", "--json").json

    figures = {
        name: [own[key] for key in ("mailed", "responded", "income")] for name, own in found["lists"].items()
    }
    assert figures == {"house": [110, 12, 110], "rented": [200, 30, 30_020]}
    assert found["key_codes"]["026"] == found["lists"]["rented"]
    wilson, rate = binomtest(30, 200).proportion_ci(method="wilson"), found["lists"]["rented"]["rate"]
    assert (rate["low"], rate["high"]) == pytest.approx(tuple(wilson))
    assert [found[key] for key in ("unmatched", "unmatched_income", "from_seeds")] == [17, 25, 1]
    assert found["unmatched_key_codes"] == {"026": 1}
    assert sum(own["responded"] for own in found["splits"].values()) == 42
    assert {"cells_unread", "key_codes_unknown"} <= {warning["code"] for warning in found["warnings"]}
    written = rows_of(tmp_path / "to.csv")
    assert [own["source_id"] for own in written[40:46]] == ["p100", "s5", "p900", "", "", "p21"]
    assert [own["Gift"] for own in written] == [own["Gift"] for own in gifts]


def test_a_key_code_decides_between_two_rows_of_one_person(mailed):
    mailing = pd.read_csv(mailed.folder / "mail.csv", dtype=str)
    twice = pd.concat([mailing, mailing[:5].assign(source_list="rented", key_code="026")])
    gifts = pd.DataFrame(
        [gift(n, code=["HOUSE", "026"][n % 2]) for n in range(4)] + [gift(n) for n in range(30, 50)]
    )
    assert list(listoverlap.matchback(twice, gifts)["source_list"][:4]) == ["house", "rented"] * 2


def test_a_printers_file_for_homes_is_enough(merge, tmp_path):
    columns = ["key_code", "split", "mail_addressee", "mail_address", "mail_postcode"]
    given = {"house": people(range(200)), "seeds": people([900])}
    done = merge(
        given, entity="household", lists={"seeds": {"use": "seed"}}, mailing=SPLIT | {"columns": columns}
    )
    panel_b = [n for n, own in enumerate(rows_of(done.folder / "mail.csv")[:200]) if own["split"] == "B"]
    gifts = [gift(n) for n in panel_b[:20]] + [gift(panel_b[20], given_name="Zelda")]
    said = harness.listoverlap(
        "matchback", done.folder / "mail.csv", write_csv(tmp_path / "gifts.csv", gifts)
    ).out
    assert said.startswith("Of 200 mailed rows, 21 responded")
    assert "Panel B did better than A by more than chance" in said
    swapped = harness.listoverlap("matchback", tmp_path / "gifts.csv", done.folder / "mail.csv", status=1)
    assert "Give the mailing file first" in swapped.err


def test_equal_panels_seldom_differ_beyond_chance():
    rng = random.Random(1)

    def panel(mailed):
        return {"mailed": mailed, "rate": {"value": sum(rng.random() < 0.02 for _ in range(mailed)) / mailed}}

    trials = [panel_tests({"A": panel(1500), "B": panel(500), "C": panel(500)}, 0.95) for _ in range(400)]
    assert 0.01 < sum(any(test["beyond_chance"] for test in tests) for tests in trials) / 400 < 0.08
