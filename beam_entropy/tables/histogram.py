"""Numbers in bins by sign and logarithm, which need no training and so merge in any order.

The bins are logarithmic as in DDSketch (Masson and others, 2019), and neighbours join in pairs
when there are too many, as in UDDSketch (Epicoco and others, 2020). A number's bin is the leading
bits of its float, so no logarithm is taken and every machine gives the same bin.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.sketch.counting import Counts, summed
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.weights import Total
from beam_entropy.symbols.runs import run_starts

Bins = NDArray[np.int64]

# These are part of the byte format.
#: The level with 64 bins from one power of two to the next. Each is 0.8% to 1.6% wide.
STANDARD_LEVEL = 46
MAX_LEVEL = 63
#: The most bins at any finer level. Up to this many distinct numbers are held exactly.
FINE_BINS = 256
#: A float holds every whole number up to here.
EXACT_WHOLE = 2**53

_MAGNITUDE = np.int64(2**63 - 1)
_INFINITY = np.float64(math.inf).view(np.int64)


class Histogram(NamedTuple):
    """Never changed in place, so sketches may share one.

    The level depends only on the set of numbers seen, never on their order.

    Attributes:
        level: How many of a float's last bits are dropped. At 0, each bin is one number.
        bins: The bins that hold any weight, in the order of their numbers.
        weights: The weight in each.
        total: The sum of the weights.
    """

    level: int
    bins: Bins
    weights: Floats
    total: Total

    def at(self, level: int) -> "Histogram":
        """The same numbers in bins that are at least as wide as those of ``level``."""
        if level <= self.level:
            return self
        bins = self.bins >> (level - self.level)
        starts = run_starts(bins)
        return Histogram(level, bins[starts], np.add.reduceat(self.weights, starts), self.total)

    def within(self, size: int) -> "Histogram":
        """The finest histogram that a sketch of this size may hold."""
        if len(self.bins) <= FINE_BINS:
            return self
        # Two neighbours stay apart until the highest bit in which they differ is dropped.
        differences = (self.bins[1:] ^ self.bins[:-1]).view(np.uint64)

        def level_for(most: int) -> int:
            if len(self.bins) <= most:
                return self.level
            return self.level + int(np.partition(differences, -most)[-most]).bit_length()

        level = level_for(FINE_BINS)
        if level > STANDARD_LEVEL:
            level = max(STANDARD_LEVEL, level_for(most_bins(size)))
        return self.at(level)

    def plus(self, other: "Histogram") -> "Histogram":
        """The sum of both, at the coarser of their levels."""
        level = max(self.level, other.level)
        bins, weights = summed([Counts(*part.at(level)[1:3]) for part in (self, other)])
        return Histogram(level, bins, weights, self.total.plus(*other.total))

    def lows(self) -> Floats:
        """The least number of each bin."""
        return numbers_of(self.bins << self.level)


def most_bins(size: int) -> int:
    """At the standard level or above. The default size spans 19 powers of ten at the standard."""
    return max(size // 4, FINE_BINS)


def bins_of(numbers: Floats) -> Bins:
    """The bins at level 0: integers in the same order as the numbers, which are not NaN."""
    bits = (numbers + 0.0).view(np.int64)  # The sum turns -0.0 into 0.0.
    return bits ^ (bits >> 63 & _MAGNITUDE)


def numbers_of(bins: Bins) -> Floats:
    """The inverse of ``bins_of``."""
    bins = np.clip(bins, ~_INFINITY, _INFINITY)
    return (bins ^ (bins >> 63 & _MAGNITUDE)).view(np.float64)


def range_names(firsts: Bins, lasts: Bins, level: int, whole: bool = False) -> list[str]:
    """Name each range of bins, from one of ``firsts`` to the one of ``lasts`` beside it.

    With ``whole``, name the least and the largest whole number that each range can hold.

    >>> bins = bins_of(np.array([-290.0, 0.0, 0.1, 290.0]))
    >>> range_names(bins, bins, 0)
    ['-290', '0', '0.1', '290']
    >>> range_names(bins >> 46, bins >> 46, 46)
    ['-292 to -288', '0', '0.09961 to 0.1006', '288 to 292']
    >>> range_names(bins[3:] >> 46, bins[3:] >> 46, 46, whole=True)
    ['288 to 291']
    """
    lows, highs = firsts << level, (lasts << level) | (2**level - 1)
    if whole:
        ends = np.ceil(numbers_of(lows)), np.floor(numbers_of(highs))
        return list(map(_range_name, *(end.tolist() for end in ends)))
    if level:
        # A bin's end that is far from zero is one float short of a round number.
        lows, highs = (
            lows - ((lows < 0) & (lows > ~_INFINITY)),
            highs + ((highs > 0) & (highs < _INFINITY)),
        )
        highs[lasts == 0] = 0
    return list(map(_range_name, numbers_of(lows).tolist(), numbers_of(highs).tolist()))


@functools.lru_cache(maxsize=2**14)  # Every window has much the same bins.
def _range_name(low: float, high: float) -> str:
    if low == high or (math.isinf(low) and low > 0):
        return str(int(low)) if low.is_integer() and abs(low) <= 2**53 else repr(low)
    if math.isinf(high - low):
        return f"{low:.4g} to {high:.4g}"
    # Enough digits to show the width to a tenth, and whole numbers in full.
    largest = max(abs(low), abs(high))
    digits = max(4, math.ceil(math.log10(largest / (high - low))) + 1)
    if largest < 1e15:
        digits = max(digits, len(str(int(largest))))
    return f"{low + 0.0:.{digits}g} to {high + 0.0:.{digits}g}"
