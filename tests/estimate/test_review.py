"""What a review's decisions do to the figures."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.coverage_worlds import draw, make_job, make_world, review, with_errors, with_model
from pipeline.results.findings import Reading
from pipeline.stages.estimate import compute_figures

WORLD = make_world({"a": 1400, "ab": 600, "b": 3000})
JOB = make_job(WORLD, sample={"size": "all"})
TRUE = draw(WORLD, JOB, np.random.default_rng(1))
FINDINGS = with_errors(TRUE, np.random.default_rng(2), 0.3, 0.02)


def reviewed(size=400, **keys):
    return review(TRUE, FINDINGS, np.random.default_rng(3), size, **keys)


def figures_of(verdicts):
    return compute_figures(FINDINGS, JOB, verdicts)


def overlap_of(verdicts):
    return figures_of(verdicts)["overlaps"]["a&b"]


def changed(verdicts, change, places):
    queue = [change(verdict) if place in places else verdict for place, verdict in enumerate(verdicts.queue)]
    return replace(verdicts, queue=tuple(queue))


def answering(answer):
    return lambda verdict: replace(verdict, first=Reading("clerk 0", (answer,) * len(verdict.candidates)))


def codes(figures):
    return [warning["code"] for warning in figures["warnings"]]


def test_reviewing_everything_gives_the_truth_and_the_matchers_true_rates():
    figures = figures_of(reviewed(10_000))
    overlap, errors = figures["overlaps"]["a&b"], figures["review"]["errors"]
    assert 599 <= overlap["D"]["low"] <= overlap["D"]["value"] == 600 < overlap["D"]["high"] <= 606
    true, linked = (each.linked.copies[:2000, 1] > 0 for each in (TRUE, FINDINGS))
    missed, false = int((true & ~linked).sum()), int((~true & linked).sum())
    assert errors["table"] == [600 - missed, false, missed, 1400 - false]
    assert errors["overall"]["false_non_match"]["value"] == pytest.approx(missed / 600)
    assert errors["overall"]["false_match"]["value"] == pytest.approx(false / 1400)
    assert errors["net_difference_rate"]["value"] == pytest.approx((false - missed) / 2000)
    assert errors["gross_difference_rate"]["value"] == pytest.approx((false + missed) / 2000)
    assert sum(part["reviewed"] for part in errors["by_completeness"]) == 2000
    assert figures["review"]["more_reviews"] == []
    bins = [*figures["scores"]["bins"], figures["scores"]["no_candidate"]]
    assert sum(each["confirmed"] for each in bins) == 1200
    assert all(each["records"] == each["confirmed"] + each["rejected"] for each in bins)


def test_the_error_rates_intervals_cover():
    true, linked = (each.linked.copies[:2000, 1] > 0 for each in (TRUE, FINDINGS))
    rates = {"false_non_match": (~linked[true]).mean(), "false_match": linked[~true].mean()}
    rng, covered = np.random.default_rng(4), []
    for _ in range(40):
        sample = replace(FINDINGS.sample, draw=rng.permutation(FINDINGS.sample.draw))
        findings = replace(FINDINGS, sample=sample)
        overall = compute_figures(findings, JOB, review(TRUE, findings, rng, 200))["review"]["errors"][
            "overall"
        ]
        covered += [overall[name]["low"] <= rate <= overall[name]["high"] for name, rate in rates.items()]
        assert overall["false_non_match"]["high"] - overall["false_non_match"]["low"] < 0.3
    assert np.mean(covered) >= 0.9


def test_a_band_with_too_few_decisions_keeps_the_basis_from_review():
    figures = figures_of(reviewed(decided=12))
    assert figures["basis"] == "unadjusted"
    assert figures["overlaps"] == figures_of(None)["overlaps"]
    assert "review_insufficient" in codes(figures)
    assert all(
        band["needed"] == max(min(5, band["queued"]) - band["decided"], 0)
        for band in figures["review"]["bands"]
    )


def test_any_answered_queue_that_reaches_every_band_is_enough():
    bands = len(reviewed().labels)
    overlap = overlap_of(reviewed(bands))
    assert overlap["basis"] == "review" and overlap["D"]["low"] <= 600 <= overlap["D"]["high"]
    assert "too short" in figures_of(reviewed(bands - 1))["warnings"][-1]["message"]


def test_decisions_beyond_a_gap_in_their_band_are_not_used():
    def undecided(verdict):
        return replace(verdict, first=None)

    verdicts = reviewed()
    band = [verdicts.band[verdict.record] for verdict in verdicts.queue]
    later = [place for place in range(200, 400) if band[place] == band[200]]
    with_gap = figures_of(changed(changed(verdicts, answering("yes"), later), undecided, [200]))
    assert with_gap["overlaps"] == figures_of(changed(verdicts, undecided, later))["overlaps"]
    assert (with_gap["review"]["decided"], with_gap["review"]["used"]) == (399, 400 - len(later))
    assert "review_incomplete" in codes(with_gap)


def test_carried_decisions_all_count_though_some_records_have_changed():
    verdicts = changed(reviewed(), lambda verdict: replace(verdict, carried=True), range(400))
    whole = overlap_of(verdicts)["D"]
    figures = figures_of(changed(verdicts, lambda verdict: replace(verdict, first=None), range(0, 400, 8)))
    review, part = figures["review"], figures["overlaps"]["a&b"]["D"]
    assert (figures["basis"], review["used"], review["to_top_up"]) == ("review", 350, 50)
    assert 1 < (part["high"] - part["low"]) / (whole["high"] - whole["low"]) < 1.7
    assert "review_top_up" in codes(figures)


def test_a_record_that_was_passed_over_still_ends_its_band_after_a_rerun():
    verdicts = changed(reviewed(), lambda verdict: replace(verdict, first=None), [200])
    rerun = changed(
        verdicts, lambda verdict: replace(verdict, carried=True, skipped=not verdict.first), range(400)
    )
    assert overlap_of(rerun) == overlap_of(verdicts)


def test_the_report_keeps_the_unreviewed_figure_and_judges_it():
    def finding(findings, size):
        figures = compute_figures(findings, JOB, review(TRUE, findings, np.random.default_rng(3), size))
        assert (
            figures["overlaps"]["a&b"]["unreviewed"] == compute_figures(findings, JOB)["overlaps"]["a&b"]["D"]
        )
        return figures["review"]["finding"]

    assert [finding(FINDINGS, 400), finding(TRUE, 400), finding(TRUE, 30)] == [
        "overturns",
        "confirms",
        "too small",
    ]


def test_the_interval_reaches_zero_when_no_match_was_confirmed():
    findings = with_model(TRUE, np.random.default_rng(1), separation=1.0)
    verdicts = changed(review(TRUE, findings, np.random.default_rng(3), 400), answering("no"), range(400))
    overlap = compute_figures(findings, JOB, verdicts)["overlaps"]["a&b"]
    assert overlap["D"]["low"] == overlap["proportions"]["a"]["low"] == 0


def test_a_colleague_who_reads_a_few_records_and_a_rematch_that_agrees_cost_nothing():
    def by_a_colleague(verdict):
        return replace(verdict, first=replace(verdict.first, reviewer="colleague"))

    alone = overlap_of(reviewed())["D"]
    assert overlap_of(changed(reviewed(), by_a_colleague, range(100, 106)))["D"] == alone
    assert overlap_of(reviewed(rematch=0.2))["D"] == pytest.approx(alone)


def test_a_surprise_that_awaits_its_second_reading_may_be_a_slip():
    def slipped(rereading):
        def change(verdict):
            first, *rest = verdict.candidates[-1:] + verdict.candidates[:-1]
            candidates = (*rest, replace(first, linked=False, rereading=rereading))
            return replace(verdict, candidates=candidates, first=Reading("clerk 0", ("no", "yes")))

        return change

    verdicts = review(TRUE, TRUE, np.random.default_rng(3), 400)
    places = [at for at, v in enumerate(verdicts.queue) if v.record < 2000 and len(v.candidates) == 2][-6:]
    due, upheld = (
        compute_figures(TRUE, JOB, changed(verdicts, slipped(state), places))["overlaps"]["a&b"]["D"]
        for state in ("due", "surprise upheld")
    )
    assert due["low"] <= 600 < upheld["low"] and due["value"] == upheld["value"]


def test_unsure_widens_the_interval_over_both_readings():
    verdicts, places = reviewed(), range(100, 130)

    def as_matches(verdict):
        own = TRUE.sample.list_index[verdict.record]
        answers = tuple("no" if each.list_index == own else "yes" for each in verdict.candidates)
        return replace(verdict, first=Reading("clerk 0", answers))

    unsure = overlap_of(changed(verdicts, answering("unsure"), places))
    fewest, most = (overlap_of(changed(verdicts, way, places))["D"] for way in (answering("no"), as_matches))
    assert fewest["value"] < unsure["D"]["value"] < most["value"]
    assert unsure["D"]["low"] <= fewest["low"] + 1 and unsure["D"]["high"] >= most["high"] - 1
    assert unsure["uncertainty"]["unsure"] > 0 == overlap_of(verdicts)["uncertainty"]["unsure"]


def test_faint_matches_raise_only_the_upper_end():
    def demoted(verdict):
        return replace(verdict, candidates=tuple(replace(each, faint=True) for each in verdict.candidates))

    verdicts = reviewed()
    before, after = overlap_of(verdicts)["D"], overlap_of(changed(verdicts, demoted, range(0, 400, 4)))["D"]
    assert (after["value"], after["low"]) == (before["value"], before["low"])
    assert after["high"] > before["high"] + 40


def test_clerks_who_differ_widen_the_interval():
    def typical(clerks):
        """Four clerks who are alike can differ by luck, so this is the median of five reviews."""
        found = [
            figures_of(review(TRUE, FINDINGS, np.random.default_rng(seed), 400, clerks=clerks))
            for seed in range(5)
        ]
        return np.median(
            [
                (each["review"]["intra_clerk_correlation"], each["overlaps"]["a&b"]["uncertainty"]["clerks"])
                for each in found
            ],
            axis=0,
        )

    alike, apart = typical([(0.0, 0.1)] * 4), typical([(0.0, 0.0)] * 3 + [(0.0, 0.4)])
    assert abs(alike[0]) < 0.03 < apart[0]
    assert apart[1] > 3 * alike[1]
    assert figures_of(reviewed())["review"]["intra_clerk_correlation"] is None


def test_a_rematch_corrects_shared_error_only_once_it_is_adjudicated():
    verdicts = reviewed(clerks=[(0.4, 0.0)], rematch=1.0)
    waiting = figures_of(changed(verdicts, lambda verdict: replace(verdict, adjudicated=None), range(400)))
    assert waiting["overlaps"]["a&b"]["D"]["high"] < 500
    assert waiting["review"]["rematch"]["awaiting_adjudication"] > 0
    assert "reviewer_error_unmeasured" in codes(waiting)
    done = figures_of(verdicts)
    assert done["overlaps"]["a&b"]["D"] == pytest.approx(overlap_of(reviewed())["D"])
    assert done["review"]["rematch"]["corrects_estimate"]
    assert "reviewer_error_unmeasured" not in codes(done)


def test_what_more_reviews_would_buy_is_about_what_they_do():
    promised = {each["size"]: each["half_width"] for each in figures_of(reviewed())["review"]["more_reviews"]}
    assert list(promised) == [600, 800, 1600]
    for size, half_width in promised.items():
        actual = overlap_of(reviewed(size))["D"]
        assert half_width == pytest.approx((actual["high"] - actual["low"]) / 2, rel=0.25)


def test_one_heavy_decision_on_the_longer_list_does_not_drag_the_overlap_down():
    world = make_world({"ab": 2000, "b": 1})
    job, rng = make_job(world), np.random.default_rng(1)
    true = draw(world, job, rng)
    verdicts = review(true, true, rng, 100)
    place = next(at for at, verdict in enumerate(verdicts.queue) if verdict.record >= 2000)
    figures = compute_figures(true, job, changed(verdicts, answering("yes"), [place]))
    assert figures["overlaps"]["a&b"]["D"]["value"] == figures["lists"]["b"]["distinct"]["value"] == 2000
    assert "clipped" in codes(figures)


def test_copies_found_below_strangers_lower_only_the_lower_end_of_a_distinct_count():
    def upside_down(verdict):
        return replace(
            verdict, candidates=tuple(replace(each, rank=99 - each.rank) for each in verdict.candidates)
        )

    world = make_world({"a": 700, "ab": 300, "b": 3000}, repeats=0.3)
    job, rng = make_job(world), np.random.default_rng(1)
    true = draw(world, job, rng)
    verdicts = review(true, true, rng, 400)
    before, after = (
        compute_figures(true, job, each)["lists"]["a"]["distinct"]
        for each in (verdicts, changed(verdicts, upside_down, range(0, 400, 10)))
    )
    assert (after["value"], after["high"]) == (1000, before["high"])
    assert after["low"] < before["low"] - 30
