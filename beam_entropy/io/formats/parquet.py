"""Parquet, a row group at a time and only the columns that are wanted."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from beam_entropy.io import progress
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common import columnar
from beam_entropy.io.model import CellBatch, FilePiece, Request, SourceFile
from beam_entropy.rows.messages import InputError


class Parquet(columnar.Columnar):
    name = "parquet"
    title = "Parquet"

    def recognizes(self, head: Head) -> bool:
        # The fifth byte opens Thrift data, which keeps a header such as PAR1,PAR2 from matching.
        return head.start[:4] == b"PAR1" and head.start[4:5] < b" "

    def schema(self, source: SourceFile) -> Any:
        with _opened(source) as file:
            return file.schema_arrow

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        with _opened(source) as file:
            groups = file.num_row_groups
        step = max(1, groups * targets.step // source.size)
        return range(step, groups, step)

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        source = piece.source
        wanted = list(dict.fromkeys(path[0] for path in source.fields))
        # Keys repeat, so they are cheapest left as the file's dictionary. Values often do not.
        with _opened(source, request.keys) as file:
            groups = range(file.num_row_groups)
            # The footer's own total is 0 in the files of some writers.
            sizes = [file.metadata.row_group(group).num_rows for group in groups]
            done, total = sum(sizes[: piece.start]), max(sum(sizes), 1)
            for group in groups[piece.start : piece.stop]:
                for rows in file.iter_batches(columnar.BATCH_ROWS, [group], wanted, False):
                    yield columnar.batch_of(rows, source, done)
                    done += len(rows)
                    progress.advance(source.size * len(rows) // total)


@contextlib.contextmanager
def _opened(source: SourceFile, encoded: Iterable[str] = ()) -> Iterator[Any]:
    with columnar.open_seekable(source) as stored:
        try:
            metadata = pq.read_metadata(stored)
        except pa.ArrowInvalid as error:
            raise InputError(f"{source.name} is not Parquet, or is cut short") from error
        texts = {part.name for part in metadata.schema.to_arrow_schema() if part.type == "string"}
        yield pq.ParquetFile(
            stored,
            metadata=metadata,
            read_dictionary=list(texts.intersection(encoded)),
            buffer_size=2**20,
            pre_buffer=False,
        )
