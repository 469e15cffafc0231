"""Latent classes of pairs that agree a great deal and are not matches.

With only two classes, training takes "same household" for "same person". So each such kind of pair is a
class of its own. It is described by the chance that it shares each topic in the way a match would; a
topic that it does not share looks as it would for unrelated records.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from matchers.comparators import TOPIC_FIELDS
from matchers.comparators.organisations import ORGANISATION
from matchers.comparators.places import ADDRESS, CITY, POSTCODE, REGION, STREET


@dataclass(frozen=True)
class NonMatchClass:
    name: str
    shares: Mapping[str, float]
    learns: frozenset[str]
    """The topics whose chance is trained. The rest define the class, or cannot be told from the data."""
    alike_on_all_lists: bool
    """Whether such pairs are as common within a list as between lists.

    Namesakes are, so the pairs within each list measure them. Housemates are not: many lists have one
    person to a home.
    """
    own_levels: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """For comparisons on which such pairs agree in a way of their own: the share at each level."""
    fixed: bool = False
    """Whether it came from a saved model, and is not to be trained."""


HOUSEMATES = "housemates"
BRANCH_LEVELS = {
    ORGANISATION.name: (0.05, 0.1, 0.15, 0.1, 0.1, 0.25, 0.245, 0.005),
    ADDRESS.name: (0.001, 0.005, 0.005, 0.03, 0.001, 0.15, 0.2, 0.2, 0.408),
    STREET.name: (0.001, 0.005, 0.005, 0.05, 0.939),
    POSTCODE.name: (0.15, 0.02, 0.2, 0.2, 0.43),
    CITY.name: (0.35, 0.2, 0.45),
    REGION.name: (0.55, 0.45),
}
"""Branches of one body have related names, and are often near each other but not at one address."""
_CONTACT = {"phone": 0.5, "email": 0.1}
# Where people have two surnames, relatives share both.
_SECOND_SURNAME = {"middle": 0.3}
# About one pair of housemates in a hundred is a parent and child of one name, and as many are twins.
_FAMILY = {"place": 1.0, "surname": 1.0, "word order": 1.0, "given": 0.01, "birth": 0.01}


def classes_for(entity: str, topics: Collection[str]) -> tuple[NonMatchClass, ...]:
    """The classes that these topics can tell apart from matches and from unrelated pairs."""
    further = {topic: 0.3 for topic in topics if topic not in (*TOPIC_FIELDS, "word order")}

    def kind(
        name: str, fixed: Mapping[str, float], learnt: Mapping[str, float], *, alike: bool
    ) -> NonMatchClass:
        shares = {topic: chance for topic, chance in {**fixed, **learnt}.items() if topic in topics}
        return NonMatchClass(name, shares, frozenset(learnt).intersection(topics), alike)

    def has(*wanted: str) -> int:
        return sum(topic in topics for topic in wanted)

    classes = []
    if entity == "organisation":
        if has("organisation") and has("place") and has("phone", "email", *further):
            classes.append(kind("neighbours", {"place": 1.0}, _CONTACT | further, alike=True))
        if has("organisation") and has("place", "phone"):
            branches = kind(
                "branches", {"organisation": 1.0}, {"phone": 0.1, "email": 0.1} | further, alike=True
            )
            classes.append(replace(branches, own_levels=BRANCH_LEVELS))
        return tuple(classes)
    if has("surname") and has("given", "birth") and has("place", "phone", "email"):
        classes.append(
            kind(
                HOUSEMATES, _FAMILY, _CONTACT | _SECOND_SURNAME | {"organisation": 0.1} | further, alike=False
            )
        )
    of_an_office = has("phone", "email") or has("place", "organisation", *further) >= 2
    if has("given", "surname") and of_an_office:
        shared = {"place": 0.9, "organisation": 0.9} | _CONTACT | further
        classes.append(kind("colleagues", {}, shared, alike=False))
    if has("given", "surname") == 2 and has("place", "birth", "phone", "email", "organisation", *further):
        classes.append(kind("namesakes", {"given": 1.0, "surname": 1.0, "word order": 1.0}, {}, alike=True))
    return tuple(classes)
