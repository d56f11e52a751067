"""One batch of symbols, sorted once to give its counts, positions and a test of its order."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.maths import TABLE_LENGTH, gap_variance, harmonic_table, marks_of
from beam_entropy.symbols import Fingerprints

#: The most symbols in one block.
BLOCK_LENGTH = TABLE_LENGTH
#: Symbols are compared by a *mark*, a hash of this many bits, since a lane has room for no more.
MARK_BITS = 40

#: The order test's false alarm rate on an estimate's first block is about exp(-_EVIDENCE).
_EVIDENCE = 8.0
#: Shorter blocks say too little of their order to be worth a test.
_SHORTEST_TESTED = 64
# A sort key is a symbol's mark, then its position (place) in the low bits. With two spare bits, the
# difference between the keys of two different symbols always exceeds BLOCK_LENGTH.
_PLACE_BITS = BLOCK_LENGTH.bit_length() + 1
_PLACE_MASK = 2**_PLACE_BITS - 1
_PLACES = np.arange(BLOCK_LENGTH, dtype=np.int32)


class Block:
    """From 1 to ``BLOCK_LENGTH`` symbols. It is working memory, and never part of stored state."""

    def __init__(self, symbols: Fingerprints) -> None:
        self._symbols = symbols
        self.length = len(symbols)

    @cached_property
    def _marks(self) -> NDArray[np.int64]:
        return marks_of(self._symbols, MARK_BITS).view(np.int64)

    def find(self, mark: int) -> int | None:
        """The first position of the symbol with this mark, or ``None``."""
        place = int((self._marks == mark).argmax())
        return place if self._marks.item(place) == mark else None

    @cached_property
    def _keys(self) -> NDArray[Any]:
        """The sorted (symbol, position) keys, in which each symbol's positions are adjacent."""
        symbols = self._symbols
        keys: NDArray[Any]
        if int(symbols.max()) - (least := int(symbols.min())) < 2 ** (31 - _PLACE_BITS):
            keys = np.empty(self.length, np.int32)  # Which sorts twice as fast.
            np.subtract(symbols, least, out=keys, casting="unsafe")
            keys <<= _PLACE_BITS
        else:
            keys = self._marks << _PLACE_BITS
        keys |= _PLACES[: self.length]
        keys.sort()
        return keys

    def _steps(self) -> NDArray[Any]:
        """Differences of adjacent keys: within one symbol, the gap to its next occurrence."""
        steps = np.empty_like(self._keys)
        np.subtract(self._keys[1:], self._keys[:-1], out=steps[:-1])
        steps[-1] = _PLACE_MASK
        return steps

    @cached_property
    def _edges(self) -> NDArray[np.int64]:
        """Where each symbol's keys start, and where the last one's end."""
        starts = np.ones(self.length + 1, bool)
        np.greater(self._steps(), BLOCK_LENGTH, out=starts[1:])
        return starts.nonzero()[0]

    @cached_property
    def _counts(self) -> NDArray[np.int64]:
        return self._edges[1:] - self._edges[:-1]

    @cached_property
    def tally(self) -> Tally:
        return Tally.of(self._counts) if self.length > 1 else Tally(1, 1, 1, 0, 0.0, 0.0)

    def first_single(self) -> int:
        """The mark of the earliest single. In a random order that is a uniform pick of them."""
        place = 0
        if self.tally.singles < self.length:
            place = (self._keys[self._edges[:-1][self._counts == 1]] & _PLACE_MASK).min()
        return int(self._marks.item(place))

    def is_dependent(self, before: int) -> bool:
        """Whether the order is visibly not random, in a block that follows ``before`` samples.

        Bend the block into a ring, and score each sample by the harmonic number of the gap to its
        symbol's next place, as recurrence would. Over all orders of these symbols, the mean score
        is exactly the head. Sessions make it lower, and partitions that take turns higher.
        """
        if self.length < _SHORTEST_TESTED:
            return False
        keys, edges, length = self._keys, self._edges, self.length
        lasts = edges[1:] - 1
        steps = self._steps()
        steps[lasts] = keys[edges[:-1]] - keys[lasts] + length  # Closes the ring.
        gaps = np.bincount(steps)[1:]
        excess = (gaps * harmonic_table()[: len(gaps)]).sum() - length * self.tally.head()

        counts = self._counts[self._counts > 1]
        shares = counts / length
        # The gaps of common symbols are correlated, hence the factor 1 + 2 * share.
        variance = ((counts - 1) * gap_variance(1 - shares) * (1 + 2 * shares)).sum()
        # Later blocks need more evidence, so that the false alarms of a long stream add up to few.
        evidence = _EVIDENCE + 2 * math.log1p(before / length)
        noise = math.sqrt(2 * evidence * variance)
        return not -noise - evidence < excess < noise + 1
