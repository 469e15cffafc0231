"""Finding which hashes on the lists stand for an email address or phone number that is there in plain."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from duckdb import DuckDBPyConnection

from pipeline.common.notices import Notice
from pipeline.common.roles import Role
from pipeline.engines.base import Engine
from pipeline.engines.hashed_values import PLAIN_VALUES, digest_sql, places_of
from pipeline.ingest.hashes import ALGORITHMS, HASH
from pipeline.ingest.layout import Layout
from pipeline.stages.load import LoadedList

_ROLES: dict[Role, str] = {"email": "email addresses", "phone": "phone numbers"}
_SPELLINGS = {"md5": "MD5", "sha1": "SHA-1", "sha256": "SHA-256"}
_SHORT_CODES = [1, 7, 20, 27, *range(30, 35), 36, 39, 40, 41, *range(43, 50), *range(51, 59), *range(60, 67)]
_SHORT_CODES += [81, 82, 84, 86, *range(90, 96), 98]
"""The country codes of one and two digits (ITU-T E.164). No code is the beginning of another."""
_LONG_CODES = [code for code in range(200, 1000) if {code // 10, code // 100}.isdisjoint(_SHORT_CODES)]
_TRIED_ON = 2000
"""The phone numbers of each list that are hashed with every country code, to learn which are in use."""

_EMAIL = "lower(trim(plain, ' ' || chr(9) || chr(10) || chr(13) || chr(160)))"
_MAILBOX, _DOMAIN = f"split_part({_EMAIL}, '@', 1)", f"'@' || split_part({_EMAIL}, '@', 2)"
_EMAIL_FORMS = f"""CASE WHEN {_DOMAIN} IN ('@gmail.com', '@googlemail.com') THEN [{_EMAIL},
    replace({_MAILBOX}, '.', '') || {_DOMAIN}, replace(split_part({_MAILBOX}, '+', 1), '.', '') || {_DOMAIN}
    ] ELSE [{_EMAIL}] END"""
_DIGITS = r"regexp_replace(regexp_replace(plain, '(?i)\(0\)|\.0$|(x|ext|#).*', '', 'g'), '\D', '', 'g')"


def find_plain_values(
    db: DuckDBPyConnection, engine: Engine, lists: Sequence[LoadedList]
) -> list[LoadedList]:
    """Fill the store's table of plain values, if any list is hashed. Such a list gains a notice."""
    found = list(lists)
    for place, source in enumerate(lists):
        for role in _ROLES:
            if _gather_hashes(db, engine, source.layout, role):
                found[place] = _explain(db, engine, lists, found[place], role)
    return found


def _gather_hashes(db: DuckDBPyConnection, engine: Engine, layout: Layout, role: Role) -> bool:
    """Whether the role has any. If so they are in the table `hashes`."""
    is_hash = f"CASE WHEN strlen(cell) >= 32 THEN regexp_full_match(trim(cell), '{HASH}') END"
    statement = "CREATE OR REPLACE TEMP TABLE hashes AS"
    for batch in _values(engine, layout, role, f"{digest_sql('cell')} AS hash", is_hash):
        db.register("batch", batch)
        db.execute(f"{statement} FROM batch")
        statement = "INSERT INTO hashes"
    return statement.startswith("INSERT")


def _explain(
    db: DuckDBPyConnection, engine: Engine, lists: Sequence[LoadedList], source: LoadedList, role: Role
) -> LoadedList:
    layout = source.layout
    lengths = db.sql("SELECT DISTINCT length(hash) FROM hashes ORDER BY 1").fetchall()
    algorithms = [ALGORITHMS[length] for (length,) in lengths]
    matched, had_plain = _match(db, engine, lists, role, algorithms)
    is_guess = layout.guessed and role == "email" and "phone" not in layout.roles and not layout.alternatives
    if not matched and is_guess and (matched := _match(db, engine, lists, "phone", algorithms)[0]):
        role = "phone"
        layout = replace(
            layout, roles={role if own == "email" else own: n for own, n in layout.roles.items()}
        )
    db.execute(f"CREATE TABLE IF NOT EXISTS {PLAIN_VALUES} (list INTEGER, role TEXT, hash TEXT, plain TEXT)")
    db.execute(
        f"INSERT INTO {PLAIN_VALUES} SELECT {layout.index}, '{role}', hash, min(plain) "
        "FROM explained GROUP BY hash"
    )
    kinds = " and ".join(_SPELLINGS[algorithm] for algorithm in algorithms)
    held = f"List {layout.name} holds {_ROLES[role]} as {kinds} hashes"
    notice: Notice = {"code": "hashed_values", "message": f"{held}, which match only when exactly the same."}
    if had_plain and not matched:
        usual = "the trimmed address in lower case" if role == "email" else "the number as in +15551234567"
        notice = {
            "code": "hashes_unmatched",
            "message": f"{held}, and none is the hash of a value on these lists. Either they share nobody, "
            f"or the hashes are salted or are not of {usual}. Ask whoever made them.",
        }
    return LoadedList(source.spec, layout, replace(source.loaded, notices=[*source.loaded.notices, notice]))


def _match(
    db: DuckDBPyConnection, engine: Engine, lists: Sequence[LoadedList], role: Role, algorithms: Sequence[str]
) -> tuple[int, bool]:
    """Make the table `explained`. Gives its number of rows, and whether there were plain values to try."""
    db.execute("CREATE OR REPLACE TEMP TABLE explained (hash TEXT, plain TEXT)")
    hashed = f"unnest([{', '.join(f'{name}(form)' for name in algorithms)}]) AS hash"
    is_plain = f"cell <> '' AND NOT regexp_full_match(trim(cell), '{HASH}')"
    had_plain = False
    for source in lists:
        codes: list[int] | None = None
        for batch in _values(engine, source.layout, role, "cell AS plain", is_plain):
            db.register("batch", batch)
            if role == "phone":
                codes = codes or _country_codes(db, hashed)
            forms = (
                _phone_forms("batch", codes)
                if codes
                else f"SELECT plain, unnest({_EMAIL_FORMS}) AS form FROM batch"
            )
            db.execute(
                f"INSERT INTO explained FROM (SELECT {hashed}, plain FROM ({forms})) "
                "SEMI JOIN hashes USING (hash)"
            )
            had_plain = True
    return db.sql("SELECT count(*) FROM explained").fetchall()[0][0], had_plain


def _country_codes(db: DuckDBPyConnection, hashed: str) -> list[int]:
    """A plain list seldom says which country its numbers are in, but the hashes that they give do."""
    some = _phone_forms(f"(FROM batch ORDER BY md5(plain) LIMIT {_TRIED_ON})", _SHORT_CODES + _LONG_CODES)
    query = f"SELECT DISTINCT code FROM (SELECT code, {hashed} FROM ({some})) SEMI JOIN hashes USING (hash)"
    return [code for (code,) in db.sql(f"{query} WHERE code IS NOT NULL").fetchall()] or _SHORT_CODES


def _phone_forms(values: str, codes: Sequence[int]) -> str:
    """Each number in E.164, with and without its plus sign: as it stands, and after each country code.

    A national number loses its leading 0, except in Italy, or the 8 that Russia has in its place.
    """
    digits = f"(SELECT plain, {_DIGITS} AS digits FROM {values})"
    national = "CASE code WHEN 39 THEN digits WHEN 7 THEN right(digits, 10) ELSE ltrim(digits, '0') END"
    numbers = f"""SELECT plain, NULL AS code, regexp_replace(digits, '^(00|011)', '') AS number FROM {digits}
        UNION ALL SELECT plain, code, code || {national} FROM {digits}, (SELECT unnest({list(codes)}) AS code)
        WHERE NOT contains(plain, '+')"""
    both = "unnest([number, '+' || number])"
    return f"SELECT plain, code, {both} AS form FROM ({numbers}) WHERE length(number) > 7"


def _values(engine: Engine, layout: Layout, role: Role, value: str, condition: str) -> Iterator[Any]:
    """Batches of the role's distinct values, none of them empty. The SQL is over the column `cell`."""
    for place in places_of(layout, role):
        yield from filter(len, engine.scan_rows(layout, partial(_select, place, value, condition)))


def _select(place: int, value: str, condition: str, db: DuckDBPyConnection, rows: str) -> Any:
    cells = f"(SELECT c{place} AS cell FROM {rows})"
    return db.sql(f"SELECT DISTINCT {value} FROM {cells} WHERE {condition}").to_arrow_table()
