"""The stored form of an estimator: a version, a digest of its plan, fields and a checksum.

docs/stored-formats.md gives the layout. Bytes of a released version must open in every later one.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, Literal

#: The newest version. An estimator writes the oldest that has its layout.
VERSION = 2
#: Beam's bytes coder adds two bytes of length, which makes 160.
MAX_BYTES = 158

_HEADER = struct.Struct("<BI")
_CHECKSUM_BYTES = 4

Cause = Literal["damaged", "newer_version", "other_parameters"]


class StateError(ValueError):
    """An estimator's stored state cannot be used.

    ``cause`` is ``"damaged"``, ``"newer_version"`` or ``"other_parameters"``.
    """

    def __init__(self, message: str, cause: Cause = "damaged") -> None:
        super().__init__(message)
        self.cause = cause


class Layout:
    """Packs fields little-endian. A field is a ``struct`` code, or a digit for that many bytes."""

    def __init__(self, codes: str, version: int) -> None:
        self._version = version
        self._body = struct.Struct("<" + "".join(c + "s" if c.isdigit() else c for c in codes))
        self._odd = [(index, int(code)) for index, code in enumerate(codes) if code.isdigit()]
        self.size = _HEADER.size + self._body.size + _CHECKSUM_BYTES

    def pack(self, digest: int, fields: Sequence[Any]) -> bytes:
        values = list(fields)
        for index, width in self._odd:
            values[index] = values[index].to_bytes(width, "little")
        data = _HEADER.pack(self._version, digest) + self._body.pack(*values)
        return data + _checksum(data)

    def unpack(self, digest: int, data: bytes) -> list[Any]:
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise TypeError(f"estimator state must be bytes, not {type(data).__name__}")
        if not _HEADER.size + _CHECKSUM_BYTES <= len(data) <= MAX_BYTES:
            raise StateError(f"estimator state is damaged: it cannot be {len(data):,} bytes long")
        if _checksum(data[:-_CHECKSUM_BYTES]) != data[-_CHECKSUM_BYTES:]:
            raise StateError("estimator state is damaged: its checksum does not match")
        version, stored_digest = _HEADER.unpack_from(data)
        newest = self._version if stored_digest == digest else VERSION
        if version > newest:
            raise StateError(
                f"estimator state has format version {version} and this release reads up to "
                f"{newest}; upgrade beam-entropy",
                "newer_version",
            )
        if stored_digest != digest:
            raise StateError(
                "estimator state was written with other parameters; give the same k, epsilon, "
                "delta, method, intervals, constants, unit, missing and repeat",
                "other_parameters",
            )
        if version != self._version or len(data) != self.size:
            raise StateError("estimator state is damaged: its version or length is wrong")
        values = list(self._body.unpack_from(data, _HEADER.size))
        for index, _ in self._odd:
            values[index] = int.from_bytes(values[index], "little")
        return values


def as_stored(code: str, value: float) -> float:
    """Round a float as its ``struct`` code would, so that saving changes nothing."""
    return float(struct.unpack(code, struct.pack(code, value))[0])


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")
