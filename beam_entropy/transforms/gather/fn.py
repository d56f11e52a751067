"""The DoFns that take elements in. They differ only in how much they ask Beam about each.

Nothing here outlives a bundle. Two habits save Beam work on each element: no output is ``()``, not
``None``, and a timestamp is the microseconds of the windowed value, not a ``Timestamp``.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindow, IntervalWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.rows import columns as tables
from beam_entropy.symbols import is_batch
from beam_entropy.transforms.engines import internals
from beam_entropy.transforms.gather.buffer import PLAIN
from beam_entropy.transforms.gather.config import GatherConfig
from beam_entropy.transforms.gather.dead_letters import DeadLetterPolicy
from beam_entropy.transforms.gather.emitting import in_windows, packed_places
from beam_entropy.transforms.gather.hint import note_bundle
from beam_entropy.transforms.gather.readers import FieldReader
from beam_entropy.transforms.inputs import count

_GLOBAL = GlobalWindow()
_EDGES_OF = internals.edges_reader()


class GatherFn(beam.DoFn):
    """Asks Beam for neither window nor timestamp: either costs more than all the rest."""

    def __init__(self, config: GatherConfig) -> None:
        self._config = config
        self._reads_tables = isinstance(config.reader, FieldReader)
        #: The last type that turned out not to be a table's.
        self._row_type: type = dict
        self._unchecked = (
            PLAIN if config.shape.width == 1 and not config.shape.weighted else frozenset()
        )
        self._letters = DeadLetterPolicy(config.dead_letters)

    def start_bundle(self) -> None:
        self._packer = None if self._config.packer is None else self._config.packer()
        self._renew()

    def process(self, element: Any) -> Any:
        return self._take(element, None, None)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        # A generator: Beam's runtime type check exhausts any other iterator.
        yield from self._flush()
        if self._packer is not None:
            yield from in_windows(self._config, self._packer.finish(), self._stamp, tuple)

    def _take(self, element: Any, window: Any, timestamp: Any) -> Any:
        """Take any element, and return what has to be emitted now."""
        if self._reads_tables and type(element) is not self._row_type:
            if tables.is_table(element):
                return self._take_table(element, window, timestamp)
            self._row_type = type(element)
        reader = self._config.reader
        try:
            key, window, value = reader.read(element, window, timestamp)
            try:
                number = self._numbers.get((key, window))
            except (TypeError, ValueError):
                number = None
            if number is not None and type(value) in self._unchecked:
                self._waiting += number, value
                return () if len(self._waiting) < self._limit else self._settle()
            return self._add(reader.check_key(key) if number is None else key, window, value)
        except (TypeError, ValueError) as error:
            return self._letters.set_aside(element, error)

    def _add(self, key: Any, window: Any, value: Any) -> Any:
        if type(value) not in self._unchecked:
            self._buffer.add((key, window), value)
        else:
            self._waiting += self._buffer.group((key, window)), value
            if len(self._waiting) >= self._limit:
                return self._settle()
        return self._flush() if self._buffer.is_full else ()

    def _settle(self) -> Any:
        self._buffer.settle()
        self._limit = self._buffer.limit
        return self._flush() if self._buffer.is_full else ()

    def _take_table(self, table: Any, window: Any, timestamp: Any) -> Iterator[Any]:
        reader = self._config.reader
        assert isinstance(reader, FieldReader)
        for columns in tables.slices(table):
            left = np.arange(len(columns))
            if self._config.check_value is None:
                # Whatever is wrong with a slice, its rows will show it one by one.
                with contextlib.suppress(TypeError, ValueError, OverflowError, pa.ArrowException):
                    left = reader.add_slice(columns, window, timestamp, self._buffer)
            yield from self._after_slice()
            for row in columns.rows(left) if len(left) else ():
                yield from self._take(row, window, timestamp)

    def _after_slice(self) -> Iterable[Any]:
        return self._flush() if self._buffer.is_full else ()

    def _flush(self) -> Iterator[Any]:
        full = self._buffer
        return in_windows(
            self._config,
            self._outputs(),
            self._stamp,
            lambda: zip(full.places, full.sizes(), strict=True),
        )

    def _outputs(self) -> Iterator[tuple[Any, Any, Any]]:
        full, pack = self._buffer, self._config.pack
        self._renew()
        if not full.places:
            return
        if self._packer is not None:
            yield from self._packer.pack(packed_places(self._config, full.places), full)
        else:
            for (key, window), batch in full.batches():
                for value in (batch,) if pack is None else pack(batch):
                    yield key, window, value
        count("elements", full.elements)
        count("missing", full.missing)
        if self._config.hint_for is not None:
            note_bundle(self._config.hint_for, full.elements, len(full.places))

    def _renew(self) -> None:
        self._buffer = self._config.new_buffer()
        self._numbers, self._waiting = self._buffer.numbers, self._buffer.waiting
        self._limit = self._buffer.limit

    def _stamp(self, window: Any) -> WindowedValue:
        if window is None:
            window = _GLOBAL
        elif self._config.schedule is not None:
            window = self._config.schedule.beam_window(window)
        # Never earlier than an element in the batch, so that gathering makes nothing late.
        return WindowedValue(None, window.max_timestamp(), (window,))


class PlainPairsFn(GatherFn):
    """With no window to find, a plain pair takes no further call. Its key is looked up later."""

    def _renew(self) -> None:
        super()._renew()
        self._by_key = _GroupsByKey(self._buffer)
        #: A key, then its symbol; and so on.
        self._pairs: list[Any] = []

    def process(self, element: Any) -> Any:
        try:
            if type(element) is tuple:
                key, value = element
                if (type(value) is str or type(value) in PLAIN) and (
                    type(key) is str or type(key) in PLAIN or (key, None) in self._numbers
                ):
                    pairs = self._pairs
                    pairs += element
                    return () if len(pairs) < self._limit else self._settle()
        except (TypeError, ValueError):
            pass
        self._look_up()
        return self._take(element, None, None)

    def _settle(self) -> Any:
        self._look_up()
        return super()._settle()

    def _flush(self) -> Iterator[Any]:
        self._look_up()
        return super()._flush()

    def _look_up(self) -> None:
        if pairs := self._pairs:
            pairs[::2] = map(self._by_key.__getitem__, pairs[::2])
            self._waiting += pairs
            pairs.clear()


class _GroupsByKey(dict[Any, int]):
    def __init__(self, buffer: Any) -> None:
        self._group = buffer.group

    def __missing__(self, key: Any) -> int:
        number: int = self._group((key, None))
        self[key] = number
        return number


class PlainSymbolsFn(GatherFn):
    """The same for symbols with no key."""

    def process(self, element: Any) -> Any:
        waiting = self._waiting
        if type(element) in PLAIN and waiting:
            waiting.append(0)
            waiting.append(element)
            return () if len(waiting) < self._limit else self._settle()
        return self._take(element, None, None)


class TimedFn(GatherFn):
    """For a schedule that needs each element's timestamp."""

    def process(self, element: Any, windowed: Any = beam.DoFn.WindowedValueParam) -> Any:
        return self._take(element, None, windowed.timestamp_micros)


class EndlessFn(GatherFn):
    """Stamps batches with the latest event time, since the global window has no useful end."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._latest = MIN_TIMESTAMP.micros

    def process(self, element: Any, windowed: Any = beam.DoFn.WindowedValueParam) -> Any:
        timestamp = windowed.timestamp_micros
        if timestamp > self._latest:
            self._latest = timestamp
        return self._take(element, None, timestamp)

    def _stamp(self, window: Any) -> WindowedValue:
        return WindowedValue(None, Timestamp(micros=self._latest), (_GLOBAL,))


class WindowedFn(GatherFn):
    """Looks up an interval by its edges, since Beam is slow to hash and compare the window."""

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Any:
        if type(window) is IntervalWindow:
            window = _EDGES_OF(window)
        return self._take(element, window, None)

    def _stamp(self, window: Any) -> WindowedValue:
        if type(window) is tuple:
            window = IntervalWindow(*(Timestamp(micros=edge) for edge in window))
        return super()._stamp(window)


class RewindowedFn(GatherFn):
    """For a schedule on input that is in windows already."""

    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        windowed: Any = beam.DoFn.WindowedValueParam,
    ) -> Any:
        return self._take(element, window, windowed.timestamp_micros)


class EachFn(GatherFn):
    """Holds nothing back, for triggers and sessions, which must see each element as it came."""

    def _add(self, key: Any, window: Any, value: Any) -> list[Any]:
        if self._config.check_value is not None:
            return self._emit(key, window, self._config.check_value(value))
        shape = self._config.shape
        symbols, weight = shape.split(value)
        if type(symbols[0]) not in PLAIN and is_batch(symbols[0]):
            self._buffer.add((key, window), value)
            return list(self._after_slice())
        fingerprints = shape.check_one(symbols, weight)
        return self._emit(key, window, value if shape.named else shape.join(fingerprints, weight))

    def _emit(self, key: Any, window: Any, value: Any) -> list[Any]:
        return [(key, value)]

    def _after_slice(self) -> Iterable[Any]:
        return [(key, value) for key, _, value in self._outputs()]


class EachPlacedFn(EachFn, RewindowedFn):
    """The same for rows that leave their element's window, for their own or for the key."""

    def _emit(self, key: Any, window: Any, value: Any) -> list[Any]:
        outputs, sizes = [(key, window, value)], [((key, window), 1)]
        return list(in_windows(self._config, outputs, self._stamp, lambda: sizes))

    def _after_slice(self) -> Iterable[Any]:
        return self._flush()
