"""Bounded, shuffled input with packed keys: the tiny keys end in their shard, and skip the shuffle.

A large batch goes straight on, and only leaves a mark in its key's shard. A key with no mark is
whole there. The shard hands on all but the tiny ones of those.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.typehints import typehints

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators import Plan
from beam_entropy.symbols.patterns import TINY
from beam_entropy.transforms.gather import Batch
from beam_entropy.transforms.gather.config import Output
from beam_entropy.transforms.packing import codec
from beam_entropy.transforms.packing.folding import entries
from beam_entropy.transforms.packing.packer import MESSAGE_TYPE, PagePacker
from beam_entropy.transforms.packing.page import Page, by_key
from beam_entropy.transforms.packing.patterns import distinct_counts
from beam_entropy.transforms.packing.settings import Sharding
from beam_entropy.transforms.sampling.packed import EstimateFolder
from beam_entropy.transforms.sampling.shuffle import permute
from beam_entropy.transforms.sampling.wire import to_batches

_NO_SHARD = -1
_MARK = b"\1"
_ROWS = "rows"


class TinyKeyPacker(PagePacker):
    """Its outputs are messages, and ``(_NO_SHARD, (key, batch))``."""

    most_sent = TINY

    def large(self, key: Any, window: Any, batch: Batch) -> tuple[bytes, Iterable[Output]]:
        pieces = to_batches(batch.fingerprints, batch.skipped.whole)
        return _MARK, ((_NO_SHARD, window, (key, piece)) for piece in pieces)


def finish_tiny_keys(
    gathered: beam.PCollection, sharding: Sharding, plan: Plan, seed: int, by_blocks: bool
) -> tuple[beam.PCollection, beam.PCollection]:
    """Return the rows of the tiny keys, and the batches of all others."""
    batch_type = typehints.Tuple[sharding.key_type, typehints.Tuple[int, bytes]]
    fn = _TinyKeysFn(EstimateFolder(plan, by_blocks, shuffled=True), sharding, seed, by_blocks)
    outputs = (
        gathered
        | "Pages" >> beam.FlatMap(_pages).with_output_types(MESSAGE_TYPE)
        | "GroupShards" >> beam.GroupByKey()
        | "EstimateTiny"
        >> beam.ParDo(fn).with_output_types(typehints.Any).with_outputs(_ROWS, main="batches")
    )
    outputs.batches.element_type = outputs[_ROWS].element_type = typehints.Any
    small = outputs.batches | "Small" >> beam.Map(_same).with_output_types(batch_type)
    large = gathered | "Large" >> beam.FlatMap(_batches).with_output_types(batch_type)
    row_type = typehints.Tuple[sharding.key_type, EntropyEstimate]
    rows = outputs[_ROWS] | "Tiny" >> beam.Map(_same).with_output_types(row_type)
    return rows, (large, small) | "Batches" >> beam.Flatten()


def _same(element: Any) -> Any:
    return element


def _pages(output: Any) -> list[Any]:
    return [] if output[0] == _NO_SHARD else [output]


def _batches(output: Any) -> list[Any]:
    return [output[1]] if output[0] == _NO_SHARD else []


class _TinyKeysFn(beam.DoFn):
    def __init__(
        self, folder: EstimateFolder, sharding: Sharding, seed: int, by_blocks: bool
    ) -> None:
        self._folder = folder
        self._sharding = sharding
        self._seed = seed
        self._needs_order = not by_blocks

    def process(
        self, shard: tuple[int, Iterable[bytes]], window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        page, marks = by_key([codec.decode(data, self._sharding.shards) for data in shard[1]])
        decode = self._sharding.decoder()
        is_tiny = page.lengths <= self._folder.most_tiny
        is_tiny[list(marks)] = False
        for index, entry in entries(page, {}, ~is_tiny & (page.lengths + page.missing > 0)):
            key = decode(page.keys[index])
            yield from ((key, batch) for batch in to_batches(entry.symbols, entry.missing))
        tiny = page.take(np.flatnonzero(is_tiny))
        keys = list(map(decode, tiny.keys))
        if self._needs_order:
            self._shuffle(tiny, keys, window)
        for row in zip(keys, self._folder.finish_tiny(tiny), strict=True):
            yield beam.pvalue.TaggedOutput(_ROWS, row)

    def _shuffle(self, page: Page, keys: list[Any], window: Any) -> None:
        """As the shuffle would. If all symbols differ or none do, every order has one row."""
        distinct, edges = distinct_counts(page), page.edges()
        for index in np.flatnonzero((distinct > 1) & (distinct < page.lengths)).tolist():
            symbols = page.symbols[edges[index] : edges[index + 1]]
            symbols.sort()
            permute(symbols, self._seed, keys[index], window)
