"""From a row's time to its window."""

import contextlib
import datetime as dt
import numbers
import operator
import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import FixedWindows, IntervalWindow
from apache_beam.utils.timestamp import Duration, Timestamp
from numpy.typing import NDArray

from beam_entropy.windows import MICROSECOND, Instants, Windows, instant_of

# The years 2 to 9998, which leaves room for any offset and window within Python's range.
EARLIEST, LATEST = -62_100 * 10**12, 253_370 * 10**12

_NUMBERS = frozenset((int, float))
_NAIVE_EPOCH = dt.datetime(1970, 1, 1)
_LONGEST = 366 * 86_400 * 10**6
_FRACTION = re.compile(r"(?<=:\d\d\.)\d+")
_ISO_TYPES = [pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in ("UTC", None)]


@dataclass(frozen=True)
class Schedule:
    """Rows' windows. Beam's are ``delay`` later, so that they close that much later."""

    windows: Windows
    delay: int

    @classmethod
    def checked(cls, window: Any, max_delay: Any) -> "Schedule":
        windows = window if isinstance(window, Windows) else Windows(_span("window", window, 1000))
        return cls(windows, _span("max_delay", max_delay, 0))

    def window_fn(self) -> FixedWindows:
        offset = Timestamp(micros=self.windows.origin + self.delay)
        return FixedWindows(Duration(micros=self.windows.length), offset)

    def beam_window(self, start: int) -> IntervalWindow:
        edges = start, self.windows.end(start)
        return IntervalWindow(*(Timestamp(micros=edge + self.delay) for edge in edges))

    def span(self, window: IntervalWindow) -> tuple[int, int]:
        """The start and end of the rows' window that ``beam_window`` gave this for."""
        # Runners keep a window's edges to the millisecond, so ask inside it.
        start = self.windows.start((window.start.micros + window.end.micros) // 2 - self.delay)
        return start, self.windows.end(start)


def _span(name: str, given: Any, least: int) -> int:
    if isinstance(given, Duration):
        given = given.micros * MICROSECOND
    if isinstance(given, bool) or not isinstance(given, (numbers.Real, dt.timedelta)):
        raise TypeError(f"{name} must be a number of seconds or a timedelta; got {given!r}")
    micros = given / MICROSECOND if isinstance(given, dt.timedelta) else float(given) * 1e6
    if not least <= micros <= _LONGEST or round(micros) % 1000:
        raise ValueError(
            f"{name} must be whole milliseconds, from {least / 1e6:g} seconds to 366 days; "
            f"got {given!r}"
        )
    return round(micros)


def instant(time: Any) -> int:
    """Read one time. A number is seconds after the epoch, and a time with no zone is UTC."""
    if type(time) in _NUMBERS and time == time:
        micros: float = time * 10**6
    else:
        micros = _USUAL.get(type(time), _microseconds)(time)
    if not EARLIEST < micros < LATEST:
        raise ValueError(
            f"the time {time!r} is not in the years 2 to 9998; a number is seconds after the "
            "epoch, so divide milliseconds by 1,000"
        )
    return round(micros)


def _of_text(text: str) -> int:
    if text[4:5] != "-":  # A run of digits may be a count of anything.
        raise _not_a_time(text)
    # Python 3.10 reads neither Z, nor a fraction unless it has three or six digits.
    plain = text.replace("Z", "+00:00")
    try:
        return _of_datetime(dt.datetime.fromisoformat(plain))
    except ValueError:
        plain = _FRACTION.sub(lambda digits: digits[0][:6].ljust(6, "0"), plain)
    try:
        return _of_datetime(dt.datetime.fromisoformat(plain))
    except ValueError:
        raise _not_a_time(text) from None


def _of_datetime(time: dt.datetime) -> int:
    return instant_of(time) if time.tzinfo else (time - _NAIVE_EPOCH) // MICROSECOND


#: By exact type, which spares these the tests of ``_microseconds``.
_USUAL: dict[type, Callable[[Any], float]] = {
    str: _of_text,
    dt.datetime: _of_datetime,
    Timestamp: operator.attrgetter("micros"),
}


def _microseconds(time: Any) -> float:
    if time is None or type(time).__name__ == "NAType" or time != time:
        raise ValueError("the row's time is missing, so it has no window")
    for kind, read in _USUAL.items():
        if isinstance(time, kind):
            return read(time)
    if isinstance(time, np.datetime64):
        return int(time.astype("M8[us]").astype(np.int64))
    if isinstance(time, dt.date):
        return _of_datetime(dt.datetime.combine(time, dt.time()))
    if isinstance(time, (numbers.Real, Decimal)) and not isinstance(time, (bool, np.timedelta64)):
        return float(time) * 1e6
    raise _not_a_time(time)


def _not_a_time(time: Any) -> TypeError:
    return TypeError(
        f"{reprlib.repr(time)} is not a time; give seconds after the epoch, a datetime, "
        "a Beam Timestamp or ISO 8601 text"
    )


def instants(column: Any) -> tuple[Instants, NDArray[np.bool_]]:
    """Read a column at once. Return also which rows that settles; ``instant`` has the others."""
    if isinstance(column, list) or getattr(column, "dtype", None) == np.dtype(object):
        kinds = set(map(type, column)) - {type(None)}
        if len(kinds) > 1 and not kinds <= _NUMBERS:  # Arrow would bend them all to the first.
            raise TypeError("times of several types must be read one by one")
    times = column if isinstance(column, pa.Array) else pa.array(column, from_pandas=True)
    if pa.types.is_dictionary(times.type):
        times = times.dictionary_decode()
    if pa.types.is_string(times.type) or pa.types.is_large_string(times.type):
        for kind in _ISO_TYPES:
            with contextlib.suppress(pa.ArrowInvalid):
                times[:1].cast(kind)  # A cast that fails is slow, so one cell goes first.
                times = times.cast(kind)
                break
    if pa.types.is_date(times.type):
        times = times.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(times.type):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[times.type.unit]
        times = times.cast(pa.int64())
    elif pa.types.is_integer(times.type) or pa.types.is_floating(times.type):
        per_second = 1
    else:
        raise TypeError(f"a column of {times.type} must be read a time at a time")
    counts = times.fill_null(0).to_numpy()
    counts = counts.astype(np.float64 if counts.dtype.kind != "i" else np.int64, copy=False)
    if per_second > 10**6:
        counts, per_second = counts // 1000, 10**6
    scale = 10**6 // per_second
    read = (counts > EARLIEST // scale) & (counts < LATEST // scale)
    if times.null_count:
        read &= times.is_valid().to_numpy(zero_copy_only=False)
    micros = (counts if read.all() else np.where(read, counts, 0)) * scale
    return (micros.round().astype(np.int64) if micros.dtype.kind == "f" else micros), read
