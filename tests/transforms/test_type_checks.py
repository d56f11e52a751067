"""Beam's type checks change no result. `make test-type-checks` runs all the tests under each."""

import apache_beam as beam
import pytest

from beam_entropy import DetectShifts, EstimateEntropy, MutualInformation, SketchEntropy
from tests.transforms.harness import Output, pipeline, untyped


@pytest.mark.parametrize("count", [40, 300_000])
def test_the_runtime_type_check_drops_no_part_of_a_bundle(count):
    def pairs(_):
        return (("key", "head" if n < count * 7 // 8 else "tail") for n in range(count))

    with pipeline(runtime_type_check=True) as p:
        output = Output(p | beam.Create([0]) | beam.FlatMap(pairs) | SketchEntropy())
    row = output.by_key()["key"]
    assert (row.samples, row.entropy) == (count, pytest.approx(0.5435644431995964))


@pytest.mark.parametrize(
    "options",
    [
        {"runtime_type_check": True},
        {"performance_runtime_type_check": True},
        {"pipeline_type_check": False},
        {"type_check_additional": "all"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_every_transform_counts_every_element(options):
    rows = [{"k": "a", "v": n % 3, "t": n} for n in range(40)]
    found = []
    with pipeline(**options) as p:
        pairs = untyped(p, [*(("a", (n, n)) for n in range(40)), None, ([], (1, 1))], "Pairs")
        pairs |= beam.Map(lambda pair: beam.window.TimestampedValue(pair, 0))
        pairs |= beam.WindowInto(beam.window.FixedWindows(60))
        dicts = untyped(p, [*rows, None, {"k": [], "v": 1, "t": 0}])
        for kind in (EstimateEntropy, SketchEntropy, MutualInformation, DetectShifts):
            on_rows = kind().on_rows(["v", "t"], key="k", time="t", window=60)
            found.append(tuple(map(Output, dicts | on_rows.with_dead_letters())))
            found.append(tuple(map(Output, pairs | kind().with_dead_letters())))
    for results, letters in found:
        [row] = results.values
        assert ((row[1] if type(row) is tuple else row).samples, len(letters.values)) == (40, 2)
