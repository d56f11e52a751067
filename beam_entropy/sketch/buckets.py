"""Hashing symbols into buckets, and their stable projections into each bucket's registers."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.sketch.draws import (
    REGISTERS,
    Floats,
    Singles,
    Words,
    buckets_of,
    draws_of,
    halves_of,
    states_of,
)
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.runs import run_starts

# These keep the temporary arrays in the processor's cache.
_DRAWN_AT_ONCE = 2**12
_SORTED_AT_ONCE = 2**16
#: Each draw needs a logarithm. For symbols of one weight in one bucket, this many are taken as the
#: logarithm of one product.
_FOLD = 8
#: From this many symbols for each bucket, ``project_alike`` is the faster.
ALIKE_FROM = 64

Places = NDArray[np.int64]


class Buckets(NamedTuple):
    """Each bucket's total weight, and the weighted mean of its symbols' draws.

    Means, unlike sums, cannot overflow whatever the weights are.
    """

    totals: Floats
    registers: Floats  # REGISTERS rows, one column for each bucket.

    def merged(self, other: "Buckets") -> "Buckets":
        totals = self.totals + other.totals
        divisor = np.where(totals > 0, totals, 1.0)
        ours, theirs = self.totals / divisor, other.totals / divisor
        return Buckets(totals, self.registers * ours + other.registers * theirs)


def project(fingerprints: Fingerprints, weights: Floats, buckets: int, seed: int) -> Buckets:
    """Return the buckets that hold these symbols, whose weights are positive, and no others."""
    step = max(_SORTED_AT_ONCE, REGISTERS * buckets)
    parts = (slice(start, start + step) for start in range(0, len(weights) or 1, step))
    return functools.reduce(
        Buckets.merged,
        (_one_by_one(states_of(fingerprints[p], seed), weights[p], buckets) for p in parts),
    )


def project_alike(fingerprints: Fingerprints, weight: float, buckets: int, seed: int) -> Buckets:
    """The same as ``project``, for many symbols of one weight."""
    counts, sums, odd = np.zeros(buckets), np.zeros((REGISTERS, buckets)), [np.zeros(0, np.uint64)]
    step = max(_SORTED_AT_ONCE, ALIKE_FROM * buckets)
    for start in range(0, len(fingerprints), step):
        states = states_of(fingerprints[start : start + step], seed)
        states = states.take(_bucket_order(buckets_of(states, buckets), buckets))
        whole = len(states) - len(states) % _FOLD
        folds = states[:whole].reshape(-1, _FOLD)
        places = buckets_of(folds[:, 0], buckets)
        is_split = places != buckets_of(folds[:, -1], buckets)
        odd += folds[is_split].ravel(), states[whole:]
        folds, places = folds.compress(~is_split, axis=0), places[~is_split]
        counts += _FOLD * np.bincount(places, minlength=buckets)
        sums += _by_bucket(_fold_sums(folds), places, buckets)
    rest = np.concatenate(odd)
    folded = Buckets(counts, sums / np.maximum(counts, 1))
    counts, registers = folded.merged(_one_by_one(rest, np.ones(len(rest)), buckets))
    return Buckets(counts * weight, registers)


def _bucket_order(places: Places, buckets: int) -> NDArray[np.intp]:
    """A radix sort. NumPy's sort of whole words is as fast only on some processors."""
    return places.astype(np.min_scalar_type(buckets)).argsort(kind="stable")


def _one_by_one(states: Words, weights: Floats, buckets: int) -> Buckets:
    places = buckets_of(states, buckets)
    totals = np.bincount(places, weights, buckets).astype(np.float64, copy=False)
    order = _bucket_order(places, buckets)
    states, places = states.take(order), places.take(order)
    shares = (weights.take(order) / totals.take(places)).astype(np.float32)
    weighted = np.empty((REGISTERS, len(order)), np.float32)
    for start in range(0, len(order), _DRAWN_AT_ONCE):
        part = slice(start, start + _DRAWN_AT_ONCE)
        np.multiply(draws_of(states[part]), shares[part], out=weighted[:, part])
    return Buckets(totals, _by_bucket(weighted, places, buckets))


def _fold_sums(folds: Words) -> Singles:
    """Add up the draws of each row of states."""
    sums = np.empty((REGISTERS, len(folds)), np.float32)
    step = _DRAWN_AT_ONCE // _FOLD
    for start in range(0, len(folds), step):
        halves = halves_of(folds[start : start + step].T.ravel())
        factors, terms = (half.reshape(REGISTERS, _FOLD, -1) for half in halves)
        product = factors.prod(axis=1)
        # The product underflows only for symbols that someone who knows the seed picked to do so.
        product.clip(np.finfo(np.float32).tiny, np.finfo(np.float32).max, out=product)
        np.add(terms.sum(axis=1), np.log(product, out=product), out=sums[:, start : start + step])
    return sums


def _by_bucket(columns: Singles, places: Places, buckets: int) -> Floats:
    """Add up the columns of each bucket. ``places`` is sorted."""
    firsts = run_starts(places)
    sums = np.zeros((REGISTERS, buckets))
    sums[:, places[firsts]] = np.add.reduceat(columns, firsts, axis=1)
    return sums


class Projector:
    """Projects the same symbols under several weightings, and makes their draws only once."""

    def __init__(self, fingerprints: Fingerprints, buckets: int, seed: int) -> None:
        states = states_of(fingerprints, seed)
        self.places = buckets_of(states, buckets)
        self._count = buckets
        self._draws = draws_of(states).astype(np.float64)
        self._cells = (self.places + buckets * np.arange(REGISTERS)[:, None]).ravel()

    def sums(self, rows: Floats) -> tuple[Floats, Floats]:
        """For each row of weights, of either sign: the buckets' totals, and their sums of draws."""
        totals = np.empty((len(rows), self._count))
        sums = np.empty((len(rows), REGISTERS * self._count))
        for index, weights in enumerate(rows):
            totals[index] = np.bincount(self.places, weights, self._count)
            sums[index] = np.bincount(self._cells, (self._draws * weights).ravel(), sums.shape[1])
        return totals, sums.reshape(len(rows), REGISTERS, -1)
