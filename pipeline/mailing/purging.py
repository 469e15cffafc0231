"""Where the line is drawn between mailed and suppressed, and what may still have crossed it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.unseen import NEARLY_ALL
from matchers.records import Flags, Floats, Pairs, Wide, distinct
from matchers.result import Matching, in_doubt
from pipeline.common.arrays import text_array
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.text_columns import TextColumn
from pipeline.mailing.exact_matches import RULES, STAND_IN_HOLDERS
from pipeline.mailing.fates import DECEASED, EMPTY, FLAGGED, KEPT, POSSIBLY_SUPPRESSED, SUPPRESSED, Labels
from pipeline.mailing.labels import Labeller
from pipeline.mailing.slipped import ListOutcome, slipped_through
from pipeline.mailing.suppression import BY_MATCHER, Barred, Cause, Suppression
from pipeline.results.figures import Estimate
from pipeline.stages.load import LoadedList, has_names
from pipeline.stages.match.settings import SUSPECT


@dataclass(frozen=True)
class _Reach:
    """What is kept of a cause's Effect: the records that it bars, and its chance for each."""

    records: Wide
    chance: Floats
    matched_rows: Wide
    stand_ins: int


@dataclass(frozen=True)
class ListUse:
    """How much of a suppression list could be used, in rows."""

    read: int
    usable: int
    matched: int
    checkable: Mapping[int, float]
    """By list to be mailed, the share of its rows that can be compared with the usable ones."""
    incomparable: int
    """The rows that have only what no list to be mailed has."""


@dataclass(frozen=True)
class Purge:
    labeller: Labeller
    lists: Sequence[LoadedList]
    writes_labels: bool = False
    """Whether a name can be left off a label, so that a couple's row may be mailed to the one who lives."""

    @cached_property
    def suppression(self) -> Suppression:
        return Suppression(self.labeller, self.lists)

    @property
    def suppressing(self) -> list[LoadedList]:
        return [source for source in self.lists if source.spec.use == "suppress"]

    def labels(self, index: int) -> Labels:
        """Of one list to be mailed."""
        labeller, causes = self.labeller, self.suppression.causes
        own = np.flatnonzero(labeller.records.list_index == index)
        records = np.empty_like(own)
        records[labeller.rows[own]] = own
        barred, dropped = self._barred[records], self._dropped[records]
        cause, to_row = np.where(dropped, barred.cause, -1), np.where(dropped, barred.row, -1)
        reason = np.where(labeller.is_empty[records], EMPTY, KEPT)
        reason[dropped] = np.array([_reason(one) for one in causes], dtype=np.int64)[cause[dropped]]
        reason[dropped & (barred.chance < 1)] = POSSIBLY_SUPPRESSED
        # A flag is its own rule, and a further record of a suppression list stands for its row.
        rules = [*RULES, "matcher", *(one.column or "" for one in causes)]
        rule = barred.rule.astype(np.int32)
        for place, one in enumerate(causes):
            if one.flag:
                rule[cause == place] = BY_MATCHER + 1 + place
            elif isinstance(one.source, LoadedList) and one.source.gathered:
                to_row[cause == place] = one.source.gathered.origin[to_row[cause == place]]
        dead, chance = self._outcome[2], np.zeros(len(records))
        chance[dropped] = barred.chance[dropped]  # Zeros that are never written take no memory.
        return Labels(
            labeller.resolved(labeller.settings.entity).label[records],
            reason.astype(np.int8),
            np.array([*(one.source.layout.index for one in causes), -1], dtype=np.int8)[cause],
            to_row.astype(np.int32),
            TextColumn(cause.astype(np.int32), text_array([one.name for one in causes])),
            TextColumn(rule, text_array(rules)).where(dropped),
            chance,
            {int(labeller.rows[n]): (dead[n],) for n in dead if labeller.records.list_index[n] == index},
        )

    @cached_property
    def uses(self) -> dict[str, ListUse]:
        """By suppression list."""
        mailed = [source for source in self.lists if source.spec.use == "mail" and self.suppressing]
        profiles = {source.layout.index: self.suppression.profile(source) for source in mailed}
        uses = {}
        for source in self.suppressing:
            assert source.gathered is not None
            trouble, every = source.gathered.trouble, self.suppression.profile(source)
            comparable = every.comparable_with(list(profiles.values()))
            incomparable = every.records.total() - comparable.records.total()
            records = np.concatenate([trouble[:0], *(reach.matched_rows for reach in self._reaches(source))])
            matched = len(distinct(source.gathered.origin[records]))
            usable = max(len(trouble) - int(np.count_nonzero(trouble)) - incomparable, matched)
            shares = {index: profile.share_comparable(comparable) for index, profile in profiles.items()}
            uses[source.layout.name] = ListUse(len(trouble), usable, matched, shares, incomparable)
        return uses

    def notices(self) -> Iterator[Notice]:
        """Raises DataError for a suppression list that could keep nobody out."""
        names = [source.layout.name for source in self.lists]
        for source in self.suppressing:
            name, use = source.layout.name, self.uses[source.layout.name]
            if not any(use.checkable.values()) and (use.incomparable or not source.spec.max_unusable):
                raise DataError(
                    f"The suppression list {name} has {', '.join(source.layout.fields)}, and no list to be "
                    "mailed has anything to compare with that, so it could keep nobody out. Say which column "
                    "is which under `columns` in a job file, or leave the list out."
                )
            if use.incomparable:
                message = (
                    f"{use.incomparable:,} of the rows of {name} have only what no list to be mailed has, "
                    "such as an email address where those have none. They keep nobody out."
                )
                yield {"code": "suppression_incomplete", "message": message}
            if gaps := [
                f"{1 - share:.0%} of {names[n]}" for n, share in use.checkable.items() if share < NEARLY_ALL
            ]:
                message = (
                    f"About {' and '.join(gaps)} cannot be checked against {name}, for want of a field in "
                    "common. Those rows are mailed, unless they match a row that could be checked."
                )
                yield {"code": "suppression_incomplete", "message": message}
        for cause, reach in zip(self.suppression.causes, self._outcome[1], strict=True):
            if reach.stand_ins:
                message = (
                    f"{reach.stand_ins:,} of the email addresses and phone numbers of {cause.name} stand on "
                    f"the rows of {STAND_IN_HOLDERS} or more unrelated people, as when staff type one in "
                    "place of a blank. They were set aside, and keep nobody out. Names and addresses beside "
                    "them still do."
                )
                yield {"code": "stand_in_contact", "message": message}

    def slipped_through(self, confidence: float, sources: Sequence[LoadedList]) -> Estimate | None:
        """The kept rows that belong on these suppression lists."""
        labeller, doubt = self.labeller, self.labeller.matching.uncertainty
        if not sources or doubt is None:
            return None
        label, sizes = labeller.resolved(labeller.settings.entity).label, labeller.records.list_sizes

        def entities(chosen: Flags) -> Wide:
            """One record for each entity that has a chosen row to be mailed."""
            records = np.flatnonzero(chosen & labeller.is_mailed)
            return records[np.unique(label[records], return_index=True)[1]]

        checks, strongest = [], np.zeros(len(label))
        for source in sources:
            chance, use = np.zeros(len(label)), self.uses[source.layout.name]
            for reach in self._reaches(source):
                np.maximum.at(chance, reach.records, reach.chance)
            strongest = np.maximum(strongest, chance)
            found = np.bincount(labeller.records.list_index[entities(chance == 1)], minlength=len(sizes))
            unseen = doubt.unseen * has_names(source.layout)
            checks.append(ListOutcome(use.usable, use.read - use.usable, found, use.checkable, unseen))
        kept = entities(~self._dropped)
        return slipped_through(float(strongest[kept].sum()), checks, sizes, len(kept), confidence)

    def doubtful_pairs(self) -> int:
        """Counted once for each two entities, or for each entity that a weak link holds together."""
        labeller = self.labeller
        resolved = labeller.resolved(labeller.settings.entity)
        matching, label = resolved.matching, resolved.label
        pairs, live = matching.pairs, labeller.is_mailed & (self._barred.chance < 1)
        unsure = in_doubt(matching.score, matching.threshold, probabilities=matching.joining is not None)
        pairs = pairs[unsure & resolved.open & (live[pairs.left] | live[pairs.right])]
        pairs = pairs[~np.isin(pairs.codes(), resolved.confirmed.codes())]
        return len(distinct(Pairs(label[pairs.left], label[pairs.right]).codes()))

    @cached_property
    def _outcome(self) -> tuple[Barred, list[_Reach], dict[int, str]]:
        """Each record's strongest reason, each cause's reach, and the names to leave off labels."""
        barred, reaches, dead = Barred.nobody(len(self.labeller.records)), [], dict[int, str]()
        for effect in self.suppression.effects():
            # If another cause has named the other of a couple, nobody is left.
            widowed = [
                n
                for n, name in effect.dead.items()
                if self.writes_labels and dead.setdefault(n, name) == name
            ]
            own = effect.barred.without(widowed)
            records = np.flatnonzero(own.chance > 0)
            reaches.append(_Reach(records, own.chance[records], effect.matched_rows, effect.stand_ins))
            barred = barred.stronger(own)
        return barred, reaches, dead

    def _reaches(self, source: LoadedList) -> list[_Reach]:
        causes = zip(self.suppression.causes, self._outcome[1], strict=True)
        return [reach for cause, reach in causes if cause.source is source]

    @property
    def _barred(self) -> Barred:
        return self._outcome[0]

    @cached_property
    def _dropped(self) -> Flags:
        limit = _least_suspect(self.labeller.matching, self.labeller.settings.matcher.possible)
        return (self._barred.chance > 0) & (self._barred.chance >= limit)


def _reason(cause: Cause) -> int:
    return SUPPRESSED if cause.flag is None else DECEASED if cause.is_death else FLAGGED


def _least_suspect(matching: Matching, asked: float | None) -> float:
    """The job's own `matcher.possible` stands, as does that of a matcher with no probabilities."""
    limit = min(matching.possible, matching.threshold)
    return limit if asked is not None or matching.uncertainty is None else min(limit, SUSPECT)
