"""Each matcher's score for one pair, as steps that add up to it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

import numpy as np

from matchers import exact
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.explanation import Breakdown, TopicWeight
from matchers.fuzzy import Similarity
from matchers.records import Pairs, Records
from pipeline.explain.parts import Grade, Rival, Scoring, WeightStep, in_bits, probability_of
from pipeline.reports.rounding import percent, roughly
from pipeline.reports.wording import joined
from pipeline.stages.match.settings import name_of

_RIVALS = {
    "housemates": "two people of one home and family",
    "colleagues": "two people of one place or firm",
    "namesakes": "two people of one name",
    "neighbours": "two organisations at one address",
    "branches": "two branches of one body",
}
_SETTLED = f"the odds are at least {tuning.SETTLED_ODDS} to 1"
_RULES = {
    "email": f"one personal email address, and nothing that tells two people apart: {_SETTLED}",
    "door": f"people behind one door are one household: {_SETTLED}",
    "crowd": f"{tuning.CROWD} or more identical rows are taken to be one",
}


def from_model(parts: Breakdown, entity: str) -> Scoring:
    steps = list(in_bits(_terms(parts, entity)))
    grades = {topic: Grade(_level(one), one.weight) for topic, one in parts.topics.items()}
    return Scoring(probability_of(steps[-1].total), grades, steps, _rivals(parts, entity))


def from_similarity(similarity: Similarity, pair: Pairs) -> Scoring:
    shares = {topic: float(share[0]) for topic, share in similarity.contributions(pair).items()}
    steps = [
        WeightStep(name_of(topic), share, total, None, "")
        for (topic, share), total in zip(shares.items(), accumulate(shares.values()), strict=True)
    ]
    grades = {topic: Grade(None, share) for topic, share in shares.items()}
    return Scoring(float(similarity.score(pair)[0]), grades, steps)


def from_equality(two: Records, keys: Sequence[str], topic_of: Mapping[str, str]) -> Scoring:
    """`two` holds just the pair."""
    levels: dict[str, list[str]] = {}
    for key in keys:
        level = "same" if len(exact.match(two, [key]).pairs) else "different"
        level = level if exact.has_all(two, [key]).all() else "missing"
        levels.setdefault(topic_of.get(key, key), []).extend([f"{key} {level}"] * (level != "same"))
    grades = {topic: Grade(", ".join(faults) or "same", None) for topic, faults in levels.items()}
    rule = f"The `exact` matcher has no weights. It links records that agree on {joined(keys)}."
    return Scoring(float(not any(levels.values())), grades, limits=[rule])


def _terms(parts: Breakdown, entity: str) -> Iterator[tuple[str, float, str]]:
    yield "prior", parts.prior, f"1 pair in {roughly(float(np.exp2(-parts.prior)))} is a match"
    if parts.completeness:
        kind = "with a main field missing" if parts.has_gap else "with every main field filled"
        often = "more" if parts.completeness > 0 else "less"
        yield "completeness", parts.completeness, f"pairs {kind} match {often} often"
    for topic, one in parts.topics.items():
        if one.level is not None:
            rarity = f"; by chance, 1 in {roughly(1 / one.frequency)}" if one.frequency else ""
            yield name_of(topic), one.weight, _level(one) + rarity
    if (moved := parts.moved_share) is not None:
        has_moved = parts.shares["moved"] > parts.shares["stayed"]
        suppose = "a match would probably have moved" if has_moved else "a match would probably have stayed"
        yield "moving", parts.move, f"{suppose}, as {percent(moved if has_moved else 1 - moved)} do"
    if entity == "household" and "housemates" in parts.shares:
        yield "housemates", parts.housemates, "they may be housemates, who count as a match"
    for name, weight in parts.rivals.items():
        yield name, weight, f"they may be {_RIVALS.get(name, name)}"
    if parts.rule:
        yield "rule", parts.by_rule, _RULES[parts.rule]


def _level(one: TopicWeight) -> str:
    if one.level is None:
        return "not compared"
    # The comparison is named where it is a fallback, such as the postcode for want of a street.
    fallback = one.comparison in ("given initial", "birth year", "postcode", "city", "region")
    level = f"{one.comparison}: {one.level}" if fallback else one.level
    return f"{level} (set aside: it contradicts the other fields)" if one.set_aside else level


def _rivals(parts: Breakdown, entity: str) -> list[Rival]:
    same, shares = f"same {'organisation' if entity == 'organisation' else 'person'}", dict(parts.shares)
    stayed, moved = shares.pop("stayed"), shares.pop("moved")
    matches = {same: stayed + moved} if parts.moved_share is None else {same: stayed, f"{same}, moved": moved}
    rivals = [Rival(name, True, share) for name, share in matches.items()]
    rivals += [Rival(name, name != "unrelated" and name not in parts.rivals, p) for name, p in shares.items()]
    return sorted(rivals, key=lambda one: -one.probability)
