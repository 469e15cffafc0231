import pytest

from pipeline.review.carry_over import Carrier, gather
from pipeline.review.cases import load_cases
from pipeline.review.storage import Item, open_log


def decide(run, answers, *, found=None, round="first", reviewer="Ann"):
    case = load_cases(run)[1][0]
    pairs = [*zip(case.item.candidates, answers, strict=True), *([(found, "yes")] if found else [])]
    with open_log(run) as log:
        log.record("page", [case.decide(round, candidate, answer, reviewer) for candidate, answer in pairs])


def carried(earlier, subject, candidates, *, on_list=(), entity="person", lists=("a", "b")):
    carrier = Carrier(gather(earlier, entity), lists, lambda list_index, text, limit: list(on_list))
    return [(d.round, d.id, d.answer) for d in carrier.carry(Item(9, subject, tuple(candidates), 0.0))]


@pytest.fixture
def subject(shown):
    return shown(0, "renumbered", "Zoë O’Neil 0")


@pytest.fixture
def match(shown):
    return shown(1, "m", "Zoe ONeil 0")


@pytest.fixture
def run(make_queue):
    run = make_queue()
    decide(run, ["yes", "no", "no"])
    return run


def test_pairs_are_known_by_content_and_not_by_id(run, subject, match, shown):
    changed = shown(1, "b0", "Someone Else")
    assert carried([run], subject, [match, changed]) == [("first", "m", "yes")]
    assert carried([run], shown(0, "a0", "Moved Away"), [match]) == []


def test_a_pair_holds_both_ways_and_however_the_lists_are_ordered(run, subject, match, shown):
    assert carried([run], match, [subject]) == [("first", "renumbered", "yes")]
    swapped = shown(1, "s", "Zoë O’Neil 0"), [shown(0, "m", "Zoe ONeil 0")]
    assert carried([run], *swapped, lists=("b", "a")) == [("first", "m", "yes")]


def test_decisions_on_people_say_nothing_of_households(run, subject, match):
    assert carried([run], subject, [match], entity="household") == []


def test_the_later_run_has_the_last_word(run, make_queue, subject, match):
    later = make_queue("later")
    decide(later, ["no", "no", "no"])
    assert carried([run, later], subject, [match]) == [("first", "m", "no")]


def test_a_rematch_carries_over_as_a_rematch(run, subject, match):
    decide(run, ["no", "no", "no"], round="rematch", reviewer="Bo")
    assert carried([run], subject, [match]) == [("first", "m", "yes"), ("rematch", "m", "no")]


def test_a_match_that_is_no_longer_offered_is_not_lost(run, subject, match, shown):
    assert carried([run], subject, [shown(1, "n", "New")], on_list=[match]) == [("first", "m", "yes")]


def test_a_match_found_by_search_carries_over_or_has_the_record_read_again(make_queue, subject, match, shown):
    run = make_queue()
    decide(run, ["no", "no", "no"], found=shown(1, "far", "Zoë Married"))
    still_there = [shown(1, "far2", "Zoë Married"), shown(1, "near", "Zoë Marred")]
    assert carried([run], subject, [match], on_list=still_there) == [
        ("first", "m", "no"),
        ("first", "far2", "yes"),
    ]
    assert carried([run], subject, [match]) == []

    read_again = make_queue("later")
    decide(read_again, ["no", "no", "no"])
    assert carried([run, read_again], subject, [match]) == [("first", "m", "no")]
