"""Names that are written without spaces, on one list or on both."""

import random
from itertools import product

import pytest

import listoverlap
from matchers.comparators.names import NameComparator
from matchers.comparators.optional_words import find_affixes, with_affixes_apart
from tests.match.test_whole_names import FIRST_OF_EACH, whole_lists
from tests.match.worlds import people, person, word, write_csv

SURNAMES = [
    "".join(two) for two in product("山中佐高松井木森池石前岡長村青西福竹", "田藤橋本口上水崎川島野谷")
]
GIVEN = [
    *("".join(two) for two in product("健裕真美智和幸博浩達陽優", "郎一子樹也介彦香")),
    *"実誠学茂豊翔" * 6,
]
THAI = ["".join(two) for two in product("กขงจชดตนบปมยรลวส", "าิุะำ")]


def japanese(count=700):
    """Each one's surname, given name and home. Every other one lives with the next."""
    rng = random.Random(0)
    homes = [(rng.choice(SURNAMES), person(n, ("address", "postcode"))) for n in range(count // 2)]
    found = [
        (surname, given, home | {"id": f"{home['id']}{given}"})
        for surname, home in homes
        for given in rng.sample(sorted(set(GIVEN)), 2)
    ]
    return rng.sample(found, count)


@pytest.mark.parametrize(
    "written",
    [
        lambda surname, given: {"full_name": f"{surname}\u3000{given}"},
        lambda surname, given: {"surname": surname, "given_name": given},
    ],
    ids=["spaced", "in columns"],
)
def test_people_are_matched_however_their_names_are_cut(run, written):
    everyone = japanese()
    result = run(
        {
            "a": [home | {"full_name": surname + given} for surname, given, home in everyone[:450]],
            "b": [home | written(surname, given) for surname, given, home in everyone[250:]],
        }
    )
    shared = everyone[250:450]
    assert any(len(given) == 1 for _, given, _ in shared)
    assert all(result.same(home["id"]) for *_, home in shared)
    assert result.linked == pytest.approx(200, abs=6)


def test_an_opt_out_keeps_a_person_out_whose_name_is_cut_elsewhere(tmp_path):
    everyone = japanese(300)
    out = [one for one in everyone if len(one[1]) == 1]
    rows = [home | {"full_name": surname + given} for surname, given, home in everyone]
    opt_outs = [home | {"surname": surname, "given_name": given} for surname, given, home in out]
    for row in opt_outs:
        del row["id"]
    mailed = listoverlap.merge(
        write_csv(tmp_path / "a.csv", rows), suppress=write_csv(tmp_path / "out.csv", opt_outs)
    )
    assert out and set(mailed["id"]).isdisjoint(home["id"] for *_, home in out)
    assert len(mailed) >= 300 - 2 * len(out)


@pytest.mark.parametrize(
    ("letters", "first", "second"),
    [
        (THAI, ["{}"], ["บริษัท{}จำกัด"]),
        (THAI, ["{}"], ["บริษัท {} จำกัด (มหาชน)"]),
        (SURNAMES, ["{}"], ["{}有限公司", "{}股份有限公司"]),
        (SURNAMES, ["(株){}", "{} ㈱"], ["株式会社{}", "{}株式会社"]),
    ],
)
def test_firms_are_matched_by_name_alone_whatever_each_list_does_with_the_legal_form(
    run, letters, first, second
):
    rng = random.Random(1)
    names = [
        "".join(rng.choices(letters, k=6 // len(letters[0]) if letters is SURNAMES else 5))
        for _ in range(650)
    ]
    given = {
        name: [{"organisation": rng.choice(forms).format(firm)} for firm in firms]
        for name, forms, firms in (("a", first, names[:400]), ("b", second, names[250:]))
    }
    overlap = run(given).overlap["D"]
    assert overlap["value"] == pytest.approx(150, rel=0.05)
    assert overlap["low"] <= 150 <= overlap["high"]


def test_a_few_opt_outs_are_kept_out_though_they_lack_the_legal_form(tmp_path):
    rng = random.Random(3)
    names = ["".join(rng.choices(SURNAMES, k=3)) for _ in range(300)]
    firms = write_csv(tmp_path / "a.csv", [{"organisation": f"{name}有限公司"} for name in names])
    opt_outs = write_csv(tmp_path / "out.csv", [{"organisation": name} for name in names[:8]])
    mailed = set(listoverlap.merge(firms, suppress=opt_outs)["organisation"])
    assert mailed == {f"{name}有限公司" for name in names[8:]}


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        (("TIANSHI", None, "SEN"), ("SHI", None, "SENTIAN"), True),
        (("PAUL", "A", "LEE"), ("PAULA", None, "LEE"), False),
    ],
)
def test_spaces_may_fall_anywhere_but_before_an_initial(one, other, is_same):
    comparator = NameComparator(whole_lists(("given", "middle", "surname"), [one], [other]))
    given, *_ = comparator.grade(FIRST_OF_EACH)
    assert (given.level[0] == 0) == is_same


def test_an_affix_is_set_apart_only_if_many_stems_have_it():
    rng = random.Random(2)
    stems = [word(rng).upper() for _ in range(100)]
    names = [(f"BASIS{stem}SCHOOL",) for stem in stems] + [("UNIVERSITY",), ("DIVERSITY",)] * 100
    records = whole_lists(("organisation",), names, [])
    affixes = find_affixes(records)
    assert sorted(affixes) == ["-SCHOOL", "BASIS-"]
    spaced = with_affixes_apart(records.column("organisation"), affixes).texts()
    assert list(spaced[99:101]) == [f"BASIS {stems[99]} SCHOOL", "UNIVERSITY"]


@pytest.mark.parametrize("run_together", "ab")
def test_the_check_sees_matches_that_differ_in_more_than_their_spaces(run, run_together):
    def written(name, row):
        given, surname = row["full_name"].split()
        whole = f"{given}Q{surname}" if name == run_together else row["full_name"]
        return row | {"full_name": whole}

    lists = {"a": people(range(300), ("full_name",)), "b": people(range(150, 550), ("full_name",))}
    result = run({name: [written(name, row) for row in rows] for name, rows in lists.items()})
    assert result.overlap["D"]["high"] >= 150
    assert "unlinked_neighbours" in result.warnings
