"""Tables as many rows at once: their columns, and the groups that their rows fall into."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_entropy.rows.paths import first_step
from beam_entropy.symbols import as_array, symbol_at

#: Rows that are read at once.
SLICE_LENGTH = 2**16

Rows = NDArray[np.intp]


class Columns:
    """A table of Arrow arrays, NumPy arrays or lists, for cells that Arrow has no one type for."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self.columns = dict(columns)
        lengths = set(map(len, self.columns.values()))
        if len(lengths) > 1:
            raise ValueError(f"the columns differ in length: {min(lengths):,} and {max(lengths):,}")
        self._length = max(lengths, default=0)

    def __len__(self) -> int:
        return self._length

    def column(self, name: str) -> Any:
        """The column of this name, where a dot goes into a struct."""
        head, rest = first_step(name, self.columns)
        column = as_array(self.columns[head])
        if isinstance(column, pa.ChunkedArray):
            column = column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)
        if not rest:
            return column
        if not isinstance(column, pa.StructArray):
            raise TypeError(f"the column {head!r} must be read a row at a time")
        names = [field.name for field in column.type]
        return Columns(dict(zip(names, column.flatten(), strict=True))).column(rest)

    def rows(self, places: Rows) -> Iterator[dict[str, Any]]:
        columns = [cells_at(as_array(column), places) for column in self.columns.values()]
        for cells in zip(*columns, strict=True):
            yield dict(zip(self.columns, cells, strict=True))


def is_table(element: Any) -> bool:
    pandas = sys.modules.get("pandas")  # No frame exists before someone imports it.
    frame = () if pandas is None else pandas.DataFrame
    return isinstance(element, (pa.Table, pa.RecordBatch, Columns, frame))


def slices(table: Any) -> Iterator[Columns]:
    if isinstance(table, Columns):
        columns = table.columns
    elif isinstance(table, (pa.Table, pa.RecordBatch)):
        columns = _by_name(table.schema.names, table.columns)
    else:
        named_index = any(name not in (None, *table.columns) for name in table.index.names)
        frame = table.reset_index() if named_index else table
        columns = _by_name(list(frame), [series.array for _, series in frame.items()])
    for start in range(0, len(table), SLICE_LENGTH):
        yield Columns({name: some[start : start + SLICE_LENGTH] for name, some in columns.items()})


def _by_name(names: list[str], columns: Sequence[Any]) -> dict[str, Any]:
    """A name that stands twice gets its place added, so that it finds neither column."""
    counts = Counter(names)
    return {
        name if counts[name] == 1 else f"{name} (column {place})": column
        for place, (name, column) in enumerate(zip(names, columns, strict=True), 1)
    }


def cells_at(column: Any, places: Rows) -> list[Any]:
    if isinstance(column, (pa.Array, pa.ChunkedArray)):
        return list(_takeable(column).take(places).to_pylist())
    return [symbol_at(column, place) for place in places.tolist()]


def take(column: Any, places: Rows) -> Any:
    return cells_at(column, places) if isinstance(column, list) else _takeable(column).take(places)


def _takeable(column: Any) -> Any:
    wide = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    kind = wide.get(str(getattr(column, "type", "")))
    return column if kind is None else column.cast(kind)


def partition(columns: Sequence[Any], length: int) -> tuple[Rows, Rows]:
    """Number the distinct rows from 0. Return each row's number, and a row of each number."""
    if not columns:
        return np.zeros(length, np.intp), np.zeros(1, np.intp)
    codes, count = _codes(columns[0])
    for column in columns[1:]:
        more, kinds = _codes(column)
        if kinds > 1:
            codes, count = (more, kinds) if count == 1 else _codes(codes * kinds + more)
    examples = np.empty(count, np.intp)
    examples[codes] = np.arange(length)
    return codes, examples


def _codes(column: Any) -> tuple[Rows, int]:
    if isinstance(column, pa.DictionaryArray):
        column = column.indices
    elif isinstance(column, np.ndarray) and column.dtype.kind in "iufb":
        if len(column) and column[0] == column[-1] and (column == column[0]).all():
            return np.zeros(len(column), np.intp), 1  # As the windows of most tables are.
        column = pa.array(column)
    if isinstance(column, pa.Array):
        encoded = _takeable(column).dictionary_encode(null_encoding="encode")
        return encoded.indices.to_numpy().astype(np.intp), len(encoded.dictionary)
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(cell, len(seen)) for cell in column], np.intp), len(seen)
