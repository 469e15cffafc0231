"""Which entity inherits which id, from what is known of its rows. See docs/reference/crosswalk.md.

A *cluster* is an entity's number in this merge alone. A new id is a digest of the entity's rows and of all
that was known. No counter is kept, so even files from an old backup cannot give an id to someone else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from matchers.records import Flags, Integers, Wide, among, starts_run
from pipeline.common.arrays import flags, numbers, place_in_run, table_of, taken, whole
from pipeline.common.digests import Digests, digest_texts, draws, mix
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.results.merge_summary import EntityChanges

# A claim is the rows of one cluster that had one id. Each id goes to the strongest claim on it, and each
# cluster keeps the strongest of the claims that it won.
_STRENGTH = "stayed DESC, had_it DESC, unchanged DESC, list_rank, row_key"
_HEIRS = f"""
WITH claims AS (
    SELECT cluster, former, sum(stayed) AS stayed, count(*) AS had_it, sum(unchanged) AS unchanged,
        min(list_rank) AS list_rank, min(row_key) AS row_key
    FROM contested_rows GROUP BY ALL
), won AS (FROM claims QUALIFY row_number() OVER (PARTITION BY former ORDER BY {_STRENGTH}) = 1)
SELECT cluster, former FROM won QUALIFY row_number() OVER (PARTITION BY cluster ORDER BY {_STRENGTH}) = 1
"""


class KnownRows(NamedTuple):
    row_key: Digests
    """Of the row's list and id. Without an id it is the same as `content`."""
    content: Digests
    entity: Digests

    @classmethod
    def stack(cls, parts: Sequence["KnownRows"]) -> "KnownRows":
        nobody = np.zeros((3, 0), dtype=np.uint64)
        return cls(*map(np.concatenate, zip(nobody, *parts, strict=True)))

    def where(self, chosen: Flags | Wide) -> "KnownRows":
        return KnownRows(*(column[chosen] for column in self))

    def digests(self) -> Digests:
        return mix(mix(self.row_key + self.entity) + self.content)


@dataclass(frozen=True)
class CurrentRows:
    """The rows of all the lists to be mailed, one list after another."""

    ids: Sequence[Any]
    """An Arrow array for each list."""
    list_rank: NDArray[np.int8]
    cluster: Integers
    row_key: Digests
    content: Digests


@dataclass(frozen=True)
class Inheritance:
    entity: Digests
    former: Digests
    """For each current row. It is the same as `entity` unless the row's id has changed."""
    known: KnownRows
    """All that was known before this merge."""
    changes: EntityChanges
    rewritten: Sequence[float]
    """For each list, the share of its rows from the last crosswalk that now have other content."""


def current_rows(engine: Engine, layouts: Sequence[Layout], clusters: Sequence[Integers]) -> CurrentRows:
    ids, contents, identities = zip(*engine.each(partial(_digested_rows, engine), layouts), strict=True)
    # Identical rows are told apart by their clusters' sizes and contents, whatever their order in the file.
    cluster = np.concatenate(clusters)
    sizes, signatures = np.bincount(cluster), _sums(cluster, mix(np.concatenate(contents)))
    row_keys, content_keys = [], []
    for layout, own, content, identity in zip(layouts, clusters, contents, identities, strict=True):
        copy = _number_copies(content, identity, signatures[own], -sizes[own])
        content_keys.append(draws(content, copy, 0, layout.name))
        row_keys.append(content_keys[-1] if layout.id is None else draws(identity, 0 * copy, 1, layout.name))
    rank = np.repeat(np.arange(len(layouts), dtype=np.int8), list(map(len, ids)))
    return CurrentRows(ids, rank, cluster, np.concatenate(row_keys), np.concatenate(content_keys))


def inherit(db: DuckDBPyConnection, now: CurrentRows, last: KnownRows, remembered: KnownRows) -> Inheritance:
    """`last` is the last crosswalk. It counts before what is `remembered` of earlier ones."""
    last = KnownRows.stack([last, _under_new_keys(now, last)])
    known = KnownRows.stack([last, remembered.where(_places(remembered.row_key, last.row_key) < 0)])
    encoded = _arrow(known.entity).dictionary_encode()
    ids, code = numbers(encoded.dictionary, np.uint64), numbers(encoded.indices, np.int32)
    place = _places(now.row_key, known.row_key)
    rows = np.flatnonzero(place >= 0)
    place, cluster = place[rows], now.cluster[rows]
    claims = {
        "cluster": cluster,
        "former": code[place],
        "stayed": (place < len(last.row_key)).view(np.int8),
        "unchanged": (known.content[place] == now.content[rows]).view(np.int8),
        "list_rank": now.list_rank[rows],
        "row_key": now.row_key[rows],
    }
    by_cluster = mix(_sums(now.cluster, mix(now.row_key + mix(now.content))) + known.digests().sum())
    heir = _heirs(db, claims, len(by_cluster), len(ids))
    by_cluster[heir >= 0] = ids[heir[heir >= 0]]
    entity = by_cluster[now.cluster]
    former = entity.copy()
    former[rows] = known.entity[place]

    def marked(places: Integers, length: int) -> Flags:
        return np.bincount(places, minlength=length) > 0

    was_current, is_kept = marked(code[: len(last.row_key)], len(ids)), marked(heir[heir >= 0], len(ids))
    is_claimed, has_claim = marked(code[place], len(ids)), marked(cluster, len(heir))
    exists = marked(now.cluster, len(heir))
    changes: EntityChanges = {
        "before": int(was_current.sum()),
        "new": int((exists & ~has_claim).sum()),
        "returned": int((is_kept & ~was_current).sum()),
        "split": int((has_claim & (heir < 0)).sum()),
        "joined": int((was_current & is_claimed & ~is_kept).sum()),
        "gone": int((was_current & ~is_claimed).sum()),
        "entities": int(exists.sum()),
        "changed_rows": int((former != entity).sum()),
    }
    stayed = np.bincount(claims["list_rank"], claims["stayed"], len(now.ids))
    edited = np.bincount(claims["list_rank"], claims["stayed"] > claims["unchanged"], len(now.ids))
    return Inheritance(entity, former, known, changes, (edited / np.maximum(stayed, 1)).tolist())


def _heirs(db: DuckDBPyConnection, claims: dict[str, Any], clusters: int, ids: int) -> Integers:
    """For each cluster, the code of the id that it inherits, or -1. Only the contested few are ranked."""
    cluster, former = claims["cluster"], claims["former"]
    heir, holder = np.full(clusters, -1, dtype=np.int32), np.full(ids, -1, dtype=np.int32)
    heir[cluster], holder[former] = former, cluster
    is_split, is_contested = np.zeros(ids, dtype=bool), np.zeros(clusters, dtype=bool)
    is_split[former[holder[former] != cluster]] = True
    is_contested[cluster[is_split[former] | (heir[cluster] != former)]] = True
    rows = np.flatnonzero(is_contested[cluster])
    db.register("contested_rows", table_of({name: column[rows] for name, column in claims.items()}))
    settled = db.sql(_HEIRS).to_arrow_table()
    heir[is_contested] = -1
    heir[numbers(settled["cluster"], np.int32)] = numbers(settled["former"], np.int32)
    return heir


def _under_new_keys(now: CurrentRows, last: KnownRows) -> KnownRows:
    """The rows that came as another with the same content left: their ids were gained, lost or respelt."""
    place = _places(now.row_key, last.row_key)
    left = last.where(np.bincount(place[place >= 0], minlength=len(last.row_key)) == 0)
    came = np.flatnonzero(place < 0)
    twin = _places(now.content[came], left.content)
    came = came[twin >= 0]
    return KnownRows(now.row_key[came], now.content[came], left.entity[twin[twin >= 0]])


def share_in_common(now: CurrentRows, known: KnownRows) -> float:
    """Of the fewer rows, those whose content is on both sides. Ids prove nothing, as lists count from 1."""
    shared = np.count_nonzero(_places(now.content, known.content) >= 0)
    return float(shared / max(1, min(len(now.content), len(known.content))))


def _sums(cluster: Integers, digests: Digests) -> Digests:
    sums = np.zeros(cluster.max(initial=0) + 1, dtype=np.uint64)
    np.add.at(sums, cluster, digests)
    return sums


def _places(wanted: Digests, held: Digests) -> Integers:
    """Where each stands in `held`, or -1."""
    found = pc.index_in(_arrow(wanted), _arrow(held))
    return np.where(flags(found.is_valid()), numbers(found, np.int32), np.int32(-1))


def _arrow(digests: Digests) -> Any:
    return whole(table_of({"digest": digests})["digest"])


def _digested_rows(engine: Engine, layout: Layout) -> tuple[Any, Digests, Digests]:
    """In the order of the rows: their ids, and digests of their content and of their id or else all cells."""
    table = pa.concat_tables(engine.stream_rows(layout, partial(_digest_batch, layout)))
    table = taken(table, np.argsort(numbers(table["row"], np.int64), kind="stable"))
    return whole(table["id"]), numbers(table["content"], np.uint64), numbers(table["identity"], np.uint64)


def _digest_batch(layout: Layout, db: DuckDBPyConnection, rows: str) -> Any:
    """The content is the compared cells as they were read, so that a change in cleaning moves no id."""
    # Whether a guessed column is evidence depends on the other lists, and may differ from week to week.
    fields = sorted(
        item for item in layout.fields.items() if not (layout.guessed and item[0] in layout.extra)
    )
    compared = dict.fromkeys(f"c{source}" for _, place in fields for source in layout.sources(place))
    every_cell = f"concat_ws('|', {', '.join(f'c{place}' for place in layout.places)})"
    texts = db.sql(f"""
        SELECT row, {id_sql(layout)} AS id, upper(replace(concat({", ".join(compared)}), ' ', '')) AS content,
            {every_cell if layout.id is None else id_sql(layout)} AS identity
        FROM {rows}""").to_arrow_table()
    digests = {name: digest_texts(texts[name]) for name in ("content", "identity")}
    return table_of({"row": numbers(texts["row"], np.int64), **digests}).append_column("id", texts["id"])


def _number_copies(content: Digests, *order_by: Any) -> Digests:
    """Number the rows that have one content, from 0. The last of `order_by` counts most."""
    ordered = np.sort(content.view(np.int64))
    rows = np.flatnonzero(among(content.view(np.int64), ordered[~starts_run(ordered)]))
    rows = rows[np.lexsort([key[rows] for key in (*order_by, content)])]
    copy = np.zeros(len(content), dtype=np.uint64)
    copy[rows] = place_in_run(content[rows])
    return copy
