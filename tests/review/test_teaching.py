"""A review teaches the matcher, and everything then uses what was learnt."""

import json
import shutil
from collections import defaultdict

import pytest

import pipeline
from pipeline.common.errors import DataError
from pipeline.review.storage import POOL, read_queue
from pipeline.review.teaching import second_stage_of
from pipeline.runs.folders import resolve_run
from pipeline.stages import teaching
from tests.mailing.partitions import cut_small
from tests.match.worlds import write_csv
from tests.release.driving import command, document, read_json, read_sheet, write_sheet
from tests.review.schools import answer_sheets, merged_links, shared, truly, write_schools


@pytest.fixture(scope="module")
def reviewed_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught") / "job"
    job = write_schools(folder, review={"pairs": 130}, output={"pairs": "csv"})
    untaught = merged_links(job)
    command("run", job)
    return folder, untaught, answer_sheets(job, folder / "sheet.csv")


@pytest.fixture
def job(reviewed_once, tmp_path):
    return shutil.copytree(reviewed_once[0], tmp_path / "job", symlinks=True) / "job.yaml"


def asked(sheets):
    return {tuple(sorted((row["id"], row["candidate_id"]))) for rows in sheets for row in rows}


def links_in(records):
    entities = defaultdict(list)
    for row in records:
        entities[row["entity"]].append(row["id"])
    return {tuple(sorted(ids)) for ids in entities.values() if len(ids) > 1}


def test_the_merge_gets_right_pairs_that_nobody_read(job, reviewed_once):
    _, untaught, sheets = reviewed_once
    unread = (untaught ^ shared(job)) - asked(sheets)
    assert len(sheets) <= 7 and 110 < sum(map(len, sheets)) <= 130
    assert len(unread) > 20
    assert len(merged_links(job) ^ shared(job)) < len(unread) / 4


def test_the_report_gives_the_count_and_the_links_with_intervals_that_hold(job, reviewed_once):
    report, truth = document("report", job), shared(job)
    overlap, review = report["overlaps"]["a&b"], report["review"]
    assert overlap["basis"] == "review" and overlap["D"]["low"] <= len(truth) <= overlap["D"]["high"]
    assert abs(overlap["D"]["value"] - len(truth)) < abs(overlap["unreviewed"]["value"] - len(truth)) / 3
    links = links_in(pipeline.report(job).records.to_dict("records"))
    assert review["teaching"]["links_changed"] == len(links ^ reviewed_once[1])
    for name, among in (("precision", links), ("recall", truth)):
        assert (
            review["links"][name]["low"] <= len(links & truth) / len(among) <= review["links"][name]["high"]
        )


def test_next_weeks_run_asks_nothing_and_agrees_with_the_merge(job):
    before, after = document("report", job), document("run", job)
    assert after["overlaps"] == before["overlaps"] and after["review"]["complete"]
    assert links_in(read_sheet(resolve_run(job) / "records.csv")) == merged_links(job)


def test_wholly_new_rows_next_week_get_what_was_learnt_and_only_an_audit(job, tmp_path):
    write_schools(job.parent, seed=2, review={"pairs": 130})
    report, truth = document("run", job), shared(job)
    overlap = report["overlaps"]["a&b"]
    assert "taught" in [warning["code"] for warning in report["warnings"]]
    assert abs(overlap["D"]["value"] - len(truth)) < abs(overlap["unreviewed"]["value"] - len(truth)) / 3
    assert not read_queue(resolve_run(job)).teaching
    untaught = merged_links(write_schools(tmp_path / "untaught", seed=2))
    assert len(merged_links(job) ^ truth) < len(untaught ^ truth) / 4


def test_the_model_file_carries_it_to_like_lists_and_holds_no_names(job, tmp_path, monkeypatch):
    model = resolve_run(job) / "model.json"
    assert read_json(model)["format"] == 4
    words = {word for row in read_sheet(job.with_name("a.csv")) for word in row["name"].upper().split()}
    assert not [word for word in words if len(word) > 4 and word in model.read_text().upper()]

    other = write_schools(tmp_path / "other", seed=3)
    setting = "--set", f"matcher.model={model}"
    assert len(merged_links(other, *setting) ^ shared(other)) < len(merged_links(other) ^ shared(other)) / 4
    with pytest.raises(DataError, match="taught on top of"):
        pipeline.merge(other, matcher={"kind": "fuzzy", "model": model})

    cut_small(monkeypatch, pairs=10**6, rows=10**4)
    in_one = merged_links(other, *setting)
    cut_small(monkeypatch, pairs=1500, rows=200)
    monkeypatch.setattr(teaching, "_PAIRS_AT_ONCE", 300)
    assert merged_links(other, *setting) == in_one


def test_a_model_whose_teaching_gives_way_to_the_jobs_own_is_warned_of(job):
    model = read_json(resolve_run(job) / "model.json")

    def warnings():
        job.with_name("given.json").write_text(json.dumps(model))
        setting = "--set", f"matcher.model={job.with_name('given.json')}"
        summary = document("merge", job, "--to", job.with_name("mail.csv"), *setting)
        return [warning["code"] for warning in summary["warnings"]]

    assert "model_teaching_unused" not in warnings()
    model["second_stage"]["terms"]["intercept"]["weight"] += 1
    assert "model_teaching_unused" in warnings()


def test_explain_shows_what_the_answers_changed(job, reviewed_once):
    _, untaught, sheets = reviewed_once
    one, other = min(untaught - merged_links(job) - asked(sheets))
    explanation = pipeline.report(job).explain(("a", one), ("b", other))
    assert explanation.linked is False and explanation.score < 0.5
    assert explanation.step_rows[-1].probability == pytest.approx(explanation.score, rel=1e-4)
    said = " ".join(command("explain", job, f"a:{one}", f"b:{other}").split())
    assert "answers taught, most of all about name" in said and "undid this link" in said


@pytest.mark.parametrize("matcher", [{}, {"kind": "exact", "fields": ["city"]}])
def test_only_an_answer_lets_a_suppressed_row_back_in(tmp_path, matcher):
    job = write_schools(tmp_path, matcher=matcher, review={"size": 120})
    settings = read_json(job)
    settings["lists"]["b"]["use"] = "suppress"
    job.write_text(json.dumps(settings))

    def mailed():
        command("merge", job, "--to", file := tmp_path / "mail.csv")
        return {row["source_id"] for row in read_sheet(file)}

    before = mailed()
    command("run", job)
    read = {id for pair in asked(answer_sheets(job, tmp_path / "sheet.csv", most=3)) for id in pair}
    let_in = mailed() - before
    assert document("report", job)["review"]["teaching"]["links_changed"] > len(let_in) > 0
    # A "no" also parts the rows that are identical, to an exact matcher, from the one that was refused.
    town = {row["id"]: row["town"] for name in "ab" for row in read_sheet(job.with_name(f"{name}.csv"))}
    assert {town[id] for id in let_in} <= {town[id] for id in read}


def test_without_ids_the_teaching_outlasts_a_shift_of_the_rows(tmp_path):
    job = write_schools(tmp_path, sites=250, review={"size": 100})
    job.write_text(job.read_text().replace('"id": "id", ', ""))
    command("run", job)
    answer_sheets(job, tmp_path / "sheet.csv", lambda row: "unsure", most=2)
    rows = read_sheet(tmp_path / "a.csv")
    write_csv(tmp_path / "a.csv", [rows[0] | {"name": "New School", "address": "1 New Road"}, *rows])
    assert document("run", job)["review"]["teaching"]["decided"] == 30


def test_a_larger_review_teaches_after_a_small_one_that_did_not(tmp_path):
    command("run", job := write_schools(tmp_path, sites=250, review={"size": 20}))
    answer_sheets(job, tmp_path / "sheet.csv")
    assert document("run", job, "--set", "review.size=150")["review"]["teaching"]["queued"] > 0


def test_a_budget_keeps_room_for_the_audit_though_everyone_fills_in_every_sheet(tmp_path):
    command("run", job := write_schools(tmp_path, sites=250, review={"pairs": 110}))
    while read_queue(resolve_run(job)).awaits_audit:
        command("review", "export", job, sheet := tmp_path / "sheet.csv", "--force")
        rows = read_sheet(sheet)
        for name in ("Ann", "Bo", "Cy"):
            write_sheet(sheet, [row | {"decision": truly(row), "reviewer": name} for row in rows])
            command("review", "import", job, sheet)
    answer_sheets(job, sheet)
    assert document("report", job)["basis"] == "review"


def test_the_audit_never_teaches(tmp_path):
    stages = []
    for name, decide in (("true", truly), ("false", lambda row: "no")):
        command("run", job := write_schools(tmp_path / name, sites=250, review={"size": 100}))
        answer_sheets(job, tmp_path / "sheet.csv", most=3)
        assert document("report", job)["review"]["queued"] == 100
        answer_sheets(job, tmp_path / "sheet.csv", decide, most=1)
        stages.append(second_stage_of(resolve_run(job)))
    assert stages[0] == stages[1] and stages[0].answers == 45


def test_a_rerun_goes_on_with_the_teaching_and_takes_late_answers(tmp_path):
    command("run", job := write_schools(tmp_path, sites=250, review={"size": 100}))
    first = resolve_run(job)
    answer_sheets(first, sheet := tmp_path / "sheet.csv", most=1)
    assert document("run", job)["review"]["decided"] == 15
    assert read_queue(resolve_run(job)).teaching[15:] == read_queue(first).teaching[15:]
    answer_sheets(first, sheet)
    assert document("report", job)["overlaps"] == document("report", first)["overlaps"]


def test_unsure_answers_teach_nothing_and_the_review_still_ends(tmp_path):
    command("run", job := write_schools(tmp_path, sites=250, review={"size": 100}))
    untaught = merged_links(job)
    assert len(answer_sheets(job, tmp_path / "sheet.csv", lambda row: "unsure")) <= 7
    assert document("report", job)["review"]["complete"]
    assert second_stage_of(resolve_run(job)) is None and merged_links(job) == untaught


def test_doubtful_pairs_of_one_kind_teach_too_and_do_no_harm(tmp_path):
    command("run", job := write_schools(tmp_path, matcher={"kind": "fuzzy"}))
    before = merged_links(job) ^ shared(job)
    [rows] = answer_sheets(job, tmp_path / "sheet.csv", flags=["--doubtful"])
    assert read_json(resolve_run(job) / "model.json")["second_stage"]["answers"] == len(rows)
    after = merged_links(job) ^ shared(job)
    assert after.isdisjoint(asked([rows]))
    assert len(after) <= 1.05 * len(before - asked([rows]))  # A link or two may fall either way.
    assert "taught" in [warning["code"] for warning in document("report", job)["warnings"]]


def test_it_rescues_what_an_exact_matcher_never_compared_between_lists_and_within(tmp_path):
    job = write_schools(tmp_path, matcher={"kind": "exact"}, review={"size": 200})
    rows = read_sheet(job.with_name("a.csv"))
    copies = [row | {"id": f"c{row['id'][1:]}", "name": f"X{row['name']}"} for row in rows[:120]]
    write_csv(job.with_name("a.csv"), rows + copies)
    command("run", job)
    merged_links(job)
    before = {row["source_id"] for row in read_sheet(job.with_name("mail.csv"))}
    read = {id for pair in asked(answer_sheets(job, tmp_path / "sheet.csv", most=3)) for id in pair}
    merged_links(job)
    after = {row["source_id"] for row in read_sheet(job.with_name("mail.csv"))}

    def mailed_twice(mailed, on):
        return sum(id[0] == on and f"a{id[1:]}" in mailed for id in mailed - read)

    for on in "bc":
        assert mailed_twice(after, on) < mailed_twice(before, on) / 4


def test_a_damaged_pool_is_named_and_can_be_made_again(job):
    before = document("report", job)["overlaps"]
    (pool := resolve_run(job) / POOL).write_bytes(b"oops")
    with pytest.raises(DataError, match=f"{POOL} is damaged"):
        pipeline.report(job)
    pool.unlink()
    assert document("report", job)["overlaps"] == before
