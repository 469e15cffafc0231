"""`report.html`: one page that needs nothing else, runs no script and holds no value of any record."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from pipeline.common.notices import counted, joined
from pipeline.reports import new_names, wording
from pipeline.reports.advice import next_steps
from pipeline.reports.document import Report, status_of
from pipeline.reports.page import diagrams, evidence
from pipeline.reports.page.blocks import AdviceList, Block, Finding, Text, tags
from pipeline.reports.page.new_names import tables as new_names_tables

__all__ = ["every_section", "fragment", "nested_style", "opening", "render", "render_overview", "template"]

_FOLDER = Path(__file__).with_name("page")
_OUTCOMES = {"fail": "failed", "undecided": "undecided", "warn": "warned", "pass": "passed"}


def render(report: Report) -> str:
    return template(_FOLDER / "page.html.jinja").render(
        opening(report),
        style=Markup(_style("page.css")),
        title=f"{'Overlap of' if report['overlaps'] else 'Repeats in'} {joined(report['lists'])}",
        date=_date_of(report),
        verdict=_checks_verdict(report),
        sections=every_section(report),
        provenance=_provenance(report),
    )


def render_overview(report: Report, folder: Path | None) -> str:
    """The top of the page, for a notebook."""
    every = every_section(report)
    shown = {"overlap", "new"} if new_names.is_campaign(report) else {"overlap"}
    return fragment(
        _FOLDER / "overview.html.jinja",
        **opening(report),
        blocks=[block for anchor, _, blocks in every if anchor in shown for block in blocks],
        checks=[block for anchor, _, blocks in every if anchor == "checks" for block in blocks],
        guesses={
            name: wording.columns_used(read) for name, read in report["lists"].items() if read["guessed"]
        },
        page=folder and str(folder / "report.html"),
    )


def fragment(path: Path, **values: object) -> str:
    """HTML to stand in another program's page."""
    # The further classes keep MathJax off users' text.
    return (
        f"{nested_style()}\n"
        f'<div class="listoverlap tex2jax_ignore mathjax_ignore">\n{template(path).render(values)}</div>'
    )


def nested_style() -> Markup:
    """The report's style under one class, so that none leaks. It is repeated to outrank the host's rules."""
    style = re.sub(r"^(\s*)(:root|body) \{", r"\1& {", _style("page.css"), flags=re.M)
    return Markup(
        f"<style>.listoverlap.listoverlap.listoverlap {{\n{style}{_style('fragment.css')}}}</style>"
    )


def opening(report: Report) -> dict[str, object]:
    answers = [wording.headline(report), *wording.further_answers(report)]
    headline, *further = (
        [*new_names.answers(report), answers[0]] if new_names.is_campaign(report) else answers
    )
    too_small = report["review"] and report["review"]["finding"] == "too small"
    return {
        "lists": tags(report),
        "headline": headline,
        "further": " ".join(further),
        "trust": _trust(report),
        "basis": "too-small" if too_small else report["basis"],
        "warnings": wording.warnings(report),
    }


def _style(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


@cache
def template(path: Path) -> Template:
    environment = Environment(
        loader=FileSystemLoader([path.parent, _FOLDER]),
        autoescape=True,
        finalize=_printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,
    )
    return environment.get_template(path.name)


def _printable(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.2f}"
    return wording.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _trust(report: Report) -> wording.Trust:
    """After a review, what became of the earlier figure comes first."""
    trust = wording.trust(report)
    finding = wording.adjustment(report) if report["basis"] == "review" else None
    return wording.Trust(trust.verdict, [finding, *trust.reasons]) if finding else trust


def every_section(report: Report) -> list[tuple[str, str, list[Block]]]:
    """Each section's anchor, title and blocks, in order. One with nothing to show is left out."""
    contents: list[tuple[str, str, Iterable[Block]]] = [
        ("overlap", "Who is on which list", diagrams.overview(report)),
        ("adjustment", "Before and after adjustment", evidence.adjustments(report)),
        ("uncertainty", "Sources of uncertainty", evidence.uncertainty(report)),
        (
            "scores",
            "Match scores and review" if report["review"] else "Match scores",
            evidence.scores(report),
        ),
        ("weights", "What counts as evidence", evidence.weights(report)),
        ("inputs", "Quality of the lists", evidence.quality(report)),
        ("checks", "Checks", [Finding(status_of(c), c["name"], c["message"]) for c in report["checks"]]),
        ("trend", "Trend", evidence.trend(report)),
        ("next", "What to do next", _advice(report)),
    ]
    worth = ("new", "What each list brings", new_names_tables(report))
    contents.insert(0 if new_names.is_campaign(report) else 1, worth)
    return [(anchor, title, shown) for anchor, title, blocks in contents if (shown := list(blocks))]


def _checks_verdict(report: Report) -> tuple[str, str] | None:
    """The worst outcome, and a tally of them all."""
    tally = Counter(map(status_of, report["checks"]))
    present = [outcome for outcome in _OUTCOMES if tally[outcome]]
    if not present:
        return None
    return present[0], "Checks: " + ", ".join(f"{tally[each]} {_OUTCOMES[each]}" for each in present)


def _date_of(report: Report) -> str:
    started = datetime.fromisoformat(report["run"]["started"])
    when, label = f"{started.day} {started:%B %Y, %H:%M} UTC", report["run"].get("label")
    return f"{label} · {when}" if label else when


def _provenance(report: Report) -> str:
    run, matcher = report["run"], report["matcher"]
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    pairs = counted(matcher["pairs"], "pair")
    return f"Seed {run['seed']}. Matcher {matcher['kind']}, {pairs} compared. Made with {versions}."


def _advice(report: Report) -> Iterator[Block]:
    steps = next_steps(report)
    yield AdviceList(steps)
    if any("RUN" in command for step in steps for command in step.commands):
        yield Text("RUN is the run's folder, where this page was written.", "aside")
