"""What ``EstimateEntropy``'s own steps hold, with files in the place of the runner's shuffle."""

import math
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from apache_beam.transforms.window import GlobalWindow

from beam_entropy import Estimator
from beam_entropy.transforms import batching
from beam_entropy.transforms.sampling import shuffle, wire
from benchmarks.pipeline_run import BLOCK, zipf_ranks


def _batches(elements: int) -> Iterator[tuple[str, wire.Batch]]:
    fn = batching._BoundedGlobalBatchFn(skip_missing=True, dead_letters=False, keyed=True)
    fn.start_bundle()
    for block in range(math.ceil(elements / BLOCK)):
        # A key for each block, dropped again below, makes the buffer fill to its limit.
        for batch in fn.process((block, zipf_ranks(BLOCK, 10**6, block))):
            yield "key", batch.value[1]
    for batch in fn.finish_bundle():
        yield "key", batch.value[1]


def peak_bytes(elements: int) -> int:
    """The most bytes allocated at once while one key of this many elements goes through."""
    counts = dict(shuffle._bucket_count(("key", elements), shuffle.BUCKET_LENGTH))
    scatter, permute, estimator = (
        shuffle._ScatterFn(),
        shuffle._PermuteFn(0),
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
                    estimator.update(wire.from_bytes(data))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
