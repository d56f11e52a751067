"""Fields, times and keys of ``on_rows``. The forms of input are in test_matrix.py."""

import datetime as dt
import logging
from decimal import Decimal
from typing import NamedTuple, Optional
from unittest import mock

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampedValue
from apache_beam.typehints import schemas
from apache_beam.utils.timestamp import Timestamp

from beam_entropy import EntropySketch, EstimateEntropy, MutualInformation, SketchEntropy
from beam_entropy.rows import columns as tables
from beam_entropy.transforms.gather import buffer, dead_letters, lateness
from beam_entropy.windows import Windows
from benchmarks.sketch_accuracy import sketch_of
from tests.transforms.harness import FN_API, Output, pipeline, untyped

TEN = dt.datetime(2024, 3, 13, 10, tzinfo=dt.timezone.utc)


def run(elements, transform):
    with pipeline() as root:
        result = untyped(root, elements) | transform
        outputs = list(map(Output, result if isinstance(result, tuple) else [result]))
    return outputs[0].values if len(outputs) == 1 else [output.values for output in outputs]


def fields(rows, names):
    return sorted((tuple(getattr(row, name) for name in names.split()) for row in rows), key=repr)


def test_every_kind_of_time_finds_the_same_window():
    half = TEN + dt.timedelta(minutes=30)
    times = [
        *(half.timestamp(), int(half.timestamp()), np.int64(half.timestamp())),
        *(half, half.replace(tzinfo=None), half.astimezone(dt.timezone(dt.timedelta(hours=9)))),
        *(Timestamp(half.timestamp()), np.datetime64("2024-03-13T10:30", "ns"), pd.Timestamp(half)),
        *("2024-03-13T10:30:00Z", "2024-03-13 11:30:00.123456789+01:00", "2024-03-13T10:30"),
        Decimal(int(half.timestamp())),
    ]
    columns = [[time] for time in times if not isinstance(time, Timestamp)]
    columns += [pa.array([half], pa.timestamp(unit, "Asia/Tokyo")) for unit in ("s", "ms", "ns")]
    elements = [{"v": 1, "t": time} for time in times]
    elements += [pa.table({"v": [1], "t": column}) for column in columns]
    elements += [pd.DataFrame({"v": [1], "t": [time]}) for time in times]
    [row] = run(elements, SketchEntropy().on_rows("v", time="t", window=dt.timedelta(hours=1)))
    assert (row.window_start, row.window_end) == ("2024-03-13T10:00:00Z", "2024-03-13T11:00:00Z")
    assert row.samples == len(elements)


@pytest.mark.parametrize("as_table", [False, True])
def test_the_edges_of_windows(as_table):
    rows = [{"v": 1, "t": time} for time in (-0.5, -0.25, -1e-6, 0.0, 0.249999, 0.25, 1.001)]
    found = run(
        [pa.Table.from_pylist(rows)] if as_table else rows,
        EstimateEntropy().on_rows("v", time="t", window=0.25),
    )
    assert [(start[11:], count) for start, count in fields(found, "window_start samples")] == [
        ("23:59:59.500000Z", 1),
        ("23:59:59.750000Z", 2),
        ("00:00:00.250000Z", 1),
        ("00:00:00Z", 2),
        ("00:00:01Z", 1),
    ]


@pytest.mark.parametrize("transform", [SketchEntropy, EstimateEntropy])
def test_days_on_the_clock_of_a_zone(transform):
    hours = pd.date_range("2024-03-09 05:00", periods=71, freq="h", tz="UTC")
    days = Windows.on_calendar(86_400 * 10**6, "America/New_York")
    found = run([pd.DataFrame({"t": hours})], transform().on_rows("t", time="t", window=days))
    assert fields(found, "window_start samples") == [
        ("2024-03-09T05:00:00Z", 24),
        ("2024-03-10T05:00:00Z", 23),
        ("2024-03-11T04:00:00Z", 24),
    ]


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (None, "time is missing"),
        (float("nan"), "time is missing"),
        (1_710_324_000_000, "divide milliseconds"),
        (float("inf"), "not in the years"),
        ("yesterday", "is not a time"),
        ("20240313", "is not a time"),
        ("2024-03-13Z10:30:00", "is not a time"),
        (True, "is not a time"),
    ],
)
def test_a_row_with_no_usable_time_fails_or_is_set_aside(time, cause):
    row, transform = {"v": 1, "t": time}, SketchEntropy().on_rows("v", time="t", window=60)
    elements = [row, pa.Table.from_pylist([row]), pd.DataFrame([row]), {"v": 1, "t": 0}]
    rows, letters = run(elements, transform.with_dead_letters())
    assert [row.samples for row in rows] == [1]
    assert [(cause in reason, element["v"]) for element, reason in letters] == [(True, 1)] * 3
    with pytest.raises(Exception, match=cause):
        run(elements[1:2], transform)


def test_only_the_timeless_rows_of_a_table_are_set_aside(monkeypatch):
    monkeypatch.setattr(tables, "SLICE_LENGTH", 4)
    table = pa.table({"v": range(10), "w": [*[1] * 9, -1], "t": [None, *range(4), None, *range(4)]})
    transform = SketchEntropy().with_dead_letters().on_rows("v", time="t", window=60, weight="w")
    [row], letters = run([table], transform)
    assert (row.samples, [letter.element["v"] for letter in letters]) == (7, [0, 5, 9])


@pytest.mark.parametrize(
    ("windows", "window", "expected"),
    [
        (None, 10, [(0, 10, 2), (10, 20, 1)]),
        (FixedWindows(5), 20, [(0, 20, 3)]),
        (FixedWindows(10), None, [(0, 10, 2), (10, 20, 1)]),
        (SlidingWindows(20, 20), None, [(0, 20, 3)]),
        (Sessions(4), None, [(1, 7, 2), (12, 16, 1)]),
    ],
)
def test_timestamps_and_the_inputs_windows(windows, window, expected):
    elements = [({"v": 1}, 1), (pa.table({"v": [2]}), 3), ({"v": 3}, 12)]
    transform = SketchEntropy().on_rows("v", window=window)
    transform = beam.WindowInto(windows) | transform if windows else transform
    found = run([TimestampedValue(*element) for element in elements], transform)
    spans = fields(found, "window_start window_end samples")
    assert [(int(start[17:19]), int(end[17:19]), n) for start, end, n in spans] == expected


class Peer(NamedTuple):
    host: str
    port: int


class Flow(NamedTuple):
    peer: Optional[Peer]  # noqa: UP045
    count: int


def test_dots_go_into_nested_fields_unless_the_name_has_them():
    plain = [{"peer": {"host": "a", "port": 1}}, {"peer": {"host": "a", "port": 2}}, {"peer": None}]
    elements = [
        *plain,
        pa.Table.from_pylist(plain),
        pd.DataFrame(plain),
        *(Flow(Peer("a", 1), 0), beam.Row(peer={"host": "a", "port": 2}), Flow(None, 0)),
        {"peer.host": "a", "peer.port": None},
        pa.table({"peer.host": ["b"], "peer.port": [1]}),
    ]
    found = run(elements, SketchEntropy().on_rows("peer.port", key="peer.host"))
    assert fields(found, "peer_host entropy samples missing") == [
        ("a", 1, 8, 1),
        ("b", 0, 1, 0),
        (None, None, 0, 4),
    ]


def test_joint_values_and_weights_give_the_bytes_of_a_plain_sketch():
    rows = [{"a": "x", "b": 1, "w": 2**60}, {"a": None, "b": 2, "w": 1}, {"a": "x", "b": 3, "w": 4}]
    forms = {"rows": rows, "table": [pa.Table.from_pylist(rows)], "frame": [pd.DataFrame(rows)]}
    expected = sketch_of([("x", 1), (None, 2), ("x", 3)], [2**60, 1, 4], describe=True).to_bytes()
    transform = SketchEntropy(describe=True).as_bytes().on_rows(["a", "b"], weight="w")
    for elements in forms.values():
        assert [row.sketch for row in run(elements, transform)] == [expected]


def test_names_come_from_the_right_rows_over_many_flushes(monkeypatch):
    monkeypatch.setattr(buffer, "BUFFER_LENGTH", 20_000)
    monkeypatch.setattr(buffer, "WAITING_LENGTH", 64)
    kinds = {"text": "flood", "tuple": ("a", 1), "date": dt.date(2024, 3, 13)}
    rows = [
        {"k": key, "v": [value, None, f"noise{n}", n][n % 4]}
        for n in range(4000)
        for key, value in kinds.items()
    ]
    found = run(rows, SketchEntropy(describe=True).on_rows("v", key="k"))
    assert {row.k: (row.top[0].value, row.missing) for row in found} == {
        "text": ("flood", 1000),
        "tuple": ("(a, 1)", 1000),
        "date": ("2024-03-13", 1000),
    }


def test_stored_sketches_merge_by_field_into_longer_windows():
    parts = [("ab", 0), ("cd", 60), ("a", 3600)]
    rows = [{"s": sketch_of(text, describe=at > 0).to_bytes(), "t": at} for text, at in parts]
    transform = SketchEntropy.Merge(describe=True).on_rows("s", time="t", window=3600)
    for elements in (rows, [pa.Table.from_pylist(rows)]):
        assert fields(run(elements, transform), "entropy distinct") == [(0, 1), (2, 4)]


def test_a_merge_describes_whichever_sketch_comes_first():
    parts = [sketch_of("ab"), sketch_of("c", describe=True)]
    for order in (parts, parts[::-1]):
        [data] = run(order, SketchEntropy.Merge.Globally().as_bytes())
        assert "c" in [item.value for item in EntropySketch.from_bytes(data).describe().top]


@pytest.mark.parametrize("transform", [SketchEntropy, EstimateEntropy])
def test_a_key_is_one_group_in_every_form_and_comes_out_as_it_went_in(transform):
    row = {"n": 443, "day": TEN.date(), "at": TEN, "price": Decimal("1.50"), "gap": None, "v": 1}
    other = {**row, "n": np.int32(443), "price": Decimal("1.5"), "gap": float("nan")}
    elements = [row, other, pa.Table.from_pylist([row]), pd.DataFrame([other])]
    with pipeline(direct_num_workers=2) as root:
        spread = untyped(root, elements) | beam.Reshuffle()
        rows = spread | transform().on_rows("v", key=list(row)[:-1]) | "Again" >> beam.Reshuffle()
        whole, selected = Output(rows), Output(rows | beam.Select("n") | "Last" >> beam.Reshuffle())
    assert fields(whole.values, "n day at price gap samples") == [(*list(row.values())[:-1], 4)]
    assert [row.n for row in selected.values] == [443]


def test_whole_numbers_that_pandas_made_floats_are_the_same_key():
    frames = [pd.DataFrame({"port": ports, "v": 1}) for ports in ([443, 22], [443, None])]
    with pipeline() as root:
        # Two sources, so that the frames meet only in the shuffle.
        sources = [untyped(root, [frame], f"Frame{n}") for n, frame in enumerate(frames)]
        apart = [source | f"Apart{n}" >> beam.Reshuffle() for n, source in enumerate(sources)]
        output = Output(apart | beam.Flatten() | SketchEntropy().on_rows("v", key="port"))
    assert repr(fields(output.values, "port samples")) == "[(22, 1), (443, 2), (None, 1)]"


def test_what_a_table_leaves_unclear_is_not_guessed():
    twice = pa.table([[1], [2], [0], [0]], names=["v", "v", "t", "k"])
    mixed = pd.DataFrame({"v": 1, "t": [TEN.date(), TEN, TEN.timestamp()], "k": 0})
    transform = SketchEntropy().on_rows("v", {"k": int}, "t", 3600).with_dead_letters()
    rows, letters = run([twice, mixed, {"v": 1, "t": 0, "k": "text"}], transform)
    assert fields(rows, "window_start samples") == [
        ("2024-03-13T00:00:00Z", 1),
        ("2024-03-13T10:00:00Z", 2),
    ]
    assert "it has v (column 1), v (column 2)" in letters[0].reason
    assert "cannot group by the key ('text',)" in letters[1].reason


def test_the_schema_is_the_key_then_the_window_then_the_result():
    flows = beam.Pipeline(FN_API) | beam.Create([Flow(None, 1)]).with_output_types(Flow)
    rows = flows | SketchEntropy().on_rows(
        "peer.host", ["count", "peer.port"], "count", 5, None, "h_"
    )
    found = dict(schemas.named_fields_from_element_type(rows.element_type))
    assert list(found)[:5] == ["count", "peer_port", "window_start", "window_end", "h_entropy"]
    assert (found["count"], found["peer_port"]) == (np.int64, Optional[np.int64])  # noqa: UP045


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SketchEntropy().on_rows("cuont"), "no field 'cuont'; it has peer, count"),
        (lambda: SketchEntropy().on_rows("peer.hots"), "no field 'hots'; it has host, port"),
        (lambda: SketchEntropy().on_rows("count", time="count"), "needs window"),
        (lambda: SketchEntropy().on_rows("count", window=0), "window must be"),
        (lambda: SketchEntropy().on_rows("count", window="5m"), "window must be"),
        (lambda: SketchEntropy().on_rows("count", window=5, max_delay=5), "needs time"),
        (lambda: SketchEntropy().on_rows("count", key="status"), "set prefix"),
        (lambda: SketchEntropy().on_rows("count", key=["a.b", "a_b"]), "one name"),
        (lambda: SketchEntropy(weighted=True).on_rows("count"), "name the field"),
        (lambda: EstimateEntropy().on_rows("peer", weight="count"), "takes no weight"),
        (lambda: MutualInformation().on_rows("count"), "two fields"),
        (
            lambda: (
                beam.WindowInto(SlidingWindows(4, 2)) | SketchEntropy().on_rows("peer", window=5)
            ),
            "once for each",
        ),
    ],
)
def test_bad_arguments_fail_while_building(build, message):
    flows = beam.Pipeline(FN_API) | beam.Create([Flow(None, 1)]).with_output_types(Flow)
    with pytest.raises((TypeError, ValueError), match=message):
        flows | build()


def test_a_wrong_name_is_never_read_as_missing_values():
    elements = [
        {"a": 1},
        beam.Row(a=1),
        pa.table({"a": [1]}),
        pd.DataFrame({"a": [1]}),
        Peer("", 1),
    ]
    _, letters = run(
        [*elements, pd.Series({"a": 1}), None], SketchEntropy().on_rows("count").with_dead_letters()
    )
    assert ["no field 'count'" in letter.reason for letter in letters] == [True] * 7


def test_rows_with_no_timestamp_say_so():
    with pytest.raises(Exception, match="name a field as time"):
        run([{"v": 1}], SketchEntropy().on_rows("v", window=60))


def _streamed(transform, *events):
    """``events`` holds watermarks, and (element, timestamp)."""
    stream = Stream()
    for event in events:
        if isinstance(event, tuple):
            stream.add_elements([TimestampedValue(*event)])
        else:
            stream.advance_watermark_to(event)
    # This engine loses the metrics of all but a step's first bundle, so count them here.
    counts = mock.Mock()
    with (
        mock.patch.object(dead_letters, "count", counts),
        mock.patch.object(lateness, "count", counts),
        pipeline(streaming=True) as root,
    ):
        result = root | stream.advance_watermark_to_infinity() | transform
        outputs = list(map(Output, result if isinstance(result, tuple) else [result]))
    late = sum(call.args[1] for call in counts.call_args_list if call.args[0] == "late_elements")
    return [output.values for output in outputs], late


@pytest.mark.parametrize("transform", [SketchEntropy, EstimateEntropy])
def test_rows_that_lag_their_timestamps_wait_for_max_delay_and_are_then_letters(transform):
    table = pa.table({"v": [1, 2], "t": [7, 71]})
    events = (
        ({"v": 1, "t": 5}, 5),
        65,
        ({"v": 2, "t": 6}, 69),
        70,
        (table, 70),
        ({"v": 3, "t": 8}, 70),
    )
    on_rows = transform().on_rows("v", time="t", window=60, max_delay=10)
    (rows, letters), late = _streamed(on_rows.with_dead_letters(), *events)
    assert fields(rows, "window_start samples") == [
        ("1970-01-01T00:00:00Z", 2),
        ("1970-01-01T00:01:00Z", 1),
    ]
    assert ([letter.element["t"] for letter in letters], late) == ([7, 8], 2)


@pytest.mark.parametrize("timestamp", [6, 200], ids=["element-late-too", "element-on-time"])
def test_a_row_behind_the_watermark_is_counted_and_logged(timestamp, caplog):
    events = ({"v": 1, "t": 5}, 5), 200, ({"v": 2, "t": 6}, timestamp), 201
    with caplog.at_level(logging.WARNING, "beam_entropy"):
        [rows], late = _streamed(SketchEntropy().on_rows("v", time="t", window=60), *events)
    assert ([row.samples for row in rows], late) == ([1], 1)
    assert "late_elements" in caplog.text and "max_delay" in caplog.text
