"""From a column of any of Arrow's types to cells that can be counted."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.columns import family
from beam_entropy.io.model import Cells

#: pyarrow has no array for two of the intervals. They are read as the integers they are stored as.
_STORED_AS = {"month_interval": pa.int32(), "day_time_interval": pa.int64()}


def logical_type(kind: Any) -> Any:
    """The type of the values, whatever encodes them."""
    if isinstance(kind, pa.BaseExtensionType):
        return logical_type(kind.storage_type)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return logical_type(kind.value_type)
    return kind


def top_column(rows: Any, name: str) -> Any:
    kind = rows.schema.field(name).type
    if not any(interval in repr(kind) for interval in _STORED_AS):
        return rows.column(name)
    stored = _with_leaves(kind, lambda leaf: _STORED_AS.get(str(leaf), leaf))
    return rows.select([name]).to_struct_array().view(pa.struct([(name, stored)])).field(0)


def decoded(array: Any) -> Any:
    """The array in its logical type."""
    if isinstance(array, pa.ExtensionArray):
        return decoded(array.storage)
    if pa.types.is_dictionary(array.type):
        return _taken(decoded(array.dictionary), array.indices)
    if pa.types.is_run_end_encoded(array.type):
        rows = np.arange(array.offset, array.offset + len(array))
        places = np.searchsorted(array.run_ends.to_numpy(), rows, "right")
        return _taken(decoded(array.values), pa.array(places))
    if str(array.type) in ("string_view", "binary_view"):
        return array.cast(str(array.type).removesuffix("_view"))
    return array


def field(structs: Any, name: str) -> Any:
    """One field of each struct. Arrow's own kernel crashes on a union in a null struct."""
    if not structs.null_count:
        return structs.field(name)
    is_null = structs.is_null().to_numpy(zero_copy_only=False)
    return _taken(decoded(structs.field(name)), pa.array(np.arange(len(structs)), mask=is_null))


def item(lists: Any, place: int) -> Any:
    """One item of each list. Arrow's own kernel fails if any list is too short."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    places = np.cumsum(lengths) - lengths + place
    return _taken(decoded(lists.flatten()), pa.array(places, mask=lengths <= place))


def as_cells(array: Any, declared: Any) -> Cells:
    """``declared`` is the type in the file's schema."""
    if pa.types.is_dictionary(array.type) and family(array.type.value_type) == "text":
        words = as_cells(array.dictionary, declared)
        if len(words) <= len(array) and not words.null_count:
            return pa.DictionaryArray.from_arrays(array.indices, words, safe=False)
    array = decoded(array)
    if "_interval" in (name := str(logical_type(declared))) and not pa.types.is_nested(array.type):
        return map_distinct(functools.partial(_interval_text, name), array)
    if pa.types.is_time(array.type):  # Python's time of day has no nanoseconds.
        return array.cast(pa.time64("ns")).cast(pa.string())
    if pa.types.is_nested(array.type):
        if "time64[ns]" in str(array.type):
            array = array.view(_with_leaves(array.type, _as_integer))
        return python_values(array)
    return array.cast(pa.string()) if family(array.type) == "text" else array


def map_distinct(to_text: Callable[[Any], str | None], array: Any) -> Cells:
    """A text for each value, with one call for each distinct one. Nulls stay."""
    encoded = array.dictionary_encode()
    texts = list(map(to_text, encoded.dictionary.to_pylist()))
    return pa.array(texts, pa.string()).take(encoded.indices)


def python_values(array: Any) -> list[Any]:
    """Like ``to_pylist``, but a time out of Python's range stays the integer that is stored."""
    with contextlib.suppress(OverflowError, ValueError):
        return list(array.to_pylist())
    stored = array.view(_with_leaves(array.type, _as_integer)).to_pylist()
    for row, value in enumerate(array):
        with contextlib.suppress(OverflowError, ValueError):
            stored[row] = value.as_py()
    return list(stored)


def _as_integer(kind: Any) -> Any:
    is_time = pa.types.is_temporal(kind) and not pa.types.is_interval(kind)
    return {32: pa.int32(), 64: pa.int64()}[kind.bit_width] if is_time else kind


def _taken(values: Any, places: Any) -> Any:
    try:
        return pc.take(values, places)
    except pa.ArrowNotImplementedError:  # As for the views of text, wherever they are nested.
        null = pa.nulls(1, values.type)
        cells = [null if at is None else values[at : at + 1] for at in places.to_pylist()]
        return pa.concat_arrays([values[:0], *cells])


def _interval_text(kind: str, value: Any) -> str:
    """As ISO 8601 writes a duration. A month is no number of days, so each part stays as it is.

    >>> _interval_text("month_interval", 14), _interval_text("day_time_interval", 500 << 32 | 7)
    ('P14M', 'P7DT0.500S')
    """
    if kind == "month_interval":
        return f"P{value}M"
    if kind == "day_time_interval":
        days, milliseconds = np.array([value], np.int64).view(np.int32).tolist()
        return f"P{days}DT{milliseconds / 1000:.3f}S"
    seconds, rest = divmod(abs(value.nanoseconds), 10**9)
    return f"P{value.months}M{value.days}DT{'-' * (value.nanoseconds < 0)}{seconds}.{rest:09}S"


def _with_leaves(kind: Any, change: Callable[[Any], Any]) -> Any:
    """A type of the same layout, in which ``change`` is applied to each innermost type."""
    if isinstance(kind, pa.BaseExtensionType):
        return _with_leaves(kind.storage_type, change)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _with_leaves(kind.value_type, change))
    parts = [kind.field(at) for at in range(kind.num_fields)]
    parts = [part.with_type(_with_leaves(part.type, change)) for part in parts]
    if not parts:
        return change(kind)
    if pa.types.is_struct(kind):
        if len({part.name for part in parts}) < len(parts):  # A dict holds each name once.
            parts = [part.with_name(f"{part.name} #{at}") for at, part in enumerate(parts, 1)]
        return pa.struct(parts)
    if pa.types.is_union(kind):
        return pa.union(parts, kind.mode, kind.type_codes)
    if pa.types.is_run_end_encoded(kind):
        return pa.run_end_encoded(kind.run_end_type, parts[1].type)
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(parts[0], kind.list_size)
    name = str(kind).partition("<")[0]  # A map is laid out as a list of pairs.
    return (pa.list_ if name in ("list", "map") else getattr(pa, name))(parts[0])
