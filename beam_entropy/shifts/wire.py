"""The pieces that a detector's bytes are made of."""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CHECKSUM = struct.Struct("<I")


def damaged(why: str) -> ValueError:
    return ValueError(f"a detector's state is damaged: {why}")


def sealed(body: bytes) -> bytes:
    return body + _CHECKSUM.pack(zlib.crc32(body))


def unsealed(data: bytes) -> bytes:
    body = data[: -_CHECKSUM.size]
    if data[-_CHECKSUM.size :] != _CHECKSUM.pack(zlib.crc32(body)):
        raise damaged("its checksum does not match")
    return body


def sparse(matrix: NDArray[np.uint16]) -> bytes:
    """A bit for each column, a bit for each number of the columns in use, and those not zero."""
    used = matrix.any(axis=0)
    numbers = matrix.compress(used, axis=1).ravel()
    present = numbers != 0
    parts = np.packbits(used), np.packbits(present), numbers[present].astype("<u2", copy=False)
    return b"".join([part.tobytes() for part in parts])


class Cursor:
    """Reads bytes from the front, and refuses to run past their end."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 0

    def take(self, size: int) -> bytes:
        start, self._position = self._position, self._position + size
        if self._position > len(self._data):
            raise damaged("its parts do not add up to its length")
        return self._data[start : self._position]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def array(self, dtype: str, count: int) -> NDArray[Any]:
        """``dtype`` ends in its size, as ``"<f4"`` does."""
        return np.frombuffer(self.take(count * int(dtype[-1])), dtype)

    def sparse(self, rows: int, columns: int) -> NDArray[np.uint16]:
        [used] = self._bits(columns).nonzero()
        [present] = self._bits(rows * len(used)).nonzero()
        numbers = np.zeros(rows * len(used), np.uint16)
        numbers[present] = self.array("<u2", len(present))
        matrix = np.zeros((rows, columns), np.uint16)
        matrix[:, used] = numbers.reshape(rows, len(used))
        return matrix

    def finish(self) -> None:
        if self._position != len(self._data):
            raise damaged("its parts do not add up to its length")

    def _bits(self, count: int) -> NDArray[np.bool_]:
        return np.unpackbits(self.array("u1", (count + 7) // 8), count=count).view(np.bool_)
