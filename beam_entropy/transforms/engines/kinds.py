"""Which engine will run a pipeline, as far as its runner and options tell."""

from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions

_NOT_FLINK = frozenset(
    f"{name}Runner"
    for name in ("BundleBasedDirect", "SwitchingDirect", "FnApi", "Prism", "Dataflow", "Spark")
)


def is_a(pipeline: beam.Pipeline, *names: str) -> bool:
    """Whether the runner is of one of these classes, each named without "Runner"."""
    return not _class_names(pipeline.runner).isdisjoint(f"{name}Runner" for name in names)


def is_fn_api(pipeline: beam.Pipeline) -> bool:
    return is_a(pipeline, "FnApi")


def is_local(pipeline: beam.Pipeline) -> bool:
    """Whether the engine runs on one machine."""
    return is_a(pipeline, "FnApi", "Prism") or may_be_direct(pipeline)


def may_be_direct(pipeline: beam.Pipeline) -> bool:
    """Whether this may be Python's own streaming engine, which ``DirectRunner`` falls back on."""
    return is_a(pipeline, "BundleBasedDirect", "SwitchingDirect")


def may_be_flink(pipeline: beam.Pipeline) -> bool:
    return _may_be_flink(pipeline.runner)


def streams(pcoll: beam.PCollection) -> bool:
    return not pcoll.is_bounded or bool(pcoll.pipeline.options.view_as(StandardOptions).streaming)


def streams_on_flink(pcoll: beam.PCollection) -> bool:
    """Whether this may be a streaming Flink job: one with savepoints, and no lifted combiners."""
    return streams(pcoll) and may_be_flink(pcoll.pipeline)


def _may_be_flink(runner: Any) -> bool:
    """Any runner may be, unless it is of a kind known not to be, or wraps only such runners."""
    if _class_names(runner) & _NOT_FLINK:
        return False
    wrapped = [part for part in vars(runner).values() if "PipelineRunner" in _class_names(part)]
    return not wrapped or any(map(_may_be_flink, wrapped))


def _class_names(thing: Any) -> set[str]:
    """By name, since importing a runner may need packages that are not installed."""
    return {kind.__name__ for kind in type(thing).__mro__}
