"""The account of a merge: what became of each list's rows, and what the sender must know."""

from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.config.schema import Job
from pipeline.mailing.fates import REASONS, Fates
from pipeline.mailing.labels import Labeller
from pipeline.mailing.purging import Purge
from pipeline.mailing.suppression import suppressed_entity
from pipeline.results.merge_summary import FORMAT, MergedList, MergeSummary, Reason
from pipeline.stages.load import KeyedList, LoadedList

_MANY_POSSIBLE = 0.05
"""A share of the rows. Lists with names and full addresses lose about 1% to possible matches."""


def check_suppression_lists(lists: Sequence[LoadedList]) -> None:
    """Whoever is missing from a suppression list gets mailed, so it must be whole."""
    for source in (one for one in lists if one.spec.use == "suppress"):
        name, loaded = source.layout.name, source.loaded
        if (source.spec.full_size or 0) > loaded.rows:
            raise JobError(
                f"lists.{name}.full_size: a merge needs the whole suppression list. Get all of it."
            )
        if loaded.rejected and "max_rejected" not in source.spec.model_fields_set:
            raise DataError(
                f"{_set_aside_message(source)} Those on them would be mailed although they are on a "
                f"suppression list. Mend the rows, or set `max_rejected` for {name} to go on without them."
            )


def account(
    job: Job,
    lists: Sequence[LoadedList | KeyedList],
    purge: Purge,
    fates: Mapping[int, Fates],
    of_matcher: Sequence[Notice],
) -> MergeSummary:
    labeller = purge.labeller
    warnings = [notice for source in lists for notice in list_notices(source)]
    warnings += [*of_matcher, *purge.notices(), *_decision_notices(job, labeller)]

    def of_list(source: LoadedList | KeyedList) -> MergedList:
        layout, is_mailed = source.layout, source.spec.use == "mail"

        def rows(wanted: Reason | None) -> int:
            has = is_mailed and wanted in REASONS
            return int((fates[layout.index].reason == REASONS.index(wanted)).sum()) if has else 0

        dropped: dict[Reason, int] = {reason: rows(reason) for reason in get_args(Reason)}
        return {
            "use": job.lists[layout.name].use,
            "rows": source.loaded.rows + source.loaded.rejected,
            "kept": rows(None),
            "dropped": dropped | {"unreadable": source.loaded.rejected * is_mailed},
            "kept_out": sum(
                int((one.to_list == layout.index).sum())
                for one in fates.values()
                if not (is_mailed or one.is_seed)
            ),
            "id": None if layout.id is None else layout.header[layout.id],
            "columns": layout.column_names(),
            "guessed": layout.guessed,
        }

    by_name = {source.layout.name: of_list(source) for source in lists}
    warnings += _costly_caution(list(by_name.values()))
    obeyed = [labeller.decisions[entity] for entity in _entities(job, labeller) & labeller.decisions.keys()]
    return {
        "format": FORMAT,
        "entity": labeller.settings.entity,
        "confidence": job.confidence,
        "lists": {name: by_name[name] for name in job.lists},
        "kept": sum(one["kept"] for one in by_name.values() if one["use"] == "mail"),
        "dropped": sum(sum(one["dropped"].values()) for one in by_name.values() if one["use"] == "mail"),
        "slipped_through": purge.slipped_through(job.confidence),
        "doubtful_pairs": purge.doubtful_pairs(),
        "decisions": sum(len(one.same) for one in obeyed),
        "files": {},
        "warnings": warnings,
    }


def _costly_caution(lists: Sequence[MergedList]) -> Iterator[Notice]:
    possible = sum(one["dropped"]["possibly_suppressed"] for one in lists)
    if possible > _MANY_POSSIBLE * sum(one["rows"] for one in lists if one["use"] == "mail"):
        message = (
            f"{possible:,} rows were dropped only because they might be on a suppression list, and most of "
            "them probably are not. To lose fewer and risk more, set `matcher.possible` to 0.2, say. A "
            "further column on the lists, such as an address, would tell them apart."
        )
        yield {"code": "many_possibly_suppressed", "message": message}


def _entities(job: Job, labeller: Labeller) -> set[Entity]:
    """Those that the merge matches: the job's, and what its suppression lists stand for."""
    return {suppressed_entity(name, spec, labeller.settings.entity) for name, spec in job.lists.items()}


def _set_aside_message(source: LoadedList | KeyedList) -> str:
    """The reader's notice names a file in the scratch folder, which a merge does not keep."""
    [message] = (one["message"] for one in source.loaded.notices if one["code"] == "rows_set_aside")
    return message.replace(f" in {source.loaded.input['set_aside_file']}", "")


def list_notices(source: LoadedList | KeyedList) -> Iterator[Notice]:
    for notice in source.notices if isinstance(source, KeyedList) else source.loaded.notices:
        is_set_aside = notice["code"] == "rows_set_aside"
        yield {**notice, "message": _set_aside_message(source)} if is_set_aside else notice
    if (source.spec.full_size or 0) > source.loaded.rows:
        message = f"Only a sample of {source.layout.name} is at hand, so only that sample is in the file."
        yield {"code": "sample_only", "message": message}


def _decision_notices(job: Job, labeller: Labeller) -> Iterator[Notice]:
    for entity, decisions in labeller.decisions.items():
        if entity not in _entities(job, labeller):
            message = (
                f"{len(decisions.same):,} of the review decisions say whether two rows are one {entity}, "
                "which this merge does not ask, so they were not applied."
            )
            yield {"code": "decisions_other_entity", "message": message}
            continue
        if decisions.stale:
            message = (
                f"{decisions.stale:,} of the review decisions were not applied, because one of the two rows "
                "has changed or gone since. The matcher decided those pairs."
            )
            yield {"code": "decisions_stale", "message": message}
        if overruled := labeller.resolved(entity).contradicted:
            message = (
                f"{overruled:,} of the decisions that two rows are the same would join rows that another "
                "decision sets apart. The rows were kept apart."
            )
            yield {"code": "decisions_contradict", "message": message}
