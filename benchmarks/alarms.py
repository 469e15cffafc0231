"""How often a check, or the change alarm, goes off when it should not.

    python benchmarks/alarms.py [REPLICATES]

Lists are simulated as far as the matcher's findings. From there on it is the product's own code.
"""

import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.results.findings import Findings, ModelOutcomes, Outcomes, Sample, Stratum
from pipeline.runs.checking import check_change, check_limits
from pipeline.runs.reporting import estimator
from pipeline.runs.snapshot import Snapshot

RISK = 0.05
JOB = Job.model_validate({"lists": {"a": {}, "b": {}}})


@dataclass(frozen=True)
class Setting:
    """Two lists of one length, whose first `shared` rows are the same people."""

    rows: int = 20_000
    shared: int = 4_000
    size: int = 1_000
    design: str = "search"
    missed: float = 0.0
    """The share of matches that the matcher misses, at random."""
    doubtful: int = 0
    """Further pairs that a calibrated model gives even odds."""
    repeats: int = 0
    """People who are on a list twice, at its end."""


@dataclass(frozen=True)
class Lists:
    draws: np.ndarray
    linked: np.ndarray


def invent(setting, rng):
    linked = np.arange(setting.rows) < setting.shared
    draws = rng.integers(0, 2**63, (2, setting.rows), dtype=np.uint64)
    return Lists(draws, linked & (rng.random(setting.rows) >= setting.missed))


def turn_over(lists, setting, share, rng):
    """Replace a share of the people with others. The true overlap stays exactly as it was."""
    fresh, leaves = invent(setting, rng), rng.random(setting.rows) < share
    return Lists(np.where(leaves, fresh.draws, lists.draws), np.where(leaves, fresh.linked, lists.linked))


def find(lists, setting):
    n = setting.size
    rows = np.concatenate([np.argpartition(draws, n - 1)[:n] for draws in lists.draws])
    side = np.repeat(np.arange(2, dtype=np.int32), n)
    order = np.lexsort((lists.draws[side, rows], side))
    rows, record = rows[order], np.arange(2 * n, dtype=np.int32)
    matched = lists.linked[rows]
    independent = setting.design == "independent"
    if independent:
        matched = matched & np.isin(rows, np.intersect1d(rows[:n], rows[n:]))

    def outcomes(records, probability, matches):
        copies = np.repeat(matches.astype(np.int32)[:, None], 2, axis=1)
        twice = rows[records] >= setting.rows - 2 * setting.repeats
        copies[np.arange(len(records)), side[records]] = 1 + twice
        seen = (copies, copies * setting.rows / n) if independent else (None, None)
        return Outcomes(records, probability, copies, *seen)

    linked = outcomes(record, np.ones(2 * n), matched)
    model = None
    if setting.doubtful:
        doubted = (rows >= setting.shared) & (rows < setting.shared + setting.doubtful)
        chance = np.where(doubted, 0.5, matched)
        both = np.column_stack([chance, 1 - chance]).ravel()
        expected = outcomes(np.repeat(record, 2), both, np.tile([True, False], 2 * n))
        model = ModelOutcomes(expected, expected, expected, np.zeros((2, 2)))
    scores = np.where(linked.copies > 0, 9.0, -np.inf)
    sample = Sample(side, side, lists.draws[side, rows], np.ones(2 * n), scores)
    strata = tuple(Stratum(index, "", setting.rows, n) for index in range(2))
    return Findings(("a", "b"), "person", setting.design, 1, (False, False), strata, sample, linked, model)


def check_errors(setting, subject, replicates, seed=1):
    """With the truth exactly at the limit: how often the check passes, and how often it fails."""
    rng, outcomes = np.random.default_rng(seed), Counter()
    for _ in range(replicates):
        findings = find(invent(setting, rng), setting)
        truth = setting.shared + rng.binomial(setting.doubtful, 0.5)
        if "share_of" in subject:
            truth /= setting.rows - setting.repeats
        if "repeat_rate" in subject:
            truth = setting.repeats / setting.rows
        # A hair to either side, so that in each case the answer counted is strictly wrong.
        figures_at = estimator(findings, JOB, None)
        for wrong, limit in (("pass", truth * (1 - 1e-9)), ("fail", truth * (1 + 1e-9))):
            check = Check(**subject, below=limit, risk=RISK)
            outcomes[wrong] += check_limits(check, JOB, findings, figures_at)["outcome"] == wrong
    return outcomes["pass"] / replicates, outcomes["fail"] / replicates


def change_alarms(setting, subject, turnover, replicates, *, lost=0.0, seed=1):
    """How often `change_within: 0` fails. `lost` is the share of the overlap that really goes."""
    rng, alarms = np.random.default_rng(seed), 0
    check = Check(**subject, change_within=0, risk=RISK)

    def snapshot(world):
        findings = find(world, setting)
        return Snapshot("", findings, estimator(findings, JOB, None)(JOB.confidence), None, JOB.confidence)

    for _ in range(replicates):
        before = invent(setting, rng)
        after = turn_over(before, setting, turnover, rng)
        after = replace(after, linked=after.linked & (np.arange(setting.rows) >= lost * setting.shared))
        result = check_change(check, JOB, snapshot(after), snapshot(before).baseline(check))
        alarms += result["outcome"] == "fail"
    return alarms / replicates


OVERLAP = {"overlap": ["a", "b"]}
SHARE = {"overlap": ["a", "b"], "share_of": "b"}
REPEATS = {"repeat_rate": "a"}
WHOLE = Setting(rows=2_000, shared=400, size=2_000)

CHECKS = {
    "Overlap of 20%": (Setting(), OVERLAP),
    "Overlap of 0.3%": (Setting(shared=60), OVERLAP),
    "Share, with repeats": (Setting(repeats=1_000), SHARE),
    "Repeat rate of 2%": (Setting(repeats=400), REPEATS),
    "Independent samples": (Setting(design="independent"), OVERLAP),
    "Whole lists, 200 pairs at even odds": (replace(WHOLE, doubtful=200), OVERLAP),
}
CHANGES = {
    "Overlap of 20%": (Setting(), OVERLAP),
    "Overlap of 0.3%": (Setting(shared=60), OVERLAP),
    "Share, with repeats": (Setting(repeats=1_000), SHARE),
    "Repeat rate of 2%": (Setting(repeats=400), REPEATS),
    "Independent samples": (Setting(design="independent"), OVERLAP),
    "Whole lists, 20% of matches missed": (replace(WHOLE, missed=0.2), OVERLAP),
}
TURNOVERS = (0.01, 0.1, 0.5, 1.0)


def main(replicates):
    print(f"Risk {RISK:.0%}, {replicates} replicates\n\n| Check | Wrong pass | Wrong fail |\n|---|---|---|")
    for name, case in CHECKS.items():
        print("| {} | {:.1%} | {:.1%} |".format(name, *check_errors(*case, replicates)), flush=True)
    print(f"\n| Turnover | {' | '.join(f'{share:.0%}' for share in TURNOVERS)} |\n|---|---|---|---|---|")
    for name, case, lost in [
        *((name, case, 0.0) for name, case in CHANGES.items()),
        ("Overlap of 20% that really falls by a tenth", (Setting(), OVERLAP), 0.1),
    ]:
        rates = [change_alarms(*case, share, replicates, lost=lost) for share in TURNOVERS]
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
