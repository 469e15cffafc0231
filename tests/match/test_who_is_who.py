"""The default matcher on planted pairs, among enough ordinary records to train on."""

import random

import pytest

from pipeline.demo.population import MEN, WOMEN
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person, two_lists

# Split names on one list (given, middle, surname, suffix), and a full name at the same address on the other.
ONE_PERSON = [
    ("Harriet||Quillfeather|", "Harriet Quillfeather"),
    ("Walter||Penhaligon|", "PENHALIGON, WALTER MR."),
    ("Edith||Marchbanks|", "Dr. Edith Marchbanks, PhD"),
    ("Owen||Treadgold|Jr", "Owen Treadgold Jr."),
    ("Felix||Oakeshott|Jr", "Felix Oakeshott"),
    ("Gordon||Ashdown|", "G. Ashdown"),
    ("William||Thackery|", "Bill Thackery"),
    ("Margaret||Lindqvist|", "Peggy Lindqvist"),
    ("John|Edgar|Hollowell|", "Edgar Hollowell"),
    ("James|Paul|Winterbottom|", "J. Paul Winterbottom"),
    ("Nakamura||Hiroshi|", "Hiroshi Nakamura"),
    ("Lucia||Ferreira-Baptiste|", "Lucia Ferreira"),
    ("Carmen||Ortega Villalobos|", "Carmen Ortega Villalobos"),
    ("Pieter||van der Berg|", "Pieter Vanderberg"),
    ("Sean||O'Callaghan|", "SEAN OCALLAGHAN"),
    ("José||Muñoz|", "Jose Munoz"),
    ("Łukasz||Sørensen|", "Lukasz Sorensen"),
    ("Иван||Петров|", "Ivan Petrov"),
    ("||Sukarno|", "Sukarno"),
    ("Mary||Brightwater|", "John & Mary Brightwater"),
    ("John||Cresswell|", "John and Mary Cresswell"),
    ("Katherine||Abernathy|", "Katherine Abernahty"),
]
TWO_PEOPLE = [
    ("Henry||Galbraith|Sr", "Henry Galbraith Jr"),
    ("John||Fairweather|", "Jane Fairweather"),
    ("Robert||Kingsolver|", "Susan Kingsolver"),
    ("Alice||Dunwoody|", "T. Dunwoody"),
    ("Victor||Sandoval|", "Nora Whitlock"),
]
ONE_DOOR = [
    ("120 North Main Street|60614", "120 N Main St.|60614"),
    ("45 Fifth Avenue, Apartment 3B|10003", "45 5th Ave #3B|10003"),
    ("P.O. Box 771|59801", "Post Office Box 771|59801"),
    ("9 Brattle St|02138-3701", "9 Brattle St|2138"),
    ("221 Baker Street|NW1 6XE", "221 BAKER ST|nw16xe"),
    ("24 Sussex Drive|K1M 1M4", "24 Sussex Dr|k1m1m4"),
]
TWO_DOORS = [
    ("310 Larch St|60615", "312 Larch St|60615"),
    ("88 Tower Rd Apt 1|60616", "88 Tower Rd Apt 2|60616"),
    ("PO Box 15|59802", "PO Box 16|59802"),
    ("17 Mill Ln|30301", "17 Mill Ln|97201"),
]
ONE_BODY = [
    ("Kestrel Holdings, Inc.", "KESTREL HOLDINGS LLC"),
    ("The Larkspur Company", "Larkspur Co"),
    ("University of Tarn Hollow", "Tarn Hollow University"),
    ("St. Brendan's Child Development Center", "Saint Brendans Child Dev Ctr"),
    ("Pruitt & Vance", "Pruitt and Vance"),
    ("Wrenfield Learning Center", "Wrenfield"),
]


def families(homes, seed):
    """Two lists drawn from the people of some homes, each person's id saying which home."""
    rng, everyone = random.Random(seed), []
    for home in range(homes):
        for place, name in enumerate(rng.sample([*MEN, *WOMEN], rng.choice([1, 2, 2, 3, 4]))):
            everyone.append(person(home) | {"id": f"{home}-{place}", "given_name": name})
    return {name: rng.sample(everyone, len(everyone) * 2 // 5) for name in "ab"}


def shared(given, key):
    return len({key(row["id"]) for row in given["a"]} & {key(row["id"]) for row in given["b"]})


@pytest.fixture(scope="module")
def names(run):
    given = families(500, seed=1)
    for row in given["b"]:
        row["full_name"] = f"{row.pop('given_name')} {row.pop('surname')}"
    for split, full in ONE_PERSON + TWO_PEOPLE:
        home = person(full, ("address", "postcode")) | {"id": full}
        parts = zip(("given_name", "middle_name", "surname", "suffix"), split.split("|"), strict=True)
        given["a"].append(home | dict(parts))
        given["b"].append(home | {"full_name": full})
    return run(given)


@pytest.mark.parametrize(("split", "full"), ONE_PERSON + TWO_PEOPLE)
def test_names_as_people_write_them(names, split, full):
    assert names.same(full) == ((split, full) in ONE_PERSON)


@pytest.fixture(scope="module")
def doors(run):
    given = two_lists(roles=("address", "postcode"))
    for pair in ONE_DOOR + TWO_DOORS:
        for rows, text in zip(given.values(), pair, strict=True):
            rows.append(dict(zip(("id", "address", "postcode"), [pair[0], *text.split("|")], strict=True)))
    return run(given, entity="household")


@pytest.mark.parametrize(("one", "other"), ONE_DOOR + TWO_DOORS)
def test_addresses_as_people_write_them(doors, one, other):
    assert doors.same(one) == ((one, other) in ONE_DOOR)


@pytest.fixture(scope="module")
def changes(run):
    roles = (*NAME_AND_ADDRESS, "birth_date", "email")
    given = two_lists(300, 100, roles)
    for own, kept in {
        "moved": ("given_name", "surname", "birth_date"),
        "married": ("given_name", "address", "postcode", "birth_date"),
        "namesake": ("given_name", "surname"),
        "parent": ("given_name", "surname", "address", "postcode"),
    }.items():
        given["a"].append(person(own, roles) | {"id": own})
        given["b"].append(person(own.upper(), roles) | person(own, kept) | {"id": own})
    return run(given)


@pytest.mark.parametrize(
    ("own", "same"), [("moved", True), ("married", True), ("namesake", False), ("parent", False)]
)
def test_a_birth_date_follows_a_person_through_changes(changes, own, same):
    assert changes.same(own) == same


@pytest.fixture(scope="module")
def bodies(run):
    roles = ("organisation", "address", "postcode", "phone")
    given = two_lists(roles=roles)
    planted = [(pair, ("address", "postcode")) for pair in ONE_BODY]
    planted += [
        (("Bluebell Nursery", "Tiny Acorns Academy"), ("address", "postcode", "phone")),
        (("Quoin Dental", "Halyard Motors"), ("address", "postcode")),
        (("Zymurgy Bakery", "Zymurgy Kitchen"), ("postcode",)),
        (("Ostler Learning Center", "Farrier Learning Center"), ("postcode",)),
    ]
    for (one, other), kept in planted:
        given["a"].append(person(one, roles) | {"id": one, "organisation": one})
        given["b"].append(person(f"b{other}", roles) | person(one, kept) | {"id": one, "organisation": other})
    for row in given["b"][:60:4]:
        row["phone"] = person(row["id"], roles)["phone"]
    return run(given, matcher={"possible": 1e-4})


@pytest.mark.parametrize(("one", "other"), ONE_BODY)
def test_organisations_as_people_write_them(bodies, one, other):
    assert bodies.same(one)


def test_a_renamed_organisation_keeps_its_phone_and_a_neighbour_has_its_own(bodies):
    assert (bodies.same("Bluebell Nursery"), bodies.same("Quoin Dental")) == (True, False)


def test_no_record_is_paired_with_itself(bodies):
    ends = [((pair["list"], pair["id"]), (pair["other_list"], pair["other_id"])) for pair in bodies.pairs]
    assert [one for one, other in ends if one == other] == []


def test_rare_words_count_for_more_than_common_ones(bodies):
    weight = {pair["id"]: float(pair["weight_organisation"]) for pair in bodies.pairs}
    assert weight["Zymurgy Bakery"] > weight.get("Ostler Learning Center", 0)
    assert not bodies.same("Ostler Learning Center")


def test_housemates_are_two_people_and_one_household(run):
    given = families(800, seed=2)
    persons, homes = shared(given, str), shared(given, lambda own: own.split("-")[0])
    assert homes > 1.1 * persons
    for entity, truth in (("person", persons), ("household", homes)):
        overlap = run(given, entity=entity).overlap["D"]
        assert overlap["value"] == pytest.approx(truth, rel=0.03)
        assert overlap["low"] <= truth <= overlap["high"]


def test_lists_of_spouses_share_almost_nobody(run):
    rng = random.Random(3)
    given = {
        name: [row | {"given_name": rng.choice(list(names))} for row in people(range(300))]
        for name, names in (("a", MEN), ("b", WOMEN))
    }
    assert run(given).overlap["D"]["value"] < 10


def test_a_rare_name_is_better_evidence_than_a_common_one(run):
    given = two_lists(300, 100, ("given_name", "surname"))
    for rows, names in zip(given.values(), (MEN[:40], WOMEN[:40]), strict=True):
        rows += [{"id": f"s{name}", "given_name": name, "surname": "Smith"} for name in names]
        rows += [{"id": name, "given_name": "Zebedee", "surname": name} for name in ("Smith", "Yarborough")]
    pairs = {pair["id"]: pair for pair in run(given).pairs if pair["id"] == pair["other_id"]}
    assert float(pairs["Yarborough"]["weight_surname"]) > float(pairs["Smith"]["weight_surname"]) + 3


def test_repeats_count_once_and_an_initial_does_not_chain_a_family(run):
    given, rng = families(400, seed=4), random.Random(4)
    truth, distinct = shared(given, str), len(given["a"])
    for row in given["a"][:60]:
        given["a"].append(row | {"id": f"again {row['id']}", "surname": mistyped(row["surname"], rng)})
    given["a"] += [person(9000) | {"id": name, "given_name": name} for name in ("John", "Jane")]
    given["b"] += [person(9000) | {"id": "J", "given_name": "J"}]
    result = run(given)
    assert not result.same("John", "Jane", lists="aa")
    assert result.same("John", "J") != result.same("Jane", "J")
    assert result.overlap["D"]["value"] == pytest.approx(truth + 1, rel=0.03)
    assert result.report["lists"]["a"]["distinct"]["value"] == pytest.approx(distinct + 2, rel=0.02)


def test_names_without_spaces_are_found_when_one_list_adds_a_legal_form(run):
    rng = random.Random(5)
    trades = "商店", "運輸", "電機", "出版", "水産", "印刷", "不動産", "産業"
    names = {
        "".join(rng.sample("東西大高森林石井原村野島岡谷沢金光永長久", 3)) + rng.choice(trades)
        for _ in range(300)
    }
    names = rng.sample(sorted(names), 240)
    in_full = [rng.choice([f"有限会社{name}", f"{name}有限会社"]) for name in names[:150]]
    given = {
        "a": [{"organisation": name} for name in in_full],
        "b": [{"organisation": n} for n in names[90:]],
    }
    overlap = run(given).overlap["D"]
    assert overlap["value"] == pytest.approx(60, abs=5)
    assert overlap["low"] <= 60 <= overlap["high"]


def test_a_box_beside_a_street_is_no_move(run):
    given = two_lists()
    given["b"][0]["address"], given["b"][1]["address"] = "PO Box 12", "7 Other St"
    result = run(given)
    weight = {pair["id"]: float(pair["weight_address"]) for pair in result.pairs}
    box, moved = (weight[row["id"]] for row in given["b"][:2])
    assert box > moved + 2
