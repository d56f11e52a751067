"""SketchEntropy on bounded input, on FnApiRunner."""

import math

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import window
from apache_beam.transforms.display import DisplayData

from beam_entropy import EntropyEstimate, EntropySketch, SketchEntropy
from beam_entropy.transforms.combining import combiners as sketch_combiners
from beam_entropy.transforms.gather import buffer
from benchmarks.sketch_accuracy import sketch_of
from tests.transforms.harness import FN_API, Output, pipeline, untyped


def row(symbols, weights=None, **options):
    return sketch_of(symbols, weights, **options).result()


def check(elements, transform, expected, **options):
    with pipeline(**options) as root:
        output = Output(untyped(root, elements) | transform)
    equal_to(expected)(output.values)


def test_each_key_gets_the_row_of_a_plain_sketch():
    options = {"unit": "nats", "missing": "symbol", "size": 4096, "seed": 2**64 - 1}
    groups = {"a": [*"aaab"], "b": [None, math.nan, 1, 1.0], ("c", 1): [(1, 2), b"x"]}
    pairs = [(key, symbol) for key, symbols in groups.items() for symbol in symbols]
    expected = [(key, row(symbols, **options)) for key, symbols in groups.items()]
    check(pairs, SketchEntropy(**options), expected)


@pytest.mark.parametrize("fanout", [None, 4])
def test_a_wide_key_over_several_workers_and_flushes(monkeypatch, fanout):
    monkeypatch.setattr(buffer, "BUFFER_LENGTH", 10_000)
    count = 2**16

    def is_close(rows):
        [(_, found)] = rows
        assert (found.samples, found.status) == (count, "ok")
        assert found.lower < 15 < found.upper < found.lower + 0.4

    with pipeline(direct_num_workers=2) as root:
        starts = root | beam.Create([0, count // 2])
        pairs = starts | beam.FlatMap(
            lambda start: (("k", i % 2**15) for i in range(start, start + count // 2))
        )
        assert_that(pairs | SketchEntropy(delta=0.001).with_hot_key_fanout(fanout), is_close)


def test_arrays_are_batches_and_numpy_keys_are_plain():
    values = [np.array([1, 2]), pa.array([2, None]), np.array(3), 4, np.array([], np.int64)]
    pairs = [(np.int64(7), value) for value in values] + [(7, 5)]
    check(pairs, SketchEntropy(), [(7, row([1, 2, 2, None, 3, 4, 5]))])
    check(values, SketchEntropy.Globally(), [row([1, 2, 2, None, 3, 4])])


@pytest.mark.parametrize("repeats", [1, 300])
def test_every_path_gives_the_bytes_of_a_plain_sketch(repeats):
    symbols = ["a", "é", 5, -5, 2**63 - 1, 2**63, 1.5, b"a", (1, None), None] * repeats
    transform, expected = SketchEntropy.Globally().as_bytes(), [sketch_of(symbols).to_bytes()]
    check(symbols, transform, expected)
    check(symbols, beam.WindowInto(window.FixedWindows(1)) | transform, expected)


def test_weights():
    values = [("a", 2.5), (("a", "b"), 1), (np.array(["a", "c"]), pa.array([2**60, 0])), (None, 3)]
    expected = row(["a", ("a", "b"), "a", None], [2.5, 1, 2**60, 3])
    check([(np.str_("k"), v) for v in values], SketchEntropy(weighted=True), [("k", expected)])
    check(values, SketchEntropy.Globally(weighted=True), [expected])


def test_globally_on_empty_input():
    check([], SketchEntropy.Globally(unit="nats"), [row([], unit="nats")])
    check([], SketchEntropy.Globally(seed=1).as_bytes(), [EntropySketch(seed=1).to_bytes()])
    check([], SketchEntropy.Merge.Globally(), [row([])])
    check([], SketchEntropy.Merge.Globally().as_bytes(), [])
    check([], beam.WindowInto(window.FixedWindows(5)) | SketchEntropy.Globally(), [])


TIMED = {0: "a", 3: "b", 7: "b", 11: "c", 30: "d"}


@pytest.mark.parametrize("fanout", [None, 3, lambda key: 2], ids=["none", "number", "function"])
@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        (window.FixedWindows(10), {(0, 10): "abb", (10, 20): "c", (30, 40): "d"}),
        (
            window.SlidingWindows(20, 10),
            {(-10, 10): "abb", (0, 20): "abbc", (10, 30): "c", (20, 40): "d", (30, 50): "d"},
        ),
        (window.Sessions(5), {(0, 16): "abbc", (30, 35): "d"}),
    ],
    ids=["fixed", "sliding", "sessions"],
)
def test_windows(windows, expected, fanout):
    def with_span(found, span=beam.DoFn.WindowParam):
        return (int(span.start), int(span.end)), found

    rows = [(span, row(symbols)) for span, symbols in expected.items()]
    with pipeline() as root:
        timed = root | beam.Create(TIMED.items())
        symbols = timed | beam.MapTuple(lambda at, symbol: window.TimestampedValue(symbol, at))
        symbols |= beam.WindowInto(windows)
        keyed = symbols | beam.WithKeys("k") | SketchEntropy().with_hot_key_fanout(fanout)
        unkeyed = symbols | SketchEntropy.Globally().with_hot_key_fanout(fanout)
        both = (keyed | beam.Values(), unkeyed) | beam.Flatten() | beam.Map(with_span)
        assert_that(both, equal_to(rows * 2))


def test_minutes_merge_into_hours_and_hours_into_all():
    with pipeline() as root:
        minutes = (
            root
            | beam.Create(range(0, 7200, 30))
            | beam.Map(lambda at: window.TimestampedValue(("k", at // 450), at))
            | "Minutes" >> beam.WindowInto(window.FixedWindows(60))
            | SketchEntropy(size=1024, seed=5, unit="nats").as_bytes()
        )
        hourly = minutes | "Hours" >> beam.WindowInto(window.FixedWindows(3600))
        hour = row(list(range(8)) * 15, unit="nats")
        assert_that(hourly | SketchEntropy.Merge(), equal_to([("k", hour)] * 2), label="Hourly")
        whole = (
            hourly
            | "Store" >> SketchEntropy.Merge().with_hot_key_fanout(2).as_bytes()
            | beam.MapTuple(lambda _, data: EntropySketch.from_bytes(data))
            | "All" >> beam.WindowInto(window.GlobalWindows())
            | SketchEntropy.Merge.Globally(unit="bits")
        )
        assert_that(whole, equal_to([row(list(range(16)) * 15)]))


@pytest.mark.parametrize(
    ("transform", "elements", "message"),
    [
        (SketchEntropy(), ["ab"], "takes .key, symbol. pairs"),
        (SketchEntropy(), [(1, 2, 3)], "takes .key, symbol. pairs"),
        (SketchEntropy(), [([1], 2)], "not hashable"),
        (SketchEntropy(), [("k", {})], "type dict cannot be a symbol"),
        (SketchEntropy(weighted=True), ["ab"], "takes .key, symbol. pairs"),
        (SketchEntropy(weighted=True), [("k", "ab")], ".symbol, weight. tuple"),
        (SketchEntropy(weighted=True), [("k", ("a", -1))], "got -1"),
        (SketchEntropy(weighted=True), [("k", (np.ones(2), None))], "needs weights"),
        (SketchEntropy.Merge.Globally(), [b"BESK"], "truncated"),
        (SketchEntropy.Merge.Globally(), [sketch_of("a", seed=s) for s in (0, 1)], "same seed"),
        (
            SketchEntropy.Merge.Globally(),
            [sketch_of("a", unit=unit) for unit in ("bits", "nats")],
            "differ in unit",
        ),
    ],
)
def test_bad_elements_fail_with_their_cause(transform, elements, message):
    with pytest.raises(Exception, match=message):
        check(elements, transform, [])


def test_bad_arguments_and_unkeyed_input_fail_while_building():
    with pytest.raises(TypeError, match="Globally"):
        beam.Pipeline(FN_API) | beam.Create(["ab"]) | SketchEntropy()
    with pytest.raises(TypeError, match="weighted"):
        SketchEntropy(weighted="yes")
    with pytest.raises(ValueError, match="fanout"):
        SketchEntropy().with_hot_key_fanout(0)
    with pytest.raises(ValueError, match="unit"):
        SketchEntropy.Merge(unit="bans")


@pytest.mark.parametrize(
    ("transform", "good", "bad", "expected"),
    [
        (
            SketchEntropy(),
            [("k", "a"), ("k", None), ("k", np.array(["a", "b"]))],
            ["ab", ("k", []), ([], "a")],
            ("k", row(["a", None, "a", "b"])),
        ),
        (
            SketchEntropy.Globally(weighted=True),
            [("a", 3), (np.array(["b"]), [1])],
            ["ab", ("a", -1), ({}, 1), (np.array(["a"]), [1, 2])],
            row("aaab"),
        ),
        (SketchEntropy.Merge.Globally(), [sketch_of("ab").to_bytes()], [b"junk", 5], row("ab")),
    ],
)
def test_dead_letters(transform, good, bad, expected):
    with pipeline() as root:
        rows, dead = map(Output, untyped(root, good + bad) | transform.with_dead_letters())
    assert rows.values == [expected]
    assert [repr(letter.element) for letter in dead.values if letter.reason] == list(map(repr, bad))
    assert root.counters["dead_letters"] == len(bad)


@pytest.mark.parametrize(("fanout", "shuffles"), [(None, 1), (2, 2)])
def test_only_compact_bytes_cross_the_shuffle(monkeypatch, fanout, shuffles):
    encode, sent = sketch_combiners.AccumulatorCoder.encode, []

    def recorded(self, accumulator):
        sent.append(encode(self, accumulator))
        return sent[-1]

    monkeypatch.setattr(sketch_combiners.AccumulatorCoder, "encode", recorded)
    monkeypatch.setattr(sketch_combiners.Accumulator, "__reduce_ex__", None, raising=False)
    symbols = list("abc" * 5000)
    transform = SketchEntropy().with_hot_key_fanout(fanout)
    # The runtime type check wraps the combiner, and drops its coder.
    pairs = [("k", symbol) for symbol in symbols]
    check(pairs, transform, [("k", row(symbols))], runtime_type_check=False)
    assert set(sent) == {sketch_of(symbols).to_bytes()}
    assert shuffles <= len(sent) <= 4 * shuffles  # Beam also encodes to estimate sizes.


def test_the_combiner_changes_only_its_first_accumulator():
    combiner = SketchEntropy()._combiner
    coder = combiner.get_accumulator_coder()
    parts = [combiner.create_accumulator() for _ in range(4)]
    combiner.add_inputs(parts[1], ["a", np.array(["a"])])
    combiner.add_inputs(parts[2], "ab")
    assert combiner.extract_output(combiner.merge_accumulators(iter(parts))) == row("aaab")
    outputs = [combiner.extract_output(coder.decode(coder.encode(part))) for part in parts[1:]]
    assert outputs == [row("aa"), row("ab"), row("")]
    assert combiner.extract_output(combiner.merge_accumulators([])) == row("")


def test_types_and_display_data():
    pairs = beam.Pipeline(FN_API) | beam.Create([("k", 1)])
    transform = SketchEntropy(epsilon=0.5)
    key, value = (pairs | transform).element_type.tuple_types
    assert (key, getattr(value, "user_type", value)) == (str, EntropyEstimate)
    shown = {item.key: item.value for item in DisplayData.create_from(transform).items}
    assert shown["size"] == EntropySketch(epsilon=0.5).size
