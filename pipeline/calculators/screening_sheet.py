"""The sheet on which screening is recorded: drawing its records, writing it, and reading it back."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import estimation
from pipeline.common.atomic import check_format, write_files
from pipeline.common.csv_file import csv_bytes
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.common.spreadsheet import SheetRow, read_sheet
from pipeline.config.source import Source
from pipeline.ingest.readers import connect, load

FORMAT = 1

# Every row carries the plan, so that it survives sorting, and deleted rows are noticed.
_PLAN = re.compile(r"v(\d{1,9}) (.*)")
_PLAN_DETAILS = re.compile(r"(\d{1,15}) of (\d{1,15}) against ([\w-]+(?: [\w-]+){1,9})")
_HITS = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}


@dataclass(frozen=True)
class DrawnRecords:
    header: list[str]
    records: list[list[str]]
    list_size: int
    notices: list[Notice]


@dataclass(frozen=True)
class Screening:
    """`arms` holds, for each order, the records cleared, stopped by the last check, ..., by the first."""

    checks: list[str]
    orders: Sequence[tuple[int, ...]]
    arms: list[list[int]]
    list_size: int
    unscreened: int
    answers_ignored: int


def check_destination(path: Path) -> None:
    if path.exists():
        raise JobError(f"{path} already exists, and may hold answers. Choose another --out, or move it away.")
    if not path.parent.is_dir():
        raise DataError(f"Cannot write {path}: there is no folder {path.parent}. Choose another --out.")
    if path.suffix.lower() != ".csv":
        raise JobError(
            f"--out must end in .csv; got {path}. Excel opens that, and may save it as a workbook."
        )


def write_screening(
    path: Path,
    checks: list[str],
    orders: Sequence[tuple[int, ...]],
    sizes: Sequence[int],
    sample: DrawnRecords,
) -> None:
    # Arms are interleaved, so that the top of an unfinished sheet is still a fair sample for each.
    slots = sorted(((slot + 0.5) / size, arm) for arm, size in enumerate(sizes) for slot in range(size))
    plan = f"v{FORMAT} {len(slots)} of {sample.list_size} against {' '.join(checks)}"
    # The list's own columns are numbered, since they may repeat one another's names or ours.
    fields = [f"({place}) {name}" for place, name in enumerate(sample.header, start=1)]
    rows: list[list[object]] = [["draw", "order", *(f"on_{name}" for name in checks), *fields, "plan"]]
    for draw, ((_, arm), record) in enumerate(zip(slots, sample.records, strict=True), start=1):
        rows.append([draw, _written(checks, orders[arm]), *[""] * len(checks), *record, plan])
    try:
        write_files({path: codecs.BOM_UTF8 + csv_bytes(rows)})
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from error


def read_screening(path: Path) -> Screening:
    sheet = read_sheet(path, having="plan")
    size, list_size, checks = _read_plan(path, sheet.rows)
    for column in ("draw", "order", *(f"on_{name.lower()}" for name in checks)):
        if column not in sheet.header:
            raise DataError(f"{path} has no column `{column}`. Put it back as `plan screening` wrote it.")
    _check_draws(path, sheet.rows, size)

    orders = estimation.screening_orders(len(checks))
    places = {_written(checks, order).lower(): place for place, order in enumerate(orders)}
    arms = [[0] * (len(checks) + 1) for _ in orders]
    unscreened = ignored = 0
    for row in sheet.rows:
        arm = places.get(row.cells["order"].lower())
        if arm is None:
            raise DataError(
                f"{path}, row {row.number}: `order` has been changed. Put it back as it was written."
            )
        columns = [f"on_{checks[c].lower()}" for c in orders[arm]]
        hits = [_hit(path, row, column) for column in columns]
        passed = next((place for place, hit in enumerate(hits) if hit is not False), len(hits))
        if all(hit is None for hit in hits):
            unscreened += 1
        elif passed < len(hits) and hits[passed] is None:
            raise DataError(
                f"{path}, row {row.number}: `{columns[passed]}` is blank. Answer in the order shown, "
                "until the first yes or the last check."
            )
        else:
            arms[arm][len(hits) - passed] += 1
            ignored += sum(hit is not None for hit in hits[passed + 1 :])
    for order, counts in zip(orders, arms, strict=True):
        if sum(counts) < 2:
            raise DataError(
                f"{path} needs answers in at least 2 rows whose order is {_written(checks, order)}. "
                "Fill in the `on_` columns with yes or no, and save it."
            )
    return Screening(checks, orders, arms, list_size, unscreened, ignored)


def _written(checks: list[str], order: tuple[int, ...]) -> str:
    return " > ".join(checks[c] for c in order)


def _read_plan(path: Path, rows: Sequence[SheetRow]) -> tuple[int, int, list[str]]:
    if not rows:
        raise DataError(f"{path} has no rows. Give the sheet that `plan screening` wrote.")
    [(plan, _)] = Counter(row.cells["plan"] for row in rows).most_common(1)
    versioned = _PLAN.fullmatch(plan)
    if versioned:
        check_format(int(versioned[1]), FORMAT, path)
    details = _PLAN_DETAILS.fullmatch(versioned[2]) if versioned else None
    if not details or int(details[1]) > int(details[2]):
        raise DataError(
            f"{path} is not a sheet from `plan screening`, or its `plan` column has been changed."
        )
    for row in rows:
        if row.cells["plan"] != plan:
            raise DataError(
                f"{path}, row {row.number}: `plan` differs from the other rows'. Is it from this sheet?"
            )
    return int(details[1]), int(details[2]), details[3].split()


def _check_draws(path: Path, rows: Sequence[SheetRow], size: int) -> None:
    seen: dict[int, int] = {}
    for row in rows:
        digits = re.fullmatch(r"(\d{1,15})(\.0*)?", row.cells["draw"])
        if not digits or not 1 <= (draw := int(digits[1])) <= size:
            raise DataError(
                f"{path}, row {row.number}: `draw` has been changed. Put it back as it was written."
            )
        if seen.setdefault(draw, row.number) != row.number:
            raise DataError(f"{path}: rows {seen[draw]} and {row.number} are both draw {draw}. Remove one.")
    if len(seen) < size:
        first = next(draw for draw in range(1, size + 1) if draw not in seen)
        raise DataError(
            f"{path} lacks {size - len(seen):,} of its {size:,} rows, starting with draw {first}. Put "
            "them back: dropping the records that hit a list would bias the estimate."
        )


def _hit(path: Path, row: SheetRow, column: str) -> bool | None:
    answer = row.cells[column].lower()
    if answer and answer not in _HITS:
        raise DataError(f"{path}, row {row.number}: `{column}` must be yes, no or blank.")
    return _HITS.get(answer)


def draw_sample(path: Path, size: int, seed: int, folder: Path) -> DrawnRecords:
    """Up to `size` records in random order. The draw depends on the seed and the cells, not on row order.

    Rows that cannot be read are set aside in `folder`.
    """
    with connect() as db:
        loaded = load(db, "records", path.stem, Source.model_validate({"path": path}), folder=folder)
        cells = ", ".join(f"c{place}" for place in range(len(loaded.header)))
        # Identical records are numbered, or they would all be drawn together and land side by side.
        records = db.execute(
            f"""
            WITH digests AS (SELECT rowid AS place, md5(to_json([{cells}])::VARCHAR) AS content FROM records),
            ranked AS (
                SELECT place, md5(concat_ws(':', 'screening', $seed, content,
                    row_number() OVER (PARTITION BY content ORDER BY place))) AS rank
                FROM digests ORDER BY rank LIMIT $size
            )
            SELECT {cells} FROM ranked JOIN records ON records.rowid = ranked.place ORDER BY rank
            """,
            {"seed": str(seed), "size": size},
        ).fetchall()
    return DrawnRecords(
        loaded.header, [[cell or "" for cell in record] for record in records], loaded.rows, loaded.notices
    )
