"""The few cleaned texts that every row of a list needs, for blocking and for searching.

Cleaning is done by `pipeline.ingest.cleaning`, once for each distinct value.
Plain values, such as a surname of letters alone, come out of it in an obvious way, so SQL takes a short
cut for those.
"""

from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from matchers.columns import Column
from pipeline.common.arrays import coded, table_of
from pipeline.common.roles import Role
from pipeline.ingest.cleaning import FILLERS, SUFFIXES, TITLES, clean
from pipeline.ingest.layout import Layout

ROLES_OF_TEXT: dict[str, tuple[Role, ...]] = {
    "given": ("given_name", "full_name"),
    "surname": ("surname", "full_name"),
    "organisation": ("organisation",),
    "house": ("address", "address2"),
    "street": ("address", "address2"),
    "postcode": ("postcode",),
    "city": ("city",),
    "region": ("region",),
    "birth_date": ("birth_date", "birth_year"),
    "sex": ("sex",),
    "email": ("email",),
    "phone": ("phone",),
}

_RESERVED = "(SELECT word FROM reserved_words)"
_ONE_NAME = f"regexp_full_match(v, '[A-Za-z]+') AND upper(v) NOT IN {_RESERVED}"
_ONE_DIGIT_ZIPS = tuple(digit * 5 for digit in "0123456789")
_FIRST, _SECOND = "upper(split_part({v}, ' ', 1))", "upper(split_part({v}, ' ', 2))"


@dataclass(frozen=True)
class _ShortCut:
    plain: str
    """A condition on the value `v`."""
    text: str
    """The cleaned text of a plain value `{v}`."""
    mostly_distinct: bool = False


_TWO_NAMES = (
    "regexp_full_match(v, '[A-Za-z]{2,} [A-Za-z]{2,}') "
    f"AND {_FIRST.format(v='v')} NOT IN {_RESERVED} AND {_SECOND.format(v='v')} NOT IN {_RESERVED}"
)
_SHORT_CUTS: dict[tuple[Role, str], _ShortCut] = {
    ("given_name", "given"): _ShortCut(_ONE_NAME, "upper({v})"),
    ("surname", "surname"): _ShortCut(_ONE_NAME, "upper({v})"),
    ("full_name", "given"): _ShortCut(_TWO_NAMES, _FIRST, mostly_distinct=True),
    ("full_name", "surname"): _ShortCut(_TWO_NAMES, _SECOND, mostly_distinct=True),
    ("address", "house"): _ShortCut(
        "regexp_matches(v, '^[1-9][0-9]* (?:[A-Za-z]|[0-9]+[A-Za-z]{2} |[0-9]+ [A-Za-z]+$)')",
        "left({v}, strpos({v}, ' ') - 1)",
        mostly_distinct=True,
    ),
    ("postcode", "postcode"): _ShortCut(
        f"regexp_full_match(v, '[0-9]{{5}}') AND v NOT IN {_ONE_DIGIT_ZIPS}", "{v}"
    ),
    # Gmail ignores dots, and cleaning removes them. Filler that slips through only makes a block to be cut.
    ("email", "email"): _ShortCut(
        r"regexp_full_match(v, '\w+@[\w-]+\.[\w.]+|[\w.]+@[^Gg][\w-]*\.[\w.]+')",
        "upper({v})",
        mostly_distinct=True,
    ),
    ("phone", "phone"): _ShortCut(
        r"regexp_full_match(v, '\(?[2-9]\d\d\)?[ .-]?\d{3}[ .-]?\d{4}')",
        "translate({v}, '() .-', '')",
        mostly_distinct=True,
    ),
}


def available_texts(layout: Layout) -> list[str]:
    return [text for text in ROLES_OF_TEXT if _roles_of(text, layout)] + list(layout.extra)


def _roles_of(text: str, layout: Layout) -> list[Role]:
    own = [role for role in ROLES_OF_TEXT.get(text, ()) if role in layout.roles]
    return [layout.inside[text]] if text in layout.inside else own


def select_texts(db: DuckDBPyConnection, rows: str, layout: Layout, texts: Collection[str]) -> str:
    """SQL for the subquery `rows`, with a column for each text, named by `column_of`. Missing is ''."""
    db.register("reserved_words", table_of({"word": sorted(FILLERS | TITLES | SUFFIXES)}))
    joins, choices = [], {text: list[str]() for text in texts}
    needs = {
        role: wanted
        for role in layout.roles
        if (wanted := [text for text in texts if role in _roles_of(text, layout)])
    }
    short_cuts = {role: _short_cuts(layout, role, wanted) for role, wanted in needs.items()}
    tables = _clean_the_rest(db, rows, layout, needs, short_cuts)
    for role, wanted in needs.items():
        place, cuts, cleaned = layout.roles[role], short_cuts[role], tables[role]
        if len(cleaned):
            db.register(f"cleaned_{role}", cleaned)
            joins.append(f"LEFT JOIN cleaned_{role} ON cleaned_{role}.raw = c{place}")
        for text in wanted:
            ways = [f"cleaned_{role}.{text}"] if len(cleaned) else []
            ways += [cuts[text].text.format(v=f"c{place}")] if cuts else []
            choices[text].append(f"coalesce({', '.join([*ways, repr('')])})")
    for label in layout.extra.keys() & set(texts):
        choices[label] = [f"coalesce(upper(trim(c{layout.extra[label]})), '')"]
    columns = [f"{_first_filled(ways)} AS {column_of(text, layout)}" for text, ways in choices.items()]
    return f"(SELECT {', '.join(['r.*', *columns])} FROM {rows} r {' '.join(joins)})"


def column_of(text: str, layout: Layout) -> str:
    return f"extra{layout.extra[text]}" if text in layout.extra else text


def _first_filled(ways: list[str]) -> str:
    if not ways:
        return "''"
    return ways[0] if len(ways) == 1 else f"coalesce(nullif({ways[0]}, ''), {ways[1]})"


def _short_cuts(layout: Layout, role: Role, texts: list[str]) -> dict[str, _ShortCut]:
    """One for each text, or else none."""
    cuts = {text: _SHORT_CUTS[role, text] for text in texts if (role, text) in _SHORT_CUTS}
    return (
        {} if len(cuts) < len(texts) or (role == "full_name" and layout.conventions.surname_first) else cuts
    )


def _clean_the_rest(
    db: DuckDBPyConnection,
    rows: str,
    layout: Layout,
    needs: Mapping[Role, list[str]],
    short_cuts: Mapping[Role, Mapping[str, _ShortCut]],
) -> dict[Role, Any]:
    """For each role, a table of the distinct values that are not plain, with their cleaned texts."""

    def not_plain(role: Role) -> Column:
        cut = next(iter(short_cuts[role].values()), _ShortCut("false", ""))
        values = f"SELECT {'' if cut.mostly_distinct else 'DISTINCT'} c{layout.roles[role]} AS v FROM {rows}"
        query = f"SELECT DISTINCT v FROM ({values}) WHERE v <> '' AND NOT ({cut.plain})"
        return coded(db.sql(query).to_arrow_table()["v"])

    def cleaned(role: Role, raw: Column) -> Any:
        fields = clean({role: raw}, layout.conventions)
        return table_of(
            {"raw": raw.values} | {text: [t or "" for t in fields[text].texts()] for text in needs[role]}
        )

    # Addresses keep Python busy longest, and DuckDB can scan the other columns meanwhile.
    with ThreadPoolExecutor(1) as python:
        roles = sorted(needs, key=lambda role: role != "address")
        jobs = {role: python.submit(cleaned, role, not_plain(role)) for role in roles}
    return {role: job.result() for role, job in jobs.items()}
