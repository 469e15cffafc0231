"""Who holds a list's ids, in digests, so that a later run can tell whether they have gone to other people."""

import numpy as np

from estimation.monitoring import Share
from pipeline.common.arrays import numbers, taken
from pipeline.common.digests import Digests, digest_texts
from pipeline.engines.base import Engine
from pipeline.engines.fetching import select_table
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Layout

_WATCHED_IDS = 5000
"""Enough to know a share near 5% to within 0.6 points: 1.96 sqrt(0.05 x 0.95 / 5000)."""
_NAMES = ("given", "surname", "organisation")
_FIELDS = (*_NAMES, "street", "birth_date", "email", "phone")
"""Their order is part of the stored format."""


def id_holders(engine: Engine, layout: Layout) -> Digests:
    """A row for each id among those of lowest digest: that digest, then each field's, or 0 for a blank."""
    query = f"SELECT *, md5_number_lower({id_sql(layout)}) AS id_digest FROM batch ORDER BY id_digest, row"
    table = select_table(engine, layout, f"{query} LIMIT {_WATCHED_IDS}")
    table = taken(table, np.argsort(numbers(table["id_digest"], np.uint64))[:_WATCHED_IDS])
    fields = cleaned_texts(layout, table)
    holders = np.zeros((len(table), 1 + len(_FIELDS)), dtype=np.uint64)
    holders[:, 0] = numbers(table["id_digest"], np.uint64)
    for column, name in enumerate(_FIELDS, start=1):
        if name in fields:
            holders[:, column] = digest_texts(fields[name].texts()) * fields[name].present
    return holders


def share_reassigned(before: Digests, after: Digests) -> Share | None:
    """Of the ids in both, those where a name differs and so do most fields. None if there are no such ids.

    So a move with a new email and phone is the same person, and so is a new surname at the old address.
    """
    _, then, now = np.intersect1d(before[:, 0], after[:, 0], return_indices=True)
    if not len(now):
        return None
    old, new = before[then, 1:], after[now, 1:]
    compared = (old > 0) & (new > 0)
    differs = compared & (old != new)
    same_name = compared[:, : len(_NAMES)].any(axis=1) & ~differs[:, : len(_NAMES)].any(axis=1)
    reassigned = ~same_name & (2 * differs.sum(axis=1) > compared.sum(axis=1))
    is_census = max(len(before), len(after)) < _WATCHED_IDS
    return Share(float(reassigned.mean()), 0.0 if is_census else 1 / len(now))
