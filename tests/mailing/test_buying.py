"""From the lists to the decision: the table of new names, its spreadsheet, its check, and the guides."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.mailing.conftest import rows_of, write_job
from tests.match.worlds import people, write_csv
from tests.runs.harness import ROOT, listoverlap

GIVEN = {"house": people(range(100)), "cheap": people(range(80, 200)), "dear": people(range(150, 240))}
GIVEN["out"] = people(range(190, 210))
PRICES = {"cheap": {"price": 45}, "dear": {"price": 600}}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_new_names_lead_the_summary_and_the_page_and_can_be_saved(folder):
    job = write_job(folder, GIVEN, lists=PRICES, matcher={"kind": "exact"})
    said = listoverlap("run", job, "--out", "run", "--figures", "new.csv").out
    assert said.startswith("The better buy is cheap: bought alone, it brings 90 new people, at 0.500 each.")
    assert re.search(r"^dear +90 +0 +20 +40 +30$", said, flags=re.M)
    assert re.search(r"^dear +600 +70 +8\.57 +30 +20\.00$", said, flags=re.M)
    assert "Written to run: report.html, report.json, pairs.csv, records.csv" in said
    page = Path("run/report.html").read_text()
    assert page.index("220 people can be mailed") < page.index('id="new"') < page.index('id="overlap"')

    saved = {row["list"]: row for row in rows_of("new.csv")}
    keys = ("rows", "suppressed", "on_higher_list", "new", "new_low", "new_if_last", "cost_per_new")
    assert [saved["cheap"][key] for key in keys] == ["120", "10", "20", "90", "90", "50", "0.5"]
    assert saved["house"]["cost_per_new"] == ""
    assert "inputs" in listoverlap("report", "run", "--figures", "list0.csv", status=2).err


@pytest.mark.parametrize("order", [("dear", "cheap"), ("cheap", "dear")])
def test_the_better_buy_does_not_depend_on_rank(folder, order):
    offers = {"dear": people(range(100, 200)), "cheap": people(range(105, 205))}
    given = {"house": people(range(110)), **{name: offers[name] for name in order}}
    prices = {"dear": {"price": 270, "net_floor": 0.95}, "cheap": {"price": 95}}
    job = write_job(folder, given, lists=prices, matcher={"kind": "exact"})
    opening = " ".join(listoverlap("run", job, "--out", "run").out.partition("\n\nList")[0].split())
    report = json.loads(Path("run/report.json").read_text())
    assert report["best_buy"] == "cheap"
    assert report["lists"]["dear"]["cost_if_alone"]["value"] == pytest.approx(270 * 0.95 / 90)
    assert "dear largely repeats cheap, and adds only 0" in opening
    assert re.search(r"95 people .*on both", opening)


def test_net_terms_cover_the_rows_that_are_not_selected(run):
    """Half of the list is used, so the floor is paid, as the broker's account will have it."""
    half = [row | {"Use": "ab"[n % 2]} for n, row in enumerate(people(range(100, 200)))]
    lists = {"half": {"price": 100, "net_floor": 0.6, "only": {"Use": "a"}}, "other": {"price": 75}}
    given = {"house": people(range(50)), "half": half, "other": people(range(200, 250))}
    report = run(given, lists=lists, matcher={"kind": "exact"}).report
    assert report["lists"]["half"]["cost_if_alone"]["value"] == pytest.approx(60 / 50)
    assert report["best_buy"] == "half"


def test_offers_that_cost_about_the_same_are_not_told_apart(folder):
    job = write_job(folder, GIVEN, lists={"cheap": {"price": 90}, "dear": {"price": 70}}, sample={"size": 40})
    assert listoverlap("run", job, "--out", "run").out.startswith("The intervals cannot tell which of")


def test_a_check_can_test_new_names_and_their_change(folder):
    checks = [{"new": "cheap", "above": 80}, {"new": "cheap", "change_within": 0.2}]
    job = write_job(folder, GIVEN, matcher={"kind": "exact"}, checks=checks)
    assert "The number of new names on cheap is above 80" in listoverlap("run", job).out
    write_csv("list0.csv", people(range(160)))
    report = listoverlap("run", job, "--json", status=3).json
    assert [(check["outcome"], check["value"]) for check in report["checks"]] == [("fail", 30), ("fail", 30)]
    undecided = ("--set", "sample.size=40", "--set", "checks=[{new: cheap, above: 25}]")
    assert "settle" in listoverlap("run", job, *undecided, "--json", status=4).json["checks"][0]["message"]


def test_a_sample_of_the_records_is_said_to_be_one(run):
    assert (
        "only the 40 sampled records of 100"
        in run({"a": GIVEN["house"]}, sample={"size": 40}).warnings["records_are_a_sample"]
    )
    assert "records_are_a_sample" not in run({"a": GIVEN["house"]}).warnings


@pytest.mark.parametrize("guide", ["buying.md", "campaign.md", "mailing.md"])
def test_the_guide_runs_as_written(folder, guide):
    shutil.copytree(ROOT / "configs", "configs", ignore=shutil.ignore_patterns("listoverlap-runs"))
    text = (ROOT / "docs/guides" / guide).read_text().replace("\\\n", "")
    jobs = "".join(path.read_text() for path in Path("configs").glob("*.yaml"))
    for label, block in re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.M | re.S):
        if label == "python":
            exec(block, {})
        for line in block.splitlines():
            if label == "yaml":
                assert line in jobs
            elif label == "sh" and " serve " not in line:
                listoverlap(*shlex.split(line)[1:])
    if guide == "campaign.md":
        truth = pd.read_csv("configs/data/truth.csv")
        assert Path("account.xlsx").exists()
        assert pd.read_csv("credited.csv")["source_id"].isna().sum() == 3
        mailed = pd.read_csv("mail.csv").merge(
            truth, left_on=["source_list", "source_id"], right_on=["list", "id"]
        )
        assert mailed["entity"].duplicated().mean() < 0.02
        assert mailed["entity"].nunique() > 0.9 * truth["entity"].nunique()
