"""Reading a file's column of times, and telling the diagnostics what could not be read."""

import numpy as np

from beam_entropy.io.cells import decoded
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import CellBatch, Cells, Request
from beam_entropy.rows import dates, times
from beam_entropy.rows.messages import InputError
from beam_entropy.rows.windows import Windows


def windows_of(request: Request) -> Windows:
    assert request.window_microseconds
    return Windows.on_calendar(request.window_microseconds, request.timezone)


class TimeColumn:
    """Reads the time column of the batches of one piece."""

    def __init__(self, request: Request, diagnostics: Diagnostics) -> None:
        self._request = request
        self._diagnostics = diagnostics
        windows = windows_of(request)
        parser = dates.TimeParser(
            request.time_format, request.date_order, windows.zone, request.year, request.first_month
        )
        self._reader = times.TimeReader(windows, parser=parser)

    def instants(self, cells: Cells, batch: CellBatch) -> times.Read:
        """Return each row's instant, and which rows have one. The others are rejected."""
        instants, usable = self._reader.instants(cells := decoded(cells))
        if not usable.all():
            origins = batch.origins()
            values = cells if isinstance(cells, list) else times.python_cells(cells)
            for row in np.flatnonzero(~usable).tolist():
                try:
                    self._reader.instant(values[row])
                except dates.AmbiguousTimeError as error:
                    raise InputError(
                        f"{self._diagnostics.place(origins[row].line)}: {error}"
                    ) from None
                except dates.BadTimeError as error:
                    self._diagnostics.reject(origins[row], str(error))
        self._count_zones()
        return instants, usable

    def _count_zones(self) -> None:
        reader, diagnostics = self._reader, self._diagnostics
        for kind, seen in (("zone", reader.saw_zone), ("no zone", reader.saw_no_zone)):
            if seen and not self._request.timezone and (kind, "") not in diagnostics.counts:
                diagnostics.count(kind)
        while assumed := reader.parser.zones.assumed:
            diagnostics.count_texts("assumed zone", "", 1, [assumed.pop().title()])
