"""Setting a run's links beside another tool's, or beside labels.

Two records are linked when they are in one entity, directly or through others. A run has a verdict on a pair
only if it sampled one of the two, so all other pairs are left out on both sides.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from matchers.entities import components
from matchers.records import Pairs, Wide
from pipeline.common.errors import DataError, JobError
from pipeline.common.scratch import workspace
from pipeline.config.schema import LinkColumns
from pipeline.config.source import Source
from pipeline.explain.stored_run import KEPT_LITTLE, StoredRun
from pipeline.ingest.readers import connect, load, preview
from pipeline.notebook.arguments import check_source, in_memory, is_path
from pipeline.notebook.comparison import Comparison
from pipeline.reports.document import Report
from pipeline.results.store import Linkage
from pipeline.review.stored_lists import address, list_and_row
from pipeline.stages.match.outside_links import read_links

_ENDS = ["one", "other"]
_MOST_PAIRS = 20_000_000
"""About a gigabyte while they are joined."""


def compare_links(
    run: StoredRun, report: Report, links: Any, threshold: float, columns: Mapping[str, Any]
) -> Comparison:
    given = read_pairs(run, links, columns, "links")
    entity = _entities(given[given["score"] >= threshold])
    return _comparison(run, report, "links", _pairs_within(entity, "The links put"), entity=entity)


def score_labels(
    run: StoredRun, report: Report, labels: Any, complete: bool, columns: Mapping[str, Any]
) -> Comparison:
    given = read_pairs(run, labels, columns, "labels")
    is_match, of_itself = given["score"] >= 0.5, given["one"] == given["other"]
    if clash := len(
        given[is_match][_ENDS].drop_duplicates().merge(given[~is_match][_ENDS].drop_duplicates())
    ):
        raise DataError(f"{clash:,} of the pairs are labelled both ways. Give each pair one label.")
    entity = _entities(given[is_match])
    # In a table of entities, every row but an entity's first is paired with that first, and it with itself.
    of_entities = bool(len(given)) and given[of_itself]["one"].nunique() == entity.nunique()
    if complete or of_entities:
        theirs = _pairs_within(entity, "The labels put")
        among = None if complete else entity.index.to_numpy()
        return _comparison(run, report, "labels", theirs, entity=entity, among=among)
    labelled = given[~of_itself].drop_duplicates(_ENDS)
    return _comparison(run, report, "labels", labelled[labelled["score"] >= 0.5][_ENDS], only=labelled[_ENDS])


def _comparison(
    run: StoredRun,
    report: Report,
    against: str,
    theirs: pd.DataFrame,
    *,
    entity: "pd.Series | None" = None,
    among: Wide | None = None,
    only: pd.DataFrame | None = None,
) -> Comparison:
    """Pairs count if they are `among` these records, or are `only` these pairs."""
    if (linkage := run.linkage) is None:
        raise DataError(f"{KEPT_LITTLE} its pairs. Run the job again.")
    ours = _pairs_within(pd.Series(linkage.label, run.addresses), "The run put")
    if among is not None:
        ours = ours[ours["one"].isin(among) & ours["other"].isin(among)]
    if only is not None:
        ours = ours.merge(only)

    def judged(pairs: pd.DataFrame) -> pd.DataFrame:
        return pairs[pairs["one"].isin(run.lists.sampled) | pairs["other"].isin(run.lists.sampled)]

    both = judged(ours).merge(judged(theirs), how="outer", indicator="side").sort_values(_ENDS)
    sides, given = both["side"].value_counts(), theirs if only is None else only
    whole = entity is not None and (among is None or len(among) == run.lists.sizes.sum())
    return Comparison(
        against,
        int(sides["both"]),
        int(sides["left_only"]),
        int(sides["right_only"]),
        len(given) - len(judged(given)),
        _counts(run, report, entity if whole else None),
        _differences(run, linkage, both[both["side"] != "both"]),
        has_non_matches=only is None or len(judged(only)) > len(judged(theirs)),
    )


def _entities(links: pd.DataFrame) -> "pd.Series":
    """By address: a number that the records joined by any chain of links share."""
    records, ends = np.unique(links[_ENDS].to_numpy(dtype=np.int64).T.ravel(), return_inverse=True)
    return pd.Series(components(Pairs(*ends.reshape(2, -1).astype(np.int32)), len(records)), records)


def _pairs_within(entity: "pd.Series", who: str) -> pd.DataFrame:
    sizes = entity.value_counts()
    if (sizes**2)[sizes > 1].sum() > 2 * _MOST_PAIRS:
        raise DataError(
            f"{who} {sizes.max():,} records in one entity, which makes too many pairs to list. "
            "Use a higher threshold, or leave out the rows that are repeated so often."
        )
    members = entity[entity.duplicated(keep=False)].rename("entity").rename_axis("one").reset_index()
    pairs = members.merge(members.rename(columns={"one": "other"}))
    return pairs[pairs["one"] < pairs["other"]][_ENDS]


def _counts(run: StoredRun, report: Report, entity: "pd.Series | None") -> pd.DataFrame:
    """Each overlap, and each list's distinct entities, by the run and by the other side."""
    figures = {
        key: (entry["lists"], entry["D"], entry["matcher_only"]) for key, entry in report["overlaps"].items()
    }
    figures |= {
        name: ([name], entry["distinct"], entry["matcher_only"]) for name, entry in report["lists"].items()
    }

    def theirs(group: list[str]) -> float:
        if entity is None:
            return float("nan")
        lists = list_and_row(entity.index.to_numpy())[0]
        on = [entity[lists == run.names.index(name)] for name in group]
        shared = len(set.intersection(*map(set, on)))
        # A row that is in no link is an entity of its own.
        return shared + (report["lists"][group[0]]["rows"] - len(on[0]) if len(group) == 1 else 0)

    rows = [
        (key, ours["value"], ours["low"], ours["high"], linked["value"], theirs(group))
        for key, (group, ours, linked) in figures.items()
    ]
    return pd.DataFrame(rows, columns=["group", "D", "low", "high", "matcher_only", "theirs"])


def _differences(run: StoredRun, linkage: Linkage, pairs: pd.DataFrame) -> pd.DataFrame:
    kept = linkage.pairs
    ends = np.sort([run.addresses[kept.left], run.addresses[kept.right]], axis=0)
    scores = pd.DataFrame({"one": ends[0], "other": ends[1], "score": linkage.score})
    pairs = pairs.merge(scores.drop_duplicates(_ENDS), how="left")
    named = run.ids(pairs[_ENDS].to_numpy().T.ravel())
    rows = [first + second for first, second in zip(named[: len(pairs)], named[len(pairs) :], strict=True)]
    ours = (pairs["side"] == "left_only").to_numpy()
    table = pd.DataFrame(rows, columns=["list", "id", "other_list", "other_id"])
    return table.assign(ours=ours, theirs=~ours, score=pairs["score"].to_numpy())


_USUAL_LABELS = ("label", "is_match", "match", "clerical_match_score", "decision", "same")


def read_pairs(run: StoredRun, source: Any, columns: Mapping[str, Any], what: str) -> pd.DataFrame:
    """`one` and `other` are addresses, the lower first. A table of clusters also pairs a row with itself.

    `what` is `links` or `labels`.
    """
    if unknown := sorted(columns.keys() - LinkColumns.model_fields.keys()):
        raise JobError(f"columns: `{unknown[0]}` is not known. Use {', '.join(LinkColumns.model_fields)}.")
    if isinstance(source, pd.MultiIndex):  # as recordlinkage gives its links
        source = source.set_names([f"end {n}" for n in range(source.nlevels)]).to_frame(index=False)
    check_source(f"`{what}`", source)
    with workspace() as (scratch, _):
        path = Path(source) if is_path(source) else _as_file(in_memory(f"`{what}`", source), what, scratch)
        if path is None:
            return pd.DataFrame({"one": [], "other": [], "score": []}).astype(
                {"one": "int64", "other": "int64"}
            )
        named = LinkColumns(**({"score": _label_column(path)} if what == "labels" else {}) | dict(columns))
        try:
            links = read_links(path, named, run.lists.engine, run.lists.layouts, scratch, of_a_run=True)
        except DataError as error:
            message = str(error).replace("matcher.columns", "columns").replace("matcher.path", what)
            if not is_path(source):
                message = message.replace(f"the links file {path.name}", f"the table of {what}")
            raise DataError(message) from None
    ends = address(links.lists, links.rows)
    return pd.DataFrame({"one": ends.min(axis=0), "other": ends.max(axis=0), "score": links.score})


def _as_file(frame: Any, what: str, scratch: Path) -> Path | None:
    """With its cells as text, as a list's are, so that the id 17.0 is the id 17. None if it has no rows."""
    if not len(frame):
        return None
    with connect() as db:
        header = load(db, "cells", f"of {what}", Source(max_rejected=0), folder=scratch, frame=frame).header
        pq.write_table(db.table("cells").to_arrow_table().rename_columns(header), scratch / "table.parquet")
    return scratch / "table.parquet"


def _label_column(path: Path) -> str | None:
    try:
        header = {
            name.casefold(): name
            for name in preview("of labels", Source(path=path, max_rejected=0), rows=0).header
        }
    except DataError:
        return None  # Reading the file proper says what is wrong.
    return next((header[name] for name in _USUAL_LABELS if name in header), None)
