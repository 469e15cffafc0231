"""A run of whole lists, a merge and `explain` agree on every link, in memory and in partitions."""

import random
from collections import defaultdict
from itertools import product

import pytest

import listoverlap
from pipeline.stages.linking import ListsToLink
from tests.mailing.partitions import ROLES, crowded_lists, cut_small
from tests.match.worlds import couples, people


def hard_lists():
    """Movers among namesakes, whom the evidence of whole lists decides, and two suppression lists."""
    lists = couples()
    refusing = random.Random(1).sample(lists["a"], 100)
    for row in lists["a"][::2]:
        row["email"] = f"{row['given_name']}.{row['id']}@post.example"
    emails = [
        {"id": f"e{number}", "email": row["email"]} for number, row in enumerate(lists["a"][1500:1700:2])
    ]
    return {"a": lists["a"][1600:], "out_emails": emails, "out": refusing, "b": lists["b"][:1400]}


def groups(entity_of):
    members = defaultdict(set)
    for row, entity in entity_of.items():
        members[entity].add(row)
    return set(map(frozenset, members.values()))


@pytest.fixture(scope="module", params=["in memory", "in partitions"])
def both(request, run, merge):
    """The run, the merge, and the entity that the merge gave each row."""
    lists, entity_of, link = hard_lists(), {}, ListsToLink.link_every_row

    def noting(self):
        linker, matched = link(self)
        assert (linker.whole is not None) == (request.param == "in partitions")
        names = [layout.name for layout in linker.candidates.layouts]
        for index, row, label in zip(
            linker.records.list_index, linker.rows, matched.matching.linked.label, strict=True
        ):
            entity_of[names[index], lists[names[index]][row]["id"]] = label
        return linker, matched

    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(ListsToLink, "link_every_row", noting)
        if request.param == "in partitions":
            cut_small(monkeypatch, pairs=20_000, rows=1000)
        return run(lists, threads=1), merge(lists, threads=1), entity_of


def test_a_run_has_the_entities_of_a_merge(both):
    ran, _, in_merge = both
    assert groups({row: ran.records[row]["entity"] for row in in_merge}) == groups(in_merge)
    assert len(in_merge) - len(groups(in_merge)) > 600


def test_a_list_without_names_is_still_counted(both):
    ran = both[0]
    overlap = ran.report["overlaps"]["a&out_emails"]
    assert (overlap["matcher_only"]["value"], overlap["D"]["value"]) == pytest.approx((50, 50), abs=1)
    explanation = listoverlap.report(ran.folder).explain("a:800-0", "out_emails:e50")
    assert explanation.linked and explanation.probability > 0.9


def test_explain_links_the_rows_that_the_merge_dropped_for_each_other(both):
    ran, merged, _ = both
    result, fates = listoverlap.report(ran.folder), {row: merged.fate(*row) for row in merged.dropped}
    gave_way = {
        frozenset([row, fate[1:]]) for row, fate in fates.items() if fate[0] in ("repeat", "on_higher_list")
    }
    assert len(gave_way) > 500
    assert all(ran.records[one]["entity"] == ran.records[other]["entity"] for one, other in gave_way)

    scored = [
        ((pair["list"], pair["id"]), (pair["other_list"], pair["other_id"]), float(pair["score"]))
        for pair in ran.pairs
    ]
    weakest = sorted((pair for pair in scored if frozenset(pair[:2]) in gave_way), key=lambda pair: pair[2])
    for row, other, score in weakest[:5]:
        explanation = result.explain(row, other)
        assert explanation.linked
        assert explanation.steps["probability"].iloc[-1] == pytest.approx(score, rel=1e-9)
        assert "who else lives there" in set(explanation.steps["step"])


def test_long_lists_are_reported_on_as_short_ones_are(run, monkeypatch):
    """Partitions keep no record's texts in memory. Rows that no stage sees must not confuse them."""
    lists = {"a": people(range(500), ROLES), "b": people(range(300, 800), ROLES)}
    for row in lists["a"][290:310]:
        row["email"] = "ask at the desk"
    for row in lists["b"][:30]:
        row["postcode"] = "99501"
    lists["b"][5:5] = [dict.fromkeys(ROLES, "") | {"id": f"empty{number}"} for number in range(3)]
    short = run(lists, threads=1).report["lists"]
    cut_small(monkeypatch, pairs=2000, rows=300)
    long = run(lists, threads=1).report["lists"]
    assert long["a"]["not_understood"] == {"email": 20}
    assert long["b"]["agreement"]["postcode"] == {"compared": 200, "same": 170}
    for name, key in product(lists, ("filled", "agreement", "not_understood")):
        assert long[name][key] == short[name][key]


@pytest.mark.slow
def test_partitions_change_no_link_beside_an_export(run, monkeypatch):
    rows = couples()["a"][:1200]
    rows += [row | {"id": f"again{row['id']}", "given_name": row["given_name"][0]} for row in rows[:120:2]]
    lists, entities = {"a": rows, "b": rows[40:]}, []
    for partitioned in (False, True):
        if partitioned:
            cut_small(monkeypatch, pairs=20_000, rows=1000)
        entities.append(groups({row: found["entity"] for row, found in run(lists).records.items()}))
    assert entities[0] == entities[1]


@pytest.mark.slow
def test_the_estimate_rests_on_the_evidence_of_whole_lists(run, monkeypatch):
    """Of the 720 people on both lists, 120 moved with a partner."""
    weighed = run(couples()).overlap["D"]
    monkeypatch.setattr("pipeline.stages.linking.reweigh", lambda *_: None)
    plain = run(couples()).overlap["D"]
    assert weighed["low"] <= 720 <= weighed["high"]
    assert abs(weighed["value"] - 720) < abs(plain["value"] - 720)
    # Relative widths, since the evidence also raises the count.
    with_evidence, without = ((one["high"] - one["low"]) / one["value"] for one in (weighed, plain))
    assert with_evidence < without


@pytest.mark.slow
def test_partitions_change_no_figure_of_a_run(run, monkeypatch):
    figures = []
    for pairs, rows in ((10**9, 10**6), (8000, 500)):
        cut_small(monkeypatch, pairs=pairs, rows=rows)
        figures.append(run(crowded_lists(), threads=1).figures)
    assert figures[0] == figures[1]
