"""What the transforms keep in streaming Flink's state, and for how long."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from beam_entropy import EstimateEntropy, SketchEntropy
from beam_entropy.sketch.settings import DEFAULT_SIZE
from benchmarks.flink import checkpoint_bytes
from tests.runners.recording import Record, recorded

#: More than Flink writes for an operator whatever it holds: descriptions of coders and key groups.
OVERHEAD = 40_000
#: An open bundle holds the watermark back, so that the late element is never late.
ONE_BY_ONE = "--max_bundle_size=1"


def test_a_checkpoint_holds_cells_and_not_elements(cluster):
    sizes = checkpoint_bytes(cluster, alphabet=10**6, elements=80_000, keys=2)
    assert 0 < sizes["estimate"] < OVERHEAD
    assert DEFAULT_SIZE < sizes["sketch"] - sizes["estimate"] < 2 * (DEFAULT_SIZE + 1000)
    assert sizes["exact"] > 10 * sizes["sketch"]


def test_a_late_element_does_not_give_its_window_a_second_row(cluster, tmp_path):
    pipeline = beam.Pipeline(options=PipelineOptions([*cluster.flags(), "--streaming", ONE_BY_ONE]))
    stream = Stream(coder=beam.coders.BytesCoder()).with_output_types(bytes)
    stream.add_elements([TimestampedValue(b"a", 1), TimestampedValue(b"b", 2)])
    stream.advance_watermark_to(15)
    stream.add_elements([TimestampedValue(b"late", 3), TimestampedValue(b"c", 16)])
    stream.advance_watermark_to_infinity()
    symbols = pipeline | stream | beam.WindowInto(FixedWindows(10))
    for name, transform in {"estimate": EstimateEntropy, "sketch": SketchEntropy}.items():
        rows = symbols | transform.Globally()
        (
            rows
            | f"{name} samples" >> beam.Map(lambda row: row.samples)
            | name >> Record(tmp_path / name)
        )
    with cluster.submitted(pipeline) as job:
        job.wait_until_finished()
    for name in ("estimate", "sketch"):
        # Flink may let the element overtake the watermark, and then it counts in the one row.
        assert sorted(recorded(tmp_path / name)) in ([[0, 2], [10, 1]], [[0, 3], [10, 1]])
