"""Adding up the weight of each fingerprint in an array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.draws import Floats, run_starts
from beam_entropy.symbols import Fingerprints


class Counts(NamedTuple):
    """Distinct fingerprints in increasing order, and the weight of each."""

    fingerprints: Fingerprints
    weights: Floats


def counted(fingerprints: Fingerprints, weights: Floats | None = None) -> Counts:
    if weights is None:
        keys = np.sort(fingerprints)
        starts = run_starts(keys)
        return Counts(keys[starts], np.diff(starts, append=len(keys)).astype(np.float64))
    order = np.argsort(fingerprints)
    keys = fingerprints[order]
    starts = run_starts(keys)
    return Counts(keys[starts], np.add.reduceat(weights[order], starts))


def summed(parts: Sequence[Counts]) -> Counts:
    if len(parts) == 1:
        return parts[0]
    return counted(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def scaled_weights(weights: Floats, factor: float) -> Floats:
    """Positive weights times a factor. They stay positive, however small that makes them."""
    return np.maximum(weights * factor, 5e-324)
