"""The engine groups the pages by shard, and one call folds them all.

This serves bounded input, and a stream on an engine whose timers would make its rows late.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from beam_entropy.transforms.engines.quirks import is_stray_pane
from beam_entropy.transforms.packing import codec, folding
from beam_entropy.transforms.packing.folding import Folder, KeyRow
from beam_entropy.transforms.packing.page import Page
from beam_entropy.transforms.packing.settings import Sharding

#: A shorter log waits in memory, since most shards then need no fold before their last.
LEAST_LOG = 2**23


class GroupedShardFn(beam.DoFn):
    """From ``(shard, its pages' bytes)`` to ``(key, row)``."""

    def __init__(self, folder: Folder, sharding: Sharding, is_unbounded: bool) -> None:
        self._is_unbounded = is_unbounded
        self._folder = folder
        self._sharding = sharding

    def process(
        self, shard: tuple[int, Iterable[bytes]], pane: Any = beam.DoFn.PaneInfoParam
    ) -> Iterator[tuple[Any, Any]]:
        if self._is_unbounded and is_stray_pane(pane):
            return
        decode = self._sharding.decoder()
        for key, row in self._rows(shard[1]):
            yield decode(key), row

    def _rows(self, log: Iterable[bytes]) -> Iterator[KeyRow]:
        pages: list[Page] = []
        logged = folded = 0
        for data in log:
            if folding.is_due(logged, folded, LEAST_LOG):
                page, rows = folding.fold(pages, self._folder)
                yield from rows
                pages, logged = [page], 0
                folded = page.symbols.nbytes + sum(map(len, (*page.keys, *page.states)))
            pages.append(codec.decode(data, self._sharding.shards))
            logged += len(data)
        yield from folding.finish(pages, self._folder)
