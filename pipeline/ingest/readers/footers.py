"""Recognising totals and notes among the rows of a list."""

import re
from collections.abc import Sequence

from pipeline.ingest.readers.layout import Layout
from pipeline.ingest.readers.rows import filled, kind_of

TOTAL_WORDS = (
    "totals?|totaux|totale|totaal|totalt|subtotal|subtotals|sum|summe|zwischensumme|gesamt|gesamtsumme|"
    "gesamtergebnis|insgesamt|suma|razem|итого|всего"
)
MOST_FOOTERS = 12

_COUNTED = (
    "(rows?|records?|names|entries|contacts|items|results|people|members|customers|subscribers|donors|"
    "employees|zeilen|datensätze|lignes|registros|filas)"
)
_TOTAL = re.compile(
    rf"\W*(((grand|sub|sous)\W?)?({TOTAL_WORDS})( général| general| count| (number of )?{_COUNTED})?"
    rf"|((row|record) )?count|(number of )?{_COUNTED}|anzahl)[\W\d]*({_COUNTED}\W*)?",
    re.IGNORECASE,
)
_GROUP_TOTAL = re.compile(rf"(.* )?({TOTAL_WORDS})\W*", re.IGNORECASE | re.DOTALL)
_NOTE = re.compile(
    rf"\W*(\d[\d,. ]* {_COUNTED}\b|page \d|end of (the )?(report|list|file|data|export)|eof\W*$|"
    r"(generated|exported|printed|created|downloaded|run)( (on|by|at|from)\b|:| \d)|"
    r"(source|notes?|filters?):|copyright [(©\d]|"
    r"confidential( information)?\W*($|do not))|\s*(©|# |\* )",
    re.IGNORECASE,
)


def is_subtotal(cells: Sequence[str], layout: Layout) -> bool:
    """A label such as "Boston Total" with sums, in a row far emptier than a record."""
    label, *sums = filled(cells)
    is_sparse = 2 * (1 + len(sums)) <= layout.usual_filled
    return is_sparse and bool(sums) and _all_numbers(sums) and _GROUP_TOTAL.fullmatch(label) is not None


def count_footers(tail: Sequence[tuple[bool, list[str]]], layout: Layout) -> int:
    """How many of the last rows are totals or notes. Each comes with whether a blank line is above it."""
    count = 0
    for back, (after_gap, cells) in enumerate(reversed(tail), 1):
        values = filled(cells)
        is_lone = len(values) == 1 and layout.usual_filled >= 3
        if _is_total(cells, layout) or _is_note(values, layout) or (is_lone and after_gap):
            count = back
        elif not is_lone:
            break
    return count


def _is_total(cells: Sequence[str], layout: Layout) -> bool:
    values = filled(cells)
    words = [value for value in values if not _all_numbers([value])]
    if not words:
        return not cells[0].strip() and 2 * len(values) <= layout.usual_filled and layout.usual_filled >= 3
    if not all(map(_TOTAL.fullmatch, words)):
        return _is_remarked_total(cells, layout)
    # In a list of bare names, Total may be the oil company and Sum a surname.
    return layout.usual_filled >= 3 or bool(re.search(r"[\d:]", "".join(values)))


def _is_remarked_total(cells: Sequence[str], layout: Layout) -> bool:
    """A total with other text beside it: it leads a sparse row, or stands in a column of numbers or codes."""
    values = filled(cells)
    if layout.usual_filled < 3 or not _TOTAL.fullmatch(values[0]):
        return False
    label_alone = [cell if cell.strip() == values[0] else "" for cell in cells]
    return 2 * len(values) <= layout.usual_filled + 1 or layout.misfits(label_alone) > 0


def _is_note(values: Sequence[str], layout: Layout) -> bool:
    return len(values) <= max(1, layout.usual_filled // 2) and _NOTE.match(values[0]) is not None


def _all_numbers(values: Sequence[str]) -> bool:
    return all(kind_of(value) == "number" for value in values)
