"""A review outlives the run that it was given in."""

import json
from operator import itemgetter

import pytest

from pipeline.app.pages import current_report
from pipeline.demo.demonstration import answer_from_truth
from pipeline.review.assignment import Assignments
from pipeline.review.cases import place_of
from pipeline.review.storage import read_queue
from pipeline.runs.folders import resolve_run


@pytest.fixture
def answer_all(sheets, tmp_path):
    truth = [{"list": name, "id": f"{name}{n}", "entity": n} for name in "ab" for n in range(90)]
    return lambda run: answer_from_truth(run, sheets.write(tmp_path / "truth.csv", truth))


@pytest.fixture
def run_again(listoverlap):
    def run(job, *settings):
        listoverlap("run", job, *(f"--set={setting}" for setting in settings))
        return resolve_run(job)

    return run


@pytest.fixture
def standing(listoverlap):
    def read(run):
        report = json.loads(listoverlap("report", run, "--json"))
        progress = {key: report["review"][key] for key in ("queued", "decided", "complete")}
        return progress | {"overlap": report["overlaps"]["a&b"]["D"]}

    return read


def answer_on_page(desk, answer):
    case = desk.deal("Ann").task.case
    desk.submit("Ann", case.item.record, {place_of(candidate): answer for _, candidate in case.due()})
    return case


@pytest.mark.parametrize("amount", [("--by", 40), ("--pairs", 90)])
def test_a_review_that_the_job_never_asked_for_goes_on(
    tmp_path, write_job, listoverlap, run_again, answer_all, standing, amount
):
    first = run_again(job := write_job(tmp_path))
    listoverlap("review", "extend", job, *amount, "--rematch", 0.2)
    assert read_queue(run_again(job)) == read_queue(first)
    answer_all(first)
    assert standing(first)["complete"]
    # What is left of a budget may queue a few records more.
    kept = itemgetter("decided", "overlap")
    assert kept(standing(job)) == kept(standing(run_again(job))) == kept(standing(first))


def test_a_review_of_people_does_not_begin_one_of_households(tmp_path, write_job, listoverlap, run_again):
    run_again(job := write_job(tmp_path))
    listoverlap("review", "extend", job, "--by", 5)
    assert json.loads(listoverlap("run", job, "--set", "entity=household", "--json"))["review"] is None


def test_a_smaller_size_keeps_every_answer_and_the_figure(
    tmp_path, write_job, run_again, answer_all, standing
):
    # So large a review is also opened deeper than the smaller one would be.
    first = run_again(job := write_job(tmp_path, review={"size": 90, "rematch": 0.3}))
    answer_all(first)
    assert standing(run_again(job, "review.size=10", "review.rematch=0")) == standing(first)
    assert standing(run_again(job, "review={pairs: 20}")) == standing(first)


def test_a_smaller_size_drops_the_unread_end_of_the_queue(
    tmp_path, write_job, listoverlap, run_again, sheets
):
    first = run_again(job := write_job(tmp_path, review={"size": 40}))
    records = [item.subject.id for item in read_queue(first).items]
    listoverlap("review", "export", job, path := tmp_path / "review.csv")
    rows = [row | {"decision": "no"} for row in sheets.read(path) if row["id"] == records[19]]
    listoverlap("review", "import", job, sheets.write(path, rows))
    assert [item.subject.id for item in read_queue(run_again(job, "review.size=5")).items] == records[:20]


def test_late_answers_lengthen_a_shorter_queue(tmp_path, write_job, run_again, answer_all, standing):
    first = run_again(job := write_job(tmp_path, review={"size": 40}))
    second = run_again(job, "review.size=10")
    assert current_report(second)["review"]["decided"] == 0
    answer_all(first)
    assert current_report(second)["review"]["decided"] == 40
    assert standing(second) == standing(first)


def test_a_page_that_stayed_open_counts_at_once_and_so_does_its_undo(
    tmp_path, write_job, listoverlap, run_again
):
    job = write_job(tmp_path, review={"size": 20})
    old_page = Assignments(run_again(job), search=None)
    new_page = Assignments(run_again(job), search=None)
    answer_on_page(old_page, "unsure")
    assert "Decided: 1 of 20 records (1 in earlier runs" in listoverlap("review", "status", job)
    old_page.undo("Ann")
    assert "Decided: 0 of 20" in listoverlap("review", "status", job)

    record = answer_on_page(new_page, "unsure").item.record
    assert answer_on_page(old_page, "no").item.record == record
    assert "Decided: 1 of 20 records (1 with an unsure answer)" in listoverlap("review", "status", job)


def test_explain_knows_the_decisions_that_a_merge_obeys(tmp_path, write_job, listoverlap, run_again, sheets):
    def explained():
        return " ".join(listoverlap("explain", job, f"a:{row['id']}", f"b:{row['candidate_id']}").split())

    run_again(job := write_job(tmp_path, review={"size": 20}))
    listoverlap("review", "export", job, path := tmp_path / "review.csv")
    row = next(r for r in sheets.read(path) if r["list"] == "a" and r["candidate_id"] == f"b{r['id'][1:]}")
    listoverlap("review", "import", job, sheets.write(path, [row | {"decision": "no"}]))
    # The new queue does not hold the pair.
    second = run_again(job, "review.size=1", "sample.seed=5")
    assert not any(item.carried for item in read_queue(second).items)
    assert json.loads(listoverlap("merge", job, "--to", tmp_path / "mail.csv", "--json"))["kept"] == 91
    assert "judged to be different" in explained()

    listed = tmp_path / "b.csv"
    listed.write_text(listed.read_text().replace(row["candidate_address"], "1 New Street"))
    run_again(job)
    assert "judged to be" not in explained()
