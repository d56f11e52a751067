"""Sorting a column of times into fixed windows. Instants are microseconds after the epoch."""

import contextlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_entropy.io.cells import decoded
from beam_entropy.io.journal import Journal
from beam_entropy.io.model import Batch, Cells, Request
from beam_entropy.rows import dates
from beam_entropy.rows.messages import InputError, quoted
from beam_entropy.windows import MICROSECOND, Instants, Windows, instant_of

# The years 2 to 9998, which leaves room for any offset and window within Python's range.
_EARLIEST, _LATEST = -62_100 * 10**12, 253_370 * 10**12
_ARROW_ZONES_UNTIL = 2_140 * 10**12  # 2037. After it, Arrow may miss daylight saving.
_AROUND_SECONDS = (
    r"^(?P<before>.*?\d:\d\d:)(?P<seconds>[0-5]\d)(?:[.,](?P<fraction>\d{1,6})\d*)?"
    r"(?P<after>(?:[^:\d].*)?)$"
)


def windows_of(request: Request) -> Windows:
    assert request.window_microseconds
    return Windows.on_calendar(request.window_microseconds, request.timezone)


class Clock:
    """Reads the time column of the batches of one piece."""

    def __init__(self, request: Request, journal: Journal) -> None:
        self._request = request
        self._journal = journal
        self._windows = windows_of(request)
        self._parser = dates.TimeParser(
            request.time_format,
            request.date_order,
            self._windows.zone,
            request.year,
            request.first_month,
        )

    def instants(self, cells: Cells, batch: Batch) -> tuple[Instants, NDArray[np.bool_]]:
        """Return each row's instant, and which rows have one. The others are rejected."""
        usable = np.ones(len(cells), bool)
        cells = decoded(cells)
        instants = None if isinstance(cells, list) else self._read_at_once(cells)
        if instants is not None and instants.min() > _EARLIEST and instants.max() < _LATEST:
            return instants, usable

        instants = np.zeros(len(cells), np.int64)
        known: dict[Any, int] = {}
        origins = None
        for row, cell in enumerate(cells if isinstance(cells, list) else _values(cells)):
            cell = str(cell) if isinstance(cell, (list, dict, bool)) else cell
            try:
                if cell not in known:
                    known[cell] = self._read_one(cell)
                instants[row] = known[cell]
            except dates.AmbiguousTimeError as error:
                place = self._journal.place(batch.origins()[row].line)
                raise InputError(f"{place}: {error}") from None
            except dates.BadTimeError as error:
                origins = origins or batch.origins()
                self._journal.reject(origins[row], str(error))
                usable[row] = False
        return instants, usable

    def _read_one(self, cell: Any) -> int:
        time = self._parser.parse(cell)
        self._tally_zone(time.tzinfo is not None)
        if assumed := self._parser.zones.assumed:
            self._journal.tally_texts("assumed zone", "", 1, [assumed.pop().title()])
        if time.tzinfo:
            return instant_of(time)
        zone = self._windows.zone
        first, second = (instant_of(time.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
        if first != second and self._windows.start(first) != self._windows.start(second):
            what = "twice, so its window is ambiguous" if first < second else "at no time"
            raise dates.BadTimeError(
                f"clocks in {zone} showed {quoted(cell)} {what}; "
                "leave out --timezone to go by the clock as written"
            )
        return first

    def _tally_zone(self, has_zone: bool) -> None:
        kind = "zone" if has_zone else "no zone"
        if not self._request.timezone and (kind, "") not in self._journal.tallies:
            self._journal.tally(kind)

    def _read_at_once(self, cells: Cells) -> Instants | None:
        """Read a column that is typed, all numbers or all spelled with seconds; else ``None``."""
        if cells.null_count:
            return None
        if pa.types.is_string(cells.type):
            cells = self._typed(cells)
        if pa.types.is_string(cells.type):
            return None if self._request.time_format else self._read_by_minute(cells)
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("ms"))
        epoch = dates.OTHER_EPOCHS.get(self._request.time_format or "")
        if epoch and pa.types.is_int64(cells.type):
            counts = cells.to_numpy() // (epoch.per_second // 10**6) - epoch.seconds_before * 10**6
            cells = pa.array(counts, pa.timestamp("us", "UTC" if epoch.is_utc else None))
        if pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type):
            return self._from_epoch(cells.to_numpy())
        if not pa.types.is_timestamp(cells.type):
            return None
        self._tally_zone(cells.type.tz is not None)
        if cells.type.tz is None and self._request.timezone:
            if _to_microseconds(cells).max() > _ARROW_ZONES_UNTIL:
                return None
            try:
                cells = pc.assume_timezone(cells, self._request.timezone)
            except pa.ArrowInvalid:  # A time near a change of the clocks.
                return None
        return _to_microseconds(cells)

    def _read_by_minute(self, texts: Cells) -> Instants | None:
        """Parse each minute once, however it is spelled, and add the seconds by arithmetic."""
        encoded = texts.dictionary_encode()
        parts = pc.extract_regex(encoded.dictionary, _AROUND_SECONDS)
        if parts.null_count:
            return None
        before, seconds, fraction, after = parts.flatten()
        minutes = pc.binary_join_element_wise(before, after, "00").dictionary_encode()
        try:
            starts = np.array(list(map(self._read_one, minutes.dictionary.to_pylist())))
        except (dates.BadTimeError, dates.AmbiguousTimeError):
            return None
        digits = pc.utf8_rpad(pc.binary_join_element_wise(seconds, fraction, ""), 8, "0")
        instants = starts[minutes.indices.to_numpy()] + digits.cast(pa.int64()).to_numpy()
        return np.asarray(instants[encoded.indices.to_numpy()], np.int64)

    def _typed(self, texts: Cells) -> Cells:
        kinds = [pa.int64(), pa.float64()]
        if not self._request.time_format:
            kinds += [pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in ("UTC", None)]
        for kind in kinds:
            with contextlib.suppress(pa.ArrowInvalid):
                texts[:1].cast(kind)  # A cast that fails is slow, so one cell goes first.
                return texts.cast(kind)
        return texts

    def _from_epoch(self, numbers: NDArray[Any]) -> Instants | None:
        # From 1980, since smaller counts of milliseconds can be dates such as 202401311015.
        low, high = 315_532_800, dates.PLAUSIBLE_SECONDS[1]
        least, most = numbers.min().item(), numbers.max().item()
        for unit, per_second in dates.EPOCH_UNITS.items():
            fits = low * per_second <= least and most < min(high * per_second, 2**63)
            if fits and self._request.time_format in (None, unit):
                self._tally_zone(True)
                wide = numbers if numbers.dtype.kind == "f" else numbers.astype(np.int64)
                scaled = wide // 1000 if unit == "nanoseconds" else wide * (10**6 // per_second)
                return np.asarray(scaled, np.int64)
        return None


def _to_microseconds(times: Cells) -> Instants:
    counts: Instants = times.cast(pa.int64()).fill_null(0).to_numpy()
    if times.type.unit == "ns":
        return counts // 1000
    scale = {"s": 10**6, "ms": 10**3, "us": 1}[times.type.unit]
    return np.clip(counts, -(2**62) // scale, 2**62 // scale) * scale


def _values(cells: Cells) -> list[Any]:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    if not pa.types.is_timestamp(cells.type):
        return list(cells.to_pylist())
    epoch = dates.EPOCH if cells.type.tz else dates.EPOCH.replace(tzinfo=None)
    # A time out of range becomes text that the parser refuses.
    times = [
        epoch + count * MICROSECOND if _EARLIEST < count < _LATEST else "out of range"
        for count in _to_microseconds(cells).tolist()
    ]
    return [
        time if valid else None
        for time, valid in zip(times, cells.is_valid().to_pylist(), strict=True)
    ]
