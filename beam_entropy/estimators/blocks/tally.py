"""The few sums over a block's counts that its estimate needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimators.maths import harmonic, harmonics


class Tally(NamedTuple):
    """Sums over the symbols of a block. Those of disjoint sets of symbols add, field by field."""

    length: int
    distinct: int
    #: Symbols that came once, and twice.
    singles: int
    doubles: int
    #: Over the samples, of H_(c-1) and of its square, where c is the count of the sample's symbol.
    total: float
    squares: float

    @classmethod
    def of(cls, counts: NDArray[np.int64]) -> "Tally":
        scores = harmonics(counts - 1)
        weighted = scores * counts
        return cls(
            int(counts.sum()),
            len(counts),
            int(np.count_nonzero(counts == 1)),
            int(np.count_nonzero(counts == 2)),
            float(weighted.sum()),
            float((weighted * scores).sum()),
        )

    def head(self) -> float:
        """Zhang's estimator, the mean of H_(B-1) - H_(c-1)."""
        return harmonic(self.length - 1) - self.total / self.length if self.distinct > 1 else 0.0

    def variance(self) -> float:
        """The variance of ``head()``. The second-order term matters for a uniform source."""
        spread = max(self.squares - self.total**2 / self.length, 0)
        return (spread + self.distinct - 1) / self.length**2
