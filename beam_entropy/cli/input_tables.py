"""From batches of cells to the tables that a transform's ``on_rows`` or ``on_fields`` takes."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from beam_entropy.io import cells
from beam_entropy.io.arrow_tables import ArrowTables
from beam_entropy.io.binding import ReadPlan
from beam_entropy.io.column_types import ColumnTypes
from beam_entropy.io.columns import family
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import Cells
from beam_entropy.io.time_column import windows_of
from beam_entropy.rows.columns import Columns
from beam_entropy.rows.messages import InputError
from beam_entropy.symbols.scalars import MAX_NESTING

#: Keys that the command adds to the user's: a profiled column's name, and a comparison's side.
COLUMN, SIDE = "column", "side"
SIDES = ("before", "after")
#: The ``NoteCount`` that tells which kinds of value each side has in each column.
KIND_OF_VALUES = "kind of values"


#: Goes before the label of each column of a whole table, which could clash with a key's name.
_FIELD_PREFIX = "column."


class WholeTable(NamedTuple):
    """How the columns reach ``on_fields``, where numbers go into bins."""

    types: ColumnTypes
    #: Those of both sides, in a comparison.
    labels: Sequence[str]
    measurements: Sequence[str]
    codes: Sequence[str]


class Input(NamedTuple):
    """One input, and how its columns reach the transform."""

    plan: ReadPlan
    #: The name that each value column has in the results.
    labels: Sequence[str]
    #: How many of the request's last keys are the columns of --given, read as keys are.
    given: int = 0
    #: One of ``SIDES``, in a comparison.
    side: str | None = None
    #: In a comparison within one input, the first instant of the second side.
    split: int | None = None
    #: Set where the transform takes all columns at once.
    table: WholeTable | None = None

    @property
    def is_compared(self) -> bool:
        return self.side is not None or self.split is not None

    @property
    def has_windows(self) -> bool:
        return self.plan.request.time is not None and self.split is None

    @property
    def key_names(self) -> Sequence[str]:
        return self.plan.names[: len(self.plan.request.keys) - self.given]

    @property
    def given_names(self) -> Sequence[str]:
        return self.plan.names[len(self.key_names) : len(self.plan.request.keys)]

    @property
    def key_fields(self) -> list[str]:
        """The names that the transform knows. A file's own could clash with a result's."""
        by_column = self.plan.is_profile and not self.table
        keys = _numbered("key", len(self.key_names))
        return keys + [COLUMN] * by_column + [SIDE] * self.is_compared

    def on_tables(self, transform: Any) -> Any:
        """The transform, made to read what ``InputTables`` gives."""
        arguments: dict[str, Any] = {"key": dict.fromkeys(self.key_fields, str) or None}
        if self.has_windows:
            arguments |= {"time": "time", "window": windows_of(self.plan.request)}
        if self.table:
            named = self.table.labels, self.table.measurements, self.table.codes
            fields, measurements, codes = ([_FIELD_PREFIX + one for one in some] for some in named)
            return transform.on_fields(fields, measurements=measurements, codes=codes, **arguments)
        values = _numbered("value", 1 if self.plan.is_profile else len(self.labels))
        value = [values, _numbered("given", self.given)] if self.given else values
        return transform.on_rows(value, **arguments)


def labels_of(inputs: Sequence[Input]) -> list[str]:
    return list(dict.fromkeys(label for one in inputs for label in one.labels))


def column_of(field: str) -> str:
    """The label of the column that ``on_fields`` knows by this name."""
    return field.removeprefix(_FIELD_PREFIX)


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}_{place}" for place in range(count)]


class InputTables:
    """The command's ``TableMaker``. It names the columns as ``Input.on_tables`` does."""

    def __init__(self, source: Input) -> None:
        self._input = source._replace(plan=source.plan._replace(sources=[]))

    def __call__(self, columns: list[Cells], diagnostics: Diagnostics) -> Iterator[Columns]:
        one, request = self._input, self._input.plan.request
        length, keys, file = len(columns[0]), len(one.key_names), diagnostics.source.name
        given = [_symbols(column, file) for column in columns[keys : len(request.keys)]]
        shared = _table("key", [_keys(column, file) for column in columns[:keys]])
        shared |= _table("given", given)
        _count_gaps(given, diagnostics)
        if one.has_windows:
            shared["time"] = columns[len(request.keys)]
        elif one.split is not None:
            shared[SIDE] = _sides(columns[len(request.keys)], one.split)
        elif one.side is not None:
            shared[SIDE] = _constant(one.side, length)
        first = len(request.grouping)
        if one.table:
            typed = ArrowTables(one.plan.names, one.table.types)
            for at, label in enumerate(one.labels, first):
                shared[_FIELD_PREFIX + label] = typed.column(columns[at], at, diagnostics)
            yield Columns(shared)
            return
        values = [_symbols(column, file) for column in columns[first:]]
        if one.side is not None:
            self._count_kinds(values, diagnostics)
        if not one.plan.is_profile:
            _count_gaps(values, diagnostics)
            yield Columns(shared | _table("value", values))
            return
        for label, column in zip(one.labels, values, strict=True):
            yield Columns(shared | _table("value", [column]) | {COLUMN: _constant(label, length)})

    def _count_kinds(self, values: Sequence[Cells], diagnostics: Diagnostics) -> None:
        for label, column in zip(self._input.labels, values, strict=True):
            if not isinstance(column, list) and column.null_count < len(column):
                subject = json.dumps([self._input.side, label, family(column.type)])
                diagnostics.count(KIND_OF_VALUES, subject)


def _keys(column: Cells, file: str) -> Cells:
    """Each key as JSON text, so that equal cells of any type group together on any runner."""
    if isinstance(column, list):
        _symbols(column, file)  # For its limit on nesting.
        return pa.array(_json_texts(column), pa.string())
    try:
        encoded = column.dictionary_encode()
    except pa.ArrowNotImplementedError:  # As for half-precision floats.
        return pa.array(_json_texts(column), pa.string())
    texts = pa.array([*_json_texts(encoded.dictionary), "null"])
    places = encoded.indices
    if places.null_count:
        places = places.cast(pa.int64()).fill_null(len(texts) - 1)
    if len(texts) <= 127:  # Rows are grouped by these numbers, and Arrow groups bytes fastest.
        places = places.cast(pa.int8(), safe=False)
    return pa.DictionaryArray.from_arrays(places, texts, safe=False)


def _symbols(column: Cells, file: str) -> Cells:
    return [_symbol(cell, file) for cell in column] if isinstance(column, list) else column


def _symbol(value: Any, file: str, depth: int = 1) -> Any:
    if not isinstance(value, (bool, list, tuple, dict)):
        return value
    if depth > MAX_NESTING:
        raise InputError(
            f"{file} has a value that cannot be counted: it is nested more than {MAX_NESTING} deep"
        )
    if isinstance(value, bool):
        return _Tagged(("boolean", value))
    is_object = isinstance(value, dict)
    parts = [part for key in sorted(value) for part in (key, value[key])] if is_object else value
    tag = "object" if is_object else "array"
    return _Tagged((tag, *(_symbol(part, file, depth + 1) for part in parts)))


def _count_gaps(parts: Sequence[Cells], diagnostics: Diagnostics) -> None:
    if len(parts) > 1:
        gaps = np.any([_is_missing(part) for part in parts], axis=0)
        diagnostics.count("gap", times=int(gaps.sum()))


class _Tagged(tuple[Any, ...]):
    """A nested value or a boolean as a symbol. Unlike Python, JSON does not hold that true is 1."""

    __slots__ = ()

    def __str__(self) -> str:
        return json.dumps(cells.key_values([_untagged(self)])[0], ensure_ascii=False)


def _untagged(symbol: Any) -> Any:
    if not isinstance(symbol, _Tagged):
        return symbol
    tag, *parts = map(_untagged, symbol)
    if tag == "object":
        return dict(zip(parts[::2], parts[1::2], strict=True))
    return parts if tag == "array" else parts[0]


def _json_texts(column: Cells) -> list[str]:
    return list(map(json.dumps, cells.key_values(column)))


def _table(stem: str, columns: Sequence[Cells]) -> dict[str, Cells]:
    return dict(zip(_numbered(stem, len(columns)), columns, strict=True))


def _constant(text: str, length: int) -> Cells:
    return pa.DictionaryArray.from_arrays(np.zeros(length, np.int8), [json.dumps(text)])


def _sides(times: Cells, split: int) -> Cells:
    is_after = times.cast(pa.int64()).to_numpy() >= split
    return pa.DictionaryArray.from_arrays(is_after.astype(np.int8), list(map(json.dumps, SIDES)))


def _is_missing(column: Cells) -> Any:
    if isinstance(column, list):
        return [cell is None or cell != cell for cell in column]
    return column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
