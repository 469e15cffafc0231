"""What a run leaves behind. Changing a pinned shape here means raising that format's version."""

import json
import shutil

import duckdb
import pytest

from pipeline.common.errors import DataError
from pipeline.results.store import load_findings, load_metadata
from pipeline.review.stored_lists import search_list
from tests.match.worlds import people, person, read_csv, two_lists


@pytest.fixture(scope="module")
def given():
    given = two_lists(80, 30)
    given["b"].append(given["b"][0] | {"id": "copy"})
    given["b"].append(person(700) | {"id": "=1+1", "given_name": "Zoë", "address": "7 Elm St;@SUM(A1)"})
    return given


@pytest.fixture(scope="module")
def result(run, given):
    return run(given)


def test_the_stores_tables(result):
    with duckdb.connect(result.folder / "store.duckdb", read_only=True) as db:
        tables = {name: db.table(name).columns for (name,) in db.sql("SHOW TABLES").fetchall()}
        notes = dict(db.sql("FROM about").fetchall())
    outcomes = ["record", "probability", "copies_0", "copies_1"]
    assert (notes["format"], sorted(notes)) == ("3", ["facts", "findings", "format", "layouts", "linkage"])
    assert tables == {
        "about": ["key", "value"],
        "list_0": ["c0", "c1", "c2", "c3", "c4"],
        "list_1": ["c0", "c1", "c2", "c3", "c4"],
        "sample": ["list_index", "stratum", "draw", "completeness", "best_score_0", "best_score_1"],
        "sampled_rows": ["row"],
        "candidates": [
            *("list_index", "row", "label", "sampled", "searched", "at_random"),
            # These vary with the job, and a reader takes those that it finds.
            *(f"rows_with_{name}" for name in ("given", "postcode", "surname", "home", "family")),
        ],
        "scored_pairs": [
            *("pair", "score", "odds", "given_names", "contact", "housemates"),
            *("prior", "not_apart", "rule"),
        ],
        "compared_pairs": ["pair"],
        "suggested": ["record", "list", "row", "linked", "score"],
        **{
            f"outcomes_{name}": outcomes
            for name in ("linked", "expected", "fewer", "more", "fewer_copies", "more_copies")
        },
    }


def test_the_models_keys(result):
    model = json.loads((result.folder / "model.json").read_text())
    assert (model["format"], list(model)) == (4, ["format", "entity", "scales", "classes"])
    assert {tuple(level) for scale in model["scales"].values() for level in scale.values()} == {
        ("m", "u", "multiplier"),
        ("m", "u", "multiplier", "m_moved"),
    }
    assert {tuple(one) for one in model["classes"].values()} == {("shares", "habits", "alike_on_all_lists")}


def test_a_store_can_be_moved_but_a_later_format_or_a_damaged_one_is_refused(result, tmp_path):
    shutil.copy(result.folder / "store.duckdb", tmp_path)
    assert load_metadata(tmp_path) == load_metadata(result.folder)
    with duckdb.connect(tmp_path / "store.duckdb") as db:
        db.execute("UPDATE about SET value = '4' WHERE key = 'format'")
    with pytest.raises(DataError, match="has format 4"):
        load_findings(tmp_path)
    (tmp_path / "store.duckdb").write_bytes(b"not a store" * 2000)
    with pytest.raises(DataError, match="missing or damaged"):
        load_findings(tmp_path)


def test_the_records_file_of_whole_lists_is_a_merge_purge(result, given):
    rows = read_csv(result.folder / "records.csv")
    assert " ".join(rows[0]) == "list id entity first_copy on_a on_b given_name surname address postcode"
    assert [row["surname"] for row in rows] == [row["surname"] for own in given.values() for row in own]
    new = [row for row in rows if (row["list"], row["first_copy"], row["on_a"]) == ("b", "true", "false")]
    assert len(new) == 51
    assert [row["id"] for row in rows if row["first_copy"] == "false"] == ["copy"]
    assert len({row["entity"] for row in rows}) == 131


def test_the_pairs_file_has_each_link_once_with_its_reasons(result):
    assert list(result.pairs[0])[:6] == ["list", "id", "other_list", "other_id", "score", "linked"]
    links = [pair for pair in result.pairs if pair["linked"] == "true"]
    expected = [("a", f"p{n}", "b", f"p{n}") for n in range(50, 80)]
    expected += [("a", "p50", "b", "copy"), ("b", "p50", "b", "copy")]
    assert sorted(tuple(pair.values())[:4] for pair in links) == sorted(expected)
    for name in ("weight_given_name", "weight_surname", "weight_address"):
        assert min(float(pair[name]) for pair in links) > 0


def test_csv_cells_stay_text_in_a_spreadsheet_and_parquet_cells_are_untouched(run, result, given):
    assert result.records["b", "'=1+1"]["address"] == "7 Elm St;'@SUM(A1)"
    folder = run(given, output={"pairs": "parquet"}).folder
    records = duckdb.read_parquet(str(folder / "records.parquet")).to_arrow_table().to_pylist()
    assert records[-1].items() >= {"id": "=1+1", "address": "7 Elm St;@SUM(A1)", "on_a": False}.items()
    pairs = duckdb.read_parquet(str(folder / "pairs.parquet")).to_arrow_table().to_pylist()
    assert [pair["score"] for pair in pairs] == [float(pair["score"]) for pair in result.pairs]


def test_lists_with_different_columns_and_no_ids_share_one_records_file(run):
    given = {"a": people(range(3), ("full_name", "email")), "b": people(range(2, 5), ("email", "phone"))}
    for row in given["a"] + given["b"]:
        del row["id"]
    result = run(given)
    assert result.same("3", "1")
    assert (result.records["a", "3"]["phone"], result.records["b", "1"]["full_name"]) == ("", "")


def test_no_file_of_names_is_written_unless_asked_for(run, given):
    folder = run(given, output={}).folder
    assert not [*folder.glob("pairs.*"), *folder.glob("records.*")]
    for name in ("model.json", "report.json", "report.html"):
        assert given["b"][0]["surname"].upper() not in (folder / name).read_text().upper()


@pytest.mark.parametrize("text", ["zoe", "ZOË elm", "=1+1", "elm, 7", "Zoey o'hara --"])
def test_the_search_box_finds_a_record_by_any_of_its_words(result, text):
    assert search_list(result.folder, 1, text)[0].id == "=1+1"


@pytest.mark.parametrize("text", ["", " , ", "%", "qqqq"])
def test_the_search_box_may_find_nothing(result, text):
    assert search_list(result.folder, 1, text) == []
