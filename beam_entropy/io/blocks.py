"""Cutting a text stream into blocks of whole records, as UTF-8 with LF line ends."""

import codecs
import functools
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import encodings, octet_counts, zero_bytes
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Origin, Origins, SourceFile
from beam_entropy.io.streams import open_piece, open_stored
from beam_entropy.rows.messages import InputError, byte_size

BLOCK_BYTES = 2**20
#: The longest line, row or word. It bounds memory, as when a quote is never closed.
MAX_RECORD_BYTES = 16 * 2**20

#: Given bytes that start at a record, the length of the whole records in them.
Boundary = Callable[[bytes], int]

_LINE_END = re.compile(rb"[\r\n]")


class TextBlock(NamedTuple):
    data: bytes
    first_line: int  # From 1 at the start of the piece.
    damaged: bool  # Whether it holds bytes that the named encoding does not allow.


class Fault(NamedTuple):
    """Why a line is no row."""

    reason: str


class RecordTooLongError(Exception):
    """A record is past the limit. The exception's argument is its first bytes."""


def count(data: bytes, char: str) -> int:
    """Several times faster than ``bytes.count``."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(char)))


def after_last_line(data: bytes) -> int:
    # A CR at the very end may be half of a CRLF.
    return max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1


def after_last_word(data: bytes) -> int:
    return max(after_last_line(data), data.rfind(b" ") + 1, data.rfind(b"\t") + 1)


def read_chunks(piece: FilePiece) -> Generator[bytes, None, None]:
    with open_piece(piece) as stream:
        while chunk := stream.read(BLOCK_BYTES):
            yield chunk


def whole_records(chunks: Iterable[bytes], boundary: Boundary) -> Iterator[bytes]:
    """Regroup chunks so that each ends where a record ends."""
    pending = b""
    for chunk in chunks:
        data = pending + chunk
        end = boundary(data)
        if len(data) > MAX_RECORD_BYTES + 2 and not boundary(data[: MAX_RECORD_BYTES + 2]):
            raise RecordTooLongError(data[:MAX_RECORD_BYTES])
        if end:
            yield data[:end]
        pending = data[end:]
    if pending:
        yield pending


def read_blocks(
    piece: FilePiece, diagnostics: Diagnostics, boundary: Boundary = after_last_line
) -> Generator[TextBlock, None, None]:
    encoding = piece.source.encoding
    chunks = zero_bytes.shortened(encodings.transcode(read_chunks(piece), encoding))
    if not piece.start:
        chunks = octet_counts.as_lines(chunks, MAX_RECORD_BYTES)
    line = 1
    try:
        for data in whole_records(chunks, boundary):
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\0" in data:
                data = zero_bytes.removed(data, line, diagnostics)
            if not data.isascii():  # Files joined by `cat` keep their byte-order marks.
                data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            bad = encodings.first_bad_byte(data)
            if bad is not None and encoding is None:
                diagnostics.count("legacy", line=line + data.count(b"\n", 0, bad))
                data, bad = encodings.repair(data), None
            yield TextBlock(data, line, bad is not None)
            line += count(data, "\n")
    except RecordTooLongError as error:
        raise InputError(f"{diagnostics.place(line)}: {_too_long(error.args[0])}") from None


def _too_long(start: bytes) -> str:
    limit = byte_size(MAX_RECORD_BYTES)
    if _LINE_END.search(start):
        return (
            f"a quote opens in this row and does not close within the limit of {limit}; "
            "if quotes are ordinary characters in this file, pass `quote='none'`"
        )
    return f"the line is longer than the limit of {limit}"


def is_readable(origin: Origin, diagnostics: Diagnostics) -> bool:
    """Reject a row of a damaged block if the damage is in it."""
    if not encodings.UNDECODABLE.search(origin.text):
        return True
    diagnostics.reject(origin, undecodable(diagnostics))
    return False


def undecodable(diagnostics: Diagnostics) -> str:
    return (
        f"the text is not valid {diagnostics.source.encoding}; name the right one with `encoding`"
    )


def filled_lines(block: TextBlock, diagnostics: Diagnostics) -> list[Origin]:
    """The lines of a block, less the blank and the undecodable ones."""
    texts = enumerate(encodings.decode(block.data).split("\n"), block.first_line)
    lines = [Origin(line, text) for line, text in texts if text.strip(" \t")]
    return [line for line in lines if is_readable(line, diagnostics)] if block.damaged else lines


def line_column(block: TextBlock, diagnostics: Diagnostics) -> tuple[Cells, Origins]:
    """``filled_lines`` as an Arrow array. They are numbered only when one is at fault."""
    if block.damaged:
        origins = filled_lines(block, diagnostics)
        return pa.array([origin.text for origin in origins], pa.string()), origins.copy
    lines = pc.split_pattern(pa.array([block.data], pa.string()), "\n").flatten()
    lines = lines.filter(pc.not_equal(pc.ascii_trim(lines, " \t"), ""))
    return lines, functools.partial(filled_lines, block, diagnostics)


def parse_lines(
    block: TextBlock, diagnostics: Diagnostics, parse: Callable[[str], Any]
) -> CellBatch:
    """A batch whose one column lists what ``parse`` makes of each line, unless that is a fault."""
    lines, origins = line_column(block, diagnostics)
    rows = list(map(parse, lines.to_numpy(zero_copy_only=False)))
    if Fault not in set(map(type, rows)):
        return CellBatch([rows], origins)
    kept = []
    for row, line in zip(rows, origins(), strict=True):
        if type(row) is Fault:
            diagnostics.reject(line, row.reason)
        else:
            kept.append(line)
    return CellBatch([[row for row in rows if type(row) is not Fault]], kept.copy)


def cuts_near(
    source: SourceFile, targets: range, boundary: Boundary = after_last_line
) -> Iterator[int]:
    """The end of a record soon after each target, where that can be told from nearby bytes."""
    with open_stored(source.path) as stored:
        if octet_counts.starts_frame(stored.read(octet_counts.PEEK_BYTES)):
            return  # Only the counts, from the start, tell where a message ends.
        for target in targets:
            stored.seek(target)
            if end := boundary(stored.read(min(BLOCK_BYTES, targets.step // 4))):
                yield target + end
