"""The summary that `listoverlap matchback` prints."""

from collections.abc import Iterator, Mapping

from pipeline.common.notices import counted
from pipeline.reports.plain_text import INDENT, table, wrapped
from pipeline.reports.rounding import level, share
from pipeline.reports.wording import visible
from pipeline.results.matchback import GroupResponse, Matchback


def matchback_summary(summary: Matchback) -> str:
    sections = [
        wrapped(" ".join(answer(summary))),
        *(table(header, rows, "<>>><>") for header, *rows in rate_tables(summary)),
        (line for sentence in panel_tests(summary) for line in wrapped(sentence)),
        (line for own in summary["warnings"] for line in wrapped(f"Warning: {own['message']}", "", INDENT)),
        (f"Responses with their mailed rows: {visible(path)}" for path in summary["files"].values()),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def answer(summary: Matchback) -> Iterator[str]:
    total, rate = summary["total"], share(summary["total"]["rate"])
    yield f"Of {counted(total['mailed'], 'mailed row')}, {total['responded']:,} responded:"
    yield f"{rate.value} ({level(summary['confidence'])}: {rate.interval})."
    if "income" in total:
        yield f"They brought {total['income']:,.2f}."
    income = f", which brought {own:,.2f}" if (own := summary.get("unmatched_income")) else ""
    responses = counted(summary["responses"], "response")
    if summary["unmatched"]:
        yield f"No mailed row was found for {summary['unmatched']:,} of {responses}{income}."
    else:
        yield "Every response was matched."
    if coded := ", ".join(f"{count:,} with {code}" for code, count in summary["unmatched_key_codes"].items()):
        yield f"Some of those bear a key code: {coded}."
    if summary["by_household"]:
        others = counted(summary["by_household"], "response")
        yield f"Each home got one letter, so it is credited with {others} from others who live there."
    if summary["from_seeds"]:
        yield f"The figures leave out {counted(summary['from_seeds'], 'response')} from seeds."
    if summary["key_code_column"]:
        yield f"The key codes in the column `{summary['key_code_column']}` were obeyed."


def rate_tables(summary: Matchback) -> list[list[list[str]]]:
    """Each with its header first."""
    # Key codes are the lists' names unless the job gave others.
    key_codes = {} if summary["key_codes"] == summary["lists"] else summary["key_codes"]
    kinds = {"List": summary["lists"], "Key code": key_codes, "Panel": summary["splits"]}
    return [_rates(heading, groups, summary) for heading, groups in kinds.items() if groups]


def _rates(heading: str, groups: Mapping[str, GroupResponse], summary: Matchback) -> list[list[str]]:
    rows = [
        [
            name,
            f"{own['mailed']:,}",
            f"{own['responded']:,}",
            share(own["rate"]).value,
            share(own["rate"]).interval,
            f"{own['income']:,.2f}" if "income" in own else "",
        ]
        for name, own in groups.items()
    ]
    header = [heading, "Mailed", "Responded", "Rate", f"{level(summary['confidence'])} interval", "Income"]
    return [header, *rows]


def panel_tests(summary: Matchback) -> Iterator[str]:
    for test in summary["tests"]:
        (first, second), gap = test["splits"], test["difference"]
        value, low, high = (100 * figure for figure in (gap["value"], gap["low"], gap["high"]))
        if value < 0:
            first, second, value, low, high = second, first, -value, -high, -low
        lead = f"{value:.2f} points ({low:.2f} to {high:.2f})"
        if test["beyond_chance"]:
            yield f"Panel {second} did better than {first} by more than chance: {lead}."
        else:
            yield f"Panels {first} and {second} differ by no more than chance. {second} leads by {lead}."
