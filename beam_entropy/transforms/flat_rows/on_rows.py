"""A transform on rows: it reads them by field name, and its results become flat rows."""

import keyword
import re
from collections.abc import Iterator
from typing import Any, Optional

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from beam_entropy.rows.windows import EARLIEST, LATEST
from beam_entropy.transforms.engines.quirks import is_stray_pane
from beam_entropy.transforms.engines.savepoints import hold_place
from beam_entropy.transforms.flat_rows.flat import FlatRow, Items, row_type, time_text
from beam_entropy.transforms.gather import Fields
from beam_entropy.transforms.gather.schedule import delay_of
from beam_entropy.transforms.inputs import CanDeadLetter

_WINDOW_FIELDS = ("window_start", "window_end")


class OnRows(CanDeadLetter, beam.PTransform):
    """What ``on_rows`` and ``on_fields`` return. A dead letter from a table holds a dict."""

    def __init__(self, measure: Any, prefix: str) -> None:
        self._measure = measure
        super().__init__()
        if not isinstance(prefix, str):
            raise TypeError(f"prefix must be a str; got {prefix!r}")
        self.dead_letters = measure.dead_letters
        self.fields: Fields = measure.fields
        hints = measure.result_fields()
        self._results = {_column(f"{prefix}{name}"): kind for name, kind in hints.items()}
        self._keys = {_column(name): name for name in self.fields.keys}
        if len(self._keys) < len(self.fields.keys):
            raise ValueError(f"two of the keys {self.fields.keys} get one name in the output")
        if clashes := [name for name in self._keys if name in self._results]:
            raise ValueError(
                f"the key field {clashes[0]!r} has the name of a result field; "
                "set prefix, which goes before the name of each result field"
            )

    def default_label(self) -> str:
        method = "on_rows" if self.fields.values else "on_fields"
        return f"{self._measure.name}.{method}({', '.join(self.fields.names)})"

    def display_data(self) -> dict[str, Any]:
        return {**self._measure.display_data(), "fields": ", ".join(self.fields.names)}

    def expand(self, rows: beam.PCollection) -> Any:
        results, letters = self.measure(rows)
        flat = self.flatten(results, rows)
        return flat if letters is None else (flat, letters)

    def measure(self, rows: beam.PCollection) -> tuple[beam.PCollection, beam.PCollection | None]:
        self.fields.key_types(rows.element_type)  # A wrong name fails here, keys or none.
        if self.fields.schedule is None:
            rows = hold_place(rows, "Select")
        if not self.dead_letters:
            return rows | "Entropy" >> self._measure, None
        results, letters = rows | "Entropy" >> self._measure.with_dead_letters()
        return results, letters

    def flatten(
        self, results: beam.PCollection, rows: beam.PCollection, with_windows: bool = True
    ) -> beam.PCollection:
        known = self.fields.key_types(rows.element_type)
        text = Optional[str]  # noqa: UP045
        fields = [(column, known.get(name, text)) for column, name in self._keys.items()]
        has_windows = not isinstance(results.windowing.windowfn, GlobalWindows)
        if with_windows := with_windows and has_windows:
            if clashes := [name for name in _WINDOW_FIELDS if name in self._keys]:
                raise ValueError(f"the key field {clashes[0]!r} has the name of the window's field")
            fields += [(name, str) for name in _WINDOW_FIELDS]
        fields += self._results.items()
        unknown = [column for column, name in self._keys.items() if name not in known]
        flatten = _FlattenFn(
            [name for name, _ in fields],
            self.fields,
            with_windows,
            results.windowing,
        )
        return results | "ResultRows" >> beam.ParDo(flatten).with_output_types(
            row_type(fields, unknown)
        )


def _column(name: str) -> str:
    """A name that a Beam schema can hold, which is a public Python name."""
    name = re.sub(r"\W", "_", name).lstrip("_")
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"field_{name}"


class _FlattenFn(beam.DoFn):
    def __init__(
        self, names: list[str], fields: Fields, with_windows: bool, windowing: Any
    ) -> None:
        self._names = names
        self._keyed = bool(fields.keys)
        self._delay = delay_of(windowing.windowfn)
        self._has_no_late_panes = fields.schedule is not None and windowing.allowed_lateness == 0
        self._with_windows = with_windows

    def process(
        self, element: Any, window: Any = beam.DoFn.WindowParam, pane: Any = beam.DoFn.PaneInfoParam
    ) -> Iterator[Any]:
        if self._has_no_late_panes and is_stray_pane(pane):
            return
        key, result = element if self._keyed else ((), element)
        if self._with_windows:
            key = (*key, *map(time_text, self._span(window)))
        for row in result if type(result) is list else [result]:
            own = [row] if isinstance(row, bytes) else row
            cells = (*key, *(Items(c) if isinstance(c, (list, tuple)) else c for c in own))
            yield FlatRow(**dict(zip(self._names, cells, strict=True)))

    def _span(self, window: Any) -> tuple[int, int]:
        start, end = window.start.micros - self._delay, window.end.micros - self._delay
        if end <= EARLIEST or start >= LATEST:
            raise ValueError(
                f"the window {window} is not in the years 2 to 9998; its elements need "
                "timestamps, or give on_rows a time and a window"
            )
        return start, end
