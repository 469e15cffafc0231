"""A run of whole lists beside a suppression list that has no names, such as one of email addresses.

A merge applies such a list by rule, so that it cannot sway the links among the others. A run must also count
its overlaps. So it links the named lists alone, as a merge does, and takes from a matching of all the lists
only what concerns the nameless records.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from matchers.entities import Entities, Joins
from matchers.fellegi_sunter.scoring import Edges
from matchers.records import Flags, Floats, Integers, Pairs
from matchers.result import Scenarios
from pipeline.stages.match.dispatch import Matched


def with_nameless(named: Matched, every: Matched, named_lists: Sequence[int]) -> Matched:
    """`named` is the default matcher's result in full on `named_lists`, and `every` that on all the lists."""
    assert named.edges is not None and named.scored and every.edges is not None and every.scored
    is_named = np.isin(every.scored.records.list_index, named_lists)
    number = np.flatnonzero(is_named).astype(np.int32)

    def are_named(pairs: Pairs) -> Flags:
        return is_named[pairs.left] & is_named[pairs.right]

    def weights(pairs: Pairs) -> Mapping[str, Floats]:
        inside, bits = are_named(pairs), every.matching.explain(pairs)
        ends = (np.searchsorted(number, end[inside]).astype(np.int32) for end in (pairs.left, pairs.right))
        of_named = named.matching.explain(Pairs(*ends))
        for topic, of_topic in bits.items():
            of_topic[inside] = of_named.get(topic, 0)
        return bits

    doubt, of_named = every.matching.uncertainty, named.matching.uncertainty
    assert doubt and doubt.scenarios and of_named and of_named.scenarios
    both = zip(of_named.scenarios, doubt.scenarios, strict=True)
    scenarios = Scenarios(*(_attached(*entities, is_named) for entities in both))
    is_outside = ~are_named(every.edges.pairs)
    edges = Edges.joined([named.edges.renumbered(number), every.edges[is_outside]])
    assert named.matching.joining is not None and every.matching.joining is not None
    matching = replace(
        every.matching,
        pairs=edges.pairs,
        score=edges.probability,
        linked=_attached(named.matching.linked, every.matching.linked, is_named),
        explain=weights,
        uncertainty=replace(doubt, scenarios=scenarios),
        joining=np.append(named.matching.joining, every.matching.joining[is_outside]),
    )
    compared = [Pairs(number[pairs.left], number[pairs.right]) for pairs in named.scored.compared]
    compared += [pairs[~are_named(pairs)] for pairs in every.scored.compared]
    copy_of = named.scored.records.copy_of
    records = replace(every.scored.records, copy_of=None if copy_of is None else _widened(copy_of, is_named))
    scored = replace(every.scored, records=records, compared=compared)
    how = named.how | {"lists": list(named_lists)}
    return replace(every, matching=matching, how=how, edges=edges, scored=scored)


def _widened(label: Integers, is_named: Flags) -> Integers:
    """Labels of the named records as labels of all, in which each nameless record is alone."""
    widened = np.arange(len(is_named), dtype=np.int32)
    widened[is_named] = widened[is_named][label]
    return widened


def _attached(named: Entities, every: Entities, is_named: Flags) -> Entities:
    """Each nameless record joins the first named record of its entity in `every`, if it has one."""
    number = np.flatnonzero(is_named).astype(np.int32)
    anchor = np.arange(len(is_named), dtype=np.int32)
    labels, first = np.unique(every.label[number], return_index=True)
    anchor[labels] = number[first]
    label = _widened(named.label, is_named)
    label[~is_named] = label[anchor[every.label[~is_named]]]

    entity, other = (label[anchor[end]] for end in (every.joins.entity, every.joins.other))
    kept = ~(is_named[entity] & is_named[other])
    joins = Joins(
        np.append(number[named.joins.entity], entity[kept]),
        np.append(number[named.joins.other], other[kept]),
        # The two matchings number their lists apart, so their slots must not be taken for the same.
        np.append(2 * named.joins.slot, 2 * every.joins.slot[kept] + 1),
        np.append(named.joins.probability, every.joins.probability[kept]),
    )
    return Entities(label, joins)
