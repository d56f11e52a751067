"""From an element to its key, window and value. What a reader cannot use, it raises for."""

import reprlib
from typing import Any

import numpy as np
from apache_beam.utils.timestamp import Timestamp

from beam_entropy.symbols import Joint
from beam_entropy.transforms.gather import tables, times
from beam_entropy.transforms.gather.batch import Shape
from beam_entropy.transforms.gather.buffer import Buffer
from beam_entropy.transforms.gather.fields import Fields, RowReader
from beam_entropy.transforms.gather.keys import KeyCheck, plain_key, unkeyed_message


class LateRowError(ValueError):
    """A row's window may have closed before the row came."""


class PairReader:
    """Reads ``(key, value)``, or bare values, which all get ``only_key``."""

    def __init__(self, transform: str, keyed: bool, only_key: Any, check_key: KeyCheck) -> None:
        self._transform = transform
        self.keyed = keyed
        self.only_key = only_key
        self.check_key = check_key

    def read(self, element: Any, window: Any, timestamp: Any) -> tuple[Any, Any, Any]:
        if not self.keyed:
            return self.only_key, window, element
        # A two-letter str unpacks as a pair too, which is why unpacking is not check enough.
        if not isinstance(element, tuple) or len(element) != 2:
            found = f"an element such as {reprlib.repr(element)}"
            raise TypeError(unkeyed_message(self._transform, found))
        return element[0], window, element[1]


class FieldReader:
    """Reads rows and tables. With a schedule, a window is given as its start.

    Starts and timestamps are in microseconds.
    """

    def __init__(
        self, fields: Fields, shape: Shape, only_key: Any, check_key: KeyCheck, pcoll: Any
    ) -> None:
        self._fields = fields
        self._shape = shape
        self._only_key = only_key
        self._check_key = check_key
        self._bounded = pcoll.is_bounded
        typed = fields.key_types(pcoll.element_type)
        self._may_be_whole = [
            name not in typed or fields.declared.get(name) is int for name in fields.keys
        ]
        self._cells = RowReader(fields.names).read
        self._key_count = len(fields.keys)
        self._is_one_cell = len(fields.names) == self._key_count + 1 + (fields.time is not None)

    def check_key(self, key: Any) -> Any:
        if not self._key_count:
            return key
        parts = zip(map(plain_key, key), self._may_be_whole, strict=True)
        return self._check_key.coded(tuple(_key_part(*part) for part in parts))

    def read(self, row: Any, window: Any, timestamp: Any) -> tuple[Any, Any, Any]:
        fields, cells = self._fields, self._cells(row)
        if self._is_one_cell:
            value = cells[self._key_count]
        else:
            value = self._shape.join(fields.symbols(cells), fields.weight_in(cells))
        if (schedule := fields.schedule) is not None:
            instant = _stamped(timestamp) if fields.time is None else times.instant(cells[-1])
            window = schedule.windows.start(instant)
            lags = not self._bounded and instant < timestamp - schedule.delay
            if lags and window < self._earliest_open(timestamp):
                raise LateRowError(
                    f"the row's time, {cells[-1]!r}, is in a window that had ended by its "
                    f"element's timestamp, {Timestamp(micros=timestamp)!r}; give max_delay to keep "
                    "windows open for longer"
                )
        return cells[: self._key_count] or self._only_key, window, value

    def add_slice(
        self, table: tables.Columns, window: Any, timestamp: Any, buffer: Buffer
    ) -> tables.Rows:
        """Add the rows that have a window, and return the others. If this raises, none is added."""
        fields, schedule = self._fields, self._fields.schedule
        columns = [table.column(name) for name in fields.names]
        left, starts = np.zeros(0, np.intp), None
        if schedule is not None and fields.time is None:
            window = schedule.windows.start(_stamped(timestamp))
        elif schedule is not None:
            instants, usable = times.instants(columns[-1])
            if not self._bounded:
                usable &= instants >= self._earliest_open(timestamp)
            if not usable.all():
                kept, left = np.flatnonzero(usable), np.flatnonzero(~usable)
                if not len(kept):
                    return left
                columns = [tables.take(column, kept) for column in columns]
                instants = instants[kept]
            starts = schedule.windows.starts(instants)

        symbols = fields.symbols(columns, Joint)
        piece = self._shape.check_many(symbols, fields.weight_in(columns))
        key_columns = columns[: self._key_count]
        marks = key_columns if starts is None else [*key_columns, starts]
        codes, examples = tables.partition(marks, len(piece.fingerprints))
        windows = [window] * len(examples) if starts is None else starts[examples].tolist()
        keys: Any = zip(*(tables.cells_at(column, examples) for column in key_columns), strict=True)
        known = buffer.numbers
        places = [
            place if place in known else (self.check_key(place[0]), place[1])
            for place in zip(keys if key_columns else [self._only_key] * len(windows), windows)  # noqa: B905
        ]
        numbers = [buffer.group(place) for place in places]
        buffer.extend(np.array(numbers, np.min_scalar_type(max(numbers)))[codes], piece, symbols[0])
        return left

    def _earliest_open(self, timestamp: Any) -> int:
        """The start of the first window that a watermark at this timestamp leaves open."""
        schedule = self._fields.schedule
        assert schedule is not None
        behind = timestamp - schedule.delay
        return schedule.windows.start(min(max(behind, times.EARLIEST), times.LATEST))


def _key_part(part: Any, may_be_whole: bool) -> Any:
    """pandas gives NaN for an empty cell, and then floats for the whole numbers beside it."""
    if not isinstance(part, float):
        return part
    if part != part:
        return None
    return int(part) if may_be_whole and part.is_integer() and abs(part) < 2**63 else part


def _stamped(timestamp: int) -> int:
    if not times.EARLIEST < timestamp < times.LATEST:
        raise ValueError("the row has no timestamp, so it has no window; name a field as time")
    return timestamp
