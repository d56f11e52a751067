"""Batches as they travel to the estimator. A running job holds some, so this never changes."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.packed import to_bytes

#: How many missing values were skipped, and little-endian fingerprints.
Batch = tuple[int, bytes]

#: The most fingerprints in one batch: 1 MiB.
BATCH_LENGTH = 2**17


def to_batches(values: Fingerprints, missing: int) -> Iterator[Batch]:
    """Cut fingerprints into batches. The first carries the count of missing values."""
    for start in range(0, max(len(values), 1), BATCH_LENGTH):
        piece = values[start : start + BATCH_LENGTH]
        yield 0 if start else missing, to_bytes(piece)


def joined(batches: Iterable[Batch]) -> tuple[int, bytearray]:
    """Return all of the batches as one, whose fingerprints may be changed in place."""
    missing, data = 0, bytearray()
    for skipped, piece in batches:
        missing += skipped
        data += piece
    return missing, data


def dealt(values: Fingerprints, piles: NDArray[Any]) -> Iterator[tuple[int, Fingerprints]]:
    """Yield each pile's number with its values. ``piles`` has the number for each value."""
    values = values[piles.argsort(kind="stable")]
    sizes = np.bincount(piles)
    ends = sizes.cumsum()
    for pile in sizes.nonzero()[0].tolist():
        yield pile, values[ends[pile] - sizes[pile] : ends[pile]]
