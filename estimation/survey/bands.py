"""The second phase of Neyman's double sampling: bands of the machine's score, and the order of review."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from estimation.results import critical_point
from estimation.survey.contributions import contributions, own_shares, patterns
from estimation.survey.design import Design, Outcomes, add_up
from estimation.survey.groups import Floats, Places
from estimation.survey.sampling import match_weights

ENOUGH = 5
"""Decisions that a band needs, unless its queue holds fewer."""

_SURE = 0.02
"""A probability within this of 0 or 1 counts as certain."""
_NEAR_MISS_SHARE = 0.1
_LEAST_TO_SPLIT = 40
FOR_COPIES, _FOR_COPIES_INDEPENDENT = 0.12, 0.25
"""The longest list's share of a review. It shows only that list's copies. Judged."""
_UNSEEN_ERROR = 1.5
"""The variance allowed for errors too rare to be seen, over the squared weight of one such error. Judged."""


class BandKind(IntEnum):
    SURE_MATCH = 0
    REPEATED_MATCH = 1
    DOUBTFUL = 2
    NEAR_MISS = 3
    NO_MATCH = 4
    REPEATED = 5
    NOT_REPEATED = 6


# The variance of a record's error beyond the p (1 - p) of its own probability, for a matcher with and without
# probabilities. These are judged. They steer the allocation and the forecast, and cannot bias an estimate.
_EXTRA_VARIANCE = {
    BandKind.SURE_MATCH: (0.008, 0.02),
    BandKind.REPEATED_MATCH: (0.02, 0.03),
    BandKind.DOUBTFUL: (0.04, 0.1),
    BandKind.NEAR_MISS: (0.01, 0.15),
    BandKind.NO_MATCH: (0.005, 0.03),
    BandKind.REPEATED: (0.02, 0.02),
    BandKind.NOT_REPEATED: (0.005, 0.01),
}


@dataclass(frozen=True)
class Banding:
    band: Places
    """For each sampled record, its place in the next four arrays."""
    list_index: Places
    kind: Places
    thin: NDArray[np.bool_]
    """Whether the band was split off for lying in the more thinly sampled strata."""
    variance: Floats
    """The likely variance of a record's error."""


def form_bands(design: Design, machine: Outcomes, best_score: Floats, *, probabilities: bool) -> Banding:
    """Sort each list's records by what the machine makes of them, and by weight where strata differ in it."""
    records = len(design.stratum)
    own_list = design.list_of[machine.record]
    pattern, longer = patterns(machine), design.longer[own_list]
    counted = pattern & longer != 0
    if not design.upward:
        counted &= pattern & ~longer == design.single[own_list]
    share = np.clip(own_shares(design, machine), 0, 1)

    def mean(values: Floats | NDArray[np.bool_]) -> Floats:
        return add_up(machine.record, machine.probability * values, records)

    matched, repeated = mean(counted), mean(share < 1) > _SURE
    # With several lists a record can be sure of one and in doubt about another.
    chances = [mean(pattern >> place & 1 == 1) for place in range(design.lists)]
    doubt = np.max([np.minimum(chance, 1 - chance) for chance in chances], axis=0)
    longest = design.longer[design.list_of] == 0
    kind = np.select(
        [longest & repeated, longest, matched <= _SURE, (doubt > _SURE) | (matched < 0.5), repeated],
        [
            BandKind.REPEATED,
            BandKind.NOT_REPEATED,
            BandKind.NO_MATCH,
            BandKind.DOUBTFUL,
            BandKind.REPEATED_MATCH,
        ],
        BandKind.SURE_MATCH,
    )
    thin = np.zeros(records, dtype=bool)
    for place in range(design.lists):
        on_list = design.list_of == place
        rest = np.flatnonzero(on_list & (kind == BandKind.NO_MATCH))
        if len(rest) >= _LEAST_TO_SPLIT:
            score = best_score[rest][:, design.rank > design.rank[place]].max(axis=1)
            kind[rest[score > np.quantile(score, 1 - _NEAR_MISS_SHARE, method="lower")]] = BandKind.NEAR_MISS
        for band_kind in np.unique(kind[on_list]):
            band = np.flatnonzero(on_list & (kind == band_kind))
            weight = design.weight[band]
            heavy = weight > np.sqrt((weight**2).mean())
            if (
                min(heavy.sum(), (~heavy).sum()) >= ENOUGH
                and weight[heavy].mean() > 2 * weight[~heavy].mean()
            ):
                thin[band] = heavy

    keys, band = np.unique((design.list_of * len(BandKind) + kind) * 2 + thin, return_inverse=True)
    kinds = keys // 2 % len(BandKind)
    value = np.where(longer == 0, 1.0, counted) * share
    modelled = add_up(band, mean(value**2) - mean(value) ** 2, len(keys)) / np.bincount(band)
    extra = np.array([_EXTRA_VARIANCE[BandKind(band_kind)][not probabilities] for band_kind in kinds])
    return Banding(band, keys // 2 // len(BandKind), kinds, keys % 2 == 1, np.maximum(modelled, 0) + extra)


def review_order(design: Design, machine: Outcomes, banding: Banding, draw: NDArray[np.uint64]) -> Places:
    """All the sampled records, in an order whose every beginning is a good allocation of that many.

    After `ENOUGH` from every band, each place goes to the band where it lowers the overlaps' relative
    variance most: Neyman (1938), eq 41. With m of N records read and e = N / m - 1, a band's part is in
    proportion to e N s^2 + `_UNSEEN_ERROR` e^2. No overlap is estimated from the longest list, so that gets a
    fixed share, to measure its copies.
    """
    band, sizes = banding.band, np.bincount(banding.band)
    order = np.lexsort((_remix(draw), band))
    band = band[order]
    taken = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[band]

    counts = contributions(design, machine).counts
    pairs = np.flatnonzero(design.group_size == 2)
    anchors = design.anchor[pairs]
    # A matcher that finds next to nothing must not make its list take the whole review.
    overlaps = np.maximum(counts[pairs], 0.05 * design.rows[anchors])
    importance = add_up(anchors, (match_weights(design)[pairs] / overlaps) ** 2, design.lists)
    longest = design.longer[banding.list_index] == 0
    scale = np.where(longest, 1.0, importance[banding.list_index])
    scale *= add_up(banding.band, design.weight**2, len(sizes)) / sizes

    def loss(reviewed: Places) -> Floats:
        step = sizes[band] / reviewed - 1
        return np.asarray(scale[band] * step * (sizes[band] * banding.variance[band] + _UNSEEN_ERROR * step))

    gain = loss(np.maximum(taken, 1)) - loss(np.maximum(taken, 1) + 1)
    for_copies = _FOR_COPIES_INDEPENDENT if design.independent else FOR_COPIES
    turn = np.empty(len(order))
    for among, share in ((longest[band], for_copies), (~longest[band], 1 - for_copies)):
        places = np.flatnonzero(among)
        ranked = places[np.lexsort((-gain[places], np.minimum(taken[places], ENOUGH)))]
        turn[ranked] = np.arange(len(places)) / share
    return order[np.lexsort((turn, np.minimum(taken, ENOUGH)))]


def likely_margin(design: Design, banding: Banding, taken: Places, group: int, confidence: float) -> float:
    """What reviewing `taken` of each band should leave on either side of a count, before any is read."""
    sizes = np.bincount(banding.band)
    weight = design.band_weights(banding.band)
    weight *= match_weights(design)[group] * (banding.list_index == design.anchor[group])
    step = weight * (sizes / np.maximum(taken, 1) - 1)
    variance = (weight * step * sizes * banding.variance).sum()
    return float(critical_point(confidence) * np.sqrt(variance + _UNSEEN_ERROR * step.max() ** 2))


def _remix(draw: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser: a number that lasts from run to run, yet is unrelated to the draw."""
    mixed = draw + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(mixed ^ mixed >> np.uint64(31))
