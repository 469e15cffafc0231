"""The matches that training cannot see: those that blocking misses, and those lost among chance agreements.

What it does see agrees more than matches do as a whole. To allow for that, matches are simulated by taking
each topic from a different likely match, to find which of them would be seen. Topics that change together,
such as address and phone, come from the same one.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from matchers.blocking import BlockingRule
from matchers.comparators import ComparisonVectors
from matchers.fellegi_sunter.model import Compared, MatchModel, has_gap
from matchers.fellegi_sunter.training_data import TrainingData
from matchers.fellegi_sunter.tuning import LEAST_FOUND, LEAST_SEEN
from matchers.records import Flags, Floats, Wide, distinct
from matchers.result import Search

_SIMULATED = 5000
"""Judged: it gives a share of the matches a standard error under 1%."""
_STEPS_ALIKE = 4
"""Term frequencies within this many steps, a factor of five, are about as easily seen. Judged."""
_TOPIC_OF_PART = {
    "initial": "given",
    **dict.fromkeys(
        (
            "surname_start",
            "surname_end",
            "whole_name",
            "name_word",
            "name_sound",
            "name_start",
            "name_initial",
        ),
        "surname",
    ),
    **dict.fromkeys(("organisation_start", "organisation_piece", "word"), "organisation"),
    **dict.fromkeys(("birth_date", "birth_year"), "birth"),
    **dict.fromkeys(("house", "street", "postcode", "city", "region"), "place"),
}
_GOES_WITH = {"phone": "place", "email": "place", "word order": "surname"}


@dataclass(frozen=True)
class SimulatedMatches:
    compared: Compared
    found: Flags
    """By blocking."""
    classes_found: Floats
    """For each class of non-matches, the share of its pairs that blocking finds."""
    donors: dict[str, Wide]
    """For each group of topics, the real pair that each simulated match took them from."""

    @classmethod
    def draw(
        cls,
        model: MatchModel,
        search: Search,
        data: TrainingData,
        seen: Floats,
        earlier: tuple[SimulatedMatches, Floats] | None,
    ) -> SimulatedMatches:
        """`seen` weighs each real pair.

        An `earlier` draw, with its visibility, says which kinds to favour.
        """
        random = np.random.default_rng(0)
        topic_of = {part: _TOPIC_OF_PART.get(part, part) for rule in search.rules for part in rule.parts}
        groups = [_group(comparison.topic) for comparison in model.comparisons]
        donors = {}
        for group in sorted({*groups, *map(_group, topic_of.values())}):
            own = [place for place, name in enumerate(groups) if name == group]
            weight = seen
            if earlier and own:
                weight = seen / _chance_seen(
                    data.compared.states[own], data.compared.list_pair, earlier[0].donors[group], earlier[1]
                )
            donors[group] = _systematic(weight, seen, data.compared.list_pair, random)
        list_pair = data.compared.list_pair[next(iter(donors.values()))]
        states = np.array(
            [state[donors[group]] for group, state in zip(groups, data.compared.states, strict=True)]
        )

        def found_by(rule: BlockingRule, cut: Flags) -> Flags:
            if len(rule.parts) > len(set(rule.parts)) or rule.parts == ("whole_name",):
                # A key from the whole name needs both its given name and its surname.
                needs: list[tuple[BlockingRule, str]] = [
                    (rule, group) for group in ("given", "surname") if group in donors
                ]
            else:
                needs = [(BlockingRule((part,)), _group(topic_of[part])) for part in rule.parts]
            agree = [own.joins(search.parts, data.pairs[donors[group]]) for own, group in needs]
            found: Flags = np.logical_and.reduce(agree) & ~cut[data.pairs.left[donors[needs[0][1]]]]
            return found

        hits = [found_by(rule, blocks.cut) for rule, blocks in zip(search.rules, search.blocks, strict=True)]

        def found(shared: Collection[str]) -> Flags:
            usable = (
                hit
                for rule, hit in zip(search.rules, hits, strict=True)
                if all(topic_of[part] in shared for part in rule.parts)
            )
            any_rule: Flags = np.logical_or.reduce([np.zeros(_SIMULATED, dtype=bool), *usable])
            return any_rule

        defining = (
            [topic for topic, chance in kind.shares.items() if chance > 0.5] for kind in model.classes
        )
        classes_found = np.array([max(found(topics).mean(), LEAST_FOUND) for topics in defining])
        compared = Compared(states, list_pair, has_gap(model.comparisons, states))
        return cls(compared, found(set(topic_of.values())), classes_found, donors)


def _group(topic: str) -> str:
    return _GOES_WITH.get(topic, topic)


def _chance_seen(states: ComparisonVectors, list_pair: Wide, donors: Wide, visible: Floats) -> Floats:
    """For each real pair: how often simulated matches that took states like its own were seen."""
    signature = list_pair
    for state in states:
        signature = signature * 257 + state // _STEPS_ALIKE
    kinds = distinct(signature[donors])
    kind = np.searchsorted(kinds, signature)
    kind[kinds.take(kind, mode="clip") != signature] = len(kinds)
    seen, drawn = (np.bincount(kind[donors], weight, len(kinds) + 1) for weight in (visible, None))
    chance: Floats = np.maximum((seen + visible.mean()) / (drawn + 1), LEAST_SEEN)[kind]
    return chance


def _systematic(weight: Floats, seen: Floats, list_pair: Wide, random: np.random.Generator) -> Wide:
    """Evenly spaced draws in proportion to `weight`, shuffled within each pair of lists.

    Each pair of lists, whose fields and rates are its own, gets draws by the square root of its `seen`.
    """
    totals, weights = np.sqrt(np.bincount(list_pair, seen)), np.bincount(list_pair, weight)
    counts = np.diff(np.rint(np.cumsum([0, *totals]) / totals.sum() * _SIMULATED)).astype(np.int64)
    order = np.flatnonzero(weight >= 1e-6 * weight.max())
    order = order[np.lexsort((weight[order], list_pair[order]))]
    running = np.cumsum((weight / np.maximum(weights, 1e-300)[list_pair] * counts[list_pair])[order])
    drawn = order[np.searchsorted(running, np.arange(_SIMULATED) + 0.5).clip(max=len(order) - 1)]
    shuffled: Wide = drawn[np.lexsort((random.random(_SIMULATED), list_pair[drawn]))]
    return shuffled
