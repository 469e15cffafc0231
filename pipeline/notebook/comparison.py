"""What `Run.compare` and `Run.score` give. See docs/guides/notebooks.md."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.notices import counted
from pipeline.explain.explanation import chance
from pipeline.reports import plain_text
from pipeline.reports.page.blocks import Label, Row, Table, TableCell
from pipeline.reports.rounding import count

if TYPE_CHECKING:
    from pandas import DataFrame

_TEMPLATE = Path(__file__).with_name("comparison.html.jinja")
_MOST_SHOWN = 10


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """A run's links beside another tool's, or beside labels. The whole numbers count pairs of records."""

    against: str
    """`links` or `labels`."""
    both: int
    only_ours: int
    only_theirs: int
    not_sampled: int
    """The given pairs that are left out, since the run sampled neither record."""
    counts: "DataFrame"
    """For each overlap and each list: the run's count of entities, and the other side's."""
    differences: "DataFrame"
    """The pairs that only one side links."""
    has_non_matches: bool
    """Whether the other side could show a link of the run to be false."""

    @property
    def precision(self) -> float | None:
        """For labels: the share of the run's links that are matches. None if the labels cannot tell."""
        return self._share(self.only_ours) if self.has_non_matches else None

    @property
    def recall(self) -> float | None:
        """For labels: the share of the matches that the run linked."""
        return self._share(self.only_theirs)

    def __repr__(self) -> str:
        headline, *notes = self._sentences()
        sections = [plain_text.wrapped(" ".join([headline, *notes]))]
        for table in self._tables():
            rows = [[row.label.text, *(cell.text for cell in row.cells)] for row in table.rows]
            header = list(map(str, table.header))
            sections.append([table.title, *plain_text.table(header, rows, "<" * len(header))])
        return "\n\n".join(map("\n".join, sections))

    def _repr_html_(self) -> str:
        from pipeline.reports.html import fragment

        headline, *notes = self._sentences()
        return fragment(_TEMPLATE, headline=headline, notes=notes, tables=self._tables())

    def _share(self, wrong: int) -> float | None:
        return self.both / (self.both + wrong) if self.against == "labels" and self.both + wrong else None

    def _sentences(self) -> list[str]:
        ours, theirs = self.both + self.only_ours, self.both + self.only_theirs
        if self.against == "links":
            sentences = [
                f"The run links {counted(ours, 'pair')} and the other tool {theirs:,}. "
                f"They agree on {self.both:,}, and differ on {self.only_ours + self.only_theirs:,}."
            ]
        else:
            shares = (("Precision", self.precision, ours), ("Recall", self.recall, theirs))
            sentences = [
                " ".join(
                    f"{name} is unknown."
                    if share is None
                    else f"{name} is {share:.1%} ({self.both:,} of {of:,})."
                    for name, share, of in shares
                ),
                "These describe the labelled pairs, and hold for the lists only if those are typical.",
            ]
        if not self.has_non_matches:
            sentences.append(
                "No pair is labelled as a non-match. If these are all the matches, pass `complete=True`."
            )
        if self.not_sampled:
            sentences.append(
                f"The run sampled neither record of {self.not_sampled:,} of the given pairs, which are left "
                "out. Set `sample.size` to `all` to judge them too."
            )
        return sentences

    def _tables(self) -> list[Table]:
        other = "Labels" if self.against == "labels" else "Other tool"
        counts = [
            _row(
                row["group"].replace("&", " + "),
                str(count({"value": row["D"], "low": row["low"], "high": row["high"], "se": 0})),
                f"{row['matcher_only']:,.0f}",
                f"{row['theirs']:,.0f}",
            )
            for row in self.counts.dropna().to_dict("records")
        ]
        differences = [
            _row(
                f"{row['list']}:{row['id']}",
                f"{row['other_list']}:{row['other_id']}",
                "the run" if row["ours"] else f"the {other.lower()}",
                "none kept" if math.isnan(row["score"]) else chance(row["score"]),
            )
            for row in self.differences.head(_MOST_SHOWN).to_dict("records")
        ]
        some = f": the first {_MOST_SHOWN} of {len(self.differences):,}" * (
            len(self.differences) > _MOST_SHOWN
        )
        tables = [
            Table("Distinct entities", ["On", "The run's estimate", "Its links alone", other], counts),
            Table(
                f"Pairs on which they differ{some}",
                ["Record", "Other", "Linked by", "Our score"],
                differences,
            ),
        ]
        return [table for table in tables if table.rows]


def _row(label: str, *cells: str) -> Row:
    return Row(Label(label), [TableCell(text) for text in cells])
