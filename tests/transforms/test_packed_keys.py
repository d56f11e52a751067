"""Packed keys give the rows that unpacked keys do, in pipelines."""

import datetime as dt
import logging
from collections import Counter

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
    TimestampCombiner,
    TimestampedValue,
)

from beam_entropy import DetectShifts, EstimateEntropy, Estimator, SketchEntropy
from beam_entropy.transforms.engines import quirks
from beam_entropy.transforms.gather import buffer, hint
from beam_entropy.transforms.packing import in_state
from beam_entropy.transforms.packing.settings import NO_DEFAULT_PACKING
from tests.transforms import harness
from tests.transforms.harness import Output

QUICK = {"epsilon": 1, "delta": 0.2}


def mixed_pairs():
    """Keys of many types, with from no symbol to thousands, and some missing values."""
    random = np.random.default_rng(0)
    sizes = {f"tiny{n}": n % 40 for n in range(120)} | {"mid": 70, "large": 3000}
    sizes |= {7: 5, b"7": 6, ("a", 1): 7, None: 8, dt.date(2026, 1, 2): 9, "": 3}
    pairs = [
        (key, f"s{symbol}")
        for key, size in sizes.items()
        for symbol in random.zipf(1.6, size).clip(max=50)
    ]
    pairs += [(key, None) for key in [*sizes][::7] for _ in range(2)]
    return [pairs[place] for place in random.permutation(len(pairs))]


BATCH = {
    "estimate": EstimateEntropy(**QUICK),
    "repeat": EstimateEntropy(**QUICK, repeat=True, seed=3),
    "in order": EstimateEntropy(k=50, **QUICK, method="recurrence", repeat=True, shuffle=False),
    "sketch": SketchEntropy(),
    "described": SketchEntropy(describe=True, missing="symbol"),
    "bytes": SketchEntropy(unit="nats").as_bytes(),
}


@pytest.fixture(scope="module")
def batch_runs():
    """The same pipeline, packed by default and not. The buffer fills several times."""
    runs = []
    for experiments in ([], [NO_DEFAULT_PACKING]):
        with pytest.MonkeyPatch.context() as patch, harness.pipeline(experiments=experiments) as p:
            patch.setattr(buffer, "BUFFER_LENGTH", 2000)
            patch.setattr(buffer, "WAITING_LENGTH", 500)
            pairs = harness.untyped(p, mixed_pairs())
            outputs = {name: Output(pairs | name >> each) for name, each in BATCH.items()}
        runs.append((outputs, p))
    return runs


@pytest.mark.parametrize("name", BATCH)
def test_bounded_input_is_packed_unasked_and_gets_the_same_rows(batch_runs, name):
    (packed, with_packing), (unpacked, without) = batch_runs
    assert f"{name}/GroupShards" in with_packing.applied_labels - without.applied_labels
    assert len(unpacked[name].values) > 120
    # Beam 2.63 decodes a row into a class of its own.
    ours, theirs = ([(key, *row) for key, row in run[name].values] for run in (packed, unpacked))
    assert Counter(map(repr, ours)) == Counter(map(repr, theirs))


def test_packing_changes_no_metric(batch_runs):
    (_, with_packing), (_, without) = batch_runs
    assert with_packing.counters == without.counters


@pytest.mark.parametrize(
    ("runner", "flags", "transform"),
    [
        (harness.FN_API, [], beam.WindowInto(FixedWindows(5)) | SketchEntropy()),
        (harness.FN_API, [], SketchEntropy().with_hot_key_fanout(2)),
        (harness.FN_API, ["--streaming"], EstimateEntropy()),
        ("PortableRunner", [], EstimateEntropy()),
    ],
)
def test_where_nothing_is_packed_unasked(runner, flags, transform):
    pipeline = beam.Pipeline(runner, argv=flags)
    pipeline | beam.Create([("key", "a")]) | transform
    assert not [label for label in pipeline.applied_labels if "FoldShards" in label]
    assert not [label for label in pipeline.applied_labels if "GroupShards" in label]


def streamed(pipeline, pairs, parts=4):
    stream = Stream()
    for part in range(parts):
        some = pairs[part * len(pairs) // parts : (part + 1) * len(pairs) // parts]
        stream.add_elements([TimestampedValue(some, 5 * part)]).advance_watermark_to(5 * part + 5)
    parts = pipeline | stream.advance_watermark_to_infinity()
    return parts | beam.FlatMap(list).with_output_types(beam.typehints.Any)


def placed(output):
    return Counter(repr((pair, window)) for pair, window, _ in output.windowed)


def test_a_stream_gets_the_same_rows_though_its_logs_are_folded(monkeypatch):
    monkeypatch.setattr(in_state, "LEAST_LOG", 0)
    monkeypatch.setattr(quirks, "timers_hold_watermark", lambda _: True)  # As on a real engine.
    pairs = [pair for pair in mixed_pairs() if not str(pair[0]).startswith(("tiny1", "tiny5"))]
    transforms = {
        "sketch": SketchEntropy(),
        "described": SketchEntropy(describe=True),
        "weighted": SketchEntropy(weighted=True),
        "estimate": EstimateEntropy(**QUICK, repeat=True),
    }
    with harness.counted() as counters, harness.pipeline(streaming=True) as pipeline:
        plain = streamed(pipeline, pairs) | beam.WindowInto(FixedWindows(15))
        heavy = plain | beam.MapTuple(lambda key, symbol: (key, (symbol, len(symbol or "a") / 2)))
        outputs = {
            name: [
                Output((heavy if name == "weighted" else plain) | f"{name}{n}" >> each)
                for n, each in enumerate([transform, transform.with_packed_keys(2)])
            ]
            for name, transform in transforms.items()
        }
    assert counters["packed_folds"] > 2 * 2 * len(transforms)
    for name, (unpacked, packed) in outputs.items():
        assert len(packed.values) > 150
        assert placed(packed) == placed(unpacked), name
        assert all(window.start <= time < window.end for _, window, time in packed.windowed)


def test_rows_tables_and_dead_letters_in_sliding_windows():
    rows = [{"user": n % 3, "path": f"/{n % 2}"} for n in range(12)]
    elements = [*rows, pa.Table.from_pylist(rows), {"user": 1, "path": {}}]
    sketch = SketchEntropy().with_packed_keys().on_rows("path", key="user").with_dead_letters()
    with harness.pipeline(streaming=True) as pipeline:
        windowed = streamed(pipeline, elements, 1) | beam.WindowInto(SlidingWindows(10, 5))
        found, letters = map(Output, windowed | sketch)
    assert sorted((row.user, row.samples, row.entropy) for row in found.values) == [
        (user, 8, 1.0) for user in range(3) for _ in range(2)
    ]
    assert [letter.element for letter in letters.values] == [elements[-1]] * 2


def test_a_finished_estimate_in_the_global_window_comes_after_max_wait(monkeypatch):
    monkeypatch.setattr(in_state.Timestamp, "now", lambda: in_state.Timestamp(0))  # The test clock.
    symbols = np.random.default_rng(0).integers(4, size=5000)
    [expected] = Estimator(**QUICK).update(symbols)
    stream = Stream().add_elements([TimestampedValue(("key", symbols), 7), ("few", "a")])
    stream.advance_watermark_to(8).advance_processing_time(31).advance_watermark_to(9)
    with harness.pipeline(streaming=True) as pipeline:
        pairs = pipeline | stream.advance_watermark_to_infinity()
        soon, never = (
            Output(pairs | str(wait) >> EstimateEntropy(**QUICK).with_packed_keys(max_wait=wait))
            for wait in (dt.timedelta(seconds=30), 3600)
        )
    for output, time in (
        (soon, 7),
        (never, pairs.windowing.windowfn.assign(None)[0].max_timestamp()),
    ):
        assert [(row, at) for (key, row), _, at in output.windowed if key == "key"] == [
            (expected, time)
        ]
        few = output.by_key()["few"]
        assert (few.method, few.status, few.samples) == ("blocks", "incomplete", 1)


def test_whole_rows_by_their_fields():
    rows = [{"user": n % 5, "path": f"/{n % 3}", "ms": n / 7} for n in range(60)]
    with harness.pipeline(streaming=True) as pipeline:
        windowed = streamed(pipeline, rows, 2) | beam.WindowInto(FixedWindows(100))
        unpacked, packed = (
            Output(windowed | str(n) >> sketch.on_fields(None, key="user"))
            for n, sketch in enumerate([SketchEntropy(), SketchEntropy().with_packed_keys(2)])
        )
    assert len(packed.values) == 10
    assert placed(packed) == placed(unpacked)


DISCARDING = {"accumulation_mode": trigger.AccumulationMode.DISCARDING}
EARLY = beam.WindowInto(
    FixedWindows(5), trigger.AfterWatermark(trigger.AfterCount(1)), **DISCARDING
)


@pytest.mark.parametrize(
    ("transform", "windows", "message"),
    [
        (SketchEntropy(), beam.WindowInto(Sessions(5)), r"merging windows \(Sessions\)"),
        (SketchEntropy(), beam.WindowInto(GlobalWindows()), "never ends"),
        (SketchEntropy(), beam.WindowInto(FixedWindows(5), allowed_lateness=7), "lateness of 7 s"),
        (SketchEntropy(), EARLY, "the trigger AfterWatermark"),
        (
            SketchEntropy(),
            beam.WindowInto(FixedWindows(5), timestamp_combiner=TimestampCombiner.OUTPUT_AT_LATEST),
            "timestamp combiner",
        ),
        (EstimateEntropy(), beam.WindowInto(Sessions(5)), "merging windows"),
        (EstimateEntropy(shuffle=True), beam.WindowInto(FixedWindows(5)), "holds every element"),
        (DetectShifts(), EARLY, "judges each window once"),
    ],
)
def test_what_packing_cannot_serve_is_refused(transform, windows, message):
    pairs = streamed(beam.Pipeline("BundleBasedDirectRunner"), []) | windows
    with pytest.raises(ValueError, match=message):
        pairs | transform.with_packed_keys()


@pytest.mark.parametrize(
    "arguments", [{"shards": 0}, {"shards": 1.5}, {"shards": 10**6}, {"max_wait": -1}], ids=str
)
def test_bad_arguments_are_refused_by_name(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        SketchEntropy().with_packed_keys(**arguments)


def test_a_stream_of_sparse_keys_gets_one_hint(monkeypatch, caplog):
    for name, empty in (("_hinted", set()), ("_elements", Counter()), ("_visits", Counter())):
        monkeypatch.setattr(hint, name, empty)
    with caplog.at_level(logging.WARNING), harness.pipeline(streaming=True) as pipeline:
        numbers = streamed(pipeline, range(2400)) | beam.WindowInto(FixedWindows(100))
        sparse = numbers | "Sparse" >> beam.Map(lambda n: (n % 301, "a"))
        sparse | "Hinted" >> SketchEntropy()
        sparse | "Packed" >> EstimateEntropy().with_packed_keys(1)
        numbers | "Busy" >> beam.Map(lambda n: (n % 64, "a")) | EstimateEntropy()
    [message] = [text for text in caplog.messages if "with_packed_keys" in text]
    assert message.startswith("SketchEntropy")
