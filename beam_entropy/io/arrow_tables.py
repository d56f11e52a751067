"""From a batch's cells to an Arrow table, with no cell lost and no two values made one."""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.cells import decoded, key_values
from beam_entropy.io.column_types import NUMBER, ColumnTypes
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import Cells
from beam_entropy.io.time_column import TimeColumn
from beam_entropy.rows.messages import InputError

_SCALARS = (bool, float, bytes, dt.date, dt.time, dt.timedelta)


class ArrowTables:
    """The ``TableMaker`` of ``ReadRecords``."""

    def __init__(self, names: Sequence[str], types: ColumnTypes) -> None:
        self._names = names
        self._types = types

    def __call__(self, columns: list[Cells], diagnostics: Diagnostics) -> Iterator[Any]:
        table: dict[str, Any] = {}
        for at, (name, cells) in enumerate(zip(self._names, columns, strict=True)):
            table.setdefault(name, self.column(cells, at, diagnostics))
        yield pa.table(table)

    def column(self, cells: Cells, at: int, diagnostics: Diagnostics) -> Any:
        """One column of a batch, by its place, as an array of its type."""
        cells = _converted(cells, at, self._names[at], self._types, diagnostics)
        return self._of_list(cells, at, diagnostics) if isinstance(cells, list) else cells

    def _of_list(self, cells: list[Any], at: int, diagnostics: Diagnostics) -> Any:
        name, spells_booleans = self._names[at], at in self._types.spelled_booleans
        if not spells_booleans:
            diagnostics.count("boolean", name, int(bool in set(map(type, cells))))
        try:
            return as_arrow([_scalar(cell, spells_booleans) for cell in cells])
        except RecursionError:
            raise InputError(
                f"{diagnostics.source.name} has a value in {name!r} that is nested too deeply; "
                "name the others in `columns`"
            ) from None


def _converted(
    cells: Cells, at: int, name: str, types: ColumnTypes, diagnostics: Diagnostics
) -> Cells:
    """The column as times or numbers, if it holds those. A cell that is neither stays as it is."""
    if at in types.times:
        found, usable = TimeColumn(types.times[at], diagnostics).read(cells)
        return _with_the_rest(found, usable, decoded(cells))
    if at not in types.numbers:
        return cells
    cells = decoded(cells)
    if isinstance(cells, list):
        is_text = [type(cell) is str and cell.isascii() for cell in cells]
        texts = pa.array([c if t else None for c, t in zip(cells, is_text, strict=True)], "string")
    elif pa.types.is_string(cells.type):
        texts = cells
    else:
        return cells
    encoded = texts.dictionary_encode()
    numbers = _numbers(encoded.dictionary, types.numbers[at])
    spellings = len(numbers) - numbers.null_count
    diagnostics.count("respelled", name, spellings - pc.count_distinct(numbers).as_py())
    found = numbers.take(encoded.indices)
    return _with_the_rest(found, found.is_valid().to_numpy(zero_copy_only=False), cells)


def _numbers(texts: Any, has_fractions: bool) -> Any:
    kept = pc.if_else(pc.match_substring_regex(texts, NUMBER), texts, pa.scalar(None, pa.string()))
    numbers = pc.utf8_ltrim(kept, "+").cast(pa.float64())
    try:
        return numbers if has_fractions else numbers.cast(pa.int64())
    except pa.ArrowInvalid:
        return numbers


def _with_the_rest(found: Cells, usable: Any, cells: Cells) -> Cells:
    is_list = isinstance(cells, list)
    if usable.sum() == len(cells) - (cells.count(None) if is_list else cells.null_count):
        return found
    if not usable.any():
        return cells
    new, old = (some if isinstance(some, list) else some.to_pylist() for some in (found, cells))
    return [one if has else other for one, has, other in zip(new, usable, old, strict=True)]


def _scalar(cell: Any, spells_booleans: bool) -> Any:
    """The cell as Arrow can hold it. An array or an object is its JSON."""
    if type(cell) is str:  # JSON can spell half of a surrogate pair, which UTF-8 cannot.
        return cell if cell.isascii() else cell.encode(errors="backslashreplace").decode()
    if type(cell) is bool and spells_booleans:
        return json.dumps(cell)
    if type(cell) is int:
        return cell if abs(cell) < 2**63 else Decimal(cell) if abs(cell) < 10**38 else str(cell)
    if cell is None or isinstance(cell, _SCALARS):
        return cell
    if isinstance(cell, Decimal) and cell.is_finite() and len(f"{cell:f}") <= 38:
        return cell
    [value] = key_values([cell])
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, (list, dict)) else str(value)
    return _scalar(text, False)


def as_arrow(cells: list[Any]) -> Any:
    """An array of the cells' one type, or else a union of their types.

    >>> print(as_arrow([1, 2.5]).type, as_arrow([1, "1", None]).to_pylist())
    double [1, '1', None]
    """
    kinds = [(type(cell), getattr(cell, "tzinfo", None) is None) for cell in cells]
    present = [kind for kind in dict.fromkeys(kinds) if kind[0] is not type(None)]
    if len(present) <= 1:
        return pa.array(cells) if present else pa.nulls(len(cells), pa.string())
    is_exact = all(abs(cell) <= 2**53 for cell in cells if type(cell) is int)
    if is_exact and {kind for kind, _ in present} == {int, float}:
        return pa.array(cells, pa.float64())
    codes = np.array([present.index(kind) if kind in present else 0 for kind in kinds], np.int8)
    offsets, children = np.zeros(len(cells), np.int32), []
    for code in range(len(present)):
        rows = np.flatnonzero(codes == code)
        offsets[rows] = np.arange(len(rows))
        children.append(pa.array([cells[row] for row in rows.tolist()]))
    return pa.UnionArray.from_dense(pa.array(codes), pa.array(offsets), children)
