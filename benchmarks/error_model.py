"""Fit the weights of estimation/survey/model_error.py, and measure coverage with each family left out.

    python -m benchmarks.error_model CASES [CASES ...] --cache FOLDER

Each folder within CASES is a case of two or more lists, of which the first two are used. It holds:

    case.json   {"kind": "person", "lists": {"a": {"columns": {"Name": "full_name", "Note": "other"}}}}
    a.csv, ...  the lists, each with a column `id`
    truth.csv   list,id,entity

A case named FAMILY-TROUBLE is a damaged form of the case FAMILY. Those of one family are not independent, so
they are left out together, and the damaged forms together count as much as the case itself.
"""

import argparse
import csv
import json
import pickle
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import minimize

import pipeline
from estimation.survey.contributions import contributions
from estimation.survey.design import ErrorWeights
from estimation.survey.groups import Floats
from estimation.survey.margins import in_squares
from estimation.survey.model_error import fitted_weights, signs_of_error
from estimation.survey.sampling import outcome_covariance
from estimation.survey.solution import Solution
from estimation.survey.unreviewed import solve_model
from pipeline.results.findings import Findings, design_of
from pipeline.results.store import load_findings

KINDS = [(entity, names_only) for entity in ("person", "organisation") for names_only in (False, True)]
PEOPLE, ORGANISATIONS, WITH_DETAILS, NAMES_ONLY = KINDS[:2], KINDS[2:], KINDS[::2], KINDS[1::2]
# A sign, its move (0 towards fewer matches, 1 towards more), its kinds, and its weight before the fit.
PRIOR = [
    *(("links", *own) for own in ((0, KINDS, 1.0), (1, WITH_DETAILS, 1.0), (1, NAMES_ONLY, 2.0))),
    *(("doubtful links", *own) for own in ((0, KINDS, 0.9), (1, WITH_DETAILS, 0.9), (1, NAMES_ONLY, 3.0))),
    *(("copies", move, KINDS, 1.0) for move in (0, 1)),
    *(("doubtful copies", move, KINDS, 0.8) for move in (0, 1)),
    *(("repeats", move, KINDS, 0.03) for move in (0, 1)),
    *(("repeated overlap", move, KINDS, 0.1) for move in (0, 1)),
    ("weak copies", 1, KINDS, 1.0),
    ("distinct", 1, KINDS, 0.002),
    *(("overlap", move, PEOPLE, 0.02) for move in (0, 1)),
    *(("overlap", move, ORGANISATIONS, 0.04) for move in (0, 1)),
    *((sign, 0, PEOPLE, 0.5) for sign in ("namesakes", "doubles")),
    *((sign, 0, ORGANISATIONS, 2.0) for sign in ("namesakes", "doubles")),
    *(("weak links", 1, kinds, 1.0) for kinds in (PEOPLE, ORGANISATIONS)),
    ("renamed", 1, ORGANISATIONS, 0.1),
]
SHRINKAGE = 0.15
"""Towards the prior, on the squared logs. Twenty families cannot show what happens once in forty."""
COUNTS = [1, 2, 3]
"""The masks of the two distinct counts and of the overlap."""
TAILS = np.array([0.0125, 0.0125, 0.0175])
"""The misses aimed at on each side. They are under 2.5%, since a case that is left out misses more often.

Shares and the union rest on the distinct counts too, so those get fewer.
"""
_SMOOTHING = 0.1


@dataclass(frozen=True)
class Case:
    name: str
    findings: Findings
    names_only: bool
    truth: Floats
    """For each of COUNTS."""

    @property
    def family(self) -> str:
        return self.name.partition("-")[0]

    @property
    def kind(self) -> tuple[str, bool]:
        return self.findings.entity, self.names_only

    @property
    def scale(self) -> float:
        return float(max(self.truth[2], 0.05 * self.truth[:2].min()))

    def solved(self, weights: ErrorWeights) -> Solution:
        assert self.findings.model
        return solve_model(design_of(self.findings), replace(self.findings.model, weights=weights), 0.95)


def run_case(folder: Path, cache: Path) -> Case:
    facts, kept = json.loads((folder / "case.json").read_bytes()), cache / f"{folder.name}.pickle"
    names = list(facts["lists"])[:2]
    if not kept.exists():
        roles = {name: facts["lists"][name]["columns"].items() for name in names}
        lists = {
            name: {"id": "id", "columns": {role: column for column, role in own if role != "other"}}
            for name, own in roles.items()
        }
        with TemporaryDirectory() as scratch:
            paths, out = {name: folder / f"{name}.csv" for name in names}, Path(scratch) / "run"
            done = pipeline.run(paths, out=out, lists=lists, entity=facts["kind"], sample={"size": "all"})
            names_only = any(warning["code"] == "names_only" for warning in done.report["warnings"])
            kept.write_bytes(pickle.dumps((load_findings(out), names_only)))
    with (folder / "truth.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    first, second = ({row["entity"] for row in rows if row["list"] == name} for name in names)
    truth = np.array([len(first), len(second), len(first & second)], dtype=np.float64)
    return Case(folder.name, *pickle.loads(kept.read_bytes()), truth)


def describe(case: Case) -> tuple[Floats, Floats, Floats]:
    """Sides by counts: the margin needed, the square of its fixed part, and of each move in PRIOR."""
    solution = case.solved(as_weights(np.zeros(len(PRIOR)), case.kind))
    fixed, error = in_squares(solution.sources.values()), case.truth - solution.vector.counts[COUNTS]
    assert case.findings.model
    squares = np.zeros((2, len(COUNTS), len(PRIOR)))
    doubt = np.diag(outcome_covariance(contributions(solution.vector.design, case.findings.model.expected)))
    for name, moves in signs_of_error(case.findings.model, solution.vector, doubt):
        for place, (sign, move, kinds, _) in enumerate(PRIOR):
            if sign == name and case.kind in kinds:
                squares[:, :, place] += (np.outer([-1, 1], moves[move, COUNTS])).clip(min=0) ** 2
    return np.outer([-1, 1], error), np.array([fixed.below, fixed.above])[:, COUNTS] ** 2, squares


def fit(needed: Floats, fixed: Floats, squares: Floats, say: Floats) -> Floats:
    """Quantile regression on the log of the margin, so that a hopeless case counts no more than an easy one.

    A margin m that had to be n costs tail log m + max(log n / m, 0), with its corner rounded off.
    """
    prior = np.log([weight for *_, weight in PRIOR])

    def loss(logs: Floats) -> float:
        margin = np.log(1 + fixed + squares @ np.exp(2 * logs)) / 2  # An interval ends on whole numbers.
        short = _SMOOTHING * np.logaddexp(0, (np.log(needed.clip(min=1e-9)) - margin) / _SMOOTHING)
        return float(
            say @ (TAILS * margin + short).sum(axis=(1, 2)) + SHRINKAGE * ((logs - prior) ** 2).sum()
        )

    return np.asarray(np.exp(minimize(loss, prior, method="L-BFGS-B").x))


def as_weights(values: Floats, kind: tuple[str, bool]) -> ErrorWeights:
    weights = {sign: list(own) for sign, own in fitted_weights(kind[0], names_only=kind[1]).items()}
    for (sign, move, kinds, _), value in zip(PRIOR, values, strict=True):
        if kind in kinds:
            weights[sign][move] = float(f"{value:.2g}")
    return {sign: (fewer, more) for sign, (fewer, more) in weights.items()}


def judge(case: Case, weights: ErrorWeights) -> tuple[bool, float, float, float]:
    """For the overlap: whether it holds, its error and half-width. Then the share of others that hold."""
    solution, (first, second, shared) = case.solved(weights), case.truth
    figures = [*map(solution.count, COUNTS), solution.union(), solution.share(3, 0), solution.share(3, 1)]
    truths = first, second, shared, first + second - shared, shared / first, shared / second
    held = [
        figure.low - 1e-9 <= truth <= figure.high + 1e-9
        for figure, truth in zip(figures, truths, strict=True)
    ]
    value, low, high, _ = figures[2]
    return held.pop(2), (value - shared) / case.scale, (high - low) / 2 / case.scale, float(np.mean(held))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument(
        "--cache", required=True, type=Path, help="for the runs' findings; empty it to run again"
    )
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    folders = sorted(path.parent for parent in options.cases for path in parent.glob("*/case.json"))
    cases = [run_case(folder, options.cache) for folder in folders]

    groups = [(case.family, case.name == case.family) for case in cases]
    say = 0.5 / np.array([Counter(groups)[group] for group in groups])
    needed, fixed, squares = map(np.array, zip(*map(describe, cases), strict=True))
    families = np.array([case.family for case in cases])
    without = {name: fit(needed, fixed, squares, say * (families != name)) for name in set(families)}
    results = np.array([judge(case, as_weights(without[case.family], case.kind)) for case in cases])

    for case, (held, error, half_width, others) in zip(cases, results, strict=True):
        print(f"{case.name:32} {error:+7.1%} ±{half_width:6.1%} {'held' if held else 'MISS'} {others:.0%}")
    is_whole = np.array([whole for _, whole in groups])
    for label, chosen in (("Cases", is_whole), ("Damaged forms", ~is_whole)):
        if chosen.any():
            held, error, half_width, others = results[chosen].T
            gross = (held == 0) & (abs(error) > 0.25)
            print(
                f"{label}: {held.sum():.0f} of {len(held)} hold, {gross.sum()} miss by over 25%, median "
                f"half-width {np.median(half_width):.1%}; {others.mean():.1%} of the other figures hold"
            )
    values = fit(needed, fixed, squares, say)
    for kind in KINDS:
        print(kind, as_weights(values, kind))


if __name__ == "__main__":
    main()
