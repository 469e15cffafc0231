"""What the lists show about each other's phone numbers and email addresses, once all are loaded."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from duckdb import DuckDBPyConnection

from pipeline.engines.base import Engine, with_plain_values
from pipeline.engines.fetching import select_tuples
from pipeline.ingest.cleaning.contacts import FILLER_MAILBOXES, comparable_email, is_filler_email
from pipeline.ingest.cleaning.phones import countries_shown
from pipeline.ingest.layout import Layout
from pipeline.stages.hashed_lists import find_plain_values
from pipeline.stages.load import LoadedList

_EXAMINED = 500
"""The numbers of a column that are taken at random, besides one of each international beginning."""
_MAY_BE_FILLER = r"(?i)\b({}) ?@".format("|".join(sorted(FILLER_MAILBOXES)))


def settle_contacts(db: DuckDBPyConnection, engine: Engine, lists: Sequence[LoadedList]) -> list[LoadedList]:
    """Explain the hashes, and tell each list where phones are dialled from and which fillers are real."""
    shown = sum((_countries(engine, source.layout) for source in lists), Counter[str]())
    stated = [source.spec.country for source in lists if source.spec.country]
    countries = list(dict.fromkeys([*stated, *sorted(shown, key=lambda own: (-shown[own], own))]))
    lists, hashed_from = find_plain_values(db, engine, lists, countries)
    countries += sorted(hashed_from.difference(countries))
    real_fillers = _real_fillers(with_plain_values(engine, db), lists)

    def settled(source: LoadedList) -> LoadedList:
        own_first = sorted(countries, key=lambda country: country != source.spec.country)
        conventions = replace(source.layout.conventions, phone_countries=own_first, real_fillers=real_fillers)
        return replace(source, layout=replace(source.layout, conventions=conventions))

    return list(map(settled, lists))


def _countries(engine: Engine, layout: Layout) -> Counter[str]:
    shown: Counter[str] = Counter()
    for place in layout.places_of("phone"):
        cells = f"(SELECT c{place} AS cell FROM batch WHERE c{place} <> '')"
        lowest_hashes = f"SELECT hash(cell) AS place, cell FROM {cells} ORDER BY place LIMIT {_EXAMINED}"
        at_random = sorted(set(select_tuples(engine, layout, lowest_hashes)))[:_EXAMINED]
        shown += countries_shown(number for _, number in at_random)
        beginnings = f"""SELECT min(cell) FROM {cells} WHERE contains(cell, '+') OR prefix(cell, '00')
            GROUP BY substr(cell, greatest(instr(cell, '+'), 1), 6)"""
        marked = select_tuples(engine, layout, beginnings)
        # However rare a country is, and however the list is cut into batches, it counts once more.
        shown.update({own for (number,) in marked for own in countries_shown([number])})
    return shown


def _real_fillers(engine: Engine, lists: Sequence[LoadedList]) -> list[str]:
    """Addresses such as no@ and test@ are mostly typed for want of one, and must not link strangers.

    One on a suppression list counts all the same if its row has no name, or if no list has it under two.
    """
    holders = [_holders(engine, source.layout) for source in lists if source.spec.use == "suppress"]
    refused = {address for own in holders for address in own}
    nameless = {address for own in holders for address, names in own.items() if "" in names}
    if refused != nameless:
        holders += [_holders(engine, source.layout) for source in lists if source.spec.use == "mail"]
    shared = {address for own in holders for address, names in own.items() if len(names - {""}) > 1}
    return sorted(nameless | (refused - shared))


def _holders(engine: Engine, layout: Layout) -> dict[str, set[str]]:
    """For each filler address on the list, the names in its rows."""
    holders = defaultdict(set)
    names = [f"c{layout.roles[role]}" for role in ("surname", "full_name") if role in layout.roles]
    name_sql = f"upper(trim(concat('', {', '.join(names or ['NULL'])})))"
    for place in layout.places_of("email"):
        may_be_filler = f"regexp_matches(c{place}, '{_MAY_BE_FILLER}')"
        query = f"SELECT DISTINCT c{place}, {name_sql} FROM batch WHERE {may_be_filler}"
        for cell, name in select_tuples(engine, layout, query):
            if is_filler_email(address := comparable_email(cell)):
                holders[address].add(name)
    return holders
