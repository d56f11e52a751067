"""A uniform sample of the distinct symbols: those with the smallest hashes.

The largest hash kept only ever falls. So a symbol in the sample has been in it since it first
came, and its weight is exact, in any order and any tree of merges.
"""

from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.counting import Counts, counted
from beam_entropy.sketch.draws import Floats, Words, sampling_hashes

#: No hash is above it.
NO_LIMIT = 2**64 - 1


class Sample(NamedTuple):
    """Every symbol whose hash is at most ``limit``, in increasing order of hash."""

    hashes: Words
    weights: Floats
    limit: int

    @property
    def rate(self) -> float:
        """Each symbol's chance to be here. A sum over the sample, divided by it, is unbiased."""
        return (self.limit + 1) / 2**64

    def merged(self, other: "Sample", length: int) -> "Sample":
        limit = min(self.limit, other.limit)
        hashes = np.concatenate((self.hashes, other.hashes))
        weights = np.concatenate((self.weights, other.weights))
        within = hashes <= np.uint64(limit)
        distinct, weights = counted(hashes[within].view(np.int64), weights[within])
        return _smallest(distinct.view(np.uint64), weights, limit, length)


def sample_of(counts: Counts, seed: int, length: int) -> Sample:
    return _smallest(sampling_hashes(counts.fingerprints, seed), counts.weights, NO_LIMIT, length)


def _smallest(hashes: Words, weights: Floats, limit: int, length: int) -> Sample:
    if len(hashes) > length:
        limit = int(np.partition(hashes, length)[length]) - 1
        within = hashes <= np.uint64(limit)
        hashes, weights = hashes[within], weights[within]
    order = np.argsort(hashes)
    return Sample(hashes[order], weights[order], limit)
