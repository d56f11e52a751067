"""XXH3-64 of many short strings at once, straight from one buffer.

The xxhash package takes one Python object a call, and making those costs several times the hash.
Dictionary encoding wins that back only where few strings differ: on a file of Zipf addresses, the
command takes a fifth longer with it.

This follows the xxHash specification for seed 0, and the tests hold it equal to that package.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Places = NDArray[np.int64]

#: Strings of 1 to this many bytes are hashed here.
LONGEST = 64

_SECRET = bytes.fromhex(
    "b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671f"
    "cb79e64eccc0e578825ad07dccff7221b8084674f743248ee03590e6813a264c"
)
_U = np.uint64
_LOW = _U(2**32 - 1)


def hash_strings(
    data: NDArray[np.uint8], starts: Places, lengths: Places
) -> tuple[NDArray[np.int64], Places]:
    """Hash each ``data[start : start + length]``.

    Also return which strings were skipped, as empty or too long, for the caller to hash.
    """
    hashes = np.zeros(len(starts), np.uint64)
    shortest, longest = int(lengths.min()), int(lengths.max())
    for low, high, function in _BY_LENGTH:
        if high < shortest or low > longest:
            continue
        chosen = ((lengths >= low) & (lengths <= high)).nonzero()[0]
        for first in range(0, len(chosen), 8192):  # Pieces that stay in the cache.
            part = chosen[first : first + 8192]
            hashes[part] = function(data, starts[part], lengths[part])
    return hashes.view(np.int64), ((lengths == 0) | (lengths > LONGEST)).nonzero()[0]


def _secret(place: int, width: int = 8) -> np.uint64:
    return _U(int.from_bytes(_SECRET[place : place + width], "little"))


def _read(data: NDArray[np.uint8], places: Places, width: int) -> Words:
    """The little-endian words that start at these bytes, aligned or not."""
    words = np.ndarray(len(data) - width + 1, f"<u{width}", data.data, strides=(1,))
    return words[places].astype(np.uint64, copy=False)


def _folded_product(left: Words, right: Words) -> Words:
    """The two halves of the 128-bit product, XORed."""
    left_low, left_high = left & _LOW, left >> _U(32)
    right_low, right_high = right & _LOW, right >> _U(32)
    middle = left_high * right_low + (left_low * right_low >> _U(32))
    cross = left_low * right_high + (middle & _LOW)
    high: Words = left_high * right_high + (middle >> _U(32)) + (cross >> _U(32))
    high ^= left * right
    return high


def _xor_shift(value: Words, bits: int) -> Words:
    shifted: Words = value >> _U(bits)
    shifted ^= value
    return shifted


def _avalanche(value: Words) -> Words:
    return _xor_shift(_xor_shift(value, 37) * _U(0x165667919E3779F9), 32)


def _up_to_3(data: NDArray[np.uint8], starts: Places, lengths: Places) -> Words:
    first, middle, last = (_read(data, starts + step, 1) for step in (0, lengths >> 1, lengths - 1))
    value = last | lengths.astype(np.uint64) << _U(8) | first << _U(16) | middle << _U(24)
    value ^= _secret(0, 4) ^ _secret(4, 4)
    value = _xor_shift(value, 33) * _U(0xC2B2AE3D27D4EB4F)
    value = _xor_shift(value, 29) * _U(0x165667B19E3779F9)
    return _xor_shift(value, 32)


def _up_to_8(data: NDArray[np.uint8], starts: Places, lengths: Places) -> Words:
    prime = _U(0x9FB21C651E98DF25)
    value = _read(data, starts, 4) << _U(32) | _read(data, starts + lengths - 4, 4)
    value ^= _secret(8) ^ _secret(16)
    value ^= (value << _U(49) | value >> _U(15)) ^ (value << _U(24) | value >> _U(40))
    value *= prime
    value = (value ^ (value >> _U(35)) + lengths.astype(np.uint64)) * prime
    return _xor_shift(value, 28)


def _up_to_16(data: NDArray[np.uint8], starts: Places, lengths: Places) -> Words:
    low = _read(data, starts, 8) ^ _secret(24) ^ _secret(32)
    high = _read(data, starts + lengths - 8, 8) ^ _secret(40) ^ _secret(48)
    total = lengths.astype(np.uint64) + low.byteswap() + high
    return _avalanche(total + _folded_product(low, high))


def _up_to_64(data: NDArray[np.uint8], starts: Places, lengths: Places) -> Words:
    def mixed(places: Places, secret: int) -> Words:
        low, high = _read(data, places, 8), _read(data, places + 8, 8)
        return _folded_product(low ^ _secret(secret), high ^ _secret(secret + 8))

    ends = starts + lengths
    total = lengths.astype(np.uint64) * _U(0x9E3779B185EBCA87)
    total += mixed(starts, 0) + mixed(ends - 16, 16)
    long = lengths > 32
    total[long] += mixed(starts[long] + 16, 32) + mixed(ends[long] - 32, 48)
    return _avalanche(total)


_BY_LENGTH: tuple[tuple[int, int, Callable[[NDArray[np.uint8], Places, Places], Words]], ...] = (
    (1, 3, _up_to_3),
    (4, 8, _up_to_8),
    (9, 16, _up_to_16),
    (17, LONGEST, _up_to_64),
)
