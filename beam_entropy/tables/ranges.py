"""Two histograms over the same few ranges, so that a change of many bins reads as one."""

from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.draws import Floats
from beam_entropy.symbols.runs import run_starts
from beam_entropy.tables.encoding import Indices
from beam_entropy.tables.histogram import Bins, Histogram, range_names

_RANGES = 24
#: Up to this many distinct numbers each keep a range of their own.
FEW_NUMBERS = 32


def quantiles(ranges: int) -> Floats:
    """The shares at which ranges end. They are narrow in the tails, where faults show first."""
    ends: Floats = np.sin(np.linspace(0, np.pi / 2, ranges + 1)[1:-1]) ** 2
    return ends


class Ranges(NamedTuple):
    """Ranges of bins of one level, in order, with a row of ``weights`` for each side."""

    level: int
    firsts: Bins
    lasts: Bins
    weights: Floats

    @classmethod
    def of(cls, *sides: Histogram | None) -> "Ranges":
        """One range for each bin that any side has, at the coarsest of their levels."""
        level = max(side.level for side in sides if side is not None)
        parts = {row: side.at(level) for row, side in enumerate(sides) if side is not None}
        bins = np.unique(np.concatenate([part.bins for part in parts.values()]))
        weights = np.zeros((len(sides), len(bins)))
        for row, part in parts.items():
            weights[row, bins.searchsorted(part.bins)] = part.weights
        return cls(level, bins, bins, weights)

    @property
    def are_few_numbers(self) -> bool:
        return not self.level and len(self.firsts) <= FEW_NUMBERS and self.firsts is self.lasts

    def by_quantiles(self) -> "Ranges":
        """Join neighbours by the weight of all sides together, which favours no side."""
        if self.are_few_numbers:
            return self
        ends = self.weights.sum(axis=0).cumsum()
        marks = quantiles(_RANGES) * ends[-1]
        # A bin that holds two marks stays alone, and no range has numbers of both signs.
        crossing = ends.searchsorted(marks)
        heavy = crossing[1:][crossing[1:] == crossing[:-1]]
        starts = np.concatenate(([0], crossing + 1, heavy, self.firsts.searchsorted([0, 1])))
        return self._joined(np.unique(starts[starts < len(ends)]))

    def by_direction(self, totals: Floats) -> "Ranges":
        """Join neighbours that both gained share on the second side, or both lost."""
        if self.are_few_numbers:
            return self
        before, after = self.weights / totals[:, None]
        return self._joined(run_starts(np.sign(after - before).astype(np.int64)))

    def names(self, whole: bool) -> list[str]:
        return range_names(self.firsts, self.lasts, self.level, whole)

    def _joined(self, starts: Indices) -> "Ranges":
        lasts = self.lasts[np.append(starts[1:], len(self.lasts)) - 1]
        weights = np.add.reduceat(self.weights, starts, axis=1)
        return Ranges(self.level, self.firsts[starts], lasts, weights)
