"""A date is the date as written, from any source and on any machine."""

import subprocess
import sys

import duckdb
import pandas as pd
import pytest

from pipeline.ingest.readers.values import MIDNIGHTS, guess_zone

DATES = ["1931-01-02", "1947-07-15", "1969-12-31", "1980-05-01", "2001-11-30"]
ZONES = ["UTC", "Asia/Tokyo", "America/New_York", "Europe/London", "Europe/Stockholm", "+05:30", "-03:30"]


def births(zone, unit="ns", dates=DATES):
    return pd.DataFrame({"name": "Ann", "born": pd.to_datetime(dates).as_unit(unit).tz_localize(zone)})


def dates_of(result):
    return [born[:10] for _, born in result.records]


def database(path, frame):
    with duckdb.connect(path) as db:
        db.execute("CREATE TABLE people (name VARCHAR, born TIMESTAMPTZ)")
        db.executemany("INSERT INTO people VALUES ('Ann', ?)", [[born.isoformat()] for born in frame["born"]])
    return path


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("unit", ["ns", "us"])
def test_a_frame_and_its_parquet_file_give_the_dates_as_written(read, tmp_path, zone, unit):
    frame = births(zone, unit)
    frame.to_parquet(tmp_path / "a.parquet")
    result = read(tmp_path / "a.parquet")
    assert result.records == read(frame=frame).records == [("Ann", date) for date in DATES]
    assert result.codes == []


@pytest.mark.parametrize("zone", [*ZONES, "Pacific/Auckland", "Pacific/Honolulu"])
def test_a_database_gives_the_dates_as_written(read, tmp_path, zone):
    path = database(tmp_path / "a.duckdb", births(zone))
    result = read(path)
    assert dates_of(result) == DATES
    is_west = zone in ("UTC", "America/New_York", "Pacific/Honolulu", "-03:30")
    assert result.codes == ([] if is_west else ["time_zone_guessed"])
    assert read(path, keep=[0]).codes == []


def test_the_job_can_state_the_zone(read, tmp_path):
    evenings = births("America/New_York", dates=[f"{date} 21:30" for date in DATES])
    in_utc = evenings.assign(born=evenings["born"].dt.tz_convert("UTC"))
    in_utc.to_parquet(tmp_path / "a.parquet")
    path = database(tmp_path / "a.duckdb", evenings)
    cast = {"content": path, "query": "SELECT name, born::DATE FROM people"}
    for source in ({"content": tmp_path / "a.parquet"}, {"content": path}, {"frame": in_utc}, cast):
        result = read(**source, time_zone="America/New_York")
        assert (dates_of(result), result.codes) == (DATES, [])


def test_the_machines_zone_changes_nothing(tmp_path, monkeypatch):
    births("UTC").to_parquet(tmp_path / "a.parquet")
    database(tmp_path / "a.duckdb", births("UTC"))
    monkeypatch.setenv("TZ", "America/New_York")
    script = """
import sys
from pipeline.config.source import Source
from pipeline.ingest.readers import preview
for source in Source(path=sys.argv[1]), Source(path=sys.argv[2], query="SELECT 1, born::DATE FROM people"):
    print(*preview("a", source).columns[1])
"""
    command = [sys.executable, "-c", script, tmp_path / "a.parquet", tmp_path / "a.duckdb"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() == DATES * 2


@pytest.mark.parametrize(
    ("hours", "zone"),
    [
        ([15], MIDNIGHTS),
        ([23, 0], MIDNIGHTS),
        ([12], "UTC"),
        ([9, 14, 20], "UTC"),
        ([15.01], "UTC"),
        ([], "UTC"),
    ],
)
def test_only_midnights_of_one_place_are_taken_for_dates(hours, zone):
    assert guess_zone(86_400 * day + 3600 * hour for day in (-400, 9000) for hour in hours) == zone
