import pickle

import apache_beam as beam
import numpy as np
import pytest

from beam_entropy import SketchEntropy, SketchEntropyFn
from benchmarks.sketch_accuracy import sketch_of
from tests.transforms.harness import Output, pipeline, run

SYMBOLS = [None, *(f"s{n % 300}" for n in range(900))]


def test_aggregate_field_beside_other_aggregates():
    with pipeline(direct_num_workers=2) as root:
        rows = root | beam.Create([beam.Row(service="web", source=s, size=2) for s in SYMBOLS[1:]])
        grouping = beam.GroupBy("service").aggregate_field("size", sum, "size")
        output = Output(rows | grouping.aggregate_field("source", SketchEntropyFn(), "entropy"))
    assert output.values == [("web", 1800, sketch_of(SYMBOLS[1:]).result())]


@pytest.mark.parametrize(
    ("arguments", "values", "expected"),
    [
        ({}, [*SYMBOLS, np.arange(3)], sketch_of([*SYMBOLS, 0, 1, 2]).result()),
        ({"as_bytes": True}, SYMBOLS, sketch_of(SYMBOLS).to_bytes()),
        ({"describe": True}, [*"aab"], sketch_of("aab", describe=True).describe()),
        ({"weighted": True}, [("a", 3), ("b", 0.5)], sketch_of("ab", [3, 0.5]).result()),
    ],
    ids=["plain", "bytes", "describe", "weighted"],
)
def test_combine_per_key(arguments, values, expected):
    combine = beam.CombinePerKey(SketchEntropyFn(**arguments))
    assert run([("k", value) for value in values], combine).values == [("k", expected)]


def test_an_accumulator_pickles_as_its_sketch():
    combiner = SketchEntropyFn()
    accumulator = combiner.add_inputs(combiner.create_accumulator(), SYMBOLS)
    stored = pickle.dumps(accumulator)
    assert sketch_of(SYMBOLS).to_bytes() in stored and b"s299" not in stored
    assert combiner.extract_output(pickle.loads(stored)) == sketch_of(SYMBOLS).result()


def test_no_argument_changes_the_accumulators_coder():
    combiners = [
        SketchEntropyFn(),
        SketchEntropyFn(delta=0.01, unit="nats", weighted=True, as_bytes=True),
        SketchEntropy.Merge(unit="nats")._combiner,
    ]
    assert len({pickle.dumps(combiner.get_accumulator_coder()) for combiner in combiners}) == 1


def test_a_few_fingerprints_are_stored_as_they_are_and_merge_with_sketches():
    """Version 1 of that form. Runners hold it in state, so these bytes must always be read."""
    stored = b"BEF\x01" + bytes.fromhex("0700000000000000 feffffffffffffff 0700000000000000")
    combiner = SketchEntropyFn()
    coder = combiner.get_accumulator_coder()
    assert coder.encode(combiner.add_inputs(combiner.create_accumulator(), [7, -2, 7])) == stored
    for parts, symbols in [
        ([stored], [7, -2, 7]),
        ([stored] * 50, [7, -2, 7] * 50),
        ([stored, sketch_of("ab").to_bytes(), stored], [7, -2, 7] * 2 + [*"ab"]),
    ]:
        merged = combiner.merge_accumulators(map(coder.decode, parts))
        assert len(coder.encode(merged)) < 100
        assert combiner.extract_output(merged) == sketch_of(symbols).result()


def test_running_jobs_find_the_accumulator_and_its_coder_by_name():
    module = b"cbeam_entropy.transforms.combining.combiners\n"
    combiner = SketchEntropyFn()
    assert module + b"AccumulatorCoder\n" in pickle.dumps(combiner.get_accumulator_coder(), 0)
    assert module + b"Accumulator\n" in pickle.dumps(combiner.create_accumulator(), 0)


@pytest.mark.parametrize("size", [256, 512, 16_384])
@pytest.mark.parametrize("unit", ["bits", "nats"])
def test_a_small_key_stays_within_size_and_reads_as_its_sketch(size, unit):
    combiner = SketchEntropyFn(size=size, unit=unit)
    for length in range(1, 70):
        for alphabet in (1, 3, 12, 100):
            symbols = [n * n % 97 % alphabet for n in range(length)]
            accumulator = combiner.add_inputs(combiner.create_accumulator(), symbols)
            assert len(accumulator.to_bytes()) <= size
            expected = sketch_of(symbols, size=size, unit=unit).result()
            assert combiner.extract_output(accumulator) == expected


def test_a_job_that_now_describes_reads_the_fingerprints_that_it_held():
    before, after = SketchEntropyFn(), SketchEntropyFn(describe=True)
    held = before.add_inputs(before.create_accumulator(), "aab").to_bytes()
    row = after.extract_output(after.get_accumulator_coder().decode(held))
    assert (row.samples, row.distinct) == (3, 2)
