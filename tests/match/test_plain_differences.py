"""What any reader would take for two people, firms or homes stays two, even where a third row fits both."""

import random

import pytest

import listoverlap
from pipeline.demo.population import MEN, WOMEN
from tests.match.worlds import NAME_AND_ADDRESS, person, two_lists, word

WITH_BIRTH = (*NAME_AND_ADDRESS, "birth_date")
PLANTED = range(5000, 5015)
TWINS = [("Ethan", "Evan"), ("Lucy", "Lily"), ("Noah", "Liam"), ("Olivia", "Sophia"), ("Aiden", "Caden")]


@pytest.fixture(scope="module")
def relatives(run):
    given = two_lists(roles=WITH_BIRTH)
    for n in PLANTED:
        father = person(n, WITH_BIRTH) | {"id": f"father{n}", "birth_date": f"1951-03-{n % 20 + 1:02}"}
        given["a"].append(father)
        given["b"].append(father | {"id": f"son{n}", "birth_date": f"1984-11-{n % 7 + 21}"})
        given["b"].append(father | {"id": f"either{n}", "birth_date": ""})
        twin = person(n + 100, WITH_BIRTH)
        given["a"] += [twin | {"id": f"twin{n}-{k}", "given_name": TWINS[n % 5][k]} for k in (0, 1)]
    given["a"].append(person(6000, WITH_BIRTH) | {"birth_date": "1951-03-04"})
    given["b"].append(person(6000, WITH_BIRTH) | {"birth_date": "1981-03-04"})
    return run(given)


def test_a_father_and_son_stay_two_and_a_row_without_a_date_joins_one(relatives):
    for n in PLANTED:
        assert not relatives.same(f"father{n}", f"son{n}")
        assert relatives.same(f"father{n}", f"either{n}") or relatives.same(f"son{n}", f"either{n}", "bb")


def test_a_slip_in_the_year_makes_no_generation(relatives):
    assert relatives.same("p6000")


def test_twins_are_two_people(relatives):
    assert [n for n in PLANTED if relatives.same(f"twin{n}-0", f"twin{n}-1", "aa")] == []


def test_siblings_whose_family_name_comes_first_are_two_people(run):
    given = two_lists(roles=("full_name", "address", "postcode"))
    siblings = [
        (f"{family} {first}", f"{family} {second}")
        for family in ("Nguyễn Văn", "Trần Thị", "Phạm Văn", "Lê Thị")
        for first, second in (("Minh", "Tuấn"), ("Mai", "Phương"), ("Quang", "Sơn"))
    ]
    for n, names in enumerate(siblings, start=5000):
        for rows, name in zip(given.values(), names, strict=True):
            rows.append(person(n, ("address", "postcode")) | {"full_name": name})
    assert run(given).linked == 60


def test_birth_dates_that_were_sorted_apart_part_nobody(run):
    given = two_lists(roles=WITH_BIRTH)
    dates = [row["birth_date"] for row in given["b"]]
    given["b"] = [row | {"birth_date": date} for row, date in zip(given["b"], sorted(dates), strict=True)]
    assert run(given).linked == 60


def test_firms_in_one_building_among_people_are_told_apart_by_name(run):
    given, rng = two_lists(), random.Random(1)
    for n in PLANTED:
        office = person(n, ("address", "postcode"))
        dental, motors = (office | {"organisation": f"{word(rng)} {kind}"} for kind in ("Dental", "Motors"))
        given["a"].append(dental | {"id": f"dental{n}"})
        given["b"] += [motors | {"id": f"motors{n}"}, *[dental | {"id": f"dental{n}"}] * (n % 2)]
    result = run(given, entity="person")
    assert not any(result.same(f"dental{n}", f"motors{n}") for n in PLANTED)
    assert all(result.same(f"dental{n}") for n in PLANTED if n % 2)


def test_a_row_without_its_flat_joins_its_own_home_and_chains_no_others(run):
    given, rng = two_lists(), random.Random(2)
    for n in PLANTED:
        block = person(n)
        for flat in (1, 2, 3):
            name = {"given_name": rng.choice([*MEN, *WOMEN]), "surname": word(rng)}
            given["a"].append(
                block | name | {"id": f"{n}-{flat}", "address": f"{block['address']} Apt {flat}"}
            )
        given["b"].append(given["a"][-1] | {"address": block["address"]})
    result = run(given, entity="household")
    for n in PLANTED:
        assert [result.same(f"{n}-{flat}", f"{n}-3") for flat in (1, 2, 3)] == [False, False, True]


def test_explain_names_the_rule_that_parts_a_pair(relatives):
    explanation = listoverlap.report(relatives.folder).explain("a:father5000", "b:son5000")
    assert "rule" in set(explanation.steps["step"])
    assert explanation.steps["probability"].iloc[-1] == pytest.approx(1 / 1001)
