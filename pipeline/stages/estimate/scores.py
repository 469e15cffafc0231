"""The histogram of each sampled record's best score on another list."""

from collections.abc import Mapping

import numpy as np

from pipeline.results.figures import ScoreBin, Scores
from pipeline.results.findings import Findings
from pipeline.results.verdicts import Answer

_EDGES = [float(edge) for edge in range(-12, 13, 2)]


def score_histogram(findings: Findings, answers: Mapping[int, Answer]) -> Scores:
    """`answers` says, for each reviewed record, whether it was found on another list."""
    sample = findings.sample
    best = np.full(len(sample.list_index), -np.inf)
    linked = np.zeros(len(best), dtype=bool)
    for place in range(len(findings.list_names)):
        other = sample.list_index != place
        np.maximum(best, sample.best_score[:, place], out=best, where=other)
        linked |= other & (findings.linked.copies[:, place] > 0)
    size = len(_EDGES) + 2
    bins = np.where(np.isneginf(best), size - 1, np.searchsorted(_EDGES, best, side="right"))
    records, links = np.bincount(bins, minlength=size), np.bincount(bins[linked], minlength=size)
    yes, no, unsure = (
        np.bincount(bins[[record for record, given in answers.items() if given == answer]], minlength=size)
        for answer in ("yes", "no", "unsure")
    )
    rows: list[ScoreBin] = [
        {
            "low": low,
            "high": high,
            "records": int(records[place]),
            "linked": int(links[place]),
            "confirmed": int(yes[place]),
            "rejected": int(no[place]),
            "unsure": int(unsure[place]),
        }
        for place, (low, high) in enumerate(zip([None, *_EDGES, None], [*_EDGES, None, None], strict=True))
    ]
    return {"bins": rows[:-1], "no_candidate": rows[-1]}
