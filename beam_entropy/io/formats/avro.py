"""Avro container files.

fastavro decodes the header and the records. The blocks are unpacked here, since Arrow has the
Snappy and Zstandard for which fastavro needs more packages, and so that their size has a limit.
"""

import bz2
import functools
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import fastavro
import pyarrow as pa
from fastavro.schema import SchemaParseException

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.avro_items import ItemDecoder
from beam_entropy.io.formats.common.records import Record, Records
from beam_entropy.io.model import CellBatch, FilePiece, Request, numbered_rows
from beam_entropy.io.streams import open_piece
from beam_entropy.rows.messages import InputError, byte_size, quoted

#: The largest block, stored or unpacked. Writers end one at about 64 KiB.
MAX_BLOCK_BYTES = 64 * 2**20

_SIGNATURE = b"Obj\x01"
_SYNC_BYTES = 16
_DAMAGE = (EOFError, ValueError, LookupError, OverflowError, MemoryError, StopIteration)


class _TooLargeError(Exception):
    pass


class Avro(Records):
    name = "avro"
    title = "Avro"
    is_binary = True

    def recognizes(self, head: Head) -> bool:
        return head.start.startswith(_SIGNATURE)

    def records(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        name = piece.source.name
        done, size = 0, 0
        records: list[Record] = []
        with open_piece(piece) as stream:
            try:
                for more, length in _blocks(io.BufferedReader(stream), name):
                    records += (item if type(item) is dict else {"value": item} for item in more)
                    size += length
                    if size >= blocks.BLOCK_BYTES // 4:  # Avro is terser than text.
                        yield CellBatch(
                            [records], functools.partial(numbered_rows, done, len(records))
                        )
                        done, size, records = done + len(records), 0, []
            except _TooLargeError:
                limit = byte_size(MAX_BLOCK_BYTES)
                raise InputError(f"{name} has a block past the limit of {limit}") from None
            except (*_DAMAGE, SchemaParseException, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name} is not Avro, or is cut short or damaged") from error
        yield CellBatch([records], functools.partial(numbered_rows, done, len(records)))


def _blocks(stream: Any, name: str) -> Iterator[tuple[list[Any], int]]:
    """Yield the items of each block, and its length unpacked."""
    if stream.read(len(_SIGNATURE)) != _SIGNATURE:
        raise ValueError
    header = _decode(stream, {"type": "map", "values": "bytes"})
    sync = stream.read(_SYNC_BYTES)
    codec = header.get("avro.codec", b"null").decode()
    if codec not in _CODECS:
        raise InputError(f"{name} has the codec {quoted(codec)}; known are {', '.join(_CODECS)}")
    items = ItemDecoder(json.loads(header["avro.schema"]))
    while stream.peek(1):
        count, size = _decode(stream, "long"), _decode(stream, "long")
        if max(count, size) > MAX_BLOCK_BYTES:
            raise _TooLargeError
        stored = stream.read(max(size, 0))
        if stream.read(_SYNC_BYTES) != sync or count < 0:
            raise ValueError
        data = _CODECS[codec](stored, MAX_BLOCK_BYTES + 1)
        if len(data) > MAX_BLOCK_BYTES:
            raise _TooLargeError
        yield items.decode(data, count), len(data)


def _decode(stream: Any, schema: Any) -> Any:
    return fastavro.schemaless_reader(stream, schema, None)


def _snappy(stored: bytes, most: int) -> bytes:
    """Snappy's data starts with its length, in groups of 7 bits. Avro adds a checksum."""
    last = next(at for at, byte in enumerate(stored) if byte < 128)
    size = sum((byte & 127) << 7 * at for at, byte in enumerate(stored[: last + 1]))
    if size > most:
        raise _TooLargeError
    data: bytes = pa.decompress(stored[:-4], size, "snappy", asbytes=True)
    if zlib.crc32(data).to_bytes(4, "big") != stored[-4:]:
        raise ValueError
    return data


_CODECS: dict[str, Callable[[bytes, int], bytes]] = {
    "null": lambda stored, most: stored,
    "deflate": lambda stored, most: zlib.decompressobj(-15).decompress(stored, most),
    "snappy": _snappy,
    "zstandard": lambda stored, most: pa.input_stream(pa.py_buffer(stored), "zstd").read(most),
    "bzip2": lambda stored, most: bz2.BZ2Decompressor().decompress(stored, most),
    "xz": lambda stored, most: lzma.LZMADecompressor().decompress(stored, most),
}
