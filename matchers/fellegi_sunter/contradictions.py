"""Finding a column that contradicts the rest, as when it was sorted apart from its rows.

Training would conclude that the lists share nobody. So before it, each field is left out in turn, to see
whether the pairs that plainly match without it agree on it any more than strangers do. Plain matches also
arise by chance, as namesakes. They do so within a list as often as between lists, which tells the two apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Model
from matchers.fellegi_sunter.training_data import TrainingData
from matchers.records import Flags, Floats

_TOO_SLIGHT = frozenset(["middle", "word order", "suffix"])


@dataclass(frozen=True)
class Contradiction:
    topics: frozenset[str]
    list_pair: int
    plain_matches: int
    agreeing: int

    @property
    def set_aside(self) -> bool:
        """Two lists of spouses differ in given name and agree on the rest, so that column is believed."""
        return "given" not in self.topics


def find_contradictions(model: Model, data: TrainingData) -> list[Contradiction]:
    """By the starting `model`. Fields that move together are tried together, and then one by one."""
    compared, topics = data.compared, np.array([one.topic for one in data.comparisons])
    log_ratios = np.log([compared.look_up(place, one.ratios) for place, one in enumerate(model.weights)])
    evidence = np.log(model.rates[0, compared.list_pair]) + log_ratios.sum(axis=0)
    contact = frozenset(one.topic for one in data.comparisons if one.m_moved)
    groups = [
        contact,
        *(frozenset([str(topic)]) for topic in dict.fromkeys(topics) if topic not in _TOO_SLIGHT),
    ]
    found: list[Contradiction] = []
    for group in filter(None, dict.fromkeys(groups)):
        own = np.flatnonzero(np.isin(topics, list(group)))
        plain = np.flatnonzero(evidence - log_ratios[own].sum(axis=0) >= np.log(tuning.PLAIN_ODDS))
        plain = plain[compared.states[own][:, plain].any(axis=0)]
        levels = data.levels[own][:, plain]
        agrees = (log_ratios[own][:, plain] > np.log(tuning.CHANCE_AGREEMENT**-1 / 2)).any(axis=0)
        # A field with few values, such as sex, cannot give that much evidence, and does little harm.
        telling = any(
            model.weights[place].u[0] < tuning.CHANCE_AGREEMENT for place in own[levels.any(axis=1)]
        )
        if telling:
            found += [
                one
                for one in _judge(group, data, plain, agrees)
                if not any(one.list_pair == other.list_pair and group <= other.topics for other in found)
            ]
    return found


def _judge(
    group: frozenset[str], data: TrainingData, plain: np.ndarray, agrees: Flags
) -> Iterator[Contradiction]:
    def by_lists(chosen: Flags) -> Floats:
        pairs = plain[chosen]
        return np.bincount(data.compared.list_pair[pairs], data.count[pairs], len(data.exposure)).astype(
            np.float64
        )

    agreeing, disagreeing = by_lists(agrees), by_lists(~agrees)
    many = data.far_above_chance(disagreeing)
    for list_pair in np.flatnonzero(many & (agreeing <= tuning.CHANCE_AGREEMENT * disagreeing)):
        total = agreeing[list_pair] + disagreeing[list_pair]
        yield Contradiction(group, int(list_pair), round(total), round(agreeing[list_pair]))
