"""Splitting a source into pieces for several workers, and reading one piece."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import encodings
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.model import CellBatch, Cells, Constant, FilePiece, Joined, Request, SourceFile
from beam_entropy.io.streams import reading

PIECE_BYTES = 32 * 2**20


def split(source: SourceFile, request: Request, size: int = 0) -> list[FilePiece]:
    """Cut a source between records. Only what is uncompressed, and UTF-8 or binary, can be cut."""
    size = size or PIECE_BYTES
    whole = source.compression != "none" or not encodings.is_utf8(source.encoding)
    if whole or source.size < 2 * size:
        return [FilePiece(source)]
    targets = range(size, source.size - size // 2, size)
    with reading(source.name):
        cuts = sorted(set(FORMATS[source.format].cuts(source, request, targets)))
    return [FilePiece(source, *ends) for ends in zip([0, *cuts], [*cuts, None], strict=True)]


def read(piece: FilePiece, request: Request, diagnostics: Diagnostics) -> Iterator[CellBatch]:
    """Yield a column for each field. A malformed row raises when the next batch is asked for."""
    source = piece.source
    kind = FORMATS[source.format]
    if not any(isinstance(field, (Constant, Joined)) for field in source.fields):
        yield from diagnostics.checked(kind.read(piece, request, diagnostics))
        return
    parts = (part for field in source.fields for part in getattr(field, "parts", [field]))
    stored = tuple(dict.fromkeys(part for part in parts if not isinstance(part, Constant)))
    if not stored:  # Some column must tell how many rows there are.
        stored = tuple(column.field for column in kind.columns(source, request)[:1]) or ("",)
    piece = piece._replace(source=replace(source, fields=stored))
    for columns, origins in diagnostics.checked(kind.read(piece, request, diagnostics)):
        found = dict(zip(stored, columns, strict=True))
        yield CellBatch([_made(field, found, len(columns[0])) for field in source.fields], origins)


def _made(field: Any, found: dict[Any, Cells], rows: int) -> Cells:
    if isinstance(field, Constant):
        return pa.repeat(pa.scalar(field.text, pa.string()), rows)
    if not isinstance(field, Joined):
        return found[field]
    first, *rest = (as_text(_made(part, found, rows)) for part in field.parts)
    # A spreadsheet or a database writes a date as its midnight.
    date = pc.replace_substring_regex(first, r"[T ]00:00:00(\.0+)?$", "")
    return pc.binary_join_element_wise(date, *rest, " ")


def as_text(cells: Cells) -> Cells:
    """Null where a cell is blank, so that half of a time is never taken for a whole one."""
    if isinstance(cells, list):
        cells = pa.array([None if cell is None else ascii(str(cell))[1:-1] for cell in cells])
    texts = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return pc.if_else(pc.equal(texts, ""), pa.scalar(None, pa.string()), texts)
