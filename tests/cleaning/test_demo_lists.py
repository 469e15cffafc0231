import csv
from collections import Counter, defaultdict

import pytest

from matchers.columns import Column
from pipeline.demo import lists as generator
from pipeline.demo.lists import make_lists
from pipeline.ingest.cleaning import clean, settle
from pipeline.ingest.guessing import guess_columns


def read(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def truth_of(demo, column):
    truth, by_list = read(demo.truth), defaultdict(dict)
    for name, record, value in zip(truth["list"], truth["id"], truth[column], strict=True):
        by_list[name][record] = value
    return by_list


@pytest.mark.parametrize("overlap", [0, 0.3, 1])
def test_the_stated_overlaps_are_those_of_the_truth_file(tmp_path, monkeypatch, overlap):
    monkeypatch.setattr(generator, "_CHUNK", 700)
    demo = make_lists(tmp_path, 2000, lists=3, overlap=overlap)
    truth = truth_of(demo, "entity")
    for name, path in demo.paths.items():
        assert read(path)[demo.ids[name]] == tuple(truth[name])
        assert len(set(truth[name].values())) == demo.distinct[name] < len(truth[name]) == 2000
    assert len(demo.overlaps) == 4
    for group, count in demo.overlaps.items():
        assert count == len(set.intersection(*(set(truth[name].values()) for name in group.split("&"))))
    assert demo.overlaps["prospects&subscribers"] / 1940 == pytest.approx(overlap, abs=0.03)


def test_the_seed_decides_everything(tmp_path):
    files = [make_lists(tmp_path / str(run), 200, seed=seed).paths for run, seed in enumerate((1, 1, 2))]
    first, again, other = (paths["prospects"].read_bytes() for paths in files)
    assert first == again != other


@pytest.mark.parametrize("options", [{"birth_dates": True}, {"organisations": True}])
def test_every_layout_is_guessed(tmp_path, options):
    demo = make_lists(tmp_path, 300, lists=8, **options)
    for name, path in demo.paths.items():
        table = read(path)
        guess = guess_columns(list(table), list(table.values()))
        assert (guess.columns, guess.id) == (demo.columns[name], demo.ids[name])


def test_on_clean_lists_equal_fields_mean_the_same_person(tmp_path):
    demo = make_lists(tmp_path, 1000, lists=8, overlap=0.5, clean=True)
    truth, seen = truth_of(demo, "entity"), set()
    for name, path in demo.paths.items():
        table = read(path)
        raw = {role: Column.of(table[header]) for role, header in demo.columns[name].items()}
        conventions, _ = settle({role: raw[role].values for role in raw}, date_order=None, where=name)
        fields = clean(raw, conventions)
        keys = zip(
            *(fields[field].texts() for field in ("given", "surname", "house", "street", "unit", "postcode")),
            strict=True,
        )
        seen |= set(zip(truth[name].values(), keys, strict=True))
    assert len(seen) == len({entity for entity, _ in seen}) == len({key for _, key in seen})


def test_people_share_homes_and_surnames_are_skewed(tmp_path):
    demo = make_lists(tmp_path, 5000, clean=True)
    assert 0.7 < len(set(truth_of(demo, "household")["subscribers"].values())) / 5000 < 0.9
    surnames = Counter(read(demo.paths["subscribers"])["Last Name"])
    assert len(surnames) > 2000
    assert surnames.most_common(1)[0][1] > 20


def test_impossible_requests_are_refused(tmp_path):
    with pytest.raises(ValueError, match="2 to 8 lists"):
        make_lists(tmp_path, 10, lists=9)
