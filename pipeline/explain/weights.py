"""Each matcher's score for one pair, as steps that add up to it.

The default matcher's weights are in bits. With S and M the odds of a match that stayed and of one that moved,
let p be the share of matches that moved, and q = M / (S + M) the chance that this one did. Then

    log(S + M) = log prior + sum over fields of [(1 - q) log ratio_stayed + q log ratio_moved] - KL(q, p)

exactly, where KL is the Kullback-Leibler divergence. The bracket is the field's weight in the pairs file.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from matchers import exact
from matchers.comparators import TOPIC_FIELDS, levels_of, state_frequencies
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.model import MOVED, NON_MATCHES, STAYED, Compared
from matchers.fellegi_sunter.scoring import FACTORS, FITTED, Edges, Scorer
from matchers.fuzzy import Similarity
from matchers.records import Pairs, Records
from pipeline.common.notices import joined
from pipeline.explain.explanation import FieldRow, Grade, Rival, Scoring, WeightStep, in_bits, probability_of
from pipeline.reports.rounding import percent, roughly
from pipeline.stages.match.settings import name_of

_RIVALS = {
    "housemates": "two people of one home and family",
    "twins": "twins",
    "colleagues": "two people of one place or firm",
    "namesakes": "two that only share a name",
    "neighbours": "two organisations at one address",
    "branches": "two branches of one body",
}
_SETTLED = f"the odds are at least {tuning.SETTLED_ODDS} to 1"
_PARTED = f"the odds are at most 1 to {1 / tuning.PARTED_ODDS:,.0f}"
_RULES = {
    rules.ONE_EMAIL: f"one personal email address, and nothing that tells two people apart: {_SETTLED}",
    rules.ONE_DOOR: f"people behind one door are one household: {_SETTLED}",
    rules.IN_A_CROWD: f"{tuning.CROWD} or more identical rows are taken to be one",
    rules.TWO_FIRMS: f"neither row names a person, and their organisations differ: {_PARTED}",
    rules.TWO_GENERATIONS: f"born {tuning.GENERATION} or more years apart, as a parent and child: {_PARTED}",
}
_FACTORS = {
    "given_names": ("these given names", "other families swap them {} than expected"),
    "contact": ("contact details", "matches are like this {} than first fitted"),
    "housemates": ("who else lives there", "pairs with such housemates match {}"),
}
_FALLBACKS = ("given initial", "birth year", "postcode", "city", "region")
"""Comparisons that stand in for another, such as the postcode for want of a street."""

Term = tuple[str, float, str]
"""A step's name, weight and note."""


def from_model(scorer: Scorer, edge: Edges) -> Scoring:
    """The model's weights for one edge, and then the rule or the factors that the edge itself records."""
    compared = scorer.compare(edge.pairs)
    grades, of_fields = _field_terms(scorer, edge.pairs, compared)
    rivals, of_classes = _class_terms(scorer, compared)
    terms = [*_prior_terms(scorer, compared), *of_fields, *of_classes]
    if edge.settled[0]:
        crowd = edge.pairs[edge.rule == rules.IN_A_CROWD]
        odds = scorer.with_crowds(scorer.score(edge.pairs, keep_all=True), crowd).odds[0, FITTED]
        terms.append(
            ("rule", math.log2(odds) - sum(weight for _, weight, _ in terms), _RULES[int(edge.rule[0])])
        )
    for factor, ratio in zip(FACTORS, edge.factors[0], strict=False):
        if ratio != 1:
            name, note = _FACTORS[factor]
            terms.append((name, math.log2(ratio), note.format("more often" if ratio > 1 else "less often")))
    steps = list(in_bits(terms))
    return Scoring(probability_of(steps[-1].total), grades, steps, rivals)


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


def _prior_terms(scorer: Scorer, compared: Compared) -> Iterator[Term]:
    rate, has_gap = float(scorer.model.rates[0, compared.list_pair[0]]), bool(compared.gap[0])
    yield "prior", math.log2(rate), f"1 pair in {roughly(1 / rate)} is a match"
    if bits := math.log2(scorer.model.by_gap[int(has_gap)]):
        kind = "with a main field missing" if has_gap else "with every main field filled"
        yield "completeness", bits, f"pairs {kind} match {'more' if bits > 0 else 'less'} often"


def _field_terms(scorer: Scorer, pair: Pairs, compared: Compared) -> tuple[dict[str, Grade], list[Term]]:
    bits = {topic: float(weight[0]) for topic, weight in scorer.match_weights(pair).items()}
    grades, terms = {topic: Grade("not compared", weight) for topic, weight in bits.items()}, []
    for weights, state in zip(scorer.model.weights, compared.states, strict=True):
        if not state[0]:
            continue
        comparison, topic = weights.comparison, weights.comparison.topic
        level = comparison.levels[levels_of(state)[0]]
        note = f"{comparison.name}: {level.name}" if comparison.name in _FALLBACKS else level.name
        if int(compared.list_pair[0]) in weights.set_aside:
            note += " (set aside: it contradicts the other fields)"
        grades[topic] = Grade(note, bits[topic])
        if level.frequency == "equal":
            note += f"; by chance, 1 in {roughly(1 / float(state_frequencies(comparison)[state[0]]))}"
        terms.append((name_of(topic), bits[topic], note))
    return grades, terms


def _class_terms(scorer: Scorer, compared: Compared) -> tuple[list[Rival], list[Term]]:
    """What the two records may be, and the steps for moving and for each other class."""
    model, terms = scorer.model, list[Term]()
    odds = model.odds(compared)[:, 0].tolist()
    total, as_same = 1 + sum(odds), odds[STAYED] + odds[MOVED]
    same = f"same {'organisation' if scorer.entity == 'organisation' else 'person'}"
    rivals = [Rival(same, True, as_same / total)]
    graded = (weights for weights, state in zip(model.weights, compared.states, strict=True) if state[0])
    if any(weights.m_moved is not None for weights in graded):
        p, q = float(model.moved[compared.list_pair[0]]), odds[MOVED] / as_same
        divergence = sum(
            here * math.log2(here / usual) for here, usual in ((q, p), (1 - q, 1 - p)) if here > 0
        )
        verb, share = ("moved", p) if q > 0.5 else ("stayed", 1 - p)
        terms.append(("moving", -divergence, f"a match would probably have {verb}, as {percent(share)} do"))
        rivals = [Rival(same, True, odds[STAYED] / total), Rival(f"{same}, moved", True, odds[MOVED] / total)]

    classes = zip(model.classes, odds[NON_MATCHES], scorer.matching_classes(model)[NON_MATCHES], strict=True)
    against = 1.0
    for kind, as_kind, is_match in sorted(classes, key=lambda of_class: (not of_class[2], -of_class[1])):
        rivals.append(Rival(kind.name, bool(is_match), as_kind / total))
        if is_match:
            note = f"they may be {kind.name}, who count as a match"
            terms.append((kind.name, math.log2(1 + as_kind / as_same), note))
        else:
            note = f"they may be {_RIVALS.get(kind.name, kind.name)}"
            terms.append((kind.name, -math.log2(1 + as_kind / against), note))
            against += as_kind
    rivals.append(Rival("unrelated", False, 1 / total))
    return sorted(rivals, key=lambda rival: -rival.probability), terms


# The two records side by side: each field as it was read, and as it was compared.

# Topic: the roles whose cells give it, and its cleaned fields.
_SOURCES = {
    "given": (("given_name",), ("given", "alias", "partner")),
    "middle": (("middle_name",), ("middle",)),
    "birth": (("birth_date", "birth_year"), ("birth_date",)),
    "place": (
        ("address", "address2", "city", "region", "postcode"),
        ("house", "street", "street_kind", "unit", "city", "region", "postcode"),
    ),
    "word order": (("full_name", "given_name", "middle_name", "surname"), ("given", "middle", "surname")),
}
_IN_A_FULL_NAME = ("given", "middle", "surname", "suffix")
_FURTHER_VALUES = ("", "_2", "_3")

TOPIC_OF_FIELD = {
    **{name: topic for topic in ("birth", "place") for name in _SOURCES[topic][1]},
    "birth_year": "birth",
}


def field_rows(
    cells: Sequence[Mapping[str, str]], two: Records, extra: Sequence[str], grades: Mapping[str, Grade]
) -> Iterator[FieldRow]:
    """`cells` are each record's by role, and `two` holds just the pair. What both lack is left out."""
    cleaned = [{name: column.texts()[end] or "" for name, column in two.fields.items()} for end in (0, 1)]
    for topic in dict.fromkeys([*grades, *TOPIC_FIELDS, *extra]):
        roles, fields = _SOURCES.get(topic, ((topic,), (topic,)))
        after = [_joined(own, fields, " ") for own in cleaned]
        before = [
            _joined(own, roles, ", " if topic == "place" else " ")
            or (own.get("full_name", "") if topic in _IN_A_FULL_NAME and found else "")
            for own, found in zip(cells, after, strict=True)
        ]
        grade = grades.get(topic, Grade("not used" if grades else None, None))
        if any(before) or any(after) or grade.weight:
            yield FieldRow(name_of(topic), before[0], before[1], after[0], after[1], *grade)


def _joined(texts: Mapping[str, str], names: Sequence[str], separator: str) -> str:
    """A record's second and third values follow its first, after a bar."""
    values = (
        separator.join(filter(None, (texts.get(name + suffix, "").strip() for name in names)))
        for suffix in _FURTHER_VALUES
    )
    return " | ".join(filter(None, values))
