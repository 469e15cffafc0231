"""The search shows the true match where the matcher finds none."""

import json

import pytest

from pipeline.engines import base
from pipeline.neighbours.near_words import near_words
from pipeline.review.shortlists import shortlists
from pipeline.review.stored_lists import reopen_lists
from tests.review.conftest import GIVEN, SURNAMES

HARD = {
    "Tobias Quennell": "Tobias Ambrose Quennell de Vere",
    "Жером Шартье": "Jérôme Chartier",
    "Peggy Wolstenholme": "Wolstenholme, Margaret",
    "Kristof Vaisberg": "Christophe Weissberg",
    "森田運輸": "特定非営利活動法人森田運輸",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory, listoverlap, sheets):
    folder = tmp_path_factory.mktemp("search")
    crowd = [f"{given} {surname}" for given in GIVEN for surname in SURNAMES]
    names = {
        "a": [*HARD, "Tobias Quennell", "Tobias Quennell"],
        "b": [*crowd, *HARD.values(), "Rita Lee", "R Belazejewski-Lee"],
    }
    for name, own in names.items():
        sheets.write(folder / f"{name}.csv", [{"id": place, "name": text} for place, text in enumerate(own)])
    lists = {name: {"path": f"{name}.csv", "id": "id", "columns": {"full_name": "name"}} for name in names}
    (folder / "job.yaml").write_text(json.dumps({"lists": lists, "matcher": {"kind": "exact"}}))
    listoverlap("run", folder / "job.yaml", "--out", folder / "run")
    return folder / "run"


def offered(run):
    with reopen_lists(run) as lists:
        return shortlists(lists, range(20), [2] * 20)


def test_contained_names_sounds_and_nicknames_come_first(run):
    best = {
        one.subject.fields["full_name"]: next(c for c in one.candidates if c.list_index).fields["full_name"]
        for one in offered(run)
        if one.subject.list_index == 0
    }
    assert best == HARD


def test_identical_copies_are_shown_as_one(run):
    one = next(one for one in offered(run) if one.subject.fields["full_name"] == "Tobias Quennell")
    assert [offer.rows for offer in one.offers if offer.linked] == [2]


def test_the_candidates_do_not_depend_on_the_batches(run, monkeypatch):
    whole = offered(run)
    monkeypatch.setattr(base, "_BATCH_ROWS", 40)
    assert offered(run) == whole


def test_near_words_are_found_by_spelling_sound_and_nickname():
    words = ["SMITH", "SCHMIDT", "WILLIAM", "JONES", "BROWN", "A1", "SMYTHE"]
    wanted = ["SMITH", "BILL", "BRAUN", "XYLOPHONE"]
    found = {(wanted[one], words[other]) for one, other, _ in zip(*near_words(wanted, words), strict=True)}
    assert {("SMITH", "SMITH"), ("SMITH", "SMYTHE"), ("BILL", "WILLIAM"), ("BRAUN", "BROWN")} <= found
    assert not {pair for pair in found if "XYLOPHONE" in pair or "JONES" in pair}


def test_the_search_box_takes_each_part_of_a_hyphenated_surname_as_a_word(run):
    with reopen_lists(run) as lists:
        for typed in ("R Lee", "R. Lee", "Belazejewski Lee", "r belazejewski-lee"):
            assert lists.search(1, typed, 1)[0].fields["full_name"] == "R Belazejewski-Lee", typed
