import apache_beam as beam
import pytest

from beam_entropy import SketchEntropy
from tests.transforms.harness import Output, pipeline


@pytest.mark.parametrize("count", [40, 300_000])
def test_the_runtime_type_check_drops_no_part_of_a_bundle(count):
    def pairs(_):
        return (("key", "head" if n < count * 7 // 8 else "tail") for n in range(count))

    with pipeline(runtime_type_check=True) as p:
        output = Output(p | beam.Create([0]) | beam.FlatMap(pairs) | SketchEntropy())
    row = output.by_key()["key"]
    assert (row.samples, row.entropy) == (count, pytest.approx(0.5435644431995964))
