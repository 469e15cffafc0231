"""The columns of the mailing file: the same name and address columns for every list, then each list's own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pipeline.common.roles import Role
from pipeline.ingest.layout import Layout

_COMMON: tuple[Role, ...] = (
    "given_name",
    "surname",
    "organisation",
    "address",
    "address2",
    "city",
    "region",
    "postcode",
    "email",
    "phone",
)
_NAME_PARTS: tuple[Role, ...] = ("given_name", "middle_name", "surname", "suffix")
_ZIPS_FROM_ZERO = {
    "PR": "00[679]",
    "VI": "008",
    "MA": "0[12][0-9]",
    "RI": "02[89]",
    "NH": "03[0-8]",
    "ME": "0(39|4[0-9])",
    "VT": "05[0-9]",
    "CT": "06[0-9]",
    "NJ": "0[78][0-9]",
}
"""The states whose ZIP codes begin with 0, and their first three digits."""


@dataclass(frozen=True)
class Output:
    """One column. Its cells are SQL over a list's row, by the list's index; other lists leave it blank."""

    header: str
    cells: dict[int, str]


def list_columns(layouts: Sequence[Layout], taken: Collection[str]) -> list[Output]:
    """Lists share a column where they have the very same header. `taken` are the headers that come before."""
    common: dict[str, dict[int, str]] = {f"mail_{name}": {} for name in ("name", *_COMMON)}
    original: dict[str, dict[int, str]] = {}
    for layout in layouts:
        for name, cell in _common_cells(layout).items():
            common[f"mail_{name}"][layout.index] = cell
        for place, header in enumerate(layout.header):
            original.setdefault(header, {})[layout.index] = f"c{place}"
    columns = [Output(header, cells) for header, cells in common.items() if cells]
    ours = {*taken, *(column.header for column in columns)}
    for header, cells in original.items():
        # As when a mailing file is merged again.
        free = header
        while free in ours or (free != header and free in original):
            free = f"original_{free}"
        ours.add(free)
        columns.append(Output(free, cells))
    return columns


def _common_cells(layout: Layout) -> dict[str, str]:
    cells = {role: _trimmed(f"c{place}") for role, place in layout.roles.items()}
    common: dict[str, str] = {role: cells[role] for role in _COMMON if role in cells}
    parts = [f"nullif({cells[role]}, '')" for role in _NAME_PARTS if role in cells]
    names = [f"nullif({cells['full_name']}, '')"] if "full_name" in cells else []
    if names := names + ([f"concat_ws(' ', {', '.join(parts)})"] if parts else []):
        common["name"] = f"coalesce({', '.join(names)}, '')"
    if "postcode" in cells and "region" in cells:
        common["postcode"] = _with_zeros(cells["postcode"], cells["region"])
    return common


def _trimmed(cell: str) -> str:
    """trim() is slow, and can change only a cell with a space at one end or a letter outside ASCII."""
    may_change = f"prefix({cell}, ' ') OR suffix({cell}, ' ') OR strlen({cell}) > length({cell})"
    return f"if({may_change}, trim({cell}), {cell})"


def _with_zeros(postcode: str, region: str) -> str:
    """Put back the zeros that a spreadsheet took from a ZIP code, where the state shows that it had them."""
    padded = f"lpad({postcode}, 5, '0')"
    known = "|".join(f"{state}{start}[0-9][0-9]" for state, start in _ZIPS_FROM_ZERO.items())
    lost = f"length({postcode}) IN (3, 4) AND regexp_full_match(upper({region}) || {padded}, '{known}')"
    return f"CASE WHEN {lost} THEN {padded} ELSE {postcode} END"
