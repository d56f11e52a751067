"""Batches as they travel to the estimator. A running job holds some, so this never changes."""

from collections.abc import Iterator

import numpy as np

from beam_entropy.symbols import Fingerprints

#: How many missing values were skipped, and little-endian fingerprints.
Batch = tuple[int, bytes]

#: The most fingerprints in one batch: 1 MiB.
BATCH_LENGTH = 2**17

_WIRE = np.dtype("<i8")


def to_batches(values: Fingerprints, missing: int) -> Iterator[Batch]:
    """Cut fingerprints into batches. The first carries the count of missing values."""
    for start in range(0, max(len(values), 1), BATCH_LENGTH):
        piece = values[start : start + BATCH_LENGTH]
        yield 0 if start else missing, piece.astype(_WIRE, copy=False).tobytes()


def from_bytes(data: bytes | bytearray) -> Fingerprints:
    return np.frombuffer(data, _WIRE).astype(np.int64, copy=False)
