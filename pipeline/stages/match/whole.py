"""The default matcher's last steps in a merge, which has every row and so knows who lives with whom."""

from collections.abc import Callable, Collection
from dataclasses import replace

from matchers.blocking import BlockingRule, Keys
from matchers.entities import Entities
from matchers.fellegi_sunter.housemates import Housemates
from matchers.fellegi_sunter.whole_lists import Edges, FittedMatcher, link, weigh_housemates
from matchers.records import Records
from matchers.result import Matching
from pipeline.stages.block import Candidates, counted_keys
from pipeline.stages.match.dispatch import Matched


def fitted(trained: Matched, entity: str) -> FittedMatcher:
    assert trained.workings is not None
    return FittedMatcher(trained.workings.model, trained.workings.substitutions, entity, **trained.how)


def housemates_of(
    entity: str, parts: Collection[str], first_keys: Callable[[BlockingRule], Keys]
) -> Housemates | None:
    """`first_keys` gives every record's first key under a rule."""
    home = counted_keys(parts).get("home")
    if entity == "organisation" or home is None or "given" not in parts:
        return None
    return Housemates.of(first_keys(home), first_keys(BlockingRule(("given",))))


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
        explain=lambda pairs: {},
    )


def with_housemates(candidates: Candidates, trained: Matched, entity: str) -> Matching:
    """For whole lists that were matched in memory."""
    search, workings = candidates.search, trained.workings
    housemates = housemates_of(entity, search.parts, lambda rule: rule.slots(search.parts)[0])
    if workings is None or housemates is None:
        return trained.matching
    records = replace(search.records, copy_of=workings.copy_of)
    parts = [fitted(trained, entity).score(records, trained.matching.pairs, workings.crowds)]
    weigh_housemates(records, parts, housemates)
    return linked(trained, records, replace(parts[0], scored=trained.matching.scored), search.threads)
