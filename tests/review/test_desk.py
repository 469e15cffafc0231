from concurrent.futures import ThreadPoolExecutor

import pytest

from pipeline.review.assignment import LEASE_SECONDS, Assignments, Overtaken
from pipeline.review.cases import place_of
from pipeline.review.display import spans, view
from pipeline.review.exporting import export_sheet
from pipeline.review.importing import import_sheet
from pipeline.review.outcome import load_verdicts
from pipeline.review.storage import ShownRecord, read_log


def no_search(list_index, text, limit):
    return []


def answer(desk, reviewer, task, given="no", also=None):
    answers = dict.fromkeys(map(place_of, task.case.questions(task.round)), given) | (also or {})
    desk.submit(reviewer, task.case.item.record, answers, adjudicating=task.round == "adjudication")


def work_through(desk, reviewer):
    while task := desk.deal(reviewer).task:
        answer(desk, reviewer, task)


def test_an_abandoned_record_is_dealt_again(make_queue):
    now = [0.0]
    desk = Assignments(make_queue(), no_search, clock=lambda: now[0])
    held = desk.deal("Ann").task
    assert desk.deal("ann").task == held
    work_through(desk, "Bo")
    assert (desk.deal("Bo").progress.decided, desk.deal("Bo").held_by_others) == (3, 1)
    now[0] += LEASE_SECONDS + 1
    assert desk.deal("Bo").task == held
    answer(desk, "Bo", held)
    with pytest.raises(Overtaken):
        answer(desk, "Ann", held, "yes")


def test_reviewers_at_once_read_each_record_once_and_never_check_themselves(make_queue):
    run = make_queue(ids=[f"a{number}" for number in range(30)], rematch=0.5)
    desk, names = Assignments(run, no_search), ["Ann", "Bo", "Cy"]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work_through, [desk] * 3, names))
    for name in names:
        work_through(desk, name)
    assert len(read_log(run)) == 45
    checked = [verdict for verdict in load_verdicts(run).queue if verdict.in_rematch]
    assert len(checked) == 15
    assert all(verdict.first.reviewer != verdict.second.reviewer for verdict in checked)


def test_reviewers_who_take_turns_both_see_bands_that_take_turns(make_queue):
    desk = Assignments(make_queue(ids=[f"a{number}" for number in range(32)]), no_search)
    dealt = []
    for name in ["Ann", "Bo"] * 16:
        task = desk.deal(name).task
        dealt.append(task.case.item.record)
        answer(desk, name, task)
    assert 4 <= sum(record % 2 for record in dealt[::2]) <= 12
    assert sorted(dealt[:16]) == list(range(16))


def test_undo_returns_ones_own_last_record_even_after_a_restart(make_queue):
    run = make_queue()
    desk = Assignments(run, no_search)
    task = desk.deal("Ann").task
    answer(desk, "Ann", task)
    answer(desk, "Ann", task)  # as when a reply is lost, and the page sends again
    answer(desk, "Bo", desk.deal("Bo").task)
    desk = Assignments(run, no_search)
    desk.undo("Ann")
    deal = desk.deal("Ann")
    assert (deal.task.case.item, deal.progress.reviewers, deal.can_undo) == (task.case.item, {"Bo": 1}, False)


def test_a_match_that_one_reader_found_is_hidden_from_the_other_and_disputed(make_queue, shown):
    run = make_queue(ids=["a0"], rematch=1)
    hidden = shown(1, "far", "Zoë Married-Name")
    desk = Assignments(run, lambda list_index, text, limit: [hidden] if list_index else [])
    task = desk.deal("Ann").task
    with pytest.raises(Overtaken):
        answer(desk, "Ann", task, also={(1, "far"): "yes"})
    desk.search(0, "zoe")
    answer(desk, "Ann", task, also={(1, "far"): "yes"})
    assert desk.deal("Ann").task is None

    task = desk.deal("Bo").task
    assert hidden not in task.case.questions(task.round)
    answer(desk, "Bo", task)
    task = desk.deal("Cy", adjudicating=True).task
    assert task.case.questions(task.round) == [hidden]
    answer(desk, "Cy", task, "yes")
    (verdict,) = load_verdicts(run).queue
    assert [candidate.rank for candidate in verdict.candidates] == [1, 2, 1, None]
    assert [r.answers[-1] for r in (verdict.first, verdict.second, verdict.adjudicated)] == [
        "yes",
        "no",
        "yes",
    ]


def test_the_desk_sees_an_import_made_while_it_is_open(make_queue, sheets, tmp_path):
    run, path = make_queue(), tmp_path / "review.csv"
    desk = Assignments(run, no_search)
    task = desk.deal("Ann").task
    export_sheet(run, path)
    import_sheet(run, sheets.write(path, [row | {"decision": "no"} for row in sheets.read(path)]))
    with pytest.raises(Overtaken):
        answer(desk, "Ann", task, "yes")
    assert desk.deal("Ann").task is None


@pytest.mark.parametrize(
    ("text", "wanted", "marked"),
    [
        ("SMITH, José", "Jose Smith", []),
        ("O'Neil", "ONEIL", []),
        ("Jon Smyth", "John Smith", ["Jon", "y"]),
        ("Mary Smith", "John Smith", ["Mary"]),
        ("Mary Smith", "", []),
    ],
)
def test_only_real_differences_are_marked(text, wanted, marked):
    assert [part for part, differs in spans(text, wanted) if differs] == marked
    assert "".join(part for part, _ in spans(text, wanted)) == text


def test_an_abbreviation_is_no_difference_in_an_address():
    def marked(text, wanted, **keys):
        return [part for part, differs in spans(text, wanted, **keys) if differs]

    assert marked("12 N St Mary Rd Ste 4", "12 North Saint Mary Road, Suite 4", postal=True) == []
    assert marked("12 Mary Ave", "12 Mary Road", postal=True) == ["Ave"]
    assert marked("Ann N Lee", "Ann North Lee") == ["N"]


def test_lists_that_divide_a_name_differently_line_up():
    whole = ShownRecord(0, "1", "x", {"full_name": "Ann Lee"})
    parts = ShownRecord(1, "2", "y", {"surname": "LEE", "given_name": "Ann"})
    assert view(parts, whole, ["a", "b"])["cells"] == {"Name": [("Ann LEE", False)]}


def test_a_second_email_stands_beside_the_first():
    subject = ShownRecord(0, "1", "x", {"email": "ann@post.example"})
    other = ShownRecord(1, "2", "y", {"email": "zzz@post.example", "email_2": "ann@post.example"})
    cells = view(other, subject, ["a", "b"])["cells"]
    assert cells == {"Email": [("zzz", True), ("@post.example / ann@post.example", False)]}
