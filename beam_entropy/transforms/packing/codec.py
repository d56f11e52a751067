"""A page and a shard's header as bytes, and back. docs/stored-formats.md has the formats."""

import contextlib
import dataclasses
import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beam_entropy.sketch import wire
from beam_entropy.symbols import packed
from beam_entropy.transforms.packing.page import Counts, Objects, Page, objects, sizes_of

PAGE_MAGIC, HEADER_MAGIC = b"BEPP", b"BEPH"
VERSION = 1

#: Shards, entries, and whether the symbols have names.
_PAGE_START = struct.Struct("<II?")
_HEADER = struct.Struct("<I??qQQ")
_WIDTHS = {width: np.dtype(f"<u{width}") for width in (1, 2, 4, 8)}


@dataclass
class Header:
    """What a shard must know without reading its pages."""

    shards: int
    #: Whether its window has ended.
    closed: bool = False
    #: Whether a timer is set for work that waits.
    waits: bool = False
    #: In microseconds: the latest timestamp of a page, or for a judge the time of that timer.
    time: int = -(2**63)
    #: The bytes of the pages that the last fold wrote, and of those that came since.
    folded: int = 0
    logged: int = 0

    def to_bytes(self) -> bytes:
        return wire.sealed(HEADER_MAGIC, VERSION, _HEADER.pack(*dataclasses.astuple(self)))

    @classmethod
    def from_bytes(cls, data: bytes, shards: int) -> "Header":
        with _reading(HEADER_MAGIC, data) as reader:
            header = cls(*_HEADER.unpack(reader.take(_HEADER.size)))
        _check_shards(header.shards, shards)
        return header


def encode(page: Page, shards: int) -> bytes:
    parts = [
        _PAGE_START.pack(shards, len(page.keys), page.names is not None),
        _strings_bytes(page.keys),
        _counts_bytes(page.missing),
        _counts_bytes(page.lengths),
        _strings_bytes(page.states),
        packed.to_bytes(page.symbols),
    ]
    if page.names is not None:
        parts.append(_strings_bytes(objects([name.encode() for name in page.names])))
    return wire.sealed(PAGE_MAGIC, VERSION, b"".join(parts))


def decode(data: bytes, shards: int) -> Page:
    """Raise ``ValueError`` if the bytes are damaged, newer, or of another number of shards."""
    with _reading(PAGE_MAGIC, data) as reader:
        written, count, has_names = _PAGE_START.unpack(reader.take(_PAGE_START.size))
        if count > len(data):
            raise wire.FormatError(f"it claims {count:,} entries in {len(data):,} bytes")
        keys = _strings(reader, count)
        missing, lengths = _counts(reader, count), _counts(reader, count)
        states = _strings(reader, count)
        symbols = packed.from_bytes(reader.take(8 * sum(lengths.tolist())))
        names = None
        if has_names:
            names = objects([name.decode() for name in _strings(reader, len(symbols))])
    _check_shards(written, shards)
    return Page(keys, missing, lengths, states, symbols, names)


@contextlib.contextmanager
def _reading(magic: bytes, data: bytes) -> Iterator[wire.Reader]:
    try:
        reader = wire.unsealed(magic, VERSION, data)
        yield reader
        reader.finish()
    except (wire.FormatError, UnicodeDecodeError) as error:
        raise ValueError(f"the state of packed keys cannot be read: {error}") from None


def _check_shards(written: int, shards: int) -> None:
    if written != shards:
        raise ValueError(
            f"the state of packed keys was written with shards={written}, and this job has "
            f"shards={shards}, which would split each key in two; resume with "
            f"with_packed_keys(shards={written}), or drain that job and start a new one"
        )


def _counts_bytes(counts: Counts) -> bytes:
    """The bytes that each takes, which is 0 if all are 0, and then the counts."""
    if not (most := int(counts.max(initial=0))):
        return b"\0"
    width = next(width for width in _WIDTHS if most < 256**width)
    return bytes([width]) + counts.astype(_WIDTHS[width]).tobytes()


def _counts(reader: wire.Reader, count: int) -> Counts:
    if not (width := reader.take(1)[0]):
        return np.zeros(count, np.int64)
    if width not in _WIDTHS:
        raise wire.FormatError(f"it has counts of {width} bytes")
    counts = np.frombuffer(reader.take(width * count), _WIDTHS[width]).astype(np.int64)
    if width == 8 and counts.min(initial=0) < 0:
        raise wire.FormatError("it has a count past 2^63")
    return counts


def _strings_bytes(strings: Objects) -> bytes:
    joined = b"".join(strings)
    return _counts_bytes(sizes_of(strings)) + joined if joined else b"\0"


def _strings(reader: wire.Reader, count: int) -> Objects:
    edges = list(itertools.accumulate(_counts(reader, count).tolist(), initial=0))
    data = reader.take(edges[-1])
    return objects([data[start:stop] for start, stop in itertools.pairwise(edges)])
