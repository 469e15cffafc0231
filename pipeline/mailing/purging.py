"""Where the line is drawn between mailed and suppressed, and what may still have crossed it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.incomparable import NEARLY_ALL
from matchers.records import Flags, Pairs, Wide, distinct
from matchers.result import Matching, in_doubt
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.mailing.fates import EMPTY, KEPT, POSSIBLY_SUPPRESSED, SUPPRESSED, Labels
from pipeline.mailing.labels import Labeller
from pipeline.mailing.slipped import Check, slipped_through
from pipeline.mailing.suppression import Barred, Suppression, has_names
from pipeline.results.figures import Estimate
from pipeline.stages.load import LoadedList
from pipeline.stages.match.settings import SUSPECT


@dataclass(frozen=True)
class Purge:
    labeller: Labeller
    suppressing: Sequence[LoadedList]

    def labels(self, index: int) -> Labels:
        """Of one list to be mailed."""
        labeller = self.labeller
        own = np.flatnonzero(labeller.records.list_index == index)
        records = np.empty_like(own)
        records[labeller.rows[own]] = own
        barred = self._barred[records] if self.suppressing else Barred.nobody(len(records))
        dropped = self._dropped[records]
        reason = np.select(
            [barred.chance == 1, dropped, labeller.is_empty[records]],
            np.array([SUPPRESSED, POSSIBLY_SUPPRESSED, EMPTY], dtype=np.int8),
            np.int8(KEPT),
        )
        return Labels(
            labeller.resolved(labeller.settings.entity).label[records],
            reason,
            np.where(dropped, barred.list_index, -1).astype(np.int8),
            np.where(dropped, barred.row, -1).astype(np.int32),
        )

    def notices(self) -> Iterator[Notice]:
        """Raises DataError for a suppression list that could keep nobody out."""
        for source, shares in zip(self.suppressing, self._checkable, strict=True):
            name = source.layout.name
            if not any(shares.values()):
                raise DataError(
                    f"The suppression list {name} has {', '.join(source.layout.fields)}, and no list to be "
                    "mailed has anything to compare with that, so it could keep nobody out. Say which column "
                    "is which under `columns` in a job file, or leave the list out."
                )
            names = [one.name for one in self.labeller.candidates.layouts]
            gaps = [
                f"{1 - share:.0%} of {names[index]}" for index, share in shares.items() if share < NEARLY_ALL
            ]
            if gaps:
                message = (
                    f"About {' and '.join(gaps)} cannot be checked against {name}, for want of a field in "
                    "common. Those rows are mailed, unless they match a row that could be checked."
                )
                yield {"code": "suppression_incomplete", "message": message}

    def slipped_through(self, confidence: float) -> Estimate | None:
        labeller, barred, doubt = self.labeller, self._barred, self.labeller.matching.uncertainty
        if not self.suppressing or doubt is None:
            return None
        label, sizes = labeller.resolved(labeller.settings.entity).label, labeller.records.list_sizes

        def entities(chosen: Flags) -> Wide:
            """One record for each entity that has a chosen row to be mailed."""
            records = np.flatnonzero(chosen & labeller.is_mailed)
            return records[np.unique(label[records], return_index=True)[1]]

        checks = []
        for source, shares in zip(self.suppressing, self._checkable, strict=True):
            found = entities((barred.chance == 1) & (barred.list_index == source.layout.index))
            by_list = np.bincount(labeller.records.list_index[found], minlength=len(sizes))
            checks.append(Check(source.loaded.rows, by_list, shares, doubt.unseen * has_names(source.layout)))
        kept = entities(~self._dropped)
        return slipped_through(float(barred.chance[kept].sum()), checks, sizes, len(kept), confidence)

    def doubtful_pairs(self) -> int:
        """Counted once for each two entities, or for each entity that a weak link holds together."""
        labeller = self.labeller
        resolved = labeller.resolved(labeller.settings.entity)
        matching, label = resolved.matching, resolved.label
        pairs, live = matching.pairs, labeller.is_mailed & (self._barred.chance < 1)
        unsure = in_doubt(matching.score, matching.threshold, probabilities=matching.uncertainty is not None)
        pairs = pairs[unsure & resolved.open & (live[pairs.left] | live[pairs.right])]
        pairs = pairs[~np.isin(pairs.codes(), resolved.confirmed.codes())]
        return len(distinct(Pairs(label[pairs.left], label[pairs.right]).codes()))

    @cached_property
    def _barred(self) -> Barred:
        return Suppression(self.labeller).barred_by(self.suppressing)

    @cached_property
    def _dropped(self) -> Flags:
        limit = _least_suspect(self.labeller.matching, self.labeller.settings.matcher.possible)
        return (self._barred.chance > 0) & (self._barred.chance >= limit)

    @cached_property
    def _checkable(self) -> list[dict[int, float]]:
        """For each suppression list: by list to be mailed, the share of its rows that can be compared."""
        labeller = self.labeller
        mailed = [one.layout for one in labeller.candidates.lists if one.spec.use == "mail"]
        profiles = {layout.index: Suppression(labeller).profile(layout) for layout in mailed}
        return [
            {index: profile.share_comparable(other) for index, profile in profiles.items()}
            for other in (Suppression(labeller).profile(one.layout) for one in self.suppressing)
        ]


def _least_suspect(matching: Matching, asked: float | None) -> float:
    """The job's own `matcher.possible` stands, as does that of a matcher with no probabilities."""
    limit = min(matching.possible, matching.threshold)
    return limit if asked is not None or matching.uncertainty is None else min(limit, SUSPECT)
