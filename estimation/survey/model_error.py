"""How far off the counts of an unreviewed model may be, from the signs of error that its run can see.

Each sign is a move of the counts towards fewer matches and one towards more. A figure's margin on either side
is the root of the summed squares of the moves, each times its weight. `benchmarks/error_model.py` fits the
weights on lists whose truth is known.
"""

from collections.abc import Iterator

import numpy as np

from estimation.survey.contributions import contributions
from estimation.survey.design import Design, ErrorWeights, ModelOutcomes, Outcomes
from estimation.survey.groups import Floats, exact_cells, superset_sums
from estimation.survey.solution import FigureVector

_OF_ANY_ENTITY: ErrorWeights = {
    "links": (0.99, 1.0),
    "copies": (1.0, 1.0),
    "doubtful links": (0.75, 1.1),
    "doubtful copies": (0.84, 0.96),
    "repeats": (0.03, 0.038),
    "repeated overlap": (0.11, 0.1),
    "weak copies": (0, 1.2),
    "distinct": (0, 0.0013),
}
_OF_PEOPLE: ErrorWeights = {
    "overlap": (0.016, 0.02),
    "namesakes": (0.57, 0),
    "weak links": (0, 1.1),
    "doubles": (1.2, 0),
}
_OF_ORGANISATIONS: ErrorWeights = {
    "overlap": (0.034, 0.041),
    "namesakes": (2.3, 0),
    "weak links": (0, 1.0),
    "renamed": (0, 0.18),
    "doubles": (2.4, 0),
}
_ON_NAMES_ALONE: ErrorWeights = {"links": (0.99, 2.1), "doubtful links": (0.75, 3.5)}
_OF_NEIGHBOURS: ErrorWeights = {"neighbours": (0, 2.5)}
"""Not fitted, since the check is silent on nearly every case. With a case's links taken away, it found about
two in five of the matches or more."""

_DOUBLES = 0.01
"""The share of a list that is the unit of the signs for namesakes and doubles."""


def fitted_weights(entity: str, *, names_only: bool) -> ErrorWeights:
    """For the default matcher. Households are made of people."""
    of_kind = _OF_ORGANISATIONS if entity == "organisation" else _OF_PEOPLE
    return {**_OF_ANY_ENTITY, **of_kind, **(_ON_NAMES_ALONE if names_only else {}), **_OF_NEIGHBOURS}


def weights_of_early_runs(entity: str) -> ErrorWeights:
    """For a run that was stored without weights. Its scenarios allow for the doubtful pairs already."""
    weights = fitted_weights(entity, names_only=False)
    return {sign: own for sign, own in weights.items() if not sign.startswith("doubtful")}


def with_missed(design: Design, missed: Floats, counts: Floats) -> Floats:
    """The counts with the matches that no search found."""
    growth = _mean_of_pairs(design, missed)
    return counts + np.where(design.group_size > 1, superset_sums(exact_cells(counts) * growth), 0.0)


def signs_of_error(model: ModelOutcomes, vector: FigureVector, doubt: Floats) -> Iterator[tuple[str, Floats]]:
    """Each sign's name and its two moves, by masks. A name may come once for each list.

    `doubt` is the variance of each count under the probabilities, which is the sum of p (1 - p).
    """
    design, counts, still = vector.design, vector.counts, np.zeros(vector.design.masks)

    def moves_to(*scenarios: Outcomes) -> Floats:
        ends = [with_missed(design, model.missed, contributions(design, end).counts) for end in scenarios]
        return np.array(ends) - vector.raw_counts

    yield "links", moves_to(model.fewer, model.more)
    if model.fewer_copies and model.more_copies:
        yield "copies", moves_to(model.fewer_copies, model.more_copies)

    # That sum is also how far a count moves if every log-odds is off by 1, so the weights are in log-odds.
    if design.independent:
        # A variance has the searched lists' weights twice.
        doubt = doubt / design.over_searched(design.rows / design.sampled)
    of_overlaps, of_lists = doubt * (design.group_size > 1), doubt * (design.group_size == 1)
    yield "doubtful links", np.array([-of_overlaps, of_overlaps])
    yield "doubtful copies", np.array([of_lists, -of_lists])

    # No change of odds reaches twins, wrecked records, or two bodies that one list treats as one.
    shared, distinct = counts * (design.group_size > 1), counts * (design.group_size == 1)
    # Any one list's links may be off. If all overlaps moved alike, the cells between them would hardly move.
    for on_list in design.member.T * shared / np.sqrt(2):
        yield "overlap", np.array([-on_list, on_list])
    yield "namesakes", np.array([-_false_by_namesakes(design, counts), still])
    repeats = still.copy()
    repeats[design.single] = np.maximum(design.rows - counts[design.single], 0)
    yield "repeats", np.array([repeats, -repeats])
    # Where many rows are repeats, each that is misjudged splits or joins an entity that may be shared.
    repeated = shared * repeats.sum() / design.rows.sum()
    yield "repeated overlap", np.array([-repeated, repeated])
    yield "doubles", np.array([np.minimum(_DOUBLES * counts, repeats), still])
    yield "distinct", np.array([still, -distinct])

    if model.too_weak is not None:
        within = np.diag(model.too_weak)
        weak_links = _mean_of_pairs(design, model.too_weak - np.diag(within)) * (design.group_size - 1)
        yield "weak links", np.array([still, weak_links * shared])
        yield "weak copies", np.array([still, -(design.member @ within) * repeats])
    if model.needing_name is not None:
        between = model.needing_name * ~np.eye(design.lists, dtype=bool)
        yield "renamed", np.array([still, _mean_of_pairs(design, between) * (design.group_size - 1) * shared])
    if model.unlinked is not None:
        yield "neighbours", np.array([still, _mean_of_pairs(design, model.unlinked)])


def _false_by_namesakes(design: Design, counts: Floats) -> Floats:
    """For each group, the entities that may be two whom no field tells apart.

    Such namesakes are as common between lists as within one, where they pass for repeats. So their rate is
    taken as twice that of repeats, up to a limit. A list that was cleared of repeats has lost its namesakes
    too, so the rate is never below a fifth of that limit.
    """
    repeats = np.maximum(design.rows - counts[design.single], 0).sum()
    rate = np.clip(2 * (repeats + 1) / design.rows.sum(), _DOUBLES / 5, _DOUBLES)
    smaller = np.where(design.member, counts[np.arange(design.masks)[:, None] ^ design.single], counts.max())
    return np.where(design.group_size > 1, np.minimum(rate * smaller.min(axis=1), counts), 0)


def _mean_of_pairs(design: Design, by_lists: Floats) -> Floats:
    """For each group, the mean over its pairs of lists. The diagonal of `by_lists` must be 0."""
    member = design.member.astype(np.float64)
    pairs = design.group_size * (design.group_size - 1)
    return np.asarray(np.einsum("ma,ab,mb->m", member, by_lists, member) / np.maximum(pairs, 1))
