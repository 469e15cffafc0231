"""The calculators give the worked examples' figures, and say what to make of awkward ones."""

import json
import random
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.common.errors import JobError

CASES = json.loads((Path(__file__).parents[1] / "estimation" / "worked_examples.json").read_text())

COMMANDS = {
    "overlap": "estimate overlap --list-sizes {list_sizes} --sample-sizes {sample_sizes} --matches {d}",
    "overlap_interval": "estimate overlap --list-sizes {list_sizes} --sample-sizes {sample_sizes} "
    "--matches {d}",
    "overlap_test": "plan test --list-sizes {M},{N} --sample-sizes {m},{n} --null-overlap {D0} "
    "--alpha {alpha} --overlaps {D_values}",
    "overlap_allocation": "plan overlap --list-sizes 40000,{N} --share {p} --cv {cv} "
    "--costs .5,.25 --pair-cost .001",
    "overlap_cost": "plan overlap --list-sizes 40000,20000 --share 5% --sample-sizes {m},{n} "
    "--costs .5,.25 --pair-cost .001",
    "overlap_strata": "plan overlap --list-sizes 100,200 --list-sizes 200,100 --list-sizes 300,350 "
    "--list-sizes 400,350 --overlap {D} --sample-sizes {m},{m}",
    "jackknife_ratio": "estimate ratio --x {x} --y {y}",
    "double_sampling_design": "plan double-sampling --shares {p} --means {X} --sds {sigma} "
    "--costs {A},{B} --budget {C}",
    "destructive_estimate": "estimate screening --arm {arm1} --arm {arm2}",
    "destructive_variance": "plan screening --arm-sizes {n1},{n2} --events {P10},{P01} --passes-all {P11}",
    "destructive_three": "plan screening --size {n} --events {events} --passes-all {P111}",
    "rematch": "estimate rematch --table {a},{b},{c},{d}",
    "matching_error": "plan matching-error --match-rate {p} --false-non-match {theta} --false-match {phi} "
    "--cv {cv0} --clerks {clerks}",
    "clerk_anova": "estimate population --census 9000 --clerk 120,108 --clerk 80,62 --clerk 150,131 "
    "--clerk 50,37",
    "dual_system": "estimate population --census {census} --sample-size {p_sample} --matched {matched} "
    "--checked {e_sample} --erroneous {erroneous}",
}
# These only explain a misprint.
NOT_REPORTED = {"cost_nominal_mn", "var_by_eq21"}
# An arm of one record, as in Ghosh's remark, is no plan: it gives no variance estimate.
RUNNABLE = [case for case in CASES if case["method"] in COMMANDS and case["id"] != "ghosh-remark-2"]


@pytest.mark.parametrize("case", RUNNABLE, ids=lambda case: case["id"])
def test_worked_example(case, figures):
    inputs = {name: str(value).strip("[]").replace(" ", "") for name, value in case["inputs"].items()}
    if "gamma" in inputs:
        inputs["phi"] = case["inputs"]["theta"] / case["inputs"]["gamma"]
    answer = figures(COMMANDS[case["method"]].format(**inputs))
    for name in case["correct"].keys() - NOT_REPORTED:
        assert answer[name] == pytest.approx(case["correct"][name], rel=1e-8, abs=1e-15), name


OVERLAP = "estimate overlap --list-sizes 1000,1000 --sample-sizes 100,100"
POPULATION = "estimate population --census 900"
PLAN = "plan overlap --list-sizes 4000,2000"
DOUBLE = "plan double-sampling --shares .5,.5 --means 1,3 --sds 1,2"
ERROR = "plan matching-error --match-rate .85 --cv .01"


@pytest.mark.parametrize(
    ("command", "name", "raw", "clipped"),
    [
        (f"{OVERLAP} --matches 20", "D_hat", 2000, 1000),
        ("estimate screening --arm 5,9,6 --arm 3,6,1", "estimate", -19 / 60, 0),
        ("estimate ratio --x 10,0 --y 1,9", "f_tilde", -3, 0),
        (f"{POPULATION} --sample-size 100 --matched 96 --false-non-match 0.2", "N_hat", 750, 900),
    ],
)
def test_an_estimate_out_of_range_is_given_raw_and_clipped(command, name, raw, clipped, figures, say):
    answer = figures(command)
    assert (answer[name], answer[f"{name}_clipped"]) == pytest.approx((raw, clipped))
    assert "out_of_range" in [warning["code"] for warning in answer["warnings"]]
    assert "clipped" in say(command)


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (f"{OVERLAP} --matches 0", "few_matches"),
        (f"{OVERLAP} --matches 40", "no_overlap_fits"),
        ("estimate overlap --list-sizes 100,100 --sample-sizes 2,2 --matches 2", "variance_fallback"),
        ("estimate rematch --table 50,3,0,0", "no_better_than_chance"),
        ("estimate rematch --table 50,0,3,0", "rate_undefined"),
        ("estimate screening" + " --arm 50,1,2,3,9" * 4, "not_identified"),
        ("plan test --list-sizes 900,900 --sample-sizes 9,9 --null-overlap 50", "samples_too_small"),
        (f"{DOUBLE} --costs 4,1 --budget 10", "no_variance_estimate"),
    ],
)
def test_warnings(command, code, figures):
    assert code in [warning["code"] for warning in figures(command)["warnings"]]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{OVERLAP} --matches 101", "--matches is 101, more than the smallest sample"),
        (f"{OVERLAP} --matches 1.5", "--matches takes whole numbers"),
        (f"{OVERLAP} --matches nan", "--matches: 'nan' is not a number"),
        (f"{OVERLAP} --matches 3 --confidence 95", "--confidence must be a fraction"),
        (f"{OVERLAP} --matches 3 --matches 4", "once for each stratum"),
        ("estimate overlap --list-sizes 40,000,900 --sample-sizes 9,9 --matches 1", "write 40000"),
        (
            "estimate overlap --list-sizes 40,90 --sample-sizes 50,9 --matches 1",
            "--sample-sizes has a sample of 50",
        ),
        ("estimate ratio --x 1,2,3 --y 1,2", "--y needs 3 values"),
        ("estimate ratio --x 1,0,0 --y 1,0,0", "--y must be other than 0 in at least 2"),
        ("estimate rematch --table 1,2,3", "--table needs 4 values"),
        ("estimate rematch --table 0,0,0,0", "--table holds no cases"),
        ("estimate screening --arm 1,2,3", "--arm is needed 2 times"),
        ("estimate screening --arm 1,2,3 --arm 1,2", "--arm needs 3 values"),
        ("estimate screening --arm 1,2,3 --arm 1,2,3 --order AB --order AB", "--order .* no estimate exists"),
        ("estimate screening --arm 1,2,3 --arm 1,2,3 --population 5", "--population must be at least 12"),
        ("estimate screening", "either a filled-in sheet"),
        (f"{POPULATION} --sample-size 10 --matched 0", "--matched must be above 0"),
        (f"{POPULATION} --sample-size 10 --matched 11", "--matched is 11"),
        (f"{POPULATION} --sample-size 10 --matched 5 --erroneous 3", "--erroneous must be fewer"),
        (f"{POPULATION} --sample-size 10 --matched 1 --false-match .2", "--false-match would explain every"),
        (f"{POPULATION} --clerk 5,6 --clerk 5,1", "--clerk has 6"),
        (f"{PLAN} --overlap 100", "exactly one of --precision, --cv, --budget or --sample-sizes"),
        (f"{PLAN} --share 90% --cv .1", "--share implies must be between 0 and 2,000"),
        (f"{PLAN} --overlap 0 --cv .1", "--overlap must be above 0"),
        (f"{PLAN} --overlap 100 --budget 3", "--budget must be at least 4"),
        (f"{DOUBLE} --costs 4,0 --budget 500", "--population is needed"),
        (
            f"{ERROR} --false-non-match .6 --false-match .4",
            "--false-non-match plus --false-match must be below 1",
        ),
        ("plan screening --size 60 --events .5,.4 --passes-all .2", "add up to more than 1"),
        ("plan screening --size 60 --checks =a,b", "--checks: '=a' must be a letter"),
    ],
)
def test_impossible_input_is_refused_by_its_flag(command, message, say):
    with pytest.raises(JobError, match=message):
        say(command)


def test_strata_add_up(figures):
    second = "--list-sizes 500,400 --sample-sizes 50,100 --matches 3"
    assert figures(f"{OVERLAP} --matches 4 {second}")["D_hat"] == pytest.approx(400 + 120)


def test_arms_may_be_given_in_any_order(figures):
    swapped = figures("estimate screening --arm 13,8,9 --order BA --arm 28,14,28 --order ab")
    assert swapped == figures("estimate screening --arm 28,14,28 --arm 13,8,9")


def test_a_search_plan_samples_the_shortest_list_and_reaches_its_precision(figures):
    plan = figures(f"{PLAN} --list-sizes 900,500 --overlap 100,400 --precision 10% --design search")
    assert plan["sampled_lists"] == [2] and plan["precision"] <= 0.1
    assert [sum(plan["allocation"])] == plan["sample_sizes"]


def test_an_unbounded_population_is_null(figures, say):
    command = f"{POPULATION} --sample-size 20 --matched 2 --false-match 0.05"
    assert figures(command)["upper"] is None
    assert "no limit" in say(command)


TEMPLATES = [
    "estimate overlap --list-sizes N,N --sample-sizes N,N --matches N --confidence P",
    "estimate ratio --x N,N,P --y N,P,N --confidence P",
    "estimate rematch --table N,N,N,N --match-rate P --cv P",
    "estimate screening --arm N,N,N --arm N,N,N --population N",
    "estimate screening --arm N,N,N,N --arm N,N,N,N --arm N,N,N,N",
    "estimate population --census N --sample-size N --matched N --false-non-match P --false-match P",
    "estimate population --census N --clerk N,N --clerk N,N --checked N --erroneous N",
    "plan overlap --list-sizes N,N --share P --precision P --costs P,N --pair-cost P",
    "plan overlap --list-sizes N,N --list-sizes N,N --overlap N,P --budget N",
    "plan overlap --list-sizes N,N --list-sizes N,N --share P --cv P --design search",
    "plan test --list-sizes N,N --sample-sizes N,N --null-overlap N --alpha P --matches N",
    "plan double-sampling --shares .3,.7 --means N,P --sds N,P --costs N,P --budget N --population N",
    "plan screening --size N --events P,P --passes-all P",
    "plan matching-error --match-rate P --false-non-match P --false-match P --sample-size N --clerks N",
]


@pytest.mark.parametrize("template", TEMPLATES)
def test_any_numbers_get_an_answer_or_a_refusal(template, say, figures):
    rng, answered = random.Random(1), 0
    pools = {
        "N": ["0", "1", "2", "2", "7", "7", "40", "40", "900", "900"],
        "P": ["0", "1", *[".02", ".3", ".5"] * 3],
    }
    extremes = ["-1", "1e-300", "1e300", "1e15", ".9999999999999999"]
    for _ in range(150):
        line = "".join(
            rng.choice(extremes if rng.random() < 0.04 else pools[c]) if c in pools else c for c in template
        )
        try:
            words = say(line)
        except JobError:
            continue
        answered += 1
        assert "nan" not in words.split() and figures(line)["format"] == 1
    assert answered


def test_declaring_the_commands_imports_no_sums():
    code = "import sys, pipeline.calculators; print(*{'estimation', 'numpy', 'duckdb'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_the_real_command_keeps_json_apart_from_warnings_and_exits_2_on_refusal():
    def run(matches):
        arguments = f"{OVERLAP} --json --matches {matches}".split()
        return subprocess.run([sys.executable, "-m", "pipeline", *arguments], capture_output=True, text=True)

    answered, refused = run(20), run(200)
    assert json.loads(answered.stdout)["D_hat"] == 2000 and "Warning" in answered.stderr
    assert (refused.returncode, refused.stdout) == (2, "") and "Traceback" not in refused.stderr
