"""Bounded, shuffled input with packed keys: the tiny keys end in their shard, and skip the shuffle.

A large batch goes straight on, and only leaves a mark in its key's shard. A key with no mark is
whole there. The shard hands on all but the tiny ones of those.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.typehints import typehints

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.symbols.patterns import TINY
from beam_entropy.transforms.gather import Batch
from beam_entropy.transforms.gather.config import Output
from beam_entropy.transforms.packing import codec
from beam_entropy.transforms.packing.folding import entries
from beam_entropy.transforms.packing.packer import MESSAGE_TYPE, PagePacker
from beam_entropy.transforms.packing.page import Page, by_key, cut
from beam_entropy.transforms.packing.patterns import distinct_counts
from beam_entropy.transforms.packing.settings import Sharding
from beam_entropy.transforms.sampling.packed import EstimateFolder
from beam_entropy.transforms.sampling.shuffle import permute
from beam_entropy.transforms.sampling.wire import to_batches

#: In place of a shard's number, before what is not a page.
_NO_SHARD = -1
_MARK = b"\1"


class TinyKeyPacker(PagePacker):
    """Its outputs are messages, and ``(_NO_SHARD, (key, batch))``."""

    most_sent = TINY

    def large(self, key: Any, window: Any, batch: Batch) -> tuple[bytes, Iterable[Output]]:
        pieces = to_batches(batch.fingerprints, batch.skipped.whole)
        return _MARK, ((_NO_SHARD, window, (key, piece)) for piece in pieces)


def estimate_tiny_keys_apart(
    gathered: beam.PCollection,
    folder: EstimateFolder,
    sharding: Sharding,
    seed: int,
    estimate: Callable[[beam.PCollection], beam.PCollection],
) -> beam.PCollection:
    """Return the rows of all keys. ``estimate`` makes those of the others from their batches."""
    batch_type = typehints.Tuple[sharding.key_type, typehints.Tuple[int, bytes]]
    mixed_type = typehints.Tuple[int, typehints.Any]
    parted = (
        gathered
        | "Pages" >> beam.FlatMap(_pages).with_output_types(MESSAGE_TYPE)
        | "GroupShards" >> beam.GroupByKey()
        | "Part" >> beam.FlatMap(_part, sharding, folder.most_tiny).with_output_types(mixed_type)
    )
    batches = [
        mixed | label >> beam.FlatMap(_others).with_output_types(batch_type)
        for label, mixed in (("Large", gathered), ("Small", parted))
    ]
    rows = estimate(batches | "Batches" >> beam.Flatten())
    # The tiny keys become rows only after the flattening, which would code each row by itself.
    both = (
        parted | "Tiny" >> beam.FlatMap(_pages).with_output_types(mixed_type),
        rows | "Others" >> beam.Map(_as_other).with_output_types(mixed_type),
    )
    finish = beam.ParDo(_TinyKeysFn(folder, sharding, seed))
    return (
        both
        | "WithTiny" >> beam.Flatten()
        | "EstimateTiny"
        >> finish.with_output_types(typehints.Tuple[sharding.key_type, EntropyEstimate])
    )


def _pages(output: Any) -> list[Any]:
    return [] if output[0] == _NO_SHARD else [output]


def _others(output: Any) -> list[Any]:
    return [output[1]] if output[0] == _NO_SHARD else []


def _as_other(row: Any) -> Any:
    return _NO_SHARD, (row[0], tuple(row[1]))


def _part(shard: Any, sharding: Sharding, most_tiny: int) -> Iterator[Any]:
    """Yield pages of the shard's whole, tiny keys, and what it has of the others as batches."""
    page, marks = by_key([codec.decode(data, sharding.shards) for data in shard[1]])
    decode = sharding.decoder()
    is_tiny = page.lengths <= most_tiny
    is_tiny[list(marks)] = False
    for index, entry in entries(page, {}, ~is_tiny & (page.lengths + page.missing > 0)):
        key = decode(page.keys[index])
        for batch in to_batches(entry.symbols, entry.missing):
            yield _NO_SHARD, (key, batch)
    for _, tiny in cut(page.take(np.flatnonzero(is_tiny))):
        yield shard[0], codec.encode(tiny, sharding.shards)


class _TinyKeysFn(beam.DoFn):
    def __init__(self, folder: EstimateFolder, sharding: Sharding, seed: int) -> None:
        self._folder = folder
        self._sharding = sharding
        self._seed = seed

    def process(self, mixed: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        shard, data = mixed
        if shard == _NO_SHARD:
            yield data[0], EntropyEstimate(*data[1])
            return
        page = codec.decode(data, self._sharding.shards)
        keys = list(map(self._sharding.decoder(), page.keys))
        if not self._folder.by_blocks:
            page = page._replace(symbols=page.symbols.copy())
            self._shuffle(page, keys, window)
        yield from zip(keys, self._folder.finish_tiny(page), strict=True)

    def _shuffle(self, page: Page, keys: list[Any], window: Any) -> None:
        """As the shuffle would. If all symbols differ or none do, every order has one row."""
        distinct, edges = distinct_counts(page), page.edges()
        for index in np.flatnonzero((distinct > 1) & (distinct < page.lengths)).tolist():
            symbols = page.symbols[edges[index] : edges[index + 1]]
            symbols.sort()
            permute(symbols, self._seed, keys[index], window)
