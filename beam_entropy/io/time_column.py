"""Reading a file's column of times as timestamps."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_entropy.io.cells import decoded
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import CellBatch, Cells, Request
from beam_entropy.rows import dates, times
from beam_entropy.rows.messages import InputError
from beam_entropy.rows.windows import Windows

Usable = NDArray[np.bool_]


def windows_of(request: Request) -> Windows:
    """With none asked for, windows last a microsecond, so every ambiguous time is refused."""
    return Windows.on_calendar(request.window_microseconds or 1, request.timezone)


def time_reader(request: Request) -> times.TimeReader:
    windows = windows_of(request)
    parser = dates.TimeParser(
        request.time_format, request.date_order, windows.zone, request.year, request.first_month
    )
    return times.TimeReader(windows, parser=parser)


class TimeColumn:
    """Reads one column of times, batch by batch.

    Where the request has neither windows nor a zone, a time with no offset stays without one, so
    that a later step can name its zone.
    """

    def __init__(self, request: Request, diagnostics: Diagnostics) -> None:
        self._request = request
        self._diagnostics = diagnostics
        self._keeps_naive = not (request.window_microseconds or request.timezone)
        self._reader = time_reader(request)

    def read(self, cells: Cells) -> tuple[Cells, Usable]:
        """Return the timestamps, and which rows have one."""
        reader = self._reader
        reader.saw_zone = reader.saw_no_zone = False
        instants, usable = reader.instants(cells := decoded(cells))
        self._count_zones()
        is_naive = self._keeps_naive and reader.saw_no_zone
        if is_naive and reader.saw_zone:
            listed = zip(_listed(cells), usable, strict=True)
            return [reader.parser.parse(cell) if has else None for cell, has in listed], usable
        kind = pa.timestamp("us", None if is_naive else "UTC")
        return pa.array(instants, kind, mask=None if usable.all() else ~usable), usable

    def checked(self, cells: Cells, batch: CellBatch) -> tuple[Cells, Usable]:
        """As ``read``, and reject each row that has no time."""
        found, usable = self.read(cells)
        if usable.all():
            return found, usable
        origins, values = batch.origins(), _listed(decoded(cells))
        for row in np.flatnonzero(~usable).tolist():
            try:
                self._reader.instant(values[row])
            except dates.AmbiguousTimeError as error:
                place = self._diagnostics.place(origins[row].line)
                raise InputError(f"{place}: {error}") from None
            except dates.BadTimeError as error:
                self._diagnostics.reject(origins[row], str(error))
        return found, usable

    def _count_zones(self) -> None:
        reader, diagnostics = self._reader, self._diagnostics
        if not self._request.timezone and not self._keeps_naive:
            diagnostics.count("zone", times=int(reader.saw_zone))
            diagnostics.count("no zone", times=int(reader.saw_no_zone))
        while assumed := reader.parser.zones.assumed:
            diagnostics.count_texts("assumed zone", "", 1, [assumed.pop().title()])


def _listed(cells: Cells) -> list[Any]:
    return cells if isinstance(cells, list) else times.python_cells(cells)
