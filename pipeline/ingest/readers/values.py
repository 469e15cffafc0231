"""Writing typed cells as text, in Python and in SQL alike: dates in ISO form, and 2134.0 as 2134.

A date of birth must stay the date as written, yet midnight on 1 May in Tokyo is 15:00 on 30 April in UTC.
A database keeps only the instant, so its zone is guessed. A Parquet file from pandas or Arrow also keeps
the zone. The machine's own zone is never used.
"""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from pipeline.common.notices import Notice

_EXACT = 1e18
_DIGEST_BYTES = (16, 20, 32)
"""Of MD5, SHA-1 and SHA-256. A binary value of such a length is written in hexadecimal, unless it is text."""
_NOT_TEXT = "[\\x00-\\x08\\x0e-\\x1f\ufffd]"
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
        text = value.decode(errors="replace")
        is_digest = len(value) in _DIGEST_BYTES and re.search(_NOT_TEXT, text)
        return value.hex() if is_digest else text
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
        text = f"try(decode({column}))"
        is_text = f"coalesce(NOT regexp_matches({text}, '{_NOT_TEXT}'), false)"
        return (
            f"CASE WHEN octet_length({column}) IN {_DIGEST_BYTES} AND NOT {is_text} "
            f"THEN lower(hex({column})) ELSE coalesce({text}, {column}::VARCHAR) END"
        )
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


Zones = Mapping[int, str]
"""For each column of instants, by its place: the name of a zone, an offset such as +09:00, or MIDNIGHTS."""

MIDNIGHTS = "midnights"
"""Stands for an unknown zone in which every instant is the start of a day."""
FURTHEST_EAST = 13
"""Hours ahead of UTC, as in New Zealand's summer. So 11:00 UTC and later is the next day's midnight."""

_HOUR, _DAY = 3600, 86_400
_USUAL_OFFSETS = 4
"""Winter time, summer time, and two more for the zone's history."""
_NEARLY_ALL = 0.95


def guess_zone(instants: Iterable[float | None]) -> str:
    """MIDNIGHTS if some seconds since 1970 look like dates that UTC would put a day early. Otherwise UTC."""
    times = Counter(instant % _DAY for instant in instants if instant is not None)
    usual = {time: count for time, count in times.most_common(_USUAL_OFFSETS) if time % (_HOUR // 4) == 0}
    if sum(usual.values()) < _NEARLY_ALL * times.total() or set(usual) <= {12 * _HOUR}:
        return "UTC"  # Noon in UTC is a common way of storing a date so that no zone moves it.
    offsets = [(time + FURTHEST_EAST * _HOUR) % _DAY for time in usual]
    is_one_place = max(offsets) - min(offsets) <= 2 * _HOUR
    return MIDNIGHTS if is_one_place and min(offsets) < FURTHEST_EAST * _HOUR else "UTC"


def parquet_zones(path: Path) -> dict[int, str]:
    """The zones that Arrow noted when it wrote the file. Other writers note none."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            is_noted = b"ARROW:schema" in (file.metadata.metadata or {})
            zones = [getattr(field.type, "tz", None) for field in file.schema_arrow] if is_noted else []
    except (pa.ArrowException, OSError):
        return {}  # DuckDB may still read what Arrow cannot.
    return {place: zone.removeprefix("dateutil/") for place, zone in enumerate(zones) if zone}


def offset_minutes(zone: str) -> int | None:
    """Of a zone that is written as an offset from UTC."""
    found = re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone)
    return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3])) if found else None


def zone_notices(zones: Zones, header: Sequence[str], used: Iterable[int]) -> Iterator[Notice]:
    if guessed := [repr(header[place]) for place in used if zones.get(place) == MIDNIGHTS]:
        yield Notice(
            code="time_zone_guessed",
            message=f"the times in {', '.join(guessed)} look like midnights in a zone east of UTC, and were "
            "read as the dates there. Set `time_zone` to confirm or correct that.",
        )
