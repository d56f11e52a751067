"""Adding up the weight of each fingerprint in an array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.draws import Floats
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.runs import run_lengths, run_starts

#: Fewer fingerprints than this are sorted at once: checking whether they are close costs more.
_MANY = 2048


class Counts(NamedTuple):
    """Distinct fingerprints in increasing order, and the weight of each."""

    fingerprints: Fingerprints
    weights: Floats


def counted(fingerprints: Fingerprints, weights: Floats | None = None) -> Counts:
    """Symbols with a weight of zero may be left out."""
    if (counts := counted_if_close(fingerprints, weights, len(fingerprints))) is not None:
        return counts
    if weights is None:
        return _runs(np.sort(fingerprints), None)
    order = np.argsort(fingerprints)
    return _runs(fingerprints.take(order), weights.take(order))


def counted_if_close(
    fingerprints: Fingerprints, weights: Floats | None, span: int
) -> Counts | None:
    """Count with no sort if the fingerprints lie within ``span``, as small integers do."""
    if len(fingerprints) < _MANY or abs(int(fingerprints[0]) - int(fingerprints[-1])) > span:
        return None
    least, most = int(fingerprints.min()), int(fingerprints.max())
    if most - least > span:
        return None
    origin = 0 if 0 <= least <= most <= span else least
    totals = np.bincount(fingerprints - origin if origin else fingerprints, weights)
    seen = np.flatnonzero(totals > 0)
    return Counts(seen + origin, totals.take(seen).astype(np.float64, copy=False))


def summed(parts: Sequence[Counts]) -> Counts:
    if len(parts) == 1:
        return parts[0]
    fingerprints, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    if (counts := counted_if_close(fingerprints, weights, 2 * len(fingerprints))) is not None:
        return counts
    order = np.argsort(fingerprints, kind="stable")  # It merges runs that are sorted already.
    return _runs(fingerprints.take(order), weights.take(order))


def _runs(keys: Fingerprints, weights: Floats | None) -> Counts:
    starts = run_starts(keys)
    if len(starts) == len(keys):
        return Counts(keys, np.ones(len(keys)) if weights is None else weights)
    if weights is not None:
        return Counts(keys.take(starts), np.add.reduceat(weights, starts))
    return Counts(keys.take(starts), run_lengths(starts, len(keys), np.float64))


def scaled_weights(weights: Floats, factor: float) -> Floats:
    """Positive weights times a factor. They stay positive, however small that makes them."""
    return np.maximum(weights * factor, 5e-324)
