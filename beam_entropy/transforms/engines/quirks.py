"""Options and steps without which some engine loses or repeats rows."""

import argparse
import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DebugOptions, PipelineOptions, TypeOptions
from apache_beam.utils.timestamp import Duration
from apache_beam.utils.windowed_value import PaneInfoTiming

from beam_entropy.transforms.engines import kinds
from beam_entropy.transforms.inputs import count

_CENTURY = 100 * 366 * 86_400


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
    if kinds.may_be_flink(pipeline):
        # Otherwise the watermark overtakes what a bundle emits during a checkpoint, which is then
        # dropped as late (apache/beam#28649).
        pipeline.options.view_as(_FlinkOptions).finish_bundle_before_checkpointing = True


def fire_timers_once(pipeline: beam.Pipeline) -> None:
    """Set the option without which Prism repeats the rows that a timer emits."""
    if not kinds.is_a(pipeline, "Dataflow"):
        # Prism fires timers twice when it splits a slow bundle of them (apache/beam#35771). Any
        # of these runners may turn out to be Prism, and the rest ignore the experiment.
        pipeline.options.view_as(DebugOptions).add_experiment("prism_disable_sdf_split")


def drops_late_bounded_data(pcoll: beam.PCollection) -> bool:
    """Whether the engine may follow a watermark through bounded input, and drop what is behind it.

    Prism always does, and so does every engine in streaming mode.
    """
    pipeline = pcoll.pipeline
    is_batch = kinds.is_a(pipeline, "Dataflow", "Flink", "Spark") and not kinds.streams(pcoll)
    return not (is_batch or kinds.is_fn_api(pipeline))


def emit_on_time(
    results: beam.PCollection, place: Callable[[Any], Iterable[Any]]
) -> beam.PCollection:
    """Apply ``place``, which moves each bounded result back in time, so that none becomes late.

    After a grouping in the global window the watermark is at the end of time. So where the engine
    drops late data, an impulse holds the watermark back while one step reads all the results as
    a side input. That step is serial.
    """
    if not drops_late_bounded_data(results):
        return results | "Window" >> beam.FlatMap(_place_one, place).with_output_types(Any)
    emit = beam.FlatMap(_place_all, place, beam.pvalue.AsIter(results)).with_output_types(Any)
    return results.pipeline | "HoldWatermark" >> beam.Impulse() | "Window" >> emit


def _place_one(result: Any, place: Any) -> Any:
    """Beam's runtime type check needs a function with a name, which ``place`` may lack."""
    return place(result)


def _place_all(_: bytes, place: Any, results: Any) -> Iterator[Any]:
    for result in results:
        yield from place(result)


def is_stray_pane(pane: Any) -> bool:
    """Whether this is a late pane, of a window that allows none. It is then counted as left out.

    Python's streaming engine makes one while the watermark is exactly at the window's end, and
    Prism until the window's results are out. It would pass for the whole window.
    """
    if pane.timing != PaneInfoTiming.LATE:
        return False
    count("late_panes", 1)
    return True


def timers_hold_watermark(pipeline: beam.Pipeline) -> bool:
    """Whether a timer's rows are on time for the next step. In Python's own engine they are not."""
    return not kinds.may_be_direct(pipeline)


def drops_late_before_state(pipeline: beam.Pipeline) -> bool:
    """Whether the engine keeps the elements of an expired window from a stateful DoFn."""
    return not kinds.is_a(pipeline, "BundleBasedDirect", "SwitchingDirect", "Prism")


def lifetime_of_state(pcoll: beam.PCollection) -> Duration:
    """The allowed lateness under which a window's state lasts for as long as elements can come.

    Prism deletes the state of an expired window, and still hands the DoFn its late elements.
    """
    if pcoll.is_bounded or drops_late_before_state(pcoll.pipeline):
        return pcoll.windowing.allowed_lateness
    return Duration(_CENTURY)


def untagged(main: beam.PCollection) -> beam.PCollection:
    """Part a step's main output from its tagged ones, where a type check would mix them up.

    The performance check holds every output of a step to the input type of any step that follows.
    """
    options = main.pipeline.options.view_as(TypeOptions)
    return pass_on(main, "Untagged") if options.performance_runtime_type_check else main


def pass_on(pcoll: beam.PCollection, label: str) -> beam.PCollection:
    return pcoll | label >> beam.Map(_same).with_output_types(pcoll.element_type or Any)


def _same(element: Any) -> Any:
    return element
