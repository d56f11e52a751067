"""Windows of ``on_rows``: zones, delays, triggers, lateness and bad clocks."""

import datetime as dt
import json
import logging
import time

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, GlobalWindows, TimestampedValue

from beam_entropy import (
    CompareSketches,
    DetectShifts,
    EntropySketch,
    EstimateEntropy,
    ShiftDetector,
    SketchEntropy,
)
from beam_entropy.transforms import yaml_provider
from beam_entropy.transforms.engines.savepoints import IGNORE_TRIGGER
from beam_entropy.transforms.gather.lateness import Closings
from beam_entropy.transforms.judging import stored
from beam_entropy.transforms.judging.series import Policy
from beam_entropy.transforms.judging.timeline import Timeline
from beam_entropy.transforms.judging.unbounded import JudgeFn
from tests.examples import ROOT
from tests.transforms.harness import Output, counted, pipeline, untyped
from tests.transforms.one_key import OneKey

HOUR, DAY = 3600, 86_400
MINUTES = {"time": "t", "window": 60}
ACCUMULATING = {"accumulation_mode": trigger.AccumulationMode.ACCUMULATING}
TRANSFORMS = [SketchEntropy, EstimateEntropy, DetectShifts]


def bounded(elements, transform):
    with pipeline() as root:
        output = Output(untyped(root, elements) | transform)
    return output.values


def streamed(transform, *events):
    """An event is a watermark, or ``(timestamp, rows)``."""
    stream = Stream()
    for event in events:
        if isinstance(event, tuple):
            stream.add_elements([TimestampedValue(row, event[0]) for row in event[1]])
        else:
            stream.advance_watermark_to(event)
    with counted() as counters, pipeline(streaming=True) as root:
        result = root | stream.advance_watermark_to_infinity() | transform
        outputs = [Output(one) for one in (result if isinstance(result, tuple) else [result])]
    return *(output.values for output in outputs), counters


def rows_at(*times):
    return [{"v": place % 2, "t": at} for place, at in enumerate(times)]


def samples(rows):
    return [row.samples for row in sorted(rows, key=lambda row: row.window_start)]


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("windows", [GlobalWindows(), FixedWindows(HOUR)], ids=["global", "hours"])
def test_a_batching_step_makes_no_row_late(transform, windows, caplog):
    batched = beam.WindowInto(windows) | beam.BatchElements() | beam.FlatMap(list)
    on_rows = transform().on_rows("v", **MINUTES).with_dead_letters()
    events = (0, rows_at(*range(60))), 60, (60, rows_at(*range(60, 120)))
    rows, letters, counters = streamed(batched | on_rows, *events)
    assert (samples(rows), letters, counters["late_elements"]) == ([60, 60], [], 0)
    assert "engine drops" not in caplog.text


def test_a_row_far_behind_its_timestamp_counts_while_its_window_is_open(caplog):
    rows, counters = streamed(SketchEntropy().on_rows("v", **MINUTES), (999, rows_at(1, 2)), 30)
    assert (samples(rows), counters["late_elements"]) == ([2], 0)
    assert "late_elements" not in caplog.text


@pytest.mark.parametrize("watermark", [60, 500])
def test_the_first_rows_of_a_job_may_be_late(watermark):
    on_rows = SketchEntropy().on_rows("v", **MINUTES)
    rows, counters = streamed(on_rows, watermark + 1, (5, rows_at(5, 6)))
    assert (rows, counters["late_elements"]) == ([], 2)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_a_row_that_comes_just_as_its_window_has_closed_gets_no_second_result(transform):
    events = (5, rows_at(5, 6)), 60, (60, rows_at(7))
    rows, counters = streamed(transform().on_rows("v", **MINUTES), *events)
    assert (samples(rows), counters["late_elements"]) == ([2], 1)


def test_nothing_is_called_dropped_where_nothing_is(caplog):
    sketch = EntropySketch().to_bytes()
    row = {"a": sketch, "b": sketch, "t": 5}
    rows, counters = streamed(
        CompareSketches().on_rows(["a", "b"], **MINUTES), (5, [row]), 500, (500, [row])
    )
    assert (len(rows), counters["late_elements"]) == (2, 0)
    events = (5, [{"k": "a", "v": 1, "t": 5}]), 500, (500, [{"k": "b", "v": 1, "t": 5}])
    rows, counters = streamed(EstimateEntropy().on_rows("v", "k", **MINUTES), *events)
    assert (len(rows), counters["late_elements"]) == (2, 0)
    assert "engine drops" not in caplog.text


@pytest.mark.parametrize("late", [None, trigger.AfterWatermark(late=trigger.AfterCount(1))])
def test_a_late_row_adds_to_an_accumulating_pane(late):
    panes = beam.WindowInto(FixedWindows(60), late, allowed_lateness=600, **ACCUMULATING)
    events = (5, rows_at(*range(40))), 100, (100, rows_at(7)), 110
    rows, _ = streamed(panes | SketchEntropy().on_rows("v", **MINUTES), *events)
    assert [row.samples for row in rows] == [40, 41]


def test_early_panes_count_rows_and_the_last_is_whole():
    every_four = trigger.Repeatedly(trigger.AfterCount(4))
    panes = beam.WindowInto(GlobalWindows(), every_four, **ACCUMULATING)
    events = (1, rows_at(1, 2, 3, 4)), 2, (5, rows_at(5))
    rows, _ = streamed(panes | SketchEntropy().on_rows("v", **MINUTES), *events)
    assert [row.samples for row in rows] == [4, 5]


def test_a_running_job_can_go_on_without_the_trigger():
    def combines_in_state(*flags):
        root = beam.Pipeline("FlinkRunner", PipelineOptions(["--streaming", *flags]))
        early = trigger.AfterWatermark(trigger.AfterCount(5))
        panes = beam.WindowInto(FixedWindows(60), early, **ACCUMULATING)
        root | Stream() | panes | SketchEntropy().on_rows("v", **MINUTES)
        return any(label.endswith("Combine/Merge") for label in root.applied_labels)

    assert combines_in_state(f"--experiments={IGNORE_TRIGGER}")
    assert not combines_in_state()


HOURLY = SketchEntropy().on_rows("v", time="t", window=HOUR, max_delay=300)
BY_DAY = {
    "timestamps": lambda: SketchEntropy().on_rows("samples", window=DAY),
    "field": lambda: SketchEntropy().on_rows("samples", time="window_start", window=DAY),
    "WindowInto": lambda: beam.WindowInto(FixedWindows(DAY)) | SketchEntropy().on_rows("samples"),
}


@pytest.mark.parametrize("way", BY_DAY)
def test_max_delay_moves_no_result_of_bounded_input(way):
    rows = bounded(rows_at(*range(0, 2 * DAY, HOUR)), HOURLY | BY_DAY[way]())
    assert samples(rows) == [24, 24]


@pytest.mark.parametrize("way", BY_DAY)
def test_a_later_transform_allows_for_max_delay(way):
    hours = range(DAY - 2 * HOUR, DAY + 2 * HOUR, HOUR)
    events = [event for at in hours for event in (at, (at, rows_at(at)), at + 400)]
    rows, counters = streamed(HOURLY | BY_DAY[way](), *events)
    assert (samples(rows), counters["late_elements"]) == ([2, 2], 0)


def test_a_later_transform_names_the_rows_own_windows():
    [row], _ = streamed(HOURLY | SketchEntropy().on_rows("samples"), (1, rows_at(1)))
    assert (row.window_start, row.window_end) == ("1970-01-01T00:00:00Z", "1970-01-01T01:00:00Z")


def test_pairs_in_new_windows_behind_max_delay_are_warned_of(caplog):
    by_day = beam.WindowInto(FixedWindows(DAY)) | SketchEntropy.Globally()
    with caplog.at_level(logging.WARNING):
        beam.Pipeline("BundleBasedDirectRunner") | Stream() | HOURLY | beam.Map(len) | by_day
    assert "on_rows(window=...), which allows for the delay" in caplog.text


NEW_YORK = {"time": "t", "window": DAY, "timezone": "America/New_York"}
MIDNIGHT = dt.datetime(2024, 3, 9, 5, tzinfo=dt.timezone.utc)
HOURS = [MIDNIGHT + dt.timedelta(hours=n) for n in range(71)]


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_days_run_from_local_midnight(transform):
    on_rows = transform().on_rows("v", **NEW_YORK)
    assert samples(bounded(rows_at(*HOURS), on_rows)) == [24, 23, 24]
    rows, _ = streamed(on_rows, (MIDNIGHT.timestamp(), rows_at(*HOURS)))
    assert samples(rows) == [24, 23, 24]
    assert min(row.window_end for row in rows) == "2024-03-10T05:00:00Z"


def test_times_with_no_zone_are_in_the_given_one():
    times = ["2024-03-09 00:30", dt.datetime(2024, 3, 9, 23, 30), dt.date(2024, 3, 9)]
    elements = [*rows_at(*times), *(pa.Table.from_pylist(rows_at(at)) for at in times)]
    [row] = bounded(elements, yaml_provider.SketchEntropy("v", **NEW_YORK))
    assert (row.window_start, row.samples) == ("2024-03-09T05:00:00Z", 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"timezone": "UTC"}, "needs window"), ({**NEW_YORK, "timezone": "Mars"}, "not a known zone")],
)
def test_a_bad_timezone_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        SketchEntropy().on_rows("v", **arguments)


def _steady(key, windows):
    return [{"k": key, "v": n % 4, "t": 60 * w + n} for w in windows for n in range(40)]


@pytest.mark.parametrize("stray", [[68_374_080], [20], [20, 21, 22], [-900]])
def test_one_bad_clock_makes_no_other_key_silent(stray):
    elements = [*_steady("a", range(12)), *_steady("cut", range(11)), *_steady("stops", range(9))]
    rows = bounded([*elements, *_steady("bad", stray)], DetectShifts().on_rows("v", "k", **MINUTES))
    assert [(row.k, row.verdict) for row in rows if row.flagged] == [("stops", "silent")]


def test_a_key_that_stays_away_after_an_outage_of_all_is_silent():
    elements = [row for key in "abc" for row in _steady(key, range(10))]
    elements += [row for key in "ab" for row in _steady(key, [20, 21])]
    rows = bounded(elements, DetectShifts().on_rows("v", "k", **MINUTES))
    assert sorted(row.k for row in rows if row.verdict == "silent") == ["a", "b", "c"]


@pytest.mark.parametrize(("age", "silences"), [(0, 0), (10, 1)])
def test_a_drain_of_a_live_stream_is_no_silence_in_strict_order(age, silences):
    """With ``age``, the key's last hour was that long ago, and the silence is real."""
    key = OneKey(JudgeFn(Policy(ShiftDetector(warm_up=3)), Timeline(FixedWindows(HOUR))))
    sketch = EntropySketch(describe=True)
    sketch.update([1, 2, 3, 4] * 50)
    last = int(time.time()) // HOUR + 1 - age
    for hour in range(last - 5, last + 1):
        key.process(("k", stored.window_text(1000 * HOUR * hour, sketch.to_bytes())))
    key.advance(2**62, strictly=True)
    verdicts = [row.value[1].verdict for row in key.output]
    assert (len(verdicts), verdicts.count("silent"), key.cells) == (6 + silences, silences, {})


def test_stored_closing_times_of_every_version_are_read():
    versions = json.loads((ROOT / "tests/fixtures/closings.json").read_text())
    assert Closings.from_stored(versions["1"]) == Closings(59_999, [119_999, 179_999])
    newest = Closings(59_999, [119_999, 179_999], 2, [(119_999, -3)])
    assert (Closings.from_stored(versions["2"]), newest.stored()) == (newest, versions["2"])
