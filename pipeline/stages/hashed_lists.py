"""Finding which hashes on the lists stand for an email, a phone number or a name that is there in plain."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from pipeline.common.notices import Notice
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import PLAIN_VALUES, Engine
from pipeline.engines.fetching import some_row_meets, table_of_batch
from pipeline.ingest.cleaning import emails_in
from pipeline.ingest.cleaning.phones import COUNTRY_OF_CODE, dialled, is_valid, rules_of
from pipeline.ingest.hashes import ALGORITHMS, OF_NOTHING, digest_sql, may_be_hash_sql
from pipeline.ingest.layout import Layout
from pipeline.stages.load import LoadedList

_KINDS: dict[Role, tuple[str, str]] = {
    "email": ("email addresses", "the trimmed address in lower case"),
    "phone": ("phone numbers", "the number as in +15551234567"),
    "given_name": ("given names", "the trimmed name in lower case"),
    "surname": ("surnames", "the trimmed name in lower case"),
}
"""The roles that may be hashed: what each holds, and what is usually hashed."""
_NAMES: tuple[Role, ...] = ("given_name", "surname", "full_name")
_SPELLINGS = {"md5": "MD5", "sha1": "SHA-1", "sha256": "SHA-256"}
_TRIED_ON = 2000
"""The phone numbers of each list that are hashed with every calling code, to learn which are in use."""
_CHECKED = 30
"""The numbers of a longer list that are checked against each country's numbering plan."""


def find_plain_values(
    db: DuckDBPyConnection, engine: Engine, lists: Sequence[LoadedList], countries: Collection[str]
) -> tuple[list[LoadedList], set[str]]:
    """Fill the store's table of plain values, if any list is hashed. Such a list gains a notice.

    `countries` are those whose phone numbers the lists are known to hold. Gives those that the hashes show.
    """
    if not _gather_hashes(db, engine, lists):
        return list(lists), set()
    db.execute("CREATE OR REPLACE TEMP TABLE explained (role TEXT, hash TEXT, plain TEXT, country TEXT)")
    hashed = [role for (role,) in db.sql("SELECT DISTINCT role FROM hashes").fetchall()]
    had_plain = {role: _explain(db, engine, lists, role, countries) for role in _KINDS if role in hashed}
    unsure = [source.layout.index for source in lists if _may_be_phones(db, source.layout)]
    if unsure and "phone" not in hashed:
        had_plain["phone"] = _explain(db, engine, lists, "phone", countries)
    found = [_as_phones(db, source) if source.layout.index in unsure else source for source in lists]
    # A hash of unknown kind stands in several roles. Once it is known to be an email, it is no phone number.
    db.execute(
        f"""CREATE TABLE {PLAIN_VALUES} AS
        SELECT list, h.role, hash, coalesce(min(plain) FILTER (e.role = h.role), '') AS plain
        FROM hashes h JOIN explained e USING (hash) GROUP BY list, h.role, hash
        UNION ALL SELECT DISTINCT list, role, hash, '' FROM hashes WHERE hash IN {tuple(sorted(OF_NOTHING))}
        AND hash NOT IN (SELECT hash FROM explained)"""
    )
    shown = db.sql("SELECT DISTINCT country FROM explained WHERE country IS NOT NULL").fetchall()
    return [_with_notices(db, source, had_plain) for source in found], {country for (country,) in shown}


def _gather_hashes(db: DuckDBPyConnection, engine: Engine, lists: Sequence[LoadedList]) -> bool:
    """Whether there are any. If so they are in the table `hashes`."""
    statement = "CREATE OR REPLACE TEMP TABLE hashes AS"
    for source in lists:
        cells = {role: [f"c{place}" for place in source.layout.places_of(role)] for role in _KINDS}
        quick_tests = [" OR ".join(map(may_be_hash_sql, own)) or "false" for own in cells.values()]
        for role in compress(cells, some_row_meets(engine, source.layout, quick_tests)):
            for batch in _values(engine, source.layout, [role], digest_sql("cell")):
                db.register("batch", batch)
                columns = f"{source.layout.index} AS list, '{role}' AS role, value AS hash"
                db.execute(f"{statement} SELECT {columns} FROM batch")
                statement = "INSERT INTO hashes"
    return statement.startswith("INSERT")


def _may_be_phones(db: DuckDBPyConnection, layout: Layout) -> bool:
    """Hashes under a header that does not say their kind are first taken for emails."""
    if not layout.guessed or "phone" in layout.roles or layout.alternatives:
        return False
    own = f"FROM hashes WHERE list = {layout.index} AND role = 'email'"
    return _exists(db, own) and not _exists(db, f"{own} AND hash IN (SELECT hash FROM explained)")


def _as_phones(db: DuckDBPyConnection, source: LoadedList) -> LoadedList:
    own = f"list = {source.layout.index} AND role = 'email'"
    if not _exists(db, f"FROM hashes WHERE {own} AND hash IN (SELECT hash FROM explained)"):
        return source
    db.execute(f"UPDATE hashes SET role = 'phone' WHERE {own}")
    roles = dict(source.layout.roles)
    roles["phone"] = roles.pop("email")
    return replace(source, layout=replace(source.layout, roles=roles))


def _with_notices(db: DuckDBPyConnection, source: LoadedList, had_plain: Mapping[Role, bool]) -> LoadedList:
    """One notice for the roles whose hashes explain nothing, and one for the others."""
    found = db.sql(
        f"""SELECT h.role, list(DISTINCT length(hash)), count(e.role), count(*) FILTER (e.role = h.role)
        FROM hashes h LEFT JOIN (FROM explained WHERE hash NOT IN {tuple(sorted(OF_NOTHING))}) e USING (hash)
        WHERE list = {source.layout.index} GROUP BY h.role ORDER BY h.role"""
    ).fetchall()
    algorithms = sorted({_SPELLINGS[ALGORITHMS[length]] for _, lengths, _, _ in found for length in lengths})
    unmatched = [role for role, _, in_any_role, _ in found if had_plain[role] and not in_any_role]
    others = [
        role
        for role, _, in_any_role, in_own in found
        if role not in unmatched and (in_own or not in_any_role)
    ]

    def held(roles: Sequence[Role]) -> str:
        kinds = " or ".join(_KINDS[role][0] for role in roles)
        return f"List {source.layout.name} holds {kinds} as {' and '.join(algorithms)} hashes"

    notices: list[Notice] = list(source.loaded.notices)
    if others:
        message = f"{held(others)}, which match only when exactly the same."
        notices.append({"code": "hashed_values", "message": message})
    if unmatched:
        usual = " or ".join(dict.fromkeys(_KINDS[role][1] for role in unmatched))
        message = (
            f"{held(unmatched)}, and none is the hash of a value on these lists. Either they share nobody, "
            f"or the hashes are salted or are not of {usual}. Ask whoever made them."
        )
        notices.append({"code": "hashes_unmatched", "message": message})
    return replace(source, loaded=replace(source.loaded, notices=notices))


def _explain(
    db: DuckDBPyConnection,
    engine: Engine,
    lists: Sequence[LoadedList],
    role: Role,
    countries: Collection[str],
) -> bool:
    """Add to the table `explained`. Gives whether there were plain values to try."""
    lengths = db.sql("SELECT DISTINCT length(hash) FROM hashes").fetchall()
    hashed = f"unnest([{', '.join(f'{ALGORITHMS[length]}(form)' for (length,) in lengths)}]) AS hash"

    def add(forms: str) -> None:
        tried = f"SELECT '{role}' AS role, {hashed}, plain, country FROM ({forms})"
        db.execute(f"INSERT INTO explained FROM ({tried}) SEMI JOIN hashes USING (hash)")

    plain = f"CASE WHEN cell <> '' AND {digest_sql('cell')} IS NULL THEN cell END"
    had_plain = False
    for source in lists:
        likely: set[str] | None = None
        for batch in _values(engine, source.layout, _NAMES if role in _NAMES else [role], plain):
            had_plain = True
            db.register("batch", _with_bare_values(batch, role))
            if role != "phone":
                add(_EMAIL_FORMS if role == "email" else _NAME_FORMS)
                continue
            add(_PHONE_FORMS)
            if likely is None:
                db.execute(f"{_TRIAL} LIMIT {_TRIED_ON}")
                add(_national_forms("trial", COUNTRY_OF_CODE.values()))
                if len(batch) <= _TRIED_ON:
                    continue
                likely = {*countries, *_likely_countries(db)}
            if likely:
                add(_national_forms("batch", sorted(likely)))
    return had_plain


def _with_bare_values(batch: Any, role: Role) -> Any:
    """Each cell as `plain`, beside the address or the digits that it holds as `bare`."""
    bare = cells = TextColumn.of(batch["value"])
    if role == "phone":
        bare = cells.map(dialled)
    elif role == "email":
        wrapped = cells.where(~cells.matches(r"^\w[\w.+-]*@[\w.-]+\w$"))
        bare = wrapped.map(lambda cell: next(iter(emails_in(cell)), "")).otherwise(cells)
    return pa.table({"plain": cells.texts(), "bare": bare.texts()})


def _likely_countries(db: DuckDBPyConnection) -> set[str]:
    """A plain list seldom says where its numbers are from. The hashes that some of them gave do, and where
    few are hashed, so does the numbering plan that they follow.
    """
    shown = db.sql("SELECT DISTINCT country FROM explained WHERE country IS NOT NULL").fetchall()
    numbers = db.sql(f"SELECT bare FROM trial ORDER BY md5(plain) LIMIT {_CHECKED}").fetchall()
    valid = {
        country: sum(is_valid(number, country) for (number,) in numbers)
        for country in ([] if shown else COUNTRY_OF_CODE.values())
    }
    least = max(1, max(valid.values(), default=0) // 2)
    return {
        "US",
        *(country for (country,) in shown),
        *(own for own, count in valid.items() if count >= least),
    }


_EMAIL_FORMS = """SELECT bare AS plain, NULL AS country, unnest(list_distinct(
        [address, bare, upper(bare), lower(trim(plain))]
        || CASE WHEN domain IN ('gmail.com', 'googlemail.com')
        THEN [replace(mailbox, '.', '') || '@' || domain,
            replace(split_part(mailbox, '+', 1), '.', '') || '@' || domain] ELSE [] END)) AS form
    FROM (SELECT *, lower(bare) AS address, split_part(address, '@', 1) AS mailbox,
        split_part(address, '@', 2) AS domain FROM batch)"""
# Any run of up to three words may be the name that was hashed: "van der berg" in "Dr Ann van der Berg".
_NAME_FORMS = r"""SELECT plain, NULL AS country, unnest(list_distinct(
        [plain, replace(plain, ' ', ''), letters, strip_accents(plain), strip_accents(letters)])) AS form
    FROM (SELECT *, regexp_replace(plain, '[^\pL\pM]', '', 'g') AS letters FROM (
        SELECT DISTINCT array_to_string(words[first : first + more], ' ') AS plain
        FROM (SELECT words, unnest(range(1, len(words) + 1)) AS first
            FROM (SELECT regexp_extract_all(lower(plain), '[^\s,&()"]+') AS words FROM batch)),
        range(3) AS further(more) WHERE first + more <= len(words)))"""
_PHONE_FORMS = rf"""SELECT plain, NULL AS country, unnest(list_distinct(
        [trim(plain), bare, whole, '+' || whole, ltrim(bare, '+0'), '0' || ltrim(bare, '+0')]
        || CASE WHEN length(bare) > 10 OR bare LIKE '+%'
        THEN [rest, '0' || rest, code || rest, '+' || code || rest] ELSE [] END)) AS form
    FROM (SELECT *, regexp_replace(bare, '^(\+|00|011)', '') AS whole,
        regexp_extract(whole, '^({"|".join(COUNTRY_OF_CODE)})') AS code,
        ltrim(whole[length(code) + 1 :], '0') AS rest FROM batch WHERE length(bare) > 6)"""
"""Each number as it is written and, if it may begin with a calling code, with that code and without."""
_TRIAL = "CREATE OR REPLACE TEMP TABLE trial AS FROM batch WHERE bare NOT LIKE '+%' ORDER BY md5(plain)"


def _national_forms(table: str, countries: Collection[str]) -> str:
    """Each national number after each country's code, with the plus sign and without.

    It loses its trunk prefix by the country's own rule. A country that has none, such as Italy, keeps a 0.
    """
    numbers = f"(FROM {table} WHERE bare NOT LIKE '+%' AND length(bare) > 5)"
    codes, queries = [], []
    for country in countries:
        rules = rules_of(country)
        code, prefix = str(rules.country_code), rules.national_prefix_for_parsing
        codes.append(f"('{country}', '{code}', '{'0' if prefix else ''}')")
        if prefix not in (None, "0"):
            national = (
                f"regexp_replace(bare, '^(?:{prefix})', '{rules.national_prefix_transform_rule or ''}')"
            )
            queries.append(
                f"""SELECT plain, '{country}', unnest([number, '{code}' || number, '+{code}' || number])
                FROM (SELECT *, {national} AS number FROM {numbers}) WHERE number <> ltrim(bare, '0')"""
            )
    usual = f"""SELECT plain, country, unnest([number, '+' || number]) AS form
        FROM (SELECT *, code || ltrim(bare, zero) AS number
            FROM {numbers}, (VALUES {", ".join(codes)}) AS codes(country, code, zero))"""
    return " UNION ALL ".join([usual, *queries])


def _exists(db: DuckDBPyConnection, query: str) -> bool:
    return bool(db.sql(f"{query} LIMIT 1").fetchall())


def _values(engine: Engine, layout: Layout, roles: Sequence[Role], value: str) -> Iterator[Any]:
    """Batches of the distinct values of some SQL over each `cell` of these roles. No batch is empty."""
    for place in (place for role in roles for place in layout.places_of(role)):
        values = f"SELECT {value} AS value FROM (SELECT c{place} AS cell FROM batch)"
        query = f"SELECT DISTINCT value FROM ({values}) WHERE value IS NOT NULL"
        yield from filter(len, engine.scan_rows(layout, partial(table_of_batch, query, {})))
