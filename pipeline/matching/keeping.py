"""Writing what a run found to its folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import spread, starts_run
from matchers.result import Matching
from pipeline.facts import ListFacts, RunFacts
from pipeline.findings import Findings
from pipeline.job.schema import Job
from pipeline.lists.gathering import Gathered
from pipeline.lists.loading import KeyedList
from pipeline.matching.evidence import write_evidence
from pipeline.matching.running import Matched
from pipeline.stored import save_arrays, save_findings, save_note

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


def keep_results(
    db: DuckDBPyConnection,
    folder: Path,
    job: Job,
    lists: Sequence[KeyedList],
    gathered: Gathered,
    matched: Matched,
    findings: Findings,
) -> None:
    files = []
    if matched.model is not None:
        (folder / MODEL).write_text(json.dumps(matched.model, indent=1) + "\n", encoding="utf-8")
        files.append(MODEL)
    if job.output.pairs is not None:
        files += write_evidence(db, folder, job.output.pairs, gathered, matched.matching)
    facts: RunFacts = {
        "job": _resolved(job, lists, findings),
        "entity": findings.entity,
        "lists": {source.layout.name: _list_facts(source, gathered) for source in lists},
        "matcher": matched.facts,
        "files": files,
        "warnings": [notice for source in lists for notice in source.notices] + matched.notices,
    }
    save_note(db, "facts", facts)
    save_note(db, "layouts", [layout.to_data() for layout in gathered.layouts])
    save_findings(db, findings)
    save_arrays(db, "sampled_rows", {"row": gathered.row[gathered.sampled]})
    save_arrays(db, "suggested", _suggestions(gathered, matched.matching))


def _resolved(job: Job, lists: Sequence[KeyedList], findings: Findings) -> dict[str, Any]:
    resolved: dict[str, Any] = job.model_dump(mode="json", exclude_none=True) | {"entity": findings.entity}
    for source in lists:
        layout = source.layout
        spec = resolved["lists"][layout.name]
        if layout.roles:
            spec["columns"] = {role: layout.header[place] for role, place in layout.roles.items()}
        if layout.id is not None:
            spec["id"] = layout.header[layout.id]
    return resolved


def _list_facts(source: KeyedList, gathered: Gathered) -> ListFacts:
    layout, records = source.layout, gathered.search.records
    own = gathered.sampled & (records.list_index == layout.index)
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
        "columns": {role: layout.header[place] for role, place in layout.roles.items()},
        "guessed": layout.guessed,
        "filled": {name: share for name, share in filled.items() if share > 0 or name in layout.fields},
    }


def _suggestions(gathered: Gathered, matching: Matching) -> dict[str, Any]:
    """For a review: each sampled record's entity-mates, which must be shown, and its likely candidates."""
    label, pairs = matching.linked.label, matching.pairs[matching.score >= _WORTH_SHOWING]
    sampled = np.flatnonzero(gathered.sampled)
    order = np.argsort(label, kind="stable")
    size = np.bincount(label, minlength=len(label))
    run, mate = spread(
        (np.cumsum(size) - size)[label[sampled]], np.minimum(size[label[sampled]], _MOST_MATES)
    )
    near = np.concatenate([sampled[run], pairs.left, pairs.right]).astype(np.int64)
    far = np.concatenate([order[mate], pairs.right, pairs.left])
    codes = np.sort((near << 32 | far)[gathered.sampled[near] & (near != far)])
    near, far = np.divmod(codes[starts_run(codes)], 1 << 32)
    return {
        "record": np.searchsorted(sampled, near),
        "list": gathered.search.records.list_index[far],
        "row": gathered.row[far],
        "linked": (label[near] == label[far]).astype(np.int8),
    }
