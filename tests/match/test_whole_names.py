"""What a name's words are worth depends on the words beside them, and on the habits of the lists."""

import random

import numpy as np
import pytest

import listoverlap
from matchers.columns import Column
from matchers.comparators.names import SURNAME, NameComparator
from matchers.comparators.optional_words import learn_optional_words
from matchers.comparators.organisations import ORGANISATION, OrganisationComparator
from matchers.comparators.places import CITY, PlaceComparator
from matchers.records import Pairs, Records
from tests.match.worlds import mistyped, word, write_csv

FIRST_OF_EACH = Pairs(np.array([0], dtype=np.int32), np.array([400], dtype=np.int32))


def whole_lists(fields, first, second):
    """Two lists of 400 rows that begin with these, and go on with invented words."""
    rng = random.Random(0)
    rows = [
        own[place] if place < len(own) else [word(rng).upper() for _ in fields]
        for own in (first, second)
        for place in range(400)
    ]
    columns = dict(zip(fields, map(Column.of, zip(*rows, strict=True)), strict=True))
    return Records(np.repeat(np.int32([0, 1]), 400), columns, np.array([400, 400]), np.ones(800, dtype=bool))


@pytest.mark.parametrize(
    ("one", "other", "level"),
    [
        (("LAKESIDE TEACHERS CREDIT UNION", "TULSA"), ("LAKESIDE TEACHERS", "TULSA"), "same"),
        (("LAKESIDE TEACHERS CREDIT UN", "TULSA"), ("LAKESIDE TEACHERS", "TULSA"), "same"),
        (("LAKESIDE TEAC", "TULSA"), ("LAKESIDE TEACHERS PROVIDENT SOCIETY", "TULSA"), "nearly the same"),
        (("WATERTOWN SAVINGS", "WATERTOWN"), ("WATERTOWN POSTAL", "WATERTOWN"), "different"),
        (("WATERTOWN SAVINGS", "TULSA"), ("WATERTOWN POSTAL", "TULSA"), "mostly shared"),
        (("WATERTOWN", "WATERTOWN"), ("WATERTOWN", "WATERTOWN"), "same"),
    ],
)
def test_optional_words_cuts_and_the_town_are_allowed_for(one, other, level):
    records = whole_lists(("organisation", "city"), [one], [other])
    [grades] = OrganisationComparator(records, optional=("CREDIT", "UNION")).grade(FIRST_OF_EACH)
    assert ORGANISATION.levels[grades.level[0]].name == level


@pytest.mark.parametrize(("another", "level"), [("HILLTOP UNION", "mostly shared"), ("HILLTOP", "same")])
def test_two_optional_words_are_two_bodies_only_if_some_list_writes_both(another, level):
    records = whole_lists(("organisation",), [("LAKESIDE CREDIT",), (another,)], [("LAKESIDE UNION",)])
    [grades] = OrganisationComparator(records, optional=("CREDIT", "UNION")).grade(FIRST_OF_EACH)
    assert ORGANISATION.levels[grades.level[0]].name == level


def test_a_word_is_optional_if_matches_leave_it_out_and_not_if_it_is_only_common():
    rng = random.Random(1)
    names = [word(rng).upper() for _ in range(400)]
    written = [(f"{name} {'MUTUAL' if 12 <= place < 100 else 'BANK'}",) for place, name in enumerate(names)]
    records = whole_lists(("organisation",), written, [(name,) for name in names[:100]])
    matched = np.arange(100, dtype=np.int32)
    assert learn_optional_words(records, records.column("organisation"), Pairs(matched, matched + 400)) == (
        "MUTUAL",
    )


def test_repeats_of_firms_with_only_a_city_are_not_taken_for_branches(run):
    rng = random.Random(2)
    cities, chains = [word(rng) for _ in range(150)], [word(rng) for _ in range(40)]
    firms = [
        {"organisation": f"{chains[n % 40] if n % 8 == 0 else word(rng)} Savings", "city": rng.choice(cities)}
        for n in range(1000)
    ]
    given = {
        name: [firm for firm in own for _ in range(rng.choice([1, 1, 1, 1, 2, 3, 4]))]
        for name, own in (("a", firms[:600]), ("b", firms[400:]))
    }
    result = run(given)
    assert result.linked == pytest.approx(200, rel=0.15)


def test_a_common_name_in_one_town_is_a_match(run):
    """A third of the schools bear one of 20 names, but no town has two of one name."""
    rng = random.Random(3)
    saints = [f"St {word(rng)}" for _ in range(20)]
    schools = [
        {
            "id": n,
            "organisation": saints[n % 20] if n % 3 == 0 else word(rng),
            "city": word(random.Random(n // 8)),
        }
        for n in rng.sample(range(1200), 1200)
    ]
    result = run({"a": schools[:750], "b": schools[450:]})
    common = [str(school["id"]) for school in schools[450:750] if school["id"] % 3 == 0]
    assert sum(map(result.same, common)) >= 0.95 * len(common)


def related_bodies(families):
    """A third of the families have two bodies in one town, whose names differ in the last word."""
    rng = random.Random(4)
    cities, kinds = [word(rng) for _ in range(families // 5)], [word(rng) for _ in range(30)]
    named = [(f"{word(rng)} {word(rng)}", rng.choice(cities)) for _ in range(families)]
    bodies = [
        {"organisation": f"{name} {kind}", "city": city}
        for name, city in named
        for kind in rng.sample(kinds, rng.choice([1, 1, 2]))
    ]
    return rng.sample(bodies, len(bodies))


def test_related_bodies_in_one_town_are_not_matched_where_each_list_shows_such_pairs(run):
    bodies = related_bodies(900)
    assert run({"a": bodies[:650], "b": bodies[550:]}).linked == pytest.approx(100, abs=10)


@pytest.mark.parametrize("also_on_b", [0, 200, 500])
def test_a_second_list_does_not_change_which_bodies_are_repeats(run, also_on_b):
    bodies = related_bodies(350)
    rows = bodies + bodies[:40]
    result = run({"a": rows, "b": rows[:also_on_b]} if also_on_b else {"a": rows})
    assert result.report["lists"]["a"]["distinct"]["value"] == pytest.approx(len(bodies), rel=0.03)


def test_a_misspelt_repeat_of_an_opt_out_is_not_taken_for_a_branch(tmp_path):
    bodies, rng = related_bodies(350), random.Random(5)
    slips = [body | {"organisation": mistyped(body["organisation"], rng)} for body in bodies[:40]]
    paths = write_csv(tmp_path / "a.csv", bodies + slips), write_csv(tmp_path / "out.csv", bodies[:150])
    mailed = set(listoverlap.merge(paths[0], suppress=paths[1])["organisation"])
    assert len(mailed) > 250
    assert mailed.isdisjoint(body["organisation"] for body in slips)


@pytest.mark.parametrize(("cut", "level"), [("PALM BEACH GARD", "same"), ("PALM BEACH", "different")])
def test_a_city_that_was_cut_within_a_word_is_the_same(cut, level):
    comparator = PlaceComparator(whole_lists(("city",), [("PALM BEACH GARDENS",)], [(cut,)]))
    grades = comparator.grade(FIRST_OF_EACH)[comparator.comparisons.index(CITY)]
    assert CITY.levels[grades.level[0]].name == level


@pytest.mark.parametrize(("together", "least", "most"), [(40, 0.6, 1), (4, 0.09, 0.11)])
def test_a_surname_is_as_common_as_it_is_beside_the_given_name(together, least, most):
    """A tenth of each list are called Minh and a tenth Nguyen: the same people, or by chance."""
    apart = [("MINH", "TRAN"), ("LAN", "NGUYEN")] * (40 - together)
    rows = [("MINH", "NGUYEN")] * together + apart
    comparator = NameComparator(whole_lists(("given", "surname"), rows, rows))
    grades = comparator.grade(FIRST_OF_EACH)[comparator.comparisons.index(SURNAME)]
    assert least < grades.frequency[0] < most
