"""From an element to its key, window and value. What a reader cannot use, it raises for."""

import operator
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from beam_entropy.rows import columns as tables
from beam_entropy.rows.keys import key_part
from beam_entropy.rows.paths import RowReader, fields_of
from beam_entropy.symbols import Joint
from beam_entropy.tables.flattening import flat_columns
from beam_entropy.tables.settings import check_names, is_chosen
from beam_entropy.transforms.gather.batch import Shape
from beam_entropy.transforms.gather.buffer import PLAIN
from beam_entropy.transforms.gather.keys import KeyCheck, plain_key, unkeyed_message
from beam_entropy.transforms.gather.row_windows import RowWindows
from beam_entropy.transforms.gather.source import TransformInput
from beam_entropy.transforms.gather.table_buffer import TableShape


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

    def __init__(self, source: TransformInput, shape: Shape, check_key: KeyCheck) -> None:
        assert source.fields is not None
        self._fields = fields = source.fields
        self._shape = shape
        self._only_key = source.only_key
        self._check_key = check_key
        self.windows = None if source.schedule is None else RowWindows(source)
        typed = fields.key_types(source.pcoll.element_type)
        self._may_be_whole = [
            name not in typed or fields.declared.get(name) is int for name in fields.keys
        ]
        self._cells = RowReader(fields.required).read
        self._key_count = len(fields.keys)
        self._is_one_cell = len(fields.names) == self._key_count + 1 + (fields.time is not None)

    def check_key(self, key: Any) -> Any:
        if not self._key_count:
            return key
        parts = zip(map(plain_key, key), self._may_be_whole, strict=True)
        return self._check_key.coded(tuple(key_part(*part) for part in parts))

    def read(self, row: Any, window: Any, timestamp: Any) -> tuple[Any, Any, Any]:
        fields, cells = self._fields, self._cells(row)
        if self._is_one_cell:
            value = cells[self._key_count]
        else:
            value = self._shape.join(fields.symbols(cells), fields.weight_in(cells))
        if self.windows is not None:
            window = self.windows.start_for(cells[-1], timestamp)
        return cells[: self._key_count] or self._only_key, window, value

    def add_slice(
        self, table: tables.Columns, window: Any, timestamp: Any, buffer: Any
    ) -> tables.Rows:
        """Add the rows that have a window, and return the others. If this raises, none is added."""
        fields, length = self._fields, len(table)
        columns = [table.column(name) for name in fields.required]
        left, kept, starts = np.zeros(0, np.intp), None, None
        if self.windows is not None and fields.time is None:
            window = self.windows.start_for(None, timestamp)
        elif self.windows is not None:
            starts, usable = self.windows.starts_for(columns[-1], timestamp)
            if not usable.all():
                kept, left = np.flatnonzero(usable), np.flatnonzero(~usable)
                if not len(kept):
                    return left
                columns, length = [tables.take(column, kept) for column in columns], len(kept)

        checked = self._checked(table, kept, columns)
        key_columns = columns[: self._key_count]
        marks = key_columns if starts is None else [*key_columns, starts]
        codes, examples = tables.partition(marks, length)
        windows = [window] * len(examples) if starts is None else starts[examples].tolist()
        keys: Any = zip(*(tables.cells_at(column, examples) for column in key_columns), strict=True)
        known = buffer.numbers
        places = [
            place if place in known else (self.check_key(place[0]), place[1])
            for place in zip(keys if key_columns else [self._only_key] * len(windows), windows)  # noqa: B905
        ]
        numbers = [buffer.group(place) for place in places]
        buffer.extend(np.array(numbers, np.min_scalar_type(max(numbers)))[codes], *checked)
        return left

    def _checked(
        self, table: tables.Columns, kept: tables.Rows | None, columns: list[Any]
    ) -> tuple[Any, ...]:
        """The values of the rows that are kept, as the buffer's ``extend`` takes them."""
        symbols = self._fields.symbols(columns, Joint)
        return self._shape.check_many(symbols, self._fields.weight_in(columns)), symbols[0]


class TableReader(FieldReader):
    """For ``on_fields``: a row's value is a flat dict of the fields that are watched."""

    _shape: TableShape

    def __init__(self, source: TransformInput, shape: TableShape, check_key: KeyCheck) -> None:
        super().__init__(source, shape, check_key)
        self._watched = shape.settings.fields
        #: Unless they are asked for, the key, the time and the weight are not watched.
        self._left_out = self._fields.required if self._watched is None else ()
        #: The types of cell that are known to have no fields of their own.
        self._flat_types: set[Any] = set(PLAIN)
        #: The fields of the last flat row, and those of them that are watched.
        self._last: tuple[tuple[Any, ...], list[Any]] = (), []

    def read(self, row: Any, window: Any, timestamp: Any) -> tuple[Any, Any, Any]:
        cells = self._cells(row)
        value = self._shape.join([self._record(row)], self._fields.weight_in(cells))
        if self.windows is not None:
            window = self.windows.start_for(cells[-1], timestamp)
        return cells[: self._key_count] or self._only_key, window, value

    def _record(self, row: Any) -> dict[str, Any]:
        cells = fields_of(row)
        if cells is None or not self._flat_types.issuperset(map(type, cells.values())):
            flat = [cell for cell in (cells or {}).values() if fields_of(cell) is None]
            self._flat_types.update(map(type, flat))
            return self._watched_columns([row], operator.itemgetter(0))
        if (names := tuple(cells)) != self._last[0]:
            watched = [name for name in names if self._is_watched(str(name))]
            check_names(list(map(str, watched)))
            self._last = names, watched
        return {name: cells[name] for name in self._last[1]}

    def _is_watched(self, path: str) -> bool:
        return is_chosen(path, self._watched) and not is_chosen(path, self._left_out)

    def _watched_columns(self, rows: Any, pick: Callable[[Any], Any]) -> dict[str, Any]:
        columns = flat_columns(rows, self._watched)
        return {path: pick(column) for path, column in columns.items() if self._is_watched(path)}

    def _checked(
        self, table: tables.Columns, kept: tables.Rows | None, columns: list[Any]
    ) -> tuple[Any, ...]:
        watched = self._watched_columns(
            table, lambda column: column if kept is None else tables.take(column, kept)
        )
        length = len(table if kept is None else kept)
        return (self._shape.encode(watched, length, self._fields.weight_in(columns)),)
