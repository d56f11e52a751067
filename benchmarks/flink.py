"""Both transforms against a dict CombineFn on Flink, streaming: time, and bytes in a checkpoint.

    python -m benchmarks.flink [--quick | --sizing]

Times are wall-clock seconds from the first element to the last result, with no checkpoints, at
Beam's default bundle size. Checkpoints are taken with the window still open, and leave out the
operators that hold no keyed state.
"""

import argparse
import itertools
import json
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import apache_beam as beam
from apache_beam.io.flink.flink_streaming_impulse_source import FlinkStreamingImpulseSource
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from beam_entropy import EntropySketch, EstimateEntropy, Estimator, SketchEntropy
from benchmarks.pipeline_run import CountInDict, dict_on_rows, zipf_ranks
from benchmarks.report import TURNS
from tests.runners.engines import flink
from tests.runners.recording import Record, recorded

KEYS = 4
TIMED_ALPHABET = 10**6


def zipf_pairs(count, alphabet, keys):
    ranks = zipf_ranks(count, alphabet, None)
    return [(f"key-{index % keys}", f"symbol-{rank}") for index, rank in enumerate(ranks.tolist())]


def _samples(pair):
    return pair[1].samples


def _counted(pair):
    return pair[1][1]


def _on_rows(transform):
    rows = transform.on_rows("value", key="key", time="time", window=60)
    return lambda dicts: dicts | rows | beam.Map(lambda row: row.samples)


#: The same for dict rows with a time.
ON_ROWS = {
    "exact": lambda dicts: dict_on_rows(dicts) | beam.Map(_counted),
    "estimate": _on_rows(EstimateEntropy(repeat=True)),
    "sketch": _on_rows(SketchEntropy()),
}
#: Each contender takes pairs, and outputs counts whose sum must equal the number of pairs.
CONTENDERS = {
    "exact": lambda pairs: pairs | beam.CombinePerKey(CountInDict()) | beam.Map(_counted),
    "estimate": lambda pairs: pairs | EstimateEntropy(repeat=True) | beam.Map(_samples),
    "sketch": lambda pairs: pairs | SketchEntropy() | beam.Map(_samples),
}


class Contender(beam.PTransform):
    def __init__(self, stages, of_text=True):
        super().__init__()
        self._value_type = str if of_text else beam.typehints.Any
        self._stages = stages

    def expand(self, pairs):
        pairs.element_type = beam.typehints.Tuple[str, self._value_type]
        return self._stages(pairs | "Window" >> beam.WindowInto(FixedWindows(60)))


class _RowsContender(Contender):
    def expand(self, pairs):
        rows = pairs | "Rows" >> beam.MapTuple(lambda k, v: {"key": k, "value": v, "time": 0})
        return self._stages(rows)


class _OnePairAnImpulse(beam.DoFn):
    """Notes the time at which each of its bundles starts."""

    def __init__(self, count, keys, clock):
        self._count, self._keys, self._clock = count, keys, str(clock)

    def setup(self):
        self._pairs = zipf_pairs(self._count, TIMED_ALPHABET, self._keys)

    def start_bundle(self):
        with open(self._clock, "a") as clock:
            clock.write(f"{time.time()}\n")

    def process(self, _):
        return (TimestampedValue(self._pairs.pop(), 0),)


def impulses(count, interval_ms):
    source = FlinkStreamingImpulseSource()
    source.config = {}  # Beam shares one among all instances.
    return source.set_message_count(count).set_interval_ms(interval_ms)


def new_pipeline(cluster, *flags):
    return beam.Pipeline(options=PipelineOptions([*cluster.flags(), "--streaming", *flags]))


def _seconds(cluster, stages, elements, keys=KEYS, contender=Contender):
    folder = Path(tempfile.mkdtemp(dir=cluster.folder))
    pipeline = new_pipeline(cluster)
    (
        pipeline
        | "Impulses" >> impulses(elements, 0)
        | "Pairs" >> beam.ParDo(_OnePairAnImpulse(elements, keys, folder / "clock"))
        | "Contender" >> contender(stages)
        | "Record" >> Record(folder / "totals")
    )
    with cluster.submitted(pipeline) as job:
        job.wait_until_finished()
    starts = [float(line) for line in (folder / "clock").read_text().split()]
    counted = sum(total for _, total in recorded(folder / "totals"))
    if counted != elements:
        raise RuntimeError(f"{counted} of {elements} elements were counted")
    return (folder / "totals").stat().st_mtime - min(starts)


def checkpoint_bytes(cluster, alphabet, elements, keys=KEYS):
    """One job holds all the contenders, and Flink reports each operator's share."""
    sent = Path(tempfile.mkdtemp(dir=cluster.folder)) / "sent"

    def stamped(_):
        yield from (TimestampedValue(pair, 0) for pair in zipf_pairs(elements, alphabet, keys))
        sent.touch()

    pipeline = new_pipeline(cluster, f"--checkpointing_interval={10**12}")
    pairs = pipeline | "Once" >> beam.Impulse() | "Pairs" >> beam.FlatMap(stamped)
    # A source that never ends, and so keeps the window open.
    endless = pipeline | "Endless" >> impulses(0, 1000) | "Nothing" >> beam.FlatMap(lambda _: ())
    pairs = (pairs, endless) | "Both" >> beam.Flatten()
    for name, stages in CONTENDERS.items():
        pairs | name >> Contender(stages)
    with cluster.submitted(pipeline) as job:
        job.wait_until("the elements", sent.exists)
        return keyed_bytes(job, CONTENDERS)


def keyed_bytes(job, names):
    """Take a checkpoint, and return the bytes of each contender's operators with keyed state."""
    tasks = job.checkpoint()["tasks"]
    vertices = job.rest()["vertices"]
    keyed = {
        node["id"]
        for node in job.rest("/plan")["plan"]["nodes"]
        if any(edge["ship_strategy"] == "HASH" for edge in node.get("inputs", []))
    }
    return {
        name: sum(
            tasks[vertex["id"]]["state_size"]
            for vertex in vertices
            if vertex["id"] in keyed and name in vertex["name"]
        )
        for name in names
    }


def measure(quick: bool) -> dict:
    timed, checkpointed = (20_000, 10_000) if quick else (500_000, 200_000)
    alphabets = [10**6] if quick else [10**2, 10**4, 10**6]
    with (
        tempfile.TemporaryDirectory() as folder,
        flink.running(Path(folder), optimizing=not quick) as cluster,
    ):
        # These come first so that the JVM is warm for all the timed jobs alike.
        sizes = [
            {"alphabet": alphabet, **checkpoint_bytes(cluster, alphabet, checkpointed)}
            for alphabet in alphabets
        ]
        forms = {"pairs": (CONTENDERS, Contender), "rows": (ON_ROWS, _RowsContender)}
        turns = 1 if quick else TURNS
        seconds = {form: dict.fromkeys(CONTENDERS, 0.0) for form in forms}
        for _, (form, (contenders, contender)) in itertools.product(range(turns), forms.items()):
            for name, stages in contenders.items():
                seconds[form][name] += _seconds(cluster, stages, timed, contender=contender) / turns
        flink_version = cluster.rest("/config")["flink-version"]
    return {
        "flink": flink_version,
        "beam": version("apache-beam"),
        "parallelism": flink.PARALLELISM,
        "keys": KEYS,
        "elements": timed,
        "alphabet": TIMED_ALPHABET,
        "seconds": seconds,
        "times_as_fast_as_exact": {
            form: {name: times["exact"] / times[name] for name in ("estimate", "sketch")}
            for form, times in seconds.items()
        },
        "checkpoint_elements": checkpointed,
        "checkpoint_bytes": sizes,
    }


def _serial_microseconds(batches):
    """CPU time to fold one batch into a key's stored state, which no second worker can share."""
    estimator, sketch = Estimator(repeat=True).to_bytes(), EntropySketch().to_bytes()
    start = time.process_time()
    for batch in batches:
        resumed = Estimator.from_bytes(estimator, repeat=True)
        resumed.update(batch)
        estimator = resumed.to_bytes()
    estimate_time = time.process_time() - start

    partials = []
    for batch in batches:
        partial = EntropySketch()
        partial.update(batch)
        partials.append(partial.to_bytes())
    start = time.process_time()
    for partial in partials:
        merged = EntropySketch.from_bytes(sketch)
        merged.merge(EntropySketch.from_bytes(partial))
        sketch = merged.to_bytes()
    times = {"estimate": estimate_time, "sketch": time.process_time() - start}
    return {name: 1e6 * seconds / len(batches) for name, seconds in times.items()}


def sizing() -> dict:
    """The costs that docs/deploy.md sizes a job from."""
    keys, visits, elements = 4_000, 16_000, 400_000
    transforms = {name: CONTENDERS[name] for name in ("estimate", "sketch")}

    def cpu_seconds(stages, count, keys):
        before = cluster.worker_cpu_seconds()
        _seconds(cluster, stages, count, keys)
        return cluster.worker_cpu_seconds() - before

    def microseconds(count, keys):
        """CPU time of the TaskManager and Python, less that of a job with almost no input."""
        return {
            name: 1e6 * (cpu_seconds(stages, count, keys) - cpu_seconds(stages, 2, 1)) / count
            for name, stages in transforms.items()
        }

    with tempfile.TemporaryDirectory() as folder, flink.running(Path(folder), True) as cluster:
        held = checkpoint_bytes(cluster, TIMED_ALPHABET, 20 * keys, keys)
        costs = {
            "checkpoint_bytes_a_key_of_20_elements": {
                name: held[name] / keys for name in transforms
            },
            "microseconds_an_element_of_one_key": microseconds(elements, 1),
            # With more keys than a bundle has elements, each element is a visit to state.
            "microseconds_a_state_visit": microseconds(visits, keys),
        }
    for length in (1_000, 100_000):
        batches = [zipf_ranks(length, TIMED_ALPHABET, None) for _ in range(100)]
        costs[f"serial_microseconds_a_batch_of_{length}"] = _serial_microseconds(batches)
    return costs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few elements, to see that it runs")
    parser.add_argument("--sizing", action="store_true", help="the costs in docs/deploy.md")
    args = parser.parse_args()
    print(json.dumps(sizing() if args.sizing else measure(args.quick), indent=2))
