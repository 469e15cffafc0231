"""Why a run never compared two records."""

from collections.abc import Sequence

import numpy as np

from matchers.blocking import BlockingRule
from matchers.records import Pairs
from pipeline.explain.parts import NotCompared
from pipeline.explain.replay import keys_of
from pipeline.explain.stored_run import StoredRun
from pipeline.ingest.blocking_keys import Keyed

_MOST_NAMED = 4
_PAIR = Pairs(np.zeros(1, dtype=np.int32), np.ones(1, dtype=np.int32))


def why_not_compared(run: StoredRun, ends: Sequence[int], *, searched: bool) -> tuple[NotCompared, str]:
    """`searched` is whether the run looked for the matches of either."""
    matcher = run.metadata["matcher"]
    if matcher["kind"] == "links":
        return "not_in_links", "The file of links does not have this pair."
    not_sampled = (
        "Neither record was drawn into the sample, so the run did not look for their matches. "
        "Set `sample.size` to `all` to search for every record."
    )
    if matcher["kind"] == "exact":  # It needs no blocking.
        return "not_sampled", not_sampled
    parts = Keyed.stack([keys_of(run, where) for where in ends]).parts
    rules = [BlockingRule(tuple(one["keys"])) for one in matcher["blocking"]]
    shared = [rule for rule in rules if rule.joins(parts, _PAIR)[0]]
    if not shared:
        return "no_shared_key", (
            "Records are compared only if they agree on every part of some blocking rule, and these agree "
            f"on none of the run's passes: {_named(rules)}. You can give passes in `matcher.blocking`."
        )
    if not searched:
        return "not_sampled", not_sampled
    return "key_too_common", (
        f"They agree on these blocking rules: {_named(shared)}. But so many other rows share each of those "
        "keys that it was cut, to keep the pass within its budget. A higher `matcher.max_pairs` keeps more."
    )


def _named(rules: Sequence[BlockingRule]) -> str:
    named = ", ".join(" + ".join(rule.parts) for rule in rules[:_MOST_NAMED])
    return named if len(rules) <= _MOST_NAMED else f"{named} and {len(rules) - _MOST_NAMED} more"
