"""Writing what a run found to its folder."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import Flags, Floats, Integers, Records, Wide, spread, stable_order, starts_run
from matchers.result import Matching
from matchers.threads import meanwhile
from pipeline.common.arrays import table_of
from pipeline.common.machine import give_back_memory
from pipeline.common.roles import Role
from pipeline.config.schema import Job
from pipeline.config.variables import conceal, conceal_connections
from pipeline.engines.base import Engine
from pipeline.engines.fetching import fetch, select_table
from pipeline.ingest.cleaned_fields import contradictions, count_not_understood, filled_in
from pipeline.ingest.layout import Layout
from pipeline.results.figures import Agreement, ListMetadata, RunMetadata
from pipeline.results.findings import Findings
from pipeline.results.store import Linkage, save_arrays, save_findings, save_linkage, save_note
from pipeline.stages.block import Candidates
from pipeline.stages.linking import Linker
from pipeline.stages.load import KeyedList
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.pair_files import Evidence, write_evidence

MODEL = "model.json"
_WORTH_SHOWING = 1e-3
_MOST_MATES = 50


def save_results(
    db: DuckDBPyConnection,
    engine: Engine,
    folder: Path,
    job: Job,
    linker: Linker,
    matched: Matched,
    findings: Findings,
    secrets: Mapping[str, str],
    taught: Matching | None = None,
) -> None:
    """The store keeps the first stage. The files of records and pairs get the `taught` links, if given."""
    candidates = linker.candidates
    lists, files = candidates.lists, []
    if matched.model is not None:
        (folder / MODEL).write_text(json.dumps(matched.model, indent=1) + "\n", encoding="utf-8")
        files.append(MODEL)
    linkage = _linkage(candidates, matched)
    if job.output.pairs is not None:
        tables = [
            fetch(engine, layout, candidates.row[linkage.list_index == layout.index])
            for layout in candidates.layouts
        ]
        shown = _linkage(candidates, replace(matched, matching=taught)) if taught else linkage
        evidence = Evidence(candidates.layouts, tables, shown, matched.matching.explain)
        files += write_evidence(db, folder, job.output.pairs, evidence)
    partner = partners(candidates.search.records, matched.matching.linked.label)
    unread = engine.each(partial(_not_understood, engine, candidates), candidates.layouts)
    doubts = [doubt for found in map(contradictions, candidates.layouts, unread) for doubt in found]
    metadata: RunMetadata = {
        "job": conceal_connections(_resolved(job, lists, findings), secrets),
        "entity": findings.entity,
        "lists": {
            source.layout.name: _list_metadata(source, candidates, findings, partner, counts)
            for source, counts in zip(lists, unread, strict=True)
        },
        "matcher": matched.metadata,
        "files": files,
        "warnings": [notice for source in lists for notice in source.notices] + doubts + matched.notices,
    }
    layouts = [source.layout.to_data() for source in lists]
    for layout, source in zip(layouts, lists, strict=True):
        if source.spec.query:  # A column with no name is called by its expression.
            layout["header"] = conceal(layout["header"], secrets)
    sampled, rows = int(candidates.sampled.sum()), sum(source.loaded.rows for source in lists)
    if (kind := job.output.pairs) and sampled < rows:
        message = (
            f"records.{kind} and pairs.{kind} hold only the {sampled:,} sampled records of {rows:,}. "
            "For all of them, set `sample.size` to `all`. For a file to mail, use `listoverlap merge`."
        )
        metadata["warnings"].append({"code": "records_are_a_sample", "message": message})
    save_note(db, "facts", metadata)
    save_note(db, "layouts", layouts)
    give_back_memory()
    with meanwhile(partial(suggestions_of, linkage)) as [suggested]:  # DuckDB writes a table on one core.
        save_findings(db, findings)
    save_arrays(db, "sampled_rows", {"row": candidates.row[candidates.sampled]})
    save_arrays(db, "suggested", suggested.result())
    how = matched.how | {"parts": list(linker.training.search.parts)}
    save_linkage(db, linkage, how, matched.edges, matched.scored.compared if matched.scored else ())
    # Closing would do this too, but would say nothing of a full disk.
    db.execute("CHECKPOINT")


def _linkage(candidates: Candidates, matched: Matched) -> Linkage:
    records, matching = candidates.search.records, matched.matching
    return Linkage(
        records.list_index,
        candidates.row,
        candidates.sampled,
        candidates.search.queries,
        records.at_random,
        matching.linked.label,
        records.counts,
        matched.scored.records.copy_of if matched.scored else None,
        matching.pairs,
        matching.score,
        min(matching.possible, matching.threshold),
    )


def _resolved(job: Job, lists: Sequence[KeyedList], findings: Findings) -> dict[str, Any]:
    resolved: dict[str, Any] = job.model_dump(mode="json", exclude_none=True) | {"entity": findings.entity}
    for source in lists:
        layout = source.layout
        resolved["lists"][layout.name] |= layout.job_keys()
    return resolved


def _list_metadata(
    source: KeyedList,
    candidates: Candidates,
    findings: Findings,
    partner: Wide,
    not_understood: Mapping[Role, tuple[int, int]],
) -> ListMetadata:
    layout, records = source.layout, candidates.search.records
    own = candidates.sampled & (records.list_index == layout.index)
    rows_per_record = np.array([one.rows / max(one.sampled, 1) for one in findings.strata])
    weight = rows_per_record[findings.sample.stratum[findings.sample.list_index == layout.index]]
    filled = fill_rates(records, own, weight, layout.extra)
    return {
        "rows": source.loaded.rows,
        "rejected": source.loaded.rejected,
        "sampled": int(own.sum()),
        "input": source.loaded.input,
        "id": None if layout.id is None else layout.header[layout.id],
        "columns": layout.column_names(),
        "guessed": layout.guessed,
        "filled": {name: share for name, share in filled.items() if share > 0 or name in layout.fields},
        "agreement": agreement_rates(records, own, partner, layout.extra),
        "left_out": layout.left_out,
        "not_understood": {role: count for role, (count, _) in not_understood.items()},
    }


def _not_understood(engine: Engine, candidates: Candidates, layout: Layout) -> dict[Role, tuple[int, int]]:
    records = candidates.search.records
    own = candidates.sampled & (records.list_index == layout.index)

    def cells_of(columns: list[str], places: Wide) -> Any:
        cells, wanted = ", ".join(columns), table_of({"row": candidates.row[own][places]})
        query = (
            f"SELECT {cells} FROM batch SEMI JOIN unusable USING (row) WHERE coalesce({cells}) IS NOT NULL"
        )
        return select_table(engine, layout, query, unusable=wanted)

    return count_not_understood(layout, filled_in(records.fields, own), cells_of)


def suggestions_of(linkage: Linkage) -> dict[str, Any]:
    """For a review: each sampled record's entity-mates, which must be shown, and its likely candidates."""
    likely = linkage.score >= _WORTH_SHOWING
    label, pairs = linkage.label, linkage.pairs[likely]
    sampled = np.flatnonzero(linkage.sampled)
    order = stable_order(label)
    size = np.bincount(label, minlength=len(label))
    joined = sampled[size[label[sampled]] > 1]
    run, mate = spread((np.cumsum(size) - size)[label[joined]], np.minimum(size[label[joined]], _MOST_MATES))
    near = np.concatenate([joined[run], pairs.left, pairs.right]).astype(np.int64)
    far = np.concatenate([order[mate], pairs.right, pairs.left])
    # Mates that are joined only through other records have no score of their own.
    score = np.concatenate([np.zeros(len(run)), linkage.score[likely], linkage.score[likely]])
    codes, kept = near << 32 | far, np.flatnonzero(linkage.sampled[near] & (near != far))
    kept = kept[::-1][np.argsort(codes[kept[::-1]], kind="stable")]
    kept = kept[starts_run(codes[kept])]
    near, far = near[kept], far[kept]
    return {
        "record": np.searchsorted(sampled, near),
        "list": linkage.list_index[far],
        "row": linkage.row[far],
        "linked": (label[near] == label[far]).astype(np.int8),
        "score": score[kept].astype(np.float32),
    }


# How well each list's fields are filled, and how well they agree with the records that they match.

_FIELD_OF_ROLE = {"given_name": "given", "middle_name": "middle", "address": "line"}
_ROLES = (
    "given_name",
    "middle_name",
    "surname",
    "organisation",
    "address",
    "city",
    "region",
    "postcode",
    "birth_date",
    "sex",
    "email",
    "phone",
)


def fill_rates(records: Records, own: Flags, weight: Floats, extra: Iterable[str]) -> dict[str, float]:
    """`own` marks one list's sampled records, and `weight` gives the rows that each stands for."""
    return {
        role: float(weight[records.filled(_FIELD_OF_ROLE.get(role, role))[own]].sum() / weight.sum())
        for role in (*_ROLES, *extra)
    }


def partners(records: Records, label: Integers) -> Wide:
    """For each record, one of its entity on another list (with one list, any other), or else -1."""
    place = np.arange(len(label))
    first, last = np.full(len(label), len(label)), np.zeros(len(label), dtype=np.int64)
    np.minimum.at(first, label, place)
    np.maximum.at(last, label, place)
    # Records stand in the order of their lists, so if any is on another list, the first or the last is.
    group = records.list_index if len(records.list_sizes) > 1 else place
    first, last = first[label], last[label]
    return np.where(group[first] != group, first, np.where(group[last] != group, last, -1))


def agreement_rates(
    records: Records, own: Flags, partner: Wide, extra: Iterable[str]
) -> dict[str, Agreement]:
    """A column that is out of step with its rows agrees hardly ever, whatever the matcher makes of it."""
    matched = np.flatnonzero(own & (partner >= 0))
    rates: dict[str, Agreement] = {}
    for role in (*_ROLES, *extra):
        codes = records.column("street" if role == "address" else _FIELD_OF_ROLE.get(role, role)).codes
        ours, theirs = codes[matched], codes[partner[matched]]
        if (both := (ours >= 0) & (theirs >= 0)).any():
            rates[role] = {"compared": int(both.sum()), "same": int((ours == theirs)[both].sum())}
    return rates
