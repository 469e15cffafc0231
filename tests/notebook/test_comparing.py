"""A run beside another tool's links, and beside labels."""

from itertools import combinations

import pandas as pd
import polars as pl
import pytest

import listoverlap
from tests.match.worlds import two_lists


@pytest.fixture(scope="module")
def lists():
    """p140 to p199 are shared, and the run misses p140."""
    given = two_lists()
    given["b"][0]["surname"] = "Other"
    return {name: pd.DataFrame(rows) for name, rows in given.items()}


@pytest.fixture(scope="module")
def exact(lists):
    return listoverlap.run(
        lists, keep=False, matcher={"kind": "exact"}, lists={n: {"id": "id"} for n in "ab"}
    )


def pairs(*rows, last="label"):
    return pd.DataFrame([(f"p{a}", f"p{b}", value) for a, b, value in rows], columns=["a_id", "b_id", last])


def test_links_give_both_counts_and_the_pairs_that_differ(exact, tmp_path):
    links = pairs(*((n, n, 0.9) for n in range(140, 198)), (198, 198, 0.3), (1, 300, 0.9), last="score")
    links.to_csv(tmp_path / "links.csv", index=False)
    for given in (links, pl.from_pandas(links), tmp_path / "links.csv"):
        found = exact.compare(given)
        assert (found.both, found.only_ours, found.only_theirs, found.precision) == (57, 2, 2, None)
    assert found.counts.set_index("group").loc["a&b", ["matcher_only", "theirs"]].tolist() == [59, 59]
    assert found.differences.set_index("id")["ours"].to_dict() == {
        "p1": False,
        "p140": False,
        "p198": True,
        "p199": True,
    }
    assert exact.compare(links, threshold=0.2).only_ours == 1
    assert exact.compare(pd.MultiIndex.from_frame(links.iloc[:, :2])).both == 58
    assert exact.compare(links[:0]).only_ours == 59


def test_only_labelled_pairs_are_scored(exact):
    found = exact.score(
        pairs((140, 140, "yes"), (141, 141, "yes"), (142, 142, "no"), (143, 143, "yes"), (1, 300, "no"))
    )
    assert (found.precision, found.recall) == (2 / 3, 2 / 3)
    assert list(found.differences["id"]) == ["p140", "p142"]
    assert "66.7% (2 of 3)" in str(found) and "66.7%" in found._repr_html_()


def test_matches_alone_give_no_precision_unless_they_are_all_the_matches(exact):
    matches = pairs(*((n, n, True) for n in range(140, 190)))
    assert (exact.score(matches).precision, exact.score(matches).recall) == (None, 49 / 50)
    assert exact.score(matches, complete=True).precision == 49 / 59


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (pairs((141, 141, 1), (141, 141, 0)), "labelled both ways"),
        (pairs((141, 999, 1)), "In the table of labels, data row 1 .* not on its list"),
        (pairs((141, 141, "unsure")), "another column under `columns`"),
    ],
)
def test_bad_labels_are_refused(exact, labels, expected):
    with pytest.raises(listoverlap.DataError, match=expected):
        exact.score(labels)


def test_entities_are_scored_as_an_enumeration_of_pairs_scores_them(result, invented):
    def within(table):
        return {pair for _, ids in table.groupby("entity")["id"] for pair in combinations(sorted(ids), 2)}

    whole = pd.read_csv(invented.truth)
    for truth in (whole.sample(frac=0.5, random_state=1), whole):
        true, ours = within(truth), within(result.records[result.records["id"].isin(truth["id"])])
        found = result.score(truth)
        assert (found.precision, found.recall) == (len(true & ours) / len(ours), len(true & ours) / len(true))
    assert list(found.counts["theirs"]) == [*invented.overlaps.values(), *invented.distinct.values()]


def test_pairs_outside_the_sample_are_left_out_and_rows_may_be_known_by_number(lists):
    numbered = {name: frame.drop(columns="id") for name, frame in lists.items()}
    result = listoverlap.run(numbered, keep=False, matcher={"kind": "exact"}, sample={"size": 50})
    found = result.compare(pd.DataFrame({"a_id": range(142, 201), "b_id": range(2, 61)}))
    assert found.differences.empty and found.both == len(result.pairs) == 59 - found.not_sampled < 59
