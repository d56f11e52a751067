"""A column as its distinct values and a code for each row, so that each value is read once."""

import contextlib
import datetime as dt
import math
import numbers
from collections.abc import Mapping, Set
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.names import name_of
from beam_entropy.symbols import (
    Fingerprints,
    UnusableSymbolError,
    as_array,
    fingerprint,
    fingerprint_all,
)
from beam_entropy.symbols.scalars import MAX_NESTING
from beam_entropy.tables import kinds
from beam_entropy.tables.histogram import EXACT_WHOLE, bins_of

Indices = NDArray[np.intp]
Kinds = NDArray[np.int16]

#: Such as 20260301, or 2026030112 with the hour.
DATE_DIGITS = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])?"
_TIME_PATTERN = (
    r"^\[?(\d{4}[-/]\d\d?[-/]\d\d?"  # 2026-03-01
    r"|(19|20)\d\d-(0[1-9]|1[0-2]|W[0-5]\d|Q[1-4])"  # 2026-03
    rf"|{DATE_DIGITS}"
    r"|\d\d?[-/.]\d\d?[-/.](19|20)\d\d"  # 1.3.2026
    r"|\d\d?[-/ ][A-Z][a-z]{2}[-/ ]\d{4}"  # 01/Mar/2026
    r"|(19|20)\d{6}T\d{4,6}"  # 20260301T120000
    r"|[A-Z][a-z]{2}, \d\d? [A-Z][a-z]{2} \d{4}"  # Sun, 1 Mar 2026
    r"|([A-Z][a-z]{2} +){1,2}\d\d?,?( \d{4})?"  # Mar  1 12:00:00
    r"|\d\d?:\d\d(:\d\d([.,]\d+)?)?)"  # 12:00:00
    r"([T :]\d\d?(:\d\d){0,2}([.,]\d+)?)?( ?[AP]M)?( ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?))?( \d{4})?\]?$"
)
_NUMBER_PATTERN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_PLAIN_TYPES = ({str}, {bytes}, {bool}, {int}, {float}, {int, float})
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


class EncodedColumn(NamedTuple):
    """A column's distinct values are its *entries*: first the symbols, and then the numbers.

    Attributes:
        codes: The entry of each row. A missing value has the number of entries.
        keys: The fingerprint of each symbol, then the finest bin of each number. Both increase.
        kinds: The kind of each entry.
        symbols: How many entries are symbols.
        values: A list or an Arrow array that holds the symbols.
        places: Where each symbol is in ``values``.
    """

    codes: Indices
    keys: NDArray[np.int64]
    kinds: Kinds
    symbols: int
    values: Any
    places: Indices

    def names(self, entries: Indices) -> list[str]:
        """The text of some of the symbols."""
        places = self.places[entries]
        if isinstance(self.values, list):
            return [name_of(self.values[place]) for place in places.tolist()]
        chosen = self.values.take(places)
        return list(
            map(name_of, chosen if pa.types.is_temporal(chosen.type) else chosen.to_pylist())
        )


def encode_column(column: Any, declared: int) -> EncodedColumn:
    """Read a list or an array. ``declared`` is ``kinds.MEASUREMENT``, ``kinds.CODE`` or 0."""
    values, rows = _distinct(as_array(column))
    read = _read_list if isinstance(values, list) else _read_arrow
    kind, numeric = read(values, declared)
    binned = np.flatnonzero(kind & kinds.BINNED)
    counted = np.flatnonzero(kind & ~kinds.BINNED)
    fingerprints = _fingerprints(values, counted)
    # Values that differ in Arrow may be one entry, such as 0.0 and -0.0.
    symbols, first_symbols, symbol_codes = _unique(fingerprints)
    bins, first_numbers, number_codes = _unique(bins_of(numeric[binned]))
    entries = np.full(len(kind) + 1, len(symbols) + len(bins))
    entries[counted], entries[binned] = symbol_codes, number_codes + len(symbols)
    places = counted[first_symbols]
    return EncodedColumn(
        entries.take(rows),
        np.concatenate((symbols, bins)),
        kind[np.concatenate((places, binned[first_numbers]))],
        len(symbols),
        values,
        places,
    )


def check_cell(name: str, value: Any) -> None:
    """Raise if ``encode_column`` would, for a column with this value."""
    try:
        fingerprint(_frozen(_spans_as_text([value])[0]))
    except UnusableSymbolError as error:
        raise UnusableSymbolError(f"in the field {name!r}, {error}") from None


def _unique(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], Indices, Indices]:
    """The distinct keys in order, a place of each, and the rank of every key."""
    if not len(keys):
        return keys, keys, keys
    order = keys.argsort()
    ordered, is_first = keys[order], np.ones(len(keys), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    ranks = np.empty(len(keys), np.intp)
    ranks[order] = is_first.cumsum() - 1
    return ordered[is_first], order[is_first], ranks


def _distinct(column: Any) -> tuple[Any, NDArray[Any]]:
    """The values, with few repeats, and each row's place among them: one past the end if null."""
    if not isinstance(column, (pa.Array, pa.ChunkedArray)):
        column = _as_arrow(column)
    if not isinstance(column, list):
        with contextlib.suppress(pa.ArrowNotImplementedError):  # Lists and other nested types.
            encoded = _dictionary_encoded(column)
            values, rows = encoded.dictionary, encoded.indices
            if rows.null_count:
                rows = rows.cast(pa.int64()).fill_null(len(values))
            if values.null_count or pa.types.is_nested(values.type):
                values = values.to_pylist()
            return values, rows.to_numpy()
        column = column.to_pylist()
    return _spans_as_text(column), np.arange(len(column))


def _spans_as_text(values: list[Any]) -> list[Any]:
    """pandas' periods, and the intervals of ``pandas.cut``, are labels. They are no symbols."""
    spans = {kind for kind in set(map(type, values)) if kind.__name__ in ("Period", "Interval")}
    spans = {kind for kind in spans if kind.__module__.startswith("pandas")}
    return [str(value) if type(value) in spans else value for value in values] if spans else values


def _dictionary_encoded(column: Any) -> Any:
    if isinstance(column.type, pa.BaseExtensionType):  # Its values are not those that it stores.
        raise pa.ArrowNotImplementedError
    if pa.types.is_float16(column.type):
        column = pa.array(column.to_numpy(zero_copy_only=False).astype(np.float64))
    if str(column.type) in ("string_view", "binary_view"):
        column = column.cast(
            pa.large_string() if "string" in str(column.type) else pa.large_binary()
        )
    encoded = column.dictionary_encode()
    return encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded


def _as_arrow(column: Any) -> Any:
    """An Arrow array where that changes no value, and else a list."""
    with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
        if isinstance(column, np.ndarray) and column.dtype.kind in "biufMm" and column.ndim == 1:
            return pa.array(column)
        if set(map(type, column)) - {type(None)} in _PLAIN_TYPES:
            return pa.array(column)
    return list(column)


def _fingerprints(values: Any, places: Indices) -> Fingerprints:
    if not len(places):
        return places
    if isinstance(values, list):
        return fingerprint_all([_frozen(values[place]) for place in places.tolist()])[0]
    return fingerprint_all(values if len(places) == len(values) else values.take(places))[0]


def _frozen(value: Any, depth: int = 0) -> Any:
    """A list, with all that is in it, counts as one value."""
    if not isinstance(value, (list, tuple, Mapping, Set)):
        return value
    if depth >= MAX_NESTING:
        raise UnusableSymbolError(f"a value nested more than {MAX_NESTING} deep cannot be counted")
    if isinstance(value, Mapping):  # Arrow gives a struct the keys that it lacks, as nulls.
        value = [pair for pair in value.items() if pair[1] is not None]
    elif not isinstance(value, Set):
        return tuple(_frozen(item, depth + 1) for item in value)
    items = [_frozen(item, depth + 1) for item in value]
    return tuple(sorted(items, key=lambda item: fingerprint(item) or 0))


def _read_arrow(values: Any, declared: int) -> tuple[Kinds, Floats]:
    """The kind of each value, 0 if it is missing, and its number if it has one."""
    types, kind = pa.types, values.type
    if types.is_string(kind) or types.is_large_string(kind):
        return _read_text(values, declared)
    if types.is_integer(kind):
        whole = values.to_numpy()
        numeric = whole.astype(np.float64)
        found = _number_kinds(numeric, declared)
        if not declared:
            found[(whole > EXACT_WHOLE) | (whole < -EXACT_WHOLE)] = kinds.CODE
        return found, numeric
    if types.is_floating(kind):
        numeric = values.to_numpy().astype(np.float64, copy=False)
        return _number_kinds(numeric, declared), numeric
    if types.is_duration(kind):
        seconds = values.cast(pa.int64()).to_numpy() / _TICKS_PER_SECOND[kind.unit]
        return _number_kinds(seconds, declared or kinds.MEASUREMENT), seconds
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        return np.full(len(values), kinds.TIME, np.int16), np.zeros(len(values))
    return _read_list(values.to_pylist(), declared)


def _read_text(values: Any, declared: int) -> tuple[Kinds, Floats]:
    found, numeric = np.full(len(values), kinds.TEXT, np.int16), np.zeros(len(values))
    if declared != kinds.CODE:
        found[_matches(values, _TIME_PATTERN)] = kinds.TIME_TEXT
    if declared == kinds.MEASUREMENT:
        places = _matches(values, _NUMBER_PATTERN)
        found[places] = kinds.MEASUREMENT
        numeric[places] = list(map(float, values.take(places).to_pylist()))
    return found, numeric


def _matches(values: Any, pattern: str) -> Indices:
    return np.flatnonzero(pc.match_substring_regex(values, pattern).to_numpy(zero_copy_only=False))


def _number_kinds(numeric: Floats, declared: int) -> Kinds:
    found = np.full(len(numeric), declared or kinds.MEASUREMENT, np.int16)
    if not declared:
        found[(numeric == np.floor(numeric)) & (np.abs(numeric) <= EXACT_WHOLE)] = kinds.WHOLE
    found[np.isnan(numeric)] = 0
    return found


def _read_list(values: list[Any], declared: int) -> tuple[Kinds, Floats]:
    """As ``_read_arrow``, for values of any types."""
    pairs = [_read_value(value, declared) for value in values]
    found = np.array([kind for kind, _ in pairs], np.int16)
    numeric = np.array([number for _, number in pairs], np.float64)
    if len(places := np.flatnonzero(found == kinds.TEXT)):
        # Arrow refuses lone surrogates, which are in no time or number anyway.
        texts = [str.encode(values[place], "utf-8", "replace") for place in places.tolist()]
        found[places], numeric[places] = _read_text(pa.array(texts, pa.large_string()), declared)
    return found, numeric


def _read_value(value: Any, declared: int) -> tuple[int, float]:
    if isinstance(value, str):
        return kinds.TEXT, 0.0
    if isinstance(value, (list, tuple, Mapping, Set)):
        return kinds.LIST, 0.0
    if fingerprint(value) is None:
        return 0, 0.0
    if isinstance(value, (dt.timedelta, np.timedelta64)):
        second = (
            dt.timedelta(seconds=1) if isinstance(value, dt.timedelta) else np.timedelta64(1, "s")
        )
        return declared or kinds.MEASUREMENT, float(value / second)
    if isinstance(value, (bool, np.bool_)):
        return kinds.BOOLEAN, 0.0
    if isinstance(value, (numbers.Real, Decimal)):
        return _read_number(value, declared)
    if isinstance(value, (dt.date, dt.time, np.datetime64)) or type(value).__name__ == "Timestamp":
        return kinds.TIME, 0.0
    if isinstance(value, (bytes, bytearray, memoryview)):
        return kinds.BYTES, 0.0
    return kinds.LIST if isinstance(value, np.ndarray) else kinds.OTHER, 0.0


def _read_number(value: Any, declared: int) -> tuple[int, float]:
    try:
        number = float(value)
    except OverflowError:
        number = math.inf if value > 0 else -math.inf
    if declared:
        return declared, number
    if abs(value) <= EXACT_WHOLE:
        return kinds.WHOLE if number.is_integer() else kinds.MEASUREMENT, number
    is_float = isinstance(value, (float, np.floating)) or math.isinf(number)
    return kinds.MEASUREMENT if is_float or value != int(value) else kinds.CODE, number
