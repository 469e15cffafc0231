"""Writing what a run found to its folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import spread, starts_run
from matchers.result import Matching
from pipeline.config.schema import Job
from pipeline.results.findings import Findings
from pipeline.results.metadata import ListMetadata, RunMetadata
from pipeline.results.store import save_arrays, save_findings, save_note
from pipeline.stages.block import Candidates
from pipeline.stages.load import KeyedList
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.pair_files import write_evidence

MODEL = "model.json"
_WORTH_SHOWING = 1e-3
_MOST_MATES = 50
_ROLE_OF_FIELD = {"given": "given_name", "middle": "middle_name", "line": "address"}
_FILLED = (
    "given",
    "middle",
    "surname",
    "organisation",
    "line",
    "city",
    "region",
    "postcode",
    "birth_date",
    "sex",
    "email",
    "phone",
)


def save_results(
    db: DuckDBPyConnection,
    folder: Path,
    job: Job,
    candidates: Candidates,
    matched: Matched,
    findings: Findings,
) -> None:
    lists, files = candidates.lists, []
    if matched.model is not None:
        (folder / MODEL).write_text(json.dumps(matched.model, indent=1) + "\n", encoding="utf-8")
        files.append(MODEL)
    if job.output.pairs is not None:
        files += write_evidence(db, folder, job.output.pairs, candidates, matched.matching)
    metadata: RunMetadata = {
        "job": _resolved(job, lists, findings),
        "entity": findings.entity,
        "lists": {source.layout.name: _list_metadata(source, candidates) for source in lists},
        "matcher": matched.metadata,
        "files": files,
        "warnings": [notice for source in lists for notice in source.notices] + matched.notices,
    }
    save_note(db, "facts", metadata)
    save_note(db, "layouts", [layout.to_data() for layout in candidates.layouts])
    save_findings(db, findings)
    save_arrays(db, "sampled_rows", {"row": candidates.row[candidates.sampled]})
    save_arrays(db, "suggested", _suggestions(candidates, matched.matching))
    # Closing would do this too, but would say nothing of a full disk.
    db.execute("CHECKPOINT")


def _resolved(job: Job, lists: Sequence[KeyedList], findings: Findings) -> dict[str, Any]:
    resolved: dict[str, Any] = job.model_dump(mode="json", exclude_none=True) | {"entity": findings.entity}
    for source in lists:
        layout = source.layout
        resolved["lists"][layout.name] |= layout.job_keys()
    return resolved


def _list_metadata(source: KeyedList, candidates: Candidates) -> ListMetadata:
    layout, records = source.layout, candidates.search.records
    own = candidates.sampled & (records.list_index == layout.index)
    filled = {
        _ROLE_OF_FIELD.get(name, name): float(records.filled(name)[own].mean())
        for name in (*_FILLED, *layout.extra)
    }
    return {
        "rows": source.loaded.rows,
        "rejected": source.loaded.rejected,
        "sampled": int(own.sum()),
        "input": source.loaded.input,
        "id": None if layout.id is None else layout.header[layout.id],
        "columns": layout.column_names(),
        "guessed": layout.guessed,
        "filled": {name: share for name, share in filled.items() if share > 0 or name in layout.fields},
    }


def _suggestions(candidates: Candidates, matching: Matching) -> dict[str, Any]:
    """For a review: each sampled record's entity-mates, which must be shown, and its likely candidates."""
    likely = matching.score >= _WORTH_SHOWING
    label, pairs = matching.linked.label, matching.pairs[likely]
    sampled = np.flatnonzero(candidates.sampled)
    order = np.argsort(label, kind="stable")
    size = np.bincount(label, minlength=len(label))
    run, mate = spread(
        (np.cumsum(size) - size)[label[sampled]], np.minimum(size[label[sampled]], _MOST_MATES)
    )
    near = np.concatenate([sampled[run], pairs.left, pairs.right]).astype(np.int64)
    far = np.concatenate([order[mate], pairs.right, pairs.left])
    # Mates that are joined only through other records have no score of their own.
    score = np.concatenate([np.zeros(len(run)), matching.score[likely], matching.score[likely]])
    codes, kept = near << 32 | far, np.flatnonzero(candidates.sampled[near] & (near != far))
    kept = kept[::-1][np.argsort(codes[kept[::-1]], kind="stable")]
    kept = kept[starts_run(codes[kept])]
    near, far = near[kept], far[kept]
    return {
        "record": np.searchsorted(sampled, near),
        "list": candidates.search.records.list_index[far],
        "row": candidates.row[far],
        "linked": (label[near] == label[far]).astype(np.int8),
        "score": score[kept].astype(np.float32),
    }
