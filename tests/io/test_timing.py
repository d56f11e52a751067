"""Times in two columns, with no year, from other epochs, or with a zone's name."""

import pytest

from beam_entropy.rows.dates import UTC, TimeParser
from tests.cli.support import json_lines, write
from tests.io.direct import advice, read, refusal

NOON = "2023-07-05T12:00:00+00:00"
TIMED = ("--time=t", "--window=1h")


def column(*cells, name="a.csv"):
    return write(name, "t,v\n" + "".join(f'"{cell}",x\n' for cell in cells))


def times(*argv):
    return read(*argv, *TIMED).columns["t"]


@pytest.mark.parametrize(
    ("date", "clock"),
    [
        ("2023-07-05", "12:00:00"),
        ("2023-07-05 00:00:00", "2:00 PM +0200"),
        ("5 Jul 2023", "12:00"),
        (20230705, 120000),
    ],
)
def test_date_and_time_of_day(date, clock):
    name = write("a.jsonl", json_lines([{"c": clock, "t": date, "v": 1}]))
    found = read(name, *TIMED, "--time=c")
    assert found.columns == {"t": [NOON], "v": [1]}


def test_half_of_a_time():
    name = write("a.csv", "t,c,v\n2023-07-05,12:00,x\n2023-07-05, ,x\n")
    assert "line 3: the time is missing" in refusal(name, *TIMED, "--time=c")
    assert "second --time" in read(name, *TIMED).notes
    assert "--time DATE --time TIME" in refusal(name, "--time=c", "--window=1h")


def test_two_whole_times_are_refused():
    for time in (NOON, "2023-07-05 00:00:00", 1688558400):
        name = write("a.csv", f"t,c,v\n{time},{time},x\n")
        assert "not a time" in refusal(name, *TIMED, "--time=c")


@pytest.mark.parametrize(
    ("count", "name"),
    [(133330320000000000, "filetime"), (13333032000000000, "webkit"), (638241552 * 10**9, "ticks")],
)
def test_other_epochs(count, name):
    found = read(column(count), *TIMED)
    assert found.columns["t"] == [NOON]
    assert advice(found.notes, "--time-format") == [["--time-format", name]]
    slowly = times(column(count, count, "?"), "--time-format", name, "--bad-rows=skip")
    assert slowly == [NOON] * 2


def test_file_times_with_a_mark_for_never_or_as_floats():
    assert (
        times(column(2**63 - 1, 133330320000000000, "1.3333032E+17"), "--bad-rows=skip")
        == [NOON] * 2
    )


def test_nanoseconds_of_1974_among_later_ones():
    found = times(column(133330320000000000), column(1688558400 * 10**9, name="b.csv"))
    assert [time[:4] for time in found] == ["1974", "2023"]


@pytest.mark.parametrize(
    "clock",
    [
        *("14:00:00 CEST", "08:00:00 EDT", "14:00:00 Europe/Paris", "14:00:00[Europe/Paris]"),
        *("14:00:00.000000999 W. Europe Daylight Time", "05:00:00 Pacific Daylight Time"),
        *("13:00:00 GMT Summer Time", "17:30:00 India Standard Time", "08:00 (Eastern Time)"),
        *("12:00:00 Coordinated Universal Time", "12:00:00 Greenwich Mean Time"),
    ],
)
def test_zone_by_name(clock):
    assert times(column(f"Jul  5, 2023 {clock}")) == [NOON]


def test_zones_name_tells_which_of_a_repeated_hour():
    cells = [f"2023-11-05 01:30:00 Eastern {season} Time" for season in ("Daylight", "Standard")]
    assert [time[11:16] for time in times(column(*cells))] == ["05:30", "06:30"]


@pytest.mark.parametrize(
    ("clock", "local"),
    [
        ("07:00:00 CDT", "07:00:00-05:00"),
        ("17:30:00 IST", "17:30:00+05:30"),
        ("05:00:00 Pacific Standard Time", "05:00:00-07:00"),
    ],
)
def test_ambiguous_zone(clock, local):
    name = column(f"2023-07-05 {clock}")
    assert times(name, *advice(refusal(name, *TIMED), "--timezone")[0]) == [f"2023-07-05T{local}"]


def test_unknown_zone_is_that_of_the_flag_and_says_so():
    name = column("2023-07-05 14:00:00 Mitteleuropäische Sommerzeit")
    assert "--timezone" in refusal(name, *TIMED)
    found = read(name, *TIMED, "--timezone=Europe/Vienna")
    assert found.columns["t"] == ["2023-07-05T14:00:00+02:00"]
    assert "is taken to be that of --timezone" in found.notes


@pytest.mark.parametrize(
    ("files", "dates"),
    [
        ([["Jan 2", "Sep 9", "Dec 31"]], ["2023-01-02", "2023-09-09", "2023-12-31"]),
        ([["Dec 31", "Jan 1", "Dec 31"]], ["2023-12-31", "2024-01-01", "2023-12-31"]),
        ([["Jan 1", "Feb 29"], ["Dec 30"]], ["2024-01-01", "2024-02-29", "2023-12-30"]),
        ([["Mar 1", "Feb 20"]], ["2023-03-01", "2023-02-20"]),
    ],
    ids=["one year", "New Year", "rotated", "joined newest first"],
)
@pytest.mark.parametrize("flags", [[], ["--time-format=%b %d %H:%M:%S"]], ids=["", "pattern"])
def test_year(files, dates, flags):
    for place, days in enumerate(files):
        column(*(f"{day} 10:00:00" for day in days), name=f"t/{place}.csv")
    found = read("t", *TIMED, "--year=2023", *flags)
    assert [time[:10] for time in found.columns["t"]] == dates
    assert ("New Year" in found.notes) == any(date > "2024" for date in dates)


def test_year_is_asked_for_and_cannot_cover_two():
    assert "--year" in refusal(column("Mar 1 10:00:00"), *TIMED)
    name = column(*(f"{month} 1 10:00:00" for month in ("Mar", "Aug", "Dec", "Mar")))
    assert "more than 12 months" in refusal(name, *TIMED, "--year=2023")


def test_reading_by_the_minute_is_reading_each_cell():
    cells = [
        *("05/Jul/2023:12:00:59 -0700", "Wed Jul  5 12:00:07 UTC 2023", "13.07.2023 1:02:03,5 PM"),
        *("2023-07-05T12:00:01.1234567+05:30", "Jul 5, 2023 12:00:30.25 CEST"),
    ]
    parse = TimeParser(None, None, UTC).parse
    exact = [time if time.tzinfo else time.replace(tzinfo=UTC) for time in map(parse, cells)]
    assert times(column(*cells)) == [time.astimezone(UTC).isoformat() for time in exact]
