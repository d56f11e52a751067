"""The batch in hand, sorted once for its counts, its order and the places of its symbols."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.maths import TABLE_LENGTH, gap_variance, harmonic_table, marks_of
from beam_entropy.symbols import Fingerprints

#: The most symbols in one block.
BLOCK_LENGTH = TABLE_LENGTH
#: A symbol is known by a mark of this many bits, which is all that a lane has room for.
MARK_BITS = 40

#: A random order fails the test of an estimate's first block with probability about exp(-this).
_EVIDENCE = 8.0
#: Shorter blocks say too little of their order to be worth a test.
_SHORTEST_TESTED = 64
_PLACE_BITS = 63 - MARK_BITS
_PLACE_MASK = 2**_PLACE_BITS - 1


class Block:
    """From one to ``BLOCK_LENGTH`` symbols. Its memory is in proportion, and is not kept."""

    def __init__(self, symbols: Fingerprints) -> None:
        self.length = len(symbols)
        # A mark over a place, so that each symbol's places come together and in order.
        self._keys = keys = marks_of(symbols, MARK_BITS).view(np.int64)
        keys <<= _PLACE_BITS
        keys |= np.arange(self.length, dtype=np.int32)
        keys.sort()

    def find(self, mark: int) -> int | None:
        """The first place of a symbol, if it is here."""
        index = self._keys.searchsorted(mark << _PLACE_BITS)
        if index < self.length and (key := self._keys.item(index)) >> _PLACE_BITS == mark:
            return int(key & _PLACE_MASK)
        return None

    @cached_property
    def _edges(self) -> NDArray[np.int64]:
        """Where each symbol's keys start, and where the last one's end."""
        marks = self._keys >> _PLACE_BITS
        starts = np.ones(self.length + 1, bool)
        np.not_equal(marks[1:], marks[:-1], out=starts[1:-1])
        return starts.nonzero()[0]

    @cached_property
    def _counts(self) -> NDArray[np.int64]:
        return self._edges[1:] - self._edges[:-1]

    @cached_property
    def tally(self) -> Tally:
        return Tally.of(self._counts) if self.length > 1 else Tally(1, 1, 1, 0, 0.0, 0.0)

    def first_single(self) -> int:
        """The mark of the earliest symbol that came once: in a random order, a random one."""
        keys = self._keys
        if self.tally.singles < self.length:
            keys = keys[self._edges[:-1][self._counts == 1]]
        return int(keys.item((keys & _PLACE_MASK).argmin()) >> _PLACE_BITS)

    def is_dependent(self, before: int) -> bool:
        """Whether the order is visibly not random, in a block that follows ``before`` samples.

        Bend the block into a ring, and score each sample by the harmonic number of the gap to its
        symbol's next place, as recurrence would. Over all orders of these symbols, the mean score
        is exactly the head. Sessions make it lower, and partitions that take turns higher.
        """
        if self.length < _SHORTEST_TESTED:
            return False
        keys, edges, length = self._keys, self._edges, self.length
        gaps = np.empty(length, np.int64)
        np.subtract(keys[1:], keys[:-1], out=gaps[:-1])
        lasts = edges[1:] - 1
        gaps[lasts] = keys[edges[:-1]] - keys[lasts] + length
        gaps -= 1
        excess = harmonic_table().take(gaps).sum() - length * self.tally.head()

        counts = self._counts[self._counts > 1]
        shares = counts / length
        # Common symbols make each other's gaps, and so err together.
        variance = ((counts - 1) * gap_variance(1 - shares) * (1 + 2 * shares)).sum()
        # Later blocks need more evidence, so that the false alarms of a long stream add up to few.
        evidence = _EVIDENCE + 2 * math.log1p(before / length)
        noise = math.sqrt(2 * evidence * variance)
        return not -noise - evidence < excess < noise + 1
