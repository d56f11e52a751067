"""The fingerprints of many symbols at once: iterables, and NumPy, Arrow and pandas arrays."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from beam_entropy.symbols.scalars import (
    MISSING,
    TUPLE_TAG,
    UnusableSymbolError,
    fingerprint,
    instant,
)
from beam_entropy.symbols.strings import hash_strings

Fingerprints = NDArray[np.int64]
#: Fingerprints, and a mask of the missing values (``None`` if there are none). A missing value has
#: the fingerprint ``MISSING``.
Chunk = tuple[Fingerprints, NDArray[np.bool_] | None]

CHUNK_LENGTH = 2**16

#: A list of this many strings, of up to this length, is hashed faster by ``hash_strings``.
_MANY_STRINGS, _SHORT = 4096, 16
_NUMPY_IN_PANDAS = ("NumpyEADtype", "PandasDtype")


def is_batch(value: Any) -> bool:
    """Whether a value is an array of symbols rather than one symbol."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return _is_arrow(value) or _is_pandas(value)


class Joint:
    """Columns of one length, side by side: a batch of tuples."""

    def __init__(self, columns: Sequence[Any]) -> None:
        self.columns = columns


def as_array(symbols: Any) -> Any:
    """Return a pandas column as the NumPy or Arrow array behind it, and anything else as it is."""
    if not _is_pandas(symbols):
        return symbols
    if isinstance(symbols.dtype, np.dtype) or type(symbols.dtype).__name__ in _NUMPY_IN_PANDAS:
        return np.asarray(symbols)
    import pyarrow as pa

    with contextlib.suppress(TypeError, ValueError, OverflowError, pa.ArrowException):
        array = pa.array(getattr(symbols, "array", symbols), from_pandas=True)
        # Arrow would turn a period or an interval into a number or a tuple.
        if not isinstance(getattr(array.type, "value_type", array.type), pa.BaseExtensionType):
            return array
    return np.asarray(symbols, object)


def symbol_at(symbols: Any, index: int) -> Any:
    """One symbol of a list, an array or ``Joint`` columns."""
    if type(symbols) is list:
        return symbols[index]
    if isinstance(symbols, Joint):
        return tuple(symbol_at(column, index) for column in symbols.columns)
    return symbols[index].as_py() if _is_arrow(symbols) else symbols[index]


def fingerprint_all(symbols: Any) -> Chunk:
    """The fingerprints of all the symbols, in an array that shares no memory with them."""
    if isinstance(symbols, Joint):
        return joint_fingerprints([fingerprint_all(part)[0] for part in symbols.columns]), None
    if type(symbols) is list:
        return _from_list(symbols)
    return joined_chunks(list(fingerprint_chunks(symbols)) or [_from_list([])])


def joined_chunks(chunks: Sequence[Chunk]) -> Chunk:
    """Lay chunks end to end, in new arrays."""
    values = np.concatenate([some for some, _ in chunks])
    if all(missing is None for _, missing in chunks):
        return values, None
    return values, np.concatenate(
        [np.zeros(len(some), bool) if missing is None else missing for some, missing in chunks]
    )


def joint_fingerprints(columns: Sequence[Fingerprints]) -> Fingerprints:
    """The fingerprint of each row as a tuple, from those of its items."""
    # As `fingerprint` does for one tuple, with no Python step for each.
    rows = np.empty((len(columns[0]), len(TUPLE_TAG) + 8 * len(columns)), np.uint8)
    rows[:, : len(TUPLE_TAG)] = np.frombuffer(TUPLE_TAG, np.uint8)
    rows[:, len(TUPLE_TAG) :] = np.stack(columns, axis=1).astype("<i8", copy=False).view(np.uint8)
    return _hash_all(rows.view(f"V{rows.shape[1]}").ravel().tolist())


def fingerprint_chunks(symbols: Iterable[Any]) -> Iterator[Chunk]:
    """Yield the fingerprints of ``symbols`` in order, at most ``CHUNK_LENGTH`` at a time.

    A chunk may be a view of the caller's array: do not write to it.
    """
    symbols = as_array(symbols)
    if _is_arrow(symbols):
        for piece in getattr(symbols, "chunks", [symbols]):
            yield from map(_from_arrow, _slices(piece))
        return
    if isinstance(getattr(symbols, "dtype", None), np.dtype) and np.ndim(symbols) > 0:
        yield from map(_from_numpy, _slices(np.asanyarray(symbols)))
        return
    if isinstance(symbols, Mapping) or hasattr(symbols, "columns"):
        # Iterating one of these gives its keys or column names: a plausible, wrong answer.
        raise TypeError(
            f"symbols must be the elements themselves, not a {type(symbols).__name__}; "
            "pass one column, or give counts to EntropySketch.update(symbols, weights)"
        )
    try:
        stream = iter(symbols)
    except TypeError:
        raise TypeError(
            f"symbols must be an iterable or an array, not {type(symbols).__name__}; "
            "put a single symbol in a list"
        ) from None
    while items := list(itertools.islice(stream, CHUNK_LENGTH)):
        yield _from_list(items)


def _is_arrow(value: Any) -> bool:
    arrow = sys.modules.get("pyarrow")  # No Arrow array exists before someone imports it.
    return arrow is not None and isinstance(value, (arrow.Array, arrow.ChunkedArray))


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(
        value, (pandas.Series, pandas.Index, pandas.api.extensions.ExtensionArray)
    )


def _slices(array: Any) -> Iterator[Any]:
    return (array[start : start + CHUNK_LENGTH] for start in range(0, len(array), CHUNK_LENGTH))


def _masked(values: Fingerprints, missing: NDArray[np.bool_]) -> Chunk:
    return (np.where(missing, MISSING, values), missing) if missing.any() else (values, None)


def _hash_all(encoded: Iterable[bytes]) -> Fingerprints:
    # The same hash as `hash_bytes`. Its digest as bytes is faster to make than a Python integer.
    return np.frombuffer(b"".join(map(xxhash.xxh3_64_digest, encoded)), ">i8").astype(np.int64)


def _from_list(items: Sequence[Any], encode: Callable[[Any], int | None] = fingerprint) -> Chunk:
    if encode is fingerprint and items:
        # A list of only str or only int needs no Python step for each item. Others fall through.
        with contextlib.suppress(TypeError, UnicodeEncodeError, OverflowError):
            if type(items[0]) is str:
                return _from_text(items), None
            if type(items[0]) is int and set(map(type, items)) == {int}:
                return np.array(items, np.int64), None
    found = list(map(encode, items))
    if None not in found:
        return np.array(found, np.int64), None
    values = np.array([MISSING if value is None else value for value in found], np.int64)
    return values, np.array([value is None for value in found])


def _from_text(items: Sequence[str]) -> Fingerprints:
    if len(items) >= _MANY_STRINGS and max(map(len, items[:: len(items) // 64])) <= _SHORT:
        # Hashing one joined buffer avoids making two Python objects for each string.
        data = np.frombuffer("\0".join(items).encode(), np.uint8)
        gaps = (data == 0).nonzero()[0]
        if len(gaps) == len(items) - 1:  # No string has a zero of its own.
            starts = np.concatenate(([0], gaps + 1))
            values, others = hash_strings(data, starts, np.append(gaps, len(data)) - starts)
            values[others] = _hash_all(str.encode(items[place]) for place in others.tolist())
            return values
    return _hash_all(map(str.encode, items))


def _take(chunk: Chunk, indices: NDArray[Any]) -> Chunk:
    values, missing = chunk
    return (
        (values[indices], None) if missing is None else _masked(values[indices], missing[indices])
    )


def _by_distinct(array: NDArray[Any], encode: Callable[[Any], int | None] = fingerprint) -> Chunk:
    distinct, indices = np.unique(array, return_inverse=True)
    return _take(_from_list(list(distinct), encode), indices)


def _with_missing(chunk: Chunk, absent: NDArray[np.bool_]) -> Chunk:
    values, missing = chunk
    return _masked(values, absent if missing is None else absent | missing)


def _from_numpy(array: NDArray[Any]) -> Chunk:
    kind = array.dtype.kind
    if array.ndim > 1 or kind == "V":
        return _from_list(list(array if np.ma.isMaskedArray(array) else np.asarray(array)))
    if np.ma.isMaskedArray(array):
        return _with_missing(_from_numpy(np.ma.getdata(array)), np.ma.getmaskarray(array))
    if kind in "bi" or (kind == "u" and array.max(initial=0) < 2**63):
        return array.astype(np.int64, copy=False), None
    if kind in "OUST":
        return _from_list(array.tolist())
    return _by_distinct(array)


def _from_arrow(array: Any) -> Chunk:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type) and 0 < len(array.dictionary) <= len(array):
        with contextlib.suppress(UnusableSymbolError):  # The dictionary may hold unused values.
            indices = array.indices
            chunk = _take(_from_arrow(array.dictionary), indices.fill_null(0).to_numpy())
            absent = (
                indices.is_null().to_numpy(zero_copy_only=False) if indices.null_count else None
            )
            return chunk if absent is None else _with_missing(chunk, absent)
    array = _plain(array)
    kind = array.type
    if array.null_count == len(array):
        return np.full(len(array), MISSING), np.ones(len(array), bool)
    if array.null_count:
        absent = array.is_null().to_numpy(zero_copy_only=False)
        places = np.maximum(np.cumsum(~absent) - 1, 0)
        return _with_missing(_take(_from_arrow(array.drop_null()), places), absent)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _from_arrow_text(array), None
    if pa.types.is_struct(kind):
        return joint_fingerprints([_from_arrow(column)[0] for column in array.flatten()]), None
    if pa.types.is_timestamp(kind) and kind.tz is not None:
        counts = array.cast(pa.int64()).to_numpy()
        return _by_distinct(counts, lambda count: instant(int(count), kind.unit))
    if pa.types.is_date64(kind):
        array = array.cast(pa.date32())
    if pa.types.is_primitive(kind) and not pa.types.is_time(kind):
        return _from_numpy(array.to_numpy(zero_copy_only=False))
    if pa.types.is_time64(kind):
        array = array.cast(pa.time64("us"))  # Raises rather than drop nanoseconds.
    return _from_list(array.to_pylist())


def _from_arrow_text(array: Any) -> Fingerprints:
    import pyarrow as pa

    def one_by_one(some: Any) -> Fingerprints:
        return _hash_all(some.cast(pa.large_binary()).to_pylist())

    _, offsets, data = array.buffers()
    if len(array) < 256 or data is None:
        return one_by_one(array)
    width = np.int32 if pa.types.is_string(array.type) else np.int64
    edges = np.frombuffer(offsets, width)[array.offset :][: len(array) + 1].astype(np.int64)
    values, others = hash_strings(np.frombuffer(data, np.uint8), edges[:-1], np.diff(edges))
    if len(others):
        encoded = array.take(others).dictionary_encode()
        values[others] = one_by_one(encoded.dictionary)[encoded.indices.to_numpy()]
    return values


def _plain(array: Any) -> Any:
    """Undo the Arrow encodings that only change the layout."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        return array.dictionary_decode()
    if str(array.type) == "string_view":
        return array.cast(pa.large_string())
    if str(array.type) == "binary_view":
        return array.cast(pa.large_binary())
    return array
