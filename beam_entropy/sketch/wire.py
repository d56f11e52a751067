"""The parts that a stored sketch is made of: numbers, tables, samples and names."""

import io
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimate import MAX_COUNT
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.names import MOST_NAMES, NAME_BYTES, NAME_OVERHEAD, Names
from beam_entropy.sketch.sample import Sample
from beam_entropy.sketch.table import Table
from beam_entropy.sketch.weights import MAX_WEIGHT, Total

_CHECKSUM = struct.Struct("<I")


class FormatError(ValueError):
    """What is wrong with stored bytes. Whoever reads them adds what they were meant to be."""


def sealed(magic: bytes, version: int, body: bytes) -> bytes:
    """A body between its format's name and version, and a checksum."""
    data = magic + bytes([version]) + body
    return data + _CHECKSUM.pack(zlib.crc32(data))


def unsealed(magic: bytes, newest: int, data: Any, shortest: int = 0) -> "Reader":
    """Check the result of ``sealed``, of any version up to ``newest``. Start to read its body."""
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise TypeError(f"what was stored must be bytes, not {type(data).__name__}")
    whole = bytes(data)
    if not magic.startswith(whole[: len(magic)]):
        raise FormatError(f"it starts with {whole[: len(magic)]!r}, not {magic!r}")
    if len(whole) < max(shortest, len(magic) + 1 + _CHECKSUM.size):
        raise FormatError(f"it is truncated to {len(whole)} bytes")
    if not 1 <= (version := whole[len(magic)]) <= newest:
        raise FormatError(
            f"it is damaged, or its format version {version} needs a newer beam-entropy; "
            f"this one reads versions up to {newest}"
        )
    content = whole[: -_CHECKSUM.size]
    if not whole.endswith(_CHECKSUM.pack(zlib.crc32(content))):
        raise FormatError("its checksum is wrong, so the bytes are truncated or damaged")
    return Reader(content, len(magic) + 1)


def varints(*values: int) -> bytes:
    if max(values) < 128:
        return bytes(values)
    encoded = bytearray()
    for value in values:
        while value > 127:
            encoded.append(value & 127 | 128)
            value >>= 7
        encoded.append(value)
    return bytes(encoded)


def total_bytes(total: Total) -> bytes:
    if not total.rest:
        return varints(total.whole, 0)
    return varints(total.whole, 1) + struct.pack("<d", total.rest)


def floats_bytes(*arrays: Any) -> bytes:
    return np.concatenate(arrays).astype("<f8", copy=False).tobytes()


def table_bytes(table: Table) -> bytes:
    fingerprints = table.fingerprints.astype("<i8", copy=False).tobytes()
    return fingerprints + floats_bytes([table.ceiling], table.weights, table.slack)


def sample_bytes(sample: Sample) -> bytes:
    hashes = sample.hashes.astype("<u8", copy=False).tobytes()
    return struct.pack("<Q", sample.limit) + hashes + floats_bytes(sample.weights)


def names_bytes(names: Names) -> bytes:
    symbols = sorted(names)
    texts = list(map(str.encode, map(names.__getitem__, symbols)))
    head = struct.pack(f"<B{len(texts)}q", len(texts), *symbols)
    return b"".join((head, bytes(map(len, texts)), *texts))


class Reader:
    """Reads and checks parts in order. A stored length is checked before anything is allocated."""

    __slots__ = ("data", "offset")

    def __init__(self, data: bytes, offset: int) -> None:
        self.data, self.offset = data, offset

    def take(self, length: int) -> bytes:
        start, self.offset = self.offset, self.offset + length
        if self.offset > len(self.data):
            raise FormatError("its header calls for a body that is longer than it has")
        return self.data[start : self.offset]

    def finish(self) -> None:
        if self.offset < len(self.data):
            raise FormatError("its header calls for a body that is shorter than it has")

    def varints(self, count: int) -> list[int]:
        short = self.data[self.offset : self.offset + count]
        if len(short) == count and short.isascii():
            self.offset += count
            return list(short)
        values: list[int] = []
        value = shift = 0
        for byte in self.data[self.offset : self.offset + 9 * count]:
            self.offset += 1
            value |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                values.append(value)
                if len(values) == count:
                    return values
                value = shift = 0
            elif shift >= MAX_COUNT.bit_length():
                raise FormatError("a counter is longer than 63 bits")
        raise FormatError("its counters are cut short")

    def total(self) -> Total:
        whole, has_rest = self.varints(2)
        return Total(whole, self.rest() if has_rest else 0.0)

    def rest(self) -> float:
        """The part of a ``Total`` that is a float."""
        rest: float = struct.unpack("<d", self.take(8))[0]
        if not 0 < rest <= MAX_WEIGHT:
            raise FormatError(f"a total weight is {rest}")
        return rest

    def increasing(self, count: int, code: str) -> NDArray[Any]:
        keys = np.frombuffer(self.take(8 * count), "<" + code).astype(code)
        if (keys[1:] <= keys[:-1]).any():
            raise FormatError("its table repeats a symbol or is out of order")
        return keys

    def weights(self, count: int, code: str = "d", positive: bool = True) -> Floats:
        stored = np.dtype("<" + code)
        weights = np.frombuffer(self.take(stored.itemsize * count), stored).astype(np.float64)
        least = weights.min(initial=1)
        if not (least >= 0 and weights.max(initial=1) <= 2 * MAX_WEIGHT):
            raise FormatError("it holds a weight that is negative, NaN or too large")
        if positive and not least:
            raise FormatError("it holds a symbol with a weight of zero")
        return weights

    def table(self, count: int) -> Table:
        if not count:
            raise FormatError("its table is empty")
        fingerprints = self.increasing(count, "q")
        ceiling = float(self.weights(1, positive=False)[0])
        return Table(
            fingerprints, self.weights(count), self.weights(count, positive=False), ceiling
        )

    def sample(self, count: int) -> Sample:
        (limit,) = struct.unpack("<Q", self.take(8))
        hashes = self.increasing(count, "Q")
        if int(hashes[-1]) > limit:
            raise FormatError("its sample holds a hash above its limit")
        return Sample(hashes, self.weights(count), limit)

    def names(self, room: int) -> Names:
        (count,) = self.take(1)
        head = self.take(NAME_OVERHEAD * count)
        symbols, lengths = struct.unpack_from(f"<{count}q", head), head[8 * count :]
        texts = self.take(sum(lengths))
        if (
            count > MOST_NAMES
            or len(head) + len(texts) > room
            or (count and max(lengths) > NAME_BYTES)
        ):
            raise FormatError("its names are too many or too long")
        try:
            names = dict(
                zip(symbols, map(bytes.decode, map(io.BytesIO(texts).read, lengths)), strict=False)
            )
        except UnicodeDecodeError:
            raise FormatError("a name is not UTF-8") from None
        if len(names) < count:
            raise FormatError("it names a symbol twice")
        return names
