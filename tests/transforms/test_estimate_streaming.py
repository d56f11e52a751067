"""EstimateEntropy on unbounded input: TestStream on BundleBasedDirectRunner."""

from collections import Counter
from unittest import mock

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, SlidingWindows, TimestampedValue

from beam_entropy import EstimateEntropy, Estimator
from beam_entropy.transforms.sampling import stateful
from tests.estimators.cases import stream
from tests.transforms.harness import Output, pipeline


def at(time, *pairs):
    return [TimestampedValue(pair, time) for pair in pairs]


def run(events, transform, windows=None, lateness=0):
    """``events`` holds lists of elements, and watermarks."""
    source = Stream()
    for event in events:
        (source.add_elements if isinstance(event, list) else source.advance_watermark_to)(event)
    # This engine loses the metrics of all but a step's first bundle, so count them here.
    counters = Counter()
    record = mock.patch.object(
        stateful._RunFn, "_count", lambda _, name, amount=1: counters.update({name: amount})
    )
    with record, pipeline(streaming=True) as p:
        pairs = p | source.advance_watermark_to_infinity()
        if windows:
            pairs |= beam.WindowInto(windows, allowed_lateness=lateness)
        output = Output(pairs | transform)
    output.counters = counters
    return output


def summary(output):
    return sorted((k, int(w.start), row.samples, row.status) for (k, row), w, _ in output.windowed)


def test_interleaved_keys_each_match_the_estimator():
    streams = {key: stream(9000, seed=key) for key in range(30)}
    events = []
    for time, start in enumerate(range(0, 9000, 1000)):
        events += [at(time, *((k, s[start : start + 1000]) for k, s in streams.items())), time]
    output = run(events, EstimateEntropy(epsilon=1, repeat=True), FixedWindows(100))
    for key, symbols in streams.items():
        estimator = Estimator(epsilon=1, repeat=True)
        expected = [*estimator.update(symbols), estimator.result()]
        assert [row for k, row in output.values if k == key] == expected
        assert len(expected) > 1


def test_the_global_window_emits_as_it_goes_with_event_times():
    events = [at(5, ("a", stream(10))), 5, at(7, ("a", stream(20_000))), 7, at(9, ("a", 1))]
    output = run(events, EstimateEntropy(epsilon=1))
    [((_, row), _, timestamp)] = output.windowed
    assert (row.status, timestamp) == ("ok", 7)
    assert output.counters["unused_elements"] == 20_011 - row.samples


@pytest.mark.parametrize("shuffle", [False, True])
def test_fixed_windows(shuffle):
    events = [
        at(1, ("a", 1), ("b", 1)),
        5,
        at(6, ("a", 2)) + at(12, ("a", 3)),
        10,
        at(13, ("a", 1)),
    ]
    output = run(events, EstimateEntropy(shuffle=shuffle), FixedWindows(10))
    assert [row[:3] for row in summary(output)] == [("a", 0, 2), ("a", 10, 2), ("b", 0, 1)]
    assert all(timestamp == w.max_timestamp() for _, w, timestamp in output.windowed)


def test_sliding_windows():
    output = run([at(1, ("a", 1)), 10, at(11, ("a", 2))], EstimateEntropy(), SlidingWindows(20, 10))
    assert [row[1:3] for row in summary(output)] == [(-10, 1), (0, 2), (10, 1)]


def test_bursts_need_the_shuffle():
    events = [at(1, ("a", np.repeat(stream(4000), 5)))]
    for shuffle, status in [(None, "dependent"), (True, "ok")]:
        output = run(events, EstimateEntropy(epsilon=1, shuffle=shuffle), FixedWindows(10))
        assert output.by_key()["a"].status == status


@pytest.mark.parametrize("lateness", [0, 100])
@pytest.mark.parametrize("repeat", [False, True])
def test_late_elements_are_counted_and_change_nothing(lateness, repeat):
    events = [at(1, ("a", 1)), 15, at(2, ("a", stream(20_000))), 16]
    output = run(events, EstimateEntropy(epsilon=1, repeat=repeat), FixedWindows(10), lateness)
    assert summary(output) == [("a", 0, 1, "incomplete")]
    assert output.counters["late_elements"] == 20_000


def test_a_key_that_is_only_late_gets_one_row():
    events = [15, at(2, ("b", 1), ("b", 2)), 16, at(3, ("b", 3)), 17]
    output = run(events, EstimateEntropy(), FixedWindows(10), lateness=100)
    assert summary(output) == [("b", 0, 2, "incomplete")]
    assert output.counters["late_elements"] == 1


def test_repeat_adds_no_empty_row_when_the_window_ends_with_an_estimate():
    arguments = {"k": 40, "epsilon": 2, "method": "simple", "repeat": True}
    events = [at(1, ("a", stream(2 * Estimator(**arguments).budget)))]
    output = run(events, EstimateEntropy(**arguments), FixedWindows(10))
    assert [(row.sequence, row.status) for _, row in output.values] == [(0, "ok"), (1, "ok")]


def test_globally_in_windows():
    output = run([at(1, "x", "y"), 10, at(11, "x")], EstimateEntropy.Globally(), FixedWindows(10))
    assert [row.samples for row in output.values] == [2, 1]
