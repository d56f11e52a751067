"""Formats whose rows are dicts, in which any field may be absent or nested."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from beam_entropy.io import columns
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Column, Format, wanted_from_content
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Request, SourceFile

#: Objects deeper than this are one value each, not columns.
MAX_DEPTH = 16

Record = dict[str, Any]


class Records(Format):
    is_typed = True
    is_table = False
    missing_texts: tuple[str, ...] = ()

    def records(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        """Yield batches whose one column is a list of records."""
        raise NotImplementedError

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for (records,), origins in self.records(piece, request, diagnostics):
            yield CellBatch([_column(records, name) for name in piece.source.fields], origins)

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        """A field may first appear in any row, so the file is read until it has shown them all."""
        names: dict[str, bool] = {}
        indexed: dict[str, str] = {}
        sought = wanted_from_content(source, request)
        piece = FilePiece(source)
        diagnostics = Diagnostics(piece, request)
        for (records,), _ in diagnostics.checked(self.records(piece, request, diagnostics)):
            diagnostics.bad_rows.clear()
            for record in records:
                add_names(record, names)
            sought = [name for name in sought if not columns.matches(name, list(names))]
            indexed |= {name: path for name in sought if (path := _path_into_array(name, records))}
            sought = [name for name in sought if name not in indexed]
            if not request.values:
                columns.check_column_count(len(names), source.name)
            elif not sought:
                break
            elif len(names) > columns.MAX_COLUMNS:  # As when ids are keys: bound the memory.
                listed = list(names)
                kept = {at for name in request.wanted for at in columns.matches(name, listed)}
                names = {listed[at]: True for at in sorted(kept.union(range(columns.MAX_COLUMNS)))}
        found = [Column(name, name, is_profiled=own) for name, own in names.items()]
        return found + [Column(name, path) for name, path in indexed.items()]


def add_names(record: Record, names: dict[str, bool], prefix: str = "", depth: int = 1) -> None:
    """Add a record's dotted names to ``names``: true once a name has held a non-object value."""
    for key, value in record.items():
        name = prefix + key
        if type(value) is dict and depth < MAX_DEPTH:
            names.setdefault(name, False)
            add_names(value, names, f"{name}.", depth + 1)
        elif not names.get(name):
            names[name] = value is not None


def _path_into_array(name: str, records: list[Record]) -> str | None:
    path = columns.dotted(name)
    has_index = re.search(r"\.\d+(\.|$)", path)
    return path if has_index and any(_nested(row, path) is not None for row in records) else None


def _column(records: list[Record], name: str) -> Cells:
    if "." in name:
        values = [_nested(record, name) for record in records]
    else:
        values = [record.get(name) for record in records]
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds <= {str}:
            return pa.array(values, pa.string())
        if kinds == {int}:
            return pa.array(values, pa.int64())
        if kinds == {float}:
            return pa.array(values, pa.float64())
    except (OverflowError, UnicodeEncodeError):  # A huge integer, or half of a surrogate pair.
        pass
    return values


def _nested(outer: Any, name: str) -> Any:
    """Look a dotted name up. A dot may be a step into an object or an array, or part of a key."""
    if type(outer) is list:
        step, has_more, rest = name.partition(".")
        item = outer[int(step)] if columns.is_index(step) and int(step) < len(outer) else None
        return _nested(item, rest) if has_more else item
    if type(outer) is not dict:
        return None
    if name in outer:
        return outer[name]
    dot = name.find(".")
    while dot >= 0:
        inner = outer.get(name[:dot])
        if inner is not None and (value := _nested(inner, name[dot + 1 :])) is not None:
            return value
        dot = name.find(".", dot + 1)
    return None
