"""The maximisation step of training: new parameters from each pair's probability of each class."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from matchers.comparators import levels_of
from matchers.comparators.organisations import ORGANISATION, SAME_NAME
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import NEVER, Compared, MatchModel, NonMatchClass, Weights
from matchers.fellegi_sunter.training_data import LevelCounts, TrainingData
from matchers.records import Flags, Floats, Wide

_EVERY = 25
"""One simulated match in this many is enough to guess the visibility of an unseen level. Judged."""


@dataclass(frozen=True)
class Visible:
    """Matches as training sees them.

    The tables have a row for those that stayed, and one for those that moved.
    """

    real: Wide
    """The real pairs that are seen at all."""
    compared_real: Compared
    seen: Floats
    """For each real pair: its probability, times how far it stands out."""
    simulated: Floats
    """For each simulated match: its probability of being in the row's class."""
    visibility: Floats
    """For each simulated match: how far it stands out, or 0 if blocking misses it."""
    compared: Compared
    odds: Floats
    """For each simulated match, of being a match."""
    stands_out: Callable[[Floats, Flags], Floats]

    within: Flags
    """For each pair of lists, whether it is a list with itself."""

    def chance(
        self, group: Flags | Wide, groups: int, rows: slice = slice(None), guess: Floats | None = None
    ) -> Floats:
        """Pairs of lists by groups of simulated matches: the chance of being seen.

        Copies within a list are often plainer than matches between lists, so the two are kept apart. A group
        with no members gets the `guess` for its kind, or else the mean.
        """
        kind, weight = self.within[self.compared.list_pair].astype(np.int64), self.simulated[rows].sum(axis=0)
        seen, drawn = (
            np.bincount(kind * groups + group, own, 2 * groups).reshape(2, -1)
            for own in (weight * self.visibility, weight)
        )
        if guess is None:
            guess = (seen.sum(axis=1, keepdims=True) + 1) / (drawn.sum(axis=1, keepdims=True) + 1)
        chance: Floats = ((seen + guess) / (drawn + 1))[self.within.astype(np.int64)]
        return chance

    def chance_at(self, ratios: Floats, own_ratios: Floats) -> Floats:
        """Between and within lists, by `ratios`: the chance of being seen, had a comparison given that
        ratio.
        """
        kind = self.within[self.compared.list_pair[::_EVERY]]
        visibility = self.stands_out(ratios[:, None] * (self.odds / own_ratios)[::_EVERY], kind)
        return np.array([visibility[:, own].sum(axis=1) / max(own.sum(), 1) for own in (~kind, kind)])


def new_rates(
    model: MatchModel, data: TrainingData, matches: Floats, others: Floats, within_only: bool
) -> tuple[Floats, Floats]:
    """`MatchModel.rates` and `MatchModel.by_gap`, given how many pairs of each class each pair stands for."""
    observed = np.bincount(data.compared.gap, matches, 2)
    expected = np.array([1 - data.gap_share, data.gap_share]) @ (model.rates[0] * data.exposure)
    whole, thin = (observed + tuning.PRIOR_PAIRS) / (expected + tuning.PRIOR_PAIRS)
    by_gap = np.array([whole, thin]) if thin < whole else np.ones(2)

    rates = [(data.by_lists(matches) + 0.1) / (data.exposure + 1)]
    for kind, own in zip(model.classes, others, strict=True):
        # However few were seen, some records share an address without being one entity.
        count = data.by_lists(own) + (tuning.PRIOR_AT_ONE_ADDRESS if "place" in kind.shares else 0)
        exposure = data.exposure
        if kind.alike_on_all_lists:
            used = data.within | (data.independent & (not within_only))
            count, exposure = np.full(len(count), count @ used), np.full(len(count), exposure @ used)
        rates.append((count + 0.1) / (exposure + 1))
    return np.array(rates), by_gap


def new_moved(data: TrainingData, visible: Visible) -> Floats:
    """The share of matches that moved. A pair of lists with few matches takes after the others."""
    everyone = np.zeros(len(visible.visibility), dtype=np.int64)
    stayed, moved = (
        np.bincount(visible.compared_real.list_pair, own, len(data.exposure))
        / np.maximum(visible.chance(everyone, 1, slice(row, row + 1))[:, 0], tuning.LEAST_SEEN)
        for row, own in enumerate(visible.seen)
    )
    prior = tuning.PRIOR_MATCHES
    say = ~data.exported
    overall = (say @ moved + prior * tuning.MOVED_AT_FIRST) / (say @ (stayed + moved) + prior)
    shares: Floats = np.minimum((moved + prior * overall) / (stayed + moved + prior), tuning.MOST_MOVED)
    # Within a list, movers pass for namesakes, so few are seen however many there are.
    if data.independent.any():
        least = min(shares[data.independent].mean(), tuning.MOVED_AT_FIRST)
        shares[data.within] = np.maximum(shares[data.within], least)
    return shares


def new_m(weights: Weights, place: int, data: TrainingData, visible: Visible, least_chance: float) -> Weights:
    """Each level's matches as seen, over its chance of being seen. Unseen levels stay where they started."""
    start = Weights.untrained(weights.comparison)
    size, simulated = len(weights.m) + 1, levels_of(visible.compared.states[place]).astype(np.int64) + 1
    at, graded = visible.compared_real.graded_on(place)
    cell = graded.list_pair * size + levels_of(graded.states[place]) + 1

    def counts(rows: slice, m: Floats) -> tuple[Floats, Floats]:
        """Pairs of lists by levels: the matches seen, and how many would be if all were at that level."""
        seen = np.bincount(cell, visible.seen[rows, at].sum(axis=0), len(data.exposure) * size)
        seen = seen.reshape(-1, size)[:, 1:]
        seen[list(weights.set_aside)] = 0
        typical = np.append(1, m / np.minimum(weights.multiplier * data.typical_frequency[place], 1))
        guess = visible.chance_at(typical, visible.compared.look_up(place, weights.ratios))
        chance = visible.chance(simulated, size, rows, guess)[:, 1:]
        matches = seen.sum(axis=1) / np.maximum(chance @ m, tuning.LEAST_SEEN)
        return seen.astype(np.float64), matches[:, None] * np.maximum(chance, least_chance)

    def pooled(seen: Floats, possible: Floats, prior_m: Floats, between: Flags = data.independent) -> Floats:
        # A list's repeats are often plain copies, so beside other lists they have little say.
        of_repeats = min(1, tuning.PRIOR_MATCHES / (seen[data.within].sum() + 1)) if between.any() else 1
        say = np.where(data.within, of_repeats, between)
        prior = tuning.PRIOR_MATCHES + tuning.PRIOR_SHARE * (say @ possible).max()
        m: Floats = (say @ seen + prior * prior_m) / (say @ possible + prior)
        m /= m.sum()
        return m

    seen, possible = counts(slice(None) if weights.m_moved is None else slice(0, 1), weights.m)
    m = _capped(pooled(seen, possible, start.m), start)
    # A pair of lists departs from the others as far as it has the matches to show it.
    prior = tuning.POOLED_MATCHES + tuning.POOLED_SHARE * possible.max(axis=1, keepdims=True)
    usual = m
    if data.exported.any():
        of_exports = _capped(pooled(seen, possible, start.m, data.exported), start)
        usual = np.where(data.exported[:, None], of_exports, m)
    own = _capped((seen + prior * usual) / (possible + prior), start)
    moved = None
    if weights.m_moved is not None and start.m_moved is not None:
        moved = pooled(*counts(slice(1, 2), weights.m_moved), start.m_moved)
    return with_name_shares(replace(weights, m=m, m_moved=moved, m_factor=own / m), data)


def with_name_shares(weights: Weights, data: TrainingData) -> Weights:
    """Left free, the m of a common name falls to nothing, since namesakes would explain its matches."""
    if weights.comparison != ORGANISATION:
        return weights
    own = weights.m * weights.m_factor
    own[:, SAME_NAME] = own[:, SAME_NAME].sum(axis=1, keepdims=True) * data.name_shares
    return replace(weights, m_factor=own / weights.m)


def _capped(m: Floats, start: Weights) -> Floats:
    """Shares that add to 1, within the comparison's limits."""
    m, most, elsewhere = m.copy(), start.comparison.most_disagreement, start.comparison.elsewhere
    if elsewhere is not None:
        m[..., elsewhere:] = np.minimum(m[..., elsewhere:], start.m[elsewhere:])
    if most is not None:
        m[..., -1] = np.minimum(m[..., -1], m[..., :-1].sum(axis=-1) * most / (1 - most))
    shares: Floats = m / m.sum(axis=-1, keepdims=True)
    return shares


def new_u(model: MatchModel, data: TrainingData, unrelated: Floats) -> tuple[Weights, ...]:
    return tuple(
        _with_u(weights, aside + live, typical, data.stands_for)
        for weights, aside, live, typical in zip(
            model.weights, data.unrelated, data.tally(unrelated), data.typical_frequency, strict=True
        )
    )


def _with_u(
    weights: Weights, by_chance: LevelCounts, typical_frequency: Floats, stands_for: float
) -> Weights:
    levels, counts = weights.comparison.levels, by_chance.pairs.sum(axis=0)
    kind = np.array([level.frequency or "" for level in levels])
    if not weights.fixed:
        usual = np.array([level.u for level in levels])
        # A level too rare to turn up in the sample of pairs keeps its usual rate, and no rate is zero.
        imagined = np.clip(usual * counts.sum(), usual, max(stands_for / 2, 1))
        imagined += [level.imagined for level in levels]
        total = counts.sum() + imagined.sum()
        multiplier = (by_chance.over_frequency.sum(axis=0) + imagined / typical_frequency) / total
        multiplier[(kind == "equal") | (kind == "identifier")] = 1
        weights = replace(weights, u=(counts + imagined) / total, multiplier=multiplier)

    # Each pair of lists departs from that as far as it has the pairs to show it.
    graded = by_chance.pairs.sum(axis=1, keepdims=True)
    prior = max(tuning.PRIOR_PAIRS, stands_for) / weights.u / tuning.U_VARIANCE
    factor = (by_chance.over_frequency / weights.multiplier + prior) / (graded + prior)
    # For equal values the term frequency is u, unless the pairs show it to be more. Taking off a standard
    # error takes off the whole of any one sampled pair that dominates the sum.
    proven = np.maximum(factor - np.sqrt(by_chance.variance) / (graded + prior), 1)
    return replace(weights, u_factor=np.select([kind == "identifier", kind == "equal"], [1, proven], factor))


def mostly_elsewhere(kind: NonMatchClass, data: TrainingData, members: Floats, related: Floats) -> Floats:
    """The members of a class of branches or namesakes, with a limit on those in one place.

    In one place they look like matches. Left to the data, the class would take in all of a list's repeats,
    and then the matches too. So they keep to their starting share, unless the lists have within
    themselves more `related` pairs of their kind than exact repeats, of which those could be other forms.
    """
    for comparison, level in zip(data.comparisons, data.levels, strict=True):
        if comparison.topic == "place" and comparison.name in kind.own_levels:
            share, together = kind.starting_levels[comparison.name][0], level == 1
            usual = (members[level > 1].sum() + tuning.PRIOR_MATCHES) * share / (1 - share)
            on_one_list = together & data.within[data.compared.list_pair]
            has_level = np.array([0, *kind.starting_levels[ORGANISATION.name]]) > NEVER
            same_name = (data.name_level > 0) & (data.name_level <= SAME_NAME.stop)
            shown = (related * has_level[data.name_level] - data.count * same_name)[on_one_list].sum()
            most = max(usual, shown * data.exposure.sum() / max(data.exposure[data.within].sum(), 1))
            members = np.where(together, most / max(members[together].sum(), most), 1) * members
    return members


def new_shares(kind: NonMatchClass, model: MatchModel, data: TrainingData, members: Floats) -> NonMatchClass:
    if kind.fixed:
        return kind
    shares, own_levels = dict(kind.shares), {}
    for topic in sorted(kind.learns):
        chance, shared, compared = shares[topic], tuning.PRIOR_PAIRS / 2, float(tuning.PRIOR_PAIRS)
        for place, weights in enumerate(model.weights):
            if weights.comparison.topic == topic and data.compared.in_use[place]:
                graded = members * (data.levels[place] > 0)
                ratio = chance * data.compared.look_up(place, weights.ratios)
                shared += (graded * ratio / (ratio + 1 - chance)).sum()
                compared += graded.sum()
        shares[topic] = float(shared / compared)
    for comparison, level in zip(model.comparisons, data.levels, strict=True):
        if comparison.name in kind.own_levels:
            start = np.array(kind.starting_levels[comparison.name])
            counts = np.bincount(level, members, len(start) + 1)[1:] * (start > NEVER)
            counts = counts + (tuning.PRIOR_MATCHES + tuning.PRIOR_SHARE * counts.sum()) * start
            own_levels[comparison.name] = tuple((counts / counts.sum()).tolist())
    return replace(kind, shares=shares, own_levels=own_levels)
