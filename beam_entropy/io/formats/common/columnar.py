"""What Parquet and Arrow files share: an Arrow schema, and batches of it."""

import contextlib
import functools
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import columns
from beam_entropy.io.columns import family
from beam_entropy.io.formats.base import Column, Format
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
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        yield path, kind
        if pa.types.is_struct(kind):
            yield from _walk(kind, path)


def _indexed(name: str, kind: Any) -> list[Column]:
    """The column that a name such as ``answers.0.ttl`` leads to, if any."""
    path: list[Any] = []
    for step in columns.dotted(name).split("."):
        if pa.types.is_struct(kind) and kind.get_field_index(step) >= 0:
            path.append(step)
            kind = kind.field(step).type
        elif family(kind).endswith("list") and columns.is_index(step):
            path.append(int(step))
            kind = kind.value_type
        else:
            return []
    return [Column(name, tuple(path), family(kind), is_profiled=False)]


def batch_of(rows: Any, source: SourceFile, rows_before: int) -> CellBatch:
    cells = [_column(rows, path) for path in source.fields]
    return CellBatch(cells, functools.partial(numbered_rows, rows_before, len(rows)))


def _column(rows: Any, path: Path) -> Cells:
    array = rows.column(path[0])
    for step in path[1:]:
        if isinstance(step, int):
            array = _item(array, step)
        else:
            array = pc.struct_field(array, [array.type.get_field_index(step)])
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if pa.types.is_dictionary(array.type):
        if family(array.type) == "text":
            words = array.dictionary.cast(pa.string())
            array = pa.DictionaryArray.from_arrays(array.indices, words, safe=False)
            if len(words) <= len(array) and not words.null_count:
                return array
        array = array.dictionary_decode()
    if pa.types.is_time(array.type):  # Python's time of day has no nanoseconds.
        return array.cast(pa.time64("ns")).cast(pa.string())
    if pa.types.is_nested(array.type):
        return array.to_pylist()
    return array.cast(pa.string()) if family(array.type) == "text" else array


def _item(lists: Any, place: int) -> Any:
    """One item of each list. Arrow's own kernel fails if any list is too short."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    places = np.cumsum(lengths) - lengths + place
    return lists.flatten().take(pa.array(places, mask=lengths <= place))
