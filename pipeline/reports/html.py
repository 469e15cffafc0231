"""`report.html`: one page that needs nothing else, runs no script and holds no value of any record."""

from html import escape

from pipeline.reports.terminal import summary
from pipeline.runs.document import Report

__all__ = ["render"]


def render(report: Report) -> str:
    head = '<!doctype html><html lang="en"><meta charset="utf-8"><title>List overlap</title>'
    return f"{head}<pre>{escape(summary(report))}</pre></html>\n"
