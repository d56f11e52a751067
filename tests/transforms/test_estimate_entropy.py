"""EstimateEntropy on bounded input, on FnApiRunner."""

import logging
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger, window
from apache_beam.transforms.display import DisplayData

from beam_entropy import EntropyEstimate, EstimateEntropy, Estimator
from beam_entropy.transforms.gather import buffer
from benchmarks.distributions import plug_in_bits
from tests.estimators.cases import CASES, stream
from tests.transforms.harness import FN_API, Output, pipeline, run


def words(size, seed=0):
    return [f"w{symbol}" for symbol in stream(size, seed)]


@pytest.mark.parametrize("name", CASES)
def test_without_the_shuffle_it_is_the_estimator(name, monkeypatch):
    monkeypatch.setattr(buffer, "BUFFER_LENGTH", 5000)
    symbols = words(70_000)
    estimator = Estimator(**CASES[name], repeat=True)
    expected = [*estimator.update(symbols), estimator.result()]
    unpack = beam.FlatMap(lambda items: [("a", item) for item in items])
    output = run([symbols], unpack | EstimateEntropy(**CASES[name], repeat=True, shuffle=False))
    assert output.values == [("a", result) for result in expected]
    assert len(expected) > 1


def test_sorted_input_needs_the_shuffle():
    symbols = np.sort(stream(100_000))[::-1]
    shuffled = run([("a", symbols)], EstimateEntropy()).by_key()["a"]
    assert shuffled.status == "ok"
    assert shuffled.lower <= plug_in_bits(np.bincount(symbols)) <= shuffled.upper
    assert run([("a", symbols)], EstimateEntropy(shuffle=False)).by_key()["a"].status == "dependent"


def test_the_seed_and_not_the_order_decides_the_estimate():
    symbols = stream(30_000)
    pairs = [("a", symbols), ("b", symbols)]
    first = run(pairs, EstimateEntropy(epsilon=0.5)).by_key()
    assert first["a"] != first["b"]
    assert run([(k, v[::-1]) for k, v in pairs], EstimateEntropy(epsilon=0.5)).by_key() == first
    assert run(pairs, EstimateEntropy(epsilon=0.5, seed=1)).by_key() != first


@pytest.mark.parametrize("shuffle", [True, False])
def test_no_key_vanishes_and_every_element_is_counted(shuffle):
    pairs = [("long", w) for w in words(20_000)] + [("short", 1), ("short", None), ("none", None)]
    output = run(pairs, EstimateEntropy(epsilon=0.5, shuffle=shuffle))
    rows, counters = output.by_key(), output.counters
    assert rows["long"].status == "ok"
    assert (rows["short"].samples, rows["short"].missing, rows["short"].entropy) == (1, 1, 0)
    assert rows["none"] == EntropyEstimate(
        None, None, None, "bits", 0, 1, "recurrence", "incomplete"
    )
    assert (counters["estimates_ok"], counters["estimates_incomplete"]) == (1, 2)
    assert counters["elements"] == len(pairs)
    assert counters["samples"] + counters["missing"] + counters["unused_elements"] == len(pairs)


@pytest.mark.parametrize("missing", ["skip", "symbol"])
def test_arrays_are_batches(missing):
    symbols = [None, *words(3000), None]
    forms = {"numpy": np.array(symbols, object), "arrow": pa.array(symbols)}
    pairs = [*forms.items(), *(("single", symbol) for symbol in symbols)]
    rows = run(pairs, EstimateEntropy(missing=missing, shuffle=False)).by_key()
    assert rows["numpy"] == rows["arrow"] == rows["single"]
    assert (rows["single"].samples, rows["single"].missing) == (
        (3000, 2) if missing == "skip" else (3002, 0)
    )


def test_every_path_gives_a_symbol_the_same_fingerprint():
    """A key's first element, its later ones and its batches are each hashed by other code."""
    symbols = ["é", 7, -7, 2**63, 2**64 - 1, True, 0.5]
    pairs = [(key, symbol) for key, symbol in enumerate(symbols) for _ in range(2)]
    pairs += [(key, np.array([symbol], object)) for key, symbol in enumerate(symbols)]
    unpack = beam.FlatMap(lambda _: pairs).with_output_types(tuple[int, beam.typehints.Any])
    rows = run([0], unpack | EstimateEntropy()).by_key()
    assert [(row.entropy, row.samples) for row in rows.values()] == [(0, 3)] * len(symbols)


class Service(NamedTuple):
    host: str
    port: int


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize(
    "key",
    [np.int64(3), np.str_("a"), ("a", np.int32(1)), None, Service("h", 1), b"", 0.5],
    ids=repr,
)
def test_kinds_of_key(key, shuffle):
    rows = run([(key, 1), (key, 2)], EstimateEntropy(shuffle=shuffle)).by_key()
    assert list(rows) == [key] and rows[key].samples == 2


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        (window.FixedWindows(10), {0: 10, 10: 10, 20: 5}),
        (window.SlidingWindows(20, 10), {-10: 10, 0: 20, 10: 15, 20: 5}),
    ],
)
def test_windows(windows, expected, shuffle):
    with pipeline() as p:
        output = Output(
            p
            | beam.Create(range(25))
            | beam.Map(lambda t: window.TimestampedValue(("a", t), t))
            | beam.WindowInto(windows)
            | EstimateEntropy(shuffle=shuffle)
        )
    assert sorted((int(w.start), row.samples) for (_, row), w, _ in output.windowed) == sorted(
        expected.items()
    )
    assert all(w.start <= timestamp < w.end for _, w, timestamp in output.windowed)


def test_an_accumulating_trigger_counts_nothing_twice():
    early = beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
    )
    rows = run([("a", np.arange(400_000))], early | EstimateEntropy()).by_key()
    assert rows["a"].samples == 400_000


def test_globally():
    symbols = stream(20_000)
    [row] = run(symbols.tolist(), EstimateEntropy.Globally(epsilon=0.5)).values
    assert row.status == "ok" and row.lower < plug_in_bits(np.bincount(symbols)) < row.upper


@pytest.mark.parametrize("shuffle", [True, False])
def test_globally_on_nothing(shuffle):
    [row] = run([], EstimateEntropy.Globally(shuffle=shuffle)).values
    assert (row.entropy, row.samples, row.status) == (None, 0, "incomplete")


def test_the_result_has_a_schema_and_the_types_hold_at_run_time():
    with pipeline(runtime_type_check=True) as p:
        pairs = p | beam.Create([("a", 1)]) | EstimateEntropy()
        assert pairs.element_type.tuple_types[0] is str
        output = Output(pairs | beam.Values() | beam.Reshuffle() | beam.Select("status"))
    assert [row.status for row in output.values] == ["incomplete"]


def test_an_unusable_symbol_fails_with_its_type():
    with pytest.raises(Exception, match=r"type dict cannot be a symbol.*with_dead_letters"):
        run([("a", {})], EstimateEntropy())


def test_dead_letters():
    with pipeline() as p:
        pairs = p | beam.Create([("a", "x"), ("a", [1]), ("a", np.array([1, {}], object))])
        rows, letters = map(Output, pairs | EstimateEntropy().with_dead_letters())
        symbols = p | "Symbols" >> beam.Create(["x", {1}])
        _, unkeyed = map(Output, symbols | EstimateEntropy.Globally().with_dead_letters())
    assert rows.by_key()["a"].samples == 1
    assert sorted(letter.reason[:20] for letter in letters.values) == [
        "a value of type dict",
        "a value of type list",
    ]
    assert [letter.element for letter in unkeyed.values] == [{1}]
    assert p.counters["dead_letters"] == 3


@pytest.mark.parametrize("elements", [["ab"], [1], [(1, 2, 3)], [{"a": 1}], [[1, 2]]])
def test_unkeyed_input_fails_when_built(elements):
    with pytest.raises(TypeError, match=r"WithKeys, or use EstimateEntropy.Globally"):
        beam.Pipeline(FN_API) | beam.Create(elements) | EstimateEntropy()


@pytest.mark.parametrize(
    ("element", "message"), [("ab", "pairs"), (5, "pairs"), (([], 1), "not hashable")]
)
def test_untyped_bad_input_fails_when_run(element, message):
    untyped = beam.Map(lambda x: x).with_output_types(beam.typehints.Any)
    with pytest.raises(Exception, match=message):
        run([("a", "b"), element], untyped | EstimateEntropy())


def test_merging_windows_fail_when_built():
    pairs = beam.Pipeline(FN_API) | beam.Create([("a", 1)])
    with pytest.raises(ValueError, match=r"Sessions.*use SketchEntropy"):
        pairs | beam.WindowInto(window.Sessions(5)) | EstimateEntropy()


def test_an_endless_shuffle_fails_when_built():
    pairs = beam.Pipeline("BundleBasedDirectRunner") | Stream().add_elements([("a", 1)])
    with pytest.raises(ValueError, match="never comes"):
        pairs | EstimateEntropy(shuffle=True)


@pytest.mark.parametrize("arguments", [{"shuffle": "yes"}, {"seed": -1}, {"epsilon": -1}])
def test_bad_arguments(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        EstimateEntropy(**arguments)


def test_the_budget_is_logged_and_displayed(caplog):
    transform = EstimateEntropy(1000, epsilon=0.25)
    with caplog.at_level(logging.INFO, "beam_entropy"):
        beam.Pipeline(FN_API) | beam.Create([("a", 1)]) | transform
    budget = f"{Estimator(1000, epsilon=0.25).budget:,}"
    assert f"a budget of {budget} samples" in caplog.text
    shown = {item.key: item.value for item in DisplayData.create_from(transform).items}
    assert (shown["budget"], shown["k"], shown["method"]) == (budget, 1000, "intervals")


def test_the_labels_that_an_upgrade_relies_on():
    p = beam.Pipeline(FN_API)
    p | beam.Create([("a", 1)]) | EstimateEntropy()
    labels = {"EstimateEntropy/Batch", "EstimateEntropy/Estimate"}
    assert labels | {"EstimateEntropy/Shuffle/GroupBuckets"} <= p.applied_labels
