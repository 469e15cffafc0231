"""Writing typed cells as text, in Python and in SQL alike: dates in ISO form, and 2134.0 as 2134."""

import datetime
import math
import re
from decimal import Decimal

from pipeline.ingest.readers.time_zones import FURTHEST_EAST, MIDNIGHTS, offset_minutes

_EXACT = 1e18
INSTANTS = ("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ_NS")
"""DuckDB's types whose text would depend on the machine's time zone."""


def as_text(value: object) -> str:
    """Empty for a missing value."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        if not math.isfinite(value):
            return ""
        return str(int(value)) if math.fabs(value) < _EXACT and value == int(value) else str(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def as_text_sql(column: str, kind: str, zone: str = "UTC") -> str:
    """The same for a column of a DuckDB type. Instants are given as a clock in `zone` shows them."""
    if re.fullmatch(r"DOUBLE|FLOAT|DECIMAL\([\d, ]+\)", kind):
        whole = f"abs({column}::DOUBLE) < {_EXACT} AND {column} = trunc({column})"
        return (
            f"CASE WHEN NOT isfinite({column}::DOUBLE) THEN NULL "
            f"WHEN {whole} THEN {column}::BIGINT::VARCHAR ELSE {column}::VARCHAR END"
        )
    if re.fullmatch(r"TIMESTAMP[\w ]*", kind):
        moment = _wall_clock(column, zone) if kind in INSTANTS else column
        return f"replace({moment}::VARCHAR, ' 00:00:00', '')"
    if kind == "BLOB":
        return f"coalesce(try(decode({column})), {column}::VARCHAR)"
    return f"{column}::VARCHAR"


def _wall_clock(column: str, zone: str) -> str:
    utc = f"timezone('UTC', {column}::TIMESTAMPTZ)"
    if zone == MIDNIGHTS:
        return f"({utc} + INTERVAL {FURTHEST_EAST} HOUR)::DATE"
    if (minutes := offset_minutes(zone)) is not None:
        return f"({utc} + to_minutes({minutes}))"
    return f"timezone({sql_text(zone)}, {column}::TIMESTAMPTZ)"


def sql_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def sql_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
