"""Runs whose store has format 1. It kept neither the scored pairs nor what the matcher learnt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.explain.explanation import Explanation
from pipeline.explain.stored_run import StoredRun
from pipeline.ingest.readers.target import sql_path

KEPT_LITTLE = "This run was made by an earlier version of listoverlap, which did not keep"


def what_was_kept(run: StoredRun, ends: Sequence[int], blank: Explanation) -> Explanation:
    """Whether a sampled record was linked to the other, and their score if the run wrote a pairs file."""
    lists, linked, score = run.lists, None, None
    if np.isin(ends, lists.sampled).any():
        links = lists.suggestions
        this_pair = np.isin(lists.sampled[links.record], ends) & np.isin(links.candidate, ends)
        linked = bool((this_pair & links.linked).any())
    if pairs := saved_file(run, "pairs"):
        query = f"SELECT score FROM {pairs} WHERE [list, id, other_list, other_id] IN ($1, $2)"
        ways = [[*blank.record, *blank.other], [*blank.other, *blank.record]]
        score = next((float(row[0]) for row in lists.db.execute(query, ways).fetchall()), None)
    reasons = [
        f"{KEPT_LITTLE} its weights or the pairs that it compared. The cleaned values are this version's. "
        "Run the job again to see the rest.",
        *["Neither record was sampled, so no link between them was kept."] * (linked is None),
    ]
    compared = None if score is None else True
    return replace(blank, score=score, compared=compared, linked=linked, reasons=reasons)


def saved_file(run: StoredRun, stem: str) -> str | None:
    """SQL for the run's pairs or records file, if it wrote one."""
    if (path := run.folder / f"{stem}.parquet").is_file():
        return f"read_parquet({sql_path(path)})"
    if not (path := run.folder / f"{stem}.csv").is_file():
        return None
    return f"read_csv({sql_path(path)}, header = true, all_varchar = true)"
