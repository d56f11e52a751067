"""Hot-key fanout: combine each key in shards, then merge the shards' sketches.

Beam's own fanout sends accumulators between its two stages as pickles, and assigns most
kinds of window a second time. This one sends the sketches' bytes and never touches an
element's windows.
"""

import copy
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.trigger import AccumulationMode
from apache_beam.typehints import typehints

from beam_entropy.transforms.combining.combiners import (
    Accumulator,
    AccumulatorCoder,
    SketchCombiner,
)

Fanout = int | Callable[[Any], int]


class _Shard(beam.DoFn):
    def __init__(self, fanout: Fanout) -> None:
        self._fanout = fanout

    def start_bundle(self) -> None:
        # One shard for the whole bundle, so that it still sends one sketch for each key.
        self._draw = random.SystemRandom().getrandbits(31)

    def process(self, element: tuple[Any, Any]) -> Iterator[tuple[tuple[Any, int], Any]]:
        key, value = element
        shards = self._fanout(key) if callable(self._fanout) else self._fanout
        yield (key, self._draw % max(int(shards), 1)), value


class _Unshard(beam.DoFn):
    def process(self, element: tuple[tuple[Any, int], bytes]) -> Iterator[tuple[Any, bytes]]:
        (key, _), sketch = element
        yield key, sketch


class _ParDoInMode(beam.ParDo):
    """A ParDo whose output has the given accumulation mode, and its input's windows."""

    def __init__(self, fn: beam.DoFn, mode: int) -> None:
        super().__init__(fn)
        self._mode = mode

    def get_windowing(self, inputs: Any) -> Any:
        windowing = copy.copy(inputs[0].windowing)
        windowing.accumulation_mode = self._mode
        return windowing


class _MergeShards(beam.CombineFn):
    """Takes the shards' bytes, and is otherwise the combiner itself."""

    def __init__(self, combiner: SketchCombiner) -> None:
        super().__init__()
        self._combiner = combiner

    def create_accumulator(self) -> Accumulator:
        return self._combiner.create_accumulator()

    def add_input(self, accumulator: Accumulator, shard: bytes) -> Accumulator:
        return self.merge_accumulators((accumulator, Accumulator.from_bytes(shard)))

    def merge_accumulators(self, accumulators: Iterable[Accumulator]) -> Accumulator:
        return self._combiner.merge_accumulators(accumulators)

    def extract_output(self, accumulator: Accumulator) -> Any:
        return self._combiner.extract_output(accumulator)

    def get_accumulator_coder(self) -> AccumulatorCoder:
        return AccumulatorCoder()


def combine_in_shards(
    pairs: beam.PCollection, key_type: Any, combiner: SketchCombiner, fanout: Fanout
) -> tuple[beam.PCollection, beam.CombineFn]:
    """Return (key, bytes) for each shard, and the combiner that finishes the job."""
    first = copy.copy(combiner)
    first.as_bytes = True
    shard_type = typehints.Tuple[key_type, int]
    # Accumulating panes in both stages would count early elements more than once.
    shard = _ParDoInMode(_Shard(fanout), AccumulationMode.DISCARDING)
    unshard = _ParDoInMode(_Unshard(), pairs.windowing.accumulation_mode)
    shards = (
        pairs
        | "Shard" >> shard.with_output_types(typehints.KV[shard_type, typehints.Any])
        | "CombineShards" >> beam.CombinePerKey(first)
        | "Unshard" >> unshard.with_output_types(typehints.KV[key_type, bytes])
    )
    return shards, _MergeShards(combiner)
