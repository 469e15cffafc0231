"""What the matcher made of a run's records and pairs, kept so that they can be listed and explained."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.fellegi_sunter.workings import Workings
from matchers.records import Flags, Floats, Integers, Pairs, Wide
from pipeline.results.store import load_arrays, load_note, save_arrays, save_note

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
    """The first record of its entity."""
    counts: Mapping[str, Integers]
    """As in `Records`."""
    pairs: Pairs
    score: Floats
    least_shown: float
    """The score from which a pair is listed although it is no link."""


def save_linkage(
    db: DuckDBPyConnection, linkage: Linkage, how: Mapping[str, Any], workings: Workings | None
) -> None:
    """`how` is what the matcher was told to compare."""
    records: dict[str, Any] = {name: getattr(linkage, name) for name in ("list_index", "row", "label")}
    records |= {name: getattr(linkage, name).view(np.int8) for name in _FLAGS}
    records |= {_COUNT + name: counts for name, counts in linkage.counts.items()}
    save_arrays(db, "candidates", records | {"copy_of": workings and workings.copy_of})
    save_arrays(db, "scored_pairs", {"pair": _packed(linkage.pairs), "score": linkage.score})
    note = {**how, "least_shown": linkage.least_shown}
    if workings:
        note["parameters"] = workings.parameters()
        save_arrays(db, "crowd_pairs", {"pair": workings.crowds.codes()})
        save_arrays(
            db, "compared_pairs", {"pair": np.concatenate([one.codes() for one in workings.compared])}
        )
    save_note(db, "linkage", note)


def load_linkage(db: DuckDBPyConnection) -> Linkage | None:
    """None for a store of format 1, which kept no pairs."""
    if ("candidates",) not in db.sql("SHOW TABLES").fetchall():
        return None
    records, scored = load_arrays(db, "candidates"), load_arrays(db, "scored_pairs")
    return Linkage(
        **{name: records[name] for name in ("list_index", "row", "label")},
        **{name: records[name] > 0 for name in _FLAGS},
        counts={name.removeprefix(_COUNT): one for name, one in records.items() if name.startswith(_COUNT)},
        pairs=Pairs.from_codes(scored["pair"]),
        score=scored["score"],
        least_shown=load_note(db, "linkage")["least_shown"],
    )


def _packed(pairs: Pairs) -> Wide:
    """Unlike `Pairs.codes`, this keeps which record came first: a tie between two names turns on it."""
    packed: Wide = pairs.left.astype(np.int64) << 32 | pairs.right
    return packed
