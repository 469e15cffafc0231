"""The run's DuckDB store: the lists as loaded, and what the stages found. See docs/architecture.md."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
from duckdb import DuckDBPyConnection

from estimation.survey.model_error import weights_of_early_runs
from matchers.fellegi_sunter.scoring import FACTORS, FITTED, Edges
from matchers.records import Flags, Floats, Integers, Pairs, Wide
from pipeline.common.arrays import table_of
from pipeline.common.atomic import check_format
from pipeline.common.errors import DataError
from pipeline.ingest.readers import connect
from pipeline.results.figures import RunMetadata
from pipeline.results.findings import Findings, ModelOutcomes, Outcomes, Sample, Stratum

STORE = "store.duckdb"
FORMAT = 3
_SCENARIOS = ("expected", "fewer", "more", "fewer_copies", "more_copies")
_BY_LISTS = ("too_weak", "needing_name", "unlinked")


def create_store(folder: Path, scratch: Path) -> DuckDBPyConnection:
    db = connect(folder / STORE, spill=scratch / "spill")
    # Compressing the lists would take as long as all the rest of a run.
    db.execute("SET force_compression = 'uncompressed'")
    db.execute("CREATE TABLE about (key VARCHAR, value VARCHAR)")
    save_note(db, "format", FORMAT)
    return db


@contextmanager
def open_store(folder: Path) -> Iterator[DuckDBPyConnection]:
    path = folder / STORE
    try:
        db = connect(path, read_only=True)
    except duckdb.Error as error:
        raise DataError(f"{path} is missing or damaged. Run the job again.") from error
    with db:
        check_format(load_note(db, "format"), FORMAT, path)
        yield db


def save_note(db: DuckDBPyConnection, key: str, value: Any) -> None:
    db.execute("INSERT INTO about VALUES (?, ?)", [key, json.dumps(value)])


def load_note(db: DuckDBPyConnection, key: str) -> Any:
    return json.loads(db.execute("SELECT value FROM about WHERE key = ?", [key]).fetchall()[0][0])


def save_arrays(db: DuckDBPyConnection, table: str, arrays: Mapping[str, Any]) -> None:
    """A table with a column for each array. One of rows by lists becomes columns name_0, name_1, ..."""
    columns: dict[str, Any] = {}
    for name, values in arrays.items():
        if values is not None:
            columns |= (
                {name: values} if values.ndim == 1 else {f"{name}_{n}": v for n, v in enumerate(values.T)}
            )
    db.from_arrow(table_of(columns)).create(table)


def load_arrays(db: DuckDBPyConnection, table: str, by_list: Sequence[str] = ()) -> dict[str, Any]:
    arrays: dict[str, Any] = dict(db.table(table).fetchnumpy())
    for name in by_list:
        if columns := [arrays.pop(key) for key in list(arrays) if key.startswith(f"{name}_")]:
            arrays[name] = np.column_stack(columns)
    return arrays


def save_findings(db: DuckDBPyConnection, findings: Findings) -> None:
    model = findings.model
    note = {
        name: getattr(findings, name) for name in ("list_names", "entity", "design", "seed", "sample_only")
    }
    note |= {"strata": [asdict(one) for one in findings.strata], "missed": model and model.missed.tolist()}
    for name in _BY_LISTS if model else ():
        if (table := getattr(model, name)) is not None:
            note[name] = table.tolist()
    note["error_weights"] = model and model.weights
    note |= {"by_rule": findings.by_rule, "unused_rows": findings.unused_rows}
    note["comparable"] = None if findings.comparable is None else findings.comparable.tolist()
    save_note(db, "findings", note)
    save_arrays(db, "sample", vars(findings.sample))
    save_arrays(db, "outcomes_linked", vars(findings.linked))
    for name in _SCENARIOS if model else ():
        if outcomes := getattr(model, name):
            save_arrays(db, f"outcomes_{name}", vars(outcomes))


def load_findings(folder: Path) -> Findings:
    with open_store(folder) as db:

        def outcomes(name: str) -> Outcomes:
            return Outcomes(**load_arrays(db, f"outcomes_{name}", ("copies", "seen", "weight")))

        note = load_note(db, "findings")
        model = None
        if note["missed"] is not None:
            expected, fewer, more = map(outcomes, _SCENARIOS[:3])
            stored = note.get("error_weights") or weights_of_early_runs(note["entity"])
            model = ModelOutcomes(
                expected,
                fewer,
                more,
                np.array(note["missed"]),
                weights={sign: (down, up) for sign, (down, up) in stored.items()},
            )
            further: dict[str, Any] = {name: np.array(note[name]) for name in _BY_LISTS if name in note}
            if "too_weak" in note:  # Format 1 lacks these.
                further |= {name: outcomes(name) for name in _SCENARIOS[3:]}
            model = replace(model, **further)
        return Findings(
            list_names=tuple(note["list_names"]),
            entity=note["entity"],
            design=note["design"],
            seed=note["seed"],
            sample_only=tuple(note["sample_only"]),
            strata=tuple(Stratum(**one) for one in note["strata"]),
            sample=Sample(**load_arrays(db, "sample", ("best_score",))),
            linked=outcomes("linked"),
            model=model,
            by_rule=tuple(note.get("by_rule", ())),
            comparable=np.array(note["comparable"]) if note.get("comparable") else None,
            unused_rows=tuple(note.get("unused_rows", ())),
        )


def load_metadata(folder: Path) -> RunMetadata:
    with open_store(folder) as db:
        metadata: RunMetadata = load_note(db, "facts")
        return metadata


# What the matcher made of a run's records and pairs, kept so that they can be listed and explained.

_FLAGS = ("sampled", "searched", "at_random")
_COUNT = "rows_with_"


@dataclass(frozen=True)
class Linkage:
    """The drawn records and their candidates, in the matcher's order. It holds no value of any record."""

    list_index: Integers
    row: Wide
    sampled: Flags
    searched: Flags
    """Whether the record's matches were looked for: it was sampled, or drawn for training."""
    at_random: Flags
    label: Integers
    """One record that stands for its entity."""
    counts: Mapping[str, Integers]
    copy_of: Integers | None
    """These two are as in `Records`."""
    pairs: Pairs
    score: Floats
    least_shown: float
    """The score from which a pair is listed although it is no link."""


def save_linkage(
    db: DuckDBPyConnection,
    linkage: Linkage,
    how: Mapping[str, Any],
    edges: Edges | None,
    compared: Sequence[Pairs],
) -> None:
    """`how` is what the matcher compared and learnt. `edges`, if any, are the linkage's pairs."""
    records: dict[str, Any] = {
        name: getattr(linkage, name) for name in ("list_index", "row", "label", "copy_of")
    }
    records |= {name: getattr(linkage, name).view(np.int8) for name in _FLAGS}
    records |= {_COUNT + name: counts for name, counts in linkage.counts.items()}
    save_arrays(db, "candidates", records)
    pairs: dict[str, Any] = {"pair": linkage.pairs.codes(), "score": linkage.score}
    if edges is not None:
        pairs |= {"odds": edges.odds[:, FITTED], **dict(zip(FACTORS, edges.factors.T, strict=True))}
        pairs |= {name: getattr(edges, name) for name in ("prior", "not_apart", "rule")}
        save_arrays(db, "compared_pairs", {"pair": np.concatenate([some.codes() for some in compared])})
    save_arrays(db, "scored_pairs", pairs)
    save_note(db, "linkage", {**how, "least_shown": linkage.least_shown})


def load_linkage(db: DuckDBPyConnection) -> Linkage | None:
    """None for a store of format 1, which kept no pairs."""
    if ("candidates",) not in db.sql("SHOW TABLES").fetchall():
        return None
    records, scored = (
        load_arrays(db, "candidates"),
        db.sql("SELECT pair, score FROM scored_pairs").fetchnumpy(),
    )
    return Linkage(
        **{name: records[name] for name in ("list_index", "row", "label")},
        **{name: records[name] > 0 for name in _FLAGS},
        counts={name.removeprefix(_COUNT): one for name, one in records.items() if name.startswith(_COUNT)},
        copy_of=records.get("copy_of"),
        pairs=Pairs.from_codes(scored["pair"]),
        score=scored["score"],
        least_shown=load_note(db, "linkage")["least_shown"],
    )


def load_edges(db: DuckDBPyConnection, pairs: Pairs | None = None) -> Edges | None:
    """The default matcher's edges, or those for some of the scored pairs. None before format 3."""
    if "odds" not in db.table("scored_pairs").columns:
        return None
    where = "" if pairs is None else "WHERE pair IN (SELECT unnest(?))"
    wanted = [] if pairs is None else [pairs.codes().tolist()]
    stored: dict[str, Any] = db.execute(f"FROM scored_pairs {where} ORDER BY pair", wanted).fetchnumpy()
    ends = Pairs.from_codes(stored["pair"])
    edges = Edges.plain(ends, stored["odds"], stored["prior"], stored["not_apart"], stored["rule"])
    return replace(edges, factors=np.column_stack([stored[name] for name in FACTORS]))
