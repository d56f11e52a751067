"""The gather step: its buffer, and the keys and batches that every transform takes."""

import datetime as dt
import operator
import pickle
from collections import defaultdict
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.transforms.window import IntervalWindow, NonMergingWindowFn
from hypothesis import given
from hypothesis import strategies as st

from beam_entropy import DeadLetter, EstimateEntropy, SketchEntropy
from beam_entropy.sketch.weights import Total
from beam_entropy.symbols import fingerprint
from beam_entropy.transforms.gather import Batch, Shape, buffer, fn
from beam_entropy.transforms.gather.config import GatherConfig
from beam_entropy.transforms.gather.readers import PairReader
from benchmarks.sketch_accuracy import sketch_of
from tests.transforms.harness import Output, pipeline, untyped

BOTH = pytest.mark.parametrize("transform", [EstimateEntropy, SketchEntropy])


def started(kind=fn.PlainPairsFn, **shape):
    step = kind(
        GatherConfig(PairReader("Test", True, None, lambda key: key), Shape(**shape), False)
    )
    step.start_bundle()
    return step


@pytest.mark.parametrize(
    "element",
    [lambda n: ("a", "x"), lambda n: (n, 1), lambda n: ("a", (n, n)), lambda n: (n, np.ones(1))],
    ids=["one-key", "many-keys", "tuples", "arrays"],
)
def test_the_buffer_is_bounded_however_many_keys(monkeypatch, element):
    monkeypatch.setattr(buffer, "BUFFER_LENGTH", 1000)
    monkeypatch.setattr(buffer, "WAITING_LENGTH", 100)
    monkeypatch.setattr(buffer, "MOST_GROUPS", 200)
    step, emitted = started(), 0
    for seen in range(1, 5001):
        emitted += sum(len(out.value[1].fingerprints) for out in step.process(element(seen)) or ())
        assert seen - emitted <= 1050
    assert emitted + sum(len(out.value[1].fingerprints) for out in step.finish_bundle()) == 5000


def test_values_that_are_held_for_their_names_count_by_their_length(monkeypatch):
    monkeypatch.setattr(buffer, "WAITING_LENGTH", 16)
    step, value = started(named=True), "x" * 2**20
    assert any(step.process(("a", value)) for _ in range(24))


@pytest.mark.parametrize("kind", [fn.PlainPairsFn, fn.GatherFn])
def test_long_values_wait_only_a_few_at_a_time(kind):
    step, longest = started(kind), []
    for value in ["x" * 2**17] * 500:
        step.process(("a", value))
        longest.append(len(step._waiting) // 2)
    assert max(longest) <= 128 and max(longest[128:]) <= 8


SYMBOLS = st.sampled_from(["a", "é", 7, -(2**70), 0.5, None, float("nan"), b"a", (1, None)])
VALUES = SYMBOLS | st.lists(st.sampled_from([1, 2, None]), max_size=3).map(pa.array)


@given(st.lists(st.tuples(st.sampled_from(["a", 1, None, ("b", 2)]), VALUES), max_size=40))
def test_each_key_keeps_its_order_and_its_count_of_missing_values(pairs):
    expected, found = defaultdict(list), {}
    for key, value in pairs:
        expected[key] += map(fingerprint, value.to_pylist() if hasattr(value, "type") else [value])
    step = started()
    assert not any(map(step.process, pairs))
    for output in step.finish_bundle():
        key, batch = output.value
        found[key] = batch.fingerprints.tolist(), batch.skipped.whole
    assert found == {
        key: ([one for one in every if one is not None], every.count(None))
        for key, every in expected.items()
    }


def test_an_array_may_be_written_to_again_once_it_is_taken():
    step, array = started(named=True), np.array([1, 1])
    step.process(("a", array))
    array[:] = 2
    [output] = step.finish_bundle()
    assert (output.value[1].fingerprints.tolist(), output.value[1].names) == ([1, 1], {1: "1"})


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (["é", None, "a"], {"é", "a"}),
        (["a", "\ud800"], {"a", "\\ud800"}),
        (["1", 2, b"c"], {"1", "2", "c"}),
    ],
)
def test_single_values_keep_their_names(values, names):
    step = started(named=True)
    for value in values:
        step.process(("a", value))
    [output] = step.finish_bundle()
    assert set(output.value[1].names.values()) == names


def test_a_batch_keeps_the_name_and_fields_that_runners_hold():
    stored = (
        b"cbeam_entropy.transforms.gather.batch\nBatch\n(]K\x07aNcbeam_entropy.sketch.weights\n"
    )
    expected = Batch(fingerprints=[7], weights=None, skipped=Total(2), names=None)
    assert pickle.loads(stored + b"Total\n(K\x02tRNtR.") == expected


@BOTH
def test_the_same_elements_are_set_aside(transform):
    bad = [None, "ab", (1, 2, 3), ([], "a"), ((1, []), "a"), (object, "a"), ("k", [])]
    bad += [("k", pd.DataFrame({"a": [1]}))]
    with pipeline() as root:
        rows, letters = untyped(root, [("k", "a"), *bad]) | transform().with_dead_letters()
        rows, letters = Output(rows), Output(letters | beam.Reshuffle())
    assert rows.by_key()["k"].samples == 1
    assert sorted(repr(letter.element) for letter in letters.values) == sorted(map(repr, bad))
    assert {type(letter) for letter in letters.values} == {DeadLetter}


TIMES = pd.to_datetime(["2024-03-13", "2024-03-13", "2024-03-14", None], utc=True)
COLUMNS = {
    "object": pd.Series(["a", "a", 1, None], index=[9, 8, 7, 6]),
    "float": pd.Series([0.5, 0.5, 1, None]),
    "nullable": pd.Series([2**60, 2**60, 2**60 + 1, None], dtype="Int64"),
    "string": pd.Series(["a", "a", "b", None], dtype="string"),
    "categorical": pd.Categorical(["a", "a", "b", None], ["unused", "b", "a"]),
    "mixed-categories": pd.Series(["a", "a", 1, None], dtype="category"),
    "zoned": pd.Series(TIMES),
    "index": pd.Index(["a", "a", "b", None]),
    "dictionary": pa.array(["a", "a", "b", None]).dictionary_encode(),
}


def test_pandas_columns_are_batches():
    with pipeline() as root:
        pairs = untyped(root, list(COLUMNS.items()))
        sketches, estimates = (
            Output(pairs | SketchEntropy().as_bytes()),
            Output(pairs | EstimateEntropy()),
        )
    for name, column in COLUMNS.items():
        symbols = column.to_pylist() if name == "dictionary" else list(column)
        assert sketches.by_key()[name] == sketch_of(symbols).to_bytes()
        assert estimates.by_key()[name][4:6] == (3, 1)


@BOTH
def test_times_as_keys_come_out_as_times(transform):
    noon = dt.datetime(2024, 3, 13, 12)
    keys = {
        noon: [np.datetime64(noon, "ns"), np.datetime64(noon, "s"), pd.Timestamp(noon), noon],
        noon.replace(tzinfo=dt.timezone.utc): [pd.Timestamp("2024-03-13 21:00", tz="Asia/Tokyo")],
        noon.date(): [np.datetime64("2024-03-13"), noon.date()],
        noon.time(): [noon.time()],
        ("a", dt.timedelta(seconds=1)): [("a", np.timedelta64(10**9, "ns"))],
        Decimal(10): [Decimal("10.0"), Decimal("1e1")],
        "2024-03-13T00:00:00.000000001": [pd.Timestamp("2024-03-13 00:00:00.000000001")],
    }
    pairs = [(key, 1) for forms in keys.values() for key in forms]
    with pipeline(direct_num_workers=2) as root:
        rows = untyped(root, pairs) | beam.Reshuffle() | transform()
        output = Output(rows | beam.GroupByKey())
    found = {key: [row.samples for row in rows] for key, rows in output.values}
    assert found == {key: [len(forms)] for key, forms in keys.items()}


class Overlapping(NonMergingWindowFn):
    """Windows that share a start or an end. A value picks how many of them it is in."""

    WINDOWS = (IntervalWindow(-1.5, 10.25), IntervalWindow(0, 10.25), IntervalWindow(0, 20))

    def assign(self, context):
        return self.WINDOWS[: context.element[1]]

    def get_window_coder(self):
        return beam.coders.coders.IntervalWindowCoder()


@pytest.mark.parametrize("by_edges", [True, False])
def test_windows_that_share_an_edge_stay_apart(monkeypatch, by_edges):
    if not by_edges:
        monkeypatch.setattr(fn, "_EDGES_OF", operator.attrgetter("start.micros", "end.micros"))
    with pipeline() as p:
        pairs = p | beam.Create([("a", 1), ("a", 2), ("a", 3)] * 2) | beam.WindowInto(Overlapping())
        outputs = Output(pairs | SketchEntropy()), Output(pairs | EstimateEntropy())
    for output in outputs:
        found = [(window, row.samples) for (_, row), window, _ in output.windowed]
        assert sorted(found, key=lambda pair: -pair[1]) == list(
            zip(Overlapping.WINDOWS, (6, 4, 2), strict=True)
        )
