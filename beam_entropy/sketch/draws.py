"""Each symbol's bucket and its draws from the maximally skewed 1-stable law.

Stored registers are sums of these draws, so docs/stored-formats.md freezes every step here.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from beam_entropy.symbols import Fingerprints

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Words = NDArray[np.uint64]

#: Registers in a bucket, which is also the number of draws for a symbol (d in the literature).
REGISTERS = 16

_GAMMA = 0x9E3779B97F4A7C15
_27, _30, _31 = np.uint64(27), np.uint64(30), np.uint64(31)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_STEPS = np.arange(1, REGISTERS + 1, dtype=np.uint64)[:, None] * np.uint64(_GAMMA)
_QUARTER = np.float32(0.25).view(np.uint32)
#: With these, c0 + r (c1 + c2 r + c3 / (c4 - r)) is the ``rest`` of ``halves_of``, to within 4e-7.
#: It is a minimax fit, which spares a sine and a cosine.
_REST = tuple(
    map(np.float32, (2.193147585, -5.060618332, -0.5407784466, -4.119291806, 0.8207352667))
)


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
    """The hash that the sample of distinct symbols sorts by: the generator's next word."""
    return mix(states_of(fingerprints, seed) + np.uint64((REGISTERS + 1) * _GAMMA % 2**64))


def draws_of(states: Words) -> Singles:
    """Return ``a cot a + ln(e sin(a) / a)``: a uniform on (0, pi), e exponential."""
    factors, terms = halves_of(states)
    terms += np.log(factors, out=factors)
    return terms


def halves_of(states: Words) -> tuple[Singles, Singles]:
    """Return factors and terms, where a draw is its term plus the logarithm of its factor.

    With r = ((a / pi)^2 - 1) / 4, a draw is ln(-r e) + 1 / (2 r) + rest(r), and rest is smooth.
    The law's tail is at a near pi. Single precision resolves it all the same, because r comes
    from a - pi there: small, and so as precise as its 64 random bits.
    """
    words = mix(states + _STEPS)
    # The low 23 bits as the mantissa of a float in [1, 2), less 1, plus half a step.
    bits = words.astype(np.uint32)
    bits &= np.uint32(2**23 - 1)
    bits |= np.uint32(127 << 23)
    factors = bits.view(np.float32)
    factors -= np.float32(1 - 2.0**-24)
    np.log(factors, out=factors)

    words |= np.uint64(1)
    y = words.view(np.int64).astype(np.float32)
    y *= np.float32(-(2.0**-65))
    r, terms = words.reshape(-1).view(np.float32).reshape(2, *y.shape)  # In the cache already.
    np.square(y, out=r)
    # r is y^2 - y, or y^2 - 1/4 where y is negative. As bits, those lie above any positive float.
    y.view(np.uint32).clip(np.uint32(0), _QUARTER, out=y.view(np.uint32))
    r -= y
    factors *= r

    c0, c1, c2, c3, c4 = _REST
    np.divide(c3, np.subtract(c4, r, out=y), out=terms)
    terms += np.multiply(r, c2, out=y)
    terms += c1
    terms *= r
    terms += c0
    terms += np.divide(np.float32(0.5), r, out=y)
    return factors, terms
