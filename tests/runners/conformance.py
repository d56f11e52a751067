"""The cases that every engine must agree on, their input, and the one pipeline that runs them."""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    SlidingWindows,
    TimestampedValue,
)

from beam_entropy import CompareSketches, EstimateEntropy, MutualInformation, SketchEntropy
from tests.runners.recording import Record

SECONDS = 30
EPSILON = 0.5
DELTA = 0.001
SKEWED = [1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 16]
UNUSABLE = ("unusable", {"a dict": "is no symbol"})

WINDOWS = {
    "global": GlobalWindows(),
    "fixed": FixedWindows(15),
    "sliding": SlidingWindows(20, 10),
}


def window_starts(window, second):
    if window == "sliding":
        return [second // 10 * 10 - 10, second // 10 * 10]
    return [second // 15 * 15 if window == "fixed" else None]


def mixed(second):
    """A hot key, one with too many symbols for an exact sketch, and 100 keys with few elements."""
    random = np.random.default_rng(second)
    pairs = [("hot", f"s{symbol}") for symbol in random.choice(5, 300, p=SKEWED)]
    pairs += [("hot", None)] * 3
    pairs += [("wide", symbol) for symbol in random.integers(10**5, size=200).tolist()]
    pairs += [(key, second % 2) for key in range(100) if (key + second) % 5 == 0]
    return pairs


def hot(second):
    return [symbol for key, symbol in mixed(second) if key == "hot"]


def with_unusable(second):
    return [*mixed(second), UNUSABLE]


def sorted_and_large(second):
    """Sorted, and over a million elements in each fixed window: more than one shuffle bucket."""
    return [("large", np.repeat(np.arange(10 * second, 10 * second + 10), 8000))]


@dataclass(frozen=True)
class Case:
    name: str
    transform: Callable
    window: str
    source: Callable = mixed
    needs_end: bool = True
    needs_bounded: bool = False
    #: Whether the transform finds its own windows, which are those named by ``window``.
    on_rows: bool = False

    @property
    def id(self):
        return f"{self.name}-{self.window}"

    def works_on(self, bounded):
        """Beam refuses to group unbounded input in the global window."""
        needs_end = self.window == "global" and self.needs_end
        return bounded or not (needs_end or self.needs_bounded)

    @functools.cache  # noqa: B019
    def counts(self):
        """The exact counts of the input's symbols, by ``(key, window's start)``."""
        counts = defaultdict(Counter)
        for second in range(SECONDS):
            for element in self.source(second):
                key, value = ("hot", element) if self.source is hot else element
                if isinstance(value, np.ndarray):
                    symbols, times = np.unique(value, return_counts=True)
                    added = dict(zip(symbols.tolist(), times.tolist(), strict=True))
                elif key == UNUSABLE[0]:
                    continue
                else:
                    added = [value]
                for start in window_starts(self.window, second):
                    counts[key, start].update(added)
        return counts


def _estimate(kind=EstimateEntropy, **arguments):
    return lambda: kind(**{"epsilon": EPSILON, "delta": DELTA, "repeat": True, **arguments})


def _sketch(kind=SketchEntropy):
    return kind(delta=DELTA)


def _packed(transform):
    return transform.with_packed_keys(4, max_wait=0.5)


class OnRows(beam.PTransform):
    """Turns pairs into dicts and tables with a time, and flat rows back into pairs."""

    def __init__(self, transform, method="on_rows"):
        super().__init__()
        self._transform = getattr(transform, method)("value", "key", time="time", window=15)
        self._width = len(transform.result_type()._fields)

    def expand(self, pairs):
        rows = pairs | "Rows" >> beam.Map(_as_row) | self._transform
        width = self._width
        return rows | "Pairs" >> beam.Map(lambda row: (row.key, tuple(row)[-width:]))


def _as_row(pair, timestamp=beam.DoFn.TimestampParam):
    row = {"key": pair[0], "value": pair[1], "time": timestamp.seconds()}
    return pa.Table.from_pylist([row]) if isinstance(pair[0], int) else row


def _information():
    """Each symbol against itself, so that the mutual information is its entropy."""
    twice = beam.MapTuple(lambda key, symbol: (key, (symbol, symbol)))
    return "Twice" >> twice | MutualInformation(delta=DELTA)


def _compared():
    twice = beam.MapTuple(lambda key, sketch: (key, (sketch, sketch)))
    return SketchEntropy().as_bytes() | "Twice" >> twice | CompareSketches()


ESTIMATE_CASES = [
    *(Case("shuffled", _estimate(shuffle=True), window) for window in WINDOWS),
    *(Case("in-order", _estimate(shuffle=False), window, needs_end=False) for window in WINDOWS),
    Case("buckets", _estimate(shuffle=True), "global", sorted_and_large),
    Case("buckets", _estimate(shuffle=True), "fixed", sorted_and_large),
    Case("globally", _estimate(EstimateEntropy.Globally), "global", hot, needs_end=False),
    Case("screened", lambda: _estimate()().with_dead_letters(), "fixed", with_unusable),
    Case("blocks", _estimate(method="blocks", shuffle=False), "global", needs_end=False),
    Case("blocks", _estimate(method="blocks"), "sliding"),
    Case("blocks-buckets", _estimate(method="blocks", shuffle=True), "fixed", sorted_and_large),
    Case("rows", lambda: OnRows(_estimate()()), "fixed", on_rows=True),
    Case("packed", lambda: _packed(_estimate()()), "sliding"),
    Case("packed", lambda: _packed(_estimate(shuffle=False)()), "global", needs_end=False),
]
FINISHED_CASES = [
    Case(
        "finished",
        lambda: EstimateEntropy(epsilon=0.02, delta=DELTA),
        window,
        sorted_and_large,
        needs_bounded=True,
    )
    for window in ("global", "fixed")
]
ONCE_CASES = [Case("once", _estimate(repeat=False), "sliding")]
SKETCH_CASES = [
    *(Case("sketch", _sketch, window) for window in WINDOWS),
    Case("sketch-fanout", lambda: _sketch().with_hot_key_fanout(3), "sliding"),
    Case("sketch-arrays", _sketch, "fixed", sorted_and_large),
    Case("sketch-globally", lambda: _sketch(SketchEntropy.Globally), "global", hot),
    Case("sketch-screened", lambda: _sketch().with_dead_letters(), "fixed", with_unusable),
    Case("sketch-rows", lambda: OnRows(_sketch()), "fixed", on_rows=True),
    Case("sketch-fields", lambda: OnRows(_sketch(), "on_fields"), "fixed", on_rows=True),
    Case("packed-fields", lambda: OnRows(_packed(_sketch()), "on_fields"), "fixed", on_rows=True),
    Case("sketch-packed", lambda: _packed(_sketch()).with_dead_letters(), "fixed", with_unusable),
    Case("sketch-packed-rows", lambda: OnRows(_packed(_sketch())), "fixed", on_rows=True),
]
DESCRIBE_CASES = [Case("describe", lambda: SketchEntropy(delta=DELTA, describe=True), "fixed")]
INFORMATION_CASES = [Case("information", _information, "fixed")]
COMPARE_CASES = [Case("compare", _compared, "fixed")]
CASES = [
    *(*ESTIMATE_CASES, *FINISHED_CASES, *ONCE_CASES, *SKETCH_CASES),
    *(*DESCRIBE_CASES, *INFORMATION_CASES, *COMPARE_CASES),
]


def _seconds(pipeline, bounded):
    if bounded:
        seconds = pipeline | "Seconds" >> beam.Create(range(SECONDS))
        return seconds | "Stamp" >> beam.Map(lambda second: TimestampedValue(second, second))
    # The watermark moves on right behind each element, while its bundle is still open.
    stream = TestStream(coder=beam.coders.BytesCoder()).with_output_types(bytes)
    for second in range(SECONDS):
        stream.add_elements([TimestampedValue(bytes([second]), second)])
        stream.advance_watermark_to(second + 1)
    return pipeline | "Seconds" >> stream.advance_watermark_to_infinity() | beam.Map(ord)


def build(pipeline, bounded, folder):
    """Add every case. Each records ``(key, rows)`` in ``folder``, under its id."""
    seconds = _seconds(pipeline, bounded)
    for case in CASES:
        if case.works_on(bounded):
            seconds | case.id >> _Run(case, folder)


class _Run(beam.PTransform):
    def __init__(self, case, folder):
        super().__init__()
        self._case = case
        self._folder = folder

    def expand(self, seconds):
        case = self._case
        elements = seconds | "Elements" >> beam.FlatMap(case.source)
        if not case.on_rows:
            elements |= "Window" >> beam.WindowInto(WINDOWS[case.window])
        rows = elements | "Entropy" >> case.transform()
        if case.source is with_unusable:
            rows, letters = rows
            letters | "RecordLetters" >> Record(self._folder / f"{case.id}.letters")
        if case.source is hot:
            rows |= "Key" >> beam.Map(lambda row: ("hot", row))
        if seconds.is_bounded or case.window != "global":
            # Grouping loses any row that the engine stamps behind its watermark.
            rows |= "Group" >> beam.GroupByKey()
        else:
            rows |= "Wrap" >> beam.MapTuple(lambda key, row: (key, [row]))
        return rows | "Record" >> Record(self._folder / case.id)
