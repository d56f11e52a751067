"""Each symbol's bucket and its draws from the maximally skewed 1-stable law.

Stored registers are sums of these draws, so docs/sketch-format.md freezes every step here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.symbols import Fingerprints

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]

#: Registers in a bucket, which is also the number of draws for a symbol (d in the literature).
REGISTERS = 16

_GAMMA = 0x9E3779B97F4A7C15
_STEPS = np.arange(1, REGISTERS + 1, dtype=np.uint64)[:, None] * np.uint64(_GAMMA)
_SYMBOLS_AT_ONCE = 2048  # Keeps the temporary arrays in the processor's cache.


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


def mix(words: Words) -> Words:
    """Apply the output function of SplitMix64, in place."""
    words ^= words >> np.uint64(30)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def states_of(fingerprints: Fingerprints, seed: int) -> Words:
    """The generator state from which a symbol's bucket and draws come."""
    key = mix(np.array([(seed + _GAMMA) % 2**64], np.uint64))
    return mix(fingerprints.view(np.uint64) * np.uint64(_GAMMA) + key)


def buckets_of(states: Words, buckets: int) -> NDArray[np.int64]:
    return ((states >> np.uint64(32)) * np.uint64(buckets) >> np.uint64(32)).view(np.int64)


def sampling_hashes(fingerprints: Fingerprints, seed: int) -> Words:
    """The word that follows a symbol's draws. No two symbols have the same."""
    return mix(states_of(fingerprints, seed) + np.uint64((REGISTERS + 1) * _GAMMA % 2**64))


def draws_of(states: Words) -> NDArray[np.float32]:
    """Return ``a cot a + ln(e sin(a) / a)``: a uniform on (0, pi), e exponential.

    The law's tail is at a near pi. Single precision resolves it all the same, because the
    angle that is computed is a - pi there: small, and so as precise as its 64 random bits.
    """
    words = mix(states + _STEPS)
    uniform = (words.astype(np.uint32) & np.uint32(2**23 - 1)).view(np.int32).astype(np.float32)
    uniform += np.float32(0.5)
    uniform *= np.float32(2.0**-23)
    words |= np.uint64(1)
    angle = words.view(np.int64).astype(np.float32)
    angle *= np.float32(np.pi / 2**64)
    ratio = (angle < 0).astype(np.float32)
    ratio *= np.float32(np.pi)
    ratio += angle
    ratio /= np.sin(angle)
    draws: NDArray[np.float32] = np.log(uniform, out=uniform)
    draws /= ratio
    np.log(np.abs(draws, out=draws), out=draws)
    ratio *= np.cos(angle, out=angle)
    draws += ratio
    return draws


def project(fingerprints: Fingerprints, weights: Floats, buckets: int, seed: int) -> Buckets:
    """Return the buckets that hold these symbols, whose weights are positive, and no others."""
    states = states_of(fingerprints, seed)
    places = buckets_of(states, buckets)
    totals = np.bincount(places, weights, buckets).astype(np.float64, copy=False)
    order = np.argsort(places.astype(np.min_scalar_type(buckets)), kind="stable")
    shares = (weights / totals[places]).astype(np.float32)[order]
    states, places = states[order], places[order]
    registers = np.zeros((REGISTERS, buckets))
    for start in range(0, len(order), _SYMBOLS_AT_ONCE):
        part = slice(start, start + _SYMBOLS_AT_ONCE)
        draws = draws_of(states[part])
        draws *= shares[part]
        firsts = run_starts(places[part])
        registers[:, places[part][firsts]] += np.add.reduceat(draws, firsts, axis=1)
    return Buckets(totals, registers)


def run_starts(values: NDArray[np.int64]) -> NDArray[np.intp]:
    """The index of the first of each run of equal values."""
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts.nonzero()[0]


class Projector:
    """Projects the same symbols under several weights, and draws for them once."""

    def __init__(self, fingerprints: Fingerprints, buckets: int, seed: int) -> None:
        states = states_of(fingerprints, seed)
        self.places = buckets_of(states, buckets)
        self._count = buckets
        self._order = np.argsort(self.places)
        self._draws = draws_of(states[self._order])
        self._firsts = run_starts(self.places[self._order])
        self._filled = self.places[self._order[self._firsts]]

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.places, values, self._count).astype(np.float64, copy=False)

    def sums(self, weights: Floats) -> Floats:
        """The weighted sum of the draws in each register. Weights may have either sign."""
        sums = np.zeros((REGISTERS, self._count))
        weighted = self._draws * weights[self._order]
        sums[:, self._filled] = np.add.reduceat(weighted, self._firsts, axis=1)
        return sums
