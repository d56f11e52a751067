"""``on_fields``, which ``SketchEntropy`` and ``DetectShifts`` share."""

import dataclasses
import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from beam_entropy.rows.windows import Windows
from beam_entropy.tables.settings import checked_names
from beam_entropy.transforms.flat_rows.on_rows import OnRows
from beam_entropy.transforms.gather import Fields
from beam_entropy.transforms.measure import Measure


class TableMeasure(Measure):
    """A transform that can also take many fields of a row, each by itself."""

    def on_fields(
        self,
        fields: str | Sequence[str] | None = None,
        key: str | Sequence[str] | Mapping[str, type] | None = None,
        time: str | None = None,
        window: float | dt.timedelta | Windows | None = None,
        weight: str | None = None,
        prefix: str = "",
        *,
        max_delay: float | dt.timedelta = 0,
        timezone: str | None = None,
        measurements: Sequence[str] = (),
        codes: Sequence[str] = (),
    ) -> OnRows:
        """Return this transform for whole rows, with one pass and one shuffle for all fields.

        It keeps a ``TableSketch`` for each key and window. ``DetectShifts`` gives a flat
        ``TableShift`` for each. ``SketchEntropy`` gives a row for each field too, with its name as
        ``field``, and ``binned`` true where the entropy is that of a measurement's bins; or after
        ``as_bytes()``, the sketch's bytes. All but plain ``SketchEntropy()`` put the text of each
        field's heaviest values into state.

        Args:
            fields: The fields to take, with those nested under them. ``None`` is all but the key,
                the time and the weight. A row that lacks a field has a missing value there.
            key: As for ``on_rows``, and so are the next six.
            time: The field that places a row in a window.
            window: The length of fixed windows.
            weight: A field that says how many times each row counts.
            prefix: Goes before the name of each result field.
            max_delay: On unbounded input, how far ``time`` may lag the watermark.
            timezone: The zone of times that have none, and of the windows.
            measurements: Fields whose numbers go into bins even if whole, or written as text.
            codes: Fields whose numbers are counted by value alone, even if fractional.
        """
        named = None if fields is None else checked_names("fields", fields)
        read = Fields.checked(0, None, key, time, window, weight, max_delay, timezone)
        read = dataclasses.replace(read, watched=named or ())
        return OnRows(self.for_table(named, measurements, codes).reading(read), prefix)

    def for_table(self, fields: Any, measurements: Any, codes: Any) -> "TableMeasure":
        """Return a copy that keeps a ``TableSketch`` with these arguments."""
        raise NotImplementedError
