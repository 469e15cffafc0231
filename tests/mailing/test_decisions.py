"""People's answers reach the mailing file."""

import json
import shlex

import pandas as pd
import pytest

import listoverlap
from tests.mailing.conftest import merge_job, write_job
from tests.match.worlds import people, person, write_csv
from tests.runs.harness import ROOT, answer_queue
from tests.runs.harness import listoverlap as command


@pytest.fixture
def reviewed(tmp_path, monkeypatch):
    """The reviewer splits a pair that agrees on everything, and joins two that the exact matcher cannot."""
    monkeypatch.chdir(tmp_path)

    def misspelt(number):
        return person(number) | {"surname": person(number)["surname"] + "x"}

    def make(**keys):
        given = {
            "a": people(range(12)),
            "b": [*people([0, 1, 20]), misspelt(2)],
            "out": [*people([4]), misspelt(3)],
        }
        job = write_job(tmp_path, given, matcher={"kind": "exact"}, review={"size": 100})
        data = json.loads(job.read_text())
        job.write_text(
            json.dumps(data | {"lists": {name: spec | keys for name, spec in data["lists"].items()}})
        )
        return given, job

    return make


def decide(row):
    surnames = {row[column].removesuffix("x") for column in row if column.endswith("surname")}
    return "yes" if len(surnames) == 1 and surnames.isdisjoint(person(n)["surname"] for n in (1, 4)) else "no"


def test_decisions_join_and_split_but_never_clear_an_exact_match_with_a_suppression_list(reviewed, tmp_path):
    _, job = reviewed()
    before = merge_job(tmp_path)
    assert (before.ids("b"), before.fate("a", "p3")) == ({"p20", "p2"}, "kept")
    listoverlap.run(job)
    answer_queue(job, decide)
    after = merge_job(tmp_path)
    assert after.ids("b") == {"p20", "p1"}
    assert after.fate("b", "p2") == ("on_higher_list", "a", "p2")
    assert after.fate("a", "p3") == ("suppressed", "out", "p3")
    assert after.fate("a", "p4") == ("suppressed", "out", "p4")


def test_decisions_follow_rows_that_move_and_lapse_for_rows_that_change(reviewed, tmp_path):
    given, job = reviewed(id=None)
    run = listoverlap.run(job, out="elsewhere")
    answer_queue(run.folder, decide)
    write_csv(tmp_path / "list1.csv", [*people([30, 31]), *given["b"]])
    merged = listoverlap.merge(job, decisions=[run])
    assert set(merged.query("source_list == 'b'")["id"]) == {"p30", "p31", "p20", "p1"}

    write_csv(tmp_path / "list1.csv", [row | {"address": "1 New Rd"} for row in given["b"][3:]])
    merged = listoverlap.merge(job, decisions=[run])
    assert set(merged.query("source_list == 'b'")["id"]) == {"p2"}
    assert "decisions_stale" in [warning["code"] for warning in merged.attrs["summary"]["warnings"]]


def test_settling_the_doubtful_pairs_changes_the_file_and_teaches_the_matcher(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lists = [ROOT / f"configs/data/{name}.csv" for name in ("subscribers", "prospects")]
    said = command("merge", *lists, "--to", "before.csv", "--dropped", "dropped.csv").out
    run, serve = (shlex.split(line)[1:] for line in said.splitlines() if line.startswith("  listoverlap "))
    before = command(*run, "--json").json["overlaps"]
    command("review", "export", serve[2], "pairs.csv", "--doubtful")
    pairs = pd.read_csv("pairs.csv", dtype=str).assign(decision="yes", reviewer="test")
    pairs.to_csv("pairs.csv", index=False)
    command("review", "import", serve[2], "pairs.csv", "--doubtful")

    after = listoverlap.merge(*lists)
    kept = set(after["source_id"])
    assert len(after) < len(pd.read_csv("before.csv"))
    assert not any({pair.id, pair.candidate_id} <= kept for pair in pairs.itertuples())
    [(key, now)] = command("report", serve[2], "--json").json["overlaps"].items()
    assert now["unreviewed"] == before[key]["D"] and now["D"]["value"] > before[key]["D"]["value"]
