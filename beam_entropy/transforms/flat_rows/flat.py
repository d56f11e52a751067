"""The flat rows that ``on_rows`` puts out, and their schema."""

import datetime as dt
import json
from collections.abc import Collection, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.typehints import typehints
from apache_beam.typehints.row_type import GeneratedClassRowTypeConstraint, RowTypeConstraint

from beam_entropy.rows.windows import MICROSECOND


class FlatRow(beam.Row):
    """A Beam row that can also be read by place, or as a dict.

    ``WriteToParquet`` with a schema looks fields up by name, and writes nulls for a plain row.
    """

    def __contains__(self, name: str) -> bool:
        return name in self.__dict__

    def __getitem__(self, name: str | int | slice) -> Any:
        return tuple(self)[name] if isinstance(name, (int, slice)) else _plain(self.__dict__[name])

    def __len__(self) -> int:
        return len(self.__dict__)

    @property
    def _fields(self) -> tuple[str, ...]:
        return tuple(self.__dict__)

    def as_dict(self) -> dict[str, Any]:
        """The fields as JSON and BigQuery take them, with nested rows as dicts too."""
        return {name: self[name] for name in self.__dict__}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, beam.Row) and [*vars(self).items()] == [*vars(other).items()]

    __hash__ = beam.Row.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return FlatRow, (), self.__dict__


# pandas names a frame's columns after the ``_fields`` of a sequence, as it does for a NamedTuple.
Sequence.register(FlatRow)


class Items(list[Any]):
    """A list in a row. ``WriteToCsv`` writes its ``str``, so that is JSON."""

    def __str__(self) -> str:
        return json.dumps(self)


def _plain(cell: Any) -> Any:
    if hasattr(cell, "_asdict"):
        return {name: _plain(part) for name, part in cell._asdict().items()}
    return list(map(_plain, cell)) if isinstance(cell, (list, tuple)) else cell


def row_type(fields: Sequence[tuple[str, Any]], unknown: Collection[str]) -> Any:
    """The type of rows with these fields. Those named in ``unknown`` may hold anything."""
    return _OpenRowType(fields, unknown) if unknown else RowTypeConstraint.from_fields(fields)


class _OpenRowType(GeneratedClassRowTypeConstraint):
    """Rows with keys of a type that only the data shows, since dicts and tables have no schema.

    Beam's sinks cannot write a field of any type, so the schema gives them text, the usual case.
    Other steps get the keys as they are: these rows are not coded by their schema.
    """

    def __init__(self, fields: Sequence[tuple[str, Any]], unknown: Collection[str]) -> None:
        super().__init__(fields)
        self._unknown = unknown

    def get_type_for(self, name: str) -> Any:
        return typehints.Any if name in self._unknown else super().get_type_for(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _OpenRowType, (self._fields, self._unknown)


beam.coders.registry.register_coder(_OpenRowType, beam.coders.FastPrimitivesCoder)


def time_text(instant: int) -> str:
    """RFC 3339 in UTC. Beam's Parquet sink takes no time type, and BigQuery reads this as one."""
    return f"{(dt.datetime(1970, 1, 1) + instant * MICROSECOND).isoformat()}Z"
