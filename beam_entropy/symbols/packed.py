"""Fingerprints as bytes: little-endian int64, the form in the state of running jobs."""

import numpy as np

from beam_entropy.symbols.batches import Fingerprints

_PACKED = np.dtype("<i8")


def to_bytes(values: Fingerprints) -> bytes:
    return values.astype(_PACKED, copy=False).tobytes()


def from_bytes(data: bytes | bytearray) -> Fingerprints:
    return np.frombuffer(data, _PACKED).astype(np.int64, copy=False)
