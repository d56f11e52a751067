"""What a table sketch holds, and how a table's rows become that."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.sketch.weights import Total
from beam_entropy.symbols import UnusableSymbolError
from beam_entropy.tables.encoding import EncodedColumn, Indices, encode_column
from beam_entropy.tables.field import NOTHING, FieldSketch
from beam_entropy.tables.grouping import RowGroups, field_sketches, totals_by
from beam_entropy.tables.settings import TableSettings, check_names, is_chosen


class TableContents:
    """The weight of all rows, and a sketch of each field. A row that lacks a field is missing."""

    __slots__ = ("fields", "rows", "settings")

    def __init__(self, settings: TableSettings, rows: Total = NOTHING) -> None:
        self.settings, self.rows = settings, rows
        self.fields: dict[str, FieldSketch] = {}

    def field(self, name: str) -> FieldSketch:
        """A field's sketch. One that no row had is all missing."""
        return self.fields.get(name) or FieldSketch(missing=self.rows)

    def names(self) -> list[str]:
        """The fields that were seen, and any that was asked for and never came."""
        asked = self.settings.fields or ()
        absent = [name for name in asked if name not in self.fields]
        unseen = [
            name for name in absent if not any(is_chosen(seen, [name]) for seen in self.fields)
        ]
        names = sorted([*self.fields, *unseen])
        order = {name: place for place, name in enumerate(asked)}
        return sorted(names, key=lambda name: order.get(name, len(order)))

    def merge(self, other: "TableContents") -> None:
        """Add another's contents. If this raises, nothing has changed."""
        rows = self.rows.plus(*other.rows)  # No field's total is larger, so none overflows below.
        if other.fields.keys() != self.fields.keys():
            check_names(self.fields.keys() | other.fields.keys())
            for name in self.fields.keys() - other.fields.keys():
                self.fields[name].missing = self.fields[name].missing.plus(*other.rows)
            for name in other.fields.keys() - self.fields.keys():
                self.fields[name] = FieldSketch(missing=self.rows)
        for name, field in other.fields.items():
            self.fields[name].merge(field, self.settings.sketch)
        self.rows = rows


class EncodedTable(NamedTuple):
    """A table whose values are all checked, fingerprinted and binned. Make it with ``encode``."""

    settings: TableSettings
    columns: dict[str, EncodedColumn]
    length: int

    @classmethod
    def encode(
        cls, settings: TableSettings, columns: Mapping[str, Any], length: int
    ) -> "EncodedTable":
        """Read flat columns of one length. Raise, naming the field, if a value is unusable."""
        check_names(columns)
        encoded = {}
        for name, column in columns.items():
            try:
                encoded[name] = encode_column(column, settings.declared(name))
            except UnusableSymbolError as error:
                raise UnusableSymbolError(f"in the field {name!r}, {error}") from None
        return cls(settings, encoded, length)

    def contents(
        self, groups: Indices, size: int, rows: Indices | None, weights: NDArray[Any] | None
    ) -> list[TableContents]:
        """The contents of each group, as in ``RowGroups``. ``weights`` are of the table's rows."""
        if weights is not None:
            weights = weights if rows is None else weights[rows]
            if not (kept := weights > 0).all():
                rows = np.flatnonzero(kept) if rows is None else rows[kept]
                groups, weights = groups[kept], weights[kept]
        grouped = RowGroups(size, rows, groups, weights)
        tables = [TableContents(self.settings, total) for total in totals_by(groups, size, weights)]
        for name, column in self.columns.items():
            for group, field in field_sketches(column, grouped, self.settings.sketch):
                tables[group].fields[name] = field
        return tables
