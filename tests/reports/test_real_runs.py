"""What a run really writes and prints."""

import csv
import json
import re

import pytest

from pipeline.demo.demonstration import answer_from_truth
from pipeline.demo.lists import make_lists
from pipeline.runs.schemas import json_schema
from tests.runs.harness import ROOT, listoverlap

PERSONAL = ("given_name", "surname", "full_name", "address", "city", "email", "phone")


def mark_every_record(lists):
    """Put a word that no report would use into every name and address, and add an unreadable row."""
    for name, path in lists.paths.items():
        with path.open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        places = [header.index(column) for role, column in lists.columns[name].items() if role in PERSONAL]
        for row in rows:
            for place in places:
                row[place] = re.sub(r"[^\W\d]{3,}", r"\g<0>qzx", row[place])
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([header, *rows[:50], ["Strayqzx"] * (len(header) + 3), *rows[50:]])


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Of a run that is stratified by a personal column, sets rows aside, and is then reviewed."""
    folder = tmp_path_factory.mktemp("lists")
    lists = make_lists(folder, 600)
    mark_every_record(lists)
    job = {
        "lists": {
            name: {"path": path.name, "id": lists.ids[name], "columns": lists.columns[name]}
            for name, path in lists.paths.items()
        },
        "sample": {"size": 300, "stratify_by": "city"},
        "review": {"size": 120},
    }
    (folder / "job.yaml").write_text(json.dumps(job))
    run, found = folder / "run", {"list": lists.paths["prospects"].read_text("utf-8")}
    for stage, command in (
        ("before", ["run", folder / "job.yaml", "--out", run]),
        ("after", ["report", run]),
    ):
        if stage == "after":
            answer_from_truth(run, lists.truth)
        done = listoverlap(*command)
        found[stage] = {"terminal": done.out + done.err}
        found[stage] |= {name: (run / name).read_text("utf-8") for name in ("report.json", "report.html")}
    return found


@pytest.mark.parametrize("stage", ["before", "after"])
@pytest.mark.parametrize("output", ["terminal", "report.json", "report.html"])
def test_nothing_from_a_record_is_shown(outputs, stage, output):
    assert outputs["list"].count("qzx") > 2000
    assert "prospects" in outputs[stage][output]
    assert "qzx" not in outputs[stage][output].lower()


def test_the_terminal_and_the_page_give_the_same_answer(outputs):
    for stage, verdict in (("before", "not yet checked by review"), ("after", "it: checked by review")):
        answer = re.search(r"<h1[^>]*>(.+)</h1>", outputs[stage]["report.html"])[1]
        printed = " ".join(outputs[stage]["terminal"].split())
        assert answer in printed and verdict in printed


def test_the_manual_names_every_key():
    schema, manual = json_schema("report"), (ROOT / "docs" / "reference" / "report.md").read_text("utf-8")
    keys = {key for shape in (schema, *schema["$defs"].values()) for key in shape.get("properties", {})}
    assert len(keys) > 50
    assert {key for key in keys if not re.search(rf"`{key}(\.N|\.NAME)?`", manual)} == set()
