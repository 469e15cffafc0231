"""What a run's estimates need beyond the matching: what cannot be compared, and who is kept out."""

from dataclasses import replace
from functools import reduce

import numpy as np

from estimation.survey.unseen import AS_GOOD_AS_ALL
from matchers.records import Integers
from pipeline.common.errors import DataError
from pipeline.mailing.identifiers import comparable_shares
from pipeline.mailing.labels import Labeller
from pipeline.mailing.suppression import Barred, Suppression
from pipeline.results.findings import Findings
from pipeline.stages.load import KeyedList, has_names, is_nameless


def screened(findings: Findings, labeller: Labeller) -> Findings:
    lists, entity = labeller.candidates.lists, findings.entity
    suppression = Suppression(labeller, lists)
    by_rule = {
        cause.source.layout.index
        for cause in suppression.causes
        if not cause.flag
        if is_nameless(cause.source.spec, cause.source.layout) or suppression.entity_of(cause) != entity
    }
    if chosen := [source for source in lists if source.layout.index in by_rule or _has_own_flags(source)]:
        effects = Suppression(labeller, chosen).effects()
        barred = reduce(Barred.stronger, (effect.barred for effect in effects))
        sample = replace(findings.sample, kept_out=_kept_out(labeller, barred))
        findings = replace(findings, sample=sample, by_rule=tuple(sorted(by_rule)))
    # Another tool may have linked on columns that this job never reads.
    if labeller.linker.links or all(has_names(one.layout) for one in lists):
        return findings
    profiles = [suppression.profile(one) for one in lists]
    if not any(profile.records for profile in profiles):
        return findings
    shares = comparable_shares(profiles)
    if len(lists) > 1 and all(profile.is_hashed for profile in profiles) and not np.triu(shares, 1).any():
        raise DataError(
            f"The lists {', '.join(findings.list_names)} hold hashes that cannot be compared. "
            "Have them made from the same field by the same algorithm."
        )
    return findings if shares.min() >= AS_GOOD_AS_ALL else replace(findings, comparable=shares)


def _has_own_flags(source: KeyedList) -> bool:
    return source.spec.use != "suppress" and bool(source.layout.flags)


def _kept_out(labeller: Labeller, barred: Barred) -> Integers:
    """For each sampled record, in bits: the lists on which its entity has rows, all of them kept out."""
    label, on = labeller.matching.linked.label, np.int32(1) << labeller.records.list_index
    has_rows, has_rows_left = np.zeros((2, len(label)), dtype=np.int32)
    np.bitwise_or.at(has_rows, label, on * labeller.is_mailed)
    np.bitwise_or.at(has_rows_left, label, on * (barred.chance < 1))
    lost: Integers = (has_rows & ~has_rows_left)[label[labeller.candidates.sampled]]
    return lost
