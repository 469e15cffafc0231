"""The summary that `listoverlap merge` prints."""

from collections import Counter
from collections.abc import Iterable, Iterator

from pipeline.common.notices import counted
from pipeline.reports import wording
from pipeline.reports.plain_text import INDENT, table, wrapped
from pipeline.reports.rounding import count, level
from pipeline.reports.wording import visible
from pipeline.results.merge_summary import MergedList, MergeSummary, Reason

_REASONS: dict[Reason, str] = {
    "not_selected": "Not selected",
    "repeat": "Repeats",
    "suppressed": "Suppressed",
    "flagged": "Flagged",
    "deceased": "Deceased",
    "possibly_suppressed": "Possibly so",
    "on_higher_list": "On higher list",
    "on_lower_list": "On lower list",
    "no_address": "No address",
    "empty": "Empty",
    "unreadable": "Unreadable",
}
_MOST_ACROSS = 4
"""With more reasons than fit across a terminal, they run down it."""


def merge_summary(summary: MergeSummary, settle: list[str]) -> str:
    """`settle` are the commands that lead to the doubtful pairs."""
    sections = [
        _wrapped(answer(summary)),
        _table(fates_table(summary)),
        _wrapped(panels(summary)),
        [*_table(suppression_table(summary)), *_wrapped(suppression_notes(summary))],
        _entities(summary),
        _guesses(summary),
        (line for one in summary["warnings"] for line in wrapped(f"Warning: {one['message']}", "", INDENT)),
        _doubts(summary, settle),
        _files(summary),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def _wrapped(sentences: Iterable[str]) -> Iterator[str]:
    return (line for sentence in sentences for line in wrapped(sentence))


def _table(rows: list[list[str]]) -> Iterator[str]:
    yield from table(rows[0], rows[1:], "<" + ">" * len(rows[0])) if rows else ()


def answer(summary: MergeSummary) -> Iterator[str]:
    rows = counted(summary["kept"] + summary["dropped"], "row")
    yield f"Kept {summary['kept']:,} of {rows}, one for each {summary['entity']} to be mailed."
    if seeds := summary.get("seeds"):
        yield f"The file also has {counted(seeds, 'row')} of seeds."


def fates_table(summary: MergeSummary) -> list[list[str]]:
    """With its header first."""
    mailed = {name: one for name, one in summary["lists"].items() if one["use"] == "mail"}
    reasons = [reason for reason in _REASONS if any(one["dropped"][reason] for one in mailed.values())]
    rows = [
        [name, *(f"{n:,}" for n in (one["rows"], *map(one["dropped"].__getitem__, reasons), one["kept"]))]
        for name, one in mailed.items()
    ]
    header = ["List", "Rows", *map(_REASONS.__getitem__, reasons), "Kept"]
    if len(reasons) > _MOST_ACROSS:
        header, *rows = map(list, zip(header, *rows, strict=True))
    return [header, *rows]


def panels(summary: MergeSummary) -> Iterator[str]:
    sizes: Counter[str] = Counter()
    for own in summary.get("account", {}).values():
        sizes.update(own["splits"])
    if sizes:
        yield f"Panels: {', '.join(f'{name} has {rows:,}' for name, rows in sizes.items())}."


def suppression_table(summary: MergeSummary) -> list[list[str]]:
    """With its header first. Empty if there is no suppression list."""
    rows = [
        [name, *(f"{n:,}" for n in (own["rows"], own["usable"], own["matched"], own["kept_out"]))]
        for name, own in summary["lists"].items()
        if own["use"] == "suppress"
    ]
    return [["Suppression list", "Rows read", "Usable", "Matched", "Rows kept out"], *rows] if rows else []


def suppression_notes(summary: MergeSummary) -> Iterator[str]:
    for name, own in summary["lists"].items():
        if own["use"] == "suppress":
            yield _slipped(name, own, summary["confidence"])
    for name, own in summary["lists"].items():
        for flag in own.get("flags", ()):
            yield (
                f"On {name}, `{flag['column']}` marks {counted(flag['rows'], 'row')} as "
                f"{'deceased' if flag['deceased'] else 'not to be mailed'}, "
                f"which kept out {flag['kept_out']:,}."
            )


def _slipped(name: str, own: MergedList, confidence: float) -> str:
    unused = own["rows"] - own["usable"]
    warning = (
        f"{counted(unused, 'row')} of {name} could not be used, and those people may be in the file. "
        * bool(unused)
    )
    if not (slipped := own["slipped_through"]):
        return f"{warning}This matcher gives no probabilities, so how many slipped past {name} is not known."
    figure = count(slipped)
    interval = "." if figure.exact else f" ({level(confidence)}: {figure.interval})."
    if slipped["value"] >= 0.5:
        return f"{warning}About {figure.value} of the kept rows may still belong on {name}{interval}"
    if unused:
        return f"{warning}Up to {slipped['high']:,.0f} of the kept rows may still belong on it."
    return f"Probably none of the kept rows belongs on {name}{interval}"


def _entities(summary: MergeSummary) -> Iterator[str]:
    if changes := summary.get("crosswalk"):
        yield from wrapped(
            f"Entities in the crosswalk: {changes['entities']:,}, from {changes['before']:,}. "
            f"There are {changes['new']:,} new, {changes['returned']:,} returned, {changes['split']:,} split "
            f"off, {changes['joined']:,} joined to others and {changes['gone']:,} gone. "
            f"{counted(changes['changed_rows'], 'row')} changed id."
        )


def _guesses(summary: MergeSummary) -> Iterator[str]:
    guessed = {name: one for name, one in summary["lists"].items() if one["guessed"]}
    if guessed:
        yield "Columns used (guessed)"
    for name, one in guessed.items():
        yield from wrapped(f"{name}: {wording.columns_used(one)}", INDENT, INDENT * 2)


def _doubts(summary: MergeSummary, settle: list[str]) -> Iterator[str]:
    if summary["decisions"]:
        yield f"The file obeys {counted(summary['decisions'], 'review decision')}."
    if summary["doubtful_pairs"]:
        pairs = counted(summary["doubtful_pairs"], "pair")
        yield from wrapped(f"The matcher is in doubt about {pairs}. To decide by eye before you merge again:")
        yield from (f"{INDENT}{visible(command)}" for command in settle)


def _files(summary: MergeSummary) -> Iterator[str]:
    files = summary["files"]
    for name, title in {"to": "Mailing file", "crosswalk": "Crosswalk", "account": "Account"}.items():
        if name in files:
            yield f"{title}: {visible(files[name])}"
    if "dropped" in files:
        yield f"Dropped rows: {visible(files['dropped'])}"
    elif summary["dropped"]:
        yield "To see every dropped row and its reason, add --dropped FILE."
