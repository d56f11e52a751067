"""Puts the fingerprints of each key and window in random order.

Each fingerprint goes to a random bucket of its key, and each bucket is permuted. The buckets,
laid end to end in any order, are then a uniformly random permutation. The runner's shuffle holds
the data, and a worker holds one bucket at a time.
"""

import math
import random
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam import typehints

from beam_entropy.symbols import Fingerprints, hash_bytes
from beam_entropy.symbols.packed import from_bytes, to_bytes
from beam_entropy.transforms.engines.internals import dict_by_window
from beam_entropy.transforms.sampling.tallies import tally
from beam_entropy.transforms.sampling.wire import Batch, dealt, joined, to_batches

#: Buckets hold about this many fingerprints (8 MiB) or fewer.
BUCKET_LENGTH = 2**20
#: An unbounded input cannot be counted first, so its keys all get this many buckets.
UNBOUNDED_BUCKETS = 16
#: A key and window with at most this many elements leaves by the ``WHOLE`` output.
SMALL = 2**16
#: The tag of the output for small keys, each as one batch that nothing will follow.
WHOLE = "whole"

_ONLY_BUCKET = -1


class Shuffle(beam.PTransform):
    """From ``(key, Batch)`` to a pair of the same: most batches, and the whole small keys.

    ``finishing`` prepares bounded input for finishing by blocks. Every key of one bucket then
    comes whole, and is left for the next step to ``permute``, if it needs to. A third output holds
    the tallies of the other keys.
    """

    def __init__(
        self,
        key_type: Any,
        seed: int,
        bucket_length: int = BUCKET_LENGTH,
        finishing: bool = False,
    ) -> None:
        super().__init__()
        self._key_type = key_type
        self._seed = seed
        self._bucket_length = bucket_length
        self._finishing = finishing

    def expand(self, batches: beam.PCollection) -> Any:
        key, batch = self._key_type, typehints.Tuple[int, bytes]
        counts = None
        if batches.is_bounded:
            counts = dict_by_window(
                batches
                | "SampleSizes"
                >> beam.ParDo(_SampleSizesFn(max(1, self._bucket_length // 256))).with_output_types(
                    typehints.Tuple[key, int]
                )
                | "SumSizes" >> beam.CombinePerKey(sum)
                | "CountBuckets"
                >> beam.FlatMap(_bucket_count, self._bucket_length).with_output_types(
                    typehints.Tuple[key, int]
                )
            )
        outputs = (
            batches
            | "Scatter"
            >> beam.ParDo(_ScatterFn(), counts).with_output_types(
                typehints.Tuple[typehints.Tuple[key, int], batch]
            )
            | "GroupBuckets" >> beam.GroupByKey()
            | "Permute"
            >> beam.ParDo(_PermuteFn(self._seed, self._finishing))
            .with_output_types(typehints.Tuple[key, batch])
            .with_outputs(WHOLE, main="batches")
        )
        outputs[WHOLE].element_type = outputs.batches.element_type
        if not self._finishing:
            return outputs.batches, outputs[WHOLE]
        return outputs.batches, outputs[WHOLE], tally(outputs.batches, key, counts)


class _SampleSizesFn(beam.DoFn):
    """Reports every ``step``-th element, which sizes large keys and spares most tiny ones."""

    def __init__(self, step: int) -> None:
        self._step = step

    def start_bundle(self) -> None:
        self._place = random.SystemRandom().randrange(self._step)

    def process(self, element: tuple[Any, Batch]) -> Iterator[tuple[Any, int]]:
        key, (_, data) = element
        steps, self._place = divmod(self._place + len(data) // 8, self._step)
        if steps:
            yield key, steps * self._step


def _bucket_count(sized: tuple[Any, int], bucket_length: int) -> Iterator[tuple[Any, int]]:
    key, size = sized
    if size > bucket_length:
        # While that makes few of them, buckets are small enough to permute in the CPU's cache.
        yield key, max(math.ceil(size / bucket_length), min(64, 9 * size // bucket_length))


class _ScatterFn(beam.DoFn):
    def setup(self) -> None:
        # Not from the seed: bundles with equal contents would then draw equal buckets, and keep
        # equal symbols together.
        self._random = np.random.default_rng()

    def process(
        self, element: tuple[Any, Batch], counts: Any
    ) -> Iterator[tuple[tuple[Any, int], Batch]]:
        key, batch = element
        count = UNBOUNDED_BUCKETS if counts is None else counts.get(key)
        if count is None:
            yield (key, _ONLY_BUCKET), batch
            return
        missing, values = batch[0], from_bytes(batch[1])
        if missing:
            yield (key, int(self._random.integers(count))), (missing, b"")
        buckets = self._random.integers(count, size=len(values), dtype=np.min_scalar_type(count))
        for bucket, pile in dealt(values, buckets):
            for piece in to_batches(pile, 0):
                yield (key, bucket), piece


def permute(
    values: Fingerprints, seed: int, key: Any, window: Any, bucket: int = _ONLY_BUCKET
) -> None:
    """Shuffle in place. If the values are sorted, the seed alone decides the new order."""
    label = f"{seed} {key!r} {bucket} {window.max_timestamp().micros}"
    np.random.default_rng(hash_bytes(label.encode(errors="replace"))).shuffle(values)


class _PermuteFn(beam.DoFn):
    def __init__(self, seed: int, finishing: bool) -> None:
        self._seed = seed
        self._finishing = finishing

    def process(
        self, element: tuple[tuple[Any, int], Iterable[Batch]], window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        (key, bucket), batches = element
        missing, data = joined(batches)
        alone = bucket == _ONLY_BUCKET
        if alone and self._finishing:
            yield beam.pvalue.TaggedOutput(WHOLE, (key, (missing, bytes(data))))
            return
        values = from_bytes(data)
        if alone:
            values.sort()
        permute(values, self._seed, key, window, bucket)
        if alone and len(values) <= SMALL:
            yield beam.pvalue.TaggedOutput(WHOLE, (key, (missing, to_bytes(values))))
        else:
            for batch in to_batches(values, missing):
                yield key, batch
