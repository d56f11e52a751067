"""Packed keys on streaming Flink: CPU time an element, and bytes a key in a checkpoint.

    python -m benchmarks.packed_keys [--quick] [PART]...

A time is the CPU time of the TaskManager and Python together, at Beam's default bundle size, less
that of the same job with almost no input. It includes the source and the window. Each element
comes from the engine by itself, and the keys take turns, so a bundle seldom holds one twice.
"""

import argparse
import functools
import itertools
import json
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam
from apache_beam.transforms.window import TimestampedValue

from beam_entropy import EstimateEntropy, SketchEntropy
from benchmarks import flink as unpacked
from benchmarks import shifts_job
from benchmarks.pipeline_run import zipf_ranks
from benchmarks.report import TURNS
from tests.runners.engines import flink, release
from tests.runners.recording import Record, recorded

#: The release that had no packed keys.
EARLIER = "45e0ffe"
MAX_WAIT = 5


def _samples(transform):
    return lambda pairs: pairs | transform | beam.MapTuple(lambda _, row: row.samples)


CONTENDERS = {
    "dict": unpacked.CONTENDERS["exact"],
    "estimate": unpacked.CONTENDERS["estimate"],
    "sketch": unpacked.CONTENDERS["sketch"],
    "packed estimate": _samples(EstimateEntropy(repeat=True).with_packed_keys()),
    "packed sketch": _samples(SketchEntropy().with_packed_keys()),
    "brisk estimate": _samples(EstimateEntropy(repeat=True).with_packed_keys(max_wait=MAX_WAIT)),
}
PACKED = ("packed estimate", "packed sketch")


class Load(NamedTuple):
    keys: int
    #: Elements a key, and symbols an element.
    each: int
    width: int = 1


IDLE = Load(2, 1)

#: A counter of elements for each job. It works because one process runs all of a job's DoFns.
_NUMBERS = defaultdict(itertools.count)


@functools.cache
def _symbols():
    ranks = zipf_ranks(100_003, unpacked.TIMED_ALPHABET, 0)
    return ranks, [f"symbol-{rank}" for rank in ranks.tolist()]


class _PairsFn(beam.DoFn):
    def __init__(self, load, folder):
        self._load, self._sent = load, folder / "sent"

    def setup(self):
        self._numbers = _NUMBERS[self._sent]
        self._ranks, self._texts = _symbols()

    def process(self, _):
        (keys, each, width), number = self._load, next(self._numbers)
        if number == keys * each - 1:
            self._sent.touch()
        place = number * width % (len(self._texts) - width)
        value = self._texts[place] if width == 1 else self._ranks[place : place + width]
        return (TimestampedValue((f"key-{number % keys}", value), 0),)


def run(cluster, names, load, flags=(), pauses=()):
    """Return a job's CPU seconds, and each contender's bytes in a checkpoint after each pause."""
    folder = Path(tempfile.mkdtemp(dir=cluster.folder))
    flags = [*flags, f"--checkpointing_interval={10**12}"] if pauses else flags
    pipeline = unpacked.new_pipeline(cluster, *flags)
    impulses = pipeline | "Impulses" >> unpacked.impulses(load.keys * load.each, 0)
    pairs = impulses | "Pairs" >> beam.ParDo(_PairsFn(load, folder))
    if pauses:  # A source that never ends keeps the window open.
        endless = pipeline | "Endless" >> unpacked.impulses(0, 1000)
        pairs = (pairs, endless | "Nothing" >> beam.FlatMap(lambda _: ())) | beam.Flatten()
    for name in names:
        counts = pairs | name >> unpacked.Contender(CONTENDERS[name], load.width == 1)
        counts | f"Record {name}" >> Record(folder / name)
    before, sizes = cluster.worker_cpu_seconds(), []
    with cluster.submitted(pipeline) as job:
        _wait(job, (folder / "sent").exists)
        for pause in pauses:
            time.sleep(pause)
            sizes.append(unpacked.keyed_bytes(job, names))
        if pauses:
            sizes[-1]["backend"] = job.rest("/checkpoints/config")["state_backend"]
            job.drain()
        _wait(job, lambda: job.state() == "FINISHED")
    seconds = cluster.worker_cpu_seconds() - before
    for name in names:
        counts = [count for _, count in recorded(folder / name)]
        if sum(counts) != load.keys * load.each * load.width or len(counts) < load.keys:
            raise RuntimeError(f"{name} has {sum(counts)} elements in {len(counts)} rows: {load}")
    return seconds, sizes


def _wait(job, condition):
    """Wait for a job with no timeout, polling seldom enough to cost it nothing."""
    while not condition():
        if job.state() in ("FAILED", "CANCELED"):
            raise RuntimeError(job.rest("/exceptions").get("root-exception"))
        time.sleep(1)


def speed(cluster, scale):
    """On shared cores a time varies, so the contenders take turns."""
    sparse, busy = Load(10_000 // scale, 10), Load(4, 25_000 // scale)
    run(cluster, ["dict", *PACKED], sparse)  # Warms the JVM.
    cases = [
        ("packed sketch", IDLE),
        *((name, sparse) for name in ("dict", *PACKED)),
        *((name, busy) for name in ("estimate", "packed estimate", "sketch", "packed sketch")),
    ]
    seconds = defaultdict(list)
    for name, load in cases * TURNS:
        seconds[name, load].append(run(cluster, [name], load)[0])
    idle, found = min(seconds.pop(cases[0])), defaultdict(dict)
    for (name, load), spent in seconds.items():
        found[f"microseconds an element, {load.keys} keys of {load.each}"][name] = [
            round(1e6 * (each - idle) / (load.keys * load.each), 1) for each in spent
        ]
    return found


def state(cluster, scale):
    """A checkpoint as the last element is sent, and another once ``max_wait`` has passed."""
    found, names = {}, ["brisk estimate", "packed sketch"]
    for load in (Load(10_000 // scale, 20), Load(2_000 // scale, 20, 100)):
        _, sizes = run(cluster, names, load, pauses=(0, 4 * MAX_WAIT))
        found[f"bytes a key, {load.keys} keys of {load.each * load.width}"] = {
            name: [size[name] / load.keys for size in sizes] for name in names
        }
    return found


def million(cluster, scale, backend):
    """Both transforms in one job, with one checkpoint and a drain."""
    flags = [f"--state_backend={backend}", f"--state_backend_storage_path=file://{cluster.folder}"]
    few, many = Load(10_000 // scale, 10), Load(10**6 // scale**2, 3)
    run(cluster, PACKED, few, flags, pauses=[0])  # Warms the JVM.
    idle, found = run(cluster, PACKED, IDLE, flags, pauses=[0])[0], {}
    for load in (few, many):
        seconds, [sizes] = run(cluster, PACKED, load, flags, pauses=[0])
        found[f"{load.keys} keys of {load.each}"] = {
            "backend": sizes["backend"],
            "microseconds an element": 1e6 * (seconds - idle) / (load.keys * load.each),
            "bytes a key": {name: sizes[name] / load.keys for name in PACKED},
        }
    return found


def shifts(cluster, scale):
    """The earlier release is too slow for the whole load, so it gets a part."""

    def seconds(submit, cpu_seconds, *arguments):
        folder = Path(tempfile.mkdtemp(dir=cluster.folder))
        before = cpu_seconds()
        with submit(*map(str, (folder / "rows", *arguments))) as job:
            _wait(job, lambda: job.state() == "FINISHED")
        spent = cpu_seconds() - before
        keys, windows = arguments[:2]
        if [count for _, count in recorded(folder / "rows")] != [shifts_job.EACH] * keys * windows:
            raise RuntimeError(f"DetectShifts has lost or repeated elements: {arguments}")
        return spent

    def microseconds(submit, cpu_seconds, keys, windows, *rest):
        idle = seconds(submit, cpu_seconds, 1, 1, *rest)
        spent = seconds(submit, cpu_seconds, keys, windows, *rest) - idle
        return 1e6 * spent / (keys * windows * shifts_job.EACH)

    def here(*arguments):
        pipeline = shifts_job.build([*cluster.flags(), *arguments])
        return cluster.submitted(pipeline)

    folder = Path(tempfile.mkdtemp(dir=cluster.folder))
    whole, part = (10_000 // scale, 20), (2_000 // scale, 2)
    packed = microseconds(here, cluster.worker_cpu_seconds, *whole, "packed")
    with release.running(cluster, folder, EARLIER) as earlier:
        before = microseconds(
            functools.partial(earlier.submitted, shifts_job.__file__),
            lambda: cluster.worker_cpu_seconds() + earlier.cpu_seconds(),
            *(*part, "unpacked"),
        )
    return {
        "microseconds an element, packed, {} keys in {} windows".format(*whole): packed,
        "microseconds an element, {}, {} keys in {} windows".format(EARLIER, *part): before,
        "bytes a key": shifts_job.stored_bytes(whole[1]),
    }


PARTS = {
    "speed": speed,
    "state": state,
    "heap": functools.partial(million, backend="filesystem"),
    "rocksdb": functools.partial(million, backend="rocksdb"),
    "shifts": shifts,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few elements, to see that it runs")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder, flink.running(Path(folder), True) as cluster:
        for name in args.parts or PARTS:
            found = PARTS[name](cluster, 20 if args.quick else 1)
            print(json.dumps({name: found}, indent=2), flush=True)


if __name__ == "__main__":
    from benchmarks import packed_keys  # So that the workers share its counters.

    packed_keys.main()
