"""Parquet, a row group at a time and only the columns that are wanted."""

import contextlib
import functools
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from beam_entropy.cli import progress
from beam_entropy.cli.messages import InputError
from beam_entropy.cli.reading.journal import Journal
from beam_entropy.cli.reading.model import Batch, Cells, Origin, Piece, Request, Source
from beam_entropy.cli.reading.streams import open_piece, open_stored, reading

SIGNATURE = b"PAR1"
_BATCH_ROWS = 2**17

Path = tuple[str, ...]


@contextlib.contextmanager
def open_file(source: Source, encoded: Iterable[str] = ()) -> Iterator[Any]:
    with reading(source.name), contextlib.ExitStack() as stack:
        if source.compression == "none":
            stored = stack.enter_context(open_stored(source.path))
        else:  # Parquet is read from its end, so a wrapped file is unwrapped first.
            stored = stack.enter_context(tempfile.TemporaryFile())
            with open_piece(Piece(source)) as stream:
                shutil.copyfileobj(stream, stored)
        try:
            metadata = pq.read_metadata(stored)
        except pa.ArrowInvalid as error:
            raise InputError(f"{source.name} is not Parquet, or is cut short") from error
        texts = {
            field.name for field in metadata.schema.to_arrow_schema() if field.type == "string"
        }
        yield pq.ParquetFile(
            stored,
            metadata=metadata,
            read_dictionary=list(texts.intersection(encoded)),
            buffer_size=2**20,
            pre_buffer=False,
        )


def column_types(source: Source) -> dict[Path, Any]:
    """The Arrow type of each column, and of each field inside a struct."""
    with open_file(source) as file:
        types = list(_walk(file.schema_arrow, ()))
    if len(dict(types)) < len(types):
        raise InputError(f"{source.name} has two columns of one name, so they cannot be told apart")
    return dict(types)


def _walk(fields: Iterable[Any], parent: Path) -> Iterator[tuple[Path, Any]]:
    for field in fields:
        path = (*parent, field.name)
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        yield path, kind
        if pa.types.is_struct(kind):
            yield from _walk(kind, path)


def family(kind: Any) -> str:
    """What a type's values can equal: an int32 can be a double, but no text is a number."""
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "numbers"
    if pa.types.is_timestamp(kind):
        return "times without a zone" if kind.tz is None else "times with a zone"
    name = str(kind).removeprefix("large_").removesuffix("_view")
    return "text" if name == "string" else name.partition("<")[0].partition("[")[0]


def read(piece: Piece, request: Request, journal: Journal) -> Iterator[Batch]:
    source = piece.source
    wanted = list(dict.fromkeys(path[0] for path in source.fields))
    # Keys repeat, so they are cheapest left as the file's dictionary. Values often do not.
    keys = [path[0] for path in source.fields[: len(request.keys)] if len(path) == 1]
    with open_file(source, keys) as file:
        # The footer's own total is 0 in the files of some writers.
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        done, total = sum(sizes[: piece.start]), max(sum(sizes), 1)
        for group in range(len(sizes))[piece.start : piece.stop]:
            for batch in file.iter_batches(_BATCH_ROWS, [group], wanted, use_threads=False):
                columns = [_column(batch, path) for path in source.fields]
                yield Batch(columns, functools.partial(_origins, done, len(batch)))
                done += len(batch)
                progress.advance(source.size * len(batch) // total)


def _origins(done: int, count: int) -> list[Origin]:
    return [Origin(done + row, "") for row in range(1, count + 1)]


def _column(batch: Any, path: Path) -> Cells:
    array = batch.column(path[0])
    for name in path[1:]:
        array = pc.struct_field(array, [array.type.get_field_index(name)])
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if pa.types.is_dictionary(array.type) and not pa.types.is_string(array.type.value_type):
        array = array.dictionary_decode()
    if pa.types.is_time(array.type):  # Python's time of day has no nanoseconds.
        return array.cast(pa.time64("ns")).cast(pa.string())
    if pa.types.is_nested(array.type):
        return array.to_pylist()
    return array.cast(pa.string()) if family(array.type) == "text" else array
