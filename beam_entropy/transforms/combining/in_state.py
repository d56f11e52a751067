"""Combining in state, for engines that do not lift a streaming combiner.

Flink runs a Python ``CombinePerKey`` in streaming as a plain grouping: it keeps every element
until the window closes. Here each bundle is combined first, and its result is merged into one
state cell for the key and window.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer

from beam_entropy.transforms.combining.combiners import (
    Accumulator,
    AccumulatorCoder,
    SketchCombiner,
)
from beam_entropy.transforms.engines.quirks import fire_timers_once

# A running job is upgraded by these names and this coder's bytes, so they never change. Beam codes
# a cell once a bundle, however many partial sketches were merged into it.
_STATE = ReadModifyWriteStateSpec("sketch", AccumulatorCoder())
_WINDOW_END = TimerSpec("sketch_window_end", beam.TimeDomain.WATERMARK)
#: Up to this many bytes of fingerprints, a sketch of them costs more to merge than they do.
_SENT_AS_THEY_ARE = 2**13


def packer(combiner: SketchCombiner) -> Callable[[Any], tuple[bytes]]:
    """Return the function from a batch to the one value that it sends to its state cell."""
    return functools.partial(_partial_sketch, combiner.holding(_SENT_AS_THEY_ARE))


def _partial_sketch(combiner: SketchCombiner, value: Any) -> tuple[bytes]:
    return (combiner.add_input(combiner.create_accumulator(), value).to_bytes(),)


class CombineInState(beam.PTransform):
    """The same result as ``CombinePerKey(combiner)``.

    ``bundle`` applies one step, with the label that it is given, that puts out ``(key, bytes)``.
    """

    def __init__(
        self, combiner: SketchCombiner, bundle: Callable[[beam.PCollection, str], beam.PCollection]
    ) -> None:
        super().__init__()
        self._combiner = combiner
        self._bundle = bundle

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        fire_timers_once(pcoll.pipeline)
        return self._bundle(pcoll, "Bundle") | "Merge" >> beam.ParDo(_MergeFn(self._combiner))


class _MergeFn(beam.DoFn):
    def __init__(self, combiner: SketchCombiner) -> None:
        self._combiner = combiner

    def process(
        self,
        partial: tuple[Any, bytes],
        window: Any = beam.DoFn.WindowParam,
        cell: Any = beam.DoFn.StateParam(_STATE),  # noqa: B008
        window_end: Any = beam.DoFn.TimerParam(_WINDOW_END),  # noqa: B008
    ) -> None:
        stored = cell.read()
        if stored is None:
            stored = self._combiner.create_accumulator()
            window_end.set(window.max_timestamp())
        cell.write(self._combiner.merge_accumulators((stored, Accumulator.from_bytes(partial[1]))))

    @on_timer(_WINDOW_END)  # type: ignore[untyped-decorator]
    def close(
        self,
        key: Any = beam.DoFn.KeyParam,
        cell: Any = beam.DoFn.StateParam(_STATE),  # noqa: B008
    ) -> Iterator[tuple[Any, Any]]:
        stored = cell.read()
        if stored is not None:
            cell.clear()
            yield key, self._combiner.extract_output(stored)
