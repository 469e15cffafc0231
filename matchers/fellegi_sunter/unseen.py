"""The matches that training cannot see: those that blocking misses, and those lost among chance agreements.

What it does see agrees more than matches do as a whole. To allow for that, make up matches by taking each
topic from a different likely match, and find which of those would be seen.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from matchers.blocking import Parts
from matchers.fellegi_sunter.model import Compared, Model, has_gap
from matchers.records import Flags, Floats, Pairs, Wide
from matchers.result import Search

_PHANTOMS = 10_000
_LEAST_FOUND = 0.2
_TOPIC_OF_PART = {
    "initial": "given",
    **dict.fromkeys(("name", "name_word", "name_sound", "name_start"), "surname"),
    "surname_start": "surname",
    "surname_end": "surname",
    "organisation_start": "organisation",
    "word": "organisation",
    "birth_date": "birth",
    "birth_year": "birth",
    **dict.fromkeys(("house", "street", "postcode", "city", "region"), "place"),
}


@dataclass(frozen=True)
class Phantoms:
    compared: Compared
    found: Flags
    """By blocking."""
    rivals_found: Floats
    """For each rival class, the share of its pairs that blocking finds."""

    @classmethod
    def draw(cls, model: Model, search: Search, pairs: Pairs, compared: Compared, weight: Floats) -> Phantoms:
        random = np.random.default_rng(0)
        topic_of = {part: _TOPIC_OF_PART.get(part, part) for one in search.rules for part in one.parts}
        topics = [comparison.topic for comparison in model.comparisons]
        likely = _systematic(weight * model.probability(compared), random)
        # Donors are exchanged only within a pair of lists, whose fields and rates are its own.
        likely = likely[np.argsort(compared.list_pair[likely], kind="stable")]
        list_pair = compared.list_pair[likely]
        donors = {
            topic: likely[np.lexsort((random.random(_PHANTOMS), list_pair))]
            for topic in sorted({*topics, *topic_of.values()})
        }
        states = np.array(
            [state[donors[topic]] for topic, state in zip(topics, compared.states, strict=True)]
        )
        agrees = {part: _agree(search.parts, part, pairs[donors[topic]]) for part, topic in topic_of.items()}
        queries = random.choice(np.flatnonzero(search.records.at_random), _PHANTOMS)

        def found(shared: Collection[str]) -> Flags:
            hit = np.zeros(_PHANTOMS, dtype=bool)
            for one, blocks in zip(search.rules, search.blocks, strict=True):
                if all(topic_of[part] in shared for part in one.parts):
                    hit |= np.logical_and.reduce([agrees[part] for part in one.parts]) & ~blocks.cut[queries]
            return hit

        defining = (
            [topic for topic, chance in rival.shares.items() if chance > 0.5] for rival in model.rivals
        )
        rivals_found = np.array([max(found(topics).mean(), _LEAST_FOUND) for topics in defining])
        made_up = Compared(states, list_pair, has_gap(model.comparisons, states))
        return cls(made_up, found(donors), rivals_found)


def _systematic(weight: Floats, random: np.random.Generator) -> Wide:
    """Draws in proportion to weight, evenly spaced so that each kind of pair gets its share."""
    order = np.argsort(weight, kind="stable")
    total = np.cumsum(weight[order])
    points = (np.arange(_PHANTOMS) + random.random()) * total[-1] / _PHANTOMS
    drawn: Wide = order[np.searchsorted(total, points).clip(max=len(total) - 1)]
    return drawn


def _agree(parts: Parts, part: str, pairs: Pairs) -> Flags:
    left, right = parts[part][:, None, pairs.left], parts[part][None, :, pairs.right]
    agree: Flags = ((left == right) & (left != 0)).any(axis=(0, 1))
    return agree
