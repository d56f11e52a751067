"""What Parquet and Arrow files share: an Arrow schema, and batches of it."""

import contextlib
import functools
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from beam_entropy.io import columns
from beam_entropy.io.columns import family
from beam_entropy.io.formats.base import Column, Format
from beam_entropy.io.formats.common import arrow_types
from beam_entropy.io.formats.common.arrow_types import logical_type
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Request, SourceFile, numbered_rows
from beam_entropy.io.streams import open_piece, open_stored, reading
from beam_entropy.rows.messages import InputError

BATCH_ROWS = 2**17

#: The names of fields and the places in lists that lead to a column.
Path = tuple[Any, ...]


class Columnar(Format):
    is_binary = is_typed = True
    missing_texts = ()

    def schema(self, source: SourceFile) -> Any:
        raise NotImplementedError

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        schema = self.schema(source)
        types = list(_walk(schema, ()))
        if len(dict(types)) < len(types):
            raise InputError(
                f"{source.name} has two columns of one name, so they cannot be told apart"
            )
        found = [
            Column(".".join(path), path, family(kind), not pa.types.is_struct(kind))
            for path, kind in types
        ]
        names = [column.name for column in found]
        for name in dict.fromkeys(request.wanted):
            if not columns.matches(name, names):
                found += _indexed(name, pa.struct(schema))
        return found


@contextlib.contextmanager
def open_seekable(source: SourceFile) -> Iterator[Any]:
    """Open a file that is read from its end. A compressed one is unwrapped first."""
    with reading(source.name):
        if source.compression == "none":
            with open_stored(source.path) as stored:
                yield stored
            return
        with tempfile.TemporaryFile() as copy:
            with open_piece(FilePiece(source)) as stream:
                shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy


def _walk(fields: Iterable[Any], parent: Path) -> Iterator[tuple[Path, Any]]:
    for field in fields:
        path = (*parent, field.name)
        kind = logical_type(field.type)
        yield path, kind
        if pa.types.is_struct(kind):
            yield from _walk(kind, path)


def _indexed(name: str, kind: Any) -> list[Column]:
    """The column that a name such as ``answers.0.ttl`` leads to, if any."""
    path: list[Any] = []
    for step in columns.dotted(name).split("."):
        if pa.types.is_struct(kind) and kind.get_field_index(step) >= 0:
            path.append(step)
            kind = logical_type(kind.field(step).type)
        elif family(kind).removesuffix("_view").endswith("list") and columns.is_index(step):
            path.append(int(step))
            kind = logical_type(kind.value_type)
        else:
            return []
    return [Column(name, tuple(path), family(kind), is_profiled=False)]


def batch_of(rows: Any, source: SourceFile, rows_before: int) -> CellBatch:
    cells = [_column(rows, path) for path in source.fields]
    return CellBatch(cells, functools.partial(numbered_rows, rows_before, len(rows)))


def _column(rows: Any, path: Path) -> Cells:
    array, declared = arrow_types.top_column(rows, path[0]), rows.schema.field(path[0]).type
    for step in path[1:]:
        array, declared = arrow_types.decoded(array), logical_type(declared)
        if isinstance(step, int):
            array, declared = arrow_types.item(array, step), declared.value_type
        else:
            array, declared = arrow_types.field(array, step), declared.field(step).type
    return arrow_types.as_cells(array, declared)
