"""The streaming graph of every transform, as an engine sees it when it resumes a job.

Only public names appear, so that a release can run this file too. The fixture was made with

    git archive 45e0ffe | tar -x -C RELEASE
    PYTHONPATH=RELEASE python tests/compatibility/graphs.py > tests/fixtures/graphs-45e0ffe.json
"""

import functools
import itertools
import json
import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger, userstate
from apache_beam.transforms.window import FixedWindows, Sessions

import beam_entropy as library

TRANSFORMS = {
    "estimate": lambda: library.EstimateEntropy(),
    "estimate-shuffled": lambda: library.EstimateEntropy(shuffle=True),
    "sketch": lambda: library.SketchEntropy(),
    "sketch-fanout": lambda: library.SketchEntropy(describe=True).with_hot_key_fanout(2),
    "merge": lambda: library.SketchEntropy.Merge(),
    "shifts": lambda: library.DetectShifts(),
    "information": lambda: library.MutualInformation(),
    "compare": lambda: library.CompareSketches(),
}
_EARLY = {
    "trigger": trigger.AfterWatermark(trigger.AfterCount(5)),
    "accumulation_mode": trigger.AccumulationMode.DISCARDING,
}
_FOR_A_GROUPING = {**_EARLY, "trigger": trigger.Repeatedly(trigger.AfterCount(5))}


def _pairs(transform):
    return transform


def _globally(transform):
    return type(transform).Globally()


def _rows(**arguments):
    def on_rows(transform):
        return transform.on_rows(["x", "y"] if transform.width == 2 else "x", **arguments)

    return on_rows


_TIMED = {"time": "t", "window": 60}
#: The input's windows, and how the transform reads it.
INPUTS = {
    "pairs": (lambda: beam.WindowInto(FixedWindows(5)), _pairs),
    "pairs-global": (None, _pairs),
    "pairs-early": (lambda: beam.WindowInto(FixedWindows(5), **_EARLY), _pairs),
    "pairs-sessions": (lambda: beam.WindowInto(Sessions(5)), _pairs),
    "globally": (lambda: beam.WindowInto(FixedWindows(5)), _globally),
    "rows": (lambda: beam.WindowInto(FixedWindows(5)), _rows(key="k")),
    "rows-window": (None, _rows(key="k", **_TIMED)),
    "rows-delay": (None, _rows(key={"k": int}, **_TIMED, max_delay=10)),
    "rows-unkeyed": (None, _rows(window=60)),
    "rows-late": (lambda: beam.WindowInto(FixedWindows(5), allowed_lateness=9), _rows(**_TIMED)),
    "rows-grouped": (
        lambda: beam.WindowInto(beam.window.GlobalWindows(), **_FOR_A_GROUPING),
        _rows(key="k", **_TIMED),
    ),
}
RUNNERS = ("FlinkRunner", "PrismRunner")


def graphs():
    """Each case's steps in order. A case that is refused when it is built is left out."""
    found = {}
    for case in itertools.product(RUNNERS, TRANSFORMS, INPUTS, ("plain", "letters")):
        try:
            found["/".join(case)] = steps_of(_build(*case))
        except ValueError:
            continue
    return found


@functools.cache
def _options(runner):
    """Parsing them takes longer than building a graph."""
    return PipelineOptions(["--streaming"])


def _build(runner, name, reading, letters):
    windows, read = INPUTS[reading]
    pipeline = beam.Pipeline(runner, _options(runner))
    elements = pipeline | "Source" >> Stream()
    elements.element_type = beam.typehints.Tuple[str, int] if read is _pairs else beam.typehints.Any
    if windows:
        elements |= "Windows" >> windows()
    transform = read(TRANSFORMS[name]())
    outputs = elements | (transform.with_dead_letters() if letters == "letters" else transform)
    # A user's own stateful step could stand here.
    for place, output in enumerate(outputs if isinstance(outputs, tuple) else [outputs]):
        output | f"Next{place}" >> beam.Map(print)
    return pipeline


def steps_of(pipeline):
    """A line for each step. Beam's own composites count as one, as their parts vary by release."""
    lines = []

    def visit(applied):
        is_ours = type(applied.transform).__module__.startswith("beam_entropy")
        parts = applied.parts if is_ours else []
        inputs = [] if parts else [_described(pcoll) for pcoll in applied.inputs]
        lines.append(" | ".join([applied.full_label, *inputs, *_state(applied.transform)]))
        for part in parts:
            visit(part)

    for applied in pipeline.transforms_stack[0].parts[1:]:
        visit(applied)
    return lines


def _described(pcoll):
    producer = pcoll.producer
    name = producer.full_label.rpartition("/")[2] if _is_ours(producer) else "Beam's"
    coder = beam.coders.registry.get_coder(pcoll.element_type or beam.typehints.Any)
    windows = type(pcoll.windowing.windowfn.get_window_coder()).__name__
    return f"from {name}.{pcoll.tag}: {_coder(coder)} in {windows}"


def _is_ours(applied):
    parent = applied.parent
    while parent.transform is not None and type(parent.transform).__name__ == "_MultiParDo":
        parent = parent.parent
    return type(parent.transform).__module__.startswith("beam_entropy")


def _coder(coder):
    name = type(coder).__name__.removesuffix("Coder")
    parts = coder.coders() if isinstance(coder, beam.coders.TupleCoder) else ()
    return f"{name}[{', '.join(map(_coder, parts))}]" if parts else name


def _state(transform):
    fn = getattr(transform, "fn", None)
    if not isinstance(fn, beam.DoFn):
        return []
    cells, timers = userstate.get_dofn_specs(fn)
    return sorted(
        [f"{type(cell).__name__} {cell.name}: {_coder(cell.coder)}" for cell in cells]
        + [f"timer {timer.name}: {timer.time_domain}" for timer in timers]
    )


def packed(found):
    """Most lines stand in many graphs, so the fixture holds each once."""
    lines = sorted({line for steps in found.values() for line in steps})
    places = {case: " ".join(str(lines.index(line)) for line in found[case]) for case in found}
    return {"lines": lines, "graphs": places}


def unpacked(stored):
    lines = stored["lines"]
    return {
        case: [lines[int(n)] for n in steps.split()] for case, steps in stored["graphs"].items()
    }


if __name__ == "__main__":
    json.dump(packed(graphs()), sys.stdout, indent=0)
