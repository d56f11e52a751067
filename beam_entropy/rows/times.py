"""From a cell, or a whole column, to instants: microseconds after the Unix epoch."""

import contextlib
import datetime as dt
import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_entropy.rows import dates
from beam_entropy.rows.dates import BadTimeError
from beam_entropy.rows.messages import quoted
from beam_entropy.rows.windows import EARLIEST, LATEST, MICROSECOND, Instants, Windows, instant_of

#: Each row's instant, and which rows have one.
Read = tuple[Instants, NDArray[np.bool_]]

_NUMBERS = frozenset((int, float))
_NAIVE_EPOCH = dt.datetime(1970, 1, 1)
_ARROW_ZONES_UNTIL = 2_140 * 10**12  # 2037. After it, Arrow may miss daylight saving.
_ISO_TYPES = [pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in ("UTC", None)]
_AROUND_SECONDS = (
    r"^(?P<before>.*?\d:\d\d:)(?P<seconds>[0-5]\d)(?:[.,](?P<fraction>\d{1,6})\d*)?"
    r"(?P<after>(?:[^:\d].*)?)$"
)


class TimeReader:
    """Reads the times of rows that are to be put in ``windows``.

    A time with no zone is in the windows' zone. One that clocks there showed twice or never is
    refused, unless both readings fall into one window.

    >>> read = TimeReader(Windows(60 * 10**6), unit="seconds").instant
    >>> read(1706710500) == read("2024-01-31 14:15:00 UTC") == read("20240131T141500Z")
    True

    Args:
        unit: What a number counts, for cells with types of their own, where a run of digits in
            text is no time. ``None`` is for files: the parser reads both kinds.
        parser: Reads text, in the windows' zone.
    """

    def __init__(
        self, windows: Windows, unit: str | None = None, parser: dates.TimeParser | None = None
    ) -> None:
        self._windows = windows
        self._is_utc = windows.zone == dates.UTC
        self._unit = unit
        self._scale = 10**6 // dates.EPOCH_UNITS[unit] if unit else 0
        self.parser = parser or dates.TimeParser(None, None, windows.zone)
        #: Whether any time so far told its zone, and whether any did not.
        self.saw_zone = self.saw_no_zone = False

    def instant(self, cell: Any) -> int:
        """Read one time, or raise ``BadTimeError``."""
        kind = type(cell)
        if kind in _NUMBERS and self._scale and cell == cell:
            micros: float = cell * self._scale
        elif kind is str:
            micros = self._of_text(cell)
        else:
            micros = self._of_datetime(cell) if kind is dt.datetime else self._of_other(cell)
        if not EARLIEST < micros < LATEST:
            raise BadTimeError(f"the time {reprlib.repr(cell)} is not in the years 2 to 9998")
        return round(micros)

    def _of_text(self, text: str) -> int:
        if self._unit and text[4:5] != "-" and dates.NUMBER.fullmatch(text.strip().lower()):
            raise BadTimeError(f"{quoted(text)} is not a time, since digits may count anything")
        return self._of_datetime(self.parser.parse(text), text)

    def _of_datetime(self, time: dt.datetime, cell: Any = None) -> int:
        if time.tzinfo:
            self.saw_zone = True
            return instant_of(time)
        self.saw_no_zone = True
        if self._is_utc:
            return (time - _NAIVE_EPOCH) // MICROSECOND
        zone = self._windows.zone
        first, second = (instant_of(time.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
        if first != second and self._windows.start(first) != self._windows.start(second):
            what = "twice, so its window is ambiguous" if first < second else "at no time"
            raise BadTimeError(
                f"clocks in {zone} showed {quoted(cell or time)} {what}",
                "leave out `timezone` to go by the clock as written",
            )
        return first

    def _of_other(self, cell: Any) -> float:
        if hasattr(cell, "micros"):  # Beam's Timestamp.
            return int(cell.micros)
        if isinstance(cell, (np.ndarray, list, dict)):
            raise BadTimeError(f"{quoted(cell)} is not a time")
        if cell is None or type(cell).__name__ == "NAType" or cell != cell:
            raise BadTimeError("the time is missing")
        if isinstance(cell, str):
            return self._of_text(cell)
        if isinstance(cell, np.datetime64):
            micros = int(cell.astype("M8[us]").astype(np.int64))
            if not EARLIEST < micros < LATEST:
                return micros
            cell = _NAIVE_EPOCH + micros * MICROSECOND
        is_number = isinstance(cell, (numbers.Real, Decimal))
        if is_number and self._scale and not isinstance(cell, (bool, np.timedelta64)):
            return float(cell) * self._scale
        return self._of_datetime(self.parser.parse(cell), cell)

    def instants(self, column: Any) -> Read:
        """Read a column at once. For each row that gets no instant, ``instant`` says why."""
        cells = _as_arrow(column)
        if cells is None:
            return self._one_by_one(column)
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if cells.null_count:
            present = cells.is_valid().to_numpy(zero_copy_only=False)
            instants, usable = np.zeros(len(cells), np.int64), present.copy()
            if present.any():
                instants[present], usable[present] = self.instants(cells.drop_null())
            return instants, usable
        found = self._at_once(cells) if len(cells) else None
        if found is not None and found.min() > EARLIEST and found.max() < LATEST:
            return found, np.ones(len(cells), bool)
        return self._one_by_one(python_cells(cells))

    def _one_by_one(self, cells: Any) -> Read:
        instants, usable = np.zeros(len(cells), np.int64), np.zeros(len(cells), bool)
        known: dict[str, int] = {}
        for row, cell in enumerate(cells):
            with contextlib.suppress(BadTimeError):
                if type(cell) is not str:
                    instants[row] = self.instant(cell)
                elif cell in known:
                    instants[row] = known[cell]
                else:
                    instants[row] = known[cell] = self.instant(cell)
                usable[row] = True
        return instants, usable

    def _at_once(self, cells: Any) -> Instants | None:
        """Read a column that is typed, all numbers or all spelled with seconds; else ``None``."""
        time_format = self.parser.time_format
        if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
            numeric = [] if self._unit else [pa.int64(), pa.float64()]
            for kind in numeric + ([] if time_format else _ISO_TYPES):
                with contextlib.suppress(pa.ArrowInvalid):
                    cells[:1].cast(kind)  # A cast that fails is slow, so one cell goes first.
                    return self._at_once(cells.cast(kind))
            return None if time_format else self._by_minute(cells.cast(pa.string()))
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("ms"))
        epoch = dates.OTHER_EPOCHS.get(time_format or "")
        if epoch and pa.types.is_int64(cells.type):
            counts = cells.to_numpy() // (epoch.per_second // 10**6) - epoch.seconds_before * 10**6
            cells = pa.array(counts, pa.timestamp("us", "UTC" if epoch.is_utc else None))
        if pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type):
            return self._of_numbers(cells.to_numpy())
        return self._of_timestamps(cells) if pa.types.is_timestamp(cells.type) else None

    def _of_timestamps(self, cells: Any) -> Instants | None:
        if cells.type.tz is not None:
            self.saw_zone = True
            return _microseconds(cells)
        self.saw_no_zone = True
        if self._is_utc:
            return _microseconds(cells)
        if _microseconds(cells).max() > _ARROW_ZONES_UNTIL:
            return None
        try:
            return _microseconds(pc.assume_timezone(cells, str(self._windows.zone)))
        except pa.ArrowInvalid:  # A time near a change of the clocks.
            return None

    def _of_numbers(self, counts: NDArray[Any]) -> Instants | None:
        least, most = counts.min().item(), counts.max().item()
        # From 1980, since smaller counts of milliseconds can be dates such as 202401311015.
        low, high = 315_532_800, dates.PLAUSIBLE_SECONDS[1]
        if self._unit:
            low, high = EARLIEST // 10**6, LATEST // 10**6
        for unit, per_second in dates.EPOCH_UNITS.items():
            fits = low * per_second <= least and most < min(high * per_second, 2**63)
            if fits and (self._unit or self.parser.time_format) in (None, unit):
                self.saw_zone = True
                wide = counts if counts.dtype.kind == "f" else counts.astype(np.int64, copy=False)
                scaled = wide // 1000 if unit == "nanoseconds" else wide * (10**6 // per_second)
                return np.asarray(scaled.round() if wide.dtype.kind == "f" else scaled, np.int64)
        return None

    def _by_minute(self, texts: Any) -> Instants | None:
        """Parse each minute once, however it is spelled, and add the seconds by arithmetic."""
        encoded = texts.dictionary_encode()
        parts = pc.extract_regex(encoded.dictionary, _AROUND_SECONDS)
        if parts.null_count:
            return None
        before, seconds, fraction, after = parts.flatten()
        minutes = pc.binary_join_element_wise(before, after, "00").dictionary_encode()
        try:
            starts = np.array(list(map(self.instant, minutes.dictionary.to_pylist())))
        except BadTimeError:
            return None
        digits = pc.utf8_rpad(pc.binary_join_element_wise(seconds, fraction, ""), 8, "0")
        instants = starts[minutes.indices.to_numpy()] + digits.cast(pa.int64()).to_numpy()
        return np.asarray(instants[encoded.indices.to_numpy()], np.int64)


def _as_arrow(column: Any) -> Any:
    """The column as an Arrow array, or ``None`` where that could change a cell."""
    if isinstance(column, pa.Array):
        return column
    if isinstance(column, list) or getattr(column, "dtype", None) == np.dtype(object):
        kinds = set(map(type, column)) - {type(None)}
        # Arrow would bend cells of several types, or zones, to the first one's.
        if not (kinds <= _NUMBERS or kinds == {str}):
            return None
    try:
        cells = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, UnicodeError):
        return None
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _microseconds(times: Any) -> Instants:
    counts: Instants = times.cast(pa.int64()).fill_null(0).to_numpy()
    if times.type.unit in ("us", "ns"):
        return counts if times.type.unit == "us" else counts // 1000
    scale = {"s": 10**6, "ms": 10**3}[times.type.unit]
    return np.clip(counts, -(2**62) // scale, 2**62 // scale) * scale


def python_cells(cells: Any) -> list[Any]:
    """An Arrow column's cells as ``instant`` takes them, even times that Python cannot hold."""
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    if not pa.types.is_timestamp(cells.type):
        return list(cells.to_pylist())
    epoch = dates.EPOCH if cells.type.tz else _NAIVE_EPOCH
    times = [
        epoch + count * MICROSECOND if EARLIEST < count < LATEST else np.datetime64(count, "us")
        for count in _microseconds(cells).tolist()
    ]
    present = cells.is_valid().to_pylist()
    return [time if is_present else None for time, is_present in zip(times, present, strict=True)]
