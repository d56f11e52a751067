"""The library, the command and the monitor read a time alike, and refuse the same ones."""

import json

import pyarrow as pa
import pytest

from beam_entropy import SketchEntropy
from beam_entropy.cli import main
from pipelines.monitoring.events import BadEventError, Fields
from tests.transforms.harness import Output, pipeline, untyped

SAME = [
    *("2024-01-31t14:15:00z", "20240131T141500Z", "2024-01-31 14:15:00 UTC", "2024-01-31T14:15"),
    *("31/Jan/2024:16:15:00 +0200", "Wed, 31 Jan 2024 14:15:00 GMT", "2024-01-31 15:15:00 CET"),
]
AMBIGUOUS = ["01/02/2024 14:15", "2024-01-31 08:15:00 CST"]


def by_monitor(time):
    return Fields("k", ("v",), "t").read(json.dumps({"k": 1, "v": 1, "t": time}).encode())[2]


def by_library(times, **arguments):
    rows = [{"v": 1, "t": time} for time in times]
    transform = SketchEntropy().on_rows("v", time="t", **{"window": 1, **arguments})
    with pipeline() as root:
        elements = untyped(root, [*rows, *(pa.Table.from_pylist([row]) for row in rows)])
        results, letters = map(Output, elements | transform.with_dead_letters())
    return results.values, [letter.reason for letter in letters.values]


def by_command(times, folder, *flags):
    (folder / "a.jsonl").write_text("".join(json.dumps({"t": t, "v": 1}) + "\n" for t in times))
    flags = ["--value=v", "--time=t", "--window=1s", "--format=json", *flags]
    return main(["estimate", str(folder / "a.jsonl"), *flags])


def test_spellings(tmp_path, capsys):
    assert {by_monitor(time) for time in SAME} == {1_706_710_500 * 10**6}
    [row], _ = by_library(SAME)
    assert (row.window_start, row.samples) == ("2024-01-31T14:15:00Z", 2 * len(SAME))
    assert by_command(SAME, tmp_path) == 0
    row = json.loads(capsys.readouterr().out)
    assert (row["window_start"], row["samples"]) == ("2024-01-31T14:15:00Z", len(SAME))


@pytest.mark.parametrize("time", AMBIGUOUS)
def test_an_ambiguous_time(time, tmp_path, capsys):
    with pytest.raises(BadEventError, match="ambiguous"):
        by_monitor(time)
    rows, reasons = by_library([time])
    assert (rows, ["ambiguous" in reason for reason in reasons]) == ([], [True, True])
    assert by_command([time], tmp_path) == 1
    assert "ambiguous" in capsys.readouterr().err


def test_the_hour_that_autumn_repeats_is_ambiguous_in_short_windows():
    local = {"times": ["2024-11-03 01:30"], "timezone": "America/New_York"}
    rows, reasons = by_library(**local, window=3600)
    assert (rows, ["twice" in reason for reason in reasons]) == ([], [True, True])
    assert [row.samples for row in by_library(**local, window=86_400)[0]] == [2]


def test_the_offset_of_a_bare_date_is_no_time_of_day():
    assert by_library(["2024-01-31-05:00"])[0] == []
