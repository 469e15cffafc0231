"""The zone in which a column of instants was written, so that a date of birth stays the date as written.

Midnight on 1 May in Tokyo is 15:00 on 30 April in UTC. A database keeps only the instant, while a Parquet
file from pandas or Arrow also keeps the zone. The machine's own zone is never used.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from pipeline.common.notices import Notice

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
