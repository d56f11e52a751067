"""A test for bursts in a small part of a stream, which the few pivots of ``OrderTest`` can miss.

The stream falls into blocks of 16. In a random order a block's first element is as likely to match
the four after it as the block's last four, so the difference of the two counts is symmetric about
zero whatever the distribution.
"""

import numpy as np

from beam_entropy.estimators.maths import marks_of
from beam_entropy.symbols import Fingerprints

#: The false alarm rate on a random order is at most exp(-_EVIDENCE) on each side.
_EVIDENCE = 7.0
#: Samples past this many add little power, and would not fit the stored sums.
_WATCHED = 2**23
_WEIGHTS = (0, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1)
_WEIGHT_ARRAY = np.array(_WEIGHTS, np.int8)
_BLOCK = len(_WEIGHTS)


class NeighbourTest:
    """A sign test on the blocks' leads.

    A block's *lead* is its first element's matches in the next four places, less those in the last
    four.
    """

    codes = "Hbi3"

    def __init__(self, first: int = 0, lead: int = 0, total: int = 0, squares: int = 0) -> None:
        self.first, self.lead = first, lead  # Of the block in progress.
        self.total, self.squares = total, squares  # Of the leads of whole blocks.

    def observe(self, symbols: Fingerprints, place: int) -> None:
        """Take symbols, of which the first is at ``place`` in the stream."""
        if place >= _WATCHED:
            return
        # Sixteen bits stand for a symbol. A chance match falls on both sides alike.
        marks = marks_of(symbols[: _WATCHED - place], 16).astype(np.uint16)
        start = -place % _BLOCK
        stop = len(marks) - (len(marks) - start) % _BLOCK
        if stop - start < 4 * _BLOCK:
            self._one_by_one(marks.tolist(), place % _BLOCK)
            return
        self._one_by_one(marks[:start].tolist(), place % _BLOCK)
        blocks = marks[start:stop].reshape(-1, _BLOCK)
        leads = (blocks == blocks[:, :1]).view(np.int8) @ _WEIGHT_ARRAY
        self.total += int(leads.sum())
        self.squares += int((leads * leads).sum())
        self._one_by_one(marks[stop:].tolist(), 0)

    def _one_by_one(self, marks: list[int], offset: int) -> None:
        for mark in marks:
            if not offset:
                self.first = mark
            elif mark == self.first:
                self.lead += _WEIGHTS[offset]
            offset += 1
            if offset == _BLOCK:
                self.total += self.lead
                self.squares += self.lead**2
                offset = self.first = self.lead = 0

    def is_dependent(self) -> bool:
        # Hoeffding's inequality, over the signs of the leads.
        return self.total**2 > 2 * _EVIDENCE * self.squares

    def fields(self) -> list[int]:
        return [self.first, self.lead, self.total, self.squares]
