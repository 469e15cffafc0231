"""Lists that are exports of one system, such as this week's file and last week's.

Their matches are mostly one row written out twice. That says nothing of how two rows for one entity differ,
or of how often an entity is repeated, so training and resolution must not learn either from them.
"""

import numpy as np

from matchers.entities import connected
from matchers.fellegi_sunter import tuning
from matchers.records import Flags, Integers, Pairs, Records, Wide, distinct


def find_origins(records: Records, plain_matches: Pairs) -> Integers:
    """For each list, the longest list that it shares a system with, which is usually itself."""
    lists, sizes = len(records.list_sizes), records.list_sizes
    identical = _are_identical(records, plain_matches)
    matched, copied = (_with_partner(records, pairs) for pairs in (plain_matches, plain_matches[identical]))
    # With no street address, hardly any match is plain unless it is identical. Then every row must count.
    has_street = records.tally(records.filled("line")) > 0
    matched = np.where(np.outer(has_street, has_street), matched, records.tally(records.at_random)[:, None])
    are_exports = (copied >= tuning.MOSTLY_IDENTICAL * matched) & (copied >= tuning.LEAST_PLAIN_MATCHES)
    first, second = np.nonzero(are_exports)
    of_lists = Records(np.arange(lists, dtype=np.int32), {}, sizes, np.ones(lists, dtype=bool))
    system = connected(of_lists, Pairs(first.astype(np.int32), second.astype(np.int32))).label
    origins: Integers = ((system[:, None] == system) * (sizes + 1)).argmax(axis=1).astype(np.int32)
    return origins


def between_exports(origins: Integers, first: Integers, second: Integers) -> Flags:
    """For pairs of lists: whether they are two lists from one system."""
    exported: Flags = (first != second) & (origins[first] == origins[second])
    return exported


def _are_identical(records: Records, pairs: Pairs) -> Flags:
    """In every field that both lists have, blanks included."""
    identical = np.ones(len(pairs), dtype=bool)
    for column in records.fields.values():
        list_has = records.tally(column.present) > 0
        compared = list_has[records.list_index[pairs.left]] & list_has[records.list_index[pairs.right]]
        identical &= ~compared | (column.codes[pairs.left] == column.codes[pairs.right])
    return identical


def _with_partner(records: Records, pairs: Pairs) -> Wide:
    """Lists by lists: the random records of the first that these pairs give a partner on the second."""
    lists = len(records.list_sizes)
    near, far = np.append(pairs.left, pairs.right), np.append(pairs.right, pairs.left)
    record, there = np.divmod(distinct(near.astype(np.int64) * lists + records.list_index[far]), lists)
    cell = (records.list_index[record] * lists + there)[records.at_random[record]]
    return np.bincount(cell, minlength=lists**2).reshape(lists, lists)
