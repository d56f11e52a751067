"""Blocks in ``EstimateEntropy``: finishing by it, its order test, and the warning."""

import logging

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import window

from beam_entropy import EstimateEntropy, Estimator
from beam_entropy.estimators.whole import WholeEstimator
from beam_entropy.transforms.sampling import steps
from beam_entropy.transforms.sampling.wire import to_batches
from benchmarks.distributions import ORDERS
from benchmarks.flight_streams import estimate_all
from tests.estimators.cases import stream
from tests.transforms.harness import Output, pipeline, run


def as_one_block(symbols, missing=0, **arguments):
    row = WholeEstimator(Estimator(**arguments).plan).of_symbols(symbols, missing)
    return pytest.approx(row)


@pytest.mark.parametrize(("with_k", "fewest"), [(False, 110), (True, 170)])
def test_ordinary_data_gets_answers(with_k, fewest):
    rows = estimate_all(with_k).values()
    assert len(rows) == 216 and all(row.lower <= row.entropy <= row.upper for row in rows)
    assert sum(row.status == "ok" for row in rows) >= fewest


def test_there_is_no_cliff_at_any_size():
    sizes = [10, 399, 400, 65_536, 65_537, 131_073, 800_000, 1_200_000, 2_400_000]

    def symbols(size):
        return np.sort(np.random.default_rng(0).integers(50_000, size=size))

    def pairs(size):
        return [(size, symbols(size)), (size, None)]

    output = run(sizes, beam.FlatMap(pairs) | EstimateEntropy())
    rows = [output.by_key()[size] for size in sizes]
    assert rows == [as_one_block(symbols(size), 1) for size in sizes]
    assert all(row.lower < np.log2(50_000) < row.upper for row in rows)
    assert [row.status for row in rows] == ["incomplete"] * 6 + ["ok"] * 3
    counters = output.counters
    assert (counters["estimates_ok"], counters["estimates_incomplete"]) == (3, 6)
    assert (counters["samples"], counters["unused_elements"]) == (sum(sizes), 0)


@pytest.mark.parametrize(
    ("arguments", "method"), [({}, "recurrence"), ({"k": 40}, "intervals")], ids=["no k", "k"]
)
def test_rows_that_are_ok_stay_as_they_are(arguments, method):
    sizes, pairs = [100, 30_000, 200_000, 1_200_000], beam.Map(lambda size: (size, stream(size)))
    default, named = (
        run(sizes, pairs | EstimateEntropy(**arguments, epsilon=0.75, method=name)).by_key()
        for name in (None, method)
    )
    assert (default[100].method, named[100].method) == ("blocks", method)
    for size in (30_000, 200_000):
        assert default[size] == named[size] and named[size].status == "ok"
    # Its buckets are unseeded by design, so a false alarm sends it to blocks now and then.
    large = default[1_200_000]
    assert large.status == "ok" and (large.samples < 30_000) == (large.method == method)


def test_the_shortest_key_that_the_default_method_finishes_is_tried():
    size = Estimator(2, epsilon=1).budget
    rows = run([(n, np.arange(n) % 2) for n in (size - 1, size)], EstimateEntropy(2, epsilon=1))
    assert [rows.by_key()[n].method for n in (size - 1, size)] == ["blocks", "intervals"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"k": 40, "intervals": 2},
        {"k": 40, "constants": "paper", "method": "simple"},
        {"repeat": True},
        {"shuffle": False},
    ],
    ids=str,
)
def test_other_arguments_keep_their_method(arguments):
    row = run([("a", stream(100))], EstimateEntropy(**arguments)).by_key()["a"]
    assert (row.status, row.method) == ("incomplete", EstimateEntropy(**arguments).plan.method)


def test_naming_blocks_gives_the_same_row():
    symbols = np.arange(200_000) // 3
    assert run([("a", symbols)], EstimateEntropy(method="blocks")).by_key()["a"] == as_one_block(
        symbols
    )


def test_too_small_a_k_is_still_reported():
    row = run([("a", np.arange(500) % 41)], EstimateEntropy(40)).by_key()["a"]
    assert (row.method, row.status) == ("blocks", "alphabet_exceeded")


class ByKey(window.NonMergingWindowFn):
    """Reads its element, and gives it two windows that end together."""

    def assign(self, context):
        end = 10 * len(context.element[0])
        return [window.IntervalWindow(start, end) for start in (0, 1)]

    def get_window_coder(self):
        return beam.coders.coders.IntervalWindowCoder()


@pytest.mark.parametrize(
    ("windows", "starts"), [(ByKey(), (0, 1)), (window.SlidingWindows(20, 10), (-10, 0))]
)
def test_large_keys_in_any_windows_under_the_runtime_type_check(windows, starts):
    keys = {"a": 5, "large": 1_100_000}
    with pipeline(runtime_type_check=True) as p:
        output = Output(
            p
            | beam.Create(list(keys))
            | beam.Map(lambda key: window.TimestampedValue((key, np.arange(keys[key]) // 2), 5))
            | beam.WindowInto(windows)
            | EstimateEntropy()
        )
    found = {(key, int(w.start)): row for (key, row), w, _ in output.windowed}
    assert len(output.values) == 4
    assert found == {
        (key, start): as_one_block(np.arange(keys[key]) // 2) for key in keys for start in starts
    }


@pytest.mark.parametrize("shuffle", [True, False])
def test_the_stateful_step_under_the_runtime_type_check(shuffle):
    with pipeline(runtime_type_check=True) as p:
        transform = EstimateEntropy(method="blocks", repeat=True, shuffle=shuffle)
        output = Output(p | beam.Create([("a", stream(140_000)), ("b", stream(3))]) | transform)
    assert sum(row.samples for _, row in output.values) == 140_003


def streamed(batches, **arguments):
    """Each batch of each key reaches the stateful step as it is, on unbounded input."""
    source = Stream()
    for key, symbols in batches:
        source.add_elements([window.TimestampedValue((key, *to_batches(symbols, 0)), 1)])
    with pipeline(streaming=True) as p:
        windowed = (
            p | source.advance_watermark_to_infinity() | beam.WindowInto(window.FixedWindows(9))
        )
        output = Output(steps.estimate(windowed, Estimator(**arguments).plan, str, False, 0))
    return output


def test_streaming_blocks_is_the_estimator():
    arguments = {"method": "blocks", "epsilon": 0.5, "repeat": True}
    batches = np.split(stream(4000), [1, 2, 30, 700, 701, 1500, 1520, 3990])
    estimator = Estimator(**arguments)
    expected = [*(row for batch in batches for row in estimator.update(batch)), estimator.result()]
    assert streamed([("a", b) for b in batches], **arguments).values == [("a", r) for r in expected]
    assert len(expected) > 2


@pytest.mark.parametrize("arguments", [{}, {"k": 100_000}, {"method": "blocks"}], ids=str)
def test_real_orders_are_dependent_by_every_method(arguments):
    batches = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        for name, make in ORDERS.items():
            symbols = make(30_000, random)
            # The verdict on the first batch has to outlast a second, in the stored state.
            batches += [(f"{name} {seed}", symbols), (f"{name} {seed}", symbols[:1])]
            batches += [(f"shuffled {name} {seed}", random.permutation(symbols))]
    rows = streamed(batches, **arguments).by_key()
    assert len(rows) == 30
    for key, row in rows.items():
        assert (row.status == "dependent") != key.startswith("shuffled"), key


@pytest.mark.parametrize(
    ("bounded", "arguments", "warns"),
    [
        (False, {"k": 1000}, True),
        (False, {"k": 1000, "shuffle": True}, True),
        (True, {"k": 1000, "shuffle": False}, True),
        (True, {"k": 1000}, False),
        (False, {"k": 1000, "method": "intervals"}, False),
        (False, {"k": 1000, "intervals": 2}, False),
        (False, {}, False),
    ],
)
def test_k_alone_is_warned_of_where_blocks_cannot_finish(bounded, arguments, warns, caplog):
    source = beam.Create([("a", 1)]) if bounded else Stream().add_elements([("a", 1)])
    pairs = (
        beam.Pipeline("BundleBasedDirectRunner") | source | beam.WindowInto(window.FixedWindows(9))
    )
    with caplog.at_level(logging.WARNING, "beam_entropy"):
        pairs | EstimateEntropy(**arguments)
    messages = [r.getMessage() for r in caplog.records if r.name.startswith("beam_entropy")]
    assert len(messages) == warns
    assert all(f"{Estimator(1000).budget:,}" in m and "method='blocks'" in m for m in messages)
