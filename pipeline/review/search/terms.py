"""The terms by which rows are indexed: the words of their names, and their other details.

Terms come from the cells as they were read, so that a name or address which cleaning has misread can
still be found. Only dates, postcodes and regions, which lists write in different ways, are cleaned first.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from anyascii import anyascii
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import Wide
from pipeline.common.arrays import coded, numbers, table_of
from pipeline.common.roles import Role
from pipeline.ingest.key_texts import available_texts, select_texts
from pipeline.ingest.layout import Layout

DETAIL_WEIGHTS = {"place": 0.5, "born": 0.7, "phone": 0.8, "email": 1.0, "extra": 0.7}
"""How much of a term's rarity counts. The words of an address repeat one another's evidence."""

_NAME_ROLES: tuple[Role, ...] = ("full_name", "given_name", "middle_name", "surname", "organisation")
_PLACE_ROLES: tuple[Role, ...] = ("address", "address2", "city")
_CLEANED = ("birth_date", "postcode", "region")
_LONGEST_TEXT = 300
_PHONE_DIGITS = 7
_NOT_IN_A_WORD = re.compile("[^A-Z0-9]")


@dataclass(frozen=True)
class Terms:
    """One entry for each time that a row holds a term."""

    row: Wide
    term: Column

    @classmethod
    def of(cls, row: Wide, term: Column) -> "Terms":
        return cls(row[term.present], Column(term.codes[term.present], term.values))


def name_terms(layout: Layout, db: DuckDBPyConnection, rows: str) -> Terms:
    """The words of two or more letters, in upper-case ASCII."""
    words = _words(layout, _NAME_ROLES) or "[]::VARCHAR[]"
    table = db.sql(f"SELECT row, unnest({words}) AS term FROM {rows}").to_arrow_table()
    return Terms.of(numbers(table["row"], np.int64), coded(table["term"]).map(_plain_word))


def detail_terms(
    layout: Layout, db: DuckDBPyConnection, rows: str, wanted: Sequence[str] | None = None
) -> Terms:
    """Terms such as "place:ELM", each led by a key of DETAIL_WEIGHTS. Only those `wanted`, if given."""
    cleaned = [text for text in _CLEANED if text in available_texts(layout)]
    source = select_texts(db, rows, layout, cleaned)
    parts = [
        f"SELECT row, '{kind}:' || word AS term FROM (SELECT row, unnest({words}) AS word FROM {origin}) "
        "WHERE word <> ''"
        for kind, words, origin in _details(layout, cleaned, rows, source)
    ] or ["SELECT 0::BIGINT AS row, '' AS term WHERE false"]
    query = f"SELECT * FROM ({' UNION ALL '.join(parts)})"
    if wanted is not None:
        db.register("wanted_terms", table_of({"term": wanted}))
        query += " SEMI JOIN wanted_terms USING (term)"
    table = db.sql(query).to_arrow_table()
    return Terms.of(numbers(table["row"], np.int64), coded(table["term"]))


def _details(layout: Layout, cleaned: Sequence[str], rows: str, source: str) -> Iterator[tuple[str, ...]]:
    """Each kind of term, SQL for a row's list of them, and the subquery to read."""
    if words := _words(layout, _PLACE_ROLES):
        yield "place", words, rows
    if areas := [text for text in ("postcode", "region") if text in cleaned]:
        yield "place", f"[{', '.join(areas)}]", source
    if "birth_date" in cleaned:
        # The year, the day in the year, and both, so that a date with one part wrong is still found.
        yield "born", "list_distinct([left(birth_date, 4), birth_date[5:], birth_date])", source
    for cell in _cells(layout, ["phone"]):
        yield "phone", f"[right(regexp_replace({cell}, '\\D', '', 'g'), {_PHONE_DIGITS})]", rows
    for cell in _cells(layout, ["email"]):
        yield "email", f"[lower(trim({cell}))]", rows
    for place in layout.extra.values():
        yield "extra", f"[upper(trim(c{place}))]", rows


def _cells(layout: Layout, roles: Sequence[Role]) -> list[str]:
    return [f"c{own[role]}" for own in (layout.roles, *layout.alternatives) for role in roles if role in own]


def _words(layout: Layout, roles: Sequence[Role]) -> str | None:
    cells = ", ".join(_cells(layout, roles))
    text = f"upper(left(concat_ws(' ', {cells}), {_LONGEST_TEXT}))"
    return f"string_split(translate({text}, E',.-/()#&\\n\\r\\t', '           '), ' ')" if cells else None


def _plain_word(word: str) -> str:
    if not (word.isascii() and word.isalnum()):
        word = _NOT_IN_A_WORD.sub("", anyascii(word).upper())
    return word if len(word) > 1 else ""
