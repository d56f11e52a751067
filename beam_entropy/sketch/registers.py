"""Storing each register in three bytes, by stochastic rounding.

A streaming runner stores the sketch after every small merge. Rounding to nearest would then swallow
every change smaller than half a step; rounding at random keeps it on average.
"""

import numpy as np
import xxhash

from beam_entropy.sketch.buckets import Buckets
from beam_entropy.sketch.draws import REGISTERS, Floats, mix

# Every draw, and so every register, has _ORIGIN - value in [4, 2^66). That distance is kept
# as a float with 6 bits of exponent and 18 of mantissa.
_ORIGIN = 8.0
_LEAST = np.float64(4.0).view(np.uint64)
_DROPPED = np.uint64(52 - 18)


def pack(buckets: Buckets) -> bytes:
    """Round and encode. Equal buckets give equal bytes, and decoded ones encode unchanged."""
    bits = (_ORIGIN - buckets.registers).ravel().view(np.uint64)
    # The totals are hashed too, so that a tiny change that repeats is not always rounded alike.
    state = xxhash.xxh3_64_intdigest(buckets.totals.tobytes() + bits.tobytes())
    noise = mix(np.arange(len(bits), dtype=np.uint64) + np.uint64(state))
    codes = (bits - _LEAST + (noise >> (np.uint64(64) - _DROPPED))) >> _DROPPED
    return (codes >> np.uint64(8)).astype("<u2").tobytes() + codes.astype(np.uint8).tobytes()


def unpack(data: bytes) -> Floats:
    count = len(data) // 3
    codes = np.frombuffer(data, "<u2", count).astype(np.uint64) << np.uint64(8)
    codes |= np.frombuffer(data, np.uint8, offset=2 * count)
    return (_ORIGIN - ((codes << _DROPPED) + _LEAST).view(np.float64)).reshape(REGISTERS, -1)
