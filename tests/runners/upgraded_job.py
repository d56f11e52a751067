"""Streaming jobs that the releases and today's code both build. Only public names appear."""

import argparse
import json
import sys

import apache_beam as beam
from apache_beam.io.kafka import ReadFromKafka
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, GlobalWindows, Sessions

import beam_entropy
from beam_entropy import EstimateEntropy, SketchEntropy
from beam_entropy.transforms import yaml_provider
from tests.runners.recording import Record

ARGUMENTS = {"epsilon": 0.4, "delta": 0.01, "repeat": True}
DAY = 86_400


def _unflattened(rows):
    return rows | "Pair" >> beam.Map(lambda row: (row.key, tuple(row)[1:]))


def _rows(pairs):
    return pairs | "Rows" >> beam.MapTuple(lambda key, n: beam.Row(key=str(key), n=int(n)))


def _untyped(pairs):
    return pairs | "Untyped" >> beam.Map(tuple).with_output_types(tuple)


def _windowed(pairs, *windows, **options):
    return pairs | "Again" >> beam.WindowInto(*windows, **options)


#: Each takes typed pairs in a fixed window, and gives ``(key, estimate)``.
RESUMED = {
    "estimate": lambda pairs: pairs | EstimateEntropy(**ARGUMENTS),
    "estimate-screened": lambda pairs: (pairs | EstimateEntropy(**ARGUMENTS).with_dead_letters())[
        0
    ],
    "estimate-shuffled": lambda pairs: pairs | EstimateEntropy(**ARGUMENTS, shuffle=True),
    "sketch": lambda pairs: pairs | SketchEntropy(),
    "sketch-screened": lambda pairs: (pairs | SketchEntropy().with_dead_letters())[0],
    "sketch-sessions": lambda pairs: _windowed(pairs, Sessions(DAY)) | SketchEntropy(),
    "sketch-yaml": lambda pairs: _unflattened(
        _rows(pairs) | yaml_provider.SketchEntropy("n", "key")
    ),
}
#: Every row has this time, so its window is open until the job is drained.
_TIMED = {"key": "key", "time": "t", "window": DAY}


def _on_rows(pairs, transform):
    rows = pairs | "Rows" >> beam.MapTuple(lambda key, n: {"key": key, "n": n, "t": 4 * 10**9})
    results = rows | "Entropy" >> transform
    results = results[0] if isinstance(results, tuple) else results
    return results | "Pair" >> beam.Map(lambda row: (row.key, tuple(row)[3:]))


#: The same, with what the first release did not have.
RESUMED_ON_ROWS = {
    "estimate-rows": lambda pairs: _on_rows(
        pairs, EstimateEntropy(**ARGUMENTS).on_rows("n", **_TIMED)
    ),
    "sketch-rows": lambda pairs: _on_rows(
        pairs, SketchEntropy().with_dead_letters().on_rows("n", **_TIMED, max_delay=60)
    ),
    "shifts-rows": lambda pairs: _on_rows(
        pairs, beam_entropy.DetectShifts().on_rows("n", **_TIMED)
    ),
}
_EARLY = {
    "trigger": trigger.AfterWatermark(trigger.AfterCount(5)),
    "accumulation_mode": trigger.AccumulationMode.DISCARDING,
}
_ERRORS = {"error_handling": {"output": "bad"}}
#: These are only built, to compare their steps.
BUILT = {
    "global": lambda pairs: (
        _windowed(pairs, GlobalWindows()) | EstimateEntropy().with_dead_letters()
    )[0],
    "letters": lambda pairs: (pairs | SketchEntropy().with_dead_letters())[1],
    "untyped": lambda pairs: _untyped(pairs) | SketchEntropy(),
    "weighted": lambda pairs: _untyped(pairs) | SketchEntropy(weighted=True),
    "merge": lambda pairs: pairs | SketchEntropy().as_bytes() | SketchEntropy.Merge(),
    "estimate-globally": lambda pairs: pairs | EstimateEntropy.Globally(),
    "sketch-globally": lambda pairs: pairs | SketchEntropy.Globally(),
    "early": lambda pairs: _windowed(_untyped(pairs), FixedWindows(5), **_EARLY) | SketchEntropy(),
    "late-fanout": lambda pairs: (
        _windowed(pairs, FixedWindows(5), allowed_lateness=5)
        | SketchEntropy().with_hot_key_fanout(2)
    ),
    "yaml-estimate": lambda pairs: _rows(pairs) | yaml_provider.EstimateEntropy("n", "key"),
    "yaml-estimate-globally": lambda pairs: _rows(pairs) | yaml_provider.EstimateEntropy("n"),
    "yaml-errors": lambda pairs: (_rows(pairs) | yaml_provider.SketchEntropy("n", **_ERRORS))[
        "good"
    ],
}


class _Branch(beam.PTransform):
    def __init__(self, steps):
        super().__init__()
        self._steps = steps

    def expand(self, pairs):
        return self._steps(pairs)


def resumed_from(commit):
    return RESUMED if commit == "a5838cd" else RESUMED | RESUMED_ON_ROWS


def build(flags):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for name in ("broker", "topic", "expansion", "folder", "start", "release"):
        parser.add_argument(f"--test_{name}")
    given, flags = parser.parse_known_args(flags)
    pipeline = beam.Pipeline(options=PipelineOptions(flags))
    source = ReadFromKafka(
        {"bootstrap.servers": given.test_broker, "auto.offset.reset": "earliest"},
        [given.test_topic],
        timestamp_policy=ReadFromKafka.create_time_policy,
        expansion_service=given.test_expansion,
    )
    pairs = (
        pipeline
        | "Read" >> source
        | "Parse"
        >> beam.MapTuple(lambda _, v: tuple(json.loads(v))).with_output_types(tuple[str, int])
        | "Window" >> beam.WindowInto(FixedWindows(3 * DAY, offset=int(given.test_start)))
    )
    pairs | "Seen" >> Record(f"{given.test_folder}/seen")
    for name, steps in resumed_from(given.test_release).items():
        # Rows wait in Flink's state until the job is drained, as in a transactional sink.
        held = pairs | name >> _Branch(steps) | f"Hold {name}" >> beam.GroupByKey()
        held | f"Record {name}" >> Record(f"{given.test_folder}/{name}")
    return pipeline


def held_by():
    """What Flink finds state by: each stateful step's id, and its input's name and coder."""
    pipeline = beam.Pipeline("FlinkRunner", PipelineOptions(["--streaming"]))
    pairs = (
        pipeline | Stream().with_output_types(tuple[str, int]) | beam.WindowInto(FixedWindows(5))
    )
    for name, steps in (RESUMED | BUILT).items():
        pairs | name >> _Branch(steps) | f"Keep {name}" >> beam.Map(lambda row: row)
    components = pipeline.to_runner_api().components

    def coder(name):
        found = components.coders[name]
        return [found.spec.urn, *map(coder, found.component_coder_ids)]

    steps = {}
    for name, step in components.transforms.items():
        groups = step.spec.urn.endswith("group_by_key:v1")
        if groups or step.unique_name.endswith(("/Estimate", "/Combine/Merge")):
            [held] = (components.pcollections[pcoll] for pcoll in step.inputs.values())
            steps[name] = [None if groups else held.unique_name, coder(held.coder_id)]
        elif step.unique_name.startswith("Keep "):  # A user's own stateful step could stand here.
            [held] = (components.pcollections[pcoll] for pcoll in step.inputs.values())
            steps[name] = held.unique_name
    return steps


if __name__ == "__main__":
    json.dump(held_by(), sys.stdout)
