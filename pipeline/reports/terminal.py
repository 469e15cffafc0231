"""What the terminal shows of a run: its summary, the alert of a quiet run, and its job's history."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from pipeline.common.notices import counted
from pipeline.reports import new_names, wording
from pipeline.reports.advice import Invocation, next_steps
from pipeline.reports.document import CheckResult, Failure, Report, TrendPoint, can_be_accepted, status_of
from pipeline.reports.plain_text import INDENT, table, wrapped
from pipeline.reports.rounding import count, level, share
from pipeline.reports.wording import left_out_of, visible
from pipeline.results.figures import Overlap

_WIDEST_GROUP = 36
_HISTORY_FIGURES = ("rows", "overlap", "distinct", "interval", "change")
_HISTORY_KEY = "Change is from the line above. * marks a move beyond noise, judged before any review."
_LONGEST_ERROR = 200


def summary(report: Report, folder: str | None = "RUN", invocation: Invocation | None = None) -> str:
    """`folder` is how the suggested commands name the run folder, or None if none was kept."""
    lettered = _needs_letters(report)
    sections = [
        _what_to_buy(report),
        _answer(report),
        *_new_names(report),
        _lists(report, lettered),
        _overlaps(report, lettered),
        _guesses(report),
        _left_out(report),
        _trust(report),
        _checks(report),
        _warnings(report),
        *([_advice(report, folder, invocation), _files(report, folder)] if folder else []),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def _what_to_buy(report: Report) -> Iterator[str]:
    if new_names.is_campaign(report):
        first, *rest = new_names.answers(report)
        yield from (*wrapped(first), *wrapped(" ".join(rest)))


def _new_names(report: Report) -> Iterator[Iterable[str]]:
    """The tables of a job that has prices or suppression."""
    if not new_names.is_campaign(report):
        return
    if worth := new_names.worth(report):
        cells = [[name, *(figure.value for figure in figures)] for name, figures in worth.items()]
        yield [
            *table(["List", *new_names.WORTH], cells, "<>>>>>"),
            *wrapped(new_names.alone_and_last(report)),
        ]
    lists, rows = new_names.mailed(report), []
    for name, one in lists.items():
        *lost, new = new_names.parts_of(one)
        rows.append([name, f"{wording.whole_rows(report, name):,}", *(part.value for part in lost), str(new)])
    yield table(["List", "Rows", *new_names.PARTS], rows, "<>>>><")


def _files(report: Report, folder: str) -> Iterator[str]:
    names = ["report.html", "report.json", *report["files"]]
    names += [name for one in report["lists"].values() if (name := one["input"].get("set_aside_file"))]
    yield from wrapped(f"Written to {folder}: {', '.join(names)}", "", INDENT)


def _answer(report: Report) -> Iterator[str]:
    yield from wrapped(wording.headline(report))
    yield from wrapped(" ".join(wording.further_answers(report)))


def _lists(report: Report, lettered: bool) -> Iterator[str]:
    letters = wording.letters(report)
    shares = wording.main_overlap(report)["proportions"] if len(report["lists"]) == 2 else {}
    header = ["List", "Rows", f"Different {wording.plural(report)}", "Repeats"]
    rows = [
        [
            f"{letters[name]}  {name}" if lettered else name,
            f"{wording.whole_rows(report, name):,}",
            str(count(metadata["distinct"])),
            wording.repeats(metadata).value,
            *([str(share(shares[name]))] if shares else []),
        ]
        for name, metadata in report["lists"].items()
    ]
    yield from table([*header, "On both lists"] if shares else header, rows, "<><><")


def _overlaps(report: Report, lettered: bool) -> Iterator[str]:
    if len(report["lists"]) <= 2:
        return
    letters, shown = wording.letters(report), wording.shown_overlaps(report)
    reviewed = report["basis"] == "review"

    def row(overlap: Overlap) -> list[str]:
        names, figure = wording.in_job_order(report, overlap["lists"]), count(overlap["D"])
        shares = (share(overlap["proportions"][name], coarse=True).value for name in names)
        return [
            " + ".join(letters[name] if lettered else name for name in names),
            *([str(count(overlap["unreviewed"]))] if reviewed else []),
            figure.value if overlap["comparable"] else "unknown",
            figure.interval,
            ", ".join(shares) if overlap["comparable"] else "",
        ]

    counts = ["Before review", "After"] if reviewed else [wording.plural(report).capitalize()]
    header = ["Shared by", *counts, f"{level(report['confidence'])} interval", "Share of each"]
    if shown:
        yield from table(header, [row(overlap) for overlap in shown], f"<{'>' * len(counts)}<<")
    if note := wording.groups_not_shown(report, shown):
        yield from wrapped(note)


def _guesses(report: Report) -> Iterator[str]:
    guessed = {name: metadata for name, metadata in report["lists"].items() if metadata["guessed"]}
    if guessed:
        yield "Columns used (guessed)"
    for name, metadata in guessed.items():
        yield from wrapped(f"{name}: {wording.columns_used(metadata)}", INDENT, INDENT * 2)


def _left_out(report: Report) -> Iterator[str]:
    remarks = {name: own for name, metadata in report["lists"].items() if (own := left_out_of(metadata))}
    if remarks:
        yield "Left out"
    for name, sentences in remarks.items():
        yield from wrapped(f"{name}: {' '.join(sentences)}", INDENT, INDENT * 2)


def _trust(report: Report) -> Iterator[str]:
    trust = wording.trust(report)
    yield f"How far to trust it: {trust.verdict[0].lower()}{trust.verdict[1:]}"
    yield from wrapped(" ".join(trust.reasons), INDENT)
    if adjustment := wording.adjustment(report):
        yield from wrapped(adjustment, INDENT)


def _checks(report: Report) -> Iterator[str]:
    if report["checks"]:
        yield "Checks"
    yield from _check_lines(report["checks"], INDENT)


def _warnings(report: Report) -> Iterator[str]:
    for message in wording.warnings(report):
        yield from wrapped(f"Warning: {message}", "", INDENT)


def _advice(report: Report, folder: str, invocation: Invocation | None) -> Iterator[str]:
    yield "What to do next"
    for step in next_steps(report, folder, invocation):
        yield from wrapped(step.text, f"{INDENT}- ", INDENT * 2)
        yield from (f"{INDENT * 3}{visible(command)}" for command in step.commands)


def _needs_letters(report: Report) -> bool:
    groups = (" + ".join(overlap["lists"]) for overlap in wording.shown_overlaps(report))
    return len(report["lists"]) > 2 and any(cell_len(group) > _WIDEST_GROUP for group in groups)


def _check_lines(checks: Sequence[CheckResult], indent: str = "") -> Iterator[str]:
    width = max((len(status_of(check)) for check in checks), default=0)
    for check in checks:
        lead = f"{indent}{status_of(check).upper():{width}}  "
        for first, text in ((lead, check["name"]), (" " * len(lead), check["message"])):
            yield from wrapped(text, first, " " * len(lead))


def alert(report: Report, folder: str) -> str:
    """Empty if every check passed. Otherwise the gravest comes first, to serve as a message's subject."""
    order = ["fail", "undecided", "warn"]
    raised = [check for check in report["checks"] if check["outcome"] != "pass"]
    if not raised:
        return ""
    lines = list(_check_lines(sorted(raised, key=lambda check: order.index(status_of(check)))))
    run = visible(report["run"].get("label") or report["run"]["started"])
    lines.append(
        f"{len(raised)} of {counted(len(report['checks']), 'check')} did not pass in the run of {run}."
    )
    if can_be_accepted(report):
        lines.append(f"If the change is real: listoverlap accept {visible(folder)}")
    return "\n".join(lines)


def trend_table(points: Sequence[TrendPoint], failures: Sequence[Failure] = ()) -> str:
    tables = [
        _titled_table("Runs", ("started", "label", "checks", "merge", "read"), _run_rows(points, failures))
    ]
    for group in dict.fromkeys(group for point in reversed(points) for group in point["overlaps"]):
        figure = "overlap" if "&" in group else "distinct"
        header = ("run", "label", "rows", figure, "interval", "basis", "change")
        tables.append(_titled_table(group.replace("&", " & "), header, list(_figure_rows(points, group))))
    return "\n\n".join([*tables, _HISTORY_KEY] if points else tables)


def _run_rows(points: Sequence[TrendPoint], failures: Sequence[Failure]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        (
            point["started"],
            point.get("label") or "",
            "warn" if point["outcome"] == "pass" and point.get("warned") else point["outcome"] or "",
            _merge_cell(point),
            ", ".join(each["file"] or name for name, each in point.get("inputs", {}).items()),
        )
        for point in points
    ]
    for failure in failures:
        error = textwrap.shorten(failure["error"], _LONGEST_ERROR, placeholder=" ...")
        rows.append((failure["started"], failure["label"] or "", "could not run", "", error))
    return sorted(rows, key=lambda row: row[0])


def _merge_cell(point: TrendPoint) -> str:
    if "merge" not in point:
        return ""
    return f"{point['merge']['kept']:,} kept" if point["merge"]["written"] else "not written"


def _figure_rows(points: Sequence[TrendPoint], group: str) -> Iterator[tuple[str, ...]]:
    above = None
    for point in points:
        if overlap := point["overlaps"].get(group):
            estimate, change = overlap["D"], overlap["change"]
            value, mark = round(estimate["value"]), "*" if change and change["beyond_noise"] else " "
            yield (
                point["run"],
                point.get("label") or "",
                " & ".join(f"{point['rows'][name]:,}" for name in group.split("&")),
                f"{value:,}",
                f"{estimate['low']:,.0f} to {estimate['high']:,.0f}",
                overlap["basis"],
                f"{f'{value - above:+,}' if value != above else 0}{mark}"
                if change and above is not None
                else "",
            )
            above = value


def _titled_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    alignments = "".join(">" if name in _HISTORY_FIGURES else "<" for name in header)
    return "\n".join([title, *(INDENT + line for line in table(header, rows, alignments))])
