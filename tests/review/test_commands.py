import json
from dataclasses import replace
from functools import partial

import pytest

from pipeline.common.errors import DataError, JobError
from pipeline.demo.demonstration import answer_from_truth
from pipeline.review.assignment import Assignments
from pipeline.review.cases import load_cases, place_of
from pipeline.review.outcome import decided_pairs, load_verdicts
from pipeline.review.storage import has_decisions
from pipeline.review.stored_lists import search_list
from pipeline.runs.folders import resolve_run


@pytest.fixture
def review_by_sheet(listoverlap, sheets, tmp_path):
    def review(run):
        path = tmp_path / "review.csv"
        assert "listoverlap review import" in listoverlap("review", "export", run, path)
        rows = sheets.read(path)
        for row in rows:
            row.update(decision="yes" if row["id"][1:] == row["candidate_id"][1:] else "no", reviewer="truth")
        return listoverlap("review", "import", run, sheets.write(path, rows)), rows

    return review


def test_a_review_by_sheet_becomes_the_basis_and_can_be_extended(
    tmp_path, write_job, listoverlap, review_by_sheet
):
    job, run = write_job(tmp_path, review={"size": 60}), tmp_path / "run"
    listoverlap("run", job, "--out", run)
    assert "Decided: 0 of 60" in listoverlap("review", "status", run)
    assert " more: listoverlap review extend" in listoverlap("review", "plan", run)
    said, rows = review_by_sheet(run)
    assert f"listoverlap report {run}" in said
    assert len({(row["list"], row["id"]) for row in rows}) == 60 and len(rows) <= 60 * 10
    overlap = json.loads(listoverlap("report", run, "--json"))["overlaps"]["a&b"]
    assert overlap["basis"] == "review" and overlap["D"]["low"] <= 30 <= overlap["D"]["high"]
    assert "Records reviewed" in listoverlap("review", "status", run)

    before = load_verdicts(run).queue
    assert "Decided: 60 of 70" in listoverlap("review", "extend", run, "--by", 10)
    assert load_verdicts(run).queue[:60] == before
    _, more = review_by_sheet(run)
    assert len({(row["list"], row["id"]) for row in more}) == 10
    assert "whole sample" in listoverlap("review", "extend", run)
    assert all(path.stat().st_mode & 0o077 == 0 for path in run.glob("*review*"))


def test_a_run_without_a_queue_can_be_given_one_and_then_a_rematch(tmp_path, write_job, listoverlap, sheets):
    run = tmp_path / "run"
    listoverlap("run", write_job(tmp_path), "--out", run)
    assert load_verdicts(run) is None
    with pytest.raises(DataError, match="review extend"):
        listoverlap("review", "export", run, tmp_path / "review.csv")
    listoverlap("review", "extend", run, "--by", 80)
    listoverlap("review", "extend", run, "--rematch", 0.5)
    with pytest.raises(JobError, match="only grow"):
        listoverlap("review", "extend", run, "--rematch", 0.1)

    truth = [{"list": name, "id": f"{name}{n}", "entity": n} for name in "ab" for n in range(90)]
    assert answer_from_truth(run, sheets.write(tmp_path / "truth.csv", truth)) == 80
    checked = [verdict for verdict in load_verdicts(run).queue if verdict.in_rematch]
    assert 25 <= len(checked) <= 55
    assert all(verdict.second.answers == verdict.first.answers for verdict in checked)
    assert {answer for verdict in checked for answer in verdict.first.answers} == {"yes", "no"}


def test_decisions_carry_over_and_only_the_run_that_made_them_is_kept(
    tmp_path, write_job, listoverlap, review_by_sheet
):
    job = write_job(tmp_path, review={"size": 60}, output={"keep": 1})
    listoverlap("run", job)
    first = resolve_run(job)
    review_by_sheet(job)
    report = json.loads(listoverlap("run", job, "--json"))
    second = resolve_run(job)
    assert report["overlaps"]["a&b"]["basis"] == "review"
    assert load_verdicts(second).queue == tuple(replace(v, carried=True) for v in load_verdicts(first).queue)
    assert "(60 in earlier runs)" in listoverlap("review", "status", job)
    assert not has_decisions(second)

    listed = tmp_path / "b.csv"
    listed.write_text(listed.read_text().replace("Alder Road", "Alder Row"))
    listoverlap("run", job)
    assert first.exists() and not second.exists()
    cases = load_cases(resolve_run(job))[1].values()
    changed = [
        c for c in cases if any("Alder Row" in r.fields["address"] for r in (c.item.subject, *c.shown()))
    ]
    assert changed and all(case.awaits("first") for case in changed)
    assert not all(case.awaits("first") for case in cases)


def test_a_sheet_outlives_its_run_for_the_pairs_that_still_stand(tmp_path, write_job, listoverlap, sheets):
    job, path = write_job(tmp_path, review={"size": 40}, output={"keep": 1}), tmp_path / "review.csv"
    listoverlap("run", job)
    first = resolve_run(job)
    listoverlap("review", "export", job, path)
    rows = [row | {"decision": "no"} for row in sheets.read(path)]
    sheets.write(path, rows)
    listed = tmp_path / "b.csv"
    listed.write_text(listed.read_text().replace("Alder Road", "Alder Row"))
    listoverlap("run", job)
    assert not first.exists()

    said = listoverlap("review", "import", first, path)

    assert "is gone" in said and "has changed" in said
    taken = {(pair.one.id, pair.other.id) for pair in decided_pairs(resolve_run(job))}
    changed = {
        (row["id"], row["candidate_id"])
        for row in rows
        if row["candidate_list"] == "b" and "Alder" in row["candidate_address"]
    }
    assert changed and not taken & changed and len(taken) > len(rows) / 3


def test_a_match_found_by_search_is_found_again_in_the_next_run(tmp_path, write_job, listoverlap):
    job = write_job(tmp_path, review={"size": 1})
    listoverlap("run", job)
    desk = Assignments(resolve_run(job), partial(search_list, resolve_run(job)))
    item = desk.deal("Ann").task.case.item
    _, hits, _ = desk.search(item.record, "Hamish Gupta Birch Lane")
    found = next(hit for hit in hits if hit not in item.candidates)
    desk.submit(
        "Ann", item.record, dict.fromkeys(map(place_of, item.candidates), "no") | {place_of(found): "yes"}
    )
    listoverlap("run", job)
    (case,) = load_cases(resolve_run(job))[1].values()
    assert not has_decisions(resolve_run(job))
    assert (case.candidates[-1], case.reading("first").answers[-1]) == (found, "yes")
