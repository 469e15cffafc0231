"""Writing typed cells as text, in Python and in SQL alike: dates in ISO form, and 2134.0 as 2134."""

import datetime
import math
from decimal import Decimal

_EXACT = 1e18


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


def as_text_sql(column: str, kind: str) -> str:
    """The same for a column of a DuckDB type."""
    if kind in ("DOUBLE", "FLOAT") or kind.startswith("DECIMAL"):
        whole = f"abs({column}::DOUBLE) < {_EXACT} AND {column} = trunc({column})"
        return (
            f"CASE WHEN NOT isfinite({column}::DOUBLE) THEN NULL "
            f"WHEN {whole} THEN {column}::BIGINT::VARCHAR ELSE {column}::VARCHAR END"
        )
    if kind.startswith("TIMESTAMP"):
        # In UTC, so that the machine's time zone cannot move a birthday.
        moment = f"timezone('UTC', {column})" if "ZONE" in kind else column
        return f"replace({moment}::VARCHAR, ' 00:00:00', '')"
    if kind == "BLOB":
        return f"coalesce(try(decode({column})), {column}::VARCHAR)"
    return f"{column}::VARCHAR"


def sql_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def sql_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
