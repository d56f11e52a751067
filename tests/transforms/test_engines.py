import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.flink_runner import FlinkRunner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.portability.portable_runner import PortableRunner
from apache_beam.runners.runner import PipelineRunner

from beam_entropy import SketchEntropy
from beam_entropy.transforms.engines.savepoints import COMBINE_BY_GROUPING


class Ours(FlinkRunner):
    pass


class Wrapper(PipelineRunner):
    def __init__(self, inner=None):
        self._inner = inner


def built(runner, *flags):
    """Nothing is run, so no engine is needed."""
    pipeline = beam.Pipeline(runner, PipelineOptions(["--streaming", *flags]))
    pipeline | beam.Create([("a", 1)]) | SketchEntropy()
    options = pipeline.options.get_all_options()
    in_state = "SketchEntropy/Combine/Merge" in pipeline.applied_labels
    return bool(options.get("finish_bundle_before_checkpointing")), in_state


@pytest.mark.parametrize(
    "runner", [FlinkRunner(), PortableRunner(), Ours(), Wrapper(Ours()), Wrapper()]
)
def test_whatever_may_be_flink_keeps_its_bundles_whole_and_its_state_small(runner):
    assert built(runner) == (True, True)


@pytest.mark.parametrize("runner", [FnApiRunner(), Wrapper(FnApiRunner())])
def test_other_runners_are_left_alone(runner):
    assert built(runner) == (False, False)


def test_a_job_that_groups_its_elements_can_go_on_doing_so():
    assert built(Ours(), f"--experiments={COMBINE_BY_GROUPING}") == (True, False)
