"""Each symbol's bucket and its draws from the maximally skewed 1-stable law.

Stored registers are sums of these draws, so docs/sketch-format.md freezes every step here.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.symbols import Fingerprints

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]

#: Registers in a bucket, which is also the number of draws for a symbol (d in the literature).
REGISTERS = 16

_GAMMA = 0x9E3779B97F4A7C15
_27, _30, _31 = np.uint64(27), np.uint64(30), np.uint64(31)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_STEPS = np.arange(1, REGISTERS + 1, dtype=np.uint64)[:, None] * np.uint64(_GAMMA)
# These keep the temporary arrays in the processor's cache.
_DRAWN_AT_ONCE = 2**12
_SORTED_AT_ONCE = 2**16
#: With these a, b, c and d, 1/x - x (a + b x^2 + c / (d - x^2)) is cot x to single precision
#: while |x| <= pi/2. It is a minimax fit, and takes a third of the time of a sine and a cosine.
_COTANGENT = tuple(map(np.float32, (0.1241082042, 0.001192726514, 2.081409842, 9.948202255)))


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
    shifted = words >> _30
    words ^= shifted
    words *= _FIRST_FACTOR
    words ^= np.right_shift(words, _27, out=shifted)
    words *= _SECOND_FACTOR
    words ^= np.right_shift(words, _31, out=shifted)
    return words


def states_of(fingerprints: Fingerprints, seed: int) -> Words:
    """The generator state from which a symbol's bucket and draws come."""
    return mix(fingerprints.view(np.uint64) * np.uint64(_GAMMA) + _key(seed))


@functools.lru_cache(maxsize=64)
def _key(seed: int) -> Words:
    return mix(np.array([(seed + _GAMMA) % 2**64], np.uint64))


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
    # The low 23 bits as the mantissa of a float in [1, 2), less 1, plus half a step.
    bits = words.astype(np.uint32)
    bits &= np.uint32(2**23 - 1)
    bits |= np.uint32(127 << 23)
    draws = bits.view(np.float32)
    draws -= np.float32(1 - 2.0**-24)
    words |= np.uint64(1)
    angle = words.view(np.int64).astype(np.float32)
    angle *= np.float32(np.pi / 2**64)
    minus_a = (angle < 0).astype(np.float32)
    minus_a *= np.float32(-np.pi)
    minus_a -= angle
    minus_cot = _minus_cotangent(angle)
    ratio = np.square(minus_cot, out=angle)  # It becomes -a / sin(a).
    ratio += np.float32(1)
    np.sqrt(ratio, out=ratio)
    ratio *= minus_a
    np.log(draws, out=draws)
    draws /= ratio
    np.log(draws, out=draws)
    minus_cot *= minus_a
    draws += minus_cot
    return draws


def _minus_cotangent(angle: NDArray[np.float32]) -> NDArray[np.float32]:
    constant, slope, residue, pole = _COTANGENT
    square = np.square(angle)
    result: NDArray[np.float32] = pole - square
    np.divide(residue, result, out=result)
    square *= slope
    result += square
    result += constant
    result *= angle
    result -= np.divide(np.float32(1), angle, out=square)
    return result


def project(fingerprints: Fingerprints, weights: Floats, buckets: int, seed: int) -> Buckets:
    """Return the buckets that hold these symbols, whose weights are positive, and no others."""
    step = max(_SORTED_AT_ONCE, REGISTERS * buckets)
    parts = (
        _project(fingerprints[start : start + step], weights[start : start + step], buckets, seed)
        for start in range(0, len(weights) or 1, step)
    )
    return functools.reduce(Buckets.merged, parts)


def _project(fingerprints: Fingerprints, weights: Floats, buckets: int, seed: int) -> Buckets:
    states = states_of(fingerprints, seed)
    places = buckets_of(states, buckets)
    totals = np.bincount(places, weights, buckets).astype(np.float64, copy=False)
    order = np.argsort(places.astype(np.min_scalar_type(buckets)), kind="stable")
    states, places = states.take(order), places.take(order)
    shares = (weights.take(order) / totals.take(places)).astype(np.float32)
    weighted = np.empty((REGISTERS, len(order)), np.float32)
    for start in range(0, len(order), _DRAWN_AT_ONCE):
        part = slice(start, start + _DRAWN_AT_ONCE)
        np.multiply(draws_of(states[part]), shares[part], out=weighted[:, part])
    firsts = run_starts(places)
    registers = np.zeros((REGISTERS, buckets))
    registers[:, places[firsts]] = np.add.reduceat(weighted, firsts, axis=1)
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
