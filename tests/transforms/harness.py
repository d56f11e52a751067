"""Runs small pipelines on a named engine and brings back their output and metrics."""

import os
import uuid
from collections import Counter, defaultdict
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import PipelineOptions

#: By its full path, since older releases of Beam know no short name for it.
FN_API = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
#: Beam's flags from `make test-type-checks`, for every pipeline that names no check of its own.
FLAGS = os.environ.get("BEAM_ENTROPY_TEST_FLAGS", "").split()

# Both engines run in this process, so a DoFn can hand its output straight back.
SINKS = defaultdict(list)


def _keep(element, name, window=beam.DoFn.WindowParam, timestamp=beam.DoFn.TimestampParam):
    SINKS[name].append((element, window, timestamp))


class Output:
    """Filled in when the pipeline has run."""

    def __init__(self, pcoll):
        name = uuid.uuid4().hex
        self.windowed = SINKS[name]
        pcoll | name >> beam.Map(_keep, name)

    @property
    def values(self):
        return [element for element, _, _ in self.windowed]

    def by_key(self):
        rows = dict(self.values)
        assert len(rows) == len(self.values), "a key has two rows"
        return rows


@contextmanager
def pipeline(streaming=False, **options):
    """Yields a pipeline, and runs it on leaving. Its ``counters`` then hold the metrics."""
    engine = "BundleBasedDirectRunner" if streaming else FN_API
    flags = [] if any("type_check" in name for name in options) else FLAGS
    built = beam.Pipeline(engine, options=PipelineOptions(flags, streaming=streaming, **options))
    yield built
    result = built.run()
    result.wait_until_finish()
    built.counters = Counter()
    for counter in result.metrics().query()["counters"]:
        if counter.key.metric.namespace == "beam_entropy":
            built.counters[counter.key.metric.name] += counter.result


@contextmanager
def counted():
    """Yields the counters of all that runs in this process meanwhile.

    The streaming engine loses the metrics of all but a step's first bundle.
    """
    counters = Counter()

    def counter(namespace, name):
        return SimpleNamespace(inc=lambda amount=1: counters.update({name: amount}))

    with mock.patch.object(Metrics, "counter", counter):
        yield counters


def untyped(root, elements, label="Elements"):
    """A source whose elements reach the transform as they are, with no type known."""
    source = beam.FlatMap(lambda _: list(elements)).with_output_types(beam.typehints.Any)
    return root | f"{label}Start" >> beam.Impulse() | label >> source


def run(elements, transform):
    with pipeline() as p:
        output = Output(p | beam.Create(elements, reshuffle=False) | transform)
    output.counters = p.counters
    return output
