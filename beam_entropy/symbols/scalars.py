"""The fingerprint of one symbol."""

import datetime as dt
import enum
import functools
import ipaddress
import struct
import uuid
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import xxhash

MAX_NESTING = 32
MAX_DECIMAL_EXPONENT = 10_000

#: XXH3-64 with seed 0, unsigned.
hash_bytes: Callable[[bytes], int] = xxhash.xxh3_64_intdigest

_SIGN = 2**63
_ATTOSECONDS = {
    "W": 7 * 86_400 * 10**18,
    "D": 86_400 * 10**18,
    "h": 3_600 * 10**18,
    "m": 60 * 10**18,
    "s": 10**18,
    "ms": 10**15,
    "us": 10**12,
    "ns": 10**9,
    "ps": 10**6,
    "fs": 10**3,
    "as": 1,
}
_EPOCH = dt.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=dt.timezone.utc)


class UnusableSymbolError(TypeError):
    """A value has no fingerprint. The message names its type and the way out."""


def fingerprint(symbol: Any) -> int | None:
    """Return the signed 64-bit fingerprint of a symbol, or ``None`` for a missing value.

    Symbols that Python calls equal have the same fingerprint.

    >>> fingerprint(1), fingerprint(1.0), fingerprint(True), fingerprint(float("nan"))
    (1, 1, 1, None)
    >>> len({fingerprint(1), fingerprint("1"), fingerprint(b"1")})
    3
    """
    return _encoder(type(symbol))(symbol)  # type: ignore[arg-type]


def _signed(value: int) -> int:
    return (value ^ _SIGN) - _SIGN


def tagged(tag: bytes, payload: bytes) -> int:
    # UTF-8 never holds the byte 0xFF, so no str shares an encoding with another kind. Seeds
    # would not do: on short inputs XXH3 merely XORs the seed into the data.
    return _signed(hash_bytes(b"\xff" + tag + payload))


#: Stands for a missing value under ``missing="symbol"``, and inside a tuple.
MISSING = tagged(b"0", b"")
#: A tuple's fingerprint is the hash of this, then its items' as little-endian int64.
TUPLE_TAG = b"\xff("


def _whole(tag: bytes, *values: int) -> int:
    return tagged(tag, b"/".join(b"%x" % value for value in values))


def _text(value: str) -> int:
    return _signed(hash_bytes(str.encode(value, "utf-8", "surrogatepass")))


def _integer(value: Any) -> int:
    whole = int(value)
    return whole if -_SIGN <= whole < _SIGN else _whole(b"i", whole)


def _float(value: Any) -> int | None:
    real = float(value)
    if real != real:
        return None
    return _integer(real) if real.is_integer() else tagged(b"f", struct.pack("<d", real))


def _ratio(value: Any) -> int | None:
    numerator, denominator = value.as_integer_ratio()
    if denominator == 1:
        return _integer(numerator)
    if numerator.bit_length() <= 53:
        nearest = numerator / denominator
        if nearest.as_integer_ratio() == (numerator, denominator):
            return _float(nearest)
    return _whole(b"q", numerator, denominator)


def _long_double(value: Any) -> int | None:
    return _ratio(value) if np.isfinite(value) else _float(value)


def _decimal(value: Decimal) -> int | None:
    if not value.is_finite():
        return None if value.is_nan() else _float(value)
    if value.is_zero():
        return 0
    if max(abs(value.adjusted()), abs(int(value.as_tuple().exponent))) > MAX_DECIMAL_EXPONENT:
        raise UnusableSymbolError(
            f"a Decimal with an exponent past {MAX_DECIMAL_EXPONENT:,} cannot be a symbol; "
            "convert it to str"
        )
    return _ratio(value)


def _complex(value: Any) -> int | None:
    real, imaginary = fingerprint(value.real), fingerprint(value.imag)
    if real is None or imaginary is None:
        return None
    return real if value.imag == 0 else _whole(b"c", real, imaginary)


def _attoseconds(span: dt.timedelta) -> int:
    return ((span.days * 86_400 + span.seconds) * 10**6 + span.microseconds) * 10**12


def _datetime(value: dt.datetime) -> int:
    nanoseconds = getattr(value, "nanosecond", 0)  # pandas.Timestamp
    plain = dt.datetime.combine(value.date(), value.timetz())
    tag, epoch = (b"n", _EPOCH) if plain.utcoffset() is None else (b"z", _UTC_EPOCH)
    return _whole(tag, _attoseconds(plain - epoch) + nanoseconds * 10**9)


def instant(count: int, unit: str) -> int:
    """The fingerprint of an aware time, ``count`` NumPy units after the Unix epoch."""
    return _whole(b"z", count * _ATTOSECONDS[unit])


def _time(value: dt.time) -> int:
    since_midnight = dt.datetime.combine(_EPOCH, value.replace(tzinfo=None)) - _EPOCH
    offset = value.utcoffset()
    if offset is None:
        return _whole(b"t", _attoseconds(since_midnight))
    return _whole(b"T", _attoseconds(since_midnight - offset))


def _timedelta(value: dt.timedelta) -> int:
    return _whole(b"s", _attoseconds(value) + getattr(value, "nanoseconds", 0) * 10**9)


def _numpy_datetime(value: Any) -> int | None:
    if np.isnat(value):
        return None
    unit, step = np.datetime_data(value.dtype)
    if unit in ("Y", "M", "W", "D"):
        return _whole(b"d", int(value.astype("datetime64[D]").astype(np.int64)))
    return _whole(b"n", int(value.astype(np.int64)) * step * _ATTOSECONDS[unit])


def _numpy_timedelta(value: Any) -> int | None:
    if np.isnat(value):
        return None
    unit, step = np.datetime_data(value.dtype)
    count = int(value.astype(np.int64)) * step
    if unit in ("Y", "M"):
        return _whole(b"m", count * (12 if unit == "Y" else 1))
    return count if unit == "generic" else _whole(b"s", count * _ATTOSECONDS[unit])


def _enum(value: enum.Enum) -> int:
    # The module is left out: one script is __main__ at launch and something else on a worker.
    member = value.value if isinstance(value, enum.Flag) else value.name
    return tagged(b"e", f"{type(value).__qualname__}.{member}".encode())


def _row(items: Iterable[Any], depth: int = 1) -> int:
    if depth > MAX_NESTING:
        raise UnusableSymbolError(
            f"a tuple nested more than {MAX_NESTING} deep cannot be a symbol; flatten it"
        )
    parts = []
    for item in items:
        encoder = _encoder(type(item))  # type: ignore[arg-type]
        part = encoder(item, depth + 1) if encoder in (_row, _array) else encoder(item)
        parts.append(MISSING if part is None else part)
    return _signed(hash_bytes(TUPLE_TAG + struct.pack(f"<{len(parts)}q", *parts)))


def _array(value: Any, depth: int = 1) -> int | None:
    if value.ndim:
        return _row(value, depth)
    item = value[()]
    return _row([item], depth) if isinstance(item, (tuple, np.ndarray)) else fingerprint(item)


def _void(value: np.void) -> int:
    return _row(value) if value.dtype.names else tagged(b"b", value.tobytes())  # type: ignore[arg-type]


def _unusable(value: Any) -> int:
    kind = type(value)
    name = kind.__qualname__
    if kind.__module__ != "builtins":
        name = f"{kind.__module__}.{name}"
    if isinstance(value, list):
        way_out = "use tuple(value) for one joint symbol, or a NumPy array for many symbols"
    elif hasattr(value, "columns"):
        way_out = "give one column of a table, or give the table to on_rows(value=...)"
    elif hasattr(value, "__array__"):
        way_out = "use numpy.asarray(value) for a batch of symbols"
    elif isinstance(value, dict):
        way_out = "pick a field, or use tuple(sorted(value.items()))"
    elif isinstance(value, (set, frozenset)):
        way_out = "use tuple(sorted(value))"
    else:
        way_out = "convert it to a str, bytes, a number or a tuple of those"
    raise UnusableSymbolError(f"a value of type {name} cannot be a symbol; {way_out}")


_Encoder = Callable[..., int | None]

# The first match wins, so a subclass stands before its base.
_BY_BASE: tuple[tuple[Any, _Encoder], ...] = (
    (str, _text),
    (np.timedelta64, _numpy_timedelta),
    ((int, np.integer, np.bool_), _integer),
    ((float, np.float32, np.float16), _float),
    (np.floating, _long_double),
    ((bytes, bytearray, memoryview), lambda value: tagged(b"b", bytes(value))),
    ((type(None), type(np.ma.masked)), lambda value: None),
    (tuple, _row),
    (np.ndarray, _array),
    (np.void, _void),
    (Decimal, _decimal),
    (Fraction, _ratio),
    ((complex, np.complexfloating), _complex),
    (dt.datetime, _datetime),
    (dt.date, lambda value: _whole(b"d", value.toordinal() - _EPOCH.toordinal())),
    (dt.time, _time),
    (dt.timedelta, _timedelta),
    (np.datetime64, _numpy_datetime),
    (uuid.UUID, lambda value: tagged(b"u", value.bytes)),
    (
        (ipaddress.IPv4Interface, ipaddress.IPv6Interface),
        lambda value: _whole(b"I", value.version, int(value), value.network.prefixlen),
    ),
    (
        (ipaddress.IPv4Address, ipaddress.IPv6Address),
        lambda value: tagged(
            b"a", b"%d" % value.version + value.packed + _scope(value).encode("utf-8", "replace")
        ),
    ),
    (
        (ipaddress.IPv4Network, ipaddress.IPv6Network),
        lambda value: _whole(b"N", value.version, int(value.network_address), value.prefixlen),
    ),
    (enum.Enum, _enum),
)


def _scope(address: Any) -> str:
    return getattr(address, "scope_id", None) or ""


def _beam_timestamp(value: Any) -> int:
    nanos = getattr(value, "nanos", None)
    return instant(value.micros, "us") if nanos is None else instant(nanos, "ns")


# Known by name, so that this module imports neither Beam nor pandas.
_BY_NAME: dict[tuple[str, str], _Encoder] = {
    ("apache_beam", "Row"): _row,
    ("apache_beam", "Timestamp"): _beam_timestamp,
    ("pandas", "NAType"): lambda value: None,
    ("pandas", "NaTType"): lambda value: None,
}


@functools.lru_cache(maxsize=1024)
def _encoder(kind: type) -> _Encoder:
    for base in kind.__mro__:
        named = _BY_NAME.get((base.__module__.partition(".")[0], base.__name__))
        if named:
            return named
    return next((encoder for base, encoder in _BY_BASE if issubclass(kind, base)), _unusable)
