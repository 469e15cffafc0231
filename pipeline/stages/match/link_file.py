"""Reading another tool's file of links, in any of the usual shapes. See docs/reference/matchers.md."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.config.schema import LinkColumns
from pipeline.config.source import Source
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import find_column, load, preview

_NAME = "of links"
_OFFER_TO_SKIP_ROWS = re.compile(r", or raise `max_rejected`.*")
"""That is a key of lists. No link may be lost."""
_USUAL_ENDS = (
    ("id", "other_id", "list", "other_list"),
    ("unique_id_l", "unique_id_r", "source_dataset_l", "source_dataset_r"),
    ("id_l", "id_r", "source_dataset_l", "source_dataset_r"),
    ("left_id", "right_id", "left_list", "right_list"),
)
_USUAL_SCORES = ("linked", "score", "match_probability", "probability", "confidence_score", "confidence")
_USUAL_CLUSTERS = ("cluster_id", "cluster", "entity")
_USUAL_LISTS = ("list", "source_dataset", "source_file", "source")
_KEYS = ("left_id", "right_id", "left_list", "right_list", "score", "cluster")


def load_links(
    db: DuckDBPyConnection,
    path: Path,
    named: LinkColumns,
    layouts: Sequence[Layout],
    is_id: Callable[[str], bool],
    folder: Path,
    *,
    with_first_rows: bool = False,
) -> bool:
    """Create the table `links`: left_line, left_id, left_list, the same for right, and score, as text.

    False if the file holds no rows. `with_first_rows` also links each cluster's first row to itself.
    """
    try:
        source = _source(path, is_id)
        header = preview(_NAME, source, rows=1).header
        places, lists = _choose_columns(header, named, layouts, f"the links file {path.name}")
        load(db, "cells", _NAME, source, folder=folder, keep=list(places.values()))
    except DataError as error:
        if " is empty. " in str(error) or " has no records. " in str(error):
            return False
        message = str(error).replace(f"List {_NAME}: ", "matcher.path: ")
        raise DataError(_OFFER_TO_SKIP_ROWS.sub(".", message)) from None

    # Our own CSV files put an apostrophe before text that a spreadsheet would take for a formula.
    cells = {
        key: rf"nullif(regexp_replace(trim(c{place}), '^''([=+\-@])', '\1'), '')"
        for key, place in places.items()
    }
    absent = {"score": "'1'", "left_list": "$1", "right_list": "$2"}
    columns = ", ".join(f"{cells.get(key, absent.get(key, 'NULL'))}::VARCHAR AS {key}" for key in _KEYS)
    db.execute(
        f"CREATE TABLE named AS SELECT rowid + 1 AS line, {columns} FROM cells, (SELECT $1, $2)", list(lists)
    )
    from_clusters = _FROM_CLUSTERS if with_first_rows else f"{_FROM_CLUSTERS} AND member.line <> head.line"
    db.execute(f"CREATE TABLE links AS {from_clusters if 'cluster' in places else _FROM_PAIRS}")
    return True


_FROM_PAIRS = (
    "SELECT line AS left_line, line AS right_line, left_id, right_id, left_list, right_list, score FROM named"
)
_FROM_CLUSTERS = """
    SELECT head.line AS left_line, member.line AS right_line, head.left_id, member.left_id AS right_id,
        head.left_list, member.left_list AS right_list, '1' AS score
    FROM (
        SELECT * FROM named WHERE left_id IS NOT NULL QUALIFY line = min(line) OVER (PARTITION BY cluster)
    ) head
    JOIN named member ON member.cluster = head.cluster"""


def _source(path: Path, is_id: Callable[[str], bool]) -> Source:
    """Ids and column names look alike, so the first row is a header unless it starts with a record's id."""
    source = Source(path=path, max_rejected=0)
    guessed = preview(_NAME, source, rows=0).settings.get("header_row")
    if guessed is None:
        return source
    headless = source.model_copy(update={"header_row": 0, "footer_rows": 0})
    first = preview(_NAME, headless, rows=1).columns[0][0]
    if is_id((first or "").strip()):
        return headless
    return headless.model_copy(update={"header_row": max(guessed, 1)})


def _choose_columns(
    header: list[str], named: LinkColumns, layouts: Sequence[Layout], where: str
) -> tuple[dict[str, int], Sequence[str | None]]:
    """The place of each column that the file has, and the two ends' lists where the header shows them."""
    place = {_plain(name): number for number, name in enumerate(header)}

    def first(*names: str) -> int | None:
        return next((place[name] for name in names if name in place), None)

    given = {key: find_column(header, column, where=where) for key, column in named if column is not None}
    list_of = {
        number: layout.name
        for layout in layouts
        if (number := first(*(form.format(_plain(layout.name)) for form in ("{}_id", "id_{}", "{}"))))
        is not None
    }
    score = given.get("score", first(*_USUAL_SCORES))
    others = [number for number in range(len(header)) if number != score]
    chosen: dict[str, int | None] = {"score": score}
    if ends := next((usual for usual in _USUAL_ENDS if usual[0] in place and usual[1] in place), None):
        chosen |= dict(zip(_KEYS, map(place.get, ends), strict=False))
    elif "right_id" not in given and (cluster := first(*_USUAL_CLUSTERS)) is not None:
        ids = [_plain(layout.header[layout.id or 0]) for layout in layouts]
        chosen = {"cluster": cluster, "left_id": first(*ids, "id", "unique_id")}
        chosen["left_list"] = first(*_USUAL_LISTS)
    elif len(list_of) == 2:
        chosen |= dict(zip(_KEYS, list_of, strict=False))
    elif len(others) == 2:
        chosen |= dict(zip(_KEYS, others, strict=False))
    elif header == ["column_1", "column_2", "column_3"]:
        chosen = {"left_id": 0, "right_id": 1, "score": 2}
    places = {key: number for key, number in (chosen | given).items() if number is not None}
    if "left_id" not in places or not places.keys() & {"right_id", "cluster"}:
        raise DataError(
            f"In {where}, the header does not show which columns hold the ids. "
            "Set `left_id` and `right_id` under `matcher.columns` (for a file of clusters, `left_id` alone)."
        )
    return places, [list_of.get(places.get(end, -1)) for end in ("left_id", "right_id")]


def _plain(name: str) -> str:
    return "_".join(name.casefold().split())
