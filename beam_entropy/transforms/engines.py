"""What the transforms have to know about the engine that will run them."""

import argparse
import contextlib
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DebugOptions, PipelineOptions, StandardOptions

#: The experiment that keeps a sketch's elements in the runner's grouping, on Flink too.
COMBINE_BY_GROUPING = "beam_entropy_combine_by_grouping"

_NOT_FLINK = frozenset(
    f"{name}Runner"
    for name in ("BundleBasedDirect", "SwitchingDirect", "FnApi", "Prism", "Dataflow", "Spark")
)


class _FlinkOptions(PipelineOptions):
    """Python learns of Flink's options only from the job server, too late to set one."""

    @classmethod
    def _add_argparse_args(cls, parser: argparse.ArgumentParser) -> None:
        with contextlib.suppress(argparse.ArgumentError):  # Beam or the user declared it already.
            parser.add_argument(
                "--finish_bundle_before_checkpointing", action="store_true", default=None
            )


def keep_bundles_whole(pipeline: beam.Pipeline) -> None:
    """Set the option without which Flink loses what a step holds until the end of its bundle."""
    if _may_be_flink(pipeline.runner):
        # Otherwise the watermark overtakes what a bundle emits during a checkpoint, which is then
        # dropped as late (apache/beam#28649).
        pipeline.options.view_as(_FlinkOptions).finish_bundle_before_checkpointing = True


def fire_timers_once(pipeline: beam.Pipeline) -> None:
    """Set the option without which Prism repeats the rows that a timer emits."""
    if "DataflowRunner" not in _kinds(pipeline.runner):
        # Prism fires timers twice when it splits a slow bundle of them (apache/beam#35771). Any
        # of these runners may turn out to be Prism, and the rest ignore the experiment.
        pipeline.options.view_as(DebugOptions).add_experiment("prism_disable_sdf_split")


def streams_on_flink(pcoll: beam.PCollection) -> bool:
    """Whether this may be a streaming Flink job: one with savepoints, and no lifted combiners."""
    pipeline = pcoll.pipeline
    streaming = not pcoll.is_bounded or pipeline.options.view_as(StandardOptions).streaming
    return bool(streaming) and _may_be_flink(pipeline.runner)


def is_fn_api(pipeline: beam.Pipeline) -> bool:
    return "FnApiRunner" in _kinds(pipeline.runner)


def combines_by_grouping(pipeline: beam.Pipeline) -> bool:
    return bool(pipeline.options.view_as(DebugOptions).lookup_experiment(COMBINE_BY_GROUPING))


def hold_place(pcoll: beam.PCollection, label: str) -> beam.PCollection:
    """On streaming Flink, apply a step that does nothing.

    A savepoint holds each timer under its step's position among all the steps of the pipeline.
    So where running jobs have a step, there must always be one.
    """
    return pass_on(pcoll, label) if streams_on_flink(pcoll) else pcoll


def pass_on(pcoll: beam.PCollection, label: str) -> beam.PCollection:
    return pcoll | label >> beam.Map(_same).with_output_types(pcoll.element_type or Any)


def _same(element: Any) -> Any:
    return element


def _may_be_flink(runner: Any) -> bool:
    """Any runner may be, unless it is of a kind known not to be, or wraps only such runners."""
    if _kinds(runner) & _NOT_FLINK:
        return False
    wrapped = [part for part in vars(runner).values() if "PipelineRunner" in _kinds(part)]
    return not wrapped or any(map(_may_be_flink, wrapped))


def _kinds(thing: Any) -> set[str]:
    """By name, since importing a runner may need packages that are not installed."""
    return {kind.__name__ for kind in type(thing).__mro__}
