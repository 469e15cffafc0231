"""Bias and coverage of every design and basis, on made-up lists whose true counts are known.

python -m benchmarks.coverage_study [--replicates 1000] [WORD ...]
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from benchmarks.coverage_worlds import draw, make_job, make_world, review, with_errors, with_model
from pipeline.stages.estimate import compute_figures

TWO = {"a": 4000, "ab": 1000, "b": 7000}
THREE = {"a": 1800, "b": 2600, "c": 3500, "ab": 500, "ac": 400, "bc": 700, "abc": 800}
RARE = {"a": 4980, "ab": 20, "b": 8000}
SHORT = {"a": 2000, "ab": 500, "b": 2600}
SMALL = {"a": 80, "ab": 150, "b": 500}


@dataclass(frozen=True)
class Scenario:
    cells: dict[str, int]
    world: dict = field(default_factory=dict)
    design: str = "search"
    size: int | str = 1000
    job: dict = field(default_factory=dict)
    sample_only: bool = False
    matcher: Callable | None = None
    review: dict | None = None
    clerks: Callable | None = None
    """Draws each replicate's clerks."""
    clerk_means: tuple[float, float] = (0.0, 0.0)
    """The average clerk's error rates, where what that clerk would find is the target."""
    study: tuple[int, float, float] | None = None
    """The size and true rates of an earlier rematch study, drawn afresh for each replicate."""


def errs(missed, false, **keys):
    return lambda findings, rng: with_errors(findings, rng, missed, false, **keys)


def varied_clerks(count):
    return lambda rng: [(rng.beta(1.5, 13.5), rng.beta(1, 49)) for _ in range(count)]


def _scenarios():
    strata, repeats, queue = {"strata": 6}, {"repeats": 0.25}, {"size": 200}
    rates = {"matching_error": {"false_non_match": 0.15, "false_match": 0.03}}
    for design, size in (("search", 1000), ("independent", 1500)):
        common = {"design": design, "size": size}
        for name, cells in (("2 lists", TWO), ("3 lists", THREE)):
            yield f"{design}, {name}", Scenario(cells, **common)
            yield f"{design}, {name}, strata", Scenario(cells, strata, **common)
        yield f"{design}, 3 lists, strata, repeats", Scenario(THREE, strata | repeats, **common)
        yield f"{design}, 300 strata", Scenario(TWO, {"strata": 300}, **common)
        yield f"{design}, overlap of 20", Scenario(RARE, **common)
        yield f"{design}, model", Scenario(TWO, matcher=with_model, **common)
        yield f"{design}, assumed", Scenario(TWO, job=rates, matcher=errs(0.15, 0.03), **common)
        yield f"{design}, assumed, 3 lists", Scenario(THREE, job=rates, matcher=errs(0.15, 0.03), **common)
        yield (
            f"{design}, assumed from a table",
            Scenario(TWO, matcher=errs(0.15, 0.03), study=(600, 0.15, 0.03), **common),
        )
        blind = {"copies_missed": 0.5}
        poor = {"matcher": errs(0.4, 0.02, **blind), "review": queue | blind}
        yield f"{design}, review, poor matcher", Scenario(TWO, repeats, **poor, **common)
        yield (
            f"{design}, review, 3 lists, strata",
            Scenario(THREE, strata | repeats, matcher=with_model, review=queue, **common),
        )
    yield "independent, samples only", Scenario(TWO, {"repeats": 0.03}, "independent", 3000, sample_only=True)
    whole = {"size": "all"}
    yield "whole lists, model", Scenario(SHORT, matcher=lambda *given: with_model(*given, lost=0.03), **whole)
    yield "whole lists, assumed", Scenario(SHORT, job=rates, matcher=errs(0.15, 0.03), **whole)
    # In the first, most reviews meet no error at all. The second hides about the worst number for coverage.
    yield "review, errors rarely found", Scenario(SHORT, matcher=errs(0.01, 0.0005), review=queue, **whole)
    yield "review, errors just hidden", Scenario(SHORT, matcher=errs(0.11, 0.0), review=queue, **whole)
    yield "review, no errors", Scenario(SHORT, matcher=errs(0, 0), review=queue)
    yield (
        "review, stopped half-way",
        Scenario(SHORT, matcher=with_model, review={"size": 400, "decided": 200}, **whole),
    )
    yield "review of 30", Scenario(SHORT, matcher=errs(0.2, 0.02), review={"size": 30})
    yield "review, small lists", Scenario(SMALL, repeats, matcher=errs(0.1, 0.05), review=queue, **whole)
    for count in (2, 5):
        clerks = {"clerks": varied_clerks(count), "clerk_means": (0.1, 0.02)}
        yield (
            f"review, {count} clerks who differ",
            Scenario(SMALL, matcher=with_model, review=queue, **clerks),
        )
    yield (
        "review, adjudicated rematch",
        Scenario(TWO, matcher=with_model, review=queue | {"rematch": 0.3, "clerks": [(0.2, 0.005)] * 3}),
    )


SCENARIOS = dict(_scenarios())


@cache
def _world(name):
    return make_world(SCENARIOS[name].cells, **SCENARIOS[name].world)


def replicate(name, rng):
    scenario, world = SCENARIOS[name], _world(name)
    keys = dict(scenario.job)
    if scenario.study:
        cases, missed, false = scenario.study
        lost, invented = int(rng.binomial(cases // 3, missed)), int(rng.binomial(2 * cases // 3, false))
        keys["matching_error"] = {"table": [cases // 3 - lost, invented, lost, 2 * cases // 3 - invented]}
    job = make_job(world, sample={"design": scenario.design, "size": scenario.size}, **keys)
    true = draw(world, job, rng, sample_only=scenario.sample_only)
    findings = scenario.matcher(true, rng) if scenario.matcher else true
    verdicts = None
    if scenario.review:
        clerks = {"clerks": scenario.clerks(rng)} if scenario.clerks else {}
        verdicts = review(true, findings, rng, **scenario.review, **clerks)
    return compute_figures(findings, job, verdicts)


def _against_truth(name, figures):
    """Each figure's name, estimate and true value."""
    world, (missed, false) = _world(name), SCENARIOS[name].clerk_means
    for key, overlap in figures["overlaps"].items():
        shortest = world.on_all(overlap["estimated_from"])
        shared = world.on_all(key) * (1 - missed) + (shortest - world.on_all(key)) * false
        yield f"D {key}", overlap["D"], shared
        for of, share in overlap["proportions"].items():
            yield f"share {key} of {of}", share, shared / world.on_all(of)
    for key, each in figures["lists"].items():
        yield f"distinct {key}", each["distinct"], world.on_all(key)
    if not missed:
        yield "union", figures["union"], len(world.copies)
        for key, cell in figures["cells"].items():
            yield f"cell {key}", cell["count"], world.on_exactly(key)


@dataclass(frozen=True)
class Result:
    bias: float
    """As a share of the truth, like the next two."""
    bias_se: float
    half_width: float
    coverage: float
    se_ratio: float
    """The root mean square of the reported standard errors, over that of the actual errors."""


def study(name, replicates, seed=1):
    """The result for each figure of one scenario."""
    rng = np.random.default_rng(seed)
    rows = {}
    for _ in range(replicates):
        for figure, estimate, truth in _against_truth(name, replicate(name, rng)):
            rows.setdefault(figure, []).append(
                [estimate[key] / truth for key in ("value", "low", "high", "se")]
            )
    results = {}
    for figure, table in rows.items():
        value, low, high, se = np.array(table).T
        actual = np.sqrt(np.mean((value - 1) ** 2))
        results[figure] = Result(
            value.mean() - 1,
            value.std() / np.sqrt(replicates),
            (high - low).mean() / 2,
            np.mean((low <= 1 + 1e-9) & (high >= 1 - 1e-9)),
            np.sqrt(np.mean(se**2)) / actual if actual else 1.0,
        )
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the scenarios whose names hold one of these")
    parser.add_argument("--replicates", type=int, default=1000)
    options = parser.parse_args()
    print("| Scenario | Bias of D | Half-width | se / actual | Coverage of D | Lowest of any figure |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in SCENARIOS:
        if not options.words or any(word in name for word in options.words):
            results = study(name, options.replicates)
            overlap = results[max((figure for figure in results if figure.startswith("D ")), key=len)]
            worst = min(results, key=lambda figure: results[figure].coverage)
            print(
                f"| {name} | {overlap.bias:+.1%} ± {overlap.bias_se:.1%} | {overlap.half_width:.1%} "
                f"| {overlap.se_ratio:.2f} | {overlap.coverage:.1%} "
                f"| {results[worst].coverage:.1%} ({worst}) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
