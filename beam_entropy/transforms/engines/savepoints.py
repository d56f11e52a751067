"""What keeps a streaming job's graph as the releases built it, so that its savepoints resume.

Flink finds a step's state by the name of its input, and its timers by the step's position among
all the steps of the pipeline. ``tests/compatibility`` compares the graphs.
"""

import apache_beam as beam
from apache_beam.options.pipeline_options import DebugOptions
from apache_beam.transforms.window import GlobalWindows

from beam_entropy.transforms.engines.kinds import streams_on_flink
from beam_entropy.transforms.engines.quirks import pass_on

#: The experiment that keeps a sketch's elements in the runner's grouping, on Flink too.
COMBINE_BY_GROUPING = "beam_entropy_combine_by_grouping"
#: The experiment under which ``on_rows(window=...)`` takes no trigger from its input.
IGNORE_TRIGGER = "beam_entropy_ignore_trigger"


def has_experiment(pipeline: beam.Pipeline, name: str) -> bool:
    return bool(pipeline.options.view_as(DebugOptions).lookup_experiment(name))


def hold_place(pcoll: beam.PCollection, label: str) -> beam.PCollection:
    """On streaming Flink, apply a step that does nothing, where a release had one."""
    return pass_on(pcoll, label) if streams_on_flink(pcoll) else pcoll


def tagged_step_name(pcoll: beam.PCollection, label: str) -> str:
    """The released name of a gather step with tagged outputs, after which Beam names those."""
    if label != "Batch":
        return f"ParDo({label})"
    if not isinstance(pcoll.windowing.windowfn, GlobalWindows):
        return "ParDo(_WindowedBatchFn)"
    return f"ParDo(_{'Bounded' if pcoll.is_bounded else 'Unbounded'}GlobalBatchFn)"
