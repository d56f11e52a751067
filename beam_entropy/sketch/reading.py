"""The entropy of what a sketch holds, and its bounds, in nats. docs/sketch.md has the method."""

import math
from collections.abc import Collection

import numpy as np

from beam_entropy.parameters import two_sided_z
from beam_entropy.sketch.buckets import Buckets, project
from beam_entropy.sketch.draws import Floats, buckets_of, states_of
from beam_entropy.sketch.table import Table

#: Mean and variance of -ln mean(exp(r)) over one symbol's 16 draws r. Both follow from
#: E exp(-s exp(r)) = 1 / (1 + W(s)), with W Lambert's function.
BIAS = 0.09824206057899
VARIANCE = 0.21179537070493

_ROUNDING = 1e-12
_NEGLIGIBLE_BIAS = 0.04  # As a share of the standard error on a diffuse stream.


def exact_entropy(weights: Collection[float]) -> float:
    total = math.fsum(weights)
    # Counts repeat, so most terms need no logarithm of their own.
    parts = {weight: (share := weight / total) and share * math.log(share) for weight in {*weights}}
    return 0.0 - math.fsum(map(parts.__getitem__, weights))


def worst_error(entries: int, buckets: int, delta: float) -> float:
    """A bound on the error for any stream in any order, which holds with probability 1 - delta.

    No symbol has more than 1 / (entries + 1) of the weight in the buckets, which limits how uneven
    they can be.
    """
    spread = 1 / buckets + 1 / (entries + 1)
    z = two_sided_z(delta)
    return z * math.sqrt(VARIANCE * spread) + _skew(z) * min(2 * spread, 1.0)


def read(table: Table, buckets: Buckets, seed: int, delta: float) -> tuple[float, float, float]:
    """Return the estimate, the lower bound and the upper bound.

    A bucket and the table's symbols that may also have weight in it can be read in two
    ways. *Apart* supposes that they have none there, and so reads up to ``overlap`` too
    high. *Paired* reads the bucket with those symbols added, less those symbols alone: it is
    unbiased whatever the overlap, but noisier. Which way a bucket is read depends on the
    weights alone, never on the draws.
    """
    fingerprints, weights, slack, _ = table
    totals, registers = buckets
    count = len(totals)
    total = totals.sum() + weights.sum()
    bucketed = Buckets(totals / total, registers)
    shares = weights / total

    z, apart = two_sided_z(delta), _entropies(bucketed)
    unsure = (slack > 0) & (shares > 0)
    if not unsure.any():  # As after one batch. The two readings are then the same.
        centre = float(terms(shares).sum() + apart.sum())
        above = z * math.sqrt(VARIANCE * (bucketed.totals**2).sum()) + _ROUNDING
        below = above + _skew(z) * float(bucketed.totals.max())
        return _in_order(centre, centre - below, centre + above)

    places = buckets_of(states_of(fingerprints[unsure], seed), count)
    held = project(fingerprints[unsure], shares[unsure], count, seed)
    both = bucketed.merged(held)
    paired = _entropies(both) - _entropies(held)
    known, hidden = shares[unsure], np.minimum(slack[unsure], totals[places]) / total
    overlaps = np.maximum(terms(known) + terms(hidden) - terms(known + hidden), 0.0)
    overlap = np.bincount(places, overlaps, count).astype(np.float64)

    # Sort the buckets by bias over noise. Entry k of each array below is the result if the first k
    # are read apart, and the rest paired.
    noise = 2 * bucketed.totals * held.totals
    order = np.argsort(overlap / np.maximum(noise, 1e-300), kind="stable")
    centres = terms(shares).sum() + _before(apart[order]) + _from(np.add, paired[order])
    biases = _before(overlap[order])
    deviations = np.sqrt(VARIANCE * ((bucketed.totals**2).sum() + _from(np.add, noise[order])))
    largest = np.maximum(_from(np.maximum, both.totals[order]), bucketed.totals.max())

    above = z * deviations + _ROUNDING
    below = above + _skew(z) * largest + biases
    tightest = np.argmin(above + below)
    # In a bucket with a very heavy symbol, the paired reading is now and then far too high.
    # Reading it apart avoids that, and is allowed while the bias is small beside the error.
    allowed = biases <= _NEGLIGIBLE_BIAS * math.sqrt(VARIANCE / count)
    best = np.argmin(np.where(allowed, np.hypot(biases, deviations), np.inf))
    centre = centres[tightest]
    return _in_order(centres[best], centre - below[tightest], centre + above[tightest])


def _in_order(entropy: float, lower: float, upper: float) -> tuple[float, float, float]:
    entropy = max(float(entropy), 0.0)
    return entropy, min(max(float(lower), 0.0), entropy), max(float(upper), entropy)


def _skew(z: float) -> float:
    """An allowance for the skew of one bucket's error, added to the normal quantile ``z``.

    It is an envelope fitted to the true excess on the high side. The low side needs none.
    """
    return 0.03 * z**2 + 0.012 * z**3


def terms(shares: Floats) -> Floats:
    return -shares * np.log(np.where(shares > 0, shares, 1.0))


def _entropies(buckets: Buckets) -> Floats:
    """Each bucket's part of the entropy, by Clifford and Cosma's log-mean estimator."""
    top = buckets.registers.max(axis=0)
    within = -top - np.log(np.exp(buckets.registers - top).mean(axis=0)) - BIAS
    parts: Floats = terms(buckets.totals) + buckets.totals * within
    return parts


def _before(values: Floats) -> Floats:
    """The sum of ``values[:k]`` for each k up to the length."""
    return np.concatenate(([0.0], np.cumsum(values)))


def _from(operation: np.ufunc, values: Floats) -> Floats:
    """The reduction of ``values[k:]`` for each k up to the length."""
    return np.concatenate((operation.accumulate(values[::-1])[::-1], [0.0]))
