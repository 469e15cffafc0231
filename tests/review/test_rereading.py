"""Surprises are read again, records are opened as far as needed, and a budget holds."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.results.findings import NEVER
from pipeline.review.assignment import BETWEEN_READINGS, Assignments
from pipeline.review.cases import Case, apply_entries, build_cases, place_of
from pipeline.review.exporting import export_sheet
from pipeline.review.importing import import_sheet
from pipeline.review.outcome import load_verdicts
from pipeline.review.schedule import due, with_next_wave
from pipeline.review.storage import (
    DEEP,
    SHORTLIST,
    Entry,
    Item,
    Offer,
    Queue,
    ShownRecord,
    read_queue,
    write_queue,
)

LINKED, STRANGER = Offer(linked=True), Offer(linked=False)
HELD, DEEPLY_HELD = (Offer(depth, linked=False, faint=True) for depth in (SHORTLIST, DEEP))


def item_of(other, own=(), *, depth=0, record=0):
    offers = (*own, *other)
    candidates = tuple(
        ShownRecord(int(place >= len(own)), f"c{place}", f"{record} {place}", {})
        for place in range(len(offers))
    )
    return Item(record, ShownRecord(0, f"a{record}", str(record), {}), candidates, 1.0, (), offers, depth)


def turns(case, *answers):
    """What is asked at each turn, given the answers at each. Once they run out, what is still due."""
    asked = []
    for typed in answers:
        questions = list(case.due())
        asked.append(" ".join(candidate.id for _, candidate in questions))
        for (round, candidate), letter in zip(questions, typed, strict=True):
            case.apply(case.decide(round, candidate, {"y": "yes", "n": "no", "u": "unsure"}[letter], "Ann"))
    return [*asked, " ".join(candidate.id for _, candidate in case.due())]


@pytest.mark.parametrize(
    ("offer", "answers", "outcome"),
    [
        (LINKED, "y", "yes"),
        (STRANGER, "n", "no"),
        (STRANGER, "u", "unsure"),
        (LINKED, "nn", "no"),
        (STRANGER, "yy", "yes"),
        (STRANGER, "ynn", "no"),
        (LINKED, "nyy", "yes"),
        (STRANGER, "ynu", "unsure"),
        (Offer(linked=False, likely=True), "nyy", "yes"),
        (Offer(), "y", "yes"),
    ],
)
def test_a_surprise_is_read_twice_and_a_tie_three_times(offer, answers, outcome):
    case = Case(item_of([offer]))
    assert turns(case, *answers) == ["c0"] * len(answers) + [""]
    assert case.reading("first").answers == (outcome,)


def test_a_refused_link_opens_the_shortlist_but_not_the_deep_search():
    offers = [LINKED, HELD, HELD, DEEPLY_HELD]
    assert turns(Case(item_of(offers)), "y") == ["c0", ""]
    assert turns(Case(item_of(offers)), "n", "nnn") == ["c0", "c0 c1 c2", ""]


def test_a_record_opened_at_random_shows_no_more_than_it_needs():
    assert turns(Case(item_of([LINKED, HELD, DEEPLY_HELD], depth=DEEP)), "y") == ["c0", ""]
    deep = Case(item_of([STRANGER, HELD, DEEPLY_HELD], depth=DEEP))
    assert turns(deep, "nny", "y", "y") == ["c0 c1 c2", "c2", "c2", ""]


def test_a_copys_copy_waits_until_that_copy_is_confirmed():
    own = [LINKED, Offer(linked=False, through="c0")]
    case = Case(item_of([], own))
    assert turns(case, "y") == ["c0", "c1"]
    assert [copy.id for copy in case.leading_to([case.item.candidates[1]])] == ["c0"]
    assert turns(Case(item_of([], own)), "n", "n") == ["c0", "c0", ""]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(5, 400), st.sampled_from([0, 0.03, 0.4]), st.sampled_from([0.1, 0.9]), st.integers(0, 999))
def test_a_review_ends_within_seven_sheets_and_its_budget(budget, slips, matches, seed):
    chance = random.Random(seed)
    own = [STRANGER, HELD, Offer(linked=False, through="c1")]
    tops = [LINKED, STRANGER, Offer(linked=False, likely=True)]
    items = tuple(
        item_of(
            [chance.choice(tops), HELD, DEEPLY_HELD], own, depth=chance.choice([0, 0, 1, 2]), record=record
        )
        for record in range(budget)
    )
    truth = {
        each: chance.random() < matches for item in items for each in (c.content for c in item.candidates)
    }
    teaching_sheets = 3 * (seed % 2)
    items = tuple(replace(item, showings=item.showings - seed % 2) for item in items)
    queue = Queue("0" * 8, "person", ("a", "b"), 0, (), "", (), pairs=budget, reserve=items)
    cases, sheets = build_cases(queue, ()), []
    while waiting := due(queue := with_next_wave(queue, cases.values()), cases.values()):
        decisions = tuple(
            case.decide(round, c, "yes" if truth[c.content] != (chance.random() < slips) else "no", "Ann")
            for case, questions in waiting
            for round, c in questions
        )
        apply_entries(cases, [Entry("sheet", decisions)])
        sheets.append(len(decisions))
    assert teaching_sheets + len(sheets) <= 7 and sum(sheets) <= budget
    assert budget < 200 or sum(sheets) > 0.75 * budget


@pytest.fixture
def run(make_queue):
    """Forty records, each with a link that the first reviewer will refuse if it is record 0's."""
    run = make_queue(ids=[f"a{number}" for number in range(40)])
    queue = read_queue(run)
    items = tuple(replace(item, offers=(LINKED, HELD, DEEPLY_HELD)) for item in queue.items)
    write_queue(run, replace(queue, items=items))
    return run


def read_on_page(desk, name):
    if not (task := desk.deal(name).task):
        return None
    answer = "no" if task.case.item.record == 0 else "yes"
    desk.submit(name, task.case.item.record, {place_of(c): answer for _, c in task.questions}, turn=task.turn)
    return task.case.item.record


def test_a_lone_reviewer_meets_a_surprise_again_only_after_others(run):
    desk = Assignments(run, lambda *_: [])
    dealt = list(iter(lambda: read_on_page(desk, "Ann"), None))
    first, second = (place for place, record in enumerate(dealt) if record == 0)
    assert len(dealt) == 41 and second - first == BETWEEN_READINGS + 1


def test_a_surprise_goes_to_someone_else_while_there_is_someone(run):
    now = [0.0]
    desk = Assignments(run, lambda *_: [], clock=lambda: now[0])
    read_on_page(desk, "Bo")
    assert list(iter(lambda: read_on_page(desk, "Ann"), None)).count(0) == 1
    assert desk.deal("Ann").held_by_others == 1
    now[0] += 601
    assert desk.deal("Ann").task.case.item.record == 0


def test_answers_sent_twice_are_not_a_second_reading(run):
    desk = Assignments(run, lambda *_: [])
    for _ in range(2):
        desk.submit("Ann", 0, {(1, "a00"): "no"}, turn=0)
    assert load_verdicts(run).queue[0].candidates[0].rereading == "due"


def test_the_next_sheet_hides_a_surprise_among_others(run, sheets, tmp_path):
    path = tmp_path / "review.csv"
    export_sheet(run, path)
    rows = [row | {"decision": "no" if row["id"] == "a0" else "yes"} for row in sheets.read(path)]
    import_sheet(run, sheets.write(path, rows))
    export_sheet(run, path)
    again = sheets.read(path)
    assert {row["decision"] for row in again} == {""}
    assert len({row["id"] for row in again}) == 2
    assert [row["candidate_id"] for row in again if row["id"] == "a0"] == ["a00", "b0"]
    assert [each.depth for each in load_verdicts(run).queue[1].candidates] == [0, NEVER, NEVER]
