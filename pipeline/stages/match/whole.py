"""The default matcher's last steps in a merge, which has every row of every list."""

from collections.abc import Callable, Collection
from dataclasses import replace

from matchers.blocking import BlockingRule, Keys
from matchers.entities import Entities
from matchers.fellegi_sunter.contact import ContactLevels
from matchers.fellegi_sunter.edges import Edges
from matchers.fellegi_sunter.housemates import Housemates, homes_of
from matchers.fellegi_sunter.reweighing import weigh_contact, weigh_given_names, weigh_housemates
from matchers.fellegi_sunter.whole_lists import FittedMatcher, link
from matchers.records import Records
from matchers.result import Matching
from pipeline.stages.block import Candidates, counted_keys
from pipeline.stages.match.dispatch import Matched

_HOMES = (("house", "street", "postcode"), ("house", "street", "city"), ("house", "postcode", "surname"))
"""Rows that agree on any of these share a home, so one slip or gap in an address does not part them."""


def fitted(trained: Matched, entity: str) -> FittedMatcher:
    assert trained.workings is not None
    return FittedMatcher(trained.workings.model, trained.workings.substitutions, entity, **trained.how)


def reweigh(
    matcher: FittedMatcher,
    records: Records,
    edges: list[Edges],
    parts: Collection[str],
    first_keys: Callable[[BlockingRule], Keys],
) -> None:
    """Add what only whole lists show. `first_keys` gives every record's first key under a rule."""
    if matcher.entity == "organisation":
        return
    contact = ContactLevels(matcher.model)
    given = first_keys(BlockingRule(("given",))) if "given" in parts else None
    # A household's members have their own names and emails, which says nothing of how one person's vary.
    if matcher.entity == "person":
        if given is not None and "surname" in parts and "given" in matcher.topics:
            weigh_given_names(edges, given, first_keys(BlockingRule(("surname",))))
        weigh_contact(records, edges, contact)
    if given is not None and (rules := _home_rules(parts)):
        housemates = Housemates.of(homes_of([first_keys(rule) for rule in rules]), given)
        weigh_housemates(records, edges, contact, housemates)


def _home_rules(parts: Collection[str]) -> list[BlockingRule]:
    """The longest lists have no key for the street, and some lists have none for the area."""
    rules = [BlockingRule(own) for own in _HOMES if set(own) <= set(parts)]
    if rules and "street" in parts:
        return rules
    return [rule for name, rule in counted_keys(parts).items() if name == "home"]


def linked(trained: Matched, records: Records, edges: Edges, threads: int) -> Matching:
    """The `uncertainty` is still that of the training."""
    assert trained.workings is not None
    label, joining = link(records, edges, trained.workings.priors, trained.matching.threshold, threads)
    return replace(
        trained.matching,
        pairs=edges.pairs,
        score=edges.probability,
        scored=edges.scored,
        linked=Entities(label),
        joining=joining,
        reviewable=edges.reviewable,
        explain=lambda pairs: {},
    )


def reweighed(candidates: Candidates, trained: Matched, entity: str) -> Matching:
    """For whole lists that were matched in memory."""
    search, workings = candidates.search, trained.workings
    if workings is None or entity == "organisation":
        return trained.matching
    matcher, records = fitted(trained, entity), replace(search.records, copy_of=workings.copy_of)
    edges = [matcher.score(records, trained.matching.pairs, workings.crowds)]
    reweigh(matcher, records, edges, search.parts, lambda rule: rule.slots(search.parts)[0])
    return linked(trained, records, replace(edges[0], scored=trained.matching.scored), search.threads)
