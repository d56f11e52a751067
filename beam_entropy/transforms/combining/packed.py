"""Sketches with packed keys. A key stays as its symbols while they are few."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch.entropy_sketch import seen_by
from beam_entropy.sketch.names import NAME_BYTES, NAME_OVERHEAD
from beam_entropy.sketch.weights import Total
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.patterns import TINY
from beam_entropy.tables import TableSketch
from beam_entropy.transforms.combining.combiners import Accumulator, SketchCombiner
from beam_entropy.transforms.gather import Batch, Gathered, TransformInput, gather
from beam_entropy.transforms.gather.config import Output
from beam_entropy.transforms.gather.table_buffer import TableShape
from beam_entropy.transforms.packing.folding import Entry, Folder
from beam_entropy.transforms.packing.packer import PagePacker, state_messages
from beam_entropy.transforms.packing.page import Page
from beam_entropy.transforms.packing.patterns import RowsByPattern, count_patterns
from beam_entropy.transforms.packing.settings import Sharding, check_one_pane
from beam_entropy.transforms.packing.steps import drops_late_pages, fold_shards

#: A key is kept as its symbols up to this many, and a stream sends it so up to this many.
_MOST_KEPT, _MOST_STREAMED = 64, 1024
#: The sketches that a bundle holds may take about this many bytes.
_HELD_BYTES = 2**26


def sends_symbols(combiner: SketchCombiner) -> bool:
    """Whether a page can hold the elements. It has no room for weights, or for a row's fields."""
    return not combiner.shape.weighted and not isinstance(combiner.shape, TableShape)


def combine_packed(
    source: TransformInput, sharding: Sharding, combiner: SketchCombiner
) -> Gathered:
    """The same results as ``CombinePerKey(combiner)`` on the gathered batches."""
    pcoll = source.pcoll
    check_one_pane(source.transform, source.batch_windowing(), pcoll.is_bounded)
    messages, letters = gather(
        source,
        "Pack",
        combiner.shape,
        packer=functools.partial(_SketchPacker, sharding, combiner, pcoll.is_bounded),
        value_type=bytes,
        late_rows_dropped=drops_late_pages(pcoll),
    )
    folder = SketchFolder(combiner)
    return Gathered(fold_shards(messages, sharding, folder, combiner.result_type()), letters)


class _SketchPacker(PagePacker):
    """Sketches a key that has many symbols, weights or fields, and sends the sketch."""

    def __init__(self, sharding: Sharding, combiner: SketchCombiner, bounded: bool) -> None:
        super().__init__(sharding)
        self._combiner = combiner
        self.most_sent = _MOST_KEPT if bounded or combiner.shape.named else _MOST_STREAMED
        self._held: dict[tuple[Any, Any], Accumulator] = {}
        # A batch job's bundle can fill the buffer many times, and still sends one sketch a key.
        is_held = bounded and not isinstance(combiner.shape, TableShape)
        self._most_held = _HELD_BYTES // combiner.settings.size if is_held else 0

    def pack(self, places: Any, buffer: Any, /) -> Iterator[Output]:
        if sends_symbols(self._combiner):
            yield from super().pack(places, buffer)
        else:
            for place, batch in buffer.batches():
                key, window = places[buffer.numbers[place]]
                self.large(key, window, batch)
        if len(self._held) > self._most_held:
            yield from self.finish()

    def large(self, key: Any, window: Any, batch: Batch) -> tuple[bytes, Iterable[Output]]:
        held = self._held.get((key, window)) or self._combiner.create_accumulator()
        self._held[key, window] = self._combiner.add_input(held, batch)
        return b"", ()

    def finish(self) -> Iterable[Output]:
        held, self._held = self._held, {}
        encode = self._combiner.get_accumulator_coder().encode
        states = [(*place, encode(accumulator)) for place, accumulator in held.items()]
        return state_messages(self._sharding, states)


class SketchFolder(Folder):
    """A state is an ``Accumulator``'s bytes."""

    def __init__(self, combiner: SketchCombiner) -> None:
        self._combiner = combiner
        settings = combiner.settings
        each = NAME_BYTES + NAME_OVERHEAD if settings.describe else 8
        self.most_kept = min(_MOST_KEPT, settings.size // each)
        if combiner.result_type() is EntropyEstimate:
            self.most_tiny = min(TINY, settings.capacity)
        self._by_pattern = RowsByPattern()

    def fold(self, entry: Entry) -> tuple[bytes, Iterable[Any]]:
        return self._accumulator(entry).to_bytes(), ()

    def finish(self, entry: Entry) -> Iterable[Any]:
        return [self._combiner.extract_output(self._accumulator(entry))]

    def finish_tiny(self, page: Page) -> Iterable[Any]:
        return self._by_pattern.rows(page, count_patterns(page), self._row_of)

    def elements_in(self, state: bytes) -> int:
        held = Accumulator.from_bytes(state)
        if not held.sketches:
            return len(held.few) // 8
        sketch = held.sketches[0]
        return sketch.samples if isinstance(sketch, TableSketch) else seen_by(sketch).as_count()

    def _row_of(self, symbols: Fingerprints, missing: int) -> Any:
        [row] = self.finish(Entry((), missing, symbols, None))
        return row

    def _accumulator(self, entry: Entry) -> Accumulator:
        combiner, names = self._combiner, None
        accumulator = combiner.merge_accumulators(map(Accumulator.from_bytes, entry.states))
        if not entry.missing and not len(entry.symbols):
            return accumulator
        if entry.names is not None:
            names = dict(zip(entry.symbols.tolist(), entry.names, strict=True))
        batch = Batch(entry.symbols, None, Total(entry.missing), names)
        return combiner.add_input(accumulator, batch)
