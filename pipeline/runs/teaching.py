"""What earlier reviews taught, for a new run and for a merge."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from matchers.result import Matching
from pipeline.common.notices import Notice
from pipeline.mailing.labels import Labeller, locate
from pipeline.review.storage import has_decisions
from pipeline.runs.folders import in_use
from pipeline.runs.past import decisions_by_entity
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.settings import MatchSettings

if TYPE_CHECKING:
    from matchers.learning.second_stage import SecondStage


def second_stage_for(
    settings: MatchSettings, runs: Sequence[Path]
) -> tuple[SecondStage | None, list[Notice]]:
    """That of the job's last taught run, or else of its `matcher.model`. It warns if the latter is lost."""
    if not (runs := list(filter(has_decisions, runs))) and settings.matcher.model is None:
        return None, []
    from pipeline.review.teaching import latest_second_stage, load_prior
    from pipeline.stages.teaching import given_second_stage

    given = given_second_stage(settings)
    with ExitStack() as stack:
        for run in runs:
            stack.enter_context(in_use(run))
        own = latest_second_stage(runs, settings.matcher.kind, settings.entity)
        # A review that started from the model's teaching holds it still.
        if not (own and given) or given in (own, *map(load_prior, runs)):
            return own or given, []
    message = (
        "What this job's own reviews taught was used, and not what was taught in `matcher.model`. "
        "To use that instead, give the model to a new job, which has no reviews."
    )
    return own, [{"code": "model_teaching_unused", "message": message}]


def taught_links(labeller: Labeller, matched: Matched, stage: SecondStage, runs: Sequence[Path]) -> Matching:
    """For a run's files of records and pairs: the links that a merge would start from."""
    layouts, decided = labeller.candidates.layouts, decisions_by_entity(filter(has_decisions, runs))
    decisions = {entity: locate(labeller.engine, layouts, pairs) for entity, pairs in decided.items()}
    return replace(labeller, decisions=decisions).taught(matched, stage).matching
