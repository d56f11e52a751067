"""The buffer of ``on_fields``: whole rows, which leave as a ``TableSketch`` for each group."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.rows.columns import Rows
from beam_entropy.sketch.weights import WeightReader, check_weight
from beam_entropy.tables.contents import EncodedTable
from beam_entropy.tables.encoding import check_cell
from beam_entropy.tables.flattening import flat_columns
from beam_entropy.tables.settings import TableSettings
from beam_entropy.tables.table_sketch import TableSketch, sketches_by_group
from beam_entropy.transforms.gather.batch import Shape
from beam_entropy.transforms.gather.buffer import BUFFER_LENGTH, MOST_GROUPS, PLAIN

#: Single rows wait until they have this many cells, and are then encoded in one call.
WAITING_CELLS = 2**17
#: Sketches of this many fields in all are made at once, which bounds their memory.
_FIELDS_AT_ONCE = 2**14
#: The words that an encoded column takes besides its rows.
_COLUMN_WORDS = 128


@dataclasses.dataclass(frozen=True, kw_only=True)
class TableShape(Shape):
    """An element's symbol is a flat dict of its fields."""

    settings: TableSettings
    named: bool = True

    def check_one(self, symbols: Sequence[Any], weight: Any) -> list[int | None]:
        if self.weighted:
            check_weight(weight)
        if not PLAIN.issuperset(map(type, symbols[0].values())):
            for name, cell in symbols[0].items():
                check_cell(name, cell)
        return []

    def encode(self, columns: Mapping[str, Any], length: int, weights: Any) -> "EncodedRows":
        taken = WeightReader(weights).take(length).copy() if self.weighted else None
        return EncodedRows(EncodedTable.encode(self.settings, columns, length), taken)

    def encode_values(self, values: Sequence[Any]) -> "EncodedRows":
        """Encode single elements, each of which has passed ``check_one``."""
        (records,), weights = self.columns(values)
        return self.encode(flat_columns(records, None), len(values), weights)


class EncodedRows(NamedTuple):
    table: EncodedTable
    weights: NDArray[Any] | None

    def sketches(self, groups: Rows, size: int, rows: Rows | None = None) -> list[TableSketch]:
        return sketches_by_group(self.table, groups, size, rows, self.weights)


class TableBuffer:
    """Rows, each in a numbered group. It stands in for a ``Buffer``, and is used as one is."""

    missing = 0

    def __init__(self, shape: TableShape) -> None:
        self._shape = shape
        self.places: list[Any] = []
        self.numbers: dict[Any, int] = {}
        #: A group's number, then its element's value; and so on.
        self.waiting: list[Any] = []
        self.limit = 0  # No row waits unchecked.
        self.elements = 0
        self._waiting_cells = self._words = 0
        self._pieces: list[tuple[Rows, EncodedRows]] = []

    @property
    def is_full(self) -> bool:
        return self._words >= 2 * BUFFER_LENGTH or len(self.places) >= MOST_GROUPS

    def group(self, place: Any) -> int:
        number = self.numbers.setdefault(place, len(self.places))
        if number == len(self.places):
            self.places.append(place)
        return number

    def add(self, place: Any, value: Any) -> None:
        symbols, weight = self._shape.split(value)
        self._shape.check_one(symbols, weight)
        self.waiting += self.group(place), value
        self._waiting_cells += 1 + len(symbols[0])
        if self._waiting_cells >= WAITING_CELLS:
            self.settle()

    def extend(self, groups: NDArray[Any], rows: EncodedRows) -> None:
        self._pieces.append((groups.astype(np.intp), rows))
        self.elements += len(groups)
        self._words += (len(groups) + _COLUMN_WORDS) * (1 + len(rows.table.columns))

    def settle(self) -> None:
        """Encode the rows that wait."""
        groups, values = np.array(self.waiting[::2], np.intp), self.waiting[1::2]
        self.waiting.clear()
        self._waiting_cells = 0
        if not values:
            return
        try:
            self.extend(groups, self._shape.encode_values(values))
        except ValueError:  # The limit on fields holds for each key, and not for all together.
            for group in np.unique(groups):
                own = np.flatnonzero(groups == group)
                try:
                    rows = self._shape.encode_values([values[place] for place in own])
                except ValueError as error:  # No one row is at fault, so none is set aside.
                    raise RuntimeError(f"the rows of one key and window: {error}") from None
                self.extend(groups[own], rows)

    def batches(self) -> Iterator[tuple[Any, TableSketch]]:
        """Yield each group's place and sketch. The buffer is then spent."""
        self.settle()
        width = max((len(rows.table.columns) for _, rows in self._pieces), default=0)
        step = max(1, _FIELDS_AT_ONCE // (1 + width))
        for low in range(0, len(self.places), step):
            for group, sketch in self._sketches(low, low + step).items():
                yield self.places[group], sketch

    def sizes(self) -> list[int]:
        groups = np.concatenate([np.zeros(0, np.intp), *(groups for groups, _ in self._pieces)])
        return list(np.bincount(groups, minlength=len(self.places)).tolist())

    def _sketches(self, low: int, high: int) -> dict[int, TableSketch]:
        """Those of the groups from ``low`` up to ``high``."""
        found: dict[int, TableSketch] = {}
        for groups, rows in self._pieces:
            chosen = None
            if low or high < len(self.places):
                chosen = np.flatnonzero((groups >= low) & (groups < high))
                groups = groups[chosen] - low
            if not len(groups):
                continue
            is_present = np.bincount(groups) > 0
            present = np.flatnonzero(is_present)
            sketches = rows.sketches((is_present.cumsum() - 1)[groups], len(present), chosen)
            for group, sketch in zip((present + low).tolist(), sketches, strict=True):
                if found.setdefault(group, sketch) is not sketch:
                    found[group].merge(sketch)
        return found
