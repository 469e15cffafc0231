"""Why one row of a merge is mailed or dropped: its entity, and the links or the rule behind its fate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from pipeline.common.errors import DataError
from pipeline.common.notices import counted
from pipeline.config.schema import Mailing
from pipeline.engines.base import Engine
from pipeline.engines.fetching import clean_table, fetch, rows_with_ids
from pipeline.explain.explanation import RecordId, chance
from pipeline.explain.likeness import Cleaned, agreement, decision_in_words, in_words, verdict
from pipeline.ingest.layout import Layout
from pipeline.mailing.fates import GAVE_WAY, KEPT_OUT, REASONS, Fates, tests_of
from pipeline.mailing.labels import Decisions, Labeller
from pipeline.reports.plain_text import INDENT, wrapped

FORMAT = 1
_MOST_ROWS, _MOST_OTHERS = 12, 3
_NEAR = (("house", "street", "postcode"), ("given", "surname"), ("organisation",), ("email",), ("phone",))
"""A row that shares all of one of these is worth showing, even if the matcher kept no score for it."""
_ALONE = {
    None: "It is mailed, and no other row is like it.",
    "empty": "It is dropped, because nothing in it identifies anybody.",
    "no_address": "It is dropped, because it has no address that could be posted to.",
    "not_selected": "It is dropped, because it is not among the rows that were selected from its list.",
}
_MARKS = {"flagged": "not to be mailed", "deceased": "deceased"}

Place = tuple[int, int]
"""The index of a list, and a row of it."""


class ExplainedRow(NamedTuple):
    record: str
    fate: str
    """`kept`, a reason as in the file of dropped rows, or `suppresses`."""
    values: str


class ExplainedLink(NamedTuple):
    record: str
    other: str
    likeness: str
    score: float | None
    decided: bool | None
    """Whether a reviewer found them the same, if one was asked."""

    @property
    def grounds(self) -> str:
        if self.decided is not None:
            return f"a reviewer said {'yes' if self.decided else 'no'}"
        return "no score" if self.score is None else f"score {chance(self.score)}"


@dataclass(frozen=True, repr=False)
class RecordExplanation:
    """It holds the rows' values, so it is personal data."""

    record: RecordId
    summary: str
    fate: str
    reasons: Sequence[str]
    entity_size: int
    entity: Sequence[ExplainedRow]
    """The first rows of its entity, itself first."""
    chain: Sequence[ExplainedLink]
    """From it to the row that it gave way to or, for a kept row, its own links."""
    others: Sequence[ExplainedRow]
    not_linked: Sequence[ExplainedLink]

    def to_dict(self) -> dict[str, Any]:
        tables = ("entity", "chain", "others", "not_linked")
        rows = {name: [row._asdict() for row in getattr(self, name)] for name in tables}
        return {"format": FORMAT, **vars(self), "record": self.record._asdict(), **rows}

    def sections(self) -> list[tuple[str, list[tuple[str, str, str]]]]:
        """Each title, and for each entry what it is about, a note and the details."""

        def rows(shown: Sequence[ExplainedRow]) -> list[tuple[str, str, str]]:
            return [(row.record, row.fate.replace("_", " "), row.values) for row in shown]

        def links(shown: Sequence[ExplainedLink]) -> list[tuple[str, str, str]]:
            return [(f"{link.record} and {link.other}", link.grounds, link.likeness) for link in shown]

        some = f", of which {len(self.entity)} are shown" * (len(self.entity) < self.entity_size)
        sections = {
            f"Its entity has {counted(self.entity_size, 'row')}{some}": rows(self.entity),
            "The links": links(self.chain),
            "Close, but not linked": links(self.not_linked),
            "The other rows": rows(self.others),
        }
        return [(title, entries) for title, entries in sections.items() if entries]

    def __repr__(self) -> str:
        lines = [line for text in (self.summary, *self.reasons) for line in wrapped(text)]
        for title, entries in self.sections():
            lines += ["", title]
            for about, note, details in entries:
                lines += [*wrapped(f"{about} ({note})", INDENT), *wrapped(details, INDENT * 2)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        from pipeline.reports.html import fragment

        return fragment(Path(__file__).with_name("record.html.jinja"), it=self)


def find_row(engine: Engine, layout: Layout, wanted: str) -> Place:
    rows = rows_with_ids(engine, layout, [wanted]).tolist()
    if not rows:
        how = (
            "Its rows are numbered from 1"
            if layout.id is None
            else f"Its ids are in `{layout.header[layout.id]}`"
        )
        raise DataError(f"List {layout.name} has no row with the id {wanted}. {how}.")
    return layout.index, min(rows)


class RecordExplainer:
    """Reads what a merge decided. `engine` gives the rows as they were read."""

    def __init__(
        self,
        engine: Engine,
        layouts: Sequence[Layout],
        labeller: Labeller,
        fates: Mapping[int, Fates],
        mailing: Mailing | None,
    ) -> None:
        self.engine, self.layouts, self.labeller, self.fates = engine, layouts, labeller, fates
        self.tests, self.entity = tests_of(mailing), labeller.settings.entity
        self.resolved = labeller.resolved(self.entity)
        self._read = cache(self._fetch)
        self._own_scores = cache(lambda place: self._scores([place]))

    def explain(self, named: RecordId) -> RecordExplanation:
        place = find_row(self.engine, next(own for own in self.layouts if own.name == named.list), named.id)
        mates, target = self._entity_of(place), self._gave_way_to(place)
        linked = sorted(mates[1:], key=lambda mate: -(self._score(place, mate) or 0))[: _MOST_ROWS - 1]
        steps = self._chain(place, target, mates) if target else [(place, mate) for mate in linked]
        shown = list(dict.fromkeys([place, *(end for _, end in steps if end in mates), *linked]))
        near = self._near(place, {*mates, target or place})
        kept_out = self._kept_out_by(place)
        others = [*([target] if target and target not in mates else []), *kept_out[:_MOST_ROWS], *near]
        return RecordExplanation(
            named,
            self._summary(place, steps, near, len(kept_out)),
            self._fate(place),
            list(self._reasons(place, target, steps[-1][0] if steps else place)),
            len(mates),
            [self._row(mate) for mate in shown],
            [self._link(*step) for step in steps],
            [self._row(other) for other in dict.fromkeys(others) if other not in shown],
            [self._link(place, other) for other in near],
        )

    def _summary(
        self, place: Place, steps: Sequence[tuple[Place, Place]], near: Sequence[Place], kept_out: int
    ) -> str:
        fate, target = self._fate(place), self._gave_way_to(place)
        result = "mailed" if fate == "kept" else "dropped"
        if place[0] not in self.fates:
            return f"This row of a suppression list keeps out {counted(kept_out, 'row')}."
        # A "no" about some other row says nothing of why this one was dropped.
        own = [(place, other) for other in near if fate == "kept"]
        own[:0] = [(place, other) for other in self._confirmed_with(place)]
        if decided := next((step for step in (*steps, *own) if frozenset(step) in self._decided), None):
            same = self._decided[frozenset(decided)]
            decision = decision_in_words(
                self._name(decided[0]), self._name(decided[1]), self.entity, same=same
            )
            return f"{decision}; this row is {result}."
        if target and self.fates[place[0]].reason[place[1]] in KEPT_OUT:
            if not steps:
                return f"It is dropped, because its own list marks it as {_MARKS.get(fate, 'in doubt')}."
            subject = "it" if len(steps) == 1 else f"{self._name(steps[-1][0])}, in its entity,"
            verb = "may match" if fate == "possibly_suppressed" else "matches"
            return (
                f"{in_words(self._agreement(*steps[-1]))}: it is dropped because {subject} {verb} "
                f"{self._name(target)}, which must not be mailed."
            )
        if (fate != "kept" and not target) or not (steps or near):
            return _ALONE[REASONS[self.fates[place[0]].reason[place[1]]]]
        other = steps[0][1] if steps else near[0]
        found = self._agreement(place, other)
        taken_for = verdict(found, self.entity, linked=bool(steps), score=self._score(place, other))
        if steps:
            return f"{in_words(found)}: {taken_for} as {self._name(other)}, and this row is {result}."
        return f"{in_words(found)}: {taken_for}, so it is not linked to {self._name(other)}, and is mailed."

    def _reasons(self, place: Place, target: Place | None, last: Place) -> Iterator[str]:
        """`last` is the row of its entity from which the chain reaches the target."""
        if place[0] not in self.fates:
            return
        fates, row = self.fates[place[0]], place[1]
        if target and fates.reason[row] in GAVE_WAY:
            test = self.tests[fates.lost_on[row]]
            yield f"{self._name(target)} is mailed in its place, by the rule: {test}."
        if fates.reason[row] in KEPT_OUT:
            index, met = last if last[0] in self.fates and self._gave_way_to(last) == target else place
            cause, rule = fates.cause[np.array([row])], self.fates[index].rule[np.array([met])]
            doubt = f", with a score of {chance(float(fates.chance[row]))}" * bool(fates.chance[row] < 1)
            yield f"It is kept out by {cause.texts()[0]}. The rule is: {rule.texts()[0]}{doubt}."
        if row in fates.dead:
            yield "One of the two people on it has died, and is left off the label."
        mates = set(self._entity_of(place))
        if any(
            other not in mates and self._records([other])[0] >= 0 for other in self._confirmed_with(place)
        ):
            yield "A reviewer's yes left two rows apart, as another decision contradicts it."

    def _chain(self, place: Place, target: Place, mates: Sequence[Place]) -> list[tuple[Place, Place]]:
        """The likeliest path within the entity. A target outside it is reached from the row most like it."""
        end = target
        if target not in mates:
            end = max(mates[:_MOST_ROWS], key=lambda mate: self._closeness(mate, target))
        number = {mate: index for index, mate in enumerate(mates)}
        scores = self._scores(mates) | {pair: float(same) for pair, same in self._decided.items()}
        edges = [pair for pair, score in scores.items() if score > 0 and pair <= number.keys()]
        ends = np.array([[number[mate] for mate in pair] for pair in edges], dtype=np.int32).reshape(-1, 2)
        # Each step costs a little, so that of two sure paths the shorter is taken.
        lengths = [0.01 - math.log(scores[pair]) for pair in edges]
        graph = coo_array((lengths, tuple(ends.T)), shape=(len(mates),) * 2)
        towards = dijkstra(graph, directed=False, indices=number[end], return_predecessors=True)[1]
        path = [place]
        while path[-1] != end:
            following = towards[number[path[-1]]]
            path.append(mates[following] if following >= 0 else end)
        path += [target] * (end != target)
        return list(pairwise(path))

    def _near(self, place: Place, but: set[Place]) -> list[Place]:
        """The rows with the best scores, and then those most alike."""
        own = self._read(place)[2]
        found = [
            other for pair in (*self._decided, *self._own_scores(place)) if place in pair for other in pair
        ]
        keys = [key for key in _NEAR if all(map(own.get, key))]
        for index in range(len(self.labeller.candidates.lists)):
            for records, fields in self.labeller.cleaned(index):
                for key in keys:
                    if all(name in fields and own[name] in fields[name].values for name in key):
                        same = [fields[name].codes == fields[name].values.index(own[name]) for name in key]
                        found += self._places(records[np.logical_and.reduce(same)][: 2 * _MOST_OTHERS])
        others = [other for other in dict.fromkeys(found) if other not in but][: 4 * _MOST_ROWS]
        return sorted(others, key=lambda other: self._closeness(place, other), reverse=True)[:_MOST_OTHERS]

    def _closeness(self, place: Place, other: Place) -> tuple[bool, float, bool, int]:
        found = self._agreement(place, other)
        alike = sum(level != "different" for level in found.values())
        is_decided = frozenset((place, other)) in self._decided
        return is_decided, round(self._score(place, other) or 0, 2), found.get("address") == "same", alike

    def _entity_of(self, place: Place) -> list[Place]:
        """Itself first. A row of a list without names was never matched, and stands alone."""
        (record,) = self._records([place])
        label = self.resolved.label
        mates = self._places(np.flatnonzero(label == label[record])) if record >= 0 else []
        return [place, *sorted(set(mates) - {place})]

    def _confirmed_with(self, place: Place) -> list[Place]:
        confirmed = (pair for pair, same in self._decided.items() if same and place in pair)
        return [other for pair in confirmed for other in pair - {place}]

    def _gave_way_to(self, place: Place) -> Place | None:
        fates, row = self.fates.get(place[0]), place[1]
        if fates is None or fates.reason[row] not in (*GAVE_WAY, *KEPT_OUT):
            return None
        return int(fates.to_list[row]), int(fates.to_row[row])

    def _kept_out_by(self, place: Place) -> list[Place]:
        return [
            (index, int(row))
            for index, fates in self.fates.items()
            for row in np.flatnonzero((fates.to_list == place[0]) & (fates.to_row == place[1]))
            if fates.reason[row] in KEPT_OUT
        ]

    def _scores(self, places: Sequence[Place]) -> dict[frozenset[Place], float]:
        """Of the matcher's pairs that touch these rows."""
        matching, records = self.resolved.matching, self._records(places)
        touching = np.isin(matching.pairs.left, records) | np.isin(matching.pairs.right, records)
        ends = zip(
            self._places(matching.pairs.left[touching]),
            self._places(matching.pairs.right[touching]),
            strict=True,
        )
        return dict(zip(map(frozenset, ends), matching.score[touching].tolist(), strict=True))

    def _score(self, place: Place, other: Place) -> float | None:
        return self._own_scores(place).get(frozenset((place, other)))

    @cached_property
    def _decided(self) -> dict[frozenset[Place], bool]:
        decisions = self.labeller.decisions.get(self.entity, Decisions())
        ends = (
            frozenset(zip(*pair, strict=True))
            for pair in zip(decisions.list_index.tolist(), decisions.row.tolist(), strict=True)
        )
        return dict(zip(ends, decisions.same.tolist(), strict=True))

    def _records(self, places: Sequence[Place]) -> Any:
        return self.labeller.records_at(*np.array(places, dtype=np.int64).T)

    def _places(self, records: Any) -> list[Place]:
        lists, rows = self.labeller.records.list_index[records], self.labeller.rows[records]
        return list(zip(lists.tolist(), rows.tolist(), strict=True))

    def _fetch(self, place: Place) -> tuple[RecordId, str, Cleaned]:
        """Its name, its compared cells as they were read, and its cleaned fields."""
        layout, rows = self.layouts[place[0]], np.array([place[1]])
        cells = fetch(self.engine, layout, rows).to_pylist()[0]
        sources = sorted({source for column in layout.fields.values() for source in layout.sources(column)})
        values = ", ".join(filter(None, ((cells[f"c{source}"] or "").strip() for source in sources)))
        fields = clean_table(layout, fetch(self.labeller.engine, layout, rows))
        return (
            RecordId(layout.name, cells["id"]),
            values or "(blank)",
            {name: column.texts()[0] for name, column in fields.items()},
        )

    def _name(self, place: Place) -> str:
        return str(self._read(place)[0])

    def _fate(self, place: Place) -> str:
        if place[0] not in self.fates:
            return "suppresses"
        return REASONS[self.fates[place[0]].reason[place[1]]] or "kept"

    def _agreement(self, place: Place, other: Place) -> dict[str, str]:
        return agreement(self._read(place)[2], self._read(other)[2])

    def _row(self, place: Place) -> ExplainedRow:
        return ExplainedRow(self._name(place), self._fate(place), self._read(place)[1])

    def _link(self, place: Place, other: Place) -> ExplainedLink:
        likeness, decided = (
            in_words(self._agreement(place, other)),
            self._decided.get(frozenset((place, other))),
        )
        return ExplainedLink(
            self._name(place), self._name(other), likeness, self._score(place, other), decided
        )
