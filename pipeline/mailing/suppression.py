"""Which records are kept out of the mailing, by which suppression list or flag, and because of which row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchers.columns import Column
from matchers.comparators.spelling import sound_keys
from matchers.records import Flags, Floats, Integers, Wide, starts_run
from matchers.result import Matching
from pipeline.common.arrays import table_of
from pipeline.common.errors import JobError
from pipeline.common.roles import Entity
from pipeline.config.schema import ListSpec
from pipeline.engines.fetching import cleaned_batches, flagged_rows, rows_where
from pipeline.ingest.cleaning.name_words import known_given_names
from pipeline.ingest.flags import names_the_dead
from pipeline.ingest.layout import Flag
from pipeline.ingest.people import may_be_one_name
from pipeline.ingest.readers.every_table import Trouble
from pipeline.mailing.exact_matches import RULES, ExactMatches, exact_matches, store_fields
from pipeline.mailing.identifiers import Profile, identifiers_of
from pipeline.mailing.labels import Decisions, Labeller
from pipeline.stages.load import KeyedList, LoadedList, is_nameless

BY_MATCHER = len(RULES)
"""In place of an exact rule."""
_UNNAMED = "?"
_TITLES_OF_A_COUPLE = r"^\pL{2,4}\.? ?(&|\+|/|AND |UND |ET ) ?(MRS?|MS|MISS|DR|FRAU|MME)\b"

_PLAUSIBLE = 0.3
"""From this probability a pair's own score stands, however seldom an entity is on all those lists. Judged."""


@dataclass(frozen=True)
class Barred:
    """For each record, the strongest reason to keep it out."""

    chance: Floats
    """That it is on a suppression list: 1 for a match, 0 for no sign of one, else a pair's score."""
    cause: Integers
    """A place among the job's causes."""
    row: Wide
    """The suppressing row, on the cause's list. Both are -1 where `chance` is 0."""
    rule: NDArray[np.int8]
    """A place in the exact RULES, or BY_MATCHER."""

    @classmethod
    def nobody(cls, records: int) -> "Barred":
        """It takes no memory, and cannot be written to."""
        each = partial(np.broadcast_to, shape=records)
        return cls(each(0.0), each(np.int32(-1)), each(np.int64(-1)), each(np.int8(BY_MATCHER)))

    def __getitem__(self, chosen: Flags | Wide | Integers) -> "Barred":
        return Barred(self.chance[chosen], self.cause[chosen], self.row[chosen], self.rule[chosen])

    def with_matches(self, records: Wide, cause: int, rows: Wide, rules: Wide | int = BY_MATCHER) -> "Barred":
        causes, codes = np.full(len(rows), cause, dtype=np.int32), np.zeros(len(rows), dtype=np.int8) + rules
        return self._with(records, Barred(np.ones(len(rows)), causes, rows, codes.astype(np.int8)))

    def without(self, records: Sequence[int]) -> "Barred":
        chance = self.chance.copy()
        chance[list(records)] = 0
        return Barred.nobody(len(chance)).stronger(replace(self, chance=chance))

    def with_possible_matches(self, matching: Matching, open_pairs: Flags, list_index: Integers) -> "Barred":
        """A record that may be the same as one that is surely kept out is kept out with that chance."""
        pairs, chosen = matching.pairs[open_pairs], np.tile(np.flatnonzero(open_pairs), 2)
        near, far = np.concatenate([pairs.left, pairs.right]), np.concatenate([pairs.right, pairs.left])
        near, far, chosen = (one[self.chance[far] == 1] for one in (near, far, chosen))
        chance = matching.score[chosen]
        if matching.joining is not None:
            # `joining` takes the links as certain, but "J Smith" may be Jane and not the John it was given.
            rivals, joining = far.astype(np.int64) << 8 | list_index[near], matching.joining[chosen]
            shares = _shares(chance, rivals) * np.isin(rivals, rivals[joining == 1])
            plausible = chance >= min(matching.threshold, _PLAUSIBLE)
            chance = np.where(plausible, chance, np.maximum(joining, shares))
        # Kept under 1: the matcher did not link the two, however high their own score.
        chance = np.minimum(chance, np.nextafter(1, 0))
        return self._with(near, Barred(chance, self.cause[far], self.row[far], Barred.nobody(len(far)).rule))

    def spread(self, label: Integers) -> "Barred":
        """Give every record of an entity the strongest reason that any of them has."""
        barred = np.flatnonzero(self.chance > 0)
        nobody = Barred.nobody(len(label))
        return self.stronger(replace(nobody._with(label[barred], self[barred])[label], rule=nobody.rule))

    def stronger(self, other: "Barred") -> "Barred":
        """Of equally strong reasons, this one's stands."""
        theirs = other.chance > self.chance
        names = (field.name for field in fields(self))
        return Barred(*(np.where(theirs, getattr(other, name), getattr(self, name)) for name in names))

    def _with(self, records: Wide | Integers, reasons: "Barred") -> "Barred":
        order = np.lexsort((reasons.row, reasons.cause, -reasons.chance, records))
        best = order[starts_run(records[order])]
        found = Barred(*map(np.copy, vars(Barred.nobody(len(self.chance))).values()))
        for field in fields(self):
            getattr(found, field.name)[records[best]] = getattr(reasons, field.name)[best]
        return self.stronger(found)


@dataclass(frozen=True)
class Cause:
    """Rows that keep people out: those of a suppression list, or those that a list's own flag marks."""

    source: LoadedList | KeyedList
    rows: Wide
    is_death: bool
    flag: Flag | None = None

    @property
    def column(self) -> str | None:
        return self.source.layout.header[self.flag.place] if self.flag else None

    @property
    def name(self) -> str:
        if self.flag is None:
            return self.source.layout.name
        # A column of statuses may hold both kinds, and a name column is no flag by its header.
        is_plain = self.flag.is_death == names_the_dead(self.column or "")
        return f"{self.column}{'' if is_plain else ' (deceased)'} on {self.source.layout.name}"


@dataclass(frozen=True)
class Effect:
    """What one cause does."""

    barred: Barred
    matched_rows: Wide
    """Its rows that are surely someone on a list to be mailed."""
    stand_ins: int
    dead: Mapping[int, str]
    """For the barred records of a couple of whom one lives on: the given name of the other."""


class _Named(NamedTuple):
    given: str
    sex: str
    ids: list[str]
    is_known: bool
    """Whether the given name is also borne in another family, and so is hardly a slip."""
    partner: str = ""


@dataclass(frozen=True)
class Suppression:
    labeller: Labeller
    sources: Sequence[LoadedList | KeyedList]

    @cached_property
    def causes(self) -> list[Cause]:
        """Flags come first, so that a flagged row is dropped for its own flag."""
        engine, of_flags, of_lists = self.labeller.engine, [], []
        for source in self.sources:
            layout = source.layout
            marked = flagged_rows(engine, layout)
            if source.spec.use != "suppress":
                of_flags += [Cause(source, rows, flag.is_death, flag) for flag, rows in marked.items()]
                continue
            rows = rows_where(engine, layout, "true")
            if isinstance(source, LoadedList) and source.gathered:
                # Half a name must not keep out the one person who happens to bear it.
                rows = rows[source.gathered.trouble[source.gathered.origin[rows]] != Trouble.NOTHING_TO_MATCH]
            is_dead = np.isin(rows, np.concatenate([rows[:0], *marked.values()]))
            is_dead |= names_the_dead(layout.name) and source.spec.suppresses != "household"
            of_lists += [Cause(source, rows[is_dead == died], bool(died)) for died in np.unique(is_dead)]
        return [*sorted(of_flags, key=lambda cause: not cause.is_death), *of_lists]

    def entity_of(self, cause: Cause) -> Entity:
        """What a row stands for. A death keeps out the person, and never the home."""
        entity = suppressed_entity(cause.source.layout.name, cause.source.spec, self.labeller.settings.entity)
        return "person" if cause.is_death and entity == "household" else entity

    def profile(self, source: LoadedList | KeyedList) -> Profile:
        """From all the rows of a suppression list, or from another list's random records."""
        labeller, extra = self.labeller, self.labeller.settings.extra
        if source.spec.use != "suppress":
            records = labeller.linker.training.search.records
            chosen = records.at_random & (records.list_index == source.layout.index)
            return Profile.of(records.fields, identifiers_of(records.fields, extra), chosen)
        batches = (
            Profile.of(cleaned, identifiers_of(cleaned, extra), np.ones(len(rows), dtype=bool))
            for rows, cleaned in cleaned_batches(labeller.engine, source.layout)
        )
        return reduce(add, batches)

    def effects(self) -> Iterator[Effect]:
        """One for each cause."""
        if self.causes:
            self._store_mailed()
        effects = map(self._effect, range(len(self.causes)))
        if (untaught := self.labeller.untaught) is None:
            return effects
        return map(
            self._with_untaught,
            effects,
            map(replace(self, labeller=untaught)._effect, range(len(self.causes))),
        )

    def _with_untaught(self, taught: Effect, untaught: Effect) -> Effect:
        """What was taught may keep more people out, but only a reviewer's own answer lets one back in."""
        further = Barred.nobody(len(self.labeller.rows)).stronger(untaught.barred)
        further.chance[further.chance <= taught.barred.chance] = 0
        further = further.spread(self.labeller.resolved(self.labeller.settings.entity).label)
        # One of a couple is mailed alone only if neither matching bars the other too.
        dead = {
            record: name
            for own, other in ((untaught, taught), (taught, untaught))
            for record, name in own.dead.items()
            if record in other.dead or other.barred.chance[record] < 1
        }
        matched_rows = np.union1d(taught.matched_rows, untaught.matched_rows)
        return Effect(taught.barred.stronger(further), matched_rows, taught.stand_ins, dead)

    def _effect(self, place: int) -> Effect:
        labeller, cause = self.labeller, self.causes[place]
        entity, nameless = self.entity_of(cause), is_nameless(cause.source.spec, cause.source.layout)
        resolved, (own, own_rows) = labeller.resolved(entity), self._own_records(cause, entity)
        self._store_suppressing(cause)
        half_flagged = self._spare_partners(cause)
        exact = exact_matches(labeller.db, entity, is_death=cause.is_death, on_extra=nameless)
        barred = Barred.nobody(len(labeller.rows)).with_matches(own, place, own_rows)
        barred = barred.with_matches(exact.record, place, exact.row, exact.rule).spread(resolved.label)
        barred = barred.with_possible_matches(resolved.matching, resolved.open, labeller.records.list_index)
        barred, dead = barred.spread(resolved.label), dict[int, str]()
        if entity == "household":
            # A person kept out with their household is kept out at their other addresses too.
            barred = barred.spread(labeller.resolved(labeller.settings.entity).label)
        elif entity == "person":
            others, dead = self._tell_apart(cause, barred, exact, resolved.label, own, own_rows, half_flagged)
            barred = barred.without(others)
        is_found = np.isin(resolved.label[own], resolved.label[labeller.is_mailed & (barred.chance == 1)])
        return Effect(barred, np.union1d(exact.matched_rows, own_rows[is_found]), exact.stand_ins, dead)

    def _own_records(self, cause: Cause, entity: Entity) -> tuple[Wide, Wide]:
        """The records that are the cause's rows, and those rows.

        The matcher has none of a list without names. There they are what a reviewer found to be such a row.
        """
        labeller, index = self.labeller, cause.source.layout.index
        if is_nameless(cause.source.spec, cause.source.layout):
            decisions = labeller.decisions.get(entity, Decisions())
            pair, end = np.nonzero((decisions.list_index == index) & decisions.same[:, None])
            records = labeller.records_at(decisions.list_index[pair, 1 - end], decisions.row[pair, 1 - end])
            rows = decisions.row[pair, end]
        else:
            records = np.flatnonzero(labeller.records.list_index == index)
            rows = labeller.rows[records].astype(np.int64)
        chosen = (records >= 0) & np.isin(rows, cause.rows)
        return records[chosen], rows[chosen]

    def _store_mailed(self) -> None:
        labeller, settings = self.labeller, self.labeller.settings
        lists = [one.layout.index for one in labeller.candidates.lists if one.spec.use != "suppress"]
        batches = (batch for index in lists for batch in labeller.cleaned(index))
        store_fields(labeller.db, "mailed", batches, settings.extra, settings.entity)

    def _store_suppressing(self, cause: Cause) -> None:
        labeller, settings = self.labeller, self.labeller.settings

        def batches() -> Iterator[tuple[Wide, Mapping[str, Column]]]:
            layout = cause.source.layout
            if is_nameless(cause.source.spec, layout):
                every = cleaned_batches(labeller.engine, layout)
            else:
                every = (
                    (labeller.rows[n].astype(np.int64), own) for n, own in labeller.cleaned(layout.index)
                )
            for rows, cleaned in every:
                kept = np.isin(rows, cause.rows)
                yield rows[kept], {name: Column(own.codes[kept], own.values) for name, own in cleaned.items()}

        store_fields(labeller.db, "suppressing", batches(), settings.extra, settings.entity)

    def _spare_partners(self, cause: Cause) -> Wide:
        """The rows such as "Paul (deceased) & Sue Lee", which bar only the first of the couple."""
        if not (cause.flag and cause.is_death and cause.flag.is_remark):
            return cause.rows[:0]
        of_first = replace(cause.flag, pattern=f"({cause.flag.pattern}).*(&| AND )")
        rows = rows_where(self.labeller.engine, cause.source.layout, of_first.sql)
        self.labeller.db.execute("DELETE FROM suppressing WHERE is_partner AND key IN ?", [rows.tolist()])
        return rows

    def _tell_apart(
        self,
        cause: Cause,
        barred: Barred,
        exact: ExactMatches,
        label: Integers,
        own: Wide,
        own_rows: Wide,
        half_flagged: Wide,
    ) -> tuple[list[int], dict[int, str]]:
        """The barred records that are plainly someone else, and the `dead` of the Effect.

        A matcher takes Mrs J Lee for Mr John Lee, and joins a husband to his wife by a row that names both.
        """
        is_open = self.labeller.is_mailed & (barred.chance > 0)
        is_open[own] = np.isin(own_rows, half_flagged)
        records = np.flatnonzero(is_open)
        # A record is compared with the row that bars it, and with all the cause's rows in its entity.
        entities = label[np.concatenate([records, own, exact.record])]
        rows = np.concatenate([barred.row[records], own_rows, exact.row])
        named = list(self._names_in_doubt(cause, records, label[records], rows, entities))
        dead, living = {}, defaultdict(set)
        for record, person, refusers in named:
            left = [name for name in (person.given, person.partner) if not _is_among(name, person, refusers)]
            if person.partner and len(left) == 1:
                living[label[record]].add(left[0])
                if cause.is_death and (left[0], person.partner) != (person.given, _UNNAMED):
                    dead[record] = person.given if left[0] == person.partner else person.partner
        sure = set(exact.record.tolist())
        others = [
            record
            for record, person, refusers in named
            if record not in sure and not person.partner
            if person.given in living[label[record]]
            or all(_differs(person, refuser, cause.is_death) for refuser in refusers)
        ]
        return others, dead

    def _names_in_doubt(
        self, cause: Cause, records: Wide, label: Integers, rows: Wide, entities: Integers
    ) -> Iterator[tuple[int, _Named, list[_Named]]]:
        """The records that name a couple, or differ from all the rows that stand for their entities."""
        db, extra = self.labeller.db, self.labeller.settings.extra
        ids = ", ".join(["''", *(f"extra{extra.index(one)}" for one in cause.source.layout.unweighed)])
        is_couple = np.isin(records, self._titled_couples).astype(np.uint8)
        db.register("barred", table_of({"key": records, "label": label, "is_couple": is_couple}))
        db.register("barring", table_of({"key": rows, "label": entities}))
        named = f"label, given, sex, [{ids}] AS ids, given IN (FROM known) AS is_known"
        found = db.sql(
            f"""WITH known AS MATERIALIZED (
                    SELECT given FROM mailed WHERE {bool(cause.source.layout.unweighed)}
                    GROUP BY given HAVING min(surname) < max(surname)),
                m AS (SELECT DISTINCT key, {named},
                    if(partner = '' AND is_couple, '{_UNNAMED}', partner) AS partner
                    FROM barred JOIN mailed USING (key) WHERE NOT is_partner),
                s AS (SELECT DISTINCT {named} FROM barring JOIN suppressing USING (key))
            SELECT key, any_value((m.given, m.sex, m.ids, m.is_known, m.partner)),
                list((s.given, s.sex, s.ids, s.is_known))
            FROM m JOIN s USING (label) GROUP BY key
            HAVING bool_or(m.partner <> '') OR bool_and(m.given <> s.given OR m.sex || s.sex IN ('MF', 'FM'))
            ORDER BY key"""
        ).fetchall()
        return ((record, _Named(*own), [_Named(*one) for one in theirs]) for record, own, theirs in found)

    @cached_property
    def _titled_couples(self) -> Wide:
        """The records such as Mr and Mrs John Lee, in which the second has a title and no name."""
        labeller, found = self.labeller, [np.zeros(0, dtype=np.int64)]
        for layout in labeller.candidates.layouts if any(cause.is_death for cause in self.causes) else ():
            places = {layout.title, layout.roles.get("full_name"), layout.roles.get("given_name")} - {None}
            if condition := " OR ".join(Flag(place or 0, _TITLES_OF_A_COUPLE, False).sql for place in places):
                rows = rows_where(labeller.engine, layout, condition)
                found.append(labeller.records_at(np.full(len(rows), layout.index), rows))
        return np.concatenate(found)


def _is_among(name: str, person: _Named, refusers: Sequence[_Named]) -> bool:
    """Whether one of the couple on a row, by this given name, could be one of those who are kept out."""
    if name == _UNNAMED:
        return any(not may_be_one_name(person.given, refuser.given) for refuser in refusers)
    return any(not refuser.given or may_be_one_name(name, refuser.given) for refuser in refusers)


def _differs(person: _Named, refuser: _Named, is_death: bool) -> bool:
    """By sex, as in the exact rules; or as twins do, by both their ids and their given names."""
    if {person.sex, refuser.sex} == {"M", "F"}:
        return is_death or person.given != refuser.given or len(person.given) < 2
    two_ids = any(
        own and theirs and own != theirs for own, theirs in zip(person.ids, refuser.ids, strict=True)
    )
    if not two_ids or "" in (person.given, refuser.given):
        return False
    if _are_spellings(person.given, refuser.given):
        return False
    # Jason is no slip for Mason, since slips seldom touch the first letter or make another real name.
    are_real = all(named.is_known or named.given in known_given_names() for named in (person, refuser))
    may_be_slip = person.given[0] == refuser.given[0] and not are_real
    return not may_be_one_name(person.given, refuser.given, slips=may_be_slip)


def _are_spellings(name: str, other: str) -> bool:
    """Of one name, as Katherine and Catherine are. Mario and Maria end differently, and are not."""
    endings = {re.sub("(EY|IE|I)$", "Y", text).rstrip("EH")[-1:] for text in (name, other)}
    return len(set(sound_keys([name, other]))) == len(endings) == 1 and abs(len(name) - len(other)) <= 1


def _shares(probability: Floats, group: Wide) -> Floats:
    """Each candidate's probability, if at most one in its group is the match."""
    odds, which = probability / np.maximum(1 - probability, 1e-12), np.unique(group, return_inverse=True)[1]
    shares: Floats = odds / (1 + np.bincount(which, odds)[which])
    return shares


def suppressed_entity(name: str, spec: ListSpec, entity: Entity) -> Entity:
    """What a row of this suppression list stands for, in a job that counts `entity`."""
    if spec.suppresses and entity == "organisation":
        raise JobError(f"lists.{name}.suppresses: this job is about organisations. Remove the key.")
    return spec.suppresses or entity
