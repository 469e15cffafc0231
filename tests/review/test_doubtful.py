"""Doubtful pairs bind the merge. Chosen after an audit was drawn, they stay out of its estimate."""

import json

import numpy as np

from pipeline.demo.lists import make_lists
from pipeline.review.outcome import decided_pairs
from pipeline.review.storage import has_decisions
from pipeline.review.stored_lists import reopen_lists


def test_settling_the_most_doubtful_pairs(tmp_path, listoverlap, sheets):
    paths, run, path = make_lists(tmp_path, 1500).paths.values(), tmp_path / "run", tmp_path / "sheet.csv"
    before = json.loads(listoverlap("run", *paths, "--out", run, "--set", "review.size=50", "--json"))
    listoverlap("review", "export", run, path, "--doubtful")
    rows = sheets.read(path)
    with reopen_lists(run) as lists:
        found = lists.suggestions
        shown = lists.shown(np.concatenate([lists.sampled, found.candidate]))
        sides = zip(lists.sampled[found.record].tolist(), found.candidate.tolist(), found.score, strict=True)
        score = {frozenset((shown[one].id, shown[other].id)): value for one, other, value in sides}
    pairs = [frozenset((row["id"], row["candidate_id"])) for row in rows]
    doubtful = {pair for pair, value in score.items() if 0.03 <= value <= 0.9}
    assert len(set(pairs)) == len(pairs) and len(doubtful) > 3 and doubtful < set(pairs)
    assert pairs[0] == min(doubtful, key=lambda pair: abs(score[pair] - 0.5))

    said = listoverlap("review", "import", run, sheets.write(path, [rows[0] | {"decision": "yes"}]))

    assert "doubtful pairs" in said and "may move the estimates" in said and has_decisions(run)
    assert [(frozenset((p.one.id, p.other.id)), p.same) for p in decided_pairs(run)] == [(pairs[0], True)]
    after = json.loads(listoverlap("report", run, "--json"))
    assert (after["overlaps"], after["review"]) == (before["overlaps"], before["review"])
