"""The CombineFn of ``on_fields``, whose accumulator holds one ``TableSketch``."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, get_type_hints

import numpy as np

from beam_entropy.tables import TableSketch
from beam_entropy.tables.settings import checked_table
from beam_entropy.tables.table_sketch import contents_of, empty_table
from beam_entropy.transforms.combining.combiners import WAITING_LENGTH, Accumulator, SketchCombiner
from beam_entropy.transforms.gather.table_buffer import TableShape


class TableCombiner(SketchCombiner):
    """Combines gathered table sketches, or single rows. A result is a list, with a row a field."""

    shape: TableShape

    def __init__(
        self,
        pattern: SketchCombiner,
        fields: Iterable[str] | None,
        measurements: Iterable[str],
        codes: Iterable[str],
    ) -> None:
        super().__init__(pattern.settings)
        describe = pattern.settings.describe or pattern.as_bytes  # As a user's own sketches do.
        sketch = dataclasses.replace(pattern.settings, describe=describe)
        settings = checked_table(sketch, fields, measurements, codes)
        self.shape = TableShape(weighted=pattern.shape.weighted, settings=settings)
        self.as_bytes = pattern.as_bytes

    def result_type(self) -> type:
        return bytes if self.as_bytes else list

    def row_fields(self) -> dict[str, Any]:
        """The names and types of the cells of a field's row."""
        return {"field": str, "binned": bool, **get_type_hints(super().result_type())}

    def add_input(self, accumulator: Accumulator, value: Any) -> Accumulator:
        if isinstance(value, TableSketch):
            self._merge(accumulator, [value])
            return accumulator
        if accumulator.waiting is None:
            accumulator.combiner, accumulator.waiting = self, []
        accumulator.waiting.append(value)
        return accumulator.settle() if len(accumulator.waiting) >= WAITING_LENGTH else accumulator

    def add_waiting(self, accumulator: Accumulator) -> None:
        values, accumulator.waiting = accumulator.waiting or [], None
        rows = self.shape.encode_values(values)
        self._merge(accumulator, rows.sketches(np.zeros(len(values), np.intp), 1))

    def _empty(self) -> list[Any]:
        return [empty_table(self.shape.settings)]

    def _result(self, sketches: Sequence[Any]) -> Any:
        table, rows = sketches[0], []
        for name in table.fields:
            sketch = table.sketch(name)
            result = sketch.describe() if self.settings.describe else sketch.result()
            rows.append((name, contents_of(table).field(name).is_measurement, *result))
        return rows
