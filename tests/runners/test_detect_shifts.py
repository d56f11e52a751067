"""DetectShifts judges windows in order, and knows silence from the end, on the real engines."""

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineState

from tests.runners.engines.service import TIMEOUT
from tests.transforms import shift_cases


@pytest.mark.parametrize("mode", ["batch", "streaming"])
def test_on_prism(prism_flags, tmp_path, mode):
    flags = ["--streaming"] if mode == "streaming" else []
    pipeline = beam.Pipeline(options=PipelineOptions([*prism_flags, *flags]))
    shift_cases.build(pipeline, mode == "batch", tmp_path / "rows")
    assert pipeline.run().wait_until_finish(1000 * TIMEOUT) == PipelineState.DONE
    shift_cases.assert_rows(tmp_path / "rows", mode == "batch")


@pytest.mark.parametrize("mode", ["batch", "streaming", "streaming-bounded"])
def test_on_flink(cluster, tmp_path, mode):
    bounded = mode != "streaming"
    flags = [] if mode == "batch" else ["--streaming"]
    if not bounded:
        # An open bundle holds the watermark back.
        flags += ["--max_bundle_size=1", "--max_bundle_time_millis=100"]
    pipeline = beam.Pipeline(options=PipelineOptions([*cluster.flags(), *flags]))
    shift_cases.build(pipeline, bounded, tmp_path / "rows", gated=not bounded)
    with cluster.submitted(pipeline) as job:
        job.wait_until_finished()
    shift_cases.assert_rows(tmp_path / "rows", bounded)
