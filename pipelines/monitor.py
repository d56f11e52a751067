"""Entropy per key and window of a stream of JSON events, with shifts flagged.

    python pipelines/monitor.py        # made-up traffic with a flood and a scan

See docs/monitor.md.
"""

import argparse
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

if not __package__:  # Started by its path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from beam_entropy import DetectShifts, EstimateEntropy, SketchEntropy
from beam_entropy.transforms.engines import streams_on_flink
from beam_entropy.transforms.engines.internals import pickle_by_value
from beam_entropy.transforms.judging.series import widest_bounds
from pipelines import monitoring
from pipelines.monitoring import endpoints
from pipelines.monitoring.baseline import Rule
from pipelines.monitoring.events import Fields, ReadEvents, Schedule
from pipelines.monitoring.flagging import FlagWindows, FormatRows
from pipelines.monitoring.flags import GENERATOR, argument_parser, given, kafka_settings
from pipelines.monitoring.generator import Generate, Traffic
from pipelines.monitoring.stall import WatchForStall

# The pipeline's own code travels inside the job, so workers need only beam_entropy.
pickle_by_value(monitoring)


def entropy_transform(args: argparse.Namespace) -> beam.PTransform:
    """The entropy alone, as the flags ask for it."""
    accuracy = given(args, "epsilon", "delta")
    if args.transform == "estimate":
        if args.k is None:
            raise ValueError("--transform=estimate needs --k: it sees a scan as more than k values")
        if getattr(args, "volume", False):
            raise ValueError("--volume needs --transform=sketch, which counts every event")
        # Recurrence needs the fewest samples, so it finishes in the most windows.
        return EstimateEntropy(args.k, method="recurrence", **accuracy)
    if args.k is not None:
        raise ValueError("--k is for --transform=estimate; the sketch takes any alphabet")
    return SketchEntropy(**accuracy)


def monitor(
    messages: beam.PCollection, args: argparse.Namespace
) -> tuple[beam.PCollection, beam.PCollection]:
    """Turn timestamped messages into rows and dead letters, both as lines of JSON."""
    values = tuple(name.strip() for name in args.value_field.split(","))
    fields = Fields(args.key_field, values, args.time_field or None, args.time_unit)
    schedule = Schedule(args.window, args.max_delay)
    entropy = entropy_transform(args)
    rule = given(args, "sigmas", "warm_up", "memory", "min_change")
    silence = given(args, "silent_after", "forget_after")
    pairs, dead_letters = messages | "Events" >> ReadEvents(fields, schedule)
    if args.transform == "estimate":
        level = Rule(**rule, max_width=widest_bounds(args.epsilon))
        flag = FlagWindows(level, schedule, **silence, **given(args, "once"))
        return pairs | "Entropy" >> entropy | "Flag" >> flag, dead_letters
    detect = DetectShifts(**rule, **silence, **given(args, "epsilon", "delta", "once", "volume"))
    # Expanded in place: a label of its own would hide the state of a running job.
    return detect.expand(pairs) | "Rows" >> FormatRows(schedule), dead_letters


def build(argv: Sequence[str] | None = None) -> beam.Pipeline:
    """Return the whole pipeline, ready to run."""
    args, beam_flags = argument_parser().parse_known_args(argv)
    options = PipelineOptions(beam_flags)
    standard = options.view_as(StandardOptions)
    bounded = args.input == GENERATOR
    if not bounded:
        standard.streaming = True
    if standard.runner is None:
        if not bounded:
            raise ValueError("give --runner for Kafka or Pub/Sub; see docs/deploy.md")
        # Named, because DirectRunner would first download Prism.
        standard.runner = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"

    pipeline = beam.Pipeline(options=options)
    kafka = kafka_settings(args)
    if bounded:
        messages = pipeline | "Generate" >> Generate(Traffic(args.window, args.generator_events))
    else:
        messages = endpoints.read(pipeline, args.input, kafka)
    # Flink finds timers by each step's number, so a new step goes after those that have state.
    rows, dead_letters = monitor(messages, args)
    period = None if bounded else args.window
    rows | "WriteRows" >> endpoints.Write(args.output, kafka, period)
    dead_letters | "WriteDeadLetters" >> endpoints.Write(args.dead_letters, kafka, period)
    if args.input.startswith(endpoints.KAFKA):
        if args.kafka_timestamps == "CreateTime":
            messages | "WatchForStall" >> WatchForStall()
        if streams_on_flink(messages) and "--checkpointing_interval" not in " ".join(beam_flags):
            logging.warning(
                "Flink commits Kafka's offsets only with checkpoints. Without "
                "--checkpointing_interval, a job that replaces this one skips the events between."
            )
    return pipeline


def main(argv: Sequence[str] | None = None) -> None:
    try:
        pipeline = build(argv)
    except ValueError as error:
        argument_parser().exit(2, f"monitor.py: error: {error}\n")
    # Leaving the block runs it, and waits unless --no_wait_until_finish is given.
    with pipeline:
        pass


if __name__ == "__main__":
    main()
