import datetime as dt
import random
from pathlib import Path

import pytest

from beam_entropy import TableShift
from beam_entropy.cli import field_map, shift_plot
from tests.cli.support import run, shifts, write

FLAGS = ["a.csv", "--key=service", "--value=source", "--time=ts", "--window=1h"]
START = dt.datetime(2024, 3, 1)


def traffic(hours=24, flood="6.6.6.6", pause=()):
    """Two steady services. At 20:00 one source takes two thirds of the web's rows."""
    rng = random.Random(0)
    rows = [
        (hour, service, f"10.0.0.{rng.randrange(20)}")
        for hour in range(hours)
        for service in ("web", "mail")
        for _ in range(0 if service == "mail" and hour in pause else 200)
    ]
    rows += [(20, "web", flood)] * (400 if flood and hours > 20 else 0)
    rng.shuffle(rows)
    lines = (f"{START + dt.timedelta(hours=hour)},{key},{value}\n" for hour, key, value in rows)
    write("a.csv", "ts,service,source\n" + "".join(lines))


@pytest.fixture
def figures(monkeypatch):
    drawn, draw = [], shift_plot.draw
    monkeypatch.setattr(shift_plot, "draw", lambda report: drawn.append(draw(report)) or drawn[-1])
    return drawn


def labels(axes):
    return [text.get_text() for text in axes.texts if text.get_text()]


def test_a_flood_is_flagged_and_named_in_the_table_and_the_plot(figures):
    traffic()
    header, line, _, summary = run("shifts", *FLAGS, "--plot=a.png").out.splitlines()
    assert header.split()[:5] == ["service", "window", "(UTC)", "verdict", "reasons"]
    assert line.split()[:4] == ["web", "2024-03-01", "20:00", "low"]
    assert "6.6.6.6 0% -> 66.7%" in line
    assert summary.startswith("flagged 1 of ")
    mail, web = figures[0].axes
    assert (labels(mail), labels(web)) == ([], ["6.6.6.6 rose to 66.7%"])
    assert [len(axes.lines[1].get_xdata()) for axes in (mail, web)] == [0, 1]
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_all_gives_every_window_and_a_silence_is_flagged(figures):
    traffic(flood=None, pause=(18, 19))
    rows = shifts(*FLAGS, "--all", "--plot=a.png").rows
    assert [row["samples"] for row in rows if row["key"] == "web"] == [200] * 24
    assert [
        (row["key"], row["window_start"], row["verdict"]) for row in rows if row["flagged"]
    ] == [("mail", "2024-03-01T18:00:00Z", "silent")]
    assert len(figures[0].axes[0].lines[2].get_xdata()) == 1


def test_once_and_volume_with_the_band_and_the_counts(figures):
    """Four times the usual rows at 20:00 and 21:00, and a flood from 23:00 to 01:00."""
    sources = {hour: list("abcd") * (200 if hour in (20, 21) else 50) for hour in range(27)}
    sources |= {hour: ["flood"] * 200 for hour in (23, 24, 25)}
    lines = (
        f"{START + dt.timedelta(hours=hour)},web,{source}\n"
        for hour in sources
        for source in sources[hour]
    )
    write("a.csv", "ts,service,source\n" + "".join(lines))
    printed = run("shifts", *FLAGS, "--once", "--volume", "--plot=a.png").out
    header, surge, flood, _, summary = printed.splitlines()
    assert header.split()[-3:] == ["samples", "usual", "movers"]
    assert (surge.split()[2:5], surge.split()[-2:]) == (
        ["20:00", "changed", "volume"],
        ["800", "200"],
    )
    assert flood.split()[2:4] == ["23:00", "low"]
    assert summary.startswith("flagged 2 of 19 windows; 3 more went on with an incident")
    [entropy] = figures[0].axes
    band = entropy.collections[-1].get_paths()[0].vertices[:, 1]
    assert 1.5 < band.min() < 2 < band.max() < 3
    assert [len(line.get_xdata()) for line in entropy.lines[1:4]] == [2, 0, 3]
    _, counts, flagged = entropy.child_axes[0].lines
    assert list(counts.get_ydata()[::2]) == [len(values) for values in sources.values()]
    assert list(flagged.get_ydata()) == [800]


def test_nothing_flagged():
    traffic(flood=None)
    assert run("shifts", *FLAGS).out.startswith("flagged 0 of ")
    [header] = run("shifts", *FLAGS, "--format=csv").out.splitlines()
    assert header.startswith("key,window_start,window_end,flagged,")


def test_too_few_windows_do_not_pass_for_a_quiet_stream():
    traffic(hours=6)
    outcome = shifts(*FLAGS)
    assert (outcome.rows, "no window was judged" in outcome.err) == ([], True)
    assert "flagged 0 of 4 windows" in shifts(*FLAGS, "--warm-up=4").err


def test_days_across_a_change_of_the_clocks_leave_no_gap():
    days = [dt.date(2024, 2, 25) + dt.timedelta(day) for day in range(20)]
    write("a.csv", "ts,v\n" + "".join(f"{day} 23:30,{v}\n" for day in days for v in "abcd" * 20))
    rows = shifts("a.csv", "--time=ts", "--window=1d", "--timezone=America/New_York", "--all").rows
    assert [(row["window_start"][:16], row["flagged"], row["samples"]) for row in rows] == [
        (f"{day}T00:00", False, 80) for day in days
    ]


def test_a_mover_stays_text(figures):
    traffic(flood="$\\oops{$<script>\x1b[2J")
    outcome = run("shifts", *FLAGS, "--plot=a.svg")
    assert "$\\oops{$<script>\\x1b[2J 0%" in outcome.out
    assert labels(figures[0].axes[1])[0].startswith("$\\oops{$<script>\\x1b[2J ")
    assert "<script>" not in Path("a.svg").read_text()


def requests():
    """Twelve hours. At 9:00 all is three times as slow, and 10:00 has no rows."""
    rng = random.Random(0)
    lines = [
        f"{START + dt.timedelta(hours=hour)},{hour * 1000 + n},{rng.choice('abc')},"
        f"{(3 if hour == 9 else 1) * rng.lognormvariate(3, 0.5):.4f},{hour == 9}\n"
        for hour in (*range(10), 11)
        for n in range(300)
    ]
    # The command's own steps have a field called "time".
    return [write("a.csv", "ts,id,time,$ms{$,label\n" + "".join(lines)), "--time=ts", "--window=1h"]


def test_with_no_value_every_column_is_watched_and_mapped(monkeypatch):
    drawn, draw = [], field_map.draw
    monkeypatch.setattr(field_map, "draw", lambda report: drawn.append(draw(report)) or drawn[-1])
    slow, silent = shifts(*requests(), "--ignore=label", "--plot=a.png").rows
    assert list(slow) == ["window_start", "window_end", *TableShift._fields]
    assert (slow["window_start"], slow["fields"]) == ("2024-03-01T09:00:00Z", ["$ms{$"])
    assert (slow["causes"][0]["field"], silent["verdict"]) == ("$ms{$", "silent")
    axes = drawn[0].axes[1]
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["id", "time", "$ms{$", "(number of rows)"]
    _, *lines = axes.collections
    hours = [[24 * (cell.vertices[0, 0] % 1) for cell in line.get_paths()] for line in lines]
    assert hours == [[], [], [pytest.approx(9)], [pytest.approx(10)]]
    [cause] = labels(axes)
    assert cause.startswith(f"{slow['causes'][0]['value']}: ")


def test_one_value_in_bins_and_each_column_alone():
    flags = requests()
    header, line, *_ = run("shifts", *flags, "--value=$ms{$", "--bins").out.splitlines()
    assert header.endswith("samples  fields  top cause")
    assert line.split()[1:3] + line.split()[6:8] == ["09:00", "changed", "$ms{$", "$ms{$"]
    rows = shifts(*flags, "--by-column").rows
    assert [row["column"] for row in rows if row["entropy"] is not None] == ["label"]


def test_wrong_flags():
    traffic(hours=1)
    shifts("a.csv", "--value=source").assert_refused("needs --time and --window", status=2)
    shifts(*FLAGS, "--by-column").assert_refused("cannot go with --value", status=2)
    header = ",".join(f"c{n}" for n in range(1001))
    wide = write("b.csv", f"ts,{header}\n2024-01-01" + ",a" * 1001)
    shifts(wide, "--time=ts", "--window=1d").assert_refused("1,001 columns", "--ignore")
    shifts(*FLAGS, "--warm-up=0").assert_refused("--warm-up must be", status=2)
    shifts(*FLAGS, "--sigmas=-1").assert_refused("--sigmas must be", status=2)
