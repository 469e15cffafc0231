"""`kind: links`: other tools' files in the shapes that they write."""

import duckdb
import pytest

from pipeline.common.errors import DataError, JobError
from tests.match.worlds import people, two_lists


def numbered(ids_a, ids_b):
    rows = people(range(12))
    return {
        "a": [row | {"id": own} for row, own in zip(rows, ids_a, strict=False)],
        "b": [row | {"id": own} for row, own in zip(rows[6:], ids_b, strict=False)],
    }


OWN_IDS = numbered(["A1", "A2", "A3", "A4"], ["B1", "B2", "B3", "B4"])
SAME_IDS = numbered("1234", "1234")
SPLINK = "match_weight,match_probability,source_dataset_l,source_dataset_r,unique_id_l,unique_id_r\n"
FIRST, SECOND = "__splink__input_table_0", "__splink__input_table_1"


@pytest.fixture
def link(run, tmp_path):
    def link(text, given=OWN_IDS, keys=None, **matcher):
        (tmp_path / "links.csv").write_text(text)
        return run(
            given, matcher={"kind": "links", "path": str(tmp_path / "links.csv"), **matcher}, **keys or {}
        )

    return link


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (OWN_IDS, "ours,theirs\nA1,B2\nA3,B4\n"),
        (OWN_IDS, "A1,B2\nA3,B4\n"),
        (OWN_IDS, "A1,B2,0.9\nA3,B4,0.8\nA2,B1,0.2\n"),
        (OWN_IDS, "theirs;ours;score\nB2;A1;0,9\nB4;A3;1\nB1;A2;0,3\n"),
        (OWN_IDS, "x,y\nA1,B2\nB2,A1\nB4,A3\nA2,A2\n"),
        (OWN_IDS, SPLINK + "9,0.99,crm,bought,A1,B2\n8,0.98,crm,bought,A3,B4\n-3,0.1,crm,bought,A2,B1\n"),
        (OWN_IDS, "cluster_id,unique_id\n7,A1\n8,A3\n9,A2\n7,B2\n8,B4\n,B1\n,A4\n"),
        (SAME_IDS, "x,y\n1,2\n3,4\n"),
        (SAME_IDS, "note,b_id,a_id\nx,2,1\ny,4,3\n"),
        (SAME_IDS, SPLINK + f"9,0.99,{FIRST},{SECOND},1,2\n8,0.98,{SECOND},{FIRST},4,3\n"),
        (
            SAME_IDS,
            "Cluster ID,confidence_score,source file,id\n0,.9,0,1\n0,.9,1,2\n1,.8,1,4\n1,.8,0,3\n2,1,0,2\n",
        ),
    ],
)
def test_each_shape_of_file_links_the_records_that_it_names(link, given, text):
    result = link(text, given)
    linked = [(pair["id"][-1], pair["other_id"][-1]) for pair in result.pairs if pair["linked"] == "true"]
    assert linked == [("1", "2"), ("3", "4")]
    assert (result.overlap["D"]["value"], result.overlap["basis"]) == (2, "unadjusted")


def test_columns_and_threshold_can_be_named_in_a_parquet_file(run, tmp_path):
    path = tmp_path / "links.parquet"
    duckdb.sql("FROM (VALUES (1, 2, 0.95, 'x'), (3, 4, 0.7, 'y')) t(k, m, p, note)").write_parquet(str(path))
    columns = {"left_id": "k", "right_id": "m", "score": "p"}
    result = run(SAME_IDS, matcher={"kind": "links", "path": str(path), "columns": columns, "threshold": 0.9})
    assert result.same("1", "2")
    assert result.report["matcher"]["classes"] == {"match": 1, "possible": 1, "non_match": 0}


def test_a_chain_of_links_is_one_entity(link):
    result = link("x,y\nA1,B1\nA2,B1\nA2,B2\n")
    assert (result.linked, result.report["lists"]["a"]["distinct"]["value"]) == (1, 3)


@pytest.mark.parametrize("text", ["", "ours,theirs\n", SPLINK, "cluster_id,id\n1,A1\n2,B1\n"])
def test_no_links_is_a_result(link, text):
    result = link(text)
    assert result.linked == 0
    assert "no_links" in result.warnings


def test_a_vendors_unmatched_rows_are_counted(link):
    result = link("ours,theirs\nA1,B1\nA2,\nA3,\n")
    assert result.linked == 1
    assert result.warnings["links_without_ids"].startswith("2 of the rows")


@pytest.mark.parametrize(
    ("given", "text", "message"),
    [
        (OWN_IDS, "x,y\nA1,B1\nA9,B2\n", r"data row 2 \(1 in all\) has an id that is not on its list"),
        (OWN_IDS, "x,y\nA1,B1\nA2,B2,3,4\nA3,B3\n", r"On line 3, .* Mend them\.$"),
        (OWN_IDS, "x,y,score\nA1,B1,95\n", "not a number from 0 to 1"),
        (OWN_IDS, "x,y,z\nA1,B1,good\n", "Set `left_id` and `right_id`"),
        (OWN_IDS, "id,other_id,list,other_list\nA1,B1,b,a\n", "not on its list"),
        (SAME_IDS, SPLINK + "9,0.99,crm,bought,1,2\n", "on several lists"),
        (SAME_IDS, "cluster_id,source,id\n0,1,1\n0,2,2\n", "on several lists"),
    ],
)
def test_a_file_that_does_not_fit_the_lists_is_refused(link, given, text, message):
    with pytest.raises(DataError, match=message):
        link(text, given)


def test_the_lists_need_ids_and_the_file_must_exist(link, run):
    without = {
        name: [{k: v for k, v in row.items() if k != "id"} for row in rows] for name, rows in OWN_IDS.items()
    }
    with pytest.raises(JobError, match=r"lists\.b\.id: is required"):
        link("x,y\n1,1\n", without)
    with pytest.raises(DataError, match=r"matcher\.path: .*absent\.csv"):
        run(OWN_IDS, matcher={"kind": "links", "path": "absent.csv"})


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_our_own_files_give_the_same_entities_again(run, form):
    given = two_lists(40, 15) | {"=c": people([30, 30, 31, 900])}
    given["=c"] = [row | {"id": f"-{place}"} for place, row in enumerate(given["=c"])]
    first = run(given, output={"pairs": form})
    for name in ("pairs", "records"):
        again = run(given, matcher={"kind": "links", "path": str(first.folder / f"{name}.{form}")})
        counts = {key: overlap["D"]["value"] for key, overlap in again.report["overlaps"].items()}
        assert counts == {"a&b": 15, "=c&a": 2, "=c&b": 2, "=c&a&b": 2}


def test_a_sample_finds_links_to_rows_outside_it(link):
    given = two_lists(12_000, 6_000, ("surname",))
    text = "x,y\n" + "".join(f"p{number},p{number}\n" for number in range(6_000, 12_000))
    result = link(text, given, {"sample": {"size": 300}})
    assert len(result.records) == 600
    for (_, own), row in result.records.items():
        assert (row["on_a"] == row["on_b"]) == (6_000 <= int(own[1:]) < 12_000)
