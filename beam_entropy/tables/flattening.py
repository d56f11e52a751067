"""Tables and rows as flat columns, with nested fields under their dotted paths."""

import itertools
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from beam_entropy.rows.columns import SLICE_LENGTH, Columns, is_table, slices
from beam_entropy.rows.paths import fields_of
from beam_entropy.symbols import as_array, is_batch
from beam_entropy.symbols.scalars import MAX_NESTING
from beam_entropy.tables.settings import check_names, is_chosen, is_on_the_way

_LEAVES = {str, int, float, bool, bytes, list, type(None)}


def pieces_of(rows: Any, fields: Sequence[str] | None) -> Iterator[tuple[dict[str, Any], int]]:
    """Cut a table, or an iterable of rows or tables. Yield each piece's columns and length."""
    if is_table(rows):
        for table in slices(rows):
            yield flat_columns(table, fields), len(table)
        return
    if isinstance(rows, (str, bytes, Mapping)) or is_batch(rows) or not isinstance(rows, Iterable):
        raise TypeError(
            "rows must be an Arrow table, a pandas frame or a list of rows, not "
            f"{type(rows).__name__}; put one row in a list, or a dict of columns in pyarrow.table"
        )
    stream = iter(rows)
    first = list(itertools.islice(stream, 1))
    stream = itertools.chain(first, stream)
    if first and is_table(first[0]):
        for table in stream:
            yield from pieces_of(table, fields)
        return
    while piece := list(itertools.islice(stream, SLICE_LENGTH)):
        yield flat_columns(piece, fields), len(piece)


def flat_columns(rows: Columns | Sequence[Any], fields: Sequence[str] | None) -> dict[str, Any]:
    """The columns of every field, or of those in ``fields`` and those nested under them."""
    found: dict[str, Any] = {}
    if isinstance(rows, Columns):
        _add_columns(found, rows.columns, "", fields, 0)
        return found
    records = [row if type(row) is dict else fields_of(row) for row in rows]
    if None in records:
        raise TypeError(
            f"{reprlib.repr(rows[records.index(None)])} is not a row; a row is a dict, "
            "a NamedTuple, a dataclass or a Beam row"
        )
    _add_columns(found, _transposed(records, "", fields), "", fields, 0)
    return found


def _add_columns(
    found: dict[str, Any],
    columns: Mapping[Any, Any],
    prefix: str,
    fields: Sequence[str] | None,
    depth: int,
) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"the field {reprlib.repr(prefix)} is nested more than {MAX_NESTING} deep")
    for name, column in columns.items():
        path = f"{prefix}{name}"
        if not is_on_the_way(path, fields):
            continue
        leaf, children = _split(as_array(column), f"{path}.", fields)
        if leaf is not None and is_chosen(path, fields):
            found[path] = _coalesced(path, found[path], leaf) if path in found else leaf
        if children:
            _add_columns(found, children, f"{path}.", fields, depth + 1)
            check_names(found)
    check_names(found)


def _split(column: Any, prefix: str, fields: Sequence[str] | None) -> tuple[Any, dict[Any, Any]]:
    """A column's own values, if it may have any, and the columns that are nested in it."""
    if isinstance(column, (pa.Array, pa.ChunkedArray)):
        if pa.types.is_struct(column.type):
            return None, dict(
                zip((part.name for part in column.type), column.flatten(), strict=True)
            )
        if not pa.types.is_map(column.type):
            return column, {}
        column = [None if pairs is None else dict(pairs) for pairs in column.to_pylist()]
    if (isinstance(column, np.ndarray) and column.dtype != object) or (
        set(map(type, column)) <= _LEAVES
    ):
        return column, {}
    records = [None if type(cell) in _LEAVES else fields_of(cell) for cell in column]
    if records.count(None) == len(records):
        return column, {}
    own = [cell if record is None else None for cell, record in zip(column, records, strict=True)]
    # pandas has NaN where a record is missing.
    has_values = any(cell is not None and not _is_nan(cell) for cell in own)
    return own if has_values else None, _transposed(records, prefix, fields)


def _is_nan(cell: Any) -> bool:
    return isinstance(cell, float) and cell != cell


def _transposed(
    records: Sequence[Mapping[Any, Any] | None], prefix: str, fields: Sequence[str] | None
) -> dict[Any, list[Any]]:
    present = [record or {} for record in records]
    names = dict.fromkeys(itertools.chain.from_iterable(present))
    wanted = [name for name in names if is_on_the_way(f"{prefix}{name}", fields)]
    check_names(list(map(str, wanted)))  # Before the columns take any memory.
    return {name: [record.get(name) for record in present] for name in wanted}


def _coalesced(path: str, *columns: Any) -> list[Any]:
    """One path may be written ``{"a.b": 1}`` in some rows and ``{"a": {"b": 1}}`` in others."""
    lists = (column.to_pylist() if hasattr(column, "to_pylist") else column for column in columns)
    pairs = list(zip(*lists, strict=True))
    if any(first is not None and second is not None for first, second in pairs):
        raise ValueError(f"a row has two fields with the path {path!r}; rename one")
    return [second if first is None else first for first, second in pairs]
