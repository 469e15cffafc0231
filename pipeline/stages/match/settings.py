"""From the job's words for fields and blocking to the matchers' own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import combinations
from typing import Any

from matchers import exact
from matchers.blocking import (
    LARGE_JOB_ROWS,
    PARTS,
    BlockingRule,
    choose_rules,
    suppressing_budget,
    with_rule_for_doors,
)
from matchers.comparators import TOPIC_FIELDS, topics_in_common
from matchers.records import NAMING_FIELDS, Records
from pipeline.common.errors import DataError, JobError
from pipeline.common.roles import ROLES, Entity
from pipeline.config.error_messages import suggest
from pipeline.config.schema import FieldComparison, ListSpec, Matcher
from pipeline.ingest.blocking_keys import available_parts
from pipeline.ingest.cleaning import FIELDS
from pipeline.ingest.guessing import guess_entity
from pipeline.ingest.layout import Layout
from pipeline.stages.block import Plan
from pipeline.stages.load import LoadedList, is_nameless

SUSPECT = 0.07
"""The probability of a match with a suppression list from which a row is dropped.

It takes mailing someone who asked not to be as thirteen times worse than losing a name: 1 / (1 + 13). That is
about the highest limit at which, on invented lists of 100,000 rows, under 1.5% of such people were mailed.
"""
TOPIC_OF_NAME = {
    "given_name": "given",
    "middle_name": "middle",
    "birth_date": "birth",
    "address": "place",
    **{name: name for name in ("surname", "suffix", "sex", "organisation", "email", "phone")},
}
EXACT_FIELDS = {
    **{name: TOPIC_FIELDS[topic] for name, topic in TOPIC_OF_NAME.items()},
    "address": ("house", "street"),
    **{name: (name,) for name in ("postcode", "city", "region", "birth_year")},
}
_RESERVED = {*ROLES, *FIELDS, *PARTS, *TOPIC_FIELDS, "home", "id", "list", "row", "entity", "first_copy"}
_OF_A_HOUSEHOLD = ("place", "surname", "phone", "email")
_FIELD_NAMES = {
    "word order": "word_order",
    "line": "address",
    "house": "address",
    "street": "address",
    "unit": "address",
}


@dataclass(frozen=True)
class MatchSettings:
    matcher: Matcher
    entity: Entity
    extra: list[str]
    """The labels of the lists' `extra` columns."""
    classifier: Any = None
    """A user's own recordlinkage Compare and classifier."""
    nameless_suppression: frozenset[int] = frozenset()
    """The suppression lists that hold only emails, phones or addresses."""
    keeps_edges: bool = False
    """Whether a second stage will follow, which needs every edge."""

    @property
    def limits(self) -> dict[str, float]:
        """Those of `threshold` and `possible` that the job sets."""
        given = {"threshold": self.matcher.threshold, "possible": self.matcher.possible}
        return {name: limit for name, limit in given.items() if limit is not None}

    @property
    def uses_model(self) -> bool:
        """Whether it is the default matcher, the only one that a sample can settle for every partition."""
        return self.matcher.kind == "fellegi_sunter" and self.classifier is None


def match_settings(
    matcher: Matcher, entity: Entity | None, lists: Sequence[LoadedList], classifier: Any = None
) -> MatchSettings:
    if matcher.kind == "recordlinkage" and find_spec("recordlinkage") is None:
        raise JobError(
            "matcher.kind: the recordlinkage library is not installed. Run `pip install recordlinkage`, "
            "which needs pandas 2 and so Python 3.14 or earlier, or remove `kind` to use the default matcher."
        )
    entity = entity or guess_entity([source.layout.roles for source in lists if source.spec.use == "mail"])
    extra = list(dict.fromkeys(label for source in lists for label in source.layout.extra))
    nameless = frozenset(source.layout.index for source in lists if is_nameless(source.spec, source.layout))
    return MatchSettings(matcher, entity, extra, classifier, nameless)


def check_names(lists: Mapping[str, ListSpec], matcher: Matcher) -> None:
    """The job's names for fields and parts, which its schema cannot know."""
    labels = list(dict.fromkeys(label for spec in lists.values() for label in spec.extra))
    faults = [
        f"lists.{name}.extra.{label}: that name is taken. Give the column under `columns`, or another label."
        for name, spec in lists.items()
        for label in spec.extra
        if label.casefold() in _RESERVED
    ]
    for key, given, known in (
        ("comparisons", matcher.comparisons, TOPIC_OF_NAME),
        ("fields", matcher.fields or (), EXACT_FIELDS),
        ("blocking", [part for one in matcher.blocking or () for part in one], PARTS),
    ):
        choices = [*known, *labels]
        faults += [
            f"matcher.{key}: `{name}` is not known. {suggest(name, choices, 'choices')}"
            for name in given
            if name not in choices
        ]
    if faults:
        raise JobError("\n".join(faults))


def name_of(topic: str) -> str:
    """The job's name for a topic or a cleaned field."""
    return next((name for name, own in TOPIC_OF_NAME.items() if own == topic), _FIELD_NAMES.get(topic, topic))


def comparisons(settings: MatchSettings) -> dict[str, FieldComparison]:
    return {TOPIC_OF_NAME.get(name, name): one for name, one in settings.matcher.comparisons.items()}


def compared_topics(settings: MatchSettings, records: Records) -> dict[str, tuple[str, ...]]:
    ignored = {topic for topic, one in comparisons(settings).items() if one.ignore}
    topics = topics_in_common(records, settings.entity, settings.extra)
    topics = {topic: fields for topic, fields in topics.items() if topic not in ignored}
    if settings.entity == "household" and settings.matcher.kind in ("fuzzy", "recordlinkage"):
        # These have no model of housemates, so what tells housemates apart must be kept from them.
        has_door = "line" in topics.get("place", ()) and settings.matcher.kind == "fuzzy"
        wanted = (*(["place"] if has_door else _OF_A_HOUSEHOLD), *settings.extra)
        return {topic: fields for topic, fields in topics.items() if topic in wanted}
    return topics


def unusable_fields(settings: MatchSettings, layouts: Sequence[Layout], records: Records) -> list[str]:
    """What the job offers for comparing, and fewer than two lists have any value in."""
    usable = topics_in_common(records, "person", settings.extra)
    offered = [
        name
        for name, topic in TOPIC_OF_NAME.items()
        if sum(name in layout.roles for layout in layouts) >= 2
        and topic not in ("middle", "suffix")
        and (settings.entity != "organisation" or topic in ("organisation", "place", "email", "phone"))
    ]
    weighed = [label for label in settings.extra if not any(label in layout.unweighed for layout in layouts)]
    return [name for name in (*offered, *weighed) if TOPIC_OF_NAME.get(name, name) not in usable]


def exact_fields(settings: MatchSettings, layouts: Sequence[Layout]) -> Sequence[str]:
    named = [field for name in settings.matcher.fields or () for field in EXACT_FIELDS.get(name, (name,))]
    parts = [available_parts(one) for one in layouts if one.index not in settings.nameless_suppression]
    return named or exact.usual_fields(settings.entity, set.intersection(*parts))


def plan_blocking(
    settings: MatchSettings, lists: Sequence[LoadedList], *, wide: bool = False, every_row: bool = False
) -> Plan:
    """A sample's count can allow for the matches that it misses, but links of `every_row` look further."""
    layouts, rows = [source.layout for source in lists], sum(source.loaded.rows for source in lists)
    available = [available_parts(layout) for layout in layouts]
    # A rule needs two lists. The only list, or the only one with names, is paired with itself.
    named = [has for has in available if not has.isdisjoint(NAMING_FIELDS)]
    paired = available + (named if len(named) == 1 else available if len(available) == 1 else [])
    suppressing = every_row and any(one.spec.use == "suppress" for one in lists)
    if settings.matcher.blocking is None:
        widest = choose_rules(settings.entity, paired, rows, wide=True)
        # Only the default matcher can tell afterwards whether the loose rules were needed.
        wide = wide or every_row or settings.matcher.kind != "fellegi_sunter"
        rules = choose_rules(settings.entity, paired, rows, wide=wide)
        # On long lists this rule adds a sixth to the time, which only suppression is worth.
        if suppressing or (every_row and rows <= LARGE_JOB_ROWS):
            rules = widest = with_rule_for_doors(rules, paired)
    else:
        rules = widest = [BlockingRule(tuple(dict.fromkeys(parts))) for parts in settings.matcher.blocking]
        for one in rules:
            if sum(set(one.parts) <= has for has in paired) < 2:
                wanted = ", ".join(one.parts)
                raise JobError(f"matcher.blocking: no two lists both have {wanted}. Remove that rule.")
    # These two kinds need no candidates of ours, but a review needs to know where their misses lie.
    if settings.matcher.kind == "links":
        return Plan(rules)
    _require_common_ground(layouts, available, rules, settings.entity)
    if settings.matcher.kind == "exact":
        # Rows that agree exactly are joined without making pairs, so no key is too common.
        keys = exact_fields(settings, layouts)
        bound = [one for one in layouts if one.index not in settings.nameless_suppression]
        parts = tuple(key for key in keys if all(key in available[one.index] for one in bound))
        for layout in bound:
            has = available[layout.index]
            if lacking := [key for key in keys if key not in has and key in (*PARTS, *settings.extra)]:
                raise JobError(
                    f"matcher.fields: list {layout.name} has no {name_of(lacking[0])}, so nothing on it "
                    "could match. Remove that field, or give its column."
                )
        if not parts:
            raise JobError(
                "matcher.fields: an exact match needs a name, a place, a birth date, an email address or a "
                "phone number that is on every list. Name one, or use another kind of matcher."
            )
        return Plan(rules, uncut=[BlockingRule(parts)])
    budget = settings.matcher.max_pairs or (suppressing_budget(rows, rules) if suppressing else None)
    return Plan(rules, budget=budget, can_widen=rules != widest)


def _require_common_ground(
    layouts: Sequence[Layout],
    available: Sequence[Collection[str]],
    rules: Sequence[BlockingRule],
    entity: Entity,
) -> None:
    """Some two lists must be comparable. What the others leave unknown is said with the estimates."""
    shared = [set(one).intersection(other) for one, other in combinations(available, 2)] or [
        set(available[0])
    ]
    if any(common.issuperset(search.parts) for common in shared for search in rules):
        return
    names = " and ".join(layout.name for layout in layouts)
    lack = f"Lists {names} have no role in common" if len(layouts) > 1 else f"List {names} has no role"
    has = "; ".join(f"{layout.name} has {', '.join(layout.fields)}" for layout in layouts)
    raise DataError(
        f"{lack} that identifies {'an' if entity == 'organisation' else 'a'} {entity}: {has}. That takes a "
        "name, an address, an email address or a phone number. Say which column is which under `columns` "
        "in a job file (`listoverlap init` writes one)."
    )
