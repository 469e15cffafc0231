"""The account of a merge: what became of each list's rows, and what the sender must know."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import get_args

from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.config.schema import Job
from pipeline.mailing.fates import REASONS, Fates, rows_by_cause
from pipeline.mailing.labels import Labeller
from pipeline.mailing.purging import Purge
from pipeline.results.merge_summary import FORMAT, MergedList, MergeSummary, Reason
from pipeline.stages.load import KeyedList, LoadedList

_MANY_POSSIBLE = 0.05
"""A share of the rows. Lists with names and full addresses lose about 1% to possible matches."""


def account(
    job: Job,
    lists: Sequence[LoadedList | KeyedList],
    purge: Purge,
    fates: Mapping[int, Fates],
    of_matcher: Sequence[Notice],
) -> MergeSummary:
    labeller = purge.labeller
    entities = {labeller.settings.entity, *map(purge.suppression.entity_of, purge.suppression.causes)}
    warnings = [notice for source in lists for notice in list_notices(source)]
    warnings += [*of_matcher, *purge.notices(), *_decision_notices(labeller, entities)]

    kept_out = sum((rows_by_cause(own) for own in fates.values() if not own.is_seed), Counter[str]())
    suppressing = {source.layout.name: source for source in purge.suppressing}

    def of_list(source: LoadedList | KeyedList) -> MergedList:
        layout, is_mailed = source.layout, source.spec.use == "mail"

        def rows(wanted: Reason | None) -> int:
            has = is_mailed and wanted in REASONS
            return int((fates[layout.index].reason == REASONS.index(wanted)).sum()) if has else 0

        dropped: dict[Reason, int] = {reason: rows(reason) for reason in get_args(Reason)}
        summary: MergedList = {
            "use": job.lists[layout.name].use,
            "rows": source.loaded.rows + source.loaded.rejected,
            "kept": rows(None),
            "dropped": dropped | {"unreadable": source.loaded.rejected * is_mailed},
            "kept_out": 0 if is_mailed else kept_out[layout.name],
            "id": None if layout.id is None else layout.header[layout.id],
            "columns": layout.column_names(),
            "guessed": layout.guessed,
            "flags": [
                {
                    "column": cause.column,
                    "deceased": cause.is_death,
                    "guessed": cause.flag.is_guess,
                    "rows": len(cause.rows),
                    "kept_out": kept_out[cause.name],
                }
                for cause in purge.suppression.causes
                if cause.source.layout.index == layout.index and cause.flag and cause.column
            ],
        }
        if use := purge.uses.get(layout.name):
            summary["rows"], summary["usable"], summary["matched"] = use.read, use.usable, use.matched
            summary["slipped_through"] = purge.slipped_through(job.confidence, [suppressing[layout.name]])
        return summary

    by_name = {source.layout.name: of_list(source) for source in lists}
    warnings += _costly_caution(list(by_name.values()))
    obeyed = [labeller.decisions[entity] for entity in entities & labeller.decisions.keys()]
    return {
        "format": FORMAT,
        "entity": labeller.settings.entity,
        "confidence": job.confidence,
        "lists": {name: by_name[name] for name in job.lists},
        "kept": sum(one["kept"] for one in by_name.values() if one["use"] == "mail"),
        "dropped": sum(sum(one["dropped"].values()) for one in by_name.values() if one["use"] == "mail"),
        "slipped_through": purge.slipped_through(job.confidence, purge.suppressing),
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


def _decision_notices(labeller: Labeller, entities: Collection[Entity]) -> Iterator[Notice]:
    for entity, decisions in labeller.decisions.items():
        if entity not in entities:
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
