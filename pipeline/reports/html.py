"""`report.html`: one page that needs nothing else, runs no script and holds no value of any record."""

import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from pipeline.reports import new_names, wording
from pipeline.reports.document import Report
from pipeline.reports.page import sections
from pipeline.reports.page.blocks import tags

__all__ = ["fragment", "render", "render_overview"]

_FOLDER = Path(__file__).with_name("page")


def render(report: Report) -> str:
    return _template(_FOLDER / "page.html.jinja").render(
        _opening(report),
        style=Markup(_style("page.css")),
        title=f"{'Overlap of' if report['overlaps'] else 'Repeats in'} {wording.joined(report['lists'])}",
        date=sections.date_of(report),
        verdict=sections.checks_verdict(report),
        sections=sections.every_section(report),
        provenance=sections.provenance(report),
    )


def render_overview(report: Report, folder: Path | None) -> str:
    """The top of the page, for a notebook."""
    every = sections.every_section(report)
    shown = {"overlap", "new"} if new_names.is_campaign(report) else {"overlap"}
    return fragment(
        _FOLDER / "overview.html.jinja",
        **_opening(report),
        blocks=[block for one in every if one.anchor in shown for block in one.blocks],
        checks=[block for one in every if one.anchor == "checks" for block in one.blocks],
        guesses={name: wording.columns_used(one) for name, one in report["lists"].items() if one["guessed"]},
        page=folder and str(folder / "report.html"),
    )


def fragment(template: Path, **values: object) -> str:
    """HTML to stand in another program's page. The style is nested under one class, so that none leaks."""
    style = re.sub(r"^(\s*)(:root|body) \{", r"\1& {", _style("page.css"), flags=re.M) + _style(
        "fragment.css"
    )
    # The class is repeated to outrank the notebook's own rules. The others keep MathJax off users' text.
    return (
        f"<style>.listoverlap.listoverlap.listoverlap {{\n{style}}}</style>\n"
        f'<div class="listoverlap tex2jax_ignore mathjax_ignore">\n{_template(template).render(values)}</div>'
    )


def _opening(report: Report) -> dict[str, object]:
    answers = [wording.headline(report), *wording.further_answers(report)]
    headline, *further = new_names.answers(report) if new_names.is_campaign(report) else answers
    too_small = report["review"] and report["review"]["finding"] == "too small"
    return {
        "lists": tags(report, list(report["lists"])),
        "headline": headline,
        "further": " ".join(further),
        "trust": _trust(report),
        "basis": "too-small" if too_small else report["basis"],
        "warnings": wording.warnings(report),
    }


def _style(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


@cache
def _template(path: Path) -> Template:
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
