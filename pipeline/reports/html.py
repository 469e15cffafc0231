"""`report.html`: one page that needs nothing else, runs no script and holds no value of any record."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from pipeline.reports import new_names, wording
from pipeline.reports.document import Report
from pipeline.reports.page import sections
from pipeline.reports.page.blocks import tags

__all__ = ["render"]

_FOLDER = Path(__file__).with_name("page")


def render(report: Report) -> str:
    answers = [wording.headline(report), *wording.further_answers(report)]
    headline, *further = new_names.answers(report) if new_names.is_campaign(report) else answers
    return _template().render(
        style=Markup((_FOLDER / "page.css").read_text(encoding="utf-8")),
        title=f"{'Overlap of' if report['overlaps'] else 'Repeats in'} {wording.joined(report['lists'])}",
        lists=tags(report, list(report["lists"])),
        date=sections.date_of(report),
        headline=headline,
        further=" ".join(further),
        trust=wording.trust(report),
        basis="too-small"
        if report["review"] and report["review"]["finding"] == "too small"
        else report["basis"],
        verdict=sections.checks_verdict(report),
        warnings=wording.warnings(report),
        sections=sections.every_section(report),
        provenance=sections.provenance(report),
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        finalize=_printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,
    )
    return environment.get_template("page.html.jinja")


def _printable(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.2f}"
    return wording.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value
