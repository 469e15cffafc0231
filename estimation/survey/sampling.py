"""The error that comes of drawing samples, under either design."""

from dataclasses import replace

import numpy as np

from estimation.survey.contributions import Contributions, own_shares, patterns, presence
from estimation.survey.design import Design, Integers, add_up
from estimation.survey.groups import Floats, Places
from estimation.survey.margins import Steps
from estimation.survey.solution import FigureVector, mapped

REPLICATES = 20


def sampling_covariance(table: Contributions, *, of_outcomes: bool = False, least: int = 2) -> Floats:
    """The covariance of the counts over samples.

    It is that of the records' expected values or, with `of_outcomes`, of the outcomes themselves, whose
    probabilities may then be any weights that add to 1. Strata with fewer than `least` records are pooled.
    """
    design = table.design
    if design.whole:
        return np.zeros((design.masks, design.masks))
    if not design.independent:
        covariance = mapped(_stratified_covariance(table, of_outcomes, least), table.to_counts)
        return covariance + _searched_samples_covariance(table) if design.upward else covariance
    lists = replace(table, distinct_only=True)
    distinct = _stratified_covariance(lists, of_outcomes, least).diagonal()[design.single]
    covariance = _matching_samples_covariance(table)
    covariance[design.single, design.single] = np.where(
        design.sample_only, _goodman_variances(table), distinct
    )
    return covariance


def sampling_steps(vector: FigureVector, *, upward: bool = False) -> Steps:
    """How far the heaviest record that can add to each count would move it."""
    design = vector.design
    weights = design.heaviest[design.anchor]
    if not (upward or design.upward):
        # An overlap then takes records from every list that is no longer than its anchor.
        up_to = np.where(design.rank[None, :] <= design.rank[:, None], design.heaviest, 0.0).max(axis=1)
        weights = np.where(design.group_size > 1, up_to[design.anchor], weights)
    weights = weights * match_weights(design)
    # A sample alone shows a repeat only if it holds both records.
    weights[design.single] **= np.where(design.sample_only, 2, 1) if design.sample_to_sample else 1
    return vector.count_steps(weights - 1)


def match_weights(design: Design) -> Floats:
    """For each count, the most that a match can multiply a record's own weight by."""
    return design.over_searched(design.heaviest if design.independent else design.file_weight)


def outcome_covariance(table: Contributions) -> Floats:
    """The covariance of the true counts about the expected ones, if the probabilities are right."""
    design, upper = table.design, np.zeros((table.design.masks, table.design.masks))
    for piece in table.pieces():
        outcomes = piece.outcomes.rows(piece.outcomes.probability < 1)
        if not len(outcomes.record):
            continue
        doubtful = replace(table, outcomes=outcomes)
        record = outcomes.record - outcomes.record[0]
        # An entity's copies tend to be right or wrong together, so each counts once for every copy.
        copies = outcomes.copies[np.arange(len(record)), design.list_of[outcomes.record]]
        scale = add_up(record, outcomes.probability * copies * design.weight[outcomes.record], 0)
        _add_products(upper, *doubtful.entries, scale[record] * outcomes.probability)
        _add_products(upper, record[doubtful.entries.row], doubtful.column, doubtful.expected, -scale)
    return mapped(_symmetric(upper), table.to_counts)


def leave_out_changes(table: Contributions) -> Floats:
    """Replicates by masks: how the counts move without each of the groups dealt out within strata.

    The moves shrink with the unsampled share of a stratum, so a list taken whole has no bias to correct.
    """
    design = table.design
    if design.whole:
        return np.zeros((REPLICATES, design.masks))
    replicate = deal(design.stratum)
    scale = np.sqrt(design.weight * (design.weight - 1))[table.record]
    strata, stratum = len(design.stratum_list), design.stratum.astype(np.intp)
    dealt = np.bincount(replicate * strata + stratum, minlength=REPLICATES * strata).reshape(-1, strata)
    home, column, total = _merge(stratum[table.record], table.column, table.expected * scale, design.masks)
    total /= design.stratum_sampled[home]
    due = np.array([add_up(column, total * records[home], design.masks) for records in dealt])
    held = table.counts_by(replicate[table.record], REPLICATES, scale)
    return (table.to_counts(due) - held) * (REPLICATES / (REPLICATES - 1))


def deal(classes: Places | Integers) -> Places:
    """A replicate for each record, dealt in turn through each class."""
    replicate = np.empty(len(classes), dtype=np.intp)
    replicate[np.argsort(classes, kind="stable")] = np.arange(len(classes)) % REPLICATES
    return replicate


def _variance_groups(design: Design, least: int) -> Places:
    """Each stratum's group. Those too small for a variance are pooled by list, which overstates it."""
    groups = np.arange(len(design.stratum_list))
    for place in range(design.lists):
        partial = (design.stratum_list == place) & (design.stratum_weight > 1)
        small = np.flatnonzero(partial & (design.stratum_sampled < least))
        others = np.flatnonzero(partial & (design.stratum_sampled >= least))
        if len(small):
            alone = design.stratum_sampled[small].sum() < least and len(others)
            groups[small] = others[0] if alone else small[0]
    return groups


def _stratified_covariance(table: Contributions, of_outcomes: bool, least: int) -> Floats:
    """Of the totals: within each group, n / (n - 1) times the sum of w (w - 1) (y - mean)(y - mean)'."""
    design, outcomes = table.design, table.outcomes
    group = _variance_groups(design, least)[design.stratum]
    sizes = np.bincount(group)
    scale = design.weight * (design.weight - 1) * (sizes / np.maximum(sizes - 1, 1))[group]
    upper = np.zeros((design.masks, design.masks))
    if of_outcomes:
        _add_products(upper, *table.entries, scale[outcomes.record] * outcomes.probability)
    else:
        _add_products(upper, table.record, table.column, table.expected, scale)
    filled = np.nonzero(upper)
    rounding = 1e-10 * np.abs(upper[filled])
    mass = add_up(group, scale, len(sizes))
    inverse = np.divide(1.0, mass, out=np.zeros(len(mass)), where=mass > 0)
    _add_products(upper, group[table.record], table.column, table.expected * scale[table.record], -inverse)
    upper[filled] *= np.abs(upper[filled]) > rounding
    return _symmetric(upper)


def _searched_samples_covariance(table: Contributions) -> Floats:
    """Of the overlaps of two files that are both samples, from the sampling of the one that is searched.

    An entity on that list counts W with chance 1 / W, and so adds W - 1 to the variance.
    """
    design, groups = table.design, np.flatnonzero(table.design.over_searched(table.design.file_weight) > 1)
    covariance, searched = (
        np.zeros((design.masks, design.masks)),
        groups ^ design.single[design.anchor[groups]],
    )
    weight = np.where(design.member, design.file_weight, 1.0).prod(axis=1)[searched[:, None] & searched]
    covariance[np.ix_(groups, groups)] = table.counts[groups[:, None] | groups].clip(min=0) * (weight - 1)
    return covariance


def _matching_samples_covariance(table: Contributions) -> Floats:
    """Of the overlaps, when sample meets sample. For simple samples without repeats it is eq 56.

    An entity's estimate Y for a group is unbiased for 0 or 1, so Y_g Y_h - Y_(g or h) is unbiased for its
    covariance. Fixed sample sizes then take off a term for each list that the two groups share.
    """
    design, counts = table.design, table.counts
    outcomes = table.outcomes
    outcomes = outcomes.rows(patterns(outcomes) & design.longer[design.list_of[outcomes.record]] != 0)
    own_list = design.list_of[outcomes.record]
    present = presence(design, outcomes)
    present[design.rank[None, :] < design.rank[own_list][:, None]] = 0
    weight = design.weight[outcomes.record] * outcomes.probability * own_shares(design, outcomes)
    kinds, kind = np.unique(np.column_stack([own_list, present]), axis=0, return_inverse=True)
    weight = add_up(kind.ravel(), weight, len(kinds))

    live = np.flatnonzero((design.group_size > 1) & (counts != 0))
    products = np.ones((len(kinds), len(live)))
    for place in range(design.lists):
        products *= np.where(design.searched[live, place], kinds[:, [place + 1]], 1.0)
    anchor = design.anchor[live]
    anchor_presence = kinds[:, 1:][:, anchor]
    parts = np.where(kinds[:, [0]] == anchor, products * weight[:, None], 0.0)
    # Row g, column h is summed over the records of g's anchor, so it is right where that is the shorter.
    joint = np.einsum("kg,kh->gh", parts, products * anchor_presence)
    joint = np.where(design.rank[anchor][:, None] <= design.rank[anchor][None, :], joint, joint.T)
    either = counts[live[:, None] | live[None, :]]
    fixed = (1 + design.member * _fixed_size_terms(design)).prod(axis=1)[live[:, None] & live[None, :]] - 1
    covariance = np.zeros((design.masks, design.masks))
    covariance[np.ix_(live, live)] = joint - either - fixed * (np.outer(counts[live], counts[live]) - joint)
    return covariance


def _fixed_size_terms(design: Design) -> Floats:
    """About 1 / n - 1 / N for each list. With strata, the least it can be wherever the overlap lies."""
    rows, sampled = design.stratum_rows, design.stratum_sampled
    inverse = np.divide(
        (sampled - 1) * rows, rows - sampled, out=np.full(len(rows), np.inf), where=rows > sampled
    )
    terms = 1 / np.maximum(add_up(design.stratum_list, inverse, design.lists), 1.0)
    return np.where(design.sample_only, 0.0, terms)


def _goodman_variances(table: Contributions) -> Floats:
    """Goodman's count is the list's rows plus a term d for each repeat seen, which adds about d (d + 1)."""
    design, outcomes = table.design, table.outcomes
    if outcomes.seen is None or not any(design.sample_only):
        return np.zeros(design.lists)
    own_list = design.list_of[outcomes.record]
    seen = np.maximum(outcomes.seen[np.arange(len(own_list)), own_list], 1)
    term = seen * design.weight[outcomes.record] * (own_shares(design, outcomes) - 1)
    return add_up(own_list, outcomes.probability * term * (term + 1) / seen, design.lists)


def _merge(
    unit: Places | Integers, column: Places, value: Floats, size: int
) -> tuple[Places, Places, Floats]:
    """A sparse table with one entry for each unit and column, in that order."""
    key = unit.astype(np.intp) * size + column
    order = np.argsort(key, kind="stable")
    key = key[order]
    starts = np.flatnonzero(np.diff(key, prepend=-1))
    return key[starts] // size, key[starts] % size, np.add.reduceat(value[order], starts)


def _add_products(
    upper: Floats, unit: Places | Integers, column: Places, value: Floats, scale: Floats
) -> None:
    """Add the upper triangle of scale * v v' for each unit, where v is its row of a sparse table."""
    used, size = scale[unit] != 0, len(upper)
    unit, column, value = _merge(unit[used], column[used], value[used], size)
    scaled = value * scale[unit]
    first, gap = np.arange(len(unit)), 0
    while len(first):
        second = first + gap
        np.add.at(upper.ravel(), column[first] * size + column[second], scaled[first] * value[second])
        gap += 1
        first = first[first + gap < len(unit)]
        first = first[unit[first] == unit[first + gap]]


def _symmetric(upper: Floats) -> Floats:
    """In place, as the matrix may be large."""
    rows, columns = np.nonzero(upper)
    upper[columns, rows] = upper[rows, columns]
    return upper
