"""One timed pipeline on FnApiRunner, in a process of its own."""

import json
import logging
import math
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from beam_entropy import EstimateEntropy, SketchEntropy

BLOCK = 50_000
WINDOWS = 10
WINDOW = 60
ENGINE = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"


class Load(NamedTuple):
    """The input: Zipf (exponent 1) symbols under keys of equal size."""

    elements: int = 5_000_000
    alphabet: int = 10**6
    keys: int = 1
    #: "pairs" of strings; batches, as "arrow" strings or "numpy" integers; or, with a time,
    #: "dicts" or Arrow "tables".
    form: str = "pairs"


class Cost(NamedTuple):
    #: CPU time of running the pipeline, over all threads.
    seconds: float
    peak_bytes: float


def zipf_ranks(size: int, alphabet: int, seed: int | None) -> np.ndarray:
    """Ranks from 1 with chance ln(1 + 1/rank) / ln(alphabet + 1), which needs no table."""
    uniform = np.random.default_rng(seed).random(size)
    return np.exp(uniform * math.log(alphabet + 1)).astype(np.int64)


def _labelled(prefix: str, numbers: np.ndarray) -> Any:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def generate(block: int, load: Load) -> Iterator[Any]:
    size = min(BLOCK, load.elements - block * BLOCK)
    ranks, places = zipf_ranks(size, load.alphabet, block), np.arange(size) + block * BLOCK
    # Each run of ``keys`` elements holds every key once.
    keys, times = places * 7919 % load.keys, places * (WINDOWS * WINDOW / load.elements)
    if load.form == "numpy":
        yield "key0", ranks
    elif load.form == "arrow":
        yield "key0", _labelled("symbol", ranks)
    elif load.form == "tables":
        columns = _labelled("key", keys), _labelled("symbol", ranks), times
        yield pa.table(columns, names=["key", "value", "time"])
    elif load.form == "dicts":
        for key, rank, at in zip(keys.tolist(), ranks.tolist(), times.tolist(), strict=True):
            yield {"key": f"key{key}", "value": f"symbol{rank}", "time": at}
    else:
        for key, rank in zip(keys.tolist(), ranks.tolist(), strict=True):
            yield f"key{key}", f"symbol{rank}"


class CountInDict(beam.CombineFn):
    """The peer: what a user would write instead. It is exact, and its state grows."""

    def create_accumulator(self) -> dict[Any, int]:
        return {}

    def add_input(self, counts: dict[Any, int], symbol: Any) -> dict[Any, int]:
        counts[symbol] = counts.get(symbol, 0) + 1
        return counts

    def merge_accumulators(self, accumulators: Any) -> dict[Any, int]:
        merged, *others = accumulators
        for counts in others:
            for symbol, count in counts.items():
                merged[symbol] = merged.get(symbol, 0) + count
        return merged

    def extract_output(self, counts: dict[Any, int]) -> tuple[float, int]:
        total = sum(counts.values())
        return math.log2(total) - sum(n * math.log2(n) for n in counts.values()) / total, total


def dict_on_rows(rows: beam.PCollection) -> beam.PCollection:
    return (
        rows
        | beam.Map(lambda row: TimestampedValue((row["key"], row["value"]), row["time"]))
        | beam.WindowInto(FixedWindows(WINDOW))
        | beam.CombinePerKey(CountInDict())
    )


TRANSFORMS = {
    "estimate": EstimateEntropy,
    "repeat": lambda: EstimateEntropy(repeat=True),
    "unshuffled": lambda: EstimateEntropy(shuffle=False),
    "sketch": SketchEntropy,
    "describe": lambda: SketchEntropy(describe=True),
}


def apply(sink: str, elements: beam.PCollection, form: str) -> Any:
    """A sink is "floor", "dict" or a transform's name, which "+letters" may follow."""
    on_rows = form in ("dicts", "tables")
    if sink == "floor":
        return elements | beam.Map(lambda element: element)
    if sink == "dict":
        return dict_on_rows(elements) if on_rows else elements | beam.CombinePerKey(CountInDict())
    name, letters, _ = sink.partition("+letters")
    transform = TRANSFORMS[name]()
    if on_rows:
        transform = transform.on_rows("value", key="key", time="time", window=WINDOW)
    return elements | (transform.with_dead_letters() if letters else transform)


def run_here(sink: str, load: Load) -> Cost:
    logging.disable(logging.WARNING)
    pipeline = beam.Pipeline(ENGINE, options=PipelineOptions([]))
    blocks = pipeline | beam.Create(range(math.ceil(load.elements / BLOCK)), reshuffle=False)
    hint = {"pairs": tuple[str, str], "dicts": Any, "tables": Any}.get(load.form, tuple[str, Any])
    apply(sink, blocks | beam.FlatMap(generate, load).with_output_types(hint), load.form)
    start = time.process_time()
    pipeline.run().wait_until_finish()
    return Cost(time.process_time() - start, _peak_bytes())


def _peak_bytes() -> int:
    try:  # On Linux, ru_maxrss starts from the parent's size.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    except FileNotFoundError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def run(sink: str, load: Load) -> Cost:
    command = [sys.executable, "-m", __spec__.name, sink, json.dumps(load)]
    return Cost(*json.loads(subprocess.check_output(command)))


if __name__ == "__main__":
    from benchmarks import pipeline_run  # So that Beam pickles the functions by name.

    print(
        json.dumps(pipeline_run.run_here(sys.argv[1], pipeline_run.Load(*json.loads(sys.argv[2]))))
    )
