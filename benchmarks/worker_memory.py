"""What the transforms' own steps hold in a worker, driven by hand so that no runner counts."""

import math
import tempfile
import tracemalloc
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from apache_beam.transforms.window import GlobalWindow

from beam_entropy import Estimator, SketchEntropyFn
from beam_entropy.sketch.settings import DEFAULT_SIZE
from beam_entropy.symbols import packed
from beam_entropy.transforms.gather import Batch, Shape, fn
from beam_entropy.transforms.gather.config import GatherConfig
from beam_entropy.transforms.gather.readers import PairReader
from beam_entropy.transforms.sampling import shuffle, wire
from benchmarks.pipeline_run import BLOCK, CountInDict, zipf_ranks


def _gathered(pairs: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Batch]]:
    reader = PairReader("", True, None, lambda key: key)
    step = fn.PlainPairsFn(GatherConfig(reader, Shape(), dead_letters=False))
    step.start_bundle()
    for pair in pairs:
        yield from (output.value for output in step.process(pair) or ())
    yield from (output.value for output in step.finish_bundle())


def _batches(elements: int) -> Iterator[tuple[str, wire.Batch]]:
    blocks = range(math.ceil(elements / BLOCK))
    for key, batch in _gathered(("key", zipf_ranks(BLOCK, 10**6, block)) for block in blocks):
        yield from ((key, piece) for piece in wire.to_batches(batch.fingerprints, 0))


def _combined_peak(combiner: Any, pairs: Iterable[tuple[Any, Any]]) -> tuple[int, int]:
    """The bytes that a lifted combiner holds at the end of a bundle, and the most on the way."""
    tracemalloc.start()
    held: dict[Any, Any] = {}
    for key, value in pairs:
        held[key] = combiner.add_input(held.get(key) or combiner.create_accumulator(), value)
    del value
    found = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return found


def busy_keys(quick: bool) -> str:
    """Keys take turns, and each gets 5,000 distinct values."""
    keys, values, turn = 20 if quick else 2000, 5000, 50

    def pairs(count: int) -> Iterator[tuple[int, Any]]:
        for start in range(0, values, turn):
            yield from (
                (key, np.arange(start, start + turn) + key * values) for key in range(count)
            )

    held, peak = _combined_peak(SketchEntropyFn(), _gathered(pairs(keys)))
    singly = ((key, f"symbol{n}") for key, some in pairs(10) for n in some.tolist())
    in_dict, _ = _combined_peak(CountInDict(), singly)
    return (
        f"With {keys:,} keys of {values:,} distinct values each, `SketchEntropy` holds "
        f"{held / keys / 1024:.1f} KiB a key, which is {held / keys / DEFAULT_SIZE:.2f} times "
        f"`size`, and the buffer adds at most {(peak - held) / 2**20:.0f} MiB in all. "
        f"The dict holds {in_dict / 10 / 1024:.0f} KiB a key."
    )


def peak_bytes(elements: int) -> int:
    """The most bytes allocated at once while one key of this many elements goes through."""
    counts = dict(shuffle._bucket_count(("key", elements), shuffle.BUCKET_LENGTH))
    scatter, permute, estimator = (
        shuffle._ScatterFn(),
        shuffle._PermuteFn(0, finishing=False),
        Estimator(repeat=True),
    )
    scatter.setup()
    tracemalloc.start()
    with tempfile.TemporaryDirectory() as folder:
        for batch in _batches(elements):
            for (_, bucket), (_, data) in scatter.process(batch, counts):
                with open(f"{folder}/{bucket}", "ab") as file:
                    file.write(data)
        for path in Path(folder).iterdir():
            with path.open("rb") as file:
                pieces = ((0, data) for data in iter(partial(file.read, 2**16), b""))
                for output in permute.process((("key", int(path.name)), pieces), GlobalWindow()):
                    _, (_, data) = getattr(output, "value", output)
                    estimator.update(packed.from_bytes(data))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
