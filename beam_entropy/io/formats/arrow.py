"""Arrow's file and stream formats. Feather, since its version 2, is the first of these."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from beam_entropy.io import progress
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common import columnar
from beam_entropy.io.model import CellBatch, FilePiece, Request, SourceFile
from beam_entropy.rows.messages import InputError, byte_size

#: The largest record batch, as stored. Arrow can read one only whole.
MAX_BATCH_BYTES = 2**31

_FILE, _STREAM, _FEATHER_1 = b"ARROW1\0\0", b"\xff\xff\xff\xff", b"FEA1\0\0\0\0"


class Arrow(columnar.Columnar):
    name = "arrow"
    title = "Arrow"

    def recognizes(self, head: Head) -> bool:
        return head.start.startswith((_FILE, _STREAM, _FEATHER_1))

    def describe(self, head: Head) -> bool:
        """Whether it is a stream, which has no index at its end."""
        if head.start.startswith(_FEATHER_1):
            raise InputError(
                f"{head.source.name} is Feather of version 1; save it as version 2 or as Parquet"
            )
        return not head.start.startswith(_FILE)

    def schema(self, source: SourceFile) -> Any:
        with columnar.open_seekable(source) as stored:
            return _reader(_Limited(stored, source), source).schema

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        source = piece.source
        done = 0
        with columnar.open_seekable(source) as stored:
            file = _Limited(stored, source)
            names = _reader(file, source).schema.names
            reader = _reader(file, source, sorted({names.index(at[0]) for at in source.fields}))
            if not source.layout:
                reader = map(reader.get_batch, range(reader.num_record_batches))
            for whole in reader:
                whole.validate(full=True)  # Arrow trusts the offsets that a file gives.
                for start in range(0, len(whole), columnar.BATCH_ROWS):
                    rows = whole.slice(start, columnar.BATCH_ROWS)
                    yield columnar.batch_of(rows, source, done)
                    done += len(rows)


def _reader(file: Any, source: SourceFile, wanted: Sequence[int] = ()) -> Any:
    file.seek(0)
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=list(wanted))
    try:
        return (pa.ipc.open_stream if source.layout else pa.ipc.open_file)(file, options=options)
    except pa.ArrowInvalid as error:
        raise InputError(f"{source.name} is not Arrow, or is cut short ({error})") from None


class _Limited:
    """A file that refuses to be read in parts past the limit, and tells the progress line."""

    def __init__(self, stored: Any, source: SourceFile) -> None:
        self._stored = stored
        self._name = source.name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stored, name)

    def read(self, size: int) -> Any:
        if size > MAX_BATCH_BYTES:
            raise InputError(
                f"{self._name} has a record batch past the limit of {byte_size(MAX_BATCH_BYTES)}; "
                "write it in smaller batches"
            )
        progress.advance(size)
        return self._stored.read(size)
