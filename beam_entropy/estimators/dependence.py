"""A test, in a few words, of whether the order of a stream could be random.

The stream falls into epochs of growing length. Each follows its first element, the pivot, whose
returns split the epoch into gaps. In a random order, given how often the pivot returned, every
split is as likely as any other, so the sum of the gaps' harmonic numbers has a known mean. Bursts,
runs and interleaved sessions lower that sum; a stream that cycles raises it. The sum is also the
recurrence estimator's own score, so the test is keenest on the orders that would mislead it.
"""

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from beam_entropy.estimators.maths import EULER_GAMMA, gap_variance, harmonic
from beam_entropy.estimators.neighbours import NeighbourTest
from beam_entropy.estimators.state import as_stored
from beam_entropy.symbols import Fingerprints

#: The test's false alarm rate on a random order is about exp(-_EVIDENCE) or less.
_EVIDENCE = 5.5
#: The cap on an epoch's weighted variance, so that a common pivot cannot drown out rare ones.
_EPOCH_VARIANCE = 16.0

# Scores are added as integers, so that the sum does not depend on how the stream is cut.
_SCALE = 2**24
_SCORES = np.array([round(harmonic(gap) * _SCALE) for gap in range(1024)], np.int64)

_STARTS = [0, 37]
while _STARTS[-1] < 2**32:
    _STARTS.append(_STARTS[-1] * 3 // 2 + 16)
_LONGEST = _STARTS[-1] - _STARTS[-2]


def _epoch(place: int) -> tuple[int, int]:
    """Where the epoch that holds ``place`` starts and ends."""
    if place >= _STARTS[-1]:
        start = place - (place - _STARTS[-1]) % _LONGEST
        return start, start + _LONGEST
    index = bisect.bisect_right(_STARTS, place)
    return _STARTS[index - 1], _STARTS[index]


class OrderTest:
    codes = "7?q447ff" + NeighbourTest.codes
    _FIELDS = ("samples", "varied", "pivot", "gap", "returns", "gap_sum", "excess", "variance")

    def __init__(self) -> None:
        self.samples = 0
        #: Whether the stream has shown two different symbols.
        self.varied = False
        self.pivot = self.gap = self.returns = self.gap_sum = 0
        self.excess = self.variance = 0.0  # Sums over the epochs that have ended.
        self.neighbours = NeighbourTest()

    def observe(self, symbols: Fingerprints) -> None:
        self.neighbours.observe(symbols, self.samples)
        while len(symbols):
            start, end = _epoch(self.samples)
            piece, symbols = symbols[: end - self.samples], symbols[end - self.samples :]
            if self.samples == start:
                pivot, piece = piece.item(0), piece[1:]
                self.varied |= start > 0 and pivot != self.pivot
                self.pivot = pivot
                self.samples += 1
            self._follow(piece)
            if self.samples == end:
                self.excess, self.variance = (as_stored("f", total) for total in self._totals())
                self.gap = self.returns = self.gap_sum = 0

    def _follow(self, piece: Fingerprints) -> None:
        places = (piece == self.pivot).nonzero()[0]
        length, returns = len(piece), len(places)
        self.samples += length
        self.varied |= returns < length
        if not returns:
            self.gap += length
            return
        self.returns += returns
        self.gap_sum += _score(self.gap + places.item(0))
        self.gap = length - 1 - places.item(-1)
        if returns > 1:
            gaps = places[1:] - places[:-1] - 1
            if length > len(_SCORES):
                long = gaps[gaps >= len(_SCORES)]
                self.gap_sum += int(_long_scores(long).sum()) - len(long) * _SCORES.item(-1)
            self.gap_sum += int(_SCORES.take(gaps, mode="clip").sum())

    def _totals(self) -> tuple[float, float]:
        """The weighted sum of gap scores less its mean, and its variance, with the open epoch."""
        gaps = self.returns + 1
        others = self.samples - _epoch(self.samples - 1)[0] - gaps
        if not self.returns or not others:
            return self.excess, self.variance
        expected = gaps * (harmonic(others + gaps - 1) - harmonic(gaps - 1))
        excess = (self.gap_sum + _score(self.gap)) / _SCALE - expected
        q = others / (others + gaps)  # The chance of a symbol other than the pivot.
        variance = self.returns * gap_variance(q)
        # Weigh an epoch more where the pivot dominates: a run of other symbols is then less likely.
        weight = max(1, -math.log(q))
        weight /= math.sqrt(1 + weight**2 * variance / _EPOCH_VARIANCE)
        return self.excess + weight * excess, self.variance + weight**2 * variance

    def is_dependent(self) -> bool:
        excess, variance = self._totals()
        noise = math.sqrt(2 * _EVIDENCE * variance)
        # Bernstein's bound: the low side has an exponential tail, the high side has none.
        return not -noise - _EVIDENCE < excess < noise + 1 or self.neighbours.is_dependent()

    def fields(self) -> list[Any]:
        return [getattr(self, name) for name in self._FIELDS] + self.neighbours.fields()

    def restore(self, fields: Sequence[Any]) -> None:
        own = len(self._FIELDS)
        vars(self).update(zip(self._FIELDS, fields[:own], strict=True))
        self.neighbours = NeighbourTest(*fields[own:])


def _score(gap: int) -> int:
    return _SCORES.item(gap) if gap < len(_SCORES) else int(_long_scores(np.array([gap]))[0])


def _long_scores(gaps: Fingerprints) -> Fingerprints:
    return np.array(np.rint((np.log(gaps + 0.5) + EULER_GAMMA) * _SCALE), np.int64)
