"""Combining in state, for engines that do not lift a streaming combiner.

Flink runs a Python ``CombinePerKey`` in streaming as a plain grouping: it keeps every element
until the window closes. Here each bundle is combined first, and its result is merged into one
state cell for the key and window.
"""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.transforms.window import GlobalWindows, TimestampCombiner
from apache_beam.typehints import typehints
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.combining.combiners import Accumulator, SketchCombiner
from beam_entropy.transforms.engines import fire_timers_once, streams_without_lifting

#: A bundle's accumulators are sent on when there are this many.
MAX_ACCUMULATORS = 4096

# A running job is upgraded by these names and this coder, so they never change.
_STATE = ReadModifyWriteStateSpec("sketch", beam.coders.BytesCoder())
_WINDOW_END = TimerSpec("sketch_window_end", beam.TimeDomain.WATERMARK)


def should_combine_in_state(pairs: beam.PCollection) -> bool:
    """Whether the engine needs it, and one timer at the window's end does what the trigger does."""
    windowing = pairs.windowing
    return (
        streams_without_lifting(pairs)
        and isinstance(windowing.triggerfn, DefaultTrigger)
        and windowing.allowed_lateness == 0
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
        and not windowing.windowfn.is_merging()
        # That window never ends on unbounded input, which CombinePerKey knows to refuse.
        and (pairs.is_bounded or not isinstance(windowing.windowfn, GlobalWindows))
    )


class CombineInState(beam.PTransform):
    """The same result as ``CombinePerKey(combiner)``."""

    def __init__(self, combiner: SketchCombiner, key_type: Any) -> None:
        super().__init__()
        self._combiner = combiner
        self._key_type = key_type

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        fire_timers_once(pairs.pipeline)
        partial_type = typehints.KV[self._key_type, bytes]
        return (
            pairs
            | "Bundle" >> beam.ParDo(_BundleFn(self._combiner)).with_output_types(partial_type)
            | "Merge" >> beam.ParDo(_MergeFn(self._combiner))
        )


class _BundleFn(beam.DoFn):
    def __init__(self, combiner: SketchCombiner) -> None:
        self._combiner = combiner

    def start_bundle(self) -> None:
        self._accumulators: dict[tuple[Any, Any], Accumulator] = {}

    def process(self, pair: tuple[Any, Any], window: Any = beam.DoFn.WindowParam) -> Any:
        key, value = pair
        accumulator = self._accumulators.get((key, window))
        if accumulator is None:
            accumulator = self._accumulators[key, window] = self._combiner.create_accumulator()
        self._combiner.add_input(accumulator, value)
        return self.finish_bundle() if len(self._accumulators) >= MAX_ACCUMULATORS else ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        coder = self._combiner.get_accumulator_coder()
        for (key, window), accumulator in self._accumulators.items():
            yield WindowedValue((key, coder.encode(accumulator)), window.max_timestamp(), (window,))
        self.start_bundle()


class _MergeFn(beam.DoFn):
    def __init__(self, combiner: SketchCombiner) -> None:
        self._combiner = combiner
        self._coder = combiner.get_accumulator_coder()

    def process(
        self,
        partial: tuple[Any, bytes],
        window: Any = beam.DoFn.WindowParam,
        cell: Any = beam.DoFn.StateParam(_STATE),  # noqa: B008
        window_end: Any = beam.DoFn.TimerParam(_WINDOW_END),  # noqa: B008
    ) -> None:
        stored = cell.read()
        if stored is None:
            cell.write(partial[1])
            window_end.set(window.max_timestamp())
        else:
            merged = self._combiner.merge_accumulators(
                map(self._coder.decode, (stored, partial[1]))
            )
            cell.write(self._coder.encode(merged))

    @on_timer(_WINDOW_END)  # type: ignore[untyped-decorator]
    def close(
        self,
        key: Any = beam.DoFn.KeyParam,
        cell: Any = beam.DoFn.StateParam(_STATE),  # noqa: B008
    ) -> Iterator[tuple[Any, Any]]:
        stored = cell.read()
        if stored is not None:
            cell.clear()
            yield key, self._combiner.extract_output(self._coder.decode(stored))
