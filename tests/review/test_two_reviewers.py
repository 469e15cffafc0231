"""Two people at once: undo across readings, and a rematch that both can finish."""

from dataclasses import replace

import pytest

from pipeline.review.assignment import Assignments
from pipeline.review.cases import load_cases, place_of
from pipeline.review.exporting import export_sheet
from pipeline.review.importing import import_sheet
from pipeline.review.outcome import load_verdicts
from pipeline.review.storage import Offer, read_log, read_queue, write_queue


@pytest.fixture
def unlinked(make_queue):
    """A run whose records have one unlinked candidate each, so that every yes is read again."""

    def make(records, **keys):
        run = make_queue(ids=[f"a{number}" for number in range(records)], **keys)
        queue = read_queue(run)
        items = [
            replace(item, candidates=item.candidates[:1], offers=(Offer(linked=False),))
            for item in queue.items
        ]
        write_queue(run, replace(queue, items=tuple(items)))
        return run, Assignments(run, lambda *query: [])

    return make


def send(desk, reviewer, task, given):
    answers = {place_of(candidate): given for _, candidate in task.questions}
    desk.submit(reviewer, task.case.item.record, answers, turn=task.turn)


def standing(run):
    return sorted((d.round, d.reviewer, d.answer) for d in load_cases(run)[1][0].decisions)


@pytest.mark.parametrize("order", ["undo Ann Bo", "undo Bo Ann", "Bo undo Ann"])
def test_an_undo_and_the_second_reading_both_stand(unlinked, order):
    run, desk = unlinked(1)
    send(desk, "Ann", desk.deal("Ann").task, "yes")
    tasks = {"Bo": desk.deal("Bo").task}
    for step in order.split():
        if step == "undo":
            desk.undo("Ann")
            tasks["Ann"] = desk.deal("Ann").task
        else:
            send(desk, step, tasks[step], "no")
            send(desk, step, tasks[step], "no")  # as when a reply is lost
    assert standing(run) == [("first", "Ann", "no"), ("second", "Bo", "no")]
    assert load_verdicts(run).work.complete


def test_an_undo_that_is_sent_again_takes_back_one_record(unlinked):
    run, desk = unlinked(3)
    for _ in range(2):
        task = desk.deal("Ann").task
        send(desk, "Ann", task, "no")
    last = desk.deal("Ann").last_entry
    for _ in range(2):
        desk.undo("Ann", entry_id=last)
        assert desk.deal("Ann").task.case.item == task.case.item
    assert len(read_log(run)) == 1


def is_rematched_by_the_other(run):
    verdicts = load_verdicts(run)
    drawn = [verdict for verdict in verdicts.queue if verdict.second]
    apart = all(verdict.first.reviewer != verdict.second.reviewer for verdict in drawn)
    return apart and len(drawn) == 4 and verdicts.work.to_come == 0


@pytest.mark.parametrize("turns", ["Ann Bo", "Ann Ann Ann Bo", "Ann " * 20 + "Bo " * 20])
def test_two_reviewers_finish_a_rematch_of_surprising_answers(unlinked, turns):
    run, desk = unlinked(20, rematch=0.2)
    for name in (turns.split() * 100)[:200]:
        if task := desk.deal(name).task:
            send(desk, name, task, "yes")
    assert is_rematched_by_the_other(run)


def test_two_reviewers_finish_it_by_sheet_too(unlinked, sheets, tmp_path):
    run, _ = unlinked(20, rematch=0.2)
    for name in ["Ann", "Bo"] * 3:
        if export_sheet(run, tmp_path / "sheet.csv", reviewer=name).rows:
            rows = [row | {"decision": "yes"} for row in sheets.read(tmp_path / "sheet.csv")]
            import_sheet(run, sheets.write(tmp_path / "sheet.csv", rows))
    assert is_rematched_by_the_other(run)


def test_a_third_reviewer_lets_a_colleague_read_a_rematched_record_again(unlinked):
    _, desk = unlinked(1, rematch=1)
    send(desk, "Ann", desk.deal("Ann").task, "yes")
    assert (desk.deal("Bo").task, desk.deal("Bo").barred) == (None, 1)
    assert desk.deal("Cy").task.questions[0][0] == "second"


def test_a_reviewer_who_leaves_holds_nothing(unlinked):
    _, desk = unlinked(1)
    desk.deal("Bo")
    assert desk.deal("Ann").task is None
    desk.leave("Bo")
    send(desk, "Ann", desk.deal("Ann").task, "yes")
    assert desk.deal("Ann").task.questions[0][0] == "second"
