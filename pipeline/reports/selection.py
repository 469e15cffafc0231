"""Which groups of lists to show. Twelve lists make 4,083 of them, and `report.json` has them all."""

from string import ascii_uppercase

from pipeline.reports.document import Report
from pipeline.reports.wording import counted, is_none
from pipeline.results.figures import Overlap

# Five lists have 16 groups of three or more, so up to five nothing is left out.
_MOST_LARGER_GROUPS = 16


def letters(report: Report) -> dict[str, str]:
    """A letter for each list, for where its name would not fit."""
    return dict(zip(report["lists"], ascii_uppercase, strict=False))


def shown_overlaps(report: Report) -> list[Overlap]:
    """Every pair, then the largest of the larger groups. Within a size of group, the largest come first."""
    ranked = sorted(report["overlaps"].values(), key=lambda overlap: -overlap["D"]["value"])
    pairs = [overlap for overlap in ranked if len(overlap["lists"]) == 2]
    larger = [overlap for overlap in ranked if len(overlap["lists"]) > 2]
    if len(larger) > _MOST_LARGER_GROUPS:
        larger = [overlap for overlap in larger[: _MOST_LARGER_GROUPS // 2] if not is_none(overlap["D"])]
    return pairs + sorted(larger, key=lambda overlap: len(overlap["lists"]))


def left_out(report: Report, shown: list[Overlap]) -> str | None:
    rest = len(report["overlaps"]) - len(shown)
    return f"report.json has {counted(rest, 'more group')} of three or more lists." if rest else None
