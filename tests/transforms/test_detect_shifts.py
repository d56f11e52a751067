import datetime as dt
import json

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    Sessions,
    SlidingWindows,
    TimestampedValue,
)

from beam_entropy import DetectShifts, EntropySketch, ShiftDetector
from beam_entropy.windows import Windows
from tests.transforms import harness, shift_cases
from tests.transforms.harness import Output


def stamped(pipeline, timed):
    source = pipeline | beam.Create(timed, reshuffle=False)
    return source | beam.MapTuple(lambda time, element: TimestampedValue(element, time))


def verdicts(output):
    return sorted((window.start.seconds(), row.verdict) for (_, row), window, _ in output.windowed)


@pytest.mark.parametrize("streaming", [False, True], ids=["batch", "streaming"])
def test_order_gaps_and_silence(tmp_path, streaming):
    with harness.pipeline(streaming) as pipeline:
        # The streaming engine holds no watermark for timers, so it would lose rows in a grouping.
        shift_cases.build(pipeline, not streaming, tmp_path / "rows", grouped=not streaming)
    shift_cases.assert_rows(tmp_path / "rows", not streaming)


@pytest.mark.parametrize("streaming", [False, True], ids=["batch", "streaming"])
def test_rows_are_those_of_a_detector_given_each_window_in_turn(streaming):
    random = np.random.default_rng(0)
    windows = [random.zipf(1.5, 600).clip(max=100) for _ in range(8)]
    windows[6] = np.append(windows[6], [777] * 200)
    arguments = {"sigmas": 3, "warm_up": 4, "memory": 9, "min_change": 0.2}
    detector, expected = ShiftDetector(**arguments), []
    for symbols in windows:
        sketch = EntropySketch(describe=True, unit="nats", seed=5)
        sketch.update(symbols)
        expected.append(detector.update(sketch))
    assert expected[6].movers[0].value == "777"

    timed = [(10 * index, symbols) for index, symbols in enumerate(windows)][::-1]
    with harness.pipeline(streaming) as pipeline:
        if streaming:
            stream = Stream().add_elements([TimestampedValue(batch, at) for at, batch in timed])
            symbols = pipeline | stream.advance_watermark_to_infinity()
        else:
            symbols = stamped(pipeline, timed)
        detect = DetectShifts.Globally(**arguments, unit="nats", seed=5)
        output = Output(symbols | beam.WindowInto(FixedWindows(10)) | detect)
    found = sorted(output.windowed, key=lambda row: row[1].start)
    assert [window.start.seconds() for _, window, _ in found] == list(range(0, 80, 10))
    assert json.dumps([row for row, _, _ in found]) == json.dumps(expected)


def test_the_only_key_of_a_stream_is_silent_once_the_watermark_says_so():
    stream = Stream()
    for second in range(3):
        stream.add_elements([TimestampedValue(("key", "a"), second)])
    stream.advance_watermark_to(100).advance_watermark_to(101).advance_watermark_to_infinity()
    with harness.pipeline(streaming=True) as pipeline:
        pairs = pipeline | stream | beam.WindowInto(FixedWindows(1))
        soon = Output(pairs | "Soon" >> DetectShifts(warm_up=3, silent_after=5))
        never = Output(pairs | "Never" >> DetectShifts(warm_up=3, silent_after=500))
    learning = [(second, "learning") for second in range(3)]
    assert verdicts(soon) == [*learning, (7, "silent")]
    assert verdicts(never) == learning


def test_a_row_is_in_just_one_sliding_window():
    timed = [(second, ("key", "a")) for second in (0, 10, 20, 30, 90)]
    with harness.pipeline() as pipeline:
        pairs = stamped(pipeline, timed) | beam.WindowInto(SlidingWindows(20, 10))
        output = Output(pairs | DetectShifts(warm_up=3))
    assert verdicts(output) == [
        *((start, "learning") for start in (-10, 0, 10)),
        *((20, "normal"), (30, "normal"), (40, "silent"), (80, "normal"), (90, "normal")),
    ]


def test_days_across_a_change_of_clocks_have_no_gap_but_the_true_one():
    days = [day for day in range(4, 14) if day != 11]  # New York's 8 March 2026 has 23 hours.
    times = [dt.datetime(2026, 3, day, 17, tzinfo=dt.timezone.utc) for day in days]
    table = pa.table({"time": times, "value": ["a"] * len(days)})
    window = Windows.on_calendar(86_400 * 10**6, "America/New_York")
    detect = DetectShifts(warm_up=3).on_rows("value", time="time", window=window)
    rows = sorted(harness.run([table], detect).values, key=lambda row: row.window_start)
    assert [dt.datetime.fromisoformat(row.window_start[:19]) for row in rows] == [
        dt.datetime(2026, 3, day, 5 if day <= 8 else 4) for day in range(4, 14)
    ]
    assert [row.verdict for row in rows[3:]] == [*["normal"] * 4, "silent", "normal", "normal"]


def test_flat_rows_name_the_cause_and_bad_rows_are_set_aside():
    rows = [
        {"service": "web", "source": symbol, "ts": 60 * minute}
        for minute, letter in enumerate("nnnnv")
        for symbol in shift_cases.symbols(letter)
    ]
    bad = {"service": "web", "source": "a", "ts": None}
    detect = DetectShifts(warm_up=3).on_rows("source", "service", "ts", 60).with_dead_letters()
    with harness.pipeline() as pipeline:
        found, letters = map(Output, harness.untyped(pipeline, [*rows, bad]) | detect)
    [flood] = [row.as_dict() for row in found.values if row.flagged]
    assert (flood["service"], flood["window_start"][11:19]) == ("web", "00:04:00")
    assert flood["movers"][0]["value"] == "flood"
    assert sum(row.samples for row in found.values) == len(rows)
    assert [letter.element for letter in letters.values] == [bad]


def test_no_input_gives_no_rows():
    with harness.pipeline() as pipeline:
        pairs = harness.untyped(pipeline, []) | beam.WindowInto(FixedWindows(1))
        output = Output(pairs | DetectShifts())
    assert output.values == []


EARLY = {
    "trigger": trigger.AfterWatermark(early=trigger.AfterCount(1)),
    "accumulation_mode": trigger.AccumulationMode.ACCUMULATING,
}


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        (beam.WindowInto(GlobalWindows()), "has GlobalWindows"),
        (beam.WindowInto(Sessions(5)), "has Sessions"),
        (beam.WindowInto(FixedWindows(5), allowed_lateness=7), "lateness of 7 s"),
        (beam.WindowInto(FixedWindows(5), **EARLY), "judges each window once"),
    ],
)
def test_windows_that_are_no_series_are_refused(windows, message):
    pairs = beam.Pipeline(harness.FN_API) | beam.Create([("key", "a")]) | windows
    with pytest.raises(ValueError, match=message):
        pairs | DetectShifts()


@pytest.mark.parametrize(
    "arguments",
    [{"sigmas": 0}, {"warm_up": 2}, {"silent_after": 0}, {"forget_after": 0}, {"size": 1}],
    ids=str,
)
def test_bad_arguments_are_refused_by_name(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        DetectShifts(**arguments)
