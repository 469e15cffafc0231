"""What a run's review has taught the matcher, and which pairs to ask about next.

Only answers to teaching questions and doubtful pairs train the second stage. The audit's answers never do,
and never steer those questions, so they can measure its error.
"""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from matchers.entities import Entities
from matchers.fellegi_sunter.resolution import Priors
from matchers.fellegi_sunter.scoring import FITTED, Edges
from matchers.learning.pool import Answers, FirstStage, Pool, Resolution
from matchers.learning.second_stage import Posterior, SecondStage, sigmoid
from matchers.records import Pairs, Records, Wide
from pipeline.common.atomic import check_format
from pipeline.common.errors import DataError
from pipeline.config.schema import Matcher
from pipeline.results.findings import Answer, Findings, Taught
from pipeline.results.store import Linkage, load_edges, load_linkage, load_metadata, load_note, open_store
from pipeline.review import storage
from pipeline.review.cases import Case, load_cases
from pipeline.review.storage import DOUBTFUL, POOL, PRIOR, has_decisions, has_queue, may_be_taught
from pipeline.review.stored_lists import StoredLists, Suggestions, address, places_of, reopen_lists
from pipeline.stages.match.outcomes import entity_outcomes
from pipeline.stages.match.settings import MatchSettings
from pipeline.stages.save import MODEL, suggestions_of
from pipeline.stages.teaching import can_search, first_stage, gather_pool, write_second_stage

POOL_FORMAT = 1


def can_teach(folder: Path) -> bool:
    """A store of format 1 or 2 lacks the odds of its pairs."""
    with open_store(folder) as db:
        return bool(load_note(db, "format") >= 3)


@dataclass(frozen=True)
class _StoredPool:
    pool: Pool
    untaught: SecondStage
    linkage: Linkage

    @cached_property
    def addresses(self) -> Wide:
        return address(self.linkage.list_index, self.linkage.row)

    def answers(self, cases: Iterable[Case]) -> Answers:
        """Those of yes or no, on rows that are among the run's records."""
        given = {case.item.pair: case.taught_answer for case in cases if case.item.pair}
        given = {pair: answer for pair, answer in given.items() if answer in ("yes", "no")}
        ends = places_of(np.array(list(given), dtype=np.int64).reshape(-1, 2), self.addresses)
        same, known = (
            np.array([answer == "yes" for answer in given.values()], dtype=bool),
            ends.min(axis=1, initial=0) >= 0,
        )
        return Answers(Pairs(*ends[known].astype(np.int32).T), same[known])


def _gather(folder: Path) -> None:
    """The features are made once, while the lists are at hand."""
    prior = load_prior(folder)
    with reopen_lists(folder) as lists:
        linkage, metadata = load_linkage(lists.db), load_note(lists.db, "facts")
        assert linkage is not None
        extra = list(dict.fromkeys(label for layout in lists.layouts for label in layout.extra))
        settings = MatchSettings(
            Matcher.model_validate_json(json.dumps(metadata["job"]["matcher"])), lists.findings.entity, extra
        )
        records = Records(linkage.list_index, {}, lists.sizes, linkage.at_random)
        scored = linkage.pairs if (edges := load_edges(lists.db)) is None else edges
        first = first_stage(records, linkage.label, scored, load_note(lists.db, "linkage"), settings)
        search = can_search(first, linkage.searched.sum() == lists.sizes.sum()) and (
            prior is None or prior.searched
        )
        pool = gather_pool(lists.engine, lists.layouts, linkage.row, first, settings, search=search)
    first, edges = pool.first, pool.first.edges
    untaught = SecondStage(settings.matcher.kind, settings.entity, searched=search)
    about = {"format": POOL_FORMAT, "names": pool.examples.names, "untaught": untaught.to_data()}
    about |= {"threshold": first.threshold, "has_odds": first.has_odds}
    arrays = {
        f"priors_{name}": one for name, one in vars(first.priors).items() if isinstance(one, np.ndarray)
    }
    arrays |= {"pairs": edges.pairs.codes(), "odds": edges.odds[:, FITTED], "prior": edges.prior}
    arrays |= {"not_apart": edges.not_apart, "open": pool.open, "features": pool.examples.features}
    np.savez(
        file := io.BytesIO(),
        allow_pickle=False,
        about=json.dumps(about),
        sizes=first.records.list_sizes,
        **arrays,
    )
    storage.write_private(folder / POOL, file.getvalue())


@lru_cache(maxsize=1)
def _read_pool(path: Path, _version: int) -> _StoredPool:
    with open_store(path.parent) as db:
        linkage = load_linkage(db)
    assert linkage is not None
    try:
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(stored["about"].item())
            check_format(about["format"], POOL_FORMAT, path)
            first = FirstStage(
                Records(linkage.list_index, {}, stored["sizes"], linkage.at_random),
                linkage.label,
                Edges.plain(
                    Pairs.from_codes(stored["pairs"]), stored["odds"], stored["prior"], stored["not_apart"]
                ),
                Priors(
                    **{
                        name.removeprefix("priors_"): stored[name]
                        for name in stored
                        if name.startswith("priors_")
                    }
                ),
                about["threshold"],
                about["has_odds"],
            )
            pool = Pool.of_table(first, stored["open"], about["names"], stored["features"])
            return _StoredPool(pool, SecondStage.from_data(about["untaught"]), linkage)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise DataError(f"{path} is damaged. Delete it, and it will be made again from the lists.") from None


def save_prior(folder: Path, stage: SecondStage | None) -> None:
    """What the run starts from: the second stage of the job's earlier runs, or of its `matcher.model`."""
    if stage is None:
        (folder / PRIOR).unlink(missing_ok=True)
    elif stage != load_prior(folder):
        storage.write_private(folder / PRIOR, storage.encode(stage))


def load_prior(folder: Path) -> SecondStage | None:
    path = folder / PRIOR
    return storage.decode(SecondStage, storage.read(path), str(path)) if path.exists() else None


def latest_second_stage(runs: Sequence[Path], kind: str, entity: str) -> SecondStage | None:
    """That of the last of these runs to have one for such a matcher. Each run's holds those before it."""
    for run in filter(has_decisions, reversed(runs)):
        metadata = load_metadata(run)
        is_alike = (metadata["job"]["matcher"]["kind"], metadata["entity"]) == (kind, entity)
        if is_alike and (stage := second_stage_of(run)):
            return stage
    return None


def second_stage_of(folder: Path) -> SecondStage | None:
    """With all that the run's reviewers have taught. None if nothing was ever taught."""
    learning = Learning.of(folder)
    return learning.stage if learning.is_taught else None


def keep_model_current(folder: Path, for_estimates: Learning | None = None) -> None:
    """`for_estimates` saves a second fit, unless it leaves out some doubtful pairs."""
    if may_be_taught(folder):
        learning = Learning.of(folder)
        if for_estimates and for_estimates.cases == learning.cases:
            learning = for_estimates
        write_second_stage(folder / MODEL, learning.stage if learning.is_taught else None)


def with_teaching(folder: Path, findings: Findings, learning: Learning | None = None) -> Findings:
    """For the estimates."""
    learning = learning or Learning.of(folder, for_estimates=True)
    return replace(findings, taught=learning.taught(findings)) if learning.is_taught else findings


def _as_carried(case: Case) -> Answer | None:
    """The answer that earlier runs had come to."""
    earlier = Case(case.item)
    for decision in case.item.carried:
        earlier.apply(decision)
    return earlier.taught_answer


@dataclass(frozen=True)
class Learning:
    """A run's matcher as its answers so far leave it. Nothing is loaded or fitted until it is asked for."""

    folder: Path
    prior: SecondStage | None
    cases: Sequence[Case]
    """The pairs that were put to reviewers to teach it."""

    @classmethod
    def of(
        cls, folder: Path, *, for_estimates: bool = False, queued: Iterable[Case] | None = None
    ) -> Learning:
        """`queued` stands in for the run's own queue.

        Doubtful pairs that were chosen around an audit's answers stay out of the estimates that it corrects.
        """
        cases = list(load_cases(folder)[1].values() if queued is None and has_queue(folder) else queued or ())
        if has_queue(folder / DOUBTFUL):
            queue, doubtful = load_cases(folder / DOUBTFUL)
            cases += [
                case for case in doubtful.values() if case.turn and not (for_estimates and queue.after_audit)
            ]
        return cls(folder, load_prior(folder), [case for case in cases if case.item.pair])

    def prepare(self) -> None:
        """Gather the pool if the run has none yet. It opens the lists, which nothing later needs."""
        if not (self.folder / POOL).exists():
            _gather(self.folder)

    @cached_property
    def _news(self) -> list[Case]:
        """The answers that the prior has not learnt from already."""
        answered = [case for case in self.cases if case.taught_answer in ("yes", "no")]
        return [case for case in answered if not self.prior or case.taught_answer != _as_carried(case)]

    @property
    def has_news(self) -> bool:
        return bool(self._news)

    @property
    def is_taught(self) -> bool:
        return self.has_news or self.prior is not None

    @cached_property
    def _stored(self) -> _StoredPool:
        self.prepare()
        return _read_pool(self.folder / POOL, (self.folder / POOL).stat().st_mtime_ns)

    @cached_property
    def posterior(self) -> Posterior:
        return self._stored.pool.teach(self.prior or self._stored.untaught, self._stored.answers(self._news))

    @property
    def stage(self) -> SecondStage:
        return self.posterior.stage if self.has_news else self.prior or self._stored.untaught

    @cached_property
    def resolution(self) -> Resolution:
        return self._stored.pool.resolve(self.stage, self._stored.answers(self.cases))

    @cached_property
    def linkage(self) -> Linkage:
        edges = self.resolution.edges
        return replace(
            self._stored.linkage, label=self.resolution.label, pairs=edges.pairs, score=edges.probability
        )

    def questions(self, count: int, findings: Findings) -> list[tuple[int, int, float]]:
        """The addresses and the log-odds of each pair to ask about. The shorter list's row comes first."""
        linkage, pairs, addresses = self._stored.linkage, self.resolution.edges.pairs, self._stored.addresses
        asked = np.array([case.item.pair for case in self.cases], dtype=np.int64).reshape(-1, 2)
        allowed = ~np.isin(pairs.codes(), Pairs(*places_of(asked, addresses).astype(np.int32).T).codes())
        if findings.design == "independent":  # Only the samples may be compared.
            allowed &= self.resolution.within | linkage.sampled[pairs.left] & linkage.sampled[pairs.right]
        chosen = self.resolution.questions(self.posterior, allowed, count)
        rows = self._stored.pool.first.records.list_sizes[linkage.list_index]
        ends = (
            sorted(pair, key=lambda end: (rows[end], addresses[end]))
            for pair in zip(pairs.left[chosen], pairs.right[chosen], strict=True)
        )
        return [
            (int(addresses[one]), int(addresses[other]), log_odds)
            for (one, other), log_odds in zip(ends, self.resolution.belief[chosen].tolist(), strict=True)
        ]

    def applied_to(self, lists: StoredLists) -> StoredLists:
        """With the taught model's links and candidates in place of the first stage's."""
        if not self.is_taught:
            return lists
        suggested = Suggestions.of(
            suggestions_of(replace(self.linkage, score=sigmoid(self.resolution.belief)))
        )
        return replace(
            lists, findings=replace(lists.findings, taught=self.taught(lists.findings)), taught=suggested
        )

    def taught(self, findings: Findings) -> Taught:
        resolution, linkage = self.resolution, self._stored.linkage
        linked, expected = (
            entity_outcomes(entities, linkage.list_index, linkage.sampled, findings)
            for entities in (Entities(resolution.label), resolution.expected())
        )
        answers, lists = self._stored.answers(self.cases), len(findings.list_names)
        confirmed = np.zeros((lists, lists))
        matches = answers.pairs[answers.same]
        np.add.at(confirmed, (linkage.list_index[matches.left], linkage.list_index[matches.right]), 1)
        return Taught(
            linked,
            expected,
            resolution.best_beliefs()[linkage.sampled],
            self.stage.answers,
            len(answers.same),
            confirmed + confirmed.T,
            resolution.links_changed,
            self._stored.untaught.searched,
        )
