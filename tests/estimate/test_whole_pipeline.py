"""Figures from real files, through the real draw, matcher and review queue."""

import csv

import numpy as np
import pytest

import pipeline
from benchmarks.coverage_pipeline import job_for, matched_once, study, write_lists
from pipeline.demo import lists as demo
from pipeline.demo.demonstration import answer_from_truth
from pipeline.results.store import load_findings
from pipeline.stages import sample as sampling
from pipeline.stages.estimate import compute_figures

STRATA = {"stratify_by": "surname_initial"}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write_lists(tmp_path_factory.mktemp("clean"), (900, 500, 700))


def run(lists, out, matcher="exact", **keys):
    paths = {name: spec["path"] for name, spec in lists.specs.items()}
    return pipeline.run(paths, out=out, lists=lists.specs, matcher={"kind": matcher}, threads=1, **keys)


def reviewed(lists, out, **keys):
    answer_from_truth(run(lists, out, **keys).folder, lists.truth)
    report = pipeline.report(out).report
    assert report["basis"] == "review"
    return report


def missed(lists, figures):
    """The figures whose intervals leave out the truth, or their own estimate."""
    return [
        name
        for name, figure, truth in lists.against_truth(figures)
        if not figure["low"] - 1e-9 <= truth <= figure["high"] + 1e-9
        or not figure["low"] <= figure["value"] <= figure["high"]
    ]


@pytest.mark.parametrize("design", ["search", "independent"])
def test_clean_lists_taken_whole_give_every_figure_exactly(clean, tmp_path, design):
    report = run(clean, tmp_path / "run", sample={"design": design, "size": "all"}).report
    for name, figure, truth in clean.against_truth(report):
        assert [figure[key] for key in ("low", "value", "high")] == pytest.approx([truth] * 3), name


@pytest.mark.parametrize("design", ["search", "independent"])
def test_a_replicate_of_the_benchmark_is_a_run_that_fetches_only_its_candidates(
    clean, tmp_path, monkeypatch, design
):
    sample = {"design": design, "size": 250, **STRATA}
    job = job_for(clean, sample)
    with matched_once(job) as findings_for:
        replicate = compute_figures(findings_for(7), job)
    monkeypatch.setattr(sampling, "TRAINING_ROWS", 20)
    report = run(clean, tmp_path / "run", sample=sample | {"seed": 7}).report
    for key, overlap in report["overlaps"].items():
        assert overlap["D"] == pytest.approx(replicate["overlaps"][key]["D"])


@pytest.mark.slow
@pytest.mark.parametrize("sample", [{"size": 150, **STRATA}, {"design": "independent", "size": 300}])
def test_the_real_draw_is_unbiased_and_its_intervals_cover(clean, sample):
    for name, result in study(clean, job_for(clean, sample), 80).items():
        assert result.coverage >= 0.95 - 3 * (0.95 * 0.05 / 80) ** 0.5, name
        if name.startswith("D "):
            assert abs(result.bias) < 3 * result.bias_se, name
            assert result.half_width < 3 * result.bias_se * 80**0.5, name


def test_the_pilot_has_a_draw_of_its_own(clean, tmp_path, monkeypatch):
    """Or a stratum whose first records had no match would get no more, and the overlap would be too low."""
    pilots, allocate = [], sampling.allocate

    def noting(rows, sizes, settings, pilot):
        pilots.append(pilot)
        return allocate(rows, sizes, settings, pilot)

    monkeypatch.setattr(sampling, "allocate", noting)
    done = run(clean, tmp_path / "run", sample={"size": 200, "allocation": "optimum", **STRATA})
    assert not np.isin(load_findings(done.folder).sample.draw, pilots[-1].sample.draw).any()


@pytest.mark.parametrize("overlap", [0, 1])
def test_no_overlap_and_total_overlap_are_results_with_one_open_end(tmp_path, overlap):
    lists = write_lists(tmp_path, (400, 400), overlap=overlap)
    report = run(lists, tmp_path / "run", sample={"size": 100}, population=True).report
    [shared] = (each["D"] for each in report["overlaps"].values())
    assert shared["value"] == 400 * overlap
    assert 8 < shared["high"] - shared["low"] < 16
    assert (report["population"] is None) == (overlap == 0)
    assert missed(lists, report) == []


def test_a_whole_review_of_short_lists_mends_a_poor_matcher(tmp_path):
    lists = write_lists(tmp_path, (80, 60, 70), clean=False)
    report = reviewed(lists, tmp_path / "run", review={"size": 400})
    assert report["matcher_only_union"]["value"] > report["union"]["high"]
    for name, figure, truth in lists.against_truth(report):
        assert figure["value"] == pytest.approx(truth), name
    assert missed(lists, report) == []


def test_copies_that_meet_in_large_independent_samples_are_corrected_only_once(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_REPEATS", 0.45)
    lists = write_lists(tmp_path, (300, 250), overlap=0.9, clean=False)
    sample = {"design": "independent", "size": 280}
    report = reviewed(lists, tmp_path / "run", sample=sample, review={"size": 600})
    name, shared, truth = next(lists.against_truth(report))
    assert shared["value"] == pytest.approx(truth, rel=0.06), name
    assert "copies_unreviewed" in [warning["code"] for warning in report["warnings"]]


def test_independent_samples_allow_for_missed_copies_that_are_all_of_shared_entities(tmp_path):
    lists = write_lists(tmp_path, (400, 300), overlap=0.3)
    with lists.truth.open(newline="") as file:
        truth = list(csv.reader(file))[1:401]
    with (tmp_path / "subscribers.csv").open("r+", newline="") as file:
        pairs = zip(list(csv.reader(file))[1:], truth, strict=True)
        shared = [(row, who) for row, who in pairs if who[2] in lists.entities["prospects"]][::2]
        misspelt = ([f"{key}x", f"{given}x", *rest] for (key, given, *rest), _ in shared)
        csv.writer(file, lineterminator="\n").writerows(misspelt)
    with lists.truth.open("a", newline="") as file:
        csv.writer(file).writerows([name, f"{key}x", *rest] for _, (name, key, *rest) in shared)
    sample = {"design": "independent", "size": {"subscribers": 400, "prospects": "all"}}
    report = reviewed(lists, tmp_path / "run", sample=sample, review={"size": 700})
    assert missed(lists, report) == []
    # Reviewed whole, the doubt about copies is nearly all below the estimate, and should reach the truth.
    assert 2 * report["overlaps"]["prospects&subscribers"]["uncertainty"]["matcher"] > 0.7 * len(shared)


def test_a_precision_beyond_a_file_that_is_a_sample_says_so(tmp_path):
    lists = write_lists(tmp_path, (300, 300), overlap=0.04)
    lists.specs["prospects"]["full_size"] = 3000
    report = run(lists, tmp_path / "run", sample={"design": "independent", "precision": 0.01}).report
    [message] = (each["message"] for each in report["warnings"] if each["code"] == "precision_missed")
    assert "only a sample" in message


def test_the_optimum_does_not_chase_a_pilots_few_chance_matches(tmp_path):
    lists = write_lists(tmp_path, (3000, 3000), overlap=0.004)
    sample = {"size": 2000, "allocation": "optimum", **STRATA}
    strata = load_findings(run(lists, tmp_path / "run", sample=sample).folder).strata
    rates = [one.sampled / one.rows for one in strata if one.list_index == 0 and one.rows > 100]
    assert 1.05 < max(rates) / min(rates) < 1.8
