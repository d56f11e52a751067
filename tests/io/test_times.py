import datetime as dt
import zoneinfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_entropy.cli.messages import with_flags
from beam_entropy.rows.dates import UTC, BadTimeError, TimeParser
from tests.cli.support import estimate, json_lines, write

MOMENT = dt.datetime(2024, 1, 31, 14, 15, tzinfo=UTC)
SECONDS = int(MOMENT.timestamp())
SPELLINGS = [
    *("2024-01-31T14:15:00Z", "2024-01-31 14:15", "2024-01-31 14:15:00 UTC"),
    *("2024-01-31T19:45:00+05:30", "2024-01-31T09:15:00-0500", "2024-01-31 15:15:00+01"),
    *("2024-01-31 14:15:00,000", "2024-01-31T14:15:00.000000999Z", "2024/01/31 14:15:00"),
    *("2024-01-31 15:15:00 +0100 CET", "2024-01-31T15:15:00+01:00[Europe/Paris]"),
    *("31/01/2024 14:15", "1/31/2024 2:15 PM", "1/31/24, 2:15:00\u202fpm", "31.01.2024 14:15"),
    *("31 Jan 2024 14:15", "31-JAN-24 14:15", "January 31st, 2024 at 2:15 p.m."),
    *("Wed, 31 Jan 2024 14:15:00 GMT", "Wed Jan 31 14:15:00 UTC 2024", "Wed Jan 31 14:15:00 2024"),
    *("Wed Jan 31 2024 15:15:00 GMT+0100 (Central European Time)", "[31/Jan/2024:16:15:00 +0200]"),
    *("20240131T141500Z", "20240131141500", "202401311415", "1.7067105e9"),
    *(SECONDS, float(SECONDS), str(SECONDS * 10**3), SECONDS * 10**6, SECONDS * 10**9 + 999),
]


@pytest.mark.parametrize("cell", SPELLINGS)
def test_spelling(cell):
    time = TimeParser(None, None, UTC).parse(cell)
    assert (time if time.tzinfo else time.replace(tzinfo=UTC)) == MOMENT


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((cell, "--time-format") for cell in ("soon", "14:15", "2024-02-30", "2024-01-31 25:00")),
        *((cell, "--time-format") for cell in ("Jan 2024", "2024-01", True, float("inf"), "1e99")),
        ("45322.59375", "--time-format excel"),
        ("Jan 31 14:15:00", "no year"),
        ("2024-01-31 08:15 CST", "--timezone"),
        ("0001-01-01T00:00:00Z", "years 2 to 9998"),
        (None, "missing"),
    ],
)
def test_cell_that_is_no_time(cell, cause):
    with pytest.raises(BadTimeError) as caught:
        TimeParser(None, None, UTC).parse(cell)
    assert cause in with_flags(str(caught.value))


def test_zone_abbreviation_is_settled_by_the_zone():
    parse = TimeParser(None, None, zoneinfo.ZoneInfo("America/Chicago")).parse
    assert parse("2024-01-31 08:15 CST") == MOMENT


def run(times, *flags, window="1d"):
    write("a.csv", "t,v\n" + "".join(f'"{time}",x\n' for time in times))
    return estimate("a.csv", "--time=t", f"--window={window}", *flags)


def windows(outcome):
    return [(row["window_start"], row["samples"]) for row in outcome.rows]


def test_whole_columns_read_as_single_cells_do():
    """A file with one spelling takes the vectorized paths, and one with all of them cannot."""
    for place, cell in enumerate(SPELLINGS):
        if "31/01" not in str(cell) and "31.01" not in str(cell):
            write(f"{place}.jsonl", json_lines([{"t": cell, "v": 1}] * 2))
    outcome = estimate("*.jsonl", "--time=t", "--window=1ms", "--date-order=mdy")
    assert windows(outcome) == [("2024-01-31T14:15:00Z", 2 * len(SPELLINGS) - 4)]
    assert "some times have a UTC offset and some have none" in outcome.err


def test_window_holds_its_start_and_not_its_end():
    outcome = run([SECONDS - 0.001, SECONDS, SECONDS + 299.999, SECONDS + 300], window="5m")
    assert [count for _, count in windows(outcome)] == [1, 2, 1]
    assert outcome.rows[1]["window_end"] == "2024-01-31T14:20:00Z"


def test_ambiguous_day_and_month():
    times = ["01/02/2024", "01/03/2024"]
    for flags in ([], ["--bad-rows=skip"]):
        run(times, *flags).assert_refused("line 2", "ambiguous", "--date-order dmy (2024-02-01)")
    assert windows(run(times, "--date-order=mdy"))[0] == ("2024-01-02T00:00:00Z", 1)


def test_a_later_date_settles_the_order_and_a_contrary_one_is_malformed():
    outcome = run(["01/02/2024"] * 3 + ["13/02/2024"])
    assert windows(outcome) == [("2024-02-01T00:00:00Z", 3), ("2024-02-13T00:00:00Z", 1)]
    assert "day first" in outcome.err
    run(["13/02/2024", "02/13/2024"]).assert_refused("line 3", "day first")


def test_row_with_no_time():
    times = ["2024-01-31", "", "2024-01-31"]
    run(times).assert_refused("a.csv, line 3", "the time is missing")
    outcome = run(times, "--bad-rows=skip")
    assert windows(outcome) == [("2024-01-31T00:00:00Z", 2)]
    assert "set aside 1 row" in outcome.err


@pytest.mark.parametrize(
    ("cell", "time_format"), [("45322.58333333", "excel"), ("2024013114", "%Y%m%d%H")]
)
def test_numbers_that_need_a_format(cell, time_format):
    run([cell]).assert_refused("--time-format", time_format)
    outcome = run([cell], "--time-format", time_format, window="1h")
    assert windows(outcome) == [("2024-01-31T14:00:00Z", 1)]


def test_days_and_weeks_follow_the_local_calendar():
    times = ["2024-03-10 00:00", "2024-03-10 23:30", "2024-03-11T03:59:00Z", "2024-03-11 00:00"]
    outcome = run(times, "--timezone=America/New_York")
    assert windows(outcome) == [("2024-03-10T00:00:00-05:00", 3), ("2024-03-11T00:00:00-04:00", 1)]
    assert outcome.rows[0]["window_end"] == "2024-03-11T00:00:00-04:00"
    outcome = run(times[:2], "--timezone=Asia/Kolkata", window="1w")
    assert windows(outcome) == [("2024-03-04T00:00:00+05:30", 2)]


def test_local_days_far_from_the_present():
    outcome = run(["1890-01-01 00:00", "2050-07-01 23:30"], "--timezone=Europe/Paris")
    assert [start[:10] for start, _ in windows(outcome)] == ["1890-01-01", "2050-07-01"]


def test_the_hour_that_autumn_repeats():
    zone = "--timezone=America/New_York"
    outcome = run(["2024-11-03T05:30:00Z", "2024-11-03T06:30:00Z"], zone, window="1h")
    assert windows(outcome) == [("2024-11-03T01:00:00-04:00", 1), ("2024-11-03T01:00:00-05:00", 1)]
    run(["2024-11-03 01:30"], zone, window="1h").assert_refused("twice", "--timezone")
    assert windows(run(["2024-11-03 01:30"], zone)) == [("2024-11-03T00:00:00-04:00", 1)]


@pytest.mark.parametrize(
    "times",
    [
        pa.array([MOMENT, None], pa.timestamp("ms", "Asia/Tokyo")),
        pa.array([MOMENT.replace(tzinfo=None), None], pa.timestamp("ns")),
        pa.array([MOMENT.date(), None]),
        pa.array([SECONDS, None], pa.int32()),
    ],
    ids=lambda times: str(times.type),
)
def test_parquet_times(times):
    pq.write_table(pa.table({"t": times, "v": [1, 2]}), "a.parquet", row_group_size=1)
    pq.write_table(pa.table({"t": times, "v": [1, 2]}), "b.parquet")
    outcome = estimate("*.parquet", "--time=t", "--window=1d", "--bad-rows=skip")
    assert windows(outcome) == [("2024-01-31T00:00:00Z", 2)]
    assert "a.parquet, row 2" in outcome.err
