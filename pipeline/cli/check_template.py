"""The checks that `listoverlap init` offers for a job that is run again and again."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from matchers.columns import Column
from pipeline.common.roles import Role
from pipeline.ingest.cleaning import Conventions, clean

_WATCHED: dict[Role, str] = {
    "surname": "surname",
    "full_name": "surname",
    "organisation": "organisation",
    "postcode": "postcode",
    "email": "email",
}
"""The roles that matter most to matching, and the cleaned field that shows each to be usable."""
_LEAST_FILLED = 0.3
_ALLOWED_FALL = 0.25
_LOOK_BACK = f"change_within: {_ALLOWED_FALL}, since: last_pass"

Cells = Mapping[Role, Sequence[str | None]]
"""The first records of a list, by role."""


def check_lines(lists: Mapping[str, Cells], scalar: Callable[[str], str], *, active: bool) -> Iterator[str]:
    """`scalar` writes a list's name as YAML."""
    yield "# Checks for a scheduled job. The exit status is 3 if one fails, and 4 if one is undecided."
    if not active:
        yield "# To use them, remove the first `# ` of each line below, or run `listoverlap init --checks`."
    lines = _checks({scalar(name): cells for name, cells in lists.items()})
    yield from (line if active else f"# {line}" for line in lines)


def _checks(lists: Mapping[str, Cells]) -> Iterator[str]:
    first, *others = lists
    yield "checks:"
    yield "  # Each list is new. Remove the line of any list that is not renewed for every run."
    yield from (f"  - {{changed: {name}}}" for name in lists)
    yield "  # No list is cut short, and no column has emptied."
    for name, cells in lists.items():
        yield f"  - {{rows: {name}, {_LOOK_BACK}}}"
        yield f"  - {{filled: {name}, {_LOOK_BACK}}}"
        yield from (f"  - {{filled: {name}, role: {role}, above: {low}}}" for role, low in _floors(cells))
    yield "  # Matches are as many, and agree as well, as before. A column that slips by a row fails these."
    yield from (f"  - {{overlap: [{first}, {name}], {_LOOK_BACK}}}" for name in others)
    yield from (f"  - {{agreement: {name}, {_LOOK_BACK}}}" for name in others or [first])
    yield "  - {no_warnings: new, since: last_pass}"


def _floors(cells: Cells) -> Iterator[tuple[Role, float]]:
    """Limits that hold from the first run, well below the fill rates that the list's first records have."""
    for role, field in _WATCHED.items():
        if role in cells:
            filled = float(clean({role: Column.of(cells[role])}, Conventions())[field].present.mean())
            if filled >= _LEAST_FILLED:
                yield role, round(filled / 2, 1)
