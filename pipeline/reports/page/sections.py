"""The sections of the page, in order. One with nothing to show is left out."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from pipeline.reports.advice import next_steps
from pipeline.reports.alerts import status_of
from pipeline.reports.document import Report
from pipeline.reports.new_names import is_campaign
from pipeline.reports.page import diagrams, estimates, inputs, matching, new_names
from pipeline.reports.page.blocks import Block, Finding, Steps, Text
from pipeline.reports.wording import counted

_OUTCOMES = {"fail": "failed", "undecided": "undecided", "warn": "warned", "pass": "passed"}


class Section(NamedTuple):
    anchor: str
    title: str
    blocks: list[Block]


def every_section(report: Report) -> list[Section]:
    contents: list[tuple[str, str, Iterable[Block]]] = [
        ("overlap", "Who is on which list", diagrams.overview(report)),
        ("adjustment", "Before and after adjustment", estimates.adjustments(report)),
        ("uncertainty", "Sources of uncertainty", estimates.uncertainty(report)),
        (
            "scores",
            "Match scores and review" if report["review"] else "Match scores",
            matching.scores(report),
        ),
        ("weights", "What counts as evidence", matching.weights(report)),
        ("inputs", "Quality of the lists", inputs.quality(report)),
        ("checks", "Checks", [Finding(status_of(c), c["name"], c["message"]) for c in report["checks"]]),
        ("trend", "Trend", estimates.trend(report)),
        ("next", "What to do next", _advice(report)),
    ]
    worth = ("new", "What each list brings", new_names.tables(report))
    contents.insert(0 if is_campaign(report) else 1, worth)
    sections = [Section(anchor, title, list(blocks)) for anchor, title, blocks in contents]
    return [section for section in sections if section.blocks]


def checks_verdict(report: Report) -> tuple[str, str] | None:
    """The worst outcome, and a tally of them all."""
    tally = Counter(map(status_of, report["checks"]))
    present = [outcome for outcome in _OUTCOMES if tally[outcome]]
    if not present:
        return None
    return present[0], "Checks: " + ", ".join(f"{tally[each]} {_OUTCOMES[each]}" for each in present)


def date_of(report: Report) -> str:
    started = datetime.fromisoformat(report["run"]["started"])
    when, label = f"{started.day} {started:%B %Y, %H:%M} UTC", report["run"].get("label")
    return f"{label} · {when}" if label else when


def provenance(report: Report) -> str:
    run, matcher = report["run"], report["matcher"]
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    return (
        f"Seed {run['seed']}. Matcher {matcher['kind']}, {counted(matcher['pairs'], 'pair')} compared. "
        f"Made with {versions}."
    )


def _advice(report: Report) -> Iterator[Block]:
    steps = next_steps(report)
    yield Steps(steps)
    if any("RUN" in command for step in steps for command in step.commands):
        yield Text("RUN is the run's folder, where this page was written.", "aside")
