"""What a run's checks come to, and the few lines that a quiet run prints about those that did not pass."""

import textwrap
from collections.abc import Iterator, Sequence

from estimation.monitoring import worst
from pipeline.reports.document import CheckResult, Outcome, Report
from pipeline.reports.wording import counted, visible

_WIDTH = 80


def overall(checks: Sequence[CheckResult]) -> Outcome | None:
    """The worst outcome, where a check that only warns counts as passed. None if there are no checks."""
    return worst(["pass" if check.get("warn_only") else check["outcome"] for check in checks])


def status_of(check: CheckResult) -> str:
    """pass, fail or undecided; or warn, for a check that only warns and did not pass."""
    return "warn" if check.get("warn_only") and check["outcome"] != "pass" else check["outcome"]


def check_lines(checks: Sequence[CheckResult], indent: str = "") -> Iterator[str]:
    width = max((len(status_of(check)) for check in checks), default=0)
    for check in checks:
        lead = f"{indent}{status_of(check).upper():{width}}  "
        for first, text in ((lead, check["name"]), (" " * len(lead), check["message"])):
            yield from textwrap.wrap(
                visible(text),
                _WIDTH,
                initial_indent=first,
                subsequent_indent=" " * len(lead),
                break_long_words=False,
                break_on_hyphens=False,
            )


def can_be_accepted(report: Report) -> bool:
    """Whether a check did not pass because the run differs from an earlier one."""
    return any(
        check["outcome"] != "pass" and check.get("compared_with") and check["kind"] != "changed"
        for check in report["checks"]
    )


def alert(report: Report, folder: str) -> str:
    """Empty if every check passed. Otherwise the gravest comes first, to serve as a message's subject."""
    order = ["fail", "undecided", "warn"]
    raised = [check for check in report["checks"] if check["outcome"] != "pass"]
    if not raised:
        return ""
    lines = list(check_lines(sorted(raised, key=lambda check: order.index(status_of(check)))))
    run = visible(report["run"].get("label") or report["run"]["started"])
    lines.append(
        f"{len(raised)} of {counted(len(report['checks']), 'check')} did not pass in the run of {run}."
    )
    if can_be_accepted(report):
        lines.append(f"If the change is real: listoverlap accept {visible(folder)}")
    return "\n".join(lines)
