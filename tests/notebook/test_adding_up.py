"""An explanation is worked out afresh from the stored run, and must come to what the run itself found."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import listoverlap
from matchers.fellegi_sunter import rules
from pipeline.demo.lists import make_lists
from pipeline.explain.explanation import probability_of
from pipeline.explain.stored_run import Replay, open_run
from pipeline.explain.weights import from_model
from pipeline.notebook.run import stored_result
from tests.match.worlds import NAME_AND_ADDRESS, people, person, run_lists, two_lists

KINDS = ("people", "households", "organisations", "sampled", "awkward", "contradicted")
FACTOR_STEPS = ("these given names", "contact details", "who else lives there")


def awkward_lists():
    """Learnt nicknames, many copies, a crowd, second emails and a further column."""
    roles, rng = (*NAME_AND_ADDRESS, "email"), random.Random(1)
    lists = two_lists(300, 150, roles)
    # Each list lacks other emails, or one would pass for an export of the other and teach no nicknames.
    for rows, name, blank in zip(lists.values(), ("Xavier", "Boko"), (0, 1), strict=True):
        for row in rows:
            number = int(row["id"][1:])
            row |= {"club": f"club {number % 7}"} | ({"given_name": name} if number % 10 == 0 else {})
            row["email"] = "" if number % 3 == blank else row["email"]
    lists["a"] += [row | {"id": f"copy-{row['id']}"} for row in rng.sample(lists["a"], 60)]
    lists["b"] += [person(900, roles) | {"id": f"crowd-{n}", "club": "club 1"} for n in range(12)]
    lists["b"][5] |= {
        "address": "1 Far Rd",
        "postcode": "99501",
        "email": f"x@y.example; {lists['b'][5]['email']}",
    }
    return lists


@pytest.fixture(scope="module")
def runs(tmp_path_factory, invented):
    """Each is opened from its folder alone, as a later process would."""
    folder = tmp_path_factory.mktemp("runs")

    def run(name, paths, **keys):
        return listoverlap.run(paths, out=folder / name, output={"pairs": "csv"}, **keys).folder

    firms = make_lists(folder / "firms", 400, lists=3, organisations=True)
    contradicted = two_lists(300, 150, (*NAME_AND_ADDRESS, "birth_date", "phone"))
    for row, other in zip(contradicted["b"], people(range(5000, 5300), ("phone",)), strict=True):
        row["phone"] = other["phone"]
        row["birth_date"] = person(int(other["id"][1:]), ("birth_date",))["birth_date"]
    extra = {name: {"extra": {"club": "club"}} for name in "ab"}
    folders = {
        "people": run("people", invented.paths),
        "households": run("households", invented.paths, entity="household"),
        "organisations": run("organisations", firms.paths),
        "awkward": run_lists(folder, awkward_lists(), lists=extra).folder,
        "contradicted": run_lists(folder, contradicted).folder,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pipeline.stages.sample.TRAINING_ROWS", 300)
        folders["sampled"] = run("sampled", invented.paths, sample={"size": 300}, matcher={"max_pairs": 300})
    return {name: stored_result(folder) for name, folder in folders.items()}


@pytest.fixture(scope="module")
def files(runs):
    def read(run):
        return pd.read_csv(
            run.folder / "pairs.csv", dtype={"id": str, "other_id": str}, converters={"score": float}
        )

    return {kind: read(run) for kind, run in runs.items()}


def ends(row):
    return (row["list"], row["id"]), (row["other_list"], row["other_id"])


def assert_adds_up(explanation):
    steps = explanation.steps
    assert steps["step"][0] == "prior"
    assert np.isfinite(steps["weight"]).all()
    assert probability_of(math.fsum(steps["weight"])) == pytest.approx(explanation.probability, rel=1e-9)
    rivals = explanation.rivals
    assert rivals["probability"].sum() == pytest.approx(1)
    if "rule" not in set(steps["step"]):
        by_model = probability_of(math.fsum(steps["weight"][~steps["step"].isin(FACTOR_STEPS)]))
        assert rivals["probability"][rivals["is_match"]].sum() == pytest.approx(by_model, rel=1e-9)
    fields = explanation.fields.set_index("field")["weight"].dropna()
    assert fields.sum() == pytest.approx(steps["weight"][steps["step"].isin(fields.index)].sum())


@settings(max_examples=30, derandomize=True, deadline=None)
@given(kind=st.sampled_from(KINDS), data=st.data())
def test_a_listed_pair_adds_up_to_the_score_in_the_pairs_file(runs, files, kind, data):
    row = files[kind].sort_values("score").iloc[data.draw(st.integers(0, len(files[kind]) - 1))]
    explanation = runs[kind].explain(*data.draw(st.permutations(ends(row))))
    assert (explanation.probability, explanation.linked, explanation.compared) == (
        row.score,
        row.linked,
        True,
    )
    assert_adds_up(explanation)
    for field, weight in explanation.fields.set_index("field")["weight"].dropna().items():
        assert weight == pytest.approx(row[f"weight_{field}"])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(kind=st.sampled_from(["people", "households", "sampled"]), data=st.data())
def test_any_two_records_add_up(runs, frames, kind, data):
    records = [(name, id) for name, frame in frames.items() for id in frame.iloc[:, 0]]
    explanation = runs[kind].explain(
        *data.draw(st.lists(st.sampled_from(records), min_size=2, max_size=2, unique=True))
    )
    assert_adds_up(explanation)
    assert explanation.compared == (explanation.not_compared is None)


@pytest.mark.parametrize("kind", KINDS)
def test_the_runs_cover_every_kind_of_step_and_each_comes_to_the_stored_score(runs, kind):
    with open_run(runs[kind].folder) as run:
        linkage, again = run.linkage, Replay()
        scorer = again.scorer(run, again.records(run, linkage, []))
        in_order, seen = np.argsort(linkage.score), set()
        for place in in_order[np.linspace(0, len(in_order) - 1, 60).astype(int)]:
            pair = linkage.pairs[place : place + 1]
            edge = run.final_edges(pair, scorer)
            scoring = from_model(scorer, edge)
            assert scoring.score == pytest.approx(linkage.score[place], rel=1e-9)
            seen |= {int(edge.rule[0]), *(step.step for step in scoring.steps)}
            seen |= {"set aside" for step in scoring.steps if "set aside" in step.note}
        seen |= {"copies"} if scorer.records.copy_of is not None else set()
        seen |= {"substitutions"} if run.how["parameters"]["substitutions"]["words"] else set()
    wanted = {
        "people": set(FACTOR_STEPS),
        "households": {rules.ONE_DOOR},
        "awkward": {rules.IN_A_CROWD, rules.ONE_EMAIL, "copies", "substitutions"},
        "contradicted": {"set aside"},
    }
    assert seen >= wanted.get(kind, set())


@pytest.mark.parametrize("kind", ["people", "organisations"])
def test_the_step_to_entities_ends_on_the_side_of_the_threshold_that_the_run_did(runs, files, kind):
    pairs, checked = files[kind].sort_values("score"), 0
    surprising = pairs[pairs["linked"] != (pairs["score"] >= 0.5)]
    for _, row in pd.concat([surprising.head(8), pairs.head(3), pairs.tail(5)]).iterrows():
        explanation = runs[kind].explain(*ends(row))
        assert bool(explanation.reasons) == (row.linked != (row.score >= 0.5))
        if len(steps := explanation.entity_steps):
            checked += 1
            assert steps["total"].iloc[-1] == pytest.approx(
                explanation.steps["weight"].sum() + steps["weight"].sum()
            )
            assert (steps["probability"].iloc[-1] >= 0.5) == row.linked
    assert checked >= 3


def test_a_row_that_was_never_fetched_is_weighed_as_a_fetched_one_is(runs, files):
    """Fetched rows are passed off as outsiders, so that the run's own score can be the reference."""
    with open_run(runs["sampled"].folder) as run:
        linkage, again = run.linkage, Replay()
        undrawn = np.flatnonzero(~linkage.at_random[linkage.pairs.right] & (linkage.score < 0.9999))
        assert len(undrawn) > 3
        for place in undrawn[np.argsort(-linkage.score[undrawn])[:4]]:
            pair = linkage.pairs[place : place + 1]
            records = again.records(run, linkage, run.addresses[pair.right].tolist())
            outside = type(pair)(pair.left, np.array([len(records) - 1], dtype=np.int32))
            scorer = again.scorer(run, records)
            scoring = from_model(scorer, scorer.score(outside, keep_all=True))
            assert scoring.score == pytest.approx(linkage.score[place], rel=1e-9)


def test_a_true_match_outside_the_sample_is_likely_and_says_why_it_was_not_compared(runs, invented):
    truth = pd.read_csv(invented.truth)
    matches = truth[truth["list"] == "subscribers"].merge(truth[truth["list"] == "prospects"], on="entity")
    sampled = set(runs["sampled"].records["id"])
    rows = matches[~matches["id_x"].isin(sampled) & ~matches["id_y"].isin(sampled)].itertuples()
    # Some are compared all the same, as candidates of a sampled record.
    explanations = (
        runs["sampled"].explain(("subscribers", row.id_x), ("prospects", row.id_y)) for row in rows
    )
    explanation = next(one for one in explanations if not one.compared)
    assert (explanation.compared, explanation.not_compared, explanation.linked) == (
        False,
        "not_sampled",
        False,
    )
    assert explanation.probability > 0.5


def test_fuzzy_weights_add_up_to_the_score(invented):
    result = listoverlap.run(invented.paths, keep=False, matcher={"kind": "fuzzy"})
    for _, row in result.pairs.sort_values("score").iloc[::100].iterrows():
        explanation = result.explain(*ends(row))
        assert explanation.probability is None
        assert explanation.steps["weight"].sum() == pytest.approx(row.score)
